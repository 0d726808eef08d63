# SPDX-License-Identifier: GPL-3.0-or-later
"""The energy that has flowed each way."""

import numpy as np

from ..records import Array
from .power import Power


class Energy:
    def __init__(self, power: Power) -> None:
        self._power = power
        self._import_wh = self._export_wh = 0.0

    def add(self, products: Array, seconds: Array) -> None:
        """Take the mean products of the channels, (channels, channels, windows), and each window's length."""
        if self._power.has_totals:
            wh = self._power.active(products).sum(axis=0) * seconds / 3600
            self._import_wh += float(wh[wh > 0].sum())
            self._export_wh -= float(wh[wh < 0].sum())

    def add_samples(self, x: Array, samp_rate: float, correction: Array | float) -> None:
        """Take samples that no window holds. ``correction`` is added to the sums of their products."""
        self.add((x @ x.T).astype(float)[:, :, None] + correction, np.array([1 / samp_rate]))

    def merge(self, other: "Energy") -> None:
        self._import_wh += other._import_wh
        self._export_wh += other._export_wh

    def as_json(self) -> dict[str, float] | None:
        totals = {"import_wh": self._import_wh, "export_wh": self._export_wh}
        return totals if self._power.has_totals else None
