# SPDX-License-Identifier: GPL-3.0-or-later
"""The base of the displays that show one row of the meter's."""

from ..blocks._messages import RECORDS
from ..dsp import checks
from ..records import Result, Table
from ._display import Display, Row, last_row, setter

_INTERVALS = ("200ms", "3s", "10min", "2h")


class IntervalDisplay(Display[Row]):
    """Its snapshot is the latest row of the chosen interval, and empty until there is one."""

    def __init__(self, title: str, interval: str) -> None:
        self._interval = checks.one_of("interval", interval, _INTERVALS)
        super().__init__(title, RECORDS)
        self._latest: dict[str, Row] = {}  # of each interval, so that a new choice shows at once

    @setter
    def set_interval(self, interval: str) -> None:
        self._interval = checks.one_of("interval", interval, _INTERVALS)

    def _note(self, result: Result) -> bool:
        if not (isinstance(result, Table) and result.name in _INTERVALS):
            return False
        self._latest[result.name] = last_row(result)
        return result.name == self._interval

    def _snapshot(self) -> Row:
        return self._latest.get(self._interval, {})

    def _waiting(self) -> str:
        return f"Waiting for the meter's first {self._interval} record"
