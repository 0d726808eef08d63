# SPDX-License-Identifier: GPL-3.0-or-later
"""Every threshold and hysteresis of the events, and the bounds of their classes, from both sides."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ...records import Array
from ..disturbances import Dip
from ..grid import Grid
from .case import RATE, SUPPLIES, Case, Check, Drawn, Readings, Source, check, count, sine

_NEAR = 0.2  # per cent of Udin: the uncertainty that class A allows to Urms(1/2)
_SIDES = ((-_NEAR, True), (_NEAR, False))  # an offset towards nominal, and whether that is past the threshold
_LONG_RATE = 1600
_KINDS = ("dip", "swell", "interruption")

# The usual values are written out, so that the meter's defaults are tested too.
_USUAL = {"dip_pct": 90, "swell_pct": 110, "interruption_pct": 5, "hysteresis_pct": 2}
_OTHER = {"dip_pct": 85, "swell_pct": 118, "interruption_pct": 10, "hysteresis_pct": 3.5}
_RAPID: tuple[tuple[float, float, dict[str, float]], ...] = (  # threshold, hysteresis, settings
    (4, 2, {}),
    (6, 3, {"rvc_pct": 6}),
    (2, 0.5, {"rvc_pct": 2, "rvc_hysteresis_pct": 0.5}),
    (3, 2, {"rvc_pct": 3, "rvc_hysteresis_pct": 2}),
)

Steps = Mapping[float, float | Sequence[float]]  # from each time on: per cent of Udin, for all phases or each


class _Expected(NamedTuple):
    kind: str
    start_s: float
    end_s: float
    fields: Mapping[str, float | str] = {}  # of Event; volts are given in per cent of Udin


class _Script(NamedTuple):
    name: str
    steps: Steps
    events: Sequence[_Expected]
    settings: Mapping[str, Any] = {}


def cases() -> Iterator[Case]:
    for volts, hz in SUPPLIES:
        # A rapid change is known a second after its end.
        for group, scripts, kinds, rate, tail_s, quick in (
            ("thresholds", _levels({}), _KINDS, RATE, 0.3, hz == 50),
            ("thresholds", _levels(_OTHER), _KINDS, RATE, 0.3, False),
            ("thresholds", _polyphase(), _KINDS, RATE, 0.3, False),
            ("thresholds-sliding", _sliding(), _KINDS, _LONG_RATE, 0.3, False),
            ("thresholds-rvc", _rapid_levels(hz), (*_KINDS, "rvc"), RATE, 1.5, False),
            ("thresholds-rvc", _rapid_rules(), (*_KINDS, "rvc"), RATE, 1.5, False),
            ("event-classes", _classes(hz), _KINDS, _LONG_RATE, 0.3, False),
        ):
            for number, (name, steps, events, settings) in enumerate(scripts):
                grid = Drawn(rate, hz, volts, wave=partial(_staircase, volts, hz, steps))
                judge, seconds = partial(_events, grid, kinds, events), max(steps) + tail_s
                yield Case(group, name, grid, seconds, judge, quick or not number, dict(settings))

        for degrees in (-30, 10):
            jumping = Grid(RATE, hz, volts, disturbances=[Dip(0.5, 0.3, 60, "b", math.radians(degrees))])
            yield Case("event-classes", f"phase jump of {degrees:+}°", jumping, 1.2, partial(_jump, degrees))


def _levels(settings: Mapping[str, float]) -> Iterator[_Script]:
    limits = settings or _USUAL
    for kind in _KINDS:
        threshold, inward = limits[f"{kind}_pct"], -1 if kind == "swell" else 1
        name = f"{kind} threshold {threshold:g} %"
        for offset, past in _SIDES:
            pct = threshold + inward * offset
            events = _event(kind, 0.5, 0.8 if past else None, 0.8)
            yield _Script(f"{name}: {pct:g} %", {0.5: pct, 0.8: 100}, events, settings)

            pct += inward * limits["hysteresis_pct"]
            steps = {0.5: threshold - 3 * inward, 0.8: pct, 1.1: 100}
            events = _event(kind, 0.5, 1.1 if past else 0.8, 1.1)
            yield _Script(f"{name}: back to {pct:g} %", steps, events, settings)


def _event(kind: str, start_s: float, end_s: float | None, recovery_s: float) -> list[_Expected]:
    """One event, or none without ``end_s``. A level near an interruption's is a dip until ``recovery_s``."""
    events = [_Expected(kind, start_s, end_s)] if end_s else []
    return events + [_Expected("dip", start_s, recovery_s)] * (kind == "interruption")


def _on(phase: int, pct: float, others: float = 100) -> list[float]:
    return [pct if k == phase else others for k in range(3)]


def _polyphase() -> Iterator[_Script]:
    for phase, role in enumerate(("va", "vb", "vc")):
        for offset, past in _SIDES:
            for kind, inward in (("dip", 1), ("swell", -1)):
                pct = _USUAL[f"{kind}_pct"] + inward * offset
                events = [_Expected(kind, 0.5, 0.8, {"phases": role})] * past
                yield _Script(f"{role} alone at {pct:g} %", {0.5: _on(phase, pct), 0.8: 100}, events)

                # This phase never crosses the threshold, and still holds the event open.
                pct += 2 * inward
                both = np.roll([pct, 100 - 20 * inward, 100], phase).tolist()
                steps: Steps = {0.5: both, 0.8: _on(phase, pct), 1.1: 100}
                events = [_Expected(kind, 0.5, 1.1 if past else 0.8)]
                yield _Script(f"a {kind} on another phase ends with {role} at {pct:g} %", steps, events)

            steps = {0.5: _on(phase, 5 + offset, 0), 0.8: 100}
            events = _event("interruption", 0.5, 0.8 if past else None, 0.8)
            yield _Script(f"{role} at {5 + offset:g} % and the others dead", steps, events)
            steps = {0.5: 0, 0.8: _on(phase, 7 + offset, 0), 1.1: 100}
            events = _event("interruption", 0.5, 1.1 if past else 0.8, 1.1)
            yield _Script(f"{role} alone back to {7 + offset:g} %", steps, events)

    events = [_Expected("dip", 0.5, 0.8, {"phases": "va vc"}), _Expected("swell", 0.5, 0.8, {"phases": "vb"})]
    yield _Script("a dip on two phases and a swell on the third", {0.5: (60, 120, 89.8), 0.8: 100}, events)


def _sliding() -> Iterator[_Script]:
    settings = {"sliding_reference": True, "interruption_pct": 10}
    for level in (93, 107):
        reference = level + (100 - level) / math.e
        name = f"a minute at {level} %"
        for offset, past in _SIDES:
            for kind, threshold, end in (
                ("dip", 0.9 * reference, 0.92 * reference),
                ("swell", 1.1 * reference, 1.08 * reference),
                ("interruption", 10, 12),  # never follows the reference
            ):
                inward = -1 if kind == "swell" else 1
                pct = threshold + inward * offset
                events = _event(kind, 61, 61.2 if past else None, 61.2)
                yield _Script(f"{name}, then {pct:.1f} %", {1: level, 61: pct, 61.2: level}, events, settings)

                pct = end + inward * offset
                steps = {1: level, 61: threshold - 3 * inward, 61.2: pct, 61.4: level}
                events = _event(kind, 61, 61.4 if past else 61.2, 61.4)
                yield _Script(f"{name}, then {kind} and back to {pct:.1f} %", steps, events, settings)

    for kind, level in (("dip", 50), ("swell", 130)):
        for offset, past in _SIDES:
            steps = {1: level, 11: 100, 12: 90 + offset, 12.2: 100}
            events = [_Expected(kind, 1, 11)] + [_Expected("dip", 12, 12.2)] * past
            yield _Script(f"held through a {kind} of 10 s, then {90 + offset:g} %", steps, events, settings)


def _change(start_s: float, end_s: float, largest: float, lasting: float) -> _Expected:
    return _Expected("rvc", start_s, end_s, {"delta_max_v": largest, "delta_steady_v": lasting})


def _rapid_levels(hz: int) -> Iterator[_Script]:
    for threshold, hysteresis, settings in _RAPID:
        name = f"threshold {threshold:g} %, hysteresis {hysteresis:g} %"
        for offset, past in _SIDES:
            size = threshold - offset
            for pct in (100 - size, 100 + size):
                events = [_change(1.5, 1.5, size, size)] * past
                yield _Script(f"{name}: step to {pct:g} %", {1.5: pct}, events, settings)

            # Three cycles away from the new level, on one phase. They draw the second's mean towards them.
            apart, size = threshold - hysteresis - offset, threshold + 1
            level, end_s = 100 - size, 2 + 3 / hz
            steps: Steps = {1.5: level, 2: _on(1, level + apart / (1 - 3 / hz), level), end_s: level}
            events = [_change(1.5, end_s if past else 1.5, size, size)]
            yield _Script(f"{name}: a step, then {apart:g} % from the mean", steps, events, settings)


def _rapid_rules() -> Iterator[_Script]:
    yield _Script("two steps 0.95 s apart", {1.5: 105, 2.45: 99}, [_change(1.5, 2.45, 5, 1)])
    events = [_change(1.5, 1.5, 5, 5), _change(2.55, 2.55, 6, 6)]
    yield _Script("two steps 1.05 s apart", {1.5: 105, 2.55: 99}, events)
    steps: Steps = {1.5: (95, 100, 100), 1.9: (99, 100, 107), 2.3: (99, 103, 102)}
    yield _Script("a change that wanders over the phases", steps, [_change(1.5, 2.3, 7, 3)])
    for offset, past in _SIDES:
        for phase, role in enumerate(("va", "vb", "vc")):
            events = [_change(1.5, 1.5, 4 - offset, 4 - offset)] * past
            yield _Script(f"{role} alone steps to {96 + offset:g} %", {1.5: _on(phase, 96 + offset)}, events)
        for kind, pct in (("dip", 90 + offset), ("swell", 110 - offset)):
            event = _Expected(kind, 1.5, 1.8) if past else _change(1.5, 1.8, abs(pct - 100), 0)
            name = f"{pct:g} % is a {kind if past else 'rapid change'}"
            yield _Script(name, {1.5: _on(2, pct), 1.8: 100}, [event])


def _classes(hz: int) -> Iterator[_Script]:
    """The categories of IEEE 1159 and the regions of the ITIC curve."""
    tolerated, dropout, prohibited = "no interruption", "no damage", "prohibited"
    for pct, length_s, category, region in (
        (70.2, 0.3, "instantaneous sag", tolerated),
        (69.8, 0.3, "instantaneous sag", dropout),
        (75, 0.46, "instantaneous sag", tolerated),
        (75, 0.54, "instantaneous sag" if hz == 50 else "momentary sag", dropout),
        (50, 28 / hz, "instantaneous sag", dropout),
        (50, 32 / hz, "momentary sag", dropout),
        (80.2, 2.9, "momentary sag", tolerated),
        (79.8, 3.1, "temporary sag", dropout),
        (85, 9.9, "temporary sag", tolerated),
        (85, 10.1, "temporary sag", dropout),
        (85, 59.9, "temporary sag", dropout),
        (85, 60.1, "undervoltage", dropout),
        (10.2, 0.3, "instantaneous sag", dropout),
        (9.8, 0.3, "momentary interruption", dropout),
        (119.8, 0.46, "instantaneous swell", tolerated),
        (120.2, 0.3, "instantaneous swell", prohibited),
        (115, 0.54, "instantaneous swell" if hz == 50 else "momentary swell", prohibited),
    ):
        fields = {"category": category, "itic": region}
        event = _Expected("dip" if pct < 100 else "swell", 0.5, 0.5 + length_s, fields)
        yield _Script(f"{pct:g} % for {length_s:.3g} s", {0.5: pct, 0.5 + length_s: 100}, [event])


def _staircase(volts: float, hz: float, steps: Steps, t: Array) -> Array:
    levels = np.array([np.broadcast_to(pct, 3) for pct in (100, *steps.values())]).T
    rms = volts / 100 * levels[:, np.searchsorted(list(steps), t, side="right")]
    return sine(rms, hz + 0.05, t, -math.tau / 3 * np.arange(3)[:, None])


def _events(
    grid: Grid, kinds: Sequence[str], expected: Sequence[_Expected], readings: Readings
) -> Iterator[Check]:
    found = {kind: readings.events(kind) for kind in kinds}
    wanted = {kind: [each for each in expected if each.kind == kind] for kind in kinds}
    wrong = sum(abs(len(found[kind]) - len(wanted[kind])) for kind in kinds)
    yield count("missing or extra events", wrong, 0, Source.CHECKED)
    pairs = [pair for kind in kinds for pair in zip(found[kind], wanted[kind])]
    if not pairs:
        return

    # A level so near a threshold shows only in a value whose whole cycle has it, up to 1.5 cycles late.
    errors_s = [(e.t_s - true.start_s, e.t_s + e.duration_s - true.end_s) for e, true in pairs]
    yield check("start and end", np.multiply(errors_s, grid.nominal_freq), 0, 2, "cycles", Source.OURS)
    for field in pairs[0][1].fields:
        read, true = zip(*((getattr(event, field), each.fields[field]) for event, each in pairs))
        if field in ("delta_max_v", "delta_steady_v"):
            name = "ΔUmax" if field == "delta_max_v" else "ΔUss"
            pct = np.multiply(read, 100 / grid.nominal_voltage)
            yield check(name, pct, true, 0.2, "% of Udin", Source.RECALLED)
        else:
            source = Source.OURS if field == "phases" else Source.CHECKED
            yield count(f"{field} other than {', '.join(true)}", int(read != true), 0, source)


def _jump(degrees: float, readings: Readings) -> Iterator[Check]:
    measured = [math.degrees(event.phase_jump_rad) for event in readings.events("dip")]
    yield check("phase jump", measured, [degrees], 0.5, "degrees", Source.OURS)
