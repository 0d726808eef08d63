# SPDX-License-Identifier: GPL-3.0-or-later
"""What each stretch of an event was: a fault, a disturbance, an open breaker, or the supply restored."""

from typing import NamedTuple

import numpy as np

from ..records import Array, Stage
from .causes import DEAD
from .change import Change
from .faults import BALANCED, pattern
from .signs import FAINT, Signs

# A stretch's size is its departure from the state before the event, as a share of the first stretch's.
_TRACE = 0.2  # up to this size it shows no fault
_RESTORED = 0.3
_MOTORS_DIP = 0.5  # motors that regain their speed draw a balanced dip out, at up to this size
_FADING = 0.6  # what is left of a fault as its sources drop off is too faint to name anew

_COASTING = 0.25  # of the voltage: what motors keep up on a line that has been opened
_OPEN_POLE = 0.3  # of the voltage: what the other phases induce in one that has been opened
_EBBED = 0.3  # of the current that the voltage which is left would drive
_FLOWING = 1.5  # times the load: a fault's current
_FED_ELSEWHERE = 0.3  # ``Change.unbalance`` of a fault that goes on after the current here has stopped
_NO_LOAD = 0.002  # of the event's current, which the clamps do not resolve


class State(NamedTuple):
    name: str  # as ``Stage.state``
    faulted: bool = False  # an open one may be too, if the fault is fed from elsewhere
    phases: str = ""  # empty where the channels do not tell


def states(signs: Signs, fault: bool) -> list[State]:
    """One for each stretch. ``fault``: the event is one."""
    first, *later = signs.changes
    if fault:
        found = [State("fault", True, pattern(first, signs.downstream).phases)]
    else:
        found = [State("open" if _is_dead(first, signs) else "disturbed")]
    for change in later:
        size, stopped = _size(change, first), signs.fed and _current_stopped(change, first)
        if _is_dead(change, signs):
            found.append(State("open"))
        elif fault and _shows_fault(change, first, size, stopped):
            fading = size < _FADING and found[-1].faulted
            phases = found[-1].phases if fading else pattern(change, signs.downstream).phases
            found.append(State("open" if stopped else "fault", True, phases))
        else:
            found.append(State("open" if stopped else "disturbed" if size > _RESTORED else "restored"))
    return found


def stages(signs: Signs, found: list[State], t_s: float) -> tuple[Stage, ...]:
    """The cycle before an event that starts at ``t_s``, and then its stretches."""
    course, roles = signs.course, signs.settings.connection.roles

    def stage(state: State, from_s: float, to_s: float, phasors: Array) -> Stage:
        return Stage(
            state.name, from_s - t_s, to_s - from_s, state.phases, dict(zip(roles, phasors.tolist()))
        )

    before = stage(State("before"), course.onset_s - course.cycle_s, course.onset_s, signs.before)
    return before, *(stage(state, s.from_s, s.to_s, s.phasors) for state, s in zip(found, course.stretches))


def _size(change: Change, first: Change) -> float:
    if first.has_voltage and (first.depth > FAINT or not first.has_current):
        now, then = (np.abs(np.abs(one.v) - np.abs(one.v0)).max() for one in (change, first))
    else:
        now, then = (max(one.amperes[1] - one.amperes[0], 0) for one in (change, first))
    return float(now / (then + 1e-30))


def _is_dead(change: Change, signs: Signs) -> bool:
    if not change.has_voltage:
        return False
    if change.has_current:
        before, during = signs.change.amperes
        if change.amperes[1] < _EBBED * change.highest * (during if signs.fed else before):
            return change.highest < _COASTING
    return change.highest < DEAD and not _is_flowing(change)


def _is_flowing(change: Change) -> bool:
    return change.has_current and change.amperes[1] > _FLOWING * change.amperes[0]


def _current_stopped(change: Change, first: Change) -> bool:
    """The phases that carried the event's current have lost their load too. Without a load, none can tell."""
    before, during = first.amperes
    rises = np.abs(first.di)
    left = np.abs(change.i)[rises >= 0.5 * np.nanmax(rises)].max()
    return before > _NO_LOAD * during and bool(left < max(0.25 * before, _NO_LOAD * during))


def _shows_fault(change: Change, first: Change, size: float, stopped: bool) -> bool:
    if size <= _TRACE or (size < _MOTORS_DIP and not change.unbalance > BALANCED and not _is_flowing(change)):
        return False
    if not stopped:
        return True
    pole_open = change.has_voltage and change.lowest < _OPEN_POLE and change.lowest <= first.lowest
    return change.unbalance > _FED_ELSEWHERE and not pole_open
