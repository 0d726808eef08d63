# SPDX-License-Identifier: GPL-3.0-or-later
"""The one-cycle DFT and its corrections as Martins prints them. Equation numbers are his."""

import cmath
import math
from collections import deque

import numpy as np

from ..records import Array
from .phasors import FREQUENCY_RANGE, as_columns, in_range, spread, stands_out
from .windowed import product

_STEPS = 32  # a cycle, at least, as in the chapter
_NODES = np.arange(-3, 5)  # of the polynomial between two samples


class PartialSumsDft:
    """Takes windows of ``length`` samples that lie ``hop`` apart, each corrected with the last one's result.

    The sums need an even number N of points a cycle. At other rates the points are interpolated.
    """

    def __init__(self, cycle: float) -> None:
        self._cycle, self.hop = cycle, max(1, int(cycle / _STEPS))
        self._n = n = 2 * math.ceil(cycle / 2)
        i = np.arange(n)
        turns = 2 / n * np.exp(-2j * np.pi * i / n)
        self._weights = np.column_stack([as_columns(turns[:, None]), 1 - i % 2, i % 2])  # (6), (15), (16)
        centre = (n - 1) / 2 * cycle / n
        if n != cycle:
            self._weights, centre = _on_samples(self._weights, i * cycle / n), centre - _NODES[0]
        self.length = len(self._weights)
        self.delay = self.length - 1 - centre  # of the instant to which phases refer
        self._lag = round(cycle / self.hop)
        self.reset()

    def reset(self) -> None:
        self._relative_freq = 1.0
        self._recent: deque[list[complex]] = deque(maxlen=self._lag)

    def __call__(self, windows: Array, remove_dc: bool) -> tuple[Array, Array]:
        """Turning RMS phasors (windows, 3), and the frequency over nominal, or NaN if there is none."""
        windows = np.ascontiguousarray(windows)
        sums = product(windows, self._weights)
        variance, mean = spread(windows, np.full(self.length, 1 / self.length))
        tone = np.square(sums[..., :2]).sum(axis=(0, 2)) / 2
        present = stands_out(tone, variance.sum(axis=0), np.abs(mean).sum(axis=0), 2 * self._cycle, share=0.3)
        phasors, found = np.full((len(tone), 3), complex(np.nan, np.nan)), np.full(len(tone), np.nan)
        for k, phases in enumerate(sums.transpose(1, 0, 2).tolist()):
            if math.isnan(tone[k]):
                self.reset()
            else:
                phasors[k] = latest = self._phasors(phases, remove_dc)
                found[k] = self._follow(latest, present[k])
        return phasors / np.sqrt(2), np.where(in_range(found), found, np.nan)

    def _phasors(self, phases: list[list[float]], remove_dc: bool) -> list[complex]:
        n, freq = self._n, self._relative_freq
        step, back = 2 * math.pi * freq / n, cmath.exp(-2j * math.pi / n)
        own, image = _dirichlet(math.pi * (freq - 1) / n, n), _dirichlet(math.pi * (freq + 1) / n, n)  # (9)
        to_centre = cmath.exp(1j * math.pi * (n - 1) / n)
        leak, half_step = math.sin(math.pi * freq) / math.sin(step), cmath.exp(0.5j * step)
        onward = cmath.exp(2j * math.pi * freq * self.hop / self._cycle)
        found = []
        for phase, (real, imag, odd, even) in enumerate(phases):
            dft = complex(real, imag)
            if remove_dc and self._recent:
                expected = self._recent[-1][phase] * onward
                odd -= leak * (expected / half_step).real  # (17), (19)
                even -= leak * (expected * half_step).real  # (18), (20)
                if odd and 0 < (b := even / odd) < 1:  # any other ratio is no decay
                    dft -= 2 / n * odd * (1 - b * b) / (1 - b * back)  # the DFT of A·bⁱ
            dft *= to_centre
            found.append((own * dft - image * dft.conjugate()) / (own**2 - image**2))  # (8), solved
        return found

    def _follow(self, phasors: list[complex], present: bool) -> float:
        """The frequency from the phasors' advance in a cycle, for the next window too."""
        found = math.nan
        if present and len(self._recent) == self._lag:
            turn = 2 * math.pi * self._lag * self.hop / self._cycle
            if advance := sum(new * old.conjugate() for new, old in zip(phasors, self._recent[0])):
                found = 1 + cmath.phase(advance * cmath.exp(-1j * turn)) / turn
                self._relative_freq = min(max(found, 1 - FREQUENCY_RANGE), 1 + FREQUENCY_RANGE)
        self._recent.append(phasors)
        return found


def _dirichlet(angle: float, n: int) -> float:
    return math.sin(n * angle) / (n * math.sin(angle)) if angle else 1.0


def _on_samples(weights: Array, positions: Array) -> Array:
    """Weights of points at ``positions`` as weights of the samples around them, by Lagrange's formula."""
    below = positions.astype(np.intp)
    found = np.zeros((below[-1] + len(_NODES), weights.shape[1]))
    for node in _NODES:
        others = _NODES[node != _NODES]
        share = (((positions - below)[:, None] - others) / (node - others)).prod(axis=1)
        np.add.at(found, below + node - _NODES[0], share[:, None] * weights)
    return found
