# SPDX-License-Identifier: GPL-3.0-or-later
"""Band-limited interpolation with a tabulated Kaiser-windowed sinc."""

import math
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import as_strided, sliding_window_view

from ..records import Array

MAX_PASSBAND = 0.475  # of the sample rate
GROUP = 16  # outputs per matrix product in Resampler

_PHASE_BITS = 12  # positions are rounded to 1/4096 of a sample, which adds noise 80 dB below a harmonic
_BETA = 9.5
_TRANSITION = 6.2  # width of the transition band at that beta, in cycles per sample, times the taps


def taps_for(passband: float) -> int:
    """Kernel length that is flat within 0.005 % up to ``passband``, a fraction of the sample rate."""
    return max(12, 2 * math.ceil(_TRANSITION / (1 - 2 * min(passband, MAX_PASSBAND)) / 2))


def passband_of(taps: int) -> float:
    return (1 - _TRANSITION / taps) / 2


@lru_cache(16)
def _kernels(taps: int, phases: int) -> Array:
    """Row p weighs samples ``1 - taps/2 … taps/2`` for the position ``p / phases``, p = 0 … phases."""
    # The kernel is even, so one side on the fine grid gives it all.
    distance = np.arange(taps // 2 * phases + 1) / phases
    side = np.sinc(distance) * np.i0(_BETA * np.sqrt(1 - (2 * distance / taps) ** 2))
    kernels = side[np.abs(np.arange(1 - taps // 2, taps // 2 + 1) * phases - np.arange(phases + 1)[:, None])]
    return kernels / kernels.sum(axis=1, keepdims=True)


def weights(positions: Array, taps: int) -> tuple[Array, Array]:
    """For each position, the index of the first sample it needs, and the weights of ``taps`` samples."""
    phases = 1024
    whole = np.floor(positions)
    phase = (positions - whole) * phases
    row = np.minimum(phase.astype(np.intp), phases - 1)
    table = _kernels(taps, phases)
    low = table[row]
    return whole.astype(np.intp) + 1 - taps // 2, low + (phase - row)[..., None] * (table[row + 1] - low)


def interpolate(x: Array, positions: Array, taps: int = 16) -> Array:
    """``x`` (..., n) at any fractional indices, each from ``taps/2 - 1`` to under ``n - taps/2``."""
    first, kernel = weights(positions, taps)
    return np.einsum("...kt,kt->...k", sliding_window_view(x, taps, axis=-1)[..., first, :], kernel)


class Resampler:
    """Fast float32 resampling of several channels at evenly spaced positions.

    A gather per output would dominate the meter's time. Here ``GROUP`` neighbouring outputs share one stretch
    of input, so that all channels go through one small matrix product with a banded matrix, whose rows are
    copied ready-made from a table.

    Args:
        taps: kernel length, from ``taps_for``.
        max_step: the largest spacing of positions, in input samples.
    """

    def __init__(self, taps: int, max_step: float) -> None:
        self.taps, self._max_step = taps, max_step
        self._phases = 1 << _PHASE_BITS
        self._slack = math.ceil((GROUP - 1) * max_step) + 1
        self._width = taps + self._slack
        self.margin = taps // 2 + self._slack  # samples needed on either side of the positions
        padded = np.zeros((self._phases + 1, self._width), np.float32)
        padded[:-1, self._slack :] = _kernels(taps, self._phases)[:-1]
        # Each element is a whole row of weights, starting anywhere in the padded table.
        self._rows = _runs(padded.ravel(), self._width)

    def __reduce__(self) -> tuple[type, tuple[int, float]]:
        return type(self), (self.taps, self._max_step)  # the table's rows overlap; a pickle would copy each

    def __call__(self, x: Array, starts: Array, steps: Array, count: int) -> Array:
        """``x`` (channels, n) at ``starts[w] + steps[w] * arange(count)``, as (channels, windows, count).

        ``count`` must be a multiple of ``GROUP``. A NaN spoils the outputs within ``margin`` samples.
        """
        channels, windows = len(x), len(starts)
        out = np.empty((channels, windows * count // GROUP, GROUP), np.float32)
        x = np.asarray(x, np.float32)
        stretches = as_strided(
            x, (channels, x.shape[1] - self._width + 1, self._width), (*x.strides, x.strides[1])
        )
        ramp = np.arange(count, dtype=float)
        batch = max(1, 8192 // count)  # keeps the banded matrices in cache
        for w in range(0, windows, batch):
            fine = steps[w : w + batch, None] * self._phases * ramp
            fine += starts[w : w + batch, None] * self._phases + 0.5
            fine = fine.astype(np.intp).reshape(-1, GROUP)
            whole = fine >> _PHASE_BITS
            first = whole[:, 0].copy()
            fine &= self._phases - 1
            fine *= self._width
            fine -= whole
            fine += (first + self._slack)[:, None]
            banded = self._rows[fine.ravel()].view(np.float32).reshape(-1, GROUP, self._width)
            gathered = stretches[:, first + 1 - self.taps // 2].transpose(1, 0, 2)
            at = w * count // GROUP
            np.matmul(
                gathered, banded.transpose(0, 2, 1), out=out[:, at : at + len(first)].transpose(1, 0, 2)
            )
        return out.reshape(channels, windows, count)


class BlockDecimator:
    """Every ``factor``-th sample of a low-pass that is flat to ``PASSBAND`` of the new rate, in float32."""

    TAPS = 16  # at the new rate
    PASSBAND = passband_of(TAPS)

    def __init__(self, factor: int) -> None:
        self.factor, self.block = factor, self.TAPS * factor
        n = np.arange(self.block + 1) - self.block // 2
        kernel = np.sinc(n / factor) * np.kaiser(len(n), _BETA)
        # Column k gives the k-th output of a block, from that block and the next.
        banded = np.stack(
            [np.pad(kernel, (k * factor, self.block - k * factor - 1)) for k in range(self.TAPS)], 1
        )
        self._halves = (banded / kernel.sum()).astype(np.float32).reshape(2, self.block, -1)

    def __call__(self, x: Array) -> Array:
        """``x`` is (channels, whole blocks). Output k lies at sample ``block / 2 + k * factor``."""
        blocks = x.reshape(len(x), -1, self.block)
        y = blocks[:, :-1] @ self._halves[0]
        y += blocks[:, 1:] @ self._halves[1]
        return y.reshape(len(x), -1)


def _runs(flat: Array, width: int) -> Array:
    """Every run of ``width`` values as one opaque element, which NumPy copies far faster than a row."""
    first = flat[:width].view(np.dtype((np.void, width * flat.itemsize)))
    return as_strided(first, (len(flat) - width + 1,), (flat.itemsize,), writeable=False)
