# SPDX-License-Identifier: GPL-3.0-or-later
"""What a steady signal shows of its sensors: the level, the offset and the phase error."""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..errors import InputError
from ..records import Array

_UNSTEADY = 0.02
_MOST_DEG = 20  # a voltage of another phase, or between lines, is 30° off or more
_MOST_SPREAD_DEG, _MOST_DOUBT_DEG = 0.5, 0.1
_MOST_DISTORTION = 0.2  # of the current, beyond that of the voltage


class Level(NamedTuple):
    rms: float  # without DC, which is what a multimeter shows
    mean: float
    reach: float | None  # of its peaks, as a share of full scale if that is known


class PhaseError(NamedTuple):
    degrees: float  # by which the current reads ahead
    doubt: float  # the standard error from noise, in degrees
    reversed: bool


def steady_level(role: str, x: Array, cycle: float, clip_level: float, clip_floor: float | None) -> Level:
    """Of a channel that is fit for calibration. ``cycle`` is in samples."""
    x = x.astype(float)
    if len(x) < 10 * cycle or not np.isfinite(x).all():
        raise InputError(f"{role} needs ten cycles or more with no samples missing; measure again")
    # A taper makes it needless to cut at whole cycles.
    taper = np.hanning(len(x))
    mean = float(np.average(x, weights=taper))
    middle = 0.0 if clip_floor is None else (clip_floor + clip_level) / 2
    reach = float(np.abs(x - middle).max()) / (clip_level - middle) if clip_level else None
    level = math.sqrt(np.average((x - mean) ** 2, weights=taper))
    size = round(5 * cycle)
    parts = x[: len(x) // size * size].reshape(-1, size)
    fundamental = (
        np.abs((parts - mean) @ np.exp(-2j * np.pi * np.arange(size) / cycle)).mean() * 2**0.5 / size
    )
    if not fundamental > 0.3 * level:
        raise InputError(
            f"{role} holds no mains waveform; check its sensor, and for a current switch on a load"
        )
    if reach and reach >= 1:
        raise InputError(f"{role} clips, so its scale would be wrong; lower the input gain and measure again")
    if (spread := np.ptp(parts.std(axis=1)) / level) > _UNSTEADY + 0.5 / size:
        raise InputError(
            f"{role} varied by {spread:.1%} while it was measured; measure again when it is steady"
        )
    return Level(level, mean, reach)


def phase_error(role: str, voltage: Array, current: Array, cycle: float, power_factor: float) -> PhaseError:
    """Of ``current`` against ``voltage``. The load's ``power_factor`` is P/S, and negative if it leads."""
    v, i = (_harmonics(x, cycle) for x in (voltage, current))
    turns = i[:, 0] * v[:, 0].conj()
    spread = math.degrees(np.angle(turns / turns.sum()).std())
    doubt = spread / math.sqrt(len(turns) / 2)  # the parts overlap
    if spread > _MOST_SPREAD_DEG or doubt > _MOST_DOUBT_DEG:
        raise InputError(
            f"the phase of {role} varied by ±{spread:.2f}° while it was measured; use a steadier or larger "
            "load, or measure for longer with --seconds"
        )
    vv, ii = ((np.abs(x) ** 2).mean(axis=0) for x in (v, i))
    thd_v, thd_i = (math.sqrt(squares[1:].sum() / squares[0]) for squares in (vv, ii))
    if thd_i > thd_v + _MOST_DISTORTION:
        raise InputError(
            f"{role} has {thd_i:.0%} of harmonics, so the power factor does not tell its phase; use a plain "
            "heater or kettle, with no dimmer or electronics"
        )

    def error(polarity: int, factor: float) -> float:
        lag = 0.0
        if abs(factor) < 1:
            harmonic_power = polarity * (v * i.conj())[:, 1:].real.mean(axis=0).sum()
            active = abs(factor) * math.sqrt(vv.sum() * ii.sum()) - harmonic_power
            lag = math.copysign(math.acos(min(active / math.sqrt(vv[0] * ii[0]), 1)), factor)
        return math.degrees(np.angle(polarity * turns.sum() * np.exp(1j * lag)))

    polarity = min((1, -1), key=lambda sign: abs(error(sign, power_factor)))
    degrees = error(polarity, power_factor)
    # At a low power factor, a reversed clamp on a lagging load looks like a leading one.
    if polarity < 0 and abs(error(1, -power_factor)) < abs(degrees):
        raise InputError(
            f"{role} seems to {'lead' if power_factor > 0 else 'lag'}, or else its clamp is reversed; check "
            "both, or use a resistive load"
        )
    if abs(degrees) > _MOST_DEG:
        raise InputError(
            f"{role} is {abs(degrees):.0f}° from where that power factor puts it, too far for a sensor's "
            "error; check the load, lagging or leading, --wiring, and that the clamp is on the right phase"
        )
    return PhaseError(degrees, doubt, polarity < 0)


def _harmonics(x: Array, cycle: float) -> Array:
    """Phasors (parts, orders), over parts short enough for a frequency that wanders."""
    size = min(round(10 * cycle), 2 * (len(x) // 3))
    parts = sliding_window_view(x - x.mean(), size)[:: size // 2] * np.hanning(size) ** 2
    turn = 2 * np.pi * np.arange(size) / cycle
    orders = range(1, min(math.ceil(0.48 * cycle), 26))
    return np.transpose([parts @ np.cos(h * turn) - 1j * (parts @ np.sin(h * turn)) for h in orders])
