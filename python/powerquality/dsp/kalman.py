# SPDX-License-Identifier: GPL-3.0-or-later
"""A steady-state Kalman filter for harmonics that advances many samples in one matrix product.

The state is a turning phasor for each order, and a sample is the sum of their real parts plus noise.
"""

from functools import lru_cache

import numpy as np
from scipy import linalg

from ..records import Array
from .windowed import product

_BLOCK = 64
_LAG = np.subtract.outer(np.arange(_BLOCK), np.arange(_BLOCK))
_UP_TO = (_LAG >= 0).astype(float)
_BELOW_DIAGONAL = np.maximum(_LAG, 0)


@lru_cache(128)
def steady_gain(orders: tuple[int, ...], period: float, noise_ratio: float) -> Array:
    """The gain of each order's phasor, for ``period`` samples a cycle; 0 if the rate is too low for it.

    ``noise_ratio`` is the variance added to each state by each sample, over that of the measurement.
    """
    order = np.array(orders)
    kept = np.repeat(1.005 * order < period / 2 - 0.2, 2)
    kept[1::2] &= order > 0  # DC has no imaginary part
    turns = np.exp(2j * np.pi * order / period)
    transition = linalg.block_diag(*([[z.real, -z.imag], [z.imag, z.real]] for z in turns))[kept][:, kept]
    output = np.tile([1.0, 0.0], len(order))[kept]
    noise = noise_ratio * np.diag(np.repeat(np.where(order > 0, 1.0, 0.5), 2)[kept])
    covariance = _steady_covariance(transition, output, noise)
    gain = np.zeros(len(kept))
    gain[kept] = covariance @ output / (output @ covariance @ output + 1)
    return gain.view(complex)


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
