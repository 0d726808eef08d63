# SPDX-License-Identifier: GPL-3.0-or-later
"""A few cycles of one phase as a modulated wave, steps and damped oscillations, by least squares."""

import cmath
import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..dsp.small_systems import solve_symmetric
from ..dsp.stream import sliding
from ..records import Array

_ORDERS = (2, 4, 6, *range(3, 26, 2))
_MODULATED = (3, 5, 7)  # higher orders are small, and free to vary they would pass for ringing
_ENVELOPE_TERMS = 2.2  # for each cycle: follows modulation at up to half the mains frequency
_LOWEST_ORDER = 4.0  # of ringing
_DECAYS = np.array([0.06, 0.15, 0.4, 1.0])  # cycles: where the search starts
_MOST_PARTS = 6
_MOST_ROUNDS = 8
_SIGNIFICANT = 30.0  # noise variances that a part must explain
_AS_GOOD = 6.0  # noise variances by which two fits may differ and be equally likely


class Ring(NamedTuple):
    start: int
    stop: int
    pole: complex  # it goes as exp(pole * samples)


class Solution(NamedTuple):
    rest: Array
    weights: Array  # two for each ring, three for each step, then those of the wave
    columns: Array  # of the rings and steps


class _Wave:
    """The columns of the wave. They are most of a fit's and seldom change, so they are factored once."""

    def __init__(self, columns: Array, x: Array) -> None:
        self._whitening = _whitening(_gram(columns))
        self.basis, self._x = self._whitening @ columns, x
        self._own = self.basis @ x

    def solve(self, columns: Array) -> Solution:
        """The least-squares fit of the wave and these columns together."""
        shared = columns @ self.basis.T
        weights = solve_symmetric(_gram(columns) - shared @ shared.T, columns @ self._x - shared @ self._own)
        own: Array = self._own - weights @ shared
        rest: Array = self._x - weights @ columns - own @ self.basis
        return Solution(rest, np.concatenate([weights, own @ self._whitening]), columns)

    def basis_with(self, columns: Array) -> Array:
        """Orthonormal rows that span the wave and these columns."""
        if not len(columns):
            return self.basis
        shared = columns @ self.basis.T
        beyond = _whitening(_gram(columns) - shared @ shared.T) @ (columns - shared @ self.basis)
        return np.concatenate([self.basis, beyond])


class Fit:
    """Explains ``x`` part by part, the largest first, down to parts whose peak is about ``least``."""

    def __init__(self, x: Array, period: float, least: float) -> None:
        self._x, self._period = x, period
        self._n = n = np.arange(len(x))
        angle = 2 * np.pi * n / period
        self._carrier = np.array([np.cos(angle), np.sin(angle)])
        orders = [order for order in _ORDERS if order < 0.48 * period]
        turns = np.outer(orders, angle)
        self._faint = 0.1 * least
        self._modulated = np.isin(orders * 2, self._present_orders(angle))
        self._harmonics = np.vstack([np.cos(turns), np.sin(turns)])
        terms = round(_ENVELOPE_TERMS * len(x) / period)
        self._envelopes = np.polynomial.legendre.legvander(np.linspace(-1, 1, len(x)), terms).T
        self._distortion = np.zeros(len(x))
        self._shapes = np.vstack([self._carrier, self._distortion])  # that a step changes
        self._floor = (0.03 * least) ** 2  # the variance that counts as noise in a clean signal
        self.rings: list[Ring] = []
        self.steps: list[int] = []
        self._wave = self._wave_columns(terms)
        self._update()
        for _ in range(_MOST_PARTS):
            if not self._add_part(least):
                break
        if self.rings:
            self._polish()
            self._prune()

    def ringing(self, index: int) -> Array:
        """The samples of one of ``rings``."""
        pair = slice(2 * index, 2 * index + 2)
        return self._now.weights[pair] @ self._now.columns[pair]

    @property
    def rest(self) -> Array:
        return self._now.rest

    @property
    def noise(self) -> float:
        """The variance of what is unexplained."""
        return max(float(self.rest @ self.rest) / (len(self._x) - len(self._now.weights)), self._floor)

    def has_edge(self, at: int, reach: float, least: float) -> bool:
        """Whether the fundamental steps by ``least`` within ``reach`` of ``at``, or as likely does."""
        bar = self.rest @ self.rest + _AS_GOOD * self.noise
        for index, step in enumerate(self.steps):
            if abs(step - at) < self._period / 2 and self._step_size(self._now, index) > least:
                moved = self._solve(self.rings, [at if other == step else other for other in self.steps]).rest
                if abs(step - at) <= reach or moved @ moved < bar:
                    return True
        # A small step on a zero crossing passes for modulation, so try it with a stiff envelope too.
        stiff = self._solve(self.rings, [at, *self.steps], self._wave_columns(2))
        spared = len(self._now.weights) - len(stiff.weights)
        return bool(
            stiff.rest @ stiff.rest < bar + 2 * spared * self.noise
            and self._step_size(stiff, 0) > least
            and all(abs(step - at) > self._period / 2 for step in self.steps)
        )

    def _present_orders(self, angle: Array) -> list[int]:
        """Those of ``_MODULATED`` that most cycles hold, so that ringing is not taken for one of them."""
        length = round(self._period)
        turned = self._x * np.exp(-1j * np.outer(_MODULATED, angle))
        cycles = turned[:, : len(angle) // length * length].reshape(len(turned), -1, length).mean(axis=2)
        typical = np.hypot(np.median(cycles.real, axis=1), np.median(cycles.imag, axis=1))
        third = np.abs(cycles[0]).max() > 2 * self._faint  # may come and go with a dip, and bring the fifth
        return [h for h, size in zip(_MODULATED, typical) if size > self._faint / 2 or (third and h < 7)]

    def _step_size(self, solution: Solution, index: int) -> float:
        return math.hypot(*solution.weights[2 * len(self.rings) + 3 * index :][:2])

    def _wave_columns(self, terms: int) -> _Wave:
        envelopes = self._envelopes[:terms]
        modulated = (self._carrier[:, None] * envelopes).reshape(-1, len(self._x))
        columns = [self._envelopes[:3], modulated, self._distortion * envelopes[1:], self._harmonics]
        return _Wave(np.concatenate(columns), self._x)

    def _oscillation(self, ring: Ring) -> Array:
        """Its cosine and its sine."""
        pair = np.zeros((2, len(self._x)))
        pair[:, ring.start : ring.stop] = _pair(ring.pole, ring.stop - ring.start)
        return pair

    def _solve(self, rings: list[Ring], steps: list[int], wave: _Wave | None = None) -> Solution:
        columns = np.zeros((2 * len(rings) + 3 * len(steps), len(self._x)))
        for k, (start, stop, pole) in enumerate(rings):
            columns[2 * k :][:2, start:stop] = _pair(pole, stop - start)
        for k, step in enumerate(steps):
            columns[2 * len(rings) + 3 * k :][:3, step:] = self._shapes[:, step:]
        return (wave or self._wave).solve(columns)

    def _update(self) -> None:
        """Solve, and take the harmonics found as the shape that is modulated and stepped."""
        self._now = now = self._solve(self.rings, self.steps)
        count = len(self._harmonics)
        distortion = now.weights[-count:] * self._modulated @ self._harmonics
        if self.steps:  # they may be there on one side of a step only
            gains = np.cumsum(now.weights[2 * len(self.rings) + 2 :: 3][np.argsort(self.steps)])
            sides = [distortion + gain * self._distortion for gain in (0, *gains)]
            distortion = max(sides, key=lambda side: side @ side)
        # What is no more than noise must not be a shape that could be scaled up to anything.
        self._distortion = distortion / distortion.std() if distortion.std() > self._faint else 0 * distortion
        self._shapes[2] = self._distortion
        self._wave = self._wave_columns(len(self._envelopes) - 1)
        self._now = self._solve(self.rings, self.steps)

    def _add_part(self, least: float) -> bool:
        bar = max(_SIGNIFICANT * self.noise, least**2 * self._period / 200)
        if not self.rings and np.abs(self.rest).max() < least / 2:
            return False
        ring_gain, ring = self._best_ring(self.rest)
        if not self.rings and ring_gain < bar / 2:  # steps matter only beside ringing
            return False
        step_gain, step = self._best_step(self._now)
        if ring_gain > max(step_gain, bar) / 3:  # the wave has taken up some of it: judge it by a joint fit
            rings, solution = self._settled([*self.rings, ring], self.steps)
            ring_gain = self.rest @ self.rest - solution.rest @ solution.rest
        if max(step_gain, ring_gain) < bar:
            return False
        if step_gain > ring_gain:
            self.steps.append(step)
        else:
            self.rings = rings
        self._update()
        if self.rings:
            self._polish()
            self._prune()
        return True

    def _settled(self, rings: list[Ring], steps: list[int]) -> tuple[list[Ring], Solution]:
        """The rings refined until they explain no more."""
        now = self._solve(rings, steps)
        for _ in range(_MOST_ROUNDS if rings else 0):
            tried = [
                self._refined(ring, now.rest + now.weights[2 * k :][:2] @ now.columns[2 * k :][:2])
                for k, ring in enumerate(rings)
            ]
            solution = self._solve(tried, steps)
            gain = float(now.rest @ now.rest - solution.rest @ solution.rest)
            if gain > 0:
                rings, now = tried, solution
            if gain < now.rest @ now.rest / len(now.rest):  # a variance: the wave has taken the mean
                break
        return rings, now

    def _polish(self) -> None:
        """Place each part again, now that the others are known."""
        for index in range(len(self.steps)):
            others = self.steps[:index] + self.steps[index + 1 :]
            self.steps[index] = self._best_step(self._solve(self.rings, others))[1]
        self._update()
        self.rings, self._now = self._settled(self.rings, self.steps)

    def _prune(self) -> None:
        """Drop the parts that only made up for others that were not yet found."""
        for index in reversed(range(len(self.steps))):
            self._try(self.rings, self.steps[:index] + self.steps[index + 1 :])
        for index in reversed(range(len(self.rings) if len(self.rings) > 1 else 0)):
            self._try(self.rings[:index] + self.rings[index + 1 :], self.steps)

    def _try(self, rings: list[Ring], steps: list[int]) -> None:
        rings, solution = self._settled(rings, steps)
        if solution.rest @ solution.rest < self.rest @ self.rest + _SIGNIFICANT * self.noise:
            self.rings, self.steps, self._now = rings, steps, solution

    def _best_step(self, given: Solution) -> tuple[float, int]:
        """The energy that one more step can explain, and where."""
        shapes, basis = self._shapes[:, ::-1], self._wave.basis_with(given.columns)[:, ::-1]
        shared = (shapes[:, None] * basis).cumsum(axis=2)
        own = (shapes[:, None] * shapes).cumsum(axis=2) - np.einsum("ikn,jkn->ijn", shared, shared)
        own += 1e-3 * np.eye(3)[..., None]
        match, gain = (shapes * given.rest[::-1]).cumsum(axis=1), np.zeros(len(self._x))
        for k in range(3):  # Gaussian elimination, at every place at once
            ratios = own[k] / own[k, k]
            gain[::-1] += match[k] ** 2 / own[k, k]
            match, own = match - ratios * match[k], own - ratios[:, None] * own[k]
        return float(gain.max()), int(gain.argmax())

    def _best_ring(self, rest: Array) -> tuple[float, Ring]:
        """The same for a damped oscillation, from short spectra that start every eighth of a cycle."""
        length, stride = round(self._period), max(1, round(self._period / 8))
        pieces = sliding(np.concatenate([rest, np.zeros(length)]), length)[:-1:stride]
        decays = _DECAYS * self._period
        tapers = np.exp(-np.arange(length) / decays[:, None])
        tapers /= np.linalg.norm(tapers, axis=1, keepdims=True)
        lowest = round(2 * _LOWEST_ORDER)
        power = np.abs(np.fft.rfft(pieces[:, None] * tapers, 2 * length)[..., lowest:-1])
        piece, decay, line = np.unravel_index(power.argmax(), power.shape)
        pole = complex(-1 / decays[decay], np.pi * (line + lowest) / length)
        ring = Ring(int(piece) * stride, len(rest), pole)
        ring = self._refined(self._refined(ring, rest), rest)
        pair = self._oscillation(ring)
        return float(pair @ rest @ solve_symmetric(_gram(pair), pair @ rest)), ring

    def _refined(self, ring: Ring, x: Array) -> Ring:
        """A Gauss-Newton step on the pole, then the span in which that oscillation best explains ``x``."""
        length = ring.stop - ring.start
        pair = _pair(ring.pole.conjugate(), length)
        columns = np.concatenate([pair, pair * (self._n[:length] / self._period)])
        size, drift = (
            solve_symmetric(_gram(columns), columns @ x[ring.start : ring.stop]).view(complex).tolist()
        )
        change = drift / (size or 1) / self._period
        pole = ring.pole + change / max(1, abs(change) / (2 / self._period - ring.pole.real / 2))
        pole = complex(min(max(pole.real, -1), 0), pole.imag)
        first = max(0, ring.start - round(min(self._period, -2 / min(pole.real, -1e-9))))
        pair = _pair(pole, len(x) - ring.start, first - ring.start)
        inside = pair[:, ring.start - first : ring.stop - first]
        wave = solve_symmetric(_gram(inside), inside @ x[ring.start : ring.stop]) @ pair
        gain = np.concatenate([[0], (wave * (2 * x[first:] - wave)).cumsum()])
        stop = int((gain - np.minimum.accumulate(gain)).argmax())
        if not stop:
            return ring
        return Ring(first + int(gain[:stop].argmin()), first + stop, pole)


def _pair(pole: complex, stop: int, first: int = 0) -> Array:
    """The real and imaginary parts of exp(pole * n), for n from ``first`` to before ``stop``."""
    powers = np.empty(stop - first, complex)
    powers[:1], powers[1:] = cmath.exp(pole * first), cmath.exp(pole)
    return powers.cumprod().view(float).reshape(-1, 2).T.copy()


def _whitening(gram: Array) -> Array:
    return lapack.dtrtri(np.linalg.cholesky(gram), lower=True)[0]


def _gram(columns: Array) -> Array:
    """With a slight ridge, since columns may be empty or alike."""
    gram: Array = columns @ columns.T
    gram.ravel()[:: len(gram) + 1] += 1e-6
    return gram
