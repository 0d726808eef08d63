# SPDX-License-Identifier: GPL-3.0-or-later
"""The phases of a fault as the meter sees them, whether it involves earth, and its dip type."""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from ..dsp.phasors import ABC, sequences
from .change import Change

BALANCED = 0.2  # ``Change.unbalance`` below this; two phases to earth give a third or more
# By the angle of -ΔV2/ΔV1, in steps of 60°.
_FAULTED = ([1, 2], [2], [0, 2], [0], [0, 1], [1])


@dataclass(frozen=True)
class Pattern:
    phases: str = ""
    earth: float = math.nan
    dip_type: str = ""


def pattern(change: Change, downstream: bool) -> Pattern:
    if not change.has_voltage and "vn" in change.neutral and change.amperes[1] < 2 * change.amperes[0]:
        return Pattern("", 1)  # an earth relay's record, in which no phase current stands out
    if not change.three_phase:
        rises = np.nan_to_num(np.abs(change.di))
        return Pattern(_largest(change, rises) if downstream or not change.has_voltage else "")
    if not change.has_voltage or (change.depth < 0.01 and change.all_currents):
        return _by_currents(change)
    positive, negative, zero = sequences(change.dv) / sequences(change.v0)[0]
    earthed = abs(zero) > max(0.2 * abs(negative), 0.06 * abs(positive), 0.005)
    if abs(zero) > 8 * max(abs(positive), abs(negative)):
        # After an arc goes out the shift swings round all phases, and the next cannot be placed by it.
        swinging = abs(sequences(change.v0)[2]) > 0.1 * change.volts
        return Pattern("" if swinging else _by_neutral_shift(change, zero), 1, "B")
    earth = 1 if earthed or (downstream and _earth_current(change)) else math.nan
    if abs(negative) < BALANCED * abs(positive):
        return Pattern("abc", earth if abs(zero) > 0.15 * abs(positive) else math.nan, "A")

    sectors = cmath.phase(-negative / positive) / (math.pi / 3)
    k = round(sectors)
    # One phase to earth lies squarely in its sector. Resistance can push two phases out of theirs.
    if k % 2 and earthed and abs(sectors - k) > 0.25 and abs(negative) < 0.85 * abs(positive):
        k += 1 if sectors > k else -1
    phases = change.phases(_FAULTED[k % 6])
    turned = negative * cmath.exp(-1j * k * math.pi / 3)
    # In the types that come from two phases to earth, the PN factor falls by a third of the depth.
    third = (1 - abs(1 + positive + turned)) / (abs(turned - positive) / 3)
    if k % 2:
        return Pattern(phases, earth, "B" if earthed else "F" if third > 0.5 else "D")
    if earthed:
        return Pattern(phases, earth, "E")
    # Earth may hide behind a transformer or in a floating star point, unless the third phase is untouched.
    between_phases = downstream and change.sees_zero and change.all_currents and earth != 1
    if between_phases and third < 0.25:
        earth = 0
    return Pattern(phases, earth, "G" if third > 0.5 and not between_phases else "C")


def _earth_current(change: Change) -> bool:
    if not change.all_currents:
        return False
    *others, zero = np.abs(sequences(change.di))
    return bool(zero > 0.12 * max(others))


def _by_currents(change: Change) -> Pattern:
    if not change.all_currents:
        return Pattern()
    phases = _largest(change, np.abs(change.di))
    return Pattern(phases, 1 if _earth_current(change) else math.nan)


def _largest(change: Change, rises: np.ndarray) -> str:
    return change.phases(np.flatnonzero(rises > 0.62 * rises.max()).tolist())


def _by_neutral_shift(change: Change, zero: complex) -> str:
    """Where the star point is isolated or tuned, an earth fault only shifts it.

    Whatever the resistance, the shift stays within the circle over the faulted phase's voltage.
    """
    outside = np.abs(zero + ABC / 2) - 0.5
    nearest, second = np.argsort(outside)[:2]
    return change.phases([nearest]) if outside[second] > max(outside[nearest], 0) + 0.03 else ""
