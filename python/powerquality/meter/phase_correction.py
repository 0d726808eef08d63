# SPDX-License-Identifier: GPL-3.0-or-later
"""Takes the phase errors of the sensors out of each window's phasors and mean products.

The samples are left alone, so RMS, clipping, events and times cannot change. The angle is the same at every
frequency near the fundamental, which lies midway between a delay's and a transformer's.
"""

from collections.abc import Mapping

import numpy as np

from ..records import Array
from ..wiring import Wiring
from .windows import Windows


class PhaseCorrection:
    """``degrees``: by role, how far an input reads ahead of the truth."""

    def __init__(self, wiring: Wiring, degrees: Mapping[str, float]) -> None:
        roles = wiring.roles
        # What each channel gains, as a sum of channels.
        change = np.diag([np.exp(-1j * np.radians(degrees.get(role, 0.0))) - 1 for role in roles])
        for role in wiring.derived:
            sources = [roles.index(other) for other in wiring.inputs if other[0] == role[0]]
            change[roles.index(role)] = -change[sources].sum(axis=0)
        self._terms = [(row, source, change[row, source]) for row, source in np.argwhere(change)]
        turned = change.any(axis=1)
        self._affected = (turned | turned[:, None]) & ~np.diag([role in wiring.inputs for role in roles])
        self._latest = np.zeros((len(roles), len(roles), 1))

    def apply(self, windows: Windows) -> None:
        band = slice(windows.cycles // 2, 3 * windows.cycles // 2 + 1)
        old = windows.bins[:, :, band].astype(complex)
        new = old.copy()
        for row, source, factor in self._terms:
            new[row] += factor * old[source]
        before, after = (np.einsum("awk,bwk->abw", x, x.conj()).real for x in (old, new))
        gained = np.where(self._affected[:, :, None], after - before, 0)
        windows.bins[:, :, band] = new
        windows.products = windows.products + gained
        self._latest = np.nan_to_num(gained[:, :, -1:])

    def of_rest(self, count: int) -> Array:
        """What to add to the summed products of the samples after the last window, which have no phasors."""
        latest, self._latest = self._latest, np.zeros_like(self._latest)
        return count * latest
