# SPDX-License-Identifier: GPL-3.0-or-later
"""Harmonic magnitudes and phases from a Kalman filter that follows the real frequency."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ..dsp import checks
from ..dsp.kalman import BlockFilter, CovarianceFilter, steady_gain
from ..dsp.phasors import METHODS, checked_orders, reference_angle, wrap
from ..dsp.steady_frequency import SteadyFrequency
from ..dsp.stream import StreamEstimator
from ..dsp.windowed import item_samples, joined, pieces
from ..records import Array

_MODELLED = 50  # orders in the model even if nobody asks for them, since they would leak into the others
_PAPER_MODELLED = 25
_FAR, _NEAR = 1e-3, 2e-6  # changes of relative frequency that retune the filter at once, and in time
_RETUNE_CYCLES = 8


class KalmanHarmonicsOutputs(NamedTuple):
    magnitudes: Array  # (items, orders), RMS
    phases_rad: Array  # (items, orders)


def checked_noise(process_noise: float) -> float:
    return checks.number("process_noise", process_noise, 0.1, 10_000)


class KalmanHarmonics(StreamEstimator[KalmanHarmonicsOutputs]):
    """Pardeshi, Ramamoorty and Kelkar, *On-Line Measurement of Power Quality Parameters…*, section 2.2.

    An item describes its own last sample, so ``delay`` is 0. If all ``orders`` are odd, the model holds only
    odd orders and settles in half a cycle, but DC and even harmonics disturb it. Otherwise it holds DC and
    every order, and settles in one cycle. Items are NaN until a frequency within 20 % of nominal is found,
    which takes four cycles, and from about ten cycles after it is lost.

    Args:
        samp_rate: samples per second.
        nominal_freq: 50 or 60 Hz.
        orders: the harmonics to give. Those too near half of ``samp_rate``, or above it, are NaN.
        decim: input samples per item; None for half a cycle.
        process_noise: Q/R times the square of the samples in a cycle, 0.1 to 10 000. Less is smoother and
            slower.
        follow_frequency: False keeps to the nominal frequency, as the paper does, and needs no fundamental.
        method: "improved", or "paper" for the filter as published. That carries its covariance and reads
            from the first sample, but always keeps to the nominal frequency, and its model has no DC and
            ends at the 25th order or the highest asked for.
    """

    def __init__(
        self,
        samp_rate: float,
        nominal_freq: float = 50,
        orders: Iterable[int] = range(1, 26),
        decim: int | None = None,
        process_noise: float = 300.0,
        follow_frequency: bool = True,
        method: str = "improved",
    ) -> None:
        super().__init__(samp_rate, nominal_freq, decim)
        self.orders = checked_orders(orders, self.cycle)
        self.method = checks.one_of("method", method, METHODS)
        paper = method == "paper"
        lowest, top = (1, _PAPER_MODELLED) if paper else (0, _MODELLED)
        stop = max(top, *self.orders) + 1
        self._model = tuple(range(1, stop, 2) if all(h % 2 for h in self.orders) else range(lowest, stop))
        self._columns = np.searchsorted(self._model, self.orders)
        follow = checks.one_of("follow_frequency", follow_frequency, (True, False))
        self._follower = SteadyFrequency(samp_rate, nominal_freq) if follow and not paper else None
        self._empty = KalmanHarmonicsOutputs(*np.empty((2, 0, len(self.orders))))
        self.set_process_noise(process_noise)
        self.reset()

    def set_process_noise(self, process_noise: float) -> None:
        """Safe from any thread: the filter takes it up with its next samples, and keeps its state."""
        self.process_noise = checked_noise(process_noise)

    def reset(self) -> None:
        if self._follower:
            self._follower.reset()
        self._state = np.zeros(len(self._model), complex)
        self._seen = 0
        self._upset = 0  # the last sample from which the filter has had to settle anew
        self._locked = not self._follower
        self._tune(1.0)
        ratio = self._tuned_noise / self.cycle**2
        self._paper = CovarianceFilter(self._model, self.cycle, ratio) if self.method == "paper" else None

    def _tune(self, relative_freq: float) -> None:
        self._relative_freq, self._tuned_at, self._tuned_noise = relative_freq, self._seen, self.process_noise
        # The gain changes slowly with frequency, and an error in it leaves steady readings as they are.
        gain = steady_gain(
            self._model, self.cycle / round(relative_freq, 2), self._tuned_noise / self.cycle**2
        )
        self._filter = BlockFilter(np.array(self._model), self.cycle / relative_freq, gain)
        self._settling = self.cycle * (1.5 + 10 / math.sqrt(self._tuned_noise))

    def _process(self, x: Array) -> KalmanHarmonicsOutputs:
        if self._tuned_noise != self.process_noise:
            self._tune(self._relative_freq)
            if self._paper:
                self._paper.set_noise(self._tuned_noise / self.cycle**2)
        return joined(self._empty, [self._filtered(piece) for piece in pieces(x, 1 << 14)])

    def _filtered(self, x: Array) -> KalmanHarmonicsOutputs:
        first, stop = self._seen, self._seen + x.shape[1]
        runs = []
        if self._follower:
            ticks = item_samples(first, stop, self._follower.decim) + 1
            for tick, found in zip(ticks.tolist(), self._follower._process(x).relative_freq.tolist()):
                locked, change = not math.isnan(found), abs(found - self._relative_freq)
                due = tick - self._tuned_at >= _RETUNE_CYCLES * self.cycle
                if locked == self._locked and not change > (_NEAR if due else _FAR):
                    continue
                runs.append(self._advance(x[0, self._seen - first : tick - first]))
                if locked and not self._locked and change > _FAR:
                    self._upset = tick
                self._locked = locked
                if locked:
                    self._tune(found)
        if self._seen < stop:
            runs.append(self._advance(x[0, self._seen - first :]))

        phasors = np.concatenate(runs)[:, self._columns]
        reference = reference_angle(item_samples(first, stop, self.decim), self.cycle)
        magnitudes = np.sqrt((phasors.real**2 + phasors.imag**2) / 2)
        phases = wrap(np.angle(phasors) - np.outer(reference, self.orders))
        return KalmanHarmonicsOutputs(magnitudes, np.where(magnitudes > 0, phases, np.nan))

    def _advance(self, x: Array) -> Array:
        """Filter samples at the present tuning; return the phasors of their items."""
        first, self._seen = self._seen, self._seen + len(x)
        items = item_samples(first, self._seen, self.decim)
        if self._paper:
            return self._paper.run(x, items - first)
        upset: Array | int = self._upset
        if (missing := np.isnan(x)).any():
            latest = np.maximum.accumulate(np.where(missing, np.arange(first, self._seen), self._upset))
            x, upset, self._upset = np.where(missing, 0.0, x), latest[items - first], int(latest[-1])
        phasors = self._filter.run(self._state, x, np.append(items - first, len(x) - 1))
        # Long silence would otherwise leave subnormal numbers, which are very slow.
        self._state = np.where(np.abs(phasors[-1]) > 1e-100, phasors[-1], 0)
        settled = (items - upset >= self._settling) & self._locked
        return np.where(settled[:, None] & self._filter.measured, phasors[:-1], np.nan)
