# SPDX-License-Identifier: GPL-3.0-or-later
"""Frequency and its rate of change from the gains of two filters (the modified Sezi method)."""

from typing import NamedTuple

import numpy as np

from ..dsp import checks
from ..dsp.phasors import METHODS, in_range, spread, stands_out
from ..dsp.sezi import SeziFilters
from ..dsp.windowed import WindowEstimator, item_samples, joined, pieces, product
from ..records import Array

_CLARKE = np.sqrt(2 / 3) * np.array([[1, -0.5, -0.5], [0, np.sqrt(0.75), -np.sqrt(0.75)]])
_BAND_PASS_CYCLES = 4
_WILD_ROCOF = 200.0  # Hz/s: noise, or the edge of an interruption
_QUARTER = 2  # points of the band-pass output in the filters' delay D, about a quarter of a cycle


class FrequencyTrackerOutputs(NamedTuple):
    f_hz: Array
    rocof_hz_s: Array


class FrequencyTracker(WindowEstimator[FrequencyTrackerOutputs]):
    """Pardeshi, Ramamoorty and Kelkar, *On-Line Measurement of Power Quality Parameters…*, section 2.1.

    An item describes the centre of a window of six cycles. It is NaN unless there is a fundamental within
    20 % of nominal frequency. Of three phases, any one is enough.

    Args:
        samp_rate: samples per second.
        nominal_freq: 50 or 60 Hz.
        phases: 1 or 3 inputs.
        decim: input samples per item; None for half a cycle.
        method: "improved", or "paper" for the published filters and ratio, which have half the delay and
            let harmonics through off nominal frequency.
    """

    def __init__(
        self,
        samp_rate: float,
        nominal_freq: float = 50,
        phases: int = 1,
        decim: int | None = None,
        method: str = "improved",
    ) -> None:
        super().__init__(samp_rate, nominal_freq, decim, inputs=int(checks.one_of("phases", phases, (1, 3))))
        self.method = checks.one_of("method", method, METHODS)
        self._paper = SeziFilters(self.cycle) if method == "paper" else None
        if self._paper:
            self.delay = self._paper.delay
            self.reset()
        else:
            self._design()

    def reset(self) -> None:
        if self._paper:
            self._paper.reset()
            self._seen, self._empty = 0, FrequencyTrackerOutputs(*np.empty((2, 0)))
        else:
            super().reset()

    def _process(self, x: Array) -> FrequencyTrackerOutputs:
        if not self._paper:
            return super()._process(x)
        parts = []
        for piece in pieces(x, 1 << 16):
            first, self._seen = self._seen, self._seen + piece.shape[1]
            items = item_samples(first, self._seen, self.decim) - first
            f_hz, slope = (self.nominal_freq * values[items] for values in self._paper(piece))
            parts.append(FrequencyTrackerOutputs(f_hz, slope * self.samp_rate))
        return joined(self._empty, parts)

    def _design(self) -> None:
        # The band-pass leaves only the fundamental, so eight points a cycle of its output are enough.
        self._step = max(1, int(self.cycle / 8))
        taps = round(_BAND_PASS_CYCLES * self.cycle)
        t = np.arange(taps) - (taps - 1) / 2
        window = np.cos(np.pi * t / taps) ** 4
        window /= window.sum()
        band_pass = 2 * window * np.cos(2 * np.pi * t / self.cycle)
        band_pass -= band_pass.sum() * window  # no DC, even if the cycles are not whole

        # One-cycle sums for the ratio: at the centre, and for the slope a quarter of a cycle to each side.
        points = self.cycle / self._step
        reach = int(np.ceil(points / 2 - 0.5)) + _QUARTER
        distance = np.arange(-reach, reach + 1)[:, None] - _QUARTER * np.array([-1, 0, 1])
        self._sums = np.clip(points / 2 + 0.5 - np.abs(distance), 0, 1) / points

        starts = self._step * np.arange(2 * (reach + _QUARTER) + 1)
        length = taps + int(starts[-1])
        self._band_pass = np.zeros((length, len(starts)))
        for column, start in enumerate(starts):
            self._band_pass[start : start + taps, column] = band_pass
        # The weight of each sample in the band-pass power at the centre.
        self._footprint = self._band_pass[:, _QUARTER:-_QUARTER] ** 2 @ self._sums[:, 1]
        self._footprint /= self._footprint.sum()
        self._set_window(length, (length - 1) / 2)

    def _prepare(self, x: Array) -> Array:
        return _CLARKE @ x if self.inputs == 3 else x

    def _measure(self, windows: Array, instants: Array) -> FrequencyTrackerOutputs:
        windows = np.ascontiguousarray(windows)
        y = product(windows, self._band_pass)
        all_pass = y[..., _QUARTER:-_QUARTER]
        low_pass = all_pass + (y[..., : -2 * _QUARTER] + y[..., 2 * _QUARTER :]) / 2
        power = (all_pass**2).sum(axis=0) @ self._sums
        ratio = (low_pass * all_pass).sum(axis=0) @ self._sums / power  # (5), by least squares
        quarter_s = _QUARTER * self._step / self.samp_rate
        before, f_hz, after = np.arccos(ratio.T - 1) / (2 * np.pi * quarter_s)  # (6), (7)

        off_centre = _BAND_PASS_CYCLES * (f_hz / self.nominal_freq - 1)
        gain = np.sinc(off_centre) / ((1 - off_centre**2) * (1 - off_centre**2 / 4))
        variance, mean = spread(windows, self._footprint)
        samples = 3.5 * self.cycle
        valid = in_range(f_hz / self.nominal_freq) & stands_out(
            power[:, 1] / gain**2, variance.sum(axis=0), np.abs(mean).sum(axis=0), samples, share=0.4
        )
        rocof = (after - before) / (2 * quarter_s)
        valid &= np.abs(rocof) < _WILD_ROCOF
        return FrequencyTrackerOutputs(np.where(valid, f_hz, np.nan), np.where(valid, rocof, np.nan))
