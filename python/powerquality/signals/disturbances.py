# SPDX-License-Identifier: GPL-3.0-or-later
"""What can happen to a ``Grid``. Times are seconds from its first sample."""

import math
from collections.abc import Mapping
from dataclasses import MISSING, dataclass, fields
from typing import Any

import numpy as np

from ..dsp import checks
from ..errors import InputError
from ..records import Array
from ..wiring import parse_roles

EDGE_S = 1e-9  # an edge this close after a sample counts as on it, whichever way the times were rounded

_ABOVE_ZERO = {"freq", "decay_s", "rise_s"}
_NOT_NEGATIVE = {"start_s", "period_s", "ramp_s", "residual_pct", "current_pct", "pct"}


class Disturbance:
    """Checks each field by its name, which means the same in every kind."""

    def __post_init__(self) -> None:
        for field, value in vars(self).items():
            name = f"{field} of {type(self).__name__}"
            if field == "duration_s":
                if value != math.inf:
                    checks.positive(name, value)
            elif field == "phases":
                if not (isinstance(value, str) and value and set(value) <= set("abc")):
                    raise InputError(f"{name} must be letters out of abc, not {value!r}")
            elif field == "channels":
                parse_roles(str(value))
            elif field == "shape":
                checks.one_of(name, value, ("sinusoidal", "rectangular"))
            elif field == "quantity":
                checks.one_of(name, value, ("voltage", "current"))
            elif field == "depth_pct":
                checks.number(name, value, 0, 200)
            elif field in _ABOVE_ZERO:
                checks.positive(name, value)
            elif not (field == "current_pct" and value is None):
                checks.number(name, value, 0 if field in _NOT_NEGATIVE else -math.inf)


def gate(t: Array, start_s: float, duration_s: float, period_s: float = 0.0, ramp_s: float = 0.0) -> Array:
    """1 while something lasts, else 0. Each edge takes ``ramp_s``, from its nominal time on."""
    since = t - start_s + EDGE_S
    if period_s:
        since = np.where(since < 0, since, since % period_s)
    if ramp_s:
        return np.clip(since / ramp_s, 0, 1) - np.clip((since - duration_s) / ramp_s, 0, 1)
    return ((since >= 0) & (since < duration_s)).astype(float)


@dataclass(frozen=True)
class Dip(Disturbance):
    """The voltages of ``phases`` go to ``residual_pct`` of their value, and lead by ``jump_rad``.

    The currents follow, as those of a passive load would, or go to ``current_pct``. With ``period_s`` it
    repeats. A residual near 0 is an interruption, and one near 100 a rapid voltage change.
    """

    start_s: float
    duration_s: float
    residual_pct: float
    phases: str = "abc"
    jump_rad: float = 0.0
    period_s: float = 0.0
    ramp_s: float = 0.0
    current_pct: float | None = None

    def weight(self, t: Array) -> Array:
        return gate(t, self.start_s, self.duration_s, self.period_s, self.ramp_s)


class Swell(Dip):
    """A ``Dip`` whose ``residual_pct`` is above 100."""


@dataclass(frozen=True)
class FrequencyStep(Disturbance):
    """The frequency becomes ``freq``, with continuous phase."""

    start_s: float
    freq: float


@dataclass(frozen=True)
class FrequencyRamp(Disturbance):
    """The frequency moves linearly to ``freq``, and stays there."""

    start_s: float
    duration_s: float
    freq: float

    def __post_init__(self) -> None:
        super().__post_init__()
        checks.positive("duration_s of FrequencyRamp", self.duration_s)


@dataclass(frozen=True)
class Modulation(Disturbance):
    """Flicker. ``depth_pct`` is peak to peak: the ΔV/V of IEC 61000-4-15.

    It begins at its rising zero crossing, plus ``angle_rad``. Changes per minute are 120 times ``freq``.
    """

    depth_pct: float
    freq: float
    shape: str = "sinusoidal"
    start_s: float = 0.0
    duration_s: float = math.inf
    period_s: float = 0.0
    angle_rad: float = 0.0

    def gain(self, t: Array, turns: Array) -> Array:
        """``turns`` counts its cycles since ``start_s``, less any whole number."""
        turns = turns + self.angle_rad / math.tau
        if self.shape == "sinusoidal":
            wave = np.sin(math.tau * turns)
        else:
            wave = np.where((turns + EDGE_S * self.freq) % 1 < 0.5, 1.0, -1.0)
        return 1 + self.depth_pct / 200 * wave * gate(t, self.start_s, self.duration_s, self.period_s)


@dataclass(frozen=True)
class PhaseModulation(Disturbance):
    """Adds ``depth_rad · sin(2π · freq · t + angle_rad)`` to the phase."""

    depth_rad: float
    freq: float
    angle_rad: float = 0.0


@dataclass(frozen=True)
class Tone(Disturbance):
    """A sine of fixed frequency on every phase, in positive sequence: an interharmonic or a signalling burst.

    ``pct`` is of the nominal voltage, or of the current. It has ``angle_rad`` at time 0.
    """

    freq: float
    pct: float
    start_s: float = 0.0
    duration_s: float = math.inf
    period_s: float = 0.0
    angle_rad: float = 0.0
    quantity: str = "voltage"

    def weight(self, t: Array) -> Array:
        return gate(t, self.start_s, self.duration_s, self.period_s)


class Transient(Disturbance):
    """Added to ``channels`` from ``start_s``. ``peak_pct`` is of the peak of nominal voltage or current."""

    start_s: float
    peak_pct: float
    decay_s: float
    channels: str

    def shape_at(self, since: Array) -> Array:
        raise NotImplementedError


@dataclass(frozen=True)
class DecayingDC(Transient):
    """The offset that follows a fault or a switching, with the time constant ``decay_s``."""

    start_s: float
    peak_pct: float
    decay_s: float = 0.05
    channels: str = "va"

    def shape_at(self, since: Array) -> Array:
        return np.exp(-since / self.decay_s)


@dataclass(frozen=True)
class Oscillation(Transient):
    """A damped ring, as from switching a capacitor. It begins at its peak."""

    start_s: float
    peak_pct: float
    freq: float = 900.0
    decay_s: float = 0.002
    channels: str = "va"

    def shape_at(self, since: Array) -> Array:
        return np.exp(-since / self.decay_s) * np.cos(math.tau * self.freq * since)


@dataclass(frozen=True)
class Impulse(Transient):
    """A spike that rises linearly for ``rise_s`` and then decays."""

    start_s: float
    peak_pct: float
    rise_s: float = 0.0002
    decay_s: float = 0.0005
    channels: str = "va"

    def shape_at(self, since: Array) -> Array:
        return np.minimum(since / self.rise_s, np.exp(-np.maximum(since - self.rise_s, 0) / self.decay_s))


KINDS: dict[str, Any] = {
    "dip": Dip,
    "swell": Swell,
    "frequency_step": FrequencyStep,
    "frequency_ramp": FrequencyRamp,
    "modulation": Modulation,
    "phase_modulation": PhaseModulation,
    "tone": Tone,
    "decaying_dc": DecayingDC,
    "oscillation": Oscillation,
    "impulse": Impulse,
}


def from_literal(spec: Any) -> Disturbance:
    """A disturbance as it is, or from ``("dip", 1, 0.2, 60)`` or ``{"kind": "dip", …}``."""
    if isinstance(spec, Disturbance):
        return spec
    if isinstance(spec, Mapping):
        named = dict(spec)
        kind, values = named.pop("kind", None), []
    elif isinstance(spec, tuple | list) and spec:
        (kind, *values), named = spec, {}
    else:
        raise InputError(f"disturbances must be a list such as [('dip', 1.0, 0.2, 60)], but holds {spec!r}")
    make = KINDS[checks.one_of("the kind of a disturbance", kind, KINDS)]
    try:
        return make(*values, **named)
    except TypeError:
        names = (f.name if f.default is MISSING else f"[{f.name}]" for f in fields(make))
        raise InputError(f"{kind} takes {', '.join(names)}, not {values or named}") from None
