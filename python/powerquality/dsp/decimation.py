# SPDX-License-Identifier: GPL-3.0-or-later
"""Lowering a high sample rate by a whole factor, with a passband flat enough for measurement."""

import numpy as np

from ..records import Array
from . import checks

PASSBAND = 0.35  # of the output rate; the stopband starts at 0.5, so nothing folds back
_SPAN = 44  # output samples that the filter covers
_BETA = 10.0


class Decimator:
    """A linear-phase filter, flat within 0.005 % up to ``PASSBAND``, and 95 dB down from half the rate.

    Output k describes input sample ``delay + k * decim``. None is given until the filter is full.
    """

    def __init__(self, decim: int, channels: int) -> None:
        self.decim, self._channels = checks.integer("decim", decim, 1, 100_000), channels
        span = _SPAN if self.decim > 1 else 0
        self.delay = span // 2 * self.decim
        offsets = np.arange(-self.delay, self.delay + 1) / self.decim
        taps = np.sinc((PASSBAND + 0.5) * offsets) * np.kaiser(len(offsets), _BETA)
        # One column for each output period of the filter, so that a single matrix product does all the work.
        self._phases = (
            np.pad(taps / taps.sum(), (0, self.decim - 1)).reshape(span + 1, -1).T.astype(np.float32)
        )
        self.reset()

    def reset(self) -> None:
        self._rest = np.empty((self._channels, 0), np.float32)
        self._products = np.empty((self._channels, 0, self._phases.shape[1]), np.float32)

    def process(self, chunk: Array) -> Array:
        """Take (channels, n) samples; return float32 (channels, about n / decim)."""
        x = np.concatenate([self._rest, chunk], axis=1, dtype=np.float32)
        whole = x.shape[1] // self.decim
        self._rest = x[:, whole * self.decim :]
        with np.errstate(invalid="ignore", over="ignore"):
            new = x[:, : whole * self.decim].reshape(self._channels, whole, self.decim) @ self._phases
            products = np.concatenate([self._products, new], axis=1)
            width = products.shape[2]
            count = max(products.shape[1] - width + 1, 0)
            self._products = products[:, count:]
            if not count:
                return x[:, :0]
            windows = np.lib.stride_tricks.sliding_window_view(products, width, axis=1)
            return np.einsum("cnkk->cn", windows)
