# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds windows in which the converter or a sensor ran out of range."""

import numpy as np

from ..records import Array
from .settings import Settings


def clip_levels(settings: Settings) -> Array:
    """For each arranged channel, the magnitude from which a sample counts as clipped."""
    given = dict(zip(settings.connection.inputs, np.asarray(settings.clip_level)))
    # A hair lower, since the largest positive code lies one step below full scale.
    return np.array([(given.get(role) or np.inf) * 0.9999 for role in settings.connection.roles], np.float32)


def peaks_and_clipping(
    x: Array, edges: Array, fundamentals: Array, settings: Settings
) -> tuple[Array, Array]:
    """The largest magnitude (channels, windows) between ``edges``, and whether it was clipped."""
    size = np.abs(x[:, edges[0] : edges[-1]])
    edges = edges - edges[0]
    peaks = np.maximum.reduceat(size, edges[:-1], axis=1)
    clipped = peaks >= clip_levels(settings)[:, None]
    # An idle channel that rests on one value is not clipped.
    tops = np.where((fundamentals > 0.3 * peaks) & (peaks > 0), peaks, np.nan)
    for window in range(len(edges) - 1):  # several times faster than spreading the peaks over all samples
        clipped[:, window] |= _flat_topped(size[:, edges[window] : edges[window + 1]], tops[:, window, None])
    wiring = settings.connection
    for role in wiring.derived:
        sources = settings.rows(other for other in wiring.inputs if other[0] == role[0])
        clipped[wiring.roles.index(role)] = clipped[sources].any(axis=0)
    return peaks.astype(float), clipped


def _flat_topped(size: Array, peaks: Array) -> Array:
    """Without a known level, clipping shows as a top that is flat for far longer than rounding explains."""
    top = size == peaks
    least = 0.05 * size.shape[1] * 2 / np.pi  # samples, for 0.05 radians to either side of each crest
    if np.count_nonzero(top) <= least:
        return np.zeros(len(size), bool)
    count = np.count_nonzero(top, axis=1)
    rows = (count > least) & (top[:, :-2] & top[:, 1:-1] & top[:, 2:]).any(axis=1)
    size, peaks, half_width = size[rows], peaks[rows], count[rows] / size.shape[1] * np.pi / 2
    # The converter's step is at most the drop from the top, and at most any bend in the wave's upper half.
    bends = np.abs(np.diff(size, 2))
    bends[(size[:, 1:-1] < peaks / 2) | (bends < 1e-6 * peaks)] = np.inf
    step = np.minimum(bends.min(axis=1), np.where(top[rows], np.inf, peaks - size).min(axis=1))
    # A sine stays within one step of its peak for sqrt(2 * step / peak) radians to either side.
    rows[rows] = half_width**2 * peaks[:, 0] > 3**2 * 2 * step
    return rows
