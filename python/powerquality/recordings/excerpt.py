# SPDX-License-Identifier: GPL-3.0-or-later
"""``--from`` and ``--to``: the stretch of a recording that a user names."""

import contextlib
import math
import numbers
import re
from datetime import datetime, time, timedelta, tzinfo
from typing import Any

from .. import typed
from ..errors import InputError
from ..records import Array, iso_time, parse_time
from .recording import Derived, Recording


def excerpt(recording: Recording, from_: Any, to: Any, zone: tzinfo) -> Recording:
    """Each end is None, seconds from the first sample, a time of day, or a date and time."""
    length_s = recording.length / recording.samp_rate
    from_s = 0.0 if from_ in (None, "") else _seconds("--from", from_, recording, zone, 0.0)
    to_s = length_s if to in (None, "") else _seconds("--to", to, recording, zone, max(from_s, 0.0))
    if from_s >= length_s or to_s <= 0:
        since = f" from {iso_time(recording.start_ns)}" * (recording.start_ns is not None)
        flag = "--to" if to_s <= 0 else "--from"
        raise InputError(f"{flag} lies outside {recording.name}, which lasts {length_s:.9g} s{since}")
    if to_s <= from_s:
        raise InputError(f"--to ({to_s:.9g} s) must be later than --from ({from_s:.9g} s)")
    first, stop = (
        math.ceil(min(max(t_s, 0), length_s) * recording.samp_rate - 1e-4) for t_s in (from_s, to_s)
    )
    if not any(a < stop and b > first for a, b in recording.spans) or first == stop:
        raise InputError(
            f"{recording.name} has no samples from {from_s:.9g} s to {to_s:.9g} s; info shows what it holds"
        )
    return recording if (first, stop) == (0, recording.length) else _Excerpt(recording, first, stop)


def _seconds(flag: str, value: Any, recording: Recording, zone: tzinfo, earliest_s: float) -> float:
    if isinstance(value, numbers.Real) and 0 <= float(value) < math.inf:
        return float(value)
    text = str(value).strip()
    if not re.search(r":|^\d{4}-\d\d-", text):
        with contextlib.suppress(InputError):
            if 0 <= (seconds := typed.number(text, "s")) < math.inf:
                return seconds
    elif recording.start_ns is None:
        raise InputError(f"{recording.name} has no start time, so give {flag} in seconds, or give --start")
    else:
        with contextlib.suppress(ValueError, OverflowError):
            if re.match(r"\d\d?:", text):
                text = _on_its_day(text, recording.start_ns / 1e9 + earliest_s, recording, zone)
            return (parse_time(text, zone) - recording.start_ns) / 1e9
    raise InputError(
        f"{flag} must be a time from the start such as 1.5 or 10min, or by the clock such as 14:30:05 or "
        f"2025-03-01T14:30, not {value!r}"
    )


def _on_its_day(text: str, earliest: float, recording: Recording, zone: tzinfo) -> str:
    """A time of day is on the day of ``earliest``, or on the next if only that lies in the recording."""
    of_day = time.fromisoformat(text if text[2] == ":" else "0" + text)
    moment = datetime.combine(datetime.fromtimestamp(earliest, zone).date(), of_day, of_day.tzinfo or zone)
    end = (recording.start_ns or 0) / 1e9 + recording.length / recording.samp_rate
    next_day = moment + timedelta(days=1)
    overnight = moment.timestamp() < earliest and next_day.timestamp() <= end + (
        earliest - moment.timestamp()
    )
    return (next_day if overnight else moment).isoformat()


class _Excerpt(Derived):
    """The samples from ``first`` to before ``stop``, without any gap at either end."""

    def __init__(self, source: Recording, first: int, stop: int) -> None:
        super().__init__(source)
        spans = [(max(a, first), min(b, stop)) for a, b in source.spans if a < stop and b > first]
        self._first = spans[0][0]
        self.spans = [(a - self._first, b - self._first) for a, b in spans]
        from_s, to_s = self._first / self.samp_rate, spans[-1][1] / self.samp_rate
        if self.start_ns is not None:
            self.start_ns += round(from_s * 1e9)
        self.status = [channel.between(from_s, to_s) for channel in self.status]
        inside = self.trigger_s is not None and from_s <= self.trigger_s <= to_s
        self.trigger_s = (self.trigger_s or 0) - from_s if inside else None
        self.left_out.append(
            f"Only {from_s:.9g} s to {to_s:.9g} s of the {source.length / self.samp_rate:.9g} s are read"
            + f"; times count from {from_s:.9g} s" * bool(from_s)
            + "."
        )

    def _read(self, span: int, start: int, stop: int, columns: list[int]) -> Array:
        return self._source.read(start + self._first, stop + self._first, columns)
