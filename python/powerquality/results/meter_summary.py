# SPDX-License-Identifier: GPL-3.0-or-later
"""The meter's summary, as far as the rows that it counts have reached the writer.

A reader adds the rows after ``counted_to_s`` to the totals, so these must end just there.
"""

from typing import Any

from ..records import Array
from .disk import Disk


class MeterSummary:
    """Tells ``disk`` when its ``values`` have changed.

    Attributes:
        window_s: the ``t_s`` of the latest 200 ms row.
        marked: flag columns that the writer has set in the first window, which the meter counts as clean.
    """

    def __init__(self, disk: Disk) -> None:
        self._disk = disk
        self.values: dict[str, Any] = {}
        self._early: dict[str, Any] | None = None
        self._windows, self.window_s = 0, 0.0
        self.marked: set[str] = set()

    @property
    def is_waiting(self) -> bool:
        """A newer summary has come before the last rows that it counts."""
        return bool(self._early)

    def take(self, values: dict[str, Any]) -> None:
        self.adopt()
        self._early = values
        if not self.values:
            self.values = {key: values[key] for key in ("settings", "start_time") if key in values}
            self._disk.summary_stale = self._disk.spare_stale = True
        if self._windows >= values.get("windows", 0):
            self.adopt()

    def count_windows(self, t_s: Array) -> None:
        if self._early and t_s[0] > self._early.get("duration_s", 0.0):
            self.adopt()  # some of its rows never came here
        self._windows, self.window_s = self._windows + len(t_s), round(float(t_s[-1]), 6)
        if self._early and self._windows >= self._early["windows"]:
            self.adopt()

    def adopt(self) -> None:
        """Wait no longer."""
        if (values := self._early) is None:
            return
        self._early, self._disk.summary_stale = None, True
        self.values = values | {"counted_to_s": min(self.window_s, values.get("duration_s", 0.0))}
        self.values["channels"] = {role: dict(c) for role, c in values.get("channels", {}).items()}
        for column in self.marked:
            role = column.removesuffix("_flag")
            counts = self.values if column == "flag" else self.values["channels"].get(role, {})
            if counts.get("clean_windows"):
                counts["clean_windows"] -= 1
