# SPDX-License-Identifier: GPL-3.0-or-later
"""Dates and times of day, as the time column of a table spells them."""

import math
import re
from datetime import date, datetime, timedelta, tzinfo

import numpy as np

from ...records import Array
from ..timing import Times

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
DATE = re.compile(
    r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d\d(?:\d\d)?|\d\d?[- ][a-z]{3,9}[- ]\d\d(?:\d\d)?"
    r"|[a-z]{3,9}\.? \d\d?,? \d{4}",
    re.I,
)
STAMP = re.compile(
    rf"'?(?:(?P<date>{DATE.pattern})(?:T|,? +|_)|0 days )?"
    r"(?:(?P<hour>\d\d?):)?(?P<minute>\d\d?):(?P<second>\d\d?(?:[.,]\d+|:\d{3,})?)"
    r" ?(?P<half>[ap]m)? ?(?P<utc>Z|UTC|GMT)?(?P<zone>[-+]\d\d(?::?\d\d)?)?",
    re.I,
)
_DAY = 86_400


def _day(text: str) -> int | None:
    """Days since 1970, or None if the date is impossible or could be read two ways."""
    parts = re.findall(r"\d+|[a-z]+", text.lower())
    named = [k for k, part in enumerate(parts) if part[:3] in _MONTHS]
    try:
        a, b, c = (_MONTHS.index(part[:3]) + 1 if part.isalpha() else int(part) for part in parts)
        year = c + 2000 * (c < 100)
        if len(parts[0]) == 4 and not named:
            found = date(a, b, c)
        elif named == [0] or (b > 12 and not named):
            found = date(year, a, b)
        elif named or a > 12 or a == b or "." in text:
            found = date(year, b, a)
        else:
            return None
    except ValueError:
        return None
    return (found - date(1970, 1, 1)).days


class Clock:
    """Turns a column of stamps into seconds after the midnight of its first day.

    ``midnight_ns`` stays None without a date. ``doubtful`` is a first date that could not be read for sure.
    """

    def __init__(self) -> None:
        self.midnight_ns: int | None = None
        self.doubtful, self.zoned = "", False
        self._first_day: int | None = None
        self._days: dict[str, int | None] = {}
        self._last, self._carried = math.nan, 0.0

    def seconds(self, cells: list[str]) -> Array:
        """NaN for a cell that is no stamp."""
        return np.array([self._parse(cell) for cell in cells])

    def _parse(self, cell: str) -> float:
        match = STAMP.fullmatch(cell.strip())
        if not match:
            return math.nan
        text, hour, minute, second, half, utc, zone = match.groups()
        hours = int(hour or 0) % 12 + 12 * (half.lower() == "pm") if half else int(hour or 0)
        time = hours * 3600 + int(minute) * 60 + float(second.replace(",", ".").replace(":", "."))
        if zone:
            time -= int(zone[:3]) * 3600 + int(zone[0] + (zone[3:].lstrip(":") or "0")) * 60
        if text not in self._days:
            self._days = {text: _day(text) if text else None}
        day = self._days[text]
        if math.isnan(self._last):
            self._first_day, self.zoned = day, bool(utc or zone)
            self.midnight_ns = None if day is None else day * _DAY * 10**9
            self.doubtful = text if text and day is None else ""
        period = _DAY if hour else 3600
        if day is not None and self._first_day is not None:
            self._carried = (day - self._first_day) * _DAY
        elif time + self._carried < self._last - period / 2:
            self._carried += period
        self._last = time + self._carried
        return self._last


def jumps(times: Times, count: int) -> list[tuple[int, float, float]]:
    """Where a clock may have been changed: the row, and the times before and at it. At most 1000."""
    found: list[tuple[int, float, float]] = []
    for start in range(0, count - 1, 1 << 16):
        t = times(start, min(start + (1 << 16) + 1, count))
        at = np.flatnonzero((np.diff(t) < -2) | (np.diff(t) > 60))[: 1000 - len(found)]
        found += [(start + k + 1, float(t[k]), float(t[k + 1])) for k in at.tolist()]
    return found


def without_clock_changes(times: Times, count: int, first_s: float, zone: tzinfo) -> Times | None:
    """Elapsed time from local readings that count from ``first_s`` after 1970; None if they are the same."""

    def offset(t_s: float, fold: int) -> float:
        reading = datetime(1970, 1, 1, tzinfo=zone) + timedelta(seconds=first_s + t_s)
        return (reading.replace(fold=fold).utcoffset() or timedelta()).total_seconds()

    rows, offsets, repeated_until = [0], [offset(0, 0)], -math.inf
    for row, before, after in jumps(times, count):
        if not 0 < first_s + after < 1e10:
            return None
        if after < before:  # the hour that autumn repeats
            repeated_until = after + 7200
        rows.append(row)
        offsets.append(offset(after, int(after < repeated_until)))
    if len(set(offsets)) == 1:
        return None
    shifts = np.array(offsets) - offsets[0]
    return lambda a, b: times(a, b) - shifts[np.searchsorted(rows, np.arange(a, b), "right") - 1]
