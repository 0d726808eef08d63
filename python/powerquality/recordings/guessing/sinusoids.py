# SPDX-License-Identifier: GPL-3.0-or-later
"""Fits sinusoids to frames of samples, given as (channels, frames, n) without their mean."""

import math
from functools import lru_cache

import numpy as np

from ...records import Array

_GRID = np.arange(12.0, 133.0)  # Hz


@lru_cache(8)
def _basis(count: int, rate: float) -> Array:
    """For each frequency of the grid, an orthonormal pair of sinusoids with no mean: (count, 2 * grid)."""
    turn = np.exp(2j * np.pi / rate * np.outer(np.arange(count) - (count - 1) / 2, _GRID))
    basis = np.hstack([turn.real - turn.real.mean(axis=0), turn.imag])
    return (basis / (np.linalg.norm(basis, axis=0) + 1e-30)).astype(np.float32)


def strongest(frames: Array, power: Array, rate: float) -> tuple[Array, Array]:
    """The frequency of the strongest sinusoid in each frame, and its share of ``power``."""
    size = frames.shape[2]
    scale = np.where(power > 0, np.sqrt(power * size), np.inf)[..., None]
    parts = ((frames / scale).astype(np.float32) @ _basis(size, rate)) ** 2
    shares = parts[..., : len(_GRID)] + parts[..., len(_GRID) :]
    best = shares.argmax(axis=2)
    inner = np.clip(best, 1, len(_GRID) - 2)
    low, mid, high = (np.take_along_axis(shares, inner[..., None] + k, 2)[..., 0] for k in (-1, 0, 1))
    freq = _GRID[inner] + np.clip(0.5 * (high - low) / np.maximum(2 * mid - low - high, 1e-9), -1, 1)
    # Less than half a cycle of anything smooth looks like a sinusoid.
    return freq, np.where((best == inner) & (freq * size / rate > 0.6), mid, 0.0)


def misfit(x: Array, cycles_per_sample: float) -> float:
    """What a sinusoid leaves of one frame, as a share of that sinusoid."""
    angle = 2 * np.pi * cycles_per_sample * np.arange(len(x))
    basis = np.column_stack([np.cos(angle), np.sin(angle), np.ones(len(x))])
    fitted = basis @ np.linalg.lstsq(basis, x, rcond=None)[0]
    return float((x - fitted).std() / (fitted.std() + 1e-30))


def likeness(frames: Array, lag: float) -> Array:
    """The correlation of each frame with itself ``lag`` samples later."""
    whole, part = int(lag), lag % 1
    x = frames[..., : -whole - 1].astype(float)
    y = (1 - part) * frames[..., whole:-1].astype(float) + part * frames[..., whole + 1 :]
    return (x * y).sum(axis=-1) / (((x**2).sum(axis=-1) + (y**2).sum(axis=-1)) / 2 + 1e-300)


def phasors(frames: Array, freq: float, rate: float) -> Array:
    """RMS phasors, against the middle of each frame."""
    size = frames.shape[2]
    angle = 2 * np.pi * freq / rate * (np.arange(size) - (size - 1) / 2)
    basis = np.array([np.cos(angle) - np.cos(angle).mean(), -np.sin(angle)]).T
    parts = frames @ (basis / ((basis**2).sum(axis=0) + 1e-9)).astype(np.float32) / math.sqrt(2)
    return parts[..., 0].astype(float) + 1j * parts[..., 1]
