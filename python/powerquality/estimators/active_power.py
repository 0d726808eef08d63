# SPDX-License-Identifier: GPL-3.0-or-later
"""Active power without coherent sampling."""

import math
from typing import NamedTuple

import numpy as np

from ..dsp import checks
from ..dsp.windowed import WindowEstimator
from ..records import Array

# The paper's choice: below so many cycles, this window order, with or without averaging.
_RULE = ((2, 1, False), (3, 2, False), (4, 2, True), (6, 4, False), (8, 3, True), (math.inf, 4, True))
_PRODUCTS_PER_SECOND = 3e7  # up to this cost, every item gets a window of its own


class ActivePowerOutputs(NamedTuple):
    p_w: Array


class ActivePower(WindowEstimator[ActivePowerOutputs]):
    """Agrež, *Power Measurement in the Non-coherent Sampling*.

    The inputs are voltage and current; reverse flow reads negative. An item describes the centre of its
    window. The method needs no frequency, so silence reads 0 W.

    Args:
        samp_rate: samples per second.
        nominal_freq: 50 or 60 Hz.
        cycles: length of the window, 1 to 100.
        decim: input samples per item; None for half a cycle.
        window_order: terms of the cosine window, from 1 (rectangular) to 4; None for the paper's rule.
        averaging: whether to average the lowest DFT coefficients; None for the paper's rule.
    """

    def __init__(
        self,
        samp_rate: float,
        nominal_freq: float = 50,
        cycles: float = 10,
        decim: int | None = None,
        window_order: int | None = None,
        averaging: bool | None = None,
    ) -> None:
        super().__init__(samp_rate, nominal_freq, decim, inputs=2)
        cycles = checks.number("cycles", cycles, 1, 100)
        _, order, average = next(row for row in _RULE if cycles < row[0])
        self.window_order = (
            order if window_order is None else checks.integer("window_order", window_order, 1, 4)
        )
        self.averaging = (
            average if checks.one_of("averaging", averaging, (None, True, False)) is None else averaging
        )

        length = round(cycles * self.cycle)
        weights = np.sin(np.pi * (np.arange(length) + 0.5) / length) ** (2 * self.window_order - 2)  # (4)
        if self.averaging:
            # (7)-(9) weigh the coefficients as the window weighs its cosines. With real parts in place of
            # magnitudes, which keeps the sign, that sum is the window applied a second time.
            weights **= 2
        self._weights = weights / weights.sum()
        closest = min(length * self.samp_rate / _PRODUCTS_PER_SECOND, self.samp_rate / 1000)
        self._set_window(length, (length - 1) / 2, int(closest))

    def _prepare(self, x: Array) -> Array:
        return x[:1] * x[1:]

    def _measure(self, windows: Array, instants: Array) -> ActivePowerOutputs:
        return ActivePowerOutputs(np.einsum("wn,n->w", windows[0], self._weights))
