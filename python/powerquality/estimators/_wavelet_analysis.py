# SPDX-License-Identifier: GPL-3.0-or-later
"""The wavelet detector's second stage: where a disturbance starts and ends, and what it is made of."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pywt

from ..errors import InputError
from ..records import Array
from ._wavelet_scan import between, departure

SHORTEST_LEVEL = 0.35  # cycles: a half-cycle sag seems this short when its ends are lost in noise

_EDGE_SHARE = 0.03  # of a band's peak: less does not mark an edge
_EDGE_FLOOR = 0.005  # nor does less than this share of the whole change
_OVER_MEDIAN = 6.0  # 4 standard deviations
_COMPACT = 0.3  # cycles that hold 95 % of the energy of what is too short to be anything but a transient
_PLATEAU = 0.93  # share of the energy that a change of the fundamental must explain
_OVER_STEP = 3.0  # times the lasting change: a lower peak is only the ringing of that edge
_OVER_BACKGROUND = 2.5
_SWING_BACK = 0.3  # of the peak; an impulse through an anti-alias filter swings back by 0.22


class Transient(NamedTuple):
    peaks: Array  # of each phase; 0 for those not involved
    oscillatory: bool


class Multiresolution:
    """A Daubechies decomposition into details d1 … dL and the approximation aL."""

    def __init__(self, wavelet: str, levels: int) -> None:
        if wavelet not in (known := [f"db{order}" for order in range(1, 11)]):
            raise InputError(f"wavelet must be one of {known[0]} to {known[-1]}, not {wavelet!r}")
        self._wavelet = wavelet  # by name, as a pywt.Wavelet cannot be pickled
        self.levels = levels

    def energies(self, x: Array) -> Array:
        """Of d1 … dL and aL. By Parseval's theorem they add up to the sum of the squares of ``x``."""
        found = []
        for _ in range(self.levels):
            x, detail = pywt.dwt(x, self._wavelet, mode="zero")
            found.append(detail @ detail)
        return np.array([*found, x @ x])

    def bands(self, x: Array) -> Iterator[Array]:
        """``x`` (..., n), then the details and approximation at each level, undecimated and causal.

        No coefficient answers before the edge that causes it, wherever that lies among the samples.
        """
        yield x
        bank = pywt.Wavelet(self._wavelet)
        pair = np.array([bank.dec_hi, bank.rec_lo]) / math.sqrt(2)  # large taps first
        count = x.shape[-1]
        for level in range(self.levels):
            both = np.zeros((2, *x.shape))
            for delay, taps in zip(range(0, count, 2**level), pair.T):
                both[..., delay:] += np.multiply.outer(taps, x[..., : count - delay])
            yield from both
            x = both[1]

    def bars(self, noise: Array, irregular: Array) -> list[Array]:
        """For each band and phase, a height that neither Gaussian ``noise`` nor ``irregular`` comes near."""
        sizes = map(np.abs, self.bands(np.nan_to_num([noise, irregular])))
        return [np.maximum(_OVER_MEDIAN * np.median(a, axis=1), 2 * b.max(axis=1)) for a, b in sizes]

    def onset(self, change: Array, bars: list[Array]) -> int | None:
        """The first index at which any band of ``change`` (phases, n) rises over its bar.

        None if none does, or if the samples just before it are missing, so that the edge may lie among them.
        """
        first = count = change.shape[1]
        known = np.nan_to_num(change)
        least = _EDGE_FLOOR * np.abs(known).max()
        for band, bar in zip(self.bands(known), bars):
            size = np.abs(band)
            bar = np.maximum(bar, max(least, _EDGE_SHARE * size.max()))
            if (over := (size > bar[:, None]).any(axis=0)).any():
                first = min(first, int(over.argmax()))
        missing = np.isnan(change[:, max(first - 2, 0) : first]).all(axis=0).any()
        return None if first == count or missing else first


class Disturbance:
    """Samples ``start`` to ``stop - 1`` of ``x`` (phases, n), against the steady waves on either side."""

    def __init__(self, x: Array, start: int, stop: int, periods: tuple[float, float]) -> None:
        self._x, self._periods = x, periods
        self._n = np.arange(start, stop)
        self._guard = 3 + round(periods[0] / 20)  # for an edge that was found late
        self._before = self._cycle_before(self._n)
        self._apart = x[:, start:stop] - between(x, self._before, periods[0])

    def energies(self, analysis: Multiresolution, phase: int) -> Array:
        """Per level, of the departure from the wave before."""
        return analysis.energies(np.nan_to_num(self._apart[phase]))

    def transient(self, analysis: Multiresolution, least: float, background: Array) -> Transient | None:
        """The transient that this is, if its peak is ``least`` or more and it is no change of level."""
        x, n, (period, period_after) = self._x, self._n, self._periods
        own = departure(x, n, self._before, period)
        # Beside a step, a sample agrees with one of the two waves.
        alone = np.minimum(np.abs(own), np.abs(departure(x, n, self._cycle_after(n), period_after)))
        cycle = n[0] + np.arange(round(period))
        step = between(x, self._cycle_after(cycle), period_after) - between(
            x, self._cycle_before(cycle), period
        )
        if np.isnan(alone).any() or np.isnan(step).any():
            return None
        lasting = max(_fundamental(phase, period)[0] for phase in step)
        bar = np.fmax(max(least / 2, _OVER_STEP * lasting), _OVER_BACKGROUND * background)
        peaks = np.where(alone > bar[:, None], np.abs(self._apart), 0).max(axis=1)
        peaks[peaks < least] = 0
        if not peaks.any():
            return None

        worst = int(peaks.argmax())
        if any(self._changes_level(analysis, int(phase), least) for phase in np.flatnonzero(peaks)):
            return None
        clear = np.where(np.abs(own[worst]) > np.nan_to_num(background[worst]), self._apart[worst], 0)
        back, forth = sorted((-clear.min(), clear.max()))
        return Transient(peaks, bool(back > _SWING_BACK * forth))

    def worst_phase(self) -> int:
        return int(np.nansum(self._apart**2, axis=1).argmax())

    def _changes_level(self, analysis: Multiresolution, phase: int, least: float) -> bool:
        apart, period = self._apart[phase], self._periods[0]
        if len(apart) < SHORTEST_LEVEL * period:
            return False
        amplitude, explained = _fundamental(apart, period)
        if explained > _PLATEAU:
            return True
        # A dip with ringing in it or after it: some whole cycle holds little but a change of the fundamental.
        cycle = round(period)
        parts = (
            _fundamental(apart[at : at + cycle], period) for at in range(0, len(apart) - cycle, cycle // 2)
        )
        if any(size > least and share > _PLATEAU for size, share in parts):
            return True
        if len(apart) > cycle:  # or it begins so, and rings later
            size, share = _fundamental(apart[: cycle // 2], period)
            if size > least and share > _PLATEAU:
                return True
        energy = np.cumsum(apart**2)
        if np.ptp(np.searchsorted(energy, energy[-1] * np.array([0.025, 0.975]))) < _COMPACT * period:
            return False
        *details, approximation = self.energies(analysis, phase)
        return bool(approximation > sum(details) or amplitude > max(least, 0.15 * np.abs(apart).max()))

    def _cycle_before(self, n: Array) -> Array:
        period = self._periods[0]
        return n - period * np.ceil((n - self._n[0] + self._guard) / period)

    def _cycle_after(self, n: Array) -> Array:
        period = self._periods[1]
        return n + period * np.ceil((self._n[-1] + self._guard - n) / period)


def _fundamental(x: Array, period: float) -> tuple[float, float]:
    """The peak of the best-fitting sine of this period, and the share of the energy that it explains."""
    angle = 2 * np.pi * np.arange(len(x)) / period
    basis = np.column_stack([np.cos(angle), np.sin(angle)])
    weights = np.linalg.lstsq(basis, x, rcond=None)[0]
    return math.hypot(*weights), float(basis @ weights @ x / max(x @ x, 1e-300))
