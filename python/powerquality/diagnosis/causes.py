# SPDX-License-Identifier: GPL-3.0-or-later
"""The rules that name a cause. Each gives a ``Verdict`` or passes; docs/diagnosis.md has them in a table."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from ..dsp.phasors import sequences
from ..number_text import amount
from .course import SUDDEN
from .phrases import per_cent, seconds
from .signs import CREEP, LOCKED_PF, Signs

FAULT, MOTOR, TRANSFORMER = "fault", "motor_start", "transformer_energising"
CAPACITOR, LOAD, UNKNOWN = "capacitor_switching", "load_step", "unknown"

# The voltage that is left, as a share of that before. The deeper it falls, the fewer causes remain.
_DIP = 0.9  # above this, any load may be the cause
_LOAD_FLOOR = 0.85  # an appliance or a brief load takes it no lower
_STEADY_FLOOR = 0.8  # nor does any load that stays on, or a capacitor's ringing
_STARTER_FLOOR = 0.6  # nor a motor whose starter switches over
_INRUSH_FLOOR = 0.55  # nor a transformer, or a motor that has not shown its recovery
_MOTOR_FLOOR = 0.5  # nor any motor, which would stall
DEAD = 0.05

# Changes of the voltage, as shares of it.
SAME = 0.01  # a supply wanders by as much
_DEEP = 0.09  # in one sequence: loads seldom make it
_BANK = 0.001, 0.1  # the rise from a capacitor bank
_EARTH_SHIFT = 0.15  # of the star point: unbalanced loads do not move it so far
_REJECTED = 0.25  # the most that a load makes as it leaves
_JUMP_RAD = 0.5  # no load turns the voltage so far
_NEUTRAL_DROP_V = 15  # the most along a loaded neutral

# Times.
_SWING_CYCLES = 2  # no longer than ringing upsets the phasors
_BRIEF_CYCLES = 4  # too few to measure harmonics in, or for a motor to run up
_RECLOSE_S = 0.25  # the shortest dead time of a breaker
_RUN_UP_S = 0.15, 60  # from a small motor to a large fan
_APPLIANCE_S = 10  # the longest that a single-phase motor takes
_STAYS_S = 0.3  # a shallow step must stand this long to be taken for a load
_PHASE_STAYS_S = 0.5  # and one that a distant or resistive fault could have made, this long
_LOAD_S = 5.0  # and a deep one, this long
_FAST_TRIP_S = 0.7  # in which the main protection clears a heavy current
_TRIP_S = 1.0  # in which most faults are cleared
_FAULT_S = 3.0  # protection acts sooner
_STANDING_S = 30.0  # even an earth fault that is only signalled is seldom left for so long

# Power factors of what was switched on; see also ``signs.LOCKED_PF``.
_STARTING_PF = 0.6  # a motor starts below it, and loads run above it
_NO_MOTOR_PF = 0.8
_WELDER_PF = 0.85
_HEATER_PF = 0.9

# ``Signs.load_added``: a motor runs on about a sixth of its starting current.
_NONE_LEFT, _RUNS_ON, _SURELY_RUNS_ON, _MOST_LEFT = 0.03, 0.04, 0.08, 0.45
_EVEN = 0.15  # even harmonics over the fundamental: the usual setting of a relay's inrush restraint
_SINE = 0.7  # ``Signs.sine_share``: a steady fault gives over 0.9, an arcing one less, an inrush 0.2 to 0.7


class Verdict(NamedTuple):
    cause: str
    reason: str


def judge(signs: Signs, passing: bool) -> Verdict:
    """``passing``: the event was a transient, so what follows it was seen for too short to call it a load."""
    if not signs.change.has_voltage:
        rules = [_earth_relay, _pulses, _transformer, _by_currents]
    else:
        rules = [_phase_jump, _dead, _neutral_shift, _pulses, _transformer, _capacitor, _swing]
        rules += [_nothing_follows, _rise, _tripped, _unbalanced, _switched_start, _ended, _lasting]
    verdict = next(verdict for rule in rules if (verdict := rule(signs)))
    if passing and verdict.cause == LOAD and not signs.downstream:
        return Verdict(UNKNOWN, f"{signs.size_text()} with the transient, and nothing tells why")
    return (verdict.cause == FAULT and _no_sine(signs)) or verdict


def _no_sine(signs: Signs) -> Verdict | None:
    """A cycle or two of pulses or ringing move the voltage's phasors as a fault does, but are no sine."""
    if signs.by_current or not signs.ends_within(_SWING_CYCLES) or signs.change.lowest < _INRUSH_FLOOR:
        return None
    if signs.sine_share is None or signs.sine_share > _SINE:
        return None
    size, share = f"{signs.size_text()} for {seconds(signs.recovery.after_s)}", per_cent(signs.sine_share)
    shape = f"with only {share} of the change's energy at the fundamental"
    return Verdict(UNKNOWN, f"{size}, {shape}, as with a transformer's inrush, ringing or an arc")


def _phase_jump(signs: Signs) -> Verdict | None:
    turn = abs(cmath.phase(1 + signs.final.step))
    if not signs.ends_within(_SWING_CYCLES) or turn < _JUMP_RAD or signs.downstream:
        return None
    jump = f"the phase jumped by {math.degrees(turn):.0f}° and stayed"
    return Verdict(UNKNOWN, f"{jump}, as when samples are lost or the supply is changed over")


def _dead(signs: Signs) -> Verdict | None:
    change = signs.change
    current_goes_on = change.has_current and change.amperes[1] > 0.5 * change.amperes[0]
    if change.highest > DEAD or current_goes_on:
        return None
    # A loose contact is briefer than a fault, and leaves no arc voltage.
    like_a_contact = signs.recovery.after_s <= 0.03 or change.highest <= SAME
    if signs.abrupt_end and signs.recovery.after_s < _RECLOSE_S and not like_a_contact:
        return Verdict(FAULT, f"{signs.size_text()}, and came back sooner than a breaker recloses")
    return Verdict(UNKNOWN, f"{signs.size_text()} at once, which a switch does as well as a close fault")


def _pulses(signs: Signs) -> Verdict | None:
    """The inrush of a small transformer, which is over in a few cycles, like a fault."""
    too_deep = signs.change.has_voltage and signs.change.lowest < _INRUSH_FLOOR
    if too_deep or not signs.ends_within(_BRIEF_CYCLES) or (rest := signs.pulse_rest) is None:
        return None
    pulses = f"{signs.size_text()}, in shrinking pulses that rest for {per_cent(rest)} of each cycle"
    if signs.by_current:
        return Verdict(TRANSFORMER, pulses)
    return Verdict(UNKNOWN, f"{pulses}, as with a transformer's inrush or an arc")


def _transformer(signs: Signs) -> Verdict | None:
    change = signs.change
    highest = 1 + SAME if signs.downstream else 1 - SAME / 2  # only the current can do without a fall
    if change.has_voltage and not _INRUSH_FLOOR < change.lowest < highest:
        return None
    if signs.abrupt_end and not signs.ends_within(_BRIEF_CYCLES):
        return None
    if signs.by_current:
        # A core draws reactive power. A capacitor gives it, and its ringing can pass for even harmonics.
        if change.added_power.imag < 0 if change.has_voltage else change.amperes[1] < change.amperes[0]:
            return None
        # A saturated current transformer adds even harmonics too, but not to the voltage nor for long.
        unseen = change.has_voltage and change.depth > 0.03 and signs.even_voltages < 0.1
        rectifier = signs.recovery.left > 0.95 and signs.recovery.after_s > 1  # it does not die away
        if signs.even_currents < _EVEN or unseen or rectifier:
            return None
        harmonics = f"{per_cent(signs.even_currents)} second harmonic"
    elif signs.even_voltages < _EVEN:
        return None
    else:
        harmonics = f"even harmonics of {per_cent(signs.even_voltages)} of that change"
    ending = f", and died away by half in {seconds(signs.recovery.after_s)}" if signs.gradual_end else ""
    return Verdict(TRANSFORMER, f"{signs.size_text()}, with {harmonics}{ending}")


def _capacitor(signs: Signs) -> Verdict | None:
    change = signs.change
    step = change.step
    if not (signs.lasting and _BANK[0] < step.real < _BANK[1]):
        return None
    if signs.downstream:
        power = change.added_power
        # With no ringing at a rate that would show it, the active power must stay all the closer.
        silent = signs.settings.cycle >= 32 and not signs.ringing
        if abs(power.real) > -(0.08 if silent else 0.25) * power.imag:
            return None
        also = f", and the reactive power fell by {amount(-power.imag, 'var', 3)}"
    elif not signs.ringing or step.imag > 0.3 * step.real + 0.002:  # a load that leaves advances the phase
        return None
    else:
        also = ""
    rings = ""
    if ringing := signs.ringing:
        hertz = round(ringing.order * signs.settings.centre_freq, -1)
        rings = f"after ringing of {per_cent(ringing.peak)} at {hertz:.0f} Hz "
    return Verdict(CAPACITOR, f"{rings}the voltage stayed {per_cent(step.real)} higher{also}")


def _swing(signs: Signs) -> Verdict | None:
    """Ringing that the sample rate cannot resolve upsets the phasors as a very short fault does."""
    rise = signs.final.step.real
    if not (signs.ends_within(_SWING_CYCLES) and signs.change.lowest > _STEADY_FLOOR and rise > SAME / 2):
        return None
    swung = f"the voltage swung by {per_cent(signs.change.depth)} for {seconds(signs.recovery.after_s)}"
    return Verdict(UNKNOWN, f"{swung} and stayed {per_cent(rise)} higher, as with a capacitor or a fuse")


def _nothing_follows(signs: Signs) -> Verdict | None:
    if np.abs(signs.change.measured - 1).max() > SAME or signs.downstream:
        return None
    return Verdict(UNKNOWN, f"the voltage was the same afterwards, to within {100 * SAME:g} %")


def _neutral_shift(signs: Signs) -> Verdict | None:
    change = signs.change
    if not change.three_phase:
        return None
    *others, zero = np.abs(sequences(change.dv)) / change.volts
    if zero < 3 * max(others) or zero < SAME:
        return None
    shift = f"the star point shifted by {per_cent(zero)} while the line voltages stayed"
    if np.abs(sequences(change.v)[2]) < np.abs(sequences(change.v0)[2]):
        return Verdict(UNKNOWN, "the star point was already shifted, and swung back")
    if zero < _EARTH_SHIFT or (signs.low_voltage and signs.lasting):
        return Verdict(UNKNOWN, f"{shift}, as with a broken neutral or an earth fault")
    return Verdict(FAULT, shift)


def _rise(signs: Signs) -> Verdict | None:
    """No fault, motor or transformer raises the voltage."""
    change = signs.change
    if change.measured.mean() <= 1 or change.lowest < 0.97:
        return None  # an earth fault raises two phases, but lowers the third
    if signs.flat and change.depth < _REJECTED and (signs.power_factor > 0.5 or _moves_like_a_load(signs)):
        return _load(signs)
    return Verdict(UNKNOWN, f"{signs.size_text()}, and nothing tells a load that left from a regulator")


def _tripped(signs: Signs) -> Verdict | None:
    """A deep fall that a breaker upstream of the meter ended. The dead time is no part of it."""
    for stretch, change in zip(signs.course.stretches[1:], signs.changes[1:]):
        soon = 1.5 * signs.course.cycle_s < stretch.from_s - signs.course.onset_s < _FAULT_S
        if soon and change.highest < DEAD and signs.change.lowest < _LOAD_FLOOR:
            return Verdict(FAULT, f"{signs.size_text()}, and then the supply was cut off")
    return None


def _unbalanced(signs: Signs) -> Verdict | None:
    change, recovery = signs.change, signs.recovery
    if not signs.unbalanced:
        return None
    size = signs.size_text()
    positive, negative, _ = np.abs(sequences(change.dv)) / change.volts
    shallow = change.lowest > _DIP and max(positive, negative) < _DEEP
    if signs.lasting and (shallow or (recovery.after_s > _LOAD_S and change.lowest > _STEADY_FLOOR)):
        if recovery.after_s > _PHASE_STAYS_S and signs.flat and not signs.power_factor < _STARTING_PF:
            return _load(signs)
        if not (signs.downstream and signs.power_factor < _STARTING_PF and not signs.low_voltage):
            return Verdict(
                UNKNOWN, f"{size} on some phases and stayed there, as with a load or a distant fault"
            )
    if recovery.after_s > _STANDING_S:
        return Verdict(UNKNOWN, f"{size} on some phases for longer than a fault lasts, as with an open phase")
    if signs.low_voltage and change.lowest > _LOAD_FLOOR and change.sees_zero and _on_one_phase(signs):
        return _one_phase_load(signs)
    like_an_inrush = signs.gradual_end and recovery.fastest < 0.3 and change.lowest > 0.7
    if like_an_inrush and not signs.downstream:
        return Verdict(UNKNOWN, f"{size} on some phases and recovered by degrees, without even harmonics")
    return Verdict(FAULT, f"{size}, with {per_cent(negative)} negative sequence")


def _on_one_phase(signs: Signs) -> bool:
    second, largest = np.sort(np.abs(signs.change.dv))[-2:]
    return bool(second < 0.5 * largest) and not signs.lasting


def _one_phase_load(signs: Signs) -> Verdict | None:
    """A shallow fall of one low voltage, which an appliance makes as readily as a fault."""
    recovery, size = signs.recovery, signs.size_text()
    if signs.downstream and signs.load_lost:
        return Verdict(FAULT, f"{size}, and the load was cut off with it")
    runs_on = (
        signs.downstream and _RUNS_ON < signs.load_added < _MOST_LEFT and recovery.after_s < _APPLIANCE_S
    )
    if (runs_on or signs.gradual_end) and not signs.ends_within(2.5):
        how = "with a load left running" if runs_on else "by degrees"
        return Verdict(MOTOR, f"{size}, and recovered after {seconds(recovery.after_s)} {how}")
    if signs.power_factor > _HEATER_PF and (signs.change.lowest > _DIP or recovery.after_s > _FAULT_S):
        return _load(signs)
    if signs.change.lowest < _DIP and recovery.after_s < _TRIP_S:
        return Verdict(FAULT, f"{size}, and came back at once")
    return Verdict(
        UNKNOWN, f"{size} for {seconds(recovery.after_s)}, as with an appliance or a distant fault"
    )


def _switched_start(signs: Signs) -> Verdict | None:
    """A fall that ends at once, as a fault does, but leaves a part of itself behind, as a motor does."""
    recovery, size = signs.recovery, signs.size_text()
    could_start = recovery.after_s > _RUN_UP_S[0] and signs.change.lowest > _STARTER_FLOOR
    if not (signs.abrupt_end and recovery.settled and could_start):
        return None
    fell_back = f"{size}{_at_power_factor(signs)}, and recovered after {seconds(recovery.after_s)}"
    if signs.downstream:
        starts = signs.power_factor < _STARTING_PF and _SURELY_RUNS_ON < signs.load_added < _MOST_LEFT
        return Verdict(MOTOR, f"{fell_back} with a load left running") if starts else None
    if recovery.left < 0.06:  # no motor runs on so little
        return None
    return Verdict(
        UNKNOWN, f"{fell_back} but for {per_cent(recovery.left)} of the fall, as with a motor or a fault"
    )


def _ended(signs: Signs) -> Verdict | None:
    change, recovery, size = signs.change, signs.recovery, signs.size_text()
    if signs.lasting:
        return None
    if not change.three_phase and change.lowest > _LOAD_FLOOR:
        return _one_phase_load(signs)
    if signs.downstream and signs.load_lost:
        return Verdict(FAULT, f"{size}, and the load was cut off with it")
    runs_on = signs.downstream and signs.load_added > _RUNS_ON and signs.final.added_power.real > 0
    if signs.gradual_end or (runs_on and recovery.fastest < SUDDEN):
        if change.lowest < _MOTOR_FLOOR:
            return Verdict(FAULT, f"{size}, which is deeper than a motor can start")
        if signs.power_factor > _NO_MOTOR_PF:
            return Verdict(
                UNKNOWN, f"{size}, at too high a power factor for a motor, and recovered by degrees"
            )
        recovered = f"recovered by degrees after {seconds(recovery.after_s)}"
        return Verdict(MOTOR, f"{size}{_at_power_factor(signs)}, and {recovered}")
    # A welder draws short bursts of active power at low voltage. Above that, a resistive fault does.
    load_s = _TRIP_S if change.lowest <= _DIP else 0 if signs.low_voltage else _PHASE_STAYS_S
    if change.lowest > _LOAD_FLOOR and signs.power_factor > _WELDER_PF and recovery.after_s > load_s:
        return _load(signs)
    if recovery.after_s > (_FAULT_S if change.lowest < _DIP else _TRIP_S):
        if change.lowest > _STEADY_FLOOR and _moves_like_a_load(signs):
            return _load(signs)
        return Verdict(UNKNOWN, f"{size} for {seconds(recovery.after_s)}, which is long for a fault")
    return Verdict(FAULT, f"{size}, and came back at once")


def _lasting(signs: Signs) -> Verdict:
    """The voltage fell, on all phases alike, and has not come back."""
    change, size, seen_s = signs.change, signs.size_text(), signs.recovery.after_s
    collapses = signs.final.lowest < 0.5 * change.lowest
    if change.lowest < _INRUSH_FLOOR or collapses:
        if seen_s > _STANDING_S and signs.flat:
            return Verdict(UNKNOWN, f"{size} for longer than a fault lasts")
        return Verdict(FAULT, f"{size}, which is deeper than a load or a motor takes it")
    load_like = signs.power_factor > _STARTING_PF or (not signs.downstream and _moves_like_a_load(signs))
    if load_like and signs.flat and seen_s > (_STAYS_S if change.lowest > _LOAD_FLOOR else _LOAD_S):
        return _load(signs)
    if signs.downstream:
        before, during = change.amperes
        outlasts = seen_s > _FAST_TRIP_S
        # A reactor or an idling machine draws the same, but steadily, and is never so large.
        runs_up = signs.recovery.creep > CREEP or change.lowest < _STEADY_FLOOR
        locked = signs.power_factor < LOCKED_PF and change.added_power.imag > 0
        if locked and outlasts and runs_up and seen_s < _RUN_UP_S[1]:
            return Verdict(
                MOTOR, f"{size}{_at_power_factor(signs)}, and had not run up after {seconds(seen_s)}"
            )
        dwarfs_the_load = 0.005 * during < before < 0.1 * during  # as a motor seldom does, unless it is alone
        if not outlasts and change.lowest < _STEADY_FLOOR and dwarfs_the_load:
            return Verdict(FAULT, f"{size}, too much for a motor on a feeder with that load")
    return Verdict(
        UNKNOWN, f"{size} and stayed there for the {seconds(seen_s)} seen, which fits several causes"
    )


def _moves_like_a_load(signs: Signs) -> bool:
    """Active power turns the voltage as it changes its size. A tap changer or reactive power does not."""
    step = cmath.log(1 + signs.change.step)
    turn_per_change = step.imag / (step.real or math.inf)  # about the supply's X/R
    return not signs.downstream and 0.2 < turn_per_change < 12


def _load(signs: Signs) -> Verdict:
    if signs.downstream:
        power = signs.change.added_power.real
        how = f"{amount(abs(power), 'W', 3)} {'more' if power > 0 else 'less'}{_at_power_factor(signs)}"
    else:
        how = f"turning by {amount(math.degrees(cmath.phase(1 + signs.change.step)), '°', 2)}"
    stayed = "stayed there" if signs.lasting else f"stayed for {seconds(signs.recovery.after_s)}"
    return Verdict(LOAD, f"{signs.size_text()}, {how}, and {stayed}")


def _at_power_factor(signs: Signs) -> str:
    return f" at a power factor of {signs.power_factor:.2f}" if signs.downstream else ""


def _earth_relay(signs: Signs) -> Verdict | None:
    """A record of the residual voltage and current, with no phase voltages."""
    neutral = signs.change.neutral
    if len(neutral) < 2 or any(during < 3 * before for before, during in neutral.values()):
        return None
    before, during = (amount(volts, "V", 3) for volts in neutral["vn"])
    if neutral["vn"][1] < _NEUTRAL_DROP_V:
        return None
    return Verdict(FAULT, f"the residual voltage rose from {before} to {during}, with a residual current")


def _by_currents(signs: Signs) -> Verdict:
    change, recovery, size = signs.change, signs.recovery, signs.size_text()
    length = seconds(recovery.after_s)
    before, during = change.amperes
    if during < 1.5 * before:
        return Verdict(UNKNOWN, f"{size}, which is too little to tell without a voltage")
    if signs.lasting:
        if signs.flat and recovery.after_s > 2 * _LOAD_S:
            return Verdict(LOAD, f"{size} and stayed there for {length}")
        return Verdict(UNKNOWN, f"{size} and stayed there for the {length} seen; a voltage would tell why")
    if signs.abrupt_end and signs.load_lost and recovery.after_s < _LOAD_S:
        return Verdict(FAULT, f"{size}, and the load was cut off with it")
    appliance = not change.three_phase and not signs.ends_within(_BRIEF_CYCLES)
    if _NONE_LEFT < signs.load_added < _MOST_LEFT and (signs.gradual_end or appliance):
        return Verdict(MOTOR, f"{size}, and fell back after {length} with a load left running")
    if signs.abrupt_end and recovery.after_s > _LOAD_S:
        return Verdict(LOAD, f"{size} and stayed there for {length}")
    if (
        signs.abrupt_end
        and change.all_currents
        and recovery.after_s < _TRIP_S
        and signs.load_added < _NONE_LEFT
    ):
        # With the load's current standing in for the voltage: a fault's lags it, an appliance's does not.
        lag = -cmath.phase(np.vdot(change.i0, change.di))
        all_loaded = np.abs(change.i0).min() > 0.5 * before > 0.002 * during
        if all_loaded and (0.2 < lag < 1.6 or during > 10 * before):
            return Verdict(FAULT, f"{size}, and stopped at once")
    return Verdict(UNKNOWN, f"{size} for {length}; a voltage would tell why")
