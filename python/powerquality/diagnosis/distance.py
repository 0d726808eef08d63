# SPDX-License-Identifier: GPL-3.0-or-later
"""The impedance of a fault's loop, and how far along a radial line it lies."""

import math

import numpy as np

from ..dsp.phasors import from_sequences, sequences
from .change import Change
from .faults import Pattern

_ROUNDS = 12


def loop_impedance(change: Change, fault: Pattern) -> complex:
    """V/I of the faulted phase, or of the difference of two. NaN where the channels do not give it."""
    loop = _loop(change, fault)
    if loop is None:
        return complex(math.nan, math.nan)
    used = loop != 0
    return complex(loop[used] @ change.v[used] / (loop[used] @ change.i[used]))


def distance_km(change: Change, fault: Pattern, z1: complex, z0: complex) -> float:
    """Where the voltage along the line comes into phase with the current in the fault, which is resistive.

    That current is the change at the meter, less the change in the load beyond the fault, which is taken as
    the impedance seen before. With no load, this is Takagi's method. ``z1`` and ``z0`` are per km.
    """
    loop, to_earth = _loop(change, fault), len(fault.phases) == 1
    if loop is None or not (z1 and change.all_currents) or (to_earth and not z0):
        return math.nan
    v0, i0, v, i = (sequences(phasors) for phasors in (change.v0, change.i0, change.v, change.i))
    per_km = np.array([z1, z1, z0 if to_earth else z1])
    at_meter, drop = loop @ change.v, loop @ from_sequences(per_km * i)
    admittance, km = i0[0] / v0[0], 0.0
    for _ in range(_ROUNDS):
        beyond = admittance / (1 - km * z1 * admittance)
        in_fault = (i - i0) - beyond * (v - v0 - km * z1 * (i - i0))
        # The load's zero-sequence impedance is unknown, and for one phase all three currents are equal.
        in_fault[2] = from_sequences(in_fault * [1, 1, 0])[loop.real.argmax()] / 2
        polar = np.conj(loop @ from_sequences(in_fault))
        km = float((at_meter * polar).imag / (drop * polar).imag)
    # Just behind the meter is the error of a close fault; further behind, the fault is not on this line.
    return max(km, 0.0) if km * abs(drop) > -0.02 * change.volts else math.nan


def _loop(change: Change, fault: Pattern) -> np.ndarray | None:
    """The weights of the phases in the loop."""
    if not (fault.phases and change.has_voltage and change.has_current):
        return None
    if len(fault.phases) == 1 and change.three_phase and not (fault.earth == 1 and change.sees_zero):
        return None  # it lies beyond a transformer, or the voltage to earth is not measured
    loop = np.zeros(len(change.names))
    loop[[change.names.index(phase) for phase in fault.phases[:2]]] = (1, -1)[: len(fault.phases)]
    return loop if np.isfinite(change.i[loop != 0]).all() else None
