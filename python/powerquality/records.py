# SPDX-License-Identifier: GPL-3.0-or-later
"""What measurements hand on: tables of values, events and waveforms. See docs/results.md."""

import cmath
import enum
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta, tzinfo
from typing import Any

import numpy as np
from numpy.typing import NDArray

__all__ = ["Event", "Flag", "LimitChange", "Stage", "Summary", "Table", "Waveform"]

Array = NDArray[Any]

NOW = "now"  # the name of the table, and the kind of the waveform, of a meter's snapshots

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


class Flag(enum.IntFlag):
    """Why a value is not clean. A flag column holds the sum of the reasons."""

    DIP = 1
    SWELL = 2
    INTERRUPTION = 4
    MISSING = 8  # NaN samples, a gap, or a step of the clock
    UNLOCKED = 16  # no mains signal to follow
    CLIPPED = 32
    PARTIAL = 64  # the samples cover only a part of the interval
    SETTLING = 128  # a filter had not forgotten its start


def is_flag(column: str) -> bool:
    """Whether a column holds flags: a channel's own, such as ``va_flag``, or their union ``flag``."""
    return column == "flag" or column.endswith("_flag")


def iso_time(start_ns: int | None, t_s: float = 0.0) -> str:
    """ISO 8601 text for ``t_s`` seconds after a Unix time in nanoseconds; empty if that is unknown."""
    if start_ns is None:
        return ""
    moment = _EPOCH + timedelta(microseconds=(start_ns + round(t_s * 1e9) + 500) // 1000)
    return moment.isoformat(timespec="microseconds").replace("+00:00", "Z")


def parse_time(text: str, zone: tzinfo = UTC) -> int:
    """Unix time in nanoseconds from ISO 8601 text, taken as in ``zone`` if it has none. Raises ValueError."""
    moment = datetime.fromisoformat(text.strip())
    return (moment.replace(tzinfo=moment.tzinfo or zone) - _EPOCH) // timedelta(microseconds=1) * 1000


def in_zone(reading_ns: int, zone: tzinfo) -> int:
    """The Unix time at which a clock in ``zone`` shows what one in UTC shows at ``reading_ns``."""
    reading = (_EPOCH + timedelta(microseconds=reading_ns // 1000)).replace(tzinfo=zone)
    return reading_ns - (reading.utcoffset() or timedelta()) // timedelta(microseconds=1) * 1000


@dataclass(frozen=True)
class Table:
    """Consecutive rows of the table ``name``, such as ``200ms`` or ``harmonics_3s``.

    ``values`` is (rows, columns), NaN where a value is absent. The first two columns are ``t_s`` and
    ``flag``. ``start_ns`` is the Unix time at which ``t_s`` is zero, if known.
    """

    name: str
    columns: tuple[str, ...]
    values: Array
    start_ns: int | None = None

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, column: str) -> Array:
        return self.values[:, self.columns.index(column)]

    def rows(self) -> Iterator[dict[str, Any]]:
        """Each row as a record: its columns, ``time``, and the table's name under ``table``."""
        flags = [column for column in self.columns[2:] if is_flag(column)]
        for t_s, flag, *rest in self.values.tolist():
            head = {"table": self.name, "t_s": t_s, "time": iso_time(self.start_ns, t_s), "flag": int(flag)}
            row = head | dict(zip(self.columns[2:], rest))
            yield row | {column: int(row[column]) for column in flags if math.isfinite(row[column])}


@dataclass(frozen=True)
class Stage:
    """A steady stretch before, in or after an event.

    ``state`` is ``before``, ``fault``, ``disturbed``, ``open`` (a breaker has cut the voltage or the current)
    or ``restored``. ``phasors`` are RMS, by role, with the first channel at 0 before the event.
    """

    state: str
    after_s: float  # its start, from the event's ``t_s``
    duration_s: float
    phases: str  # the faulted ones, such as "bc"
    phasors: dict[str, complex]

    def record(self) -> dict[str, Any]:
        """As plain values: each phasor becomes ``ROLE_rms`` and ``ROLE_rad``."""
        record: dict[str, Any] = {"state": self.state, "phases": self.phases}
        record |= {"after_s": round(self.after_s, 4), "duration_s": round(self.duration_s, 4)}
        for role, phasor in self.phasors.items():
            record[f"{role}_rms"] = float(f"{abs(phasor):.5g}")
            record[f"{role}_rad"] = round(cmath.phase(phasor), 4)
        return record

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> "Stage":
        roles = sorted(key.removesuffix("_rms") for key in record if key.endswith("_rms"))
        phasors = {role: cmath.rect(record[f"{role}_rms"], record[f"{role}_rad"]) for role in roles}
        return cls(record["state"], record["after_s"], record["duration_s"], record["phases"], phasors)


@dataclass(frozen=True)
class Event:
    """A dip, swell, interruption, rvc, transient or inrush, known by its ``kind`` and start ``t_s``.

    It may be handed on with ``open`` true while it lasts, and is handed on once with ``open`` false.
    ``complete`` is false when the samples do not hold both its start and its end.
    """

    kind: str
    t_s: float
    duration_s: float
    extreme_v: float
    extreme_pct: float
    phases: str  # the roles involved, such as "va vc"
    complete: bool = True
    open: bool = False
    phase_jump_rad: float = math.nan
    category: str = ""  # IEEE 1159
    itic: str = ""
    delta_max_v: float = math.nan
    delta_steady_v: float = math.nan
    start_ns: int | None = None
    details: dict[str, Any] = field(default_factory=dict)  # in messages, not in events.csv
    current_max_a: float = math.nan  # the highest Irms(1/2) of any phase; so far, if the event is open
    # The diagnosis, once the event has ended. What cannot be told is empty or NaN. See docs/diagnosis.md.
    cause: str = ""
    fault_phases: str = ""
    earth: float = math.nan  # 1 or 0
    dip_type: str = ""
    direction: str = ""
    distance_km: float = math.nan
    evidence: str = ""
    fault_current_a: float = math.nan  # the fundamental, without the decaying offset
    clearing_s: float = math.nan
    loop_r_ohm: float = math.nan
    loop_x_ohm: float = math.nan
    stages: tuple[Stage, ...] = ()

    def record(self) -> dict[str, Any]:
        """The event under its column names."""
        named = {key: value for key, value in vars(self).items() if key not in ("start_ns", "details")}
        named["stages"] = [stage.record() for stage in self.stages]
        return self.details | named | {"time": iso_time(self.start_ns, self.t_s)}


@dataclass(frozen=True)
class Waveform:
    """The samples around the event (``kind``, ``event_t_s``); kind ``start`` opens the recording.

    ``samples`` is (channels, n) and begins at ``t_s``. ``half_cycle`` is (values, 3): time in s, row
    of ``samples``, and Urms(1/2) or Irms(1/2).
    """

    kind: str
    event_t_s: float
    t_s: float
    samp_rate: float
    channels: tuple[str, ...]
    samples: Array
    half_cycle: Array = field(default_factory=lambda: np.empty((0, 3)))


@dataclass(frozen=True)
class Summary:
    """The meter's settings and its totals so far, as plain JSON values."""

    values: dict[str, Any]


@dataclass(frozen=True)
class LimitChange:
    """A quantity has left its limit, or is back within it. ``value`` is in the limit's unit."""

    t_s: float
    outside: bool
    name: str
    standard: str
    channel: str  # the worst one; empty for a quantity of the whole system
    order: int  # 0 for all but single harmonics
    value: float
    limit: float
    text: str
    start_ns: int | None = None

    def record(self) -> dict[str, Any]:
        named = {key: value for key, value in vars(self).items() if key != "start_ns"}
        return {"table": "limits", "time": iso_time(self.start_ns, self.t_s)} | named


Result = Table | Event | Waveform | Summary | LimitChange
