# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the place where samples were cut out of a waveform, by the kink that this leaves."""

import numpy as np

from ..records import Array

_FEWEST = 16  # samples that show what bends are usual
_USUAL_RANK = 5  # the usual bend is the fifth largest: a break bends two samples, and notches come back
_LEAST_SCORE = 4  # two usual bends score 2
_JOIN_SHARE = 0.4  # of the best score, with which the likeliest place is preferred
_SAME_PEAK = 0.08  # short of a dip or swell


def find_break(x: Array, join: int, cycle: int) -> int | None:
    """The first sample after the break in ``x`` (channels, n), if any. ``join`` is the likeliest place."""
    if x.shape[1] < _FEWEST:
        return None
    x = np.nan_to_num(x.astype(float), posinf=0, neginf=0)
    bend = np.abs(np.diff(x, 2))
    usual = np.partition(bend, -_USUAL_RANK)[:, -_USUAL_RANK, None]
    scores = np.pad((bend[:, :-1] + bend[:, 1:]) / (usual + 1e-30), ((0, 0), (2, 2)))
    at = join if scores[:, join].max() > _JOIN_SHARE * scores.max() else int(scores.max(axis=0).argmax())
    row = int(scores[:, at].argmax())
    if scores[row, at] <= _LEAST_SCORE:
        return None
    # A loss leaves the level as it was, which a disturbance does not.
    before, after = np.abs(x[row, max(at - cycle, 0) : at]), np.abs(x[row, at : at + cycle])
    whole = min(len(before), len(after)) >= cycle / 2
    return None if whole and abs(after.max() - before.max()) > _SAME_PEAK * before.max() else at
