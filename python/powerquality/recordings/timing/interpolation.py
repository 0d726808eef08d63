# SPDX-License-Identifier: GPL-3.0-or-later
"""Values between the samples of a recording, and just beyond its ends."""

import numpy as np

from ...dsp.delay import extend
from ...dsp.resampling import interpolate
from ...records import Array
from ..recording import Recording

REACH = 16  # samples that ``resample`` needs on either side of a position
_CONTEXT = 128  # samples from which those beyond an end are predicted


def resample(x: Array, positions: Array) -> Array:
    """Band-limited, but linear beside a missing sample, so that one does not become many."""
    step = max(1, (1 << 15) // len(x))
    y = np.hstack(
        [interpolate(x, positions[k : k + step], 2 * REACH) for k in range(0, len(positions), step)]
    )
    for row, source in zip(y, x):
        if (spoilt := ~np.isfinite(row)).any():
            row[spoilt] = np.interp(positions[spoilt], np.arange(len(source)), source)
    return y


def padded(source: Recording, start: int, stop: int, span: tuple[int, int], columns: list[int]) -> Array:
    """Samples ``start`` to ``stop - 1``, predicted where they lie outside ``span``."""
    before, after = max(span[0] - start, 0), max(stop - span[1], 0)
    if not before and not after:
        return source.read(start, stop, columns)
    # The prediction must see the same samples however the reading is split.
    low, high = max(min(start, span[1] - _CONTEXT), span[0]), min(max(stop, span[0] + _CONTEXT), span[1])
    x = extend(source.read(low, high, columns), before, after)
    return x[:, start - (low - before) : stop - (low - before)]
