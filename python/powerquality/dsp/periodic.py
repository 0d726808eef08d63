# SPDX-License-Identifier: GPL-3.0-or-later
"""Tools for a short stretch of a nearly periodic signal."""

import math

import numpy as np

from ..records import Array
from .resampling import interpolate


def phasor(x: Array, start: float, period: float, cycles: int = 1) -> Array:
    """RMS phasor of the fundamental of ``x`` (..., n) over whole cycles, against a cosine at ``start``.

    One cycle is weighted evenly and more by a Hann window: either way the harmonics cancel.
    """
    length = cycles * period
    first, stop = max(math.floor(start), 0), min(math.ceil(start + length) + 1, x.shape[-1])
    n = np.arange(first, stop) - start
    if cycles == 1:
        weight = np.clip(np.minimum(n, length - n) + 0.5, 0, 1)
    else:
        weight = np.sin(np.pi * np.clip(n / length, 0, 1)) ** 2
    return x[..., first:stop] @ (weight * np.exp(-2j * np.pi * n / period)) * (math.sqrt(2) / weight.sum())


def find_period(x: Array, guess: float, spread: float) -> float | None:
    """The period in samples of one to five cycles, if its frequency is within ``spread`` of the guess's."""
    period = guess if len(x) >= 1.5 * guess else _fit_sine(x, guess, spread)
    for _ in range(12 if len(x) >= 1.5 * guess else 0):
        # The same whole cycles at either end differ only by the phase that has passed between them.
        cycles = min(3, max(1, int(len(x) / period) - 1))
        shift = len(x) - 1 - cycles * period
        turn = phasor(x, shift, period, cycles) * np.conj(phasor(x, 0, period, cycles))
        if not turn or shift < 0.1 * period:
            return None
        error = float(np.angle(turn * np.exp(-2j * np.pi * shift / period))) / (2 * np.pi * shift) * period
        period /= 1 + float(np.clip(error, -spread, spread))
        if abs(error) < 1e-9 or abs(guess / period - 1) > 2 * spread:
            break
    return period if abs(guess / period - 1) < spread and period < len(x) else None


def _fit_sine(x: Array, guess: float, spread: float) -> float:
    """Least squares: harmonics bias it, but it needs hardly more than one cycle."""
    n = np.arange(0, len(x), max(1, len(x) // 400))

    def misfit(ratio: float) -> float:
        angle = 2 * np.pi * ratio / guess * n
        basis = np.stack([np.cos(angle), np.sin(angle), np.ones(len(n))], axis=1)
        return float(np.sum((basis @ np.linalg.lstsq(basis, x[n], rcond=None)[0] - x[n]) ** 2))

    best = 1.0
    for span in (spread, spread / 10, spread / 100):
        best = min(best + np.linspace(-span, span, 21), key=misfit)
    return guess / best


def lead_in(x: Array, period: float, count: int) -> Array:
    """The ``count`` samples that would precede ``x`` (channels, n) if its first cycle had been repeating."""
    half = min(16 if period < 400 else 6, int((x.shape[1] - period) / 2))
    if half < 1:
        return np.full((len(x), count), np.nan)
    return interpolate(x, half - 1 + np.mod(np.arange(-count, 0) - (half - 1), period), 2 * half)
