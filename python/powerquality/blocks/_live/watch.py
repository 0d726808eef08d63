# SPDX-License-Identifier: GPL-3.0-or-later
"""A cheap look at the voltages, which tells a source when its samples are urgent.

Waking a flowgraph costs more than measuring, so it pays to do so seldom while the supply is healthy.
"""

from collections.abc import Sequence

import numpy as np

from ...records import Array

_ALERT_CYCLES = 8


class LevelWatch:
    """Finds cycles in which a channel's RMS is outside its bounds. It changes no result, only its delay.

    Args:
        cycle: samples.
        columns: the channels to watch.
        bounds: the lowest and highest healthy RMS of each.
    """

    def __init__(self, cycle: float, columns: Sequence[int], bounds: Sequence[tuple[float, float]]) -> None:
        self._half, self._columns = round(cycle / 2), list(columns)
        self._bounds = [(2 * self._half * low**2, 2 * self._half * high**2) for low, high in bounds]
        self._rest = np.empty((len(columns), 0), np.float32)
        self._alert = 0  # half cycles

    def is_urgent(self, samples: Array) -> bool:
        x = np.concatenate([self._rest, samples[self._columns]], axis=1)
        count = x.shape[1] // self._half
        self._rest = x[:, max(count - 1, 0) * self._half :]
        halves = x[:, : count * self._half].reshape(len(x), count, self._half)
        self._alert -= max(count - 1, 0)
        for energies, (low, high) in zip(np.einsum("cbh,cbh->cb", halves, halves).tolist(), self._bounds):
            if not all(low < a + b < high for a, b in zip(energies, energies[1:])):
                self._alert = 2 * _ALERT_CYCLES
        return self._alert > 0
