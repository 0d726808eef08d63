# SPDX-License-Identifier: GPL-3.0-or-later
"""The level about which each channel swings, for ``--offset auto``."""

import warnings

import numpy as np

from ..records import Array
from .recording import BLOCK, Recording

_FRAME_S, _FRAMES = 0.5, 16
_LONG_ENOUGH_S = 0.1  # five cycles, from which a taper makes it needless to cut at whole ones


def bias(recording: Recording) -> Array:
    """The median of the means of some stretches, so that the decaying DC of a fault is not taken for it."""
    size = round(_FRAME_S * recording.samp_rate)
    starts = [
        at for a, b in recording.spans[:1000] for at in np.linspace(a, max(b - size, a), _FRAMES, dtype=int)
    ]
    means = []
    for start in np.unique(np.take(starts, np.linspace(0, len(starts) - 1, _FRAMES, dtype=int))).tolist():
        stop = min(start + size, next(b for _, b in recording.spans if b > start))
        step, count = max(BLOCK // (stop - start), 1), len(recording.channels)
        parts = (recording.read(start, stop, range(k, min(k + step, count))) for k in range(0, count, step))
        means.append([_mean(row.astype(float), recording.samp_rate) for part in parts for row in part])
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # a channel with no samples
        return np.nan_to_num(np.nanmedian(means, axis=0))


def _mean(x: Array, samp_rate: float) -> float:
    if not (present := np.isfinite(x)).any():
        return np.nan
    if len(x) >= _LONG_ENOUGH_S * samp_rate:
        return float(np.average(x[present], weights=np.hanning(len(x) + 2)[1:-1][present] ** 2))
    # Of a few cycles, take the whole ones at 50 or 60 Hz, whichever repeats better.
    cycles = [cycle for freq in (50, 60) if 0 < (cycle := round(samp_rate / freq)) < len(x)]
    x = np.where(present, x, x[present].mean())
    cycle = min(cycles, key=lambda lag: np.abs(x[lag:] - x[:-lag]).mean(), default=len(x))
    return float(x[: len(x) // cycle * cycle].mean())
