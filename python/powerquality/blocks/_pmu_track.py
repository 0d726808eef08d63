# SPDX-License-Identifier: GPL-3.0-or-later
"""Sends a PMU's reports to a results sink, as the table ``track_pmu``."""

from collections.abc import Sequence

from ..estimators.pmu import Pmu
from ..records import Array
from ._track import TrackBlock
from .pmu import ReportBlock


class PmuTrack(ReportBlock, TrackBlock):
    def __init__(self, estimator: Pmu, roles: Sequence[str]) -> None:
        super().__init__("pmu", estimator, roles)

    def _times_s(self, items: Array) -> Array:
        unit, start_ns = self._estimator, self._timeline.start_ns
        if self._top_ns is None or start_ns is None:
            return super()._times_s(items)
        return (self._top_ns - start_ns) / 1e9 + (unit._first_report + items) / unit.report_rate

    def _columns(self, name: str, values: Array) -> dict[str, Array]:
        if name != "positive":
            return super()._columns(name, values)
        parts = [self._columns(f"positive_{kind}", each) for kind, each in zip("vi", values.T)]
        return {column: part[column] for part in parts for column in part}
