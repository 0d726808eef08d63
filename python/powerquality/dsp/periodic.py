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
    period, doubt = (guess, 0.0) if len(x) >= 1.5 * guess else fit_period(x, guess, spread)
    if abs(period / len(x) - 1) < doubt:
        period = len(x)  # one whole cycle, as far as can be told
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
    return period if abs(guess / period - 1) < spread and period <= len(x) else None


def fit_period(x: Array, guess: float, spread: float) -> tuple[float, float]:
    """The period of as little as one cycle, and its relative uncertainty.

    Odd harmonics are fitted too, or they would bias it. Even ones would fit any period, and add doubt.
    """
    step = max(1, len(x) // 400)
    n = np.arange(0, len(x), step)
    if not np.isfinite(x[n]).all():
        return math.nan, 0.0
    orders = np.arange(1, max(min(guess / step / 4, 26), 2), 2)

    def misfit(ratio: float) -> float:
        angle = 2 * np.pi * ratio / guess * np.outer(n, orders)
        basis = np.column_stack([np.cos(angle), np.sin(angle), np.ones(len(n))])
        return float(np.mean((basis @ np.linalg.lstsq(basis, x[n], rcond=None)[0] - x[n]) ** 2))

    best = 1.0
    for span in (spread, spread / 10, spread / 100):
        best = min(best + np.linspace(-span, span, 21), key=misfit)
    return guess / best, min(0.0005 + math.sqrt(misfit(best) / (x[n].var() + 1e-300)), 0.015)


def lead_in(x: Array, period: float, count: int) -> Array:
    """The ``count`` samples that would precede ``x`` (channels, n) if its first cycle had been repeating."""
    half = min(16 if period < 400 else 6, int((x.shape[1] - period) / 2))
    if half < 1:
        whole = round(period)
        if whole <= x.shape[1] and abs(whole / period - 1) < 0.002:
            return x[:, np.arange(-count, 0) % whole]
        return np.full((len(x), count), np.nan)
    return interpolate(x, half - 1 + np.mod(np.arange(-count, 0) - (half - 1), period), 2 * half)
