# SPDX-License-Identifier: GPL-3.0-or-later
"""A steady-state Kalman filter for harmonics that advances many samples in one matrix product.

The state is a turning phasor for each order, and a sample is the sum of their real parts plus noise.
"""

from functools import lru_cache

import numpy as np
from scipy import linalg

from ..records import Array
from .windowed import product

FIRST_VARIANCE = 1000.0  # of each state, over that of the measurement: next to nothing is known
_BLOCK = 64
_LAG = np.subtract.outer(np.arange(_BLOCK), np.arange(_BLOCK))
_UP_TO = (_LAG >= 0).astype(float)
_BELOW_DIAGONAL = np.maximum(_LAG, 0)


@lru_cache(128)
def steady_gain(orders: tuple[int, ...], period: float, noise_ratio: float) -> Array:
    """The gain of each order's phasor, for ``period`` samples a cycle; 0 if the rate is too low for it.

    ``noise_ratio`` is the variance added to each state by each sample, over that of the measurement.
    """
    kept, transition, output, noise = _model(orders, period)
    covariance = _steady_covariance(transition, output, noise_ratio * noise)
    gain = np.zeros(len(kept))
    gain[kept] = covariance @ output / (output @ covariance @ output + 1)
    return gain.view(complex)


def _model(orders: tuple[int, ...], period: float) -> tuple[Array, Array, Array, Array]:
    """Which states the rate can carry, and their transition, output and process noise."""
    order = np.array(orders)
    kept = np.repeat(1.005 * order < period / 2 - 0.2, 2)
    kept[1::2] &= order > 0  # DC has no imaginary part
    turns = np.exp(2j * np.pi * order / period)
    transition = linalg.block_diag(*([[z.real, -z.imag], [z.imag, z.real]] for z in turns))[kept][:, kept]
    output = np.tile([1.0, 0.0], len(order))[kept]
    return kept, transition, output, np.diag(np.repeat(np.where(order > 0, 1.0, 0.5), 2)[kept])


def _steady_covariance(transition: Array, output: Array, noise: Array) -> Array:
    """Solve the Riccati equation by doubling the samples covered at each turn.

    SciPy's general solver would hold up a running flowgraph for seconds when there are many orders.
    """
    a, information, covariance = transition.T, np.outer(output, output), noise
    for _ in range(40):
        both = np.linalg.solve(np.eye(len(a)) + information @ covariance, np.hstack([a, information]))
        step, weighted = np.hsplit(both, 2)
        a, information, covariance = (
            a @ step,
            information + a @ weighted @ a.T,
            covariance + a.T @ covariance @ step,
        )
        if np.abs(a).max() < 1e-8:
            break
    return covariance


class BlockFilter:
    """The filter at one frequency. The result is that of the recursion, sample by sample."""

    def __init__(self, orders: Array, period: float, gain: Array) -> None:
        self.measured = gain != 0
        self._turns = np.exp(2j * np.pi * orders / period)[None].repeat(_BLOCK, axis=0).cumprod(axis=0)
        back = self._turns.conj()
        self._predict = back.view(float).T
        self._correct = (gain * back).view(float)
        # Each innovation changes the predictions after it, which makes a triangular system of a block.
        echo = np.concatenate([[0.0], (self._turns[:-1] @ gain).real])
        coupling = echo.take(_BELOW_DIAGONAL)
        np.fill_diagonal(coupling, 1.0)
        self._innovate = linalg.lapack.dtrtri(coupling.T)[0]
        self._drive = self._innovate @ self._correct
        self._carry = self._turned(np.eye(len(self._predict)) - self._predict @ self._drive)
        self._drive = self._turned(self._drive)

    def _turned(self, states: Array) -> Array:
        return (states.view(complex) * self._turns[-1]).view(float)

    def run(self, state: Array, x: Array, wanted: Array) -> Array:
        """From the phasors before ``x``, those after each of the samples ``wanted``: (wanted, orders)."""
        blocks = np.zeros((-(-len(x) // _BLOCK), _BLOCK))
        blocks.ravel()[: len(x)] = x
        starts = np.empty((len(blocks), len(self._carry)))
        starts[0] = (state * self.measured).view(float)
        starts[1:] = product(blocks[:-1], self._drive)
        for before, after in zip(starts, starts[1:]):
            after += before.dot(self._carry)
        innovations = product(blocks - product(starts, self._predict), self._innovate)
        block, offset = np.divmod(wanted, _BLOCK)
        states = starts[block] + product(innovations[block] * _UP_TO[offset], self._correct)
        return states.view(complex) * self._turns[offset]


class CovarianceFilter:
    """The filter that carries its covariance from the first sample. A missing sample starts it anew.

    The gain does not depend on the samples. Once it has reached the steady one, ``BlockFilter`` takes over.
    """

    def __init__(self, orders: tuple[int, ...], period: float, noise_ratio: float) -> None:
        self._orders, self._period = orders, period
        self._kept, self._transition, self._output, self._unit_noise = _model(orders, period)
        self.set_noise(noise_ratio)
        self._restart()

    def set_noise(self, noise_ratio: float) -> None:
        gain = steady_gain(self._orders, self._period, noise_ratio)
        self._steady = BlockFilter(np.array(self._orders), self._period, gain)
        self._steady_gain, self._noise = gain.view(float)[self._kept], noise_ratio * self._unit_noise
        self._converged = False

    def _restart(self) -> None:
        self._state = np.zeros(len(self._kept))
        self._covariance = FIRST_VARIANCE * np.eye(len(self._output))
        self._converged = False

    def run(self, x: Array, wanted: Array) -> Array:
        """The phasors after each of the samples ``wanted``, which ascend: (wanted, orders)."""
        found = np.full((len(wanted), len(self._orders)), np.nan, complex)
        edges = np.flatnonzero(np.diff(np.r_[True, np.isnan(x), True]))
        for first, stop in edges.reshape(-1, 2):
            if first:
                self._restart()
            rows = slice(*np.searchsorted(wanted, [first, stop]))
            found[rows] = self._unbroken(x[first:stop], wanted[rows] - first)
        if np.isnan(x[-1:]).any():
            self._restart()
        return np.where(self._steady.measured, found, np.nan)

    def _unbroken(self, x: Array, wanted: Array) -> Array:
        found = np.empty((len(wanted), len(self._orders)), complex)
        at = row = 0
        while at < len(x) and not self._converged:
            self._step(x[at])
            if row < len(wanted) and wanted[row] == at:
                found[row], row = self._state.view(complex), row + 1
            at += 1
        if at < len(x):
            rest = np.append(wanted[row:], len(x) - 1) - at
            phasors = self._steady.run(self._state.view(complex), x[at:], rest)
            found[row:] = phasors[:-1]
            self._state = np.where(np.abs(phasors[-1]) > 1e-100, phasors[-1], 0).view(float)  # no subnormals
        return found

    def _step(self, sample: float) -> None:
        state = self._transition @ self._state[self._kept]
        covariance = self._transition @ self._covariance @ self._transition.T + self._noise
        shared = covariance @ self._output
        gain = shared / (self._output @ shared + 1)
        self._state[self._kept] = state + gain * (sample - self._output @ state)
        self._covariance = covariance - np.outer(gain, self._output @ covariance)
        self._converged = np.abs(gain - self._steady_gain).max() < 1e-8 * self._steady_gain.max()
