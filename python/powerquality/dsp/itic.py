# SPDX-License-Identifier: GPL-3.0-or-later
"""The ITIC (CBEMA) curve of 2000: what 120 V single-phase equipment is expected to ride through."""

import numpy as np

from ..records import Array

# Vertices as (duration in s, per cent of nominal). Each line stays level after its last vertex.
UPPER = ((0.01 / 60, 500), (1e-3, 200), (3e-3, 140), (3e-3, 120), (0.5, 120), (0.5, 110))
LOWER = ((0.02, 0), (0.02, 70), (0.5, 70), (0.5, 80), (10, 80), (10, 90))


def region(duration_s: float, magnitude_pct: float) -> str:
    """``prohibited`` above the upper line, ``no damage`` below the lower, else ``no interruption``."""
    if magnitude_pct > _level(UPPER, duration_s):
        return "prohibited"
    return "no damage" if magnitude_pct < _level(LOWER, duration_s) else "no interruption"


def region_of_transient(magnitudes_pct: Array, samp_rate: float) -> str:
    """From samples in per cent of the nominal peak: each level counts for the time spent above it."""
    if not magnitudes_pct.size:
        return "no interruption"
    duration_s, level = closest_point(magnitudes_pct, samp_rate)
    return "prohibited" if level > _level(UPPER, duration_s) else "no interruption"


def closest_point(magnitudes_pct: Array, samp_rate: float) -> tuple[float, float]:
    """The time and level at which such samples come nearest the upper line, or go farthest beyond it."""
    levels = np.atleast_2d(np.sort(np.nan_to_num(magnitudes_pct)))[:, ::-1].max(axis=0)
    times = np.arange(1, len(levels) + 1) / samp_rate
    used = levels / _level(UPPER, times)
    # The crest of the plain sine would often come nearest, and says nothing of the transient.
    telling = (used > 1) | (levels >= min((levels[0] + 100) / 2, levels[0]))
    closest = np.argmax(used * telling)
    return float(times[closest]), float(levels[closest])


def _level(line: tuple[tuple[float, float], ...], duration_s: Array | float) -> Array:
    times, levels = np.array(line).T
    # A duration exactly on a step still has the wider tolerance. Slopes are straight on a logarithmic axis.
    return np.interp(np.log(np.maximum(duration_s, 1e-9)) - 1e-9, np.log(times), levels)
