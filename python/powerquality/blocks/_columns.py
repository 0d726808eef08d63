# SPDX-License-Identifier: GPL-3.0-or-later
"""The base of blocks that give a part of the meter's values as streams."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..meter import HalfCycleRms, WindowMeter
from ..records import Array, Table
from ._base import SampleBlock
from ._thresholds import sliders_of


class ColumnBlock(SampleBlock):
    """Gives a port to each of ``ports``: a column's name, or several for a vector. An absent column is NaN.

    Items come with the mains cycles and not at a fixed rate, so each has its own ``rx_time``: the end of the
    cycles that it covers.
    """

    def __init__(self, measurement: WindowMeter | HalfCycleRms, ports: Sequence[str | Sequence[str]]) -> None:
        self._measurement = measurement
        empty = measurement.process(np.empty((measurement.inputs, 0)))
        index = {name: k for k, name in enumerate(empty.columns)}
        self._sources = [
            index.get(port, -1) if isinstance(port, str) else [index.get(name, -1) for name in port]
            for port in ports
        ]
        super().__init__(measurement.samp_rate, measurement.inputs, self._select(empty))
        self._origin = 0
        self._sliders = sliders_of(self, measurement._settings)

    def _adjust(self, values: dict[str, Any]) -> None:
        self._measurement._settings.adjust(**values)

    def _select(self, table: Table) -> list[Array]:
        values = np.column_stack([table.values, np.full(len(table), np.nan)])
        return [values[:, source] for source in self._sources]

    def _process(self, samples: Array) -> None:
        if isinstance(self._measurement, WindowMeter):
            # It counts plain samples from its origin, so the corrections since then move its start.
            line = self._timeline
            since_ns = round((line.position - self._origin) * 1e9 / line.samp_rate)
            now_ns = line.time_ns(line.position)
            self._measurement.start_ns = None if now_ns is None else now_ns - since_ns
        self._give_rows(self._measurement.process(samples))

    def _gap(self, missed: int) -> None:
        self._finish()

    def _finish(self) -> None:
        self._give_rows(self._measurement.finish())
        self._measurement.reset()
        self._origin = self._timeline.position

    def _give_rows(self, table: Table) -> None:
        times = [
            self._timeline.time_ns(self._origin + t_s * self._timeline.samp_rate) for t_s in table["t_s"]
        ]
        self._emit(self._select(table), times)
