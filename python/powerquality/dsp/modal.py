# SPDX-License-Identifier: GPL-3.0-or-later
"""Recursive filters as sums of first-order modes, run by matrix products instead of sample by sample."""

import numpy as np
from numpy.typing import ArrayLike

from ..records import Array

_BLOCK = 32  # samples per row of the matrix products
_DOUBLINGS = 40  # of the rows: more than any call has


class ModalFilter:
    """The real filter whose impulse response is the real part of ``sum(residues * poles**n)``.

    It is as fast as ``scipy.signal.sosfilt``, whose import takes longer than measuring a short record.
    """

    def __init__(self, poles: ArrayLike, residues: ArrayLike) -> None:
        steps = np.arange(_BLOCK)
        self._powers = np.atleast_1d(poles).astype(complex) ** np.arange(_BLOCK + 1)[:, None]
        modes = self._powers * np.atleast_1d(residues)
        self._forced = np.triu(modes.sum(axis=1).real[np.abs(steps - steps[:, None])])
        # Complex states meet these two as pairs of reals.
        self._to_state = self._powers[_BLOCK - 1 :: -1].copy().view(float)
        self._from_state = modes[1:].conj().view(float).T.copy()
        # What is left of a state after 1, 2, 4 … rows.
        self._decays = [self._powers[_BLOCK]]
        while len(self._decays) < _DOUBLINGS and (decay := self._decays[-1] ** 2).any():
            self._decays.append(np.where(np.abs(decay) < 1e-30, 0, decay))  # subnormal numbers are slow
        self.reset()

    def reset(self) -> None:
        self._state = np.zeros(self._powers.shape[1], complex)

    def __call__(self, x: Array) -> Array:
        """Filter the next samples, (n,) float64."""
        whole = len(x) - len(x) % _BLOCK
        out = np.empty(len(x))
        if whole:
            rows = x[:whole].reshape(-1, _BLOCK)
            states = np.concatenate([self._state[None], (rows @ self._to_state).view(complex)])
            # Each pass doubles the number of earlier rows that a state has heard from.
            for doubling, decay in enumerate(self._decays[: len(rows).bit_length()]):
                states[1 << doubling :] += decay * states[: -(1 << doubling)]
            out[:whole] = (rows @ self._forced + states[:-1].view(float) @ self._from_state).ravel()
            self._state = states[-1].copy()
        if rest := len(x) - whole:
            row = x[whole:]
            out[whole:] = (
                row @ self._forced[:rest, :rest] + self._state.view(float) @ self._from_state[:, :rest]
            )
            self._state = self._powers[rest] * self._state + (row @ self._to_state[-rest:]).view(complex)
        return out


def low_pass(time_constant: float) -> ModalFilter:
    """A first-order low-pass with unit gain; ``time_constant`` is in samples."""
    pole = np.exp(-1 / time_constant)
    return ModalFilter(pole, 1 - pole)
