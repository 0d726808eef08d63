# SPDX-License-Identifier: GPL-3.0-or-later
"""From an event's phasors to the columns of its diagnosis, and the sentence."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..meter.settings import Settings
from ..records import Array, Event, Stage
from . import causes, phrases
from .change import Change
from .course import Course
from .distance import distance_km, loop_impedance
from .faults import BALANCED, Pattern, pattern
from .signs import Signs
from .trace import Frames, Head

Findings = dict[str, Any]  # fields of ``Event``
RECLOSING_S = 180  # the longest that a line stays dead before its breaker tries again
RUNNING_UP = "running_up"  # one more key: whether a longer look might find a motor's recovery

_NAMES = {
    causes.MOTOR: "Motor start",
    causes.TRANSFORMER: "Transformer energising",
    causes.CAPACITOR: "Capacitor switching",
    causes.LOAD: "Load step",
    causes.UNKNOWN: "Cause unknown",
}


def unknown(reason: str) -> Findings:
    return {"cause": causes.UNKNOWN, "evidence": f"{_NAMES[causes.UNKNOWN]}: {reason}."}


def findings(
    settings: Settings, event: Event, stamp_s: float, frames: Frames, head: Head, dead_for_s: float
) -> Findings:
    """``stamp_s``: when the disturbance was first noticed. ``dead_for_s``: since a breaker last opened."""
    passing = event.kind == "transient"
    course = Course(settings, frames, stamp_s, passing * max(event.duration_s, 1e-9))
    if course.before is None:
        return unknown("the samples hold no steady cycle before it")
    voltages = settings.rows(settings.connection.voltages)
    level = np.abs(course.before[voltages]).mean() / (settings.nominal_voltage or 1) if voltages else 1
    if level < 0.1 and event.kind == "inrush":  # the meter is on the side that was switched on
        rows = settings.rows(settings.connection.currents)
        currents = replace(settings, channels=settings.connection.currents, clip_level=None)
        frames = Frames(frames.t_s, frames.phasors[:, rows], frames.moves * [0, 1])
        return findings(
            currents, event, stamp_s, frames, head._replace(samples=head.samples[rows]), dead_for_s
        )
    if level < 0.1 or (not 0.6 < level < 1.4 and not settings.sliding_reference):
        return unknown(f"the voltage was already at {phrases.per_cent(level)} before it")
    if not course.stretches:
        return unknown(
            "no steady state follows it in the cycles seen"
            if passing
            else "it came by degrees, with no step to examine"
        )
    signs = Signs(settings, course, head)
    if event.kind in ("dip", "rvc") and signs.change.lowest * level < event.extreme_pct / 100 - 0.25:
        left = f"{phrases.per_cent(signs.change.lowest)} of its fundamental"
        return unknown(f"the wave kept its RMS but only {left}, as when samples are lost")
    if not passing and course.stretches[0].to_s < course.onset_s + 2.5 * course.cycle_s and signs.ringing:
        # Ringing upsets the phasors for a cycle or two. What it leaves behind may be a capacitor's rise.
        beyond = Course(settings, frames, course.onset_s, 1.5 * course.cycle_s)
        if (
            beyond.stretches
            and causes.judge(later := Signs(settings, beyond, head), True).cause == causes.CAPACITOR
        ):
            course, signs = beyond, later
    cause, reason = causes.judge(signs, passing)
    # The phasors of a mere swing, or of the little that a transient leaves, do not show its side.
    faint = signs.change.depth < 0.01 and not signs.downstream if passing else signs.ends_within(2)
    blurred = cause == causes.UNKNOWN and faint
    change, side = signs.change, "" if blurred else signs.direction
    states = _states(signs, cause == causes.FAULT)
    first = pattern(change, signs.downstream)
    found: Findings = {"cause": cause, "direction": side, "stages": _stages(signs, states, event.t_s)}
    found[RUNNING_UP] = signs.may_be_running_up
    if change.has_voltage and change.lowest < 0.98 and cause != causes.TRANSFORMER:
        found["dip_type"] = first.dip_type

    if cause == causes.FAULT:
        if not change.has_voltage and "vn" in change.neutral and change.amperes[1] < 2 * change.amperes[0]:
            first = Pattern("", 1)
            found["stages"] = tuple(replace(stage, phases="") for stage in found["stages"])
        found |= _fault(signs, first, states)
        reclosing = (
            change.has_current and change.amperes[0] < 0.02 * change.amperes[1] and dead_for_s < RECLOSING_S
        )
        headline = _fault_headline(first, found, reclosing)
        reason += _sequel(found["stages"]) + _caveat(signs, first)
    else:
        headline = [_NAMES[cause], side]
    doubt = f"; {signs.doubt}" if signs.doubt and not blurred else ""
    return found | {"evidence": f"{', '.join(filter(None, headline))}: {reason}{doubt}."}


def _states(signs: Signs, fault: bool) -> list[tuple[str, str]]:
    """Each stretch's state, and the phases on which it shows a fault."""
    first, fed = signs.change, signs.fed
    states: list[tuple[str, str]] = []
    for change in signs.changes:
        size, volts = _size(change, first), change.measured if change.has_voltage else np.ones(1)
        amperes = np.nan_to_num(np.abs(change.i))
        flowing = change.has_current and amperes.max() > 1.5 * first.amperes[0]
        # A phase that carried the event's current and now has none has been opened.
        carried = np.nan_to_num(np.abs(first.di)) > 0.5 * np.nanmax(np.abs(first.di), initial=0)
        gone = fed and change is not first and amperes[carried].max() < _nothing(first)
        ebbed = change.has_current and amperes.max() < 0.3 * volts.max() * first.amperes[fed]
        dead = volts.max() < (0.25 if ebbed else causes.DEAD * (not flowing)) and not (
            fault and change is first
        )
        # Motors draw a balanced, shallow dip out after the fault has gone.
        after_fault = size < 0.5 and not change.unbalance > BALANCED and not flowing
        pole_open = gone and volts.min() < 0.3 and not first.lowest < volts.min()
        shows = size > 0.2 and not (dead or after_fault or pole_open or (gone and not change.unbalance > 0.3))
        faulted = fault and (shows or change is first)
        state = "open" if dead or gone else "fault" if faulted else "disturbed" if size > 0.3 else "restored"
        # What is left of a fault as its sources drop off is too faint to name anew.
        fading = size < 0.6 and bool(states) and bool(states[-1][1])
        phases = states[-1][1] if fading else pattern(change, signs.downstream).phases or "?"
        states.append((state, phases if faulted else ""))
    return states


def _size(change: Change, first: Change) -> float:
    """Of one stretch's departure against the first's."""
    if first.has_voltage and (first.depth > 0.02 or not first.has_current):
        now, then = (np.abs(np.abs(one.v) - np.abs(one.v0)).max() for one in (change, first))
    else:
        now, then = (max(one.amperes[1] - one.amperes[0], 0) for one in (change, first))
    return 1.0 if change is first else float(now / (then + 1e-30))


def _nothing(first: Change) -> float:
    """A current below which a breaker is taken to be open; none can tell that if there was no load."""
    before, during = first.amperes
    return max(0.25 * before, 0.002 * during) if before > 0.002 * during else 0.0


def _stages(signs: Signs, states: list[tuple[str, str]], t_s: float) -> tuple[Stage, ...]:
    course, roles = signs.course, signs.settings.connection.roles

    def stage(state: str, phases: str, from_s: float, to_s: float, phasors: Array) -> Stage:
        return Stage(
            state, from_s - t_s, to_s - from_s, phases.strip("?"), dict(zip(roles, phasors.tolist()))
        )

    assert course.before is not None
    stages = [stage("before", "", course.onset_s - course.cycle_s, course.onset_s, course.before)]
    stages += [stage(*state, s.from_s, s.to_s, s.phasors) for state, s in zip(states, course.stretches)]
    return tuple(stages)


def _fault(signs: Signs, first: Pattern, states: list[tuple[str, str]]) -> Findings:
    found: Findings = {"fault_phases": first.phases, "earth": float(first.earth)}
    stretches = signs.course.stretches
    count = next((k for k, (_, phases) in enumerate(states) if not phases), len(states))
    if count < len(states):
        found["clearing_s"] = stretches[count].from_s - signs.course.onset_s
    if first.phases and (signs.by_current or (signs.fed and not signs.direction)):
        found["fault_current_a"] = signs.change.amperes[1]
    if signs.downstream:
        ohms = loop_impedance(signs.change, first)
        found |= {"loop_r_ohm": ohms.real, "loop_x_ohm": ohms.imag}
        found["distance_km"] = distance_km(signs.change, first, *signs.settings.line)
    return found


def _fault_headline(first: Pattern, found: Findings, reclosing: bool) -> list[str]:
    names, earth = first.phases.upper(), " to earth" * (first.earth == 1)
    name = {
        0: "Earth fault" if earth else "Fault",
        1: f"Phase {names}{earth} fault",
        2: f"Phase {(' and ' if earth else ' to ').join(names)}{earth} fault",
        3: "Three-phase fault",
    }[len(names)]
    km, amperes, clearing_s = (
        found.get(key, math.nan) for key in ("distance_km", "fault_current_a", "clearing_s")
    )
    return [
        name + " on reclosing" * reclosing,
        found["direction"],
        f"about {km:.1f} km away" if km >= 0 else "",
        phrases.amperes(amperes) if amperes >= 0 else "",
        f"cleared after {phrases.seconds(clearing_s)}" if clearing_s >= 0 else "not seen to clear",
    ]


def _sequel(stages: tuple[Stage, ...]) -> str:
    """How a fault went on: the first few of its later stages."""
    steps, reclosed = [], False
    for last, stage in zip(stages[1:], stages[2:]):
        when = f"after {phrases.seconds(stage.after_s - stages[1].after_s)}"
        if stage.state == "open" and last.state != "open":
            if stage.phases:
                steps.append(f"the current here stopped {when}, while the fault was fed from elsewhere")
            else:
                steps.append(f"a breaker opened {when}" if reclosed else "a breaker opened")
        elif last.state == "open" and not last.phases and stage.state != "open":
            reclosed = True
            steps.append(f"it reclosed {'onto the fault ' * (stage.state == 'fault')}{when}")
        elif stage.state == last.state == "fault" and set(stage.phases) > set(last.phases):
            steps.append(f"it spread to {phrases.phases(stage.phases)} {when}")
    return "".join(f"; {step}" for step in steps[:4])


def _caveat(signs: Signs, first: Pattern) -> str:
    if first.dip_type in ("D", "F") and signs.change.sees_zero:
        return "; with no zero sequence, it may be a fault between phases beyond a transformer"
    return ""
