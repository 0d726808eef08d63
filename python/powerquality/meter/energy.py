# SPDX-License-Identifier: GPL-3.0-or-later
"""The energy that has flowed each way."""

import numpy as np

from ..records import Array
from .power import ENERGIES, Power


class Energy:
    """``columns`` are those of the windows' rows."""

    def __init__(self, power: Power, columns: tuple[str, ...]) -> None:
        self._power = power
        self._places = np.array([columns.index(name) for name in ENERGIES if power.has_totals], np.intp)
        self.recount()

    def recount(self) -> None:
        self._wh = np.zeros(len(self._places))

    def add(self, rows: Array) -> None:
        self._wh += np.fmax(rows.take(self._places, axis=1), 0).sum(axis=0)

    def add_samples(self, x: Array, samp_rate: float, correction: Array | float) -> None:
        """Take samples that no window holds. ``correction`` is added to the sums of their products."""
        if self._power.has_totals:
            products = (x @ x.T).astype(float)[:, :, None] + correction
            wh = self._power.active(products).sum() / samp_rate / 3600
            self._wh += np.fmax([wh, -wh], 0)

    def merge(self, earlier: "Energy") -> None:
        self._wh += earlier._wh

    def as_json(self) -> dict[str, float] | None:
        return dict(zip(ENERGIES, self._wh.tolist())) or None
