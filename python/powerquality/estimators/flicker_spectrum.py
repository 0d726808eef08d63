# SPDX-License-Identifier: GPL-3.0-or-later
"""Which modulations cause the flicker: spectra of the envelope. See docs/methods/flicker_spectrum.md."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from ..dsp import checks
from ..dsp.flicker_filters import (
    PST_SHARES,
    PST_WEIGHTS,
    MainsTest,
    PlainDecimator,
    SquareDecimator,
    Weighting,
    lamp,
    ripple,
)
from ..dsp.stream import Frames, History, StreamEstimator
from ..errors import InputError
from ..records import Array

RECORDS_S = (0.6, 6, 18, 60, 300)
BAND_HZ = 0.25
BANDS = 128  # a power of two suits GNU Radio's buffers

_TOP = 0.7  # highest modulation frequency, as a share of the mains frequency
# From the squares to the envelope. Even harmonics leave a ripple at the mains frequency, and the root makes
# multiples of it, which at a lower rate would fold onto the flicker band.
_THINNING = 2
_FAINTEST = 0.05  # of the threshold of perception; a fainter line is not named


class Modulations(NamedTuple):
    """The first three hold ``tones`` entries for each record length in turn, the most visible first."""

    frequency: Array  # of the modulation, in Hz
    depth_pct: Array  # ΔV/V, peak to peak
    visibility: Array  # the depth over the threshold of perception
    severity: Array  # an estimate of Pst from each record length
    spectrum: Array  # the highest visibility around 0, 0.25, … 31.75 Hz, from the longest full record


class FlickerSpectrum(StreamEstimator[Modulations]):
    """Names the frequencies and depths of amplitude modulation (Pardeshi, Ramamoorty and Kelkar).

    Args:
        samp_rate: in S/s.
        nominal_freq: 50 or 60 Hz.
        lamp_voltage: 230 or 120. Default: 230 on 50 Hz, 120 on 60 Hz. The samples may have any scale.
        records_s: record lengths, 0.5 to 600 s. One of T seconds resolves lines from 2/T Hz up, 3/T Hz apart.
        tones: lines to name for each record length.
        decim: input samples per output item. Default: half a cycle.

    ``delay`` is that of the shortest record; each result describes the middle of its own record.
    """

    def __init__(
        self,
        samp_rate: float,
        nominal_freq: float = 50,
        lamp_voltage: float | None = None,
        records_s: float | Sequence[float] = RECORDS_S,
        tones: int = 3,
        decim: int | None = None,
    ) -> None:
        super().__init__(samp_rate, nominal_freq, decim)
        self.lamp_voltage = lamp(lamp_voltage, self.nominal_freq)
        self.records_s = tuple(checks.number("records_s", s, 0.5, 600) for s in np.ravel(records_s).tolist())
        if not self.records_s:
            raise InputError(f"records_s must hold at least one length, such as {RECORDS_S}")
        self.tones = checks.integer("tones", tones, 1, 32)
        self.bands_hz = np.arange(BANDS) * BAND_HZ

        self._weighting = Weighting(self.lamp_voltage, self.nominal_freq)
        self._squares = SquareDecimator(self.samp_rate, self.nominal_freq, 1)
        self._plain = PlainDecimator(self.samp_rate, self.nominal_freq, 1)
        self._mains = MainsTest(self._squares, self.nominal_freq)
        # Passes up to _TOP, and is 100 dB down where the sidebands of the square's ripple begin.
        cycle = self._squares.rate / self.nominal_freq
        n = np.arange(-round(5.5 * cycle), round(5.5 * cycle) + 1)
        kernel = np.sinc(2 * n / cycle) * np.kaiser(len(n), 10)
        self._kernel = kernel / kernel.sum()
        self._step = self._squares.factor * _THINNING  # input samples per sample of the envelope
        self._records = [_Record(self, seconds) for seconds in self.records_s]

        shortest = min(self._records, key=lambda record: record.length)
        waits = self._step * (shortest.length + shortest.hop) / 2
        self.delay = self._squares.delay + n[-1] * self._squares.factor + waits
        self.reset()

    def reset(self) -> None:
        self._squares.reset()
        self._plain.reset()
        self._frames = Frames(2, len(self._kernel), _THINNING)
        self._envelope = History(2)  # the squares and the samples, both low-passed
        self._count = 0
        for record in self._records:
            record.clear()
        self._latest = self._results()

    def _take_over(self, earlier: Self) -> None:
        self._squares, self._plain, self._frames = earlier._squares, earlier._plain, earlier._frames
        self._envelope, self._count = earlier._envelope, earlier._count

    def threshold_pct(self, freq_hz: ArrayLike) -> Array:
        """The depth of sinusoidal modulation that half of all people notice: a highest Pinst of 1."""
        with np.errstate(divide="ignore"):
            return 100 / np.abs(self._weighting.response(freq_hz)) / np.sqrt((1 + ripple(freq_hz)) / 2)

    def spectrum(self, record_s: float) -> tuple[Array, Array]:
        """Frequencies and depths in per cent of the latest record of this length, at its full resolution."""
        record = self._records[self.records_s.index(checks.one_of("record_s", record_s, self.records_s))]
        return record.freqs.copy(), record.depths.copy()

    def _process(self, x: Array) -> Modulations:
        frames = self._frames.push(np.vstack([self._squares(x), self._plain(x)]))
        first = self._envelope.end
        self._envelope.append(frames @ self._kernel)
        due = [  # a record that has been made longer must first fill
            [
                end
                for end in record.due(first, self._envelope.end)
                if end - record.length >= self._envelope.start
            ]
            for record in self._records
        ]
        updates = sorted({end for ends in due for end in ends})

        results = [self._latest]
        for end in updates:
            live = self._live(frames[:, end - first - 1, -self._mains.length :])
            for record, ends in zip(self._records, due):
                if not live:
                    record.clear()
                elif end in ends:
                    record.analyse(self._envelope.between(end - record.length, end))
            results.append(self._results())
        self._latest = results[-1]
        self._envelope.forget(self._envelope.end - max(record.length for record in self._records))

        items = np.arange(self._count // self.decim + 1, (self._count + x.shape[1]) // self.decim + 1)
        self._count += x.shape[1]
        newest = np.searchsorted(updates, items * self.decim // self._step, side="right")
        return Modulations(*(np.array(values)[newest] for values in zip(*results)))

    def _live(self, both: Array) -> bool:
        mean = self._mains(_less_dc(both, self._mains.window)[None])[0]
        return bool(mean > 1e-9 * both[0].mean())  # of pure DC, rounding errors are left

    def _results(self) -> Modulations:
        records = self._records
        longest = max(records, key=lambda record: record.length * (not math.isnan(record.severity)))
        frequency, depth_pct, visibility = np.hstack([record.lines for record in records])
        severity = np.array([record.severity for record in records])
        # Wide and held for many items, so it is worth keeping small.
        return Modulations(frequency, depth_pct, visibility, severity, longest.bands.astype(np.float32))


def _less_dc(both: Array, window: Array) -> Array:
    """From low-passed squares and samples, the squares as they would be without the samples' DC."""
    squares, samples = both
    dc = samples @ window
    return squares - 2 * dc * samples + dc**2


class _Record:
    """The latest spectrum of one record length, and what follows from it."""

    def __init__(self, owner: FlickerSpectrum, seconds: float) -> None:
        rate = owner.samp_rate / owner._step
        self.length = round(seconds * rate)
        self.hop = round(0.3 * rate) * max(1, round(seconds / 3))  # about a tenth of the record
        self._full = self.length + math.ceil((len(owner._kernel) + SquareDecimator.ORDER) / _THINNING)
        self._tones = owner.tones
        self._spacing = rate / self.length
        self.freqs = np.arange(math.ceil(_TOP * owner.nominal_freq / self._spacing) + 2) * self._spacing
        window = np.sin(np.pi * np.arange(self.length) / self.length) ** 2
        self._window = window / window.sum()
        self._to_pct = 400 / np.r_[1, owner._squares.droop(2j * np.pi * self.freqs[1:]).real]

        # Mean Pinst per squared depth; a Hann window spreads a line's power over 1.5 bins.
        mean = np.abs(owner._weighting.response(self.freqs) / 100) ** 2 / 2 / 1.5
        # A line makes Pinst swing as a cosine, which is above cos(π·p) for the share p of the time.
        swing = PST_WEIGHTS @ np.cos(np.pi * PST_SHARES) * ripple(self.freqs)
        self._to_pst_squared = mean * (PST_WEIGHTS.sum() + swing)
        self._threshold_pct, self._thresholds = owner.threshold_pct, owner.threshold_pct(self.freqs)
        self._band_starts = np.searchsorted(self.freqs, (np.arange(BANDS + 1) - 0.5) * BAND_HZ)

    def due(self, done: int, end: int) -> range:
        """The lengths of the envelope, over ``done`` and up to ``end``, at which to analyse."""
        return range(max(self._full, done + 1 + (self._full - done - 1) % self.hop), end + 1, self.hop)

    def clear(self) -> None:
        self.depths = np.full(len(self.freqs), np.nan)
        self.lines = np.full((3, self._tones), np.nan)
        self.bands = np.full(BANDS, np.nan)
        self.severity = math.nan

    def analyse(self, both: Array) -> None:
        self.clear()
        envelope = np.sqrt(np.maximum(_less_dc(both, self._window), 0))
        if not (mean := envelope @ self._window) > 0:
            return
        spectrum = np.fft.rfft((envelope / mean - 1) * self._window)[: len(self.freqs)]
        self.depths = depths = np.abs(spectrum) * self._to_pct
        self.severity = math.sqrt(depths**2 @ self._to_pst_squared)

        # Three-point interpolation for the Hann window.
        k = 2 + np.flatnonzero((depths[2:-1] > depths[1:-2]) & (depths[2:-1] >= depths[3:]))
        total = depths[k - 1] + 2 * depths[k] + depths[k + 1]
        shift = 2 * (depths[k + 1] - depths[k - 1]) / total
        frequency = (k + shift) * self._spacing
        depth = total * (1 - shift**2) * (4 - shift**2) / (12 * np.sinc(shift))
        visibility = depth / self._threshold_pct(frequency)
        best = np.argsort(-visibility)[: self._tones]
        best = best[visibility[best] >= _FAINTEST]
        self.lines[:, : len(best)] = frequency[best], depth[best], visibility[best]

        bands = np.maximum.reduceat(depths / self._thresholds, self._band_starts)
        band = np.minimum(np.round(frequency[best] / BAND_HZ).astype(np.intp), BANDS)
        np.maximum.at(bands, band, visibility[best])  # a line between two bins shows at its full height
        self.bands = bands[:BANDS]
