# SPDX-License-Identifier: GPL-3.0-or-later
"""What has changed between two sets of phasors, in phase and sequence quantities."""

import numpy as np

from ..dsp.phasors import sequences
from ..meter.settings import Settings
from ..records import Array


class Change:
    """From the phasors ``before`` an event to those ``during`` it, both by role.

    Attributes:
        names: the phases in the order of the arrays, which is that of their rotation.
        v0, v, i0, i: voltages to the star point and currents, before and during; empty if there are none,
            and NaN for a phase without a clamp.
        volts: the voltage before, which shares refer to.
    """

    def __init__(self, settings: Settings, before: Array, during: Array) -> None:
        wiring = settings.connection
        both = np.array([before, during])
        missing = np.full(2, np.nan + 0j)
        by_role = dict(zip(wiring.roles, both.T))
        v = both[:, settings.rows(wiring.voltages)]
        i = np.array([by_role.get(f"i{p}", missing) for p in wiring.phases * bool(wiring.currents)]).T
        self.sees_zero = wiring.kind == "wye"
        self.measured = np.abs(v[1]) / np.maximum(np.abs(v[0]).mean() if v.size else 0, 1e-30)
        if wiring.kind == "delta":
            v = (v - np.roll(v, 1, axis=1)) / 3
        self.has_voltage, self.has_current = bool(v.size), bool(i.size)
        self.three_phase = len(wiring.phases) == 3
        self.names = wiring.phases
        if self.three_phase and self.has_voltage and np.abs(sequences(v[0])).argmax() == 1:
            self.names, v, i = "acb", v[:, [0, 2, 1]], i[:, [0, 2, 1]] if i.size else i
        (self.v0, self.v), (self.i0, self.i) = v, i.reshape(2, -1)
        self.dv, self.di = self.v - self.v0, self.i - self.i0
        self.volts = max(float(np.abs(self.v0).mean()), 1e-30) if self.has_voltage else np.nan
        self.all_currents = self.three_phase and self.has_current and bool(np.isfinite(self.i).all())
        self.neutral = {role: np.abs(by_role[role]) for role in ("vn", "in") if role in by_role}

    @property
    def lowest(self) -> float:
        """The lowest of the measured voltages, as a share of the voltage before."""
        return float(self.measured.min())

    @property
    def highest(self) -> float:
        return float(self.measured.max())

    @property
    def depth(self) -> float:
        """The largest change of any voltage, with its angle."""
        return float(np.abs(self.dv).max() / self.volts)

    @property
    def step(self) -> complex:
        """The relative change of the voltage that changed most; of all together, if they changed alike."""
        weights = np.abs(self.dv) ** 2 * (np.abs(self.v0) > 0.1 * self.volts)
        return complex(weights @ (self.dv / (self.v0 + 1e-30)) / (weights.sum() + 1e-30))

    @property
    def amperes(self) -> tuple[float, float]:
        """The highest phase current before and during."""
        return float(np.nanmax(np.abs(self.i0))), float(np.nanmax(np.abs(self.i)))

    @property
    def unbalance(self) -> float:
        """How much of the change is not positive sequence: 0 if all phases change alike, 1 for one or two."""
        if not self.three_phase:
            return np.nan
        if not self.has_voltage:
            rises = np.abs(self.di)
            return float(1 - rises.min() / (rises.max() + 1e-30)) if self.all_currents else np.nan
        positive, negative, zero = np.abs(sequences(self.dv))
        return float(min(max(negative, zero / 2) / (positive + 1e-30), 1))

    @property
    def added_power(self) -> complex:
        """P + jQ of what was switched on, apart from what the standing load does as the voltage changes."""
        added = self.i - self.i0 * self.v / (self.v0 + 1e-30)
        return complex(np.nansum(self.v * added.conj()))

    def phases(self, indices: list[int]) -> str:
        return "".join(sorted(self.names[k] for k in indices))
