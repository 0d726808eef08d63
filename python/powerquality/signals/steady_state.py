# SPDX-License-Identifier: GPL-3.0-or-later
"""The steady state of a ``Grid``, as phasors of its lines: the phase-to-star voltages, then the currents.

Every channel is a fixed sum of lines. So the three voltages of a delta close, as do its currents.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..dsp import checks
from ..errors import InputError
from ..records import Array
from ..wiring import PHASES


class SteadyState:
    """``phasors`` is (lines, orders), RMS, and ``mix`` is (channels, lines). The settings are ``Grid``'s."""

    def __init__(
        self,
        roles: tuple[str, ...],
        *,
        wiring: str,
        nominal_voltage: float,
        voltage_pct: Any,
        angles_rad: Any,
        unbalance_pct: float,
        zero_sequence_pct: float,
        harmonics: Any,
        current: Any,
        power_factor: Any,
        leading: bool,
        current_harmonics: Any,
    ) -> None:
        self.wiring, self.phases = wiring, PHASES[wiring]
        count, delta = len(self.phases), wiring == "delta"
        # The star of a delta lags by 30 degrees, which puts vab at 0. The halves of a split phase mirror
        # each other in every order, so they differ by a sign rather than by an angle.
        self._angles = -math.tau / 3 * np.arange(count) * (count == 3) - delta * math.pi / 6
        self._signs = np.array([1.0, -1.0]) if count == 2 else np.ones(count)
        self._voltage = np.full(count, nominal_voltage / (math.sqrt(3) if delta else 1))
        self._current = self._per_phase("current", current, 0)
        self.mix = np.array([self.row(role) for role in roles])
        self.nominal = np.array([self._current.max() if r[0] == "i" else nominal_voltage for r in roles])

        if count < 3 and (unbalance_pct or zero_sequence_pct):
            raise InputError(f"unbalance needs three phases, and {wiring} wiring has {count}")
        angles = self._angles + self._per_phase("angles_rad", angles_rad)
        fundamental = self._per_phase("voltage_pct", voltage_pct, 0) / 100 * np.exp(1j * angles)
        level = np.abs(fundamental).mean() / 100
        negative = checks.number("unbalance_pct", unbalance_pct, 0, 100) * np.exp(-1j * self._angles)
        fundamental += level * (negative + checks.number("zero_sequence_pct", zero_sequence_pct, 0, 100))
        lag = np.arccos(self._per_phase("power_factor", power_factor, -1, 1))
        flow = np.angle(fundamental) + (lag if leading else -lag)

        of_voltage = _orders("harmonics", harmonics)
        of_current = _orders("current_harmonics", current_harmonics) if self._current.any() else {}
        self.orders = [1, *sorted(of_voltage.keys() | of_current.keys())]
        voltages = [fundamental, *(of_voltage.get(h, 0) * np.exp(1j * h * angles) for h in self.orders[1:])]
        currents = [
            np.exp(1j * flow),
            *(of_current.get(h, 0) * np.exp(1j * h * flow) for h in self.orders[1:]),
        ]
        self.phasors = np.hstack(
            [
                self._signs * self._voltage * np.array(voltages),
                self._signs * self._current * np.array(currents),
            ]
        ).T

    def row(self, role: str) -> Array:
        """The weights of the lines in one channel."""
        count = len(self.phases)
        if role[1] == "n":
            weights = np.full(count, float(role == "in"))
        else:
            weights = np.eye(count)[self.phases.index(role[1])]
            if self.wiring == "delta":
                weights = weights - (np.roll(weights, 1) if role[0] == "v" else 1 / 3)
        return np.concatenate([weights, np.zeros(count)][:: 1 if role[0] == "v" else -1])

    def tone(self, quantity: str, pct: float, angle_rad: float) -> Array:
        """Each line's phasor of a positive-sequence tone."""
        unit = pct / 100 * self._signs * np.exp(1j * (self._angles + angle_rad))
        sizes = self._voltage * (quantity == "voltage"), self._current * (quantity == "current")
        return np.concatenate([unit * size for size in sizes])

    def _per_phase(self, name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> Array:
        values = value if isinstance(value, list | tuple | np.ndarray) else [value] * len(self.phases)
        if len(values) != len(self.phases):
            raise InputError(
                f"{name} must be one number, or {len(self.phases)} for {self.wiring} wiring, not {value!r}"
            )
        return np.array([checks.number(name, each, low, high) for each in values])


def levels(name: str, table: Any) -> dict[Any, tuple[float, float]]:
    """A table whose values are ``pct`` or ``(pct, angle_rad)``, as pairs. Zero levels are dropped."""
    if not isinstance(table or {}, Mapping):
        raise InputError(f"{name} must be a dictionary such as {{5: 3.0, 7: (2.0, 0.5)}}, not {table!r}")
    pairs = {}
    for key, value in (table or {}).items():
        pct, angle = value if isinstance(value, tuple | list) and len(value) == 2 else (value, 0.0)
        if checks.number(f"{name}[{key}]", pct, 0):
            pairs[key] = float(pct), checks.number(f"the angle of {name}[{key}]", angle)
    return pairs


def _orders(name: str, table: Any) -> dict[int, complex]:
    return {
        checks.integer(f"an order in {name}", order, 2, 10_000): pct / 100 * np.exp(1j * angle)
        for order, (pct, angle) in levels(name, table).items()
    }
