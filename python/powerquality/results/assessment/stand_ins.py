# SPDX-License-Identifier: GPL-3.0-or-later
"""What stands in for the values of a test where there is no whole, usable interval."""

import numpy as np

from ...dsp.aggregation import Aggregate
from ...records import Array, Flag, Table
from ..coverage import EXCEPTION
from .limits import Test
from .measured_supply import Supply
from .percentiles import Percentiles, Period
from .readings import STILL_TRUE, Readings

_LONGEST_BY_WINDOWS_S = 1800


class StandIns:
    def __init__(self, supply: Supply, readings: Readings, test: Test) -> None:
        self._supply, self._readings, self._test = supply, readings, test
        self._end_s = supply.folder.duration_s

    def whole_recording(self) -> tuple[Period, Period]:
        """The clean windows; and all usable ones, if flags are no exception, or else the clean ones again."""
        values, flags = self._readings.of(self._supply.whole_recording())
        clean = self._one_period(
            100, [self._at_the_end(np.where(flags & ~int(Flag.PARTIAL), np.nan, values))]
        )
        # Orders beyond the sample rate have no value, clean or not.
        with_values = {series.role for series, count in zip(self._readings.series, clean.count) if count}
        rare = self._supply.coverage.disturbed_s <= max(self._test.allowance, EXCEPTION) * self._end_s
        if rare and with_values == {series.role for series in self._readings.series}:
            return clean, clean
        if self._readings.quantity == "voltage":
            # A mean would set a swell off against a dip, or against the healthy rest.
            table = "200ms" if self._end_s <= _LONGEST_BY_WINDOWS_S else "3s"
            chunks = self._supply.folder.chunks(table, self._readings.columns)
            rows = [(chunk["t_s"], self._values(chunk, STILL_TRUE)) for chunk in chunks]
        else:
            rows = [self._at_the_end(self.mean_after(None))]
        every = self._one_period(min(self._test.share_pct, 100 - 100 * EXCEPTION), rows)
        return clean, every if every.count.any() else clean

    def mean_after(self, after_s: float | None) -> Array:
        """One row, from the usable rows of a finer table, with or without events."""
        readings = self._readings
        if readings.quantity == "frequency":
            table, kind = "200ms", "x_hz"
        else:
            table, kind = "harmonics_3s" if readings.table.startswith("harmonics") else "3s", "x"
        means = Aggregate([kind] * len(readings.series))
        shift = 100.0 * (readings.quantity == "voltage")  # an RMS of levels, not of deviations
        for chunk in self._supply.folder.chunks(table, readings.columns, after_s):
            means.add(self._values(chunk, STILL_TRUE | int(Flag.PARTIAL)) + shift)
        return means.row()[None] - shift

    def _values(self, table: Table, allowed_flags: int) -> Array:
        values, flags = self._readings.of(table)
        return np.where(flags & ~allowed_flags, np.nan, values)

    def _at_the_end(self, values: Array) -> tuple[Array, Array]:
        return np.array([self._end_s]), values

    def _one_period(self, share_pct: float, rows: list[tuple[Array, Array]]) -> Period:
        low, high = self._readings.low, self._readings.high
        statistics = Percentiles(low, high, share_pct, self._end_s + 1, self._end_s)
        for t_s, values in rows:
            statistics.add(t_s, values)
        return statistics.finish()[0][1]
