# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds windows in which the converter or a sensor ran out of range."""

import math

import numpy as np

from ..records import Array
from .settings import Settings

LEAST_DROP = 0.001  # of the top: a smaller cut changes no figure
MAINS_DROP = 0.1  # that of a sine cut by 15 %; rectifiers flatten the mains by far less


def peaks_and_clipping(
    x: Array, edges: Array, fundamentals: Array, settings: Settings
) -> tuple[Array, Array]:
    """The largest magnitude (channels, windows) between ``edges``, and whether it was clipped."""
    x, edges = x[:, edges[0] : edges[-1]], edges - edges[0]
    wiring, levels = settings.connection, settings.clipped_from
    highs, lows = np.fmax.reduceat(x, edges[:-1], axis=1), np.fmin.reduceat(x, edges[:-1], axis=1)
    peaks = np.maximum(highs, -lows)
    clipped = peaks >= levels[:, None]

    same = x[:, 1:] == x[:, :-1]
    held = same[:, 1:] & same[:, :-1]  # three equal samples
    if np.count_nonzero(held):
        # An idle channel rests on one value, and a half-wave current on zero; neither is clipped.
        in_question = (fundamentals > 0.05 * peaks) & ~clipped
        held[~in_question.any(axis=1)] = False
        rows, places = np.divmod(np.flatnonzero(held), held.shape[1])
        cells, values = (rows, np.searchsorted(edges, places, "right") - 1), x[rows, places]
        for sign, ends in ((1, highs), (-1, lows)):
            if (at_end := values == ends[cells]).any():
                flat = np.zeros_like(clipped)
                flat[rows[at_end], cells[1][at_end]] = True
                for row, window in np.argwhere(flat & in_question & ~clipped & (sign * ends > 0.2 * peaks)):
                    wave = sign * x[row, edges[window] : edges[window + 1]]
                    clipped[row, window] = _cut_off(wave, settings.cycle, math.isfinite(levels[row]))
    for role in wiring.derived:
        sources = settings.rows(other for other in wiring.inputs if other[0] == role[0])
        clipped[wiring.roles.index(role)] = clipped[sources].any(axis=0)
    return peaks.astype(float), clipped


def _cut_off(wave: Array, cycle: float, has_headroom: bool) -> bool:
    """Whether a wave that rests on its highest value would have gone on beyond it.

    A flat top alone does not say so. It must have corners, and then either silence the wave's noise, or
    belong to a wave that is not flat by nature.
    """
    ranked = np.sort(wave)[::-1]
    top = float(ranked[0])
    on_top = wave == ranked[0]
    count, crests = np.count_nonzero(on_top), np.count_nonzero(on_top[1:] > on_top[:-1]) + int(on_top[0])
    # How far the wave has fallen just beside the top: a quarter of its width, or a sample, further out.
    beside = min(count + max(count // 4, min(2 * crests, count)), len(wave))
    drop = top - float(ranked[beside - 1])
    gaps = -np.diff(ranked)
    gaps = gaps[gaps > 1e-6 * top]  # smaller ones are the rounding of float32
    if drop < LEAST_DROP * top or not len(gaps):
        return False
    # A smooth crest that stays within one step for the top's width falls no faster than a fourth power.
    if drop < _step(wave, gaps, top) * (1 + 1.5 * (beside / (count - min(crests, count / 3))) ** 4):
        return False
    if _noise(wave, np.abs(wave) < 0.999 * top) > gaps.min():
        return True
    return not _switched(wave / top, cycle) and drop > MAINS_DROP * top * has_headroom


def _step(wave: Array, gaps: Array, top: float) -> float:
    """The converter's step, from the gaps between the values that occur."""
    least = float(gaps.min())
    multiples = gaps[gaps < 2.75 * least] / least
    if len(multiples) > len(gaps) / 10 and np.abs(multiples - np.rint(multiples)).max() < 0.25:
        return least
    # Sampling in step with the mains meets few values, but the wave's bends are whole steps too.
    bends = np.abs(np.diff(wave, 2))
    return float(bends[bends > 1e-6 * top].min(initial=least))


def _noise(wave: Array, free: Array) -> float:
    """The RMS of the white noise on the ``free`` samples; 0 if what shows there is the wave's own shape."""
    changes = np.diff(np.where(free, wave, np.nan))
    jerks = np.diff(changes, 2)
    sizes = np.abs(jerks[~np.isnan(jerks)])
    # With a step of noise or more, at most 28 % of the neighbours are equal.
    if len(sizes) < 30 or np.sum(changes == 0) > 0.28 * np.sum(~np.isnan(changes)):
        return 0.0
    # The third differences of white noise have 20 times its power, and change sign three times in four.
    jerks[np.abs(jerks) > 12 * np.quantile(sizes, 0.25)] = np.nan  # beyond 4 sigma: the wave's edges
    turns = jerks[1:] * jerks[:-1]
    return math.sqrt(np.nanmean(jerks**2) / 20) if np.sum(turns < 0) > 1.5 * np.sum(turns > 0) else 0.0


def _switched(wave: Array, cycle: float) -> bool:
    """Whether a wave with its top at 1 is made of levels, as that of a bridge or an inverter is."""
    high, flanks = np.count_nonzero(wave > 0.9), np.count_nonzero((wave > 0.1) & (wave <= 0.9))
    if flanks < 0.15 * high:
        return True
    if 0.3 * high < flanks and high < 0.2 * len(wave) and np.mean(np.abs(wave) < 0.1) > 0.5:
        return False  # the charging pulses of a capacitor rest on zero too, but are narrow and round
    lag = math.ceil(cycle / 50)
    still = (np.abs(wave[lag:] - wave[:-lag]) < 0.003) & (np.abs(wave[lag:]) < 0.8)
    return bool(still.mean() > 0.08)
