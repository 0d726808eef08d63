# SPDX-License-Identifier: GPL-3.0-or-later
"""Which side of the meter an event lies on. Currents must be positive towards the load."""

import cmath
import math

import numpy as np

from ..dsp.phasors import sequences
from ..records import Array
from .change import Change

UPSTREAM, DOWNSTREAM = "upstream", "downstream"
_NETWORK_RAD = math.radians(60)  # lines, cables, machines and loads all lie within 90° of this


def direction(change: Change, cut_off: bool) -> tuple[str, str]:
    """The side, or nothing; and a remark if the clamps are in doubt. ``cut_off``: the current then stopped.

    ΔV/ΔI is the impedance of whatever lies on the other side, with a minus sign if that is the supply.
    """
    if not (change.has_voltage and change.has_current):
        return "", ""
    clamped = np.isfinite(change.i)
    v0, i0, dv, di = (values[clamped] for values in (change.v0, change.i0, change.dv, change.di))
    powers, sizes = (v0 * i0.conj()).real, np.abs(v0 * i0)
    if change.all_currents and change.unbalance > 0.2:
        positive, negative, _ = zip(sequences(change.dv), sequences(change.di))
        dv, di = np.array([negative if abs(negative[0]) > 0.2 * abs(positive[0]) else positive]).T
    volts, amperes, load = np.abs(dv).max() / change.volts, np.abs(di).max(), np.abs(i0).max()
    if np.abs(dv).max() < 0.25 * np.abs(change.dv).max() and not change.all_currents:
        return "", "the phase that changed has no clamp"
    if amperes < 1e-4 * load or not load + amperes:
        return (UPSTREAM, "") if volts > 0.002 and load else ("", "")

    # No supply is as soft as its load, so an event downstream changes the current by far the larger share.
    stiff = amperes > 2 * volts * load
    facing = math.cos(cmath.phase(np.vdot(di, dv)) - _NETWORK_RAD)
    if not stiff:
        if volts > 0.5 and facing < -0.3 and amperes > 0.5 * load:  # a generator's current soon falls off
            return DOWNSTREAM, ""
        return (UPSTREAM, "") if facing > -0.3 or amperes < 1.5 * volts * load else ("", "")
    if change.all_currents and _one_reversed(change.i0):
        return "", "one current was opposite to the others before, so its clamp may be reversed"
    if volts < 0.002:  # the supply does not give way at all, and only the current tells
        rises = np.abs(change.i[clamped]).max() > 1.5 * load
        return (DOWNSTREAM if rises and change.added_power.real >= 0 else ""), ""
    if abs(facing) < 0.15:
        return "", ""
    if facing < 0 or powers.sum() > -0.2 * sizes.sum():
        return DOWNSTREAM if facing < 0 else UPSTREAM, ""
    if cut_off:
        return "", "current and power flowed towards the supply, yet this feeder tripped, so check the clamps"
    return UPSTREAM, "power was flowing towards the supply before, so with reversed clamps it is downstream"


def _one_reversed(currents: Array) -> bool:
    """Whether turning one of them round makes a balanced set."""
    positive, negative, zero = np.abs(sequences(currents[:, None] * (1 - 2 * np.eye(3))))
    return bool((np.maximum(zero, negative) < 0.2 * positive).any())
