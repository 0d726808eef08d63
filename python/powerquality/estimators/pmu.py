# SPDX-License-Identifier: GPL-3.0-or-later
"""Synchrophasors, frequency and its rate of change by IEC/IEEE 60255-118-1. See docs/pmu.md."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..dsp import checks
from ..dsp.phasors import SEQUENCES, spread, stands_out
from ..dsp.stream import History, StreamEstimator, hold
from ..dsp.time_base import TimeBase
from ..dsp.windowed import joined, pieces, product
from ..errors import InputError
from ..records import Array
from ._pmu_filters import PmuFilter

REPORT_RATES = {50: (10, 25, 50, 100), 60: (10, 12, 15, 20, 30, 60, 120)}
_BATCH = 1 << 16  # samples of one channel that are taken at once
_CACHED = 1 << 17  # samples of the windows that are copied at once
_PLACES = np.array([-1, 0, 1])
_SLOPES = np.array([[-3, -1, 1], [4, 0, -4], [-1, 1, 3]]) / 2  # of a parabola, at its three points


class PmuOutputs(NamedTuple):
    phasors: Array
    f_hz: Array
    rocof_hz_s: Array
    positive: Array


class Pmu(StreamEstimator[PmuOutputs]):
    """A phasor measurement unit, with one item for each multiple of 1 / ``report_rate`` within the second.

    The first item is for the first such instant from the first sample on, and each appears ``delay`` samples
    after its instant. Angles are against a cosine at nominal frequency that peaks on the second.
    ``phasors`` has a column for each input. ``positive`` has the voltage and, with ``currents``, the current;
    of one phase it repeats the phasors. Frequency comes from the voltages, of which any one is enough.

    Args:
        samp_rate: samples per second.
        nominal_freq: 50 or 60 Hz.
        phases: 1 or 3 voltages.
        report_rate: reports per second, one of ``REPORT_RATES``; None for one a cycle.
        performance_class: "P" answers fast; "M" rejects what the reports cannot carry.
        currents: whether as many currents follow the voltages.
        rotation: "abc" or "acb", the order in which the phases of the positive sequence peak; "auto"
            takes the one that the voltages last showed clearly.
        start_s: the time of the first sample, in seconds after the top of a second.
    """

    def __init__(
        self,
        samp_rate: float,
        nominal_freq: float = 50,
        phases: int = 1,
        report_rate: int | None = None,
        performance_class: str = "P",
        currents: bool = False,
        rotation: str = "auto",
        start_s: float = 0.0,
    ) -> None:
        self.phases = int(checks.one_of("phases", phases, (1, 3)))
        groups = 2 if checks.one_of("currents", currents, (False, True)) else 1
        super().__init__(samp_rate, nominal_freq, None, inputs=groups * self.phases)
        rates = REPORT_RATES[int(self.nominal_freq)]
        if report_rate is not None and report_rate not in rates:
            raise InputError(
                f"report_rate must be one of {', '.join(map(str, rates))} at {self.nominal_freq:g} Hz, "
                f"not {report_rate!r}"
            )
        self.report_rate = int(report_rate or self.nominal_freq)
        self.performance_class = checks.one_of("performance_class", performance_class, ("P", "M"))
        self.rotation = checks.one_of("rotation", rotation, ("auto", "abc", "acb"))
        self._to_sequences = SEQUENCES[:2].T if self.phases == 3 else np.ones((1, 2))
        self._filter = PmuFilter(self.samp_rate, self.nominal_freq, self.report_rate, performance_class)
        self.decim = round(self.samp_rate / self.report_rate)  # on average, and only nearly
        self.delay = self._filter.reach
        self._correct(0.0)
        self._empty = PmuOutputs(
            np.empty((0, self.inputs), complex), np.empty(0), np.empty(0), np.empty((0, groups), complex)
        )
        self._follow(TimeBase(self.samp_rate), 0, checks.number("start_s", start_s, 0, 1))

    def times(self, items: ArrayLike) -> Array:
        return (self._first_report + np.asarray(items)) / self.report_rate - self._start_s

    def reset(self) -> None:
        reach = self._filter.reach
        self._history = History(self.inputs, start=self._origin - reach - 1)
        self._history.append(np.full((self.inputs, reach + 1), np.nan))
        self._reversed = self.rotation == "acb"
        # Reports are numbered from the top of the second. A time stamp is good to a nanosecond.
        self._next_report = self._first_report = math.ceil((self._start_s - 1e-9) * self.report_rate)
        self._zero_s = float(self._clock.seconds(self._origin)) - self._start_s  # that top, on the clock

    def _follow(self, clock: TimeBase, position: int, start_s: float) -> None:
        """Start anew on ``clock``, where the next sample has ``position``."""
        self._clock, self._origin, self._start_s = clock, position, start_s
        self.reset()

    def _correct(self, degrees: ArrayLike) -> None:
        """Take out the angle by which each input reads ahead of the truth."""
        self._corrections = np.exp(-1j * np.radians(degrees))

    def _retime(self, t_s: float) -> None:
        """The next sample is ``t_s`` after the top of the first second, if that is under a sample off."""
        zero_s = float(self._clock.seconds(self._history.end)) - t_s
        if abs(zero_s - self._zero_s) * self.samp_rate < 1:
            self._zero_s = zero_s

    def _process(self, x: Array) -> PmuOutputs:
        with np.errstate(all="ignore"):
            return joined(self._empty, [self._reports(piece) for piece in pieces(x, _BATCH)])

    def _reports(self, x: Array) -> PmuOutputs:
        history, reach = self._history, self._filter.reach
        history.forget(history.end - 2 * reach - 2)
        history.append(x)
        reports = self._next_report + np.arange(x.shape[1] / self.samp_rate * self.report_rate * 1.02 + 2)
        positions = self._clock.position(self._zero_s + reports / self.report_rate)
        # An instant midway between two samples takes the later one, however it was rounded.
        centres = np.floor(positions + 0.5001).astype(int)
        count = int(np.searchsorted(centres, history.end - reach))
        if not count:
            return self._empty
        self._next_report += count
        reports, positions, centres = reports[:count], positions[:count], centres[:count]
        phasors, f_hz, rocof = self._measure(centres, positions - centres)

        turns = reports * self.nominal_freq % self.report_rate / self.report_rate
        phasors *= np.exp(-2j * np.pi * turns)[:, None]
        scale = self._clock.true_rate(positions) / self.samp_rate
        return PmuOutputs(phasors, f_hz * scale, rocof * scale**2, self._positive(phasors, np.isfinite(f_hz)))

    def _positive(self, phasors: Array, live: Array) -> Array:
        both = phasors.reshape(len(phasors), -1, self.phases) @ self._to_sequences
        forward, backward = np.abs(both[:, 0]).T
        # No fault makes the negative sequence much larger than the positive one.
        clear = live & ((forward > 3 * backward) | (backward > 3 * forward)) & (self.rotation == "auto")
        is_reversed = hold(backward > forward, clear, self._reversed)
        self._reversed = bool(is_reversed[-1])
        return np.where(is_reversed[:, None], both[..., 1], both[..., 0])

    def _measure(self, centres: Array, late: Array) -> tuple[Array, Array, Array]:
        """Phasors, frequency and its rate, ``late`` samples after each of ``centres``."""
        low_pass, step = self._filter, self._filter.step
        step_s, carrier = step / self.samp_rate, np.exp(-2j * np.pi * step / self.cycle * _PLACES)
        filtered = self._filtered(centres)  # (reports, inputs, places)
        tone, present = self._fundamental(centres)

        def advances(phasors: Array) -> Array:
            """In Hz from nominal, before and after the middle. Each phase counts by its power."""
            volts = phasors[:, : self.phases]
            turned = np.nansum(volts[..., 1:] * volts[..., :-1].conj(), axis=1) * carrier[2]
            return np.angle(turned).T / (2 * np.pi * step_s)

        # Filtered is direct·p + image·p* + slope·j·(the change of p)*/2π, which is solved for p.
        before, after = advances(filtered)
        phasors = np.zeros_like(filtered)
        for _ in range(low_pass.passes):
            offset_hz = np.where(present, (before + after) / 2, 0)[:, None, None]
            direct, image, slope = low_pass.gains(offset_hz)
            back = carrier * np.exp(-2j * np.pi * step_s * offset_hz * _PLACES)
            change = (phasors * back) @ _SLOPES / back / step_s
            rest = filtered - 1j * slope / (2 * np.pi) * change.conj()
            phasors = rest.real / (direct + image) + 1j * rest.imag / (direct - image)
            before, after = advances(phasors)
        rocof = (after - before) / step_s
        offset_hz = (before + after) / 2 + rocof * late / self.samp_rate
        passed = np.nansum(np.abs(phasors[:, : self.phases, 1]) ** 2, axis=1) > 0.05 * tone
        valid = present & passed & (np.abs(offset_hz) <= low_pass.range_hz)

        # With their turning taken out, the three phasors lie on a parabola that reaches the instant.
        offset_hz = np.where(valid, offset_hz, 0)
        still = phasors * (carrier * np.exp(-2j * np.pi * step_s * np.outer(offset_hz, _PLACES)))[:, None]
        u = late / step
        weights = np.column_stack([u * (u - 1) / 2, 1 - u**2, u * (u + 1) / 2])
        f_hz = self.nominal_freq + offset_hz
        onward = np.exp(2j * np.pi * f_hz * late / self.samp_rate)
        onward[present & ~valid] = np.nan  # a dead line reads zero, but one out of range would read low
        found = np.einsum("rip,rp->ri", still, weights * onward[:, None])
        return found * self._corrections, np.where(valid, f_hz, np.nan), np.where(valid, rocof, np.nan)

    def _windows(self, reach: int) -> tuple[Array, int]:
        """A view (windows, inputs, samples) of all that is held, and the centre of its first window."""
        history = self._history
        held = history.between(history.start, history.end)
        windows = np.lib.stride_tricks.sliding_window_view(held, 2 * reach + 1, axis=1)
        return windows.swapaxes(0, 1), history.start + reach

    def _filtered(self, centres: Array) -> Array:
        windows, first = self._windows(self._filter.reach)
        batches = pieces(np.maximum(centres - first, 0)[None], max(2, _CACHED // windows[0].size))
        return np.concatenate([product(windows[at[0]], self._filter.columns) for at in batches]).view(complex)

    def _fundamental(self, centres: Array) -> tuple[Array, Array]:
        """The voltages' power near nominal frequency in the middle cycles, and whether it is a signal."""
        low_pass = self._filter
        windows, first = self._windows(low_pass.short_reach)
        middle = windows[centres - first, : self.phases]
        tone = np.nansum(product(middle, low_pass.short_columns) ** 2, axis=(1, 2))
        variance, mean = spread(middle, low_pass.short_taps)
        level = np.nansum(np.abs(mean), axis=1)
        return tone, stands_out(tone, np.nansum(variance, axis=1), level, 3 * self.cycle, share=0.3)
