# SPDX-License-Identifier: GPL-3.0-or-later
"""From an event's phasors to the columns of its diagnosis."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..meter.settings import Settings
from ..records import Event
from . import causes, phrases
from .course import Course
from .distance import distance_km, loop_impedance
from .faults import Pattern, pattern
from .sentence import evidence
from .signs import FAINT, Signs
from .stages import State, stages, states
from .trace import Frames, Head

RECLOSING_S = 180  # the longest that a line stays dead before its breaker tries again
_OFF = 0.1  # of the nominal voltage
_NORMAL = 0.6, 1.4  # of the nominal voltage: outside it, an earlier event is still going on
_LOST = 0.25  # of the nominal voltage: no real event takes the fundamental so far below the RMS
_OPEN = 0.02  # of a fault's current: with less before it, the line was open
_RINGING_CYCLES = 1.5  # for which ringing upsets the phasors; a frame adds one more


class Findings(NamedTuple):
    event: Event  # with its diagnosis
    running_up: bool = False  # it has none yet, since a longer look may find a motor's recovery
    was_off: bool = False  # an inrush came on together with the supply, so only its currents were judged


def unknown(event: Event, reason: str) -> Findings:
    event = replace(event, cause=causes.UNKNOWN)
    return Findings(replace(event, evidence=evidence(event, reason)))


def findings(
    settings: Settings,
    event: Event,
    stamp_s: float,
    frames: Frames,
    head: Head,
    dead_for_s: float,
    can_wait: bool,
) -> Findings:
    """Explain an event that has ended.

    Args:
        stamp_s: when the disturbance that it is a part of was first noticed.
        dead_for_s: since a breaker last opened.
        can_wait: whether the caller can come back with more frames.
    """
    passing = event.kind == "transient"
    course = Course(settings, frames, stamp_s, passing * max(event.duration_s, 1e-9))
    if course.before is None:
        return unknown(event, "the samples hold no steady cycle before it")
    voltages = settings.rows(settings.connection.voltages)
    level = np.abs(course.before[voltages]).mean() / (settings.nominal_voltage or 1) if voltages else 1
    if level < _OFF and event.kind == "inrush":
        settings, frames, head = _currents_alone(settings, frames, head)
        return findings(settings, event, stamp_s, frames, head, dead_for_s, can_wait)._replace(was_off=True)
    if level < _OFF or not (_NORMAL[0] < level < _NORMAL[1] or settings.sliding_reference):
        return unknown(event, f"the voltage was already at {phrases.per_cent(level)} before it")
    if not course.stretches and passing:
        return unknown(event, "no steady state follows it in the cycles seen")
    if not course.stretches:
        return unknown(event, "it came by degrees, with no step to examine")
    signs = Signs(settings, course, head)
    if event.kind in ("dip", "rvc") and signs.change.lowest * level < event.extreme_pct / 100 - _LOST:
        left = f"{phrases.per_cent(signs.change.lowest)} of its fundamental"
        return unknown(event, f"the wave kept its RMS but only {left}, as when samples are lost")
    if not passing:
        signs = _capacitor_after_ringing(signs, frames, head) or signs
    if can_wait and signs.may_be_running_up:
        return Findings(event, running_up=True)
    return Findings(_explained(event, signs, dead_for_s))


def _currents_alone(settings: Settings, frames: Frames, head: Head) -> tuple[Settings, Frames, Head]:
    currents = settings.connection.currents
    rows = settings.rows(currents)
    return (
        replace(settings, channels=currents, clip_level=None),
        frames._replace(phasors=frames.phasors[:, rows], moves=frames.moves * [0, 1]),
        head._replace(samples=head.samples[rows]),
    )


def _capacitor_after_ringing(signs: Signs, frames: Frames, head: Head) -> Signs | None:
    """The signs of what follows a first stretch that is only ringing, if that is a capacitor's rise."""
    course = signs.course
    blind_s = _RINGING_CYCLES * course.cycle_s
    if course.stretches[0].to_s >= course.onset_s + blind_s + course.cycle_s or not signs.ringing:
        return None
    beyond = Course(signs.settings, frames, course.onset_s, blind_s)
    if not beyond.stretches:
        return None
    later = Signs(signs.settings, beyond, head)
    return later if causes.judge(later, True).cause == causes.CAPACITOR else None


def _explained(event: Event, signs: Signs, dead_for_s: float) -> Event:
    change, passing = signs.change, event.kind == "transient"
    cause, reason = causes.judge(signs, passing)
    # The phasors of a mere swing, or of the little that a transient leaves, do not show its side.
    faint = change.depth < causes.SAME and not signs.downstream if passing else signs.ends_within(2)
    side, doubt = ("", "") if cause == causes.UNKNOWN and faint else (signs.direction, signs.doubt)
    found = states(signs, cause == causes.FAULT)
    event = replace(event, cause=cause, direction=side, stages=stages(signs, found, event.t_s))
    first = pattern(change, signs.downstream)
    if change.has_voltage and change.lowest < 1 - FAINT and cause != causes.TRANSFORMER:
        event = replace(event, dip_type=first.dip_type)
    if cause != causes.FAULT:
        return replace(event, evidence=evidence(event, reason, doubt))

    event = _with_fault(event, signs, first, found)
    caveat = ""
    if first.dip_type in ("D", "F") and change.sees_zero:
        caveat = "with no zero sequence, it may be a fault between phases beyond a transformer"
    was_open = change.has_current and change.amperes[0] < _OPEN * change.amperes[1]
    reclosing = was_open and dead_for_s < RECLOSING_S
    return replace(event, evidence=evidence(event, reason, caveat, doubt, reclosing=reclosing))


def _with_fault(event: Event, signs: Signs, first: Pattern, found: list[State]) -> Event:
    change, course = signs.change, signs.course
    cleared_s = next((s.from_s for s, state in zip(course.stretches, found) if not state.faulted), math.nan)
    event = replace(
        event, fault_phases=first.phases, earth=float(first.earth), clearing_s=cleared_s - course.onset_s
    )
    if first.phases and (signs.by_current or (signs.fed and not signs.direction)):
        event = replace(event, fault_current_a=change.amperes[1])
    if signs.downstream:
        ohms, km = loop_impedance(change, first), distance_km(change, first, *signs.settings.line)
        event = replace(event, loop_r_ohm=ohms.real, loop_x_ohm=ohms.imag, distance_km=km)
    return event
