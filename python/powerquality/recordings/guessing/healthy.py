# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells the mains from what a line or a motor does after it has been switched off."""

import numpy as np

from ...records import Array

_NEAR = 0.03  # of a frequency


def healthy_frames(
    freqs: Array, levels: Array, opening: Array, declared: float | None
) -> tuple[float, Array]:
    """The frequency of the supply, and the frames that show it.

    ``freqs`` and ``levels`` are (channels, frames), with a level of 0 where there is no waveform. ``opening``
    holds the frequencies of the first cycles. Ringing may fill most of a record, but it dies away, it is
    seldom what the record opens with, and it is not what the file declares.
    """
    strong = levels > 0
    usual = _middle(freqs[strong])
    full = levels > 0.3 * levels.max(axis=1, keepdims=True)
    same = (np.abs(np.diff(levels)) < 0.005 * levels[:, 1:]) & (np.abs(np.diff(freqs)) < 0.2)
    steady = full & np.pad(same, ((0, 0), (0, 1)))
    # Beats pass through a steady moment, but not on most phases at once.
    steady &= 2 * steady.sum(axis=0) > full.any(axis=1).sum()

    def near(values: Array, freq: float) -> Array:
        return np.abs(values / freq - 1) < _NEAR

    def evidence(freq: float) -> tuple[float, int]:
        frames, opens = full & near(freqs, freq), bool(near(opening, freq).any())
        said = freq == declared and (opens or frames.any())
        return 2 * (steady & frames).any() + opens + 1.1 * said, int(frames.sum())

    mains = max((50.0, 60.0), key=evidence)
    if evidence(mains)[0] < max(evidence(usual)[0], 1) or abs(usual / mains - 1) < _NEAR:
        return usual, strong & (np.abs(freqs - usual) < 2)
    frames = full & near(freqs, mains)
    return _middle(freqs[frames] if frames.any() else opening[near(opening, mains)]), frames


def _middle(values: Array) -> float:
    return float(np.sort(values)[len(values) // 2])
