# SPDX-License-Identifier: GPL-3.0-or-later
"""The low-pass filters of the synchrophasor classes, for any sample rate. See docs/pmu.md."""

import math
from functools import cached_property

import numpy as np

from ..dsp.phasors import FREQUENCY_RANGE, as_columns
from ..records import Array

_HIGHEST_NULL = 51  # harmonic 50, turning backwards
_KAISER_BETA = 6.2  # 65 dB
_TRANSITION = 4.0  # that window's transition band, in Hz times its length in seconds
_TABLE = 2049  # frequencies at which the gains are known


class PmuFilter:
    """A symmetric low-pass that is read at three places, ``step`` samples apart. Lengths are in samples.

    The taps are made on first use: at 1 MS/s there may be a million.
    """

    def __init__(self, samp_rate: float, nominal_freq: float, report_rate: int, performance_class: str):
        self._samp_rate, self._nominal_freq = samp_rate, nominal_freq
        self._cycle = cycle = samp_rate / nominal_freq
        # At two reports a cycle, class P has one cycle of latency for everything.
        fast = report_rate > nominal_freq
        hurried = fast and performance_class == "P"
        self._second_mean = 2 / cycle if hurried else 0.5 if fast else 1.0  # cycles
        self.short_reach = math.ceil(cycle * (1 + self._second_mean) / 2 - 1e-9) - 1
        # Over half a cycle the mirror image and odd harmonics turn full circles, and leave the differences.
        self.step = int(min(0.46 * cycle, cycle - 0.51 - self.short_reach)) if hurried else round(cycle / 2)
        self.passes = 4 if hurried else 2  # that remove the mirror image, of which one mean leaves more
        self.range_hz = FREQUENCY_RANGE * nominal_freq * 1.005
        self._sinc_reach = 0
        if performance_class == "M":
            flat_hz, stop_hz = 0.75 * min(report_rate / 5, 5), report_rate / 2
            self._cutoff_hz = (flat_hz + stop_hz) / 2
            # At two reports a cycle the means have a null where the stop band begins, so less will do.
            length_s = _TRANSITION / (stop_hz - flat_hz) * (0.75 if fast else 1)
            self._sinc_reach = round(samp_rate * length_s / 2)
            self.range_hz = min(self.range_hz, self._cutoff_hz)
        self.reach = self.short_reach + self._sinc_reach + self.step

    @cached_property
    def short_taps(self) -> Array:
        """Two means in a row, the first over a cycle: all of class P, and a part of class M."""
        t = np.arange(-self.short_reach, self.short_reach + 1) / self._cycle
        taps = np.minimum((1 + self._second_mean) / 2 - np.abs(t), self._second_mean)
        taps /= taps.sum()
        # Unless a cycle is a whole number of samples, the nulls need moving back onto the harmonics.
        orders = np.arange(min(_HIGHEST_NULL, math.ceil(self._cycle / 2)) + 1)
        waves = np.cos(2 * np.pi * np.outer(orders, t))
        missing = (orders == 0) - waves @ taps
        return taps * (1 + np.linalg.lstsq((waves * taps) @ waves.T, missing, rcond=1e-6)[0] @ waves)

    @cached_property
    def _taps(self) -> Array:
        if not self._sinc_reach:
            return self.short_taps
        n = np.arange(-self._sinc_reach - 1, self._sinc_reach + 2)
        ideal = np.sinc(2 * self._cutoff_hz * n / self._samp_rate)
        # Lift the pass band by as much as the means make it droop.
        droop = self._cycle**2 * (1 + self._second_mean**2) / 24
        sinc = (ideal[1:-1] - droop * np.diff(ideal, 2)) * np.kaiser(len(n) - 2, _KAISER_BETA)
        length = len(sinc) + 2 * self.short_reach
        size = 1 << length.bit_length()
        spectrum = np.fft.rfft(sinc / sinc.sum(), size) * np.fft.rfft(self.short_taps, size)
        return np.fft.irfft(spectrum, size)[:length]

    @cached_property
    def columns(self) -> Array:
        """Turn a window into three RMS phasors, each with the angle that the wave has at its own place."""
        kernel = self._tuned(self._taps)
        places = [np.pad(kernel, (at * self.step, (2 - at) * self.step)) for at in range(3)]
        return as_columns(np.column_stack(places))

    @cached_property
    def short_columns(self) -> Array:
        return as_columns(self._tuned(self.short_taps)[:, None])

    def gains(self, offset_hz: Array) -> list[Array]:
        """This far from nominal: the gain of a phasor, of its mirror image, and the latter's slope per Hz."""
        offsets, *tables = self._table
        return [np.interp(offset_hz, offsets, table) for table in tables]

    @cached_property
    def _table(self) -> tuple[Array, ...]:
        from scipy.signal import zoom_fft

        offsets = np.linspace(-self.range_hz, self.range_hz, _TABLE)

        def gain(f_hz: Array) -> Array:
            spectrum = zoom_fft(self._taps, f_hz[[0, -1]], _TABLE, fs=self._samp_rate, endpoint=True)
            return np.real(spectrum * np.exp(2j * np.pi * f_hz * (len(self._taps) // 2) / self._samp_rate))

        image = gain(2 * self._nominal_freq + offsets)
        return offsets, gain(offsets), image, np.gradient(image, offsets)

    def _tuned(self, taps: Array) -> Array:
        n = np.arange(len(taps)) - len(taps) // 2
        return np.sqrt(2) * taps * np.exp(-2j * np.pi * n / self._cycle)
