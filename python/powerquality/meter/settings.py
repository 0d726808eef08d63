# SPDX-License-Identifier: GPL-3.0-or-later
"""The meter's settings, and their checks."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from .. import typed
from ..dsp import checks
from ..dsp.resampling import MAX_PASSBAND
from ..errors import InputError
from ..records import Array
from ..wiring import Wiring, split_names

EXTRAS = ("harmonics_200ms", "groups", "smoothed", "bands", "angles", "half_cycle")
FREQUENCY_SPREAD = 0.18  # the lock follows this far from nominal; class A asks for 0.15


@dataclass
class Settings:
    """See ``pq_meter`` for the meaning of each."""

    samp_rate: float
    nominal_freq: float = 50.0
    nominal_voltage: float | None = 230.0
    wiring: str = "wye"
    channels: str | Iterable[str] | None = None
    dip_pct: float = 90.0
    swell_pct: float = 110.0
    interruption_pct: float = 5.0
    hysteresis_pct: float = 2.0
    rvc_pct: float = 4.0
    sliding_reference: bool = False
    lamp_voltage: float | None = None
    demand_current: float | None = None
    signalling_freq: float | None = None
    extras: str | Iterable[str] = ()
    clip_level: float | Sequence[float] | None = None
    tracking_freq: float | None = None
    rvc_hysteresis_pct: float | None = None
    inrush: bool = True
    inrush_a: float | None = None
    line_z1: complex | str | None = None
    line_z0: complex | str | None = None

    def __post_init__(self) -> None:
        self.samp_rate, self.nominal_freq = checks.rates(self.samp_rate, self.nominal_freq)
        self.connection = Wiring(self.wiring, self.channels)
        self.wiring, self.channels = self.connection.kind, self.connection.inputs
        if self.nominal_voltage is not None:
            self.nominal_voltage = checks.positive("nominal_voltage", self.nominal_voltage)
        self._check_thresholds()
        self.sliding_reference = bool(self.sliding_reference)
        self.lamp_voltage = float(
            checks.one_of("lamp_voltage", self.lamp_voltage or self._usual_lamp(), (230, 120))
        )
        # Companion has no None to give, so 0 means "not set" as well.
        self.demand_current = _optional("demand_current", self.demand_current, 0, np.inf)
        self.has_tdd = bool(self.demand_current)  # the columns stay, whatever becomes of the setting
        self.tracking_freq = _optional("tracking_freq", self.tracking_freq, 10, self.samp_rate / 6)
        self.inrush, self.inrush_a = bool(self.inrush), _optional("inrush_a", self.inrush_a, 0, np.inf)
        self.line = tuple(typed.impedance(name, getattr(self, name)) for name in ("line_z1", "line_z0"))
        self.line_z1, self.line_z0 = (f"{z.real:.9g}{z.imag:+.9g}j" if z else None for z in self.line)
        if self.line_z0 and not self.line_z1:
            raise InputError("line_z0 gives no distance by itself; give line_z1 too, such as 0.2+0.38j")
        highest = min(3000, MAX_PASSBAND * self.samp_rate - 15)
        self.signalling_freq = _optional("signalling_freq", self.signalling_freq, 100, highest)
        self.extras = tuple(checks.one_of("extras", name, EXTRAS) for name in split_names(self.extras))
        if "bands" in self.extras and MAX_PASSBAND * self.samp_rate < 2210:
            raise InputError(
                f"the 2-9 kHz bands need 4700 S/s or more, not {self.samp_rate:g}; leave out bands"
            )

        levels = np.atleast_1d(np.asarray(0 if self.clip_level is None else self.clip_level, object))
        if len(levels) not in (1, len(self.channels)):
            raise InputError(f"clip_level must be one number, or one per channel, not {self.clip_level!r}")
        self.clip_level = [checks.number("clip_level", v, 0) for v in np.resize(levels, len(self.channels))]
        # For each arranged channel. A hair lower, as the largest positive code is a step below full scale.
        given = dict(zip(self.channels, self.clip_level))
        self.clipped_from = np.array(
            [(given.get(role) or np.inf) * 0.9999 for role in self.connection.roles], np.float32
        )

        self.centre_freq = self.tracking_freq or self.nominal_freq
        self.cycle = self.samp_rate / self.centre_freq  # samples
        self.window_cycles = round(self.nominal_freq / 5)
        # Below this a voltage is taken for noise or induction on a dead line.
        self.floor = 0.01 * (self.nominal_voltage or 0) if self.connection.voltages else 0.0

    def _usual_lamp(self) -> int:
        """That of the nominal voltage, if lamps run on it; else that of the frequency."""
        volts = (self.nominal_voltage or 0) / (3**0.5 if self.wiring == "delta" else 1)
        if 115 <= volts <= 130:
            return 120
        return 230 if 215 <= volts <= 245 or self.nominal_freq == 50 else 120

    def _check_thresholds(self) -> None:
        self.dip_pct = checks.number("dip_pct", self.dip_pct, 1, 99.9)
        self.swell_pct = checks.number("swell_pct", self.swell_pct, 100.1, 1000)
        self.interruption_pct = checks.number("interruption_pct", self.interruption_pct, 0, self.dip_pct)
        room = min(100 - self.dip_pct, self.swell_pct - 100)
        self.hysteresis_pct = checks.number("hysteresis_pct", self.hysteresis_pct, 0, room)
        self.rvc_pct = checks.number("rvc_pct", self.rvc_pct, 0, 100)
        if self.rvc_hysteresis_pct is not None:  # None stays, so that it follows a threshold that changes
            self.rvc_hysteresis_pct = checks.number("rvc_hysteresis_pct", self.rvc_hysteresis_pct, 0, 100)
            if 0 < self.rvc_pct <= self.rvc_hysteresis_pct:
                raise InputError(
                    f"rvc_hysteresis_pct must be below rvc_pct ({self.rvc_pct:g}), not "
                    f"{self.rvc_hysteresis_pct:g}, or no change would end; leave it out for half of rvc_pct"
                )

    def changed(self, **values: Any) -> "Settings":
        """A checked copy with other ``values``, which must leave the tables their columns."""
        for name in values.keys() & {"nominal_voltage", "signalling_freq"}:
            if getattr(self, name):
                checks.positive(name, values[name])
        other = replace(self, **values)
        if other.demand_current and self.connection.currents and not self.has_tdd:
            raise InputError("a run that began without demand_current has no TDD columns; start it with one")
        return other

    def adjust(self, **values: Any) -> list[tuple[str, Any, Any]]:
        """Change in place, for all parts that hold these settings. Returns each change: name, old, new."""
        other = self.changed(**values)
        pairs = [(name, getattr(self, name), getattr(other, name)) for name in values]
        vars(self).update({name: new for name, _, new in pairs}, line=other.line, floor=other.floor)
        return [(name, old, new) for name, old, new in pairs if old != new]

    def rows(self, roles: Iterable[str]) -> list[int]:
        """Where ``roles`` lie in arrays of arranged samples."""
        return [self.connection.roles.index(role) for role in roles]

    def arrange(self, chunk: Any) -> Array:
        """Input samples as float32 rows in the standard order of roles, with the derived ones added."""
        inputs, roles = self.connection.inputs, self.connection.roles
        x = checks.samples(chunk, len(inputs), np.float32)
        if inputs == roles:
            return x

        def row(role: str) -> Array:
            if role in inputs:
                return x[inputs.index(role)]
            first, second = (x[k] for k, other in enumerate(inputs) if other[0] == role[0])
            return -(first + second)

        return np.array([row(role) for role in roles])

    def as_json(self) -> dict[str, Any]:
        return {
            key: list(value) if isinstance(value, tuple) else value for key, value in asdict(self).items()
        }


def _optional(name: str, value: float | None, low: float, high: float) -> float | None:
    return checks.number(name, value, low, high) if value else None
