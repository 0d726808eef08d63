# SPDX-License-Identifier: GPL-3.0-or-later
"""Which parts of a recording are examined, and the frames into which they are cut."""

import math

import numpy as np

from ...records import Array
from ..recording import Recording

# For a first look; ``effort`` multiplies them.
_MOST_VALUES, _MOST_SECONDS, _MOST_EXCERPTS = 3 << 20, 20, 32
_OPENING_S = 2  # read from the start, where a fault record has its healthy cycles
_SHORT_GAP_S = 0.02  # counts only as missing samples


def places(recording: Recording, effort: int) -> tuple[list[tuple[int, int]], bool]:
    """Where to read, and whether that is all. Else it is the start, and excerpts spread over the rest."""
    rate = recording.samp_rate
    spans: list[tuple[int, int]] = []
    for start, stop in recording.spans:
        joins = spans and start - spans[-1][1] < _SHORT_GAP_S * rate
        spans.append((spans.pop()[0] if joins else start, stop))
    ends = np.cumsum([stop - start for start, stop in spans])
    allowed = int(min(effort * _MOST_VALUES / len(recording.channels), effort * _MOST_SECONDS * rate))
    if ends[-1] <= allowed and len(spans) <= 64:
        return spans, True
    size = math.ceil((0.21 if allowed > rate else 0.101) * rate)  # two frames, or one
    opening = max(min(allowed // 4, int(_OPENING_S * rate)), size)
    found = [(spans[0][0], min(spans[0][0] + opening, spans[0][1]))]
    count = min(max(allowed // size, 4), effort * _MOST_EXCERPTS)
    for offset in np.linspace(0, ends[-1] - 1, count)[1:].astype(np.int64):
        k = int(np.searchsorted(ends, offset, side="right"))
        first, stop = spans[k]
        start = max(min(stop - int(ends[k] - offset), stop - size), first, found[-1][1])
        if start < stop:
            found.append((start, min(start + size, stop)))
    return found, False


def frame_size(lengths: list[int], wanted: int) -> int:
    """Short enough that the excerpts with most of the samples, and all that nearly do, hold a frame."""
    ranked = np.sort(lengths)
    size = min(wanted, ranked[np.searchsorted(ranked.cumsum(), ranked.sum() / 2)])
    return max(int(min(size, ranked[ranked >= 0.9 * size][0])), 1)


def framed(x: Array, size: int) -> Array:
    return x[:, : x.shape[1] // size * size].reshape(len(x), x.shape[1] // size, size)
