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
    """The largest magnitude (channels, windows) between ``edges``, and whether any channel was clipped.

    Without a known level, clipping shows as a top that is flat for far longer than rounding can explain.
    """
    size = np.abs(x[:, edges[0] : edges[-1]])
    starts, lengths = edges[:-1] - edges[0], np.diff(edges)
    peaks = np.maximum.reduceat(size, starts, axis=1)
    clipped = peaks >= clip_levels(settings)[:, None]

    # An idle channel that rests on one value is not clipped.
    tops, top = np.where(fundamentals > 0.3 * peaks, peaks, np.nan), np.empty(size.shape, bool)
    for start, stop, level in zip(starts, starts + lengths, tops.T):  # several times faster than np.repeat
        np.equal(size[:, start:stop], level[:, None], out=top[:, start:stop])
    flat = top[:, :-2] & top[:, 1:-1] & top[:, 2:]
    if flat.any():
        flat = np.pad(flat, ((0, 0), (1, 1)))
        flat[:, starts] = flat[:, starts - 1] = False  # a run must lie in one window
        half_width = np.add.reduceat(top, starts, axis=1, dtype=np.int32) / lengths * np.pi / 2
        step = peaks - np.maximum.reduceat(np.where(top, 0, size), starts, axis=1)
        # A sine stays within one step of its peak for sqrt(2 * step / peak) radians to either side.
        too_wide = (half_width > 0.05) & (half_width**2 * peaks > 9 * 2 * step)
        clipped |= too_wide & np.logical_or.reduceat(flat, starts, axis=1)
    return peaks.astype(float), clipped.any(axis=0)
