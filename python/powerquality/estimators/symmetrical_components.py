# SPDX-License-Identifier: GPL-3.0-or-later
"""Sequence phasors from a one-cycle DFT that is corrected for decaying DC and for frequency."""

import math
from collections.abc import Iterable, Sized
from typing import NamedTuple, cast

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..dsp import checks
from ..dsp.cycle_harmonics import CycleHarmonics
from ..dsp.one_cycle import OneCycleDft
from ..dsp.partial_sums import PartialSumsDft
from ..dsp.phasors import (
    ABC,
    METHODS,
    SEQUENCES,
    checked_orders,
    in_range,
    reference_angle,
    spread,
    stands_out,
)
from ..dsp.stream import Frames, StreamEstimator
from ..dsp.windowed import WindowEstimator, item_samples, joined, pieces
from ..records import Array

_POINTS = 48  # a cycle, at least, after neighbouring samples have been averaged
_ROUNDS = 4
_BATCH = 1 << 15  # samples in the windows that are measured at once
_MEMORY_CYCLES = 6  # for which a frequency may stand in for those that a fault has upset
_STEADY, _UNSTEADY = 0.002, 0.2  # change of the phasors within a window: always trusted, and never


class SymmetricalComponentsOutputs(NamedTuple):
    positive: Array  # complex RMS phasors, of phase a
    negative: Array
    zero: Array
    f_hz: Array
    phasors: Array  # (items, 3): phases a, b, c
    positive_wave: Array  # (items, 3): instantaneous values in a, b, c
    negative_wave: Array  # (items, 3)
    zero_wave: Array


class OutputsWithHarmonics(NamedTuple):
    positive: Array
    negative: Array
    zero: Array
    f_hz: Array
    phasors: Array
    positive_wave: Array
    negative_wave: Array
    zero_wave: Array
    harmonics: Array  # (items, 3 × orders): complex RMS phasors of phase a, then of b, then of c


class SymmetricalComponents(StreamEstimator[SymmetricalComponentsOutputs]):
    """Martins, *Power Quality Enhancement Through Robust Symmetrical Components Estimation in Weak Grids*.

    The inputs are phases a, b and c. An item describes the centre of the last cycle. Without a fundamental
    within 20 % of nominal, the frequency is NaN; the phasors go on for six cycles, and are then NaN too.

    Args:
        samp_rate: samples per second.
        nominal_freq: 50 or 60 Hz.
        decim: input samples per item; None for half a cycle. The waveforms need a small one.
        remove_dc: whether to correct for decaying DC, which takes a quarter of a cycle longer to settle.
        method: "improved", or "paper" for the chapter's own DFT, partial sums and corrections. Its phasors
            read on without a frequency.
        orders: harmonics to give for each phase, in a further output ``harmonics``.
    """

    def __init__(
        self,
        samp_rate: float,
        nominal_freq: float = 50,
        decim: int | None = None,
        remove_dc: bool = True,
        method: str = "improved",
        orders: Iterable[int] = (),
    ) -> None:
        super().__init__(samp_rate, nominal_freq, decim, inputs=3)
        remove_dc = checks.one_of("remove_dc", remove_dc, (True, False))
        self.method = checks.one_of("method", method, METHODS)
        paper = method == "paper"
        self._phases = (_PaperPhasors if paper else _PhasePhasors)(samp_rate, nominal_freq, decim, remove_dc)
        none = isinstance(orders, Sized) and not len(orders)
        self.orders = () if none else checked_orders(orders, self.cycle)
        self._harmonics = None if none else CycleHarmonics(self.cycle, self.orders, self.decim, not paper)
        self.delay = self._phases.delay
        self.reset()

    def reset(self) -> None:
        self._phases.reset()
        if self._harmonics:
            self._harmonics.reset()
        self._seen = 0

    def _process(self, x: Array) -> SymmetricalComponentsOutputs:
        if not self._harmonics:
            return self._sequences(x)
        parts = []
        size = self.decim * max(1, int(_BATCH / self.cycle))
        for piece in pieces(x, size) if x.size else [x]:
            instants = item_samples(self._seen, self._seen + piece.shape[1], self.decim) - self.delay
            out = self._sequences(piece)
            found = self._harmonics(piece, out.f_hz / self.nominal_freq, self.delay)
            found *= np.exp(-1j * reference_angle(instants, self.cycle)[:, None, None] * self.orders)
            parts.append(OutputsWithHarmonics(*out, found.reshape(-1, 3 * len(self.orders))))
        return cast(SymmetricalComponentsOutputs, joined(parts[0], parts))  # the same fields, and one more

    def _sequences(self, x: Array) -> SymmetricalComponentsOutputs:
        first, self._seen = self._seen, self._seen + x.shape[1]
        phasors, f_hz = self._phases._process(x)
        sequences = SEQUENCES @ phasors.T  # (13)
        instants = item_samples(first, self._seen, self.decim) - self.delay
        turning = np.sqrt(2) * sequences * np.exp(1j * reference_angle(instants, self.cycle))
        return SymmetricalComponentsOutputs(
            positive=sequences[0],
            negative=sequences[1],
            zero=sequences[2],
            f_hz=f_hz,
            phasors=phasors,
            positive_wave=np.outer(turning[0], ABC).real,  # (14)
            negative_wave=np.outer(turning[1], ABC.conj()).real,
            zero_wave=turning[2].real,
        )


class _Phasors(NamedTuple):
    phasors: Array
    f_hz: Array


class _PaperPhasors(StreamEstimator[_Phasors]):
    """The chapter's recursion keeps its own pace, whatever ``decim`` is. An item takes the latest step."""

    def __init__(self, samp_rate: float, nominal_freq: float, decim: int | None, remove_dc: bool) -> None:
        super().__init__(samp_rate, nominal_freq, decim, inputs=3)
        self._dft, self._remove_dc = PartialSumsDft(self.cycle), remove_dc
        self.delay = self._dft.delay + (self._dft.hop - 1) / 2
        self.reset()

    def reset(self) -> None:
        self._dft.reset()
        self._frames = Frames(3, self._dft.length, self._dft.hop)
        self._latest = np.full((1, 3), complex(np.nan, np.nan)), np.full(1, np.nan)
        self._seen = 0

    def _process(self, x: Array) -> _Phasors:
        parts = [self._items(piece) for piece in pieces(x, _BATCH // 4)]
        return joined(_Phasors(np.empty((0, 3), complex), np.empty(0)), parts)

    def _items(self, x: Array) -> _Phasors:
        first, self._seen, hop = self._seen, self._seen + x.shape[1], self._dft.hop
        steps = self._dft(self._frames.push(x), self._remove_dc)
        phasors, relative_freq = map(np.concatenate, zip(self._latest, steps))
        self._latest = phasors[-1:], relative_freq[-1:]
        items = item_samples(first, self._seen, self.decim)
        step, past = np.divmod(items + 1, hop)
        phasors, relative_freq = phasors[step - first // hop], relative_freq[step - first // hop]
        onward = 2 * np.pi * np.nan_to_num(relative_freq, nan=1) * (past - (hop - 1) / 2) / self.cycle
        turn = np.exp(1j * (onward - reference_angle(items - self.delay, self.cycle)))
        return _Phasors(phasors * turn[:, None], relative_freq * self.nominal_freq)


class _PhasePhasors(WindowEstimator[_Phasors]):
    def __init__(self, samp_rate: float, nominal_freq: float, decim: int | None, remove_dc: bool) -> None:
        super().__init__(samp_rate, nominal_freq, decim, inputs=3)
        self._group = max(1, int(self.cycle / _POINTS))
        self._dft = OneCycleDft(self.cycle / self._group)
        self._remove_dc = remove_dc
        self._set_window(self._dft.length * self._group, (self.cycle - 1) / 2)

    def reset(self) -> None:
        # Frequency and unsteadiness of the windows before the next one.
        self._recent = np.full((2, int(_MEMORY_CYCLES * self.cycle / self._hop)), np.inf)
        # While it lies in all four cycles, a phase jump passes for a steady wave of another frequency. So
        # steadiness must last longer than that, if the windows are close enough to tell.
        common = 1.1 * self.cycle - 3 * self._dft.shift * self._group
        proof = math.ceil(common / self._hop) if self._hop < 0.6 * self.cycle else 0
        self._just_before = np.full(proof, _UNSTEADY)
        super().reset()

    def _measure(self, windows: Array, instants: Array) -> _Phasors:
        group = self._group
        points = windows.reshape(3, len(instants), -1, group) @ np.full(group, 1 / group)
        cycles = self._dft.cycles(points)
        phasors, own, unsteadiness, present = self._settle(points, cycles)
        relative_freq = self._trusted(own, self._lasting(unsteadiness))
        if (upset := relative_freq != own).any():
            phasors[upset] = self._dft.phasors(cycles[upset], relative_freq[upset], self._remove_dc)[-1].T

        gain = np.sinc(relative_freq * group / self.cycle) / np.sinc(relative_freq / self.cycle)
        phasors *= (np.exp(-1j * reference_angle(instants, self.cycle)) / gain)[:, None]
        phasors[np.isnan(phasors).any(axis=1)] = complex(np.nan, np.nan)
        return _Phasors(phasors, np.where(present, relative_freq * self.nominal_freq, np.nan))

    def _settle(self, points: Array, cycles: Array) -> tuple[Array, Array, Array, Array]:
        """Find the frequency at which the three phasors of each window agree best.

        Returns the newest phasors, that frequency, how much they still differ, and if they are a signal.
        """
        turn = 2 * np.pi * self._dft.shift / self._dft.cycle  # between phasors, at nominal frequency
        relative_freq = np.ones(len(cycles))
        for done in range(_ROUNDS):
            # Far from the right frequency, the one-cycle sums hold more of the fundamental than of DC.
            old, middle, new = self._dft.phasors(cycles, relative_freq, self._remove_dc and done > 1)
            advance = (new * old.conj()).sum(axis=0) * np.exp(-2j * turn)
            relative_freq = 1 + np.angle(advance) / (2 * turn)
        forward = np.exp(1j * turn * relative_freq)
        newest, old, new = new.T, old * forward, new / forward
        power = _power(old + middle + new) / 9
        unsteadiness = np.sqrt((_power(old - 2 * middle + new) + _power(new - old) / 9) / power)

        used = points[..., -round(self._dft.cycle + 2 * self._dft.shift) :]
        count = used.shape[2]
        variance, mean = spread(used, np.full(count, 1 / count))
        present = stands_out(power, variance.sum(axis=0), np.abs(mean).sum(axis=0), 2 * count, share=0.3)
        usable = present & in_range(relative_freq) & (unsteadiness < _UNSTEADY)
        return newest, relative_freq, np.where(usable, unsteadiness, np.inf), present

    def _lasting(self, unsteadiness: Array) -> Array:
        """The worst of each usable window and those just before it."""
        run = np.concatenate([self._just_before, np.minimum(unsteadiness, _UNSTEADY)])
        self._just_before = run[len(unsteadiness) :]
        return np.maximum(sliding_window_view(run, len(self._just_before) + 1).max(axis=1), unsteadiness)

    def _trusted(self, relative_freq: Array, unsteadiness: Array) -> Array:
        """For each window, the latest frequency from a window about as steady as any of late."""
        count, memory = len(relative_freq), self._recent.shape[1]
        recent = np.hstack([self._recent, [relative_freq, unsteadiness]])
        self._recent = recent[:, count:]
        newest_first = sliding_window_view(recent[1], memory + 1)[:, ::-1]
        best = newest_first.min(axis=1)
        age = (newest_first <= 3 * best[:, None] + _STEADY).argmax(axis=1)
        return np.where(np.isfinite(best), recent[0, memory + np.arange(count) - age], np.nan)


def _power(phasors: Array) -> Array:
    return (phasors.real**2 + phasors.imag**2).sum(axis=0)
