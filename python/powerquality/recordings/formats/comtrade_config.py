# SPDX-License-Identifier: GPL-3.0-or-later
"""The configuration part of a COMTRADE record (IEEE C37.111, revisions 1991 to 2013)."""

import contextlib
import math
import re
from dataclasses import dataclass
from datetime import UTC, datetime

from ...errors import InputError
from ..recording import LAST_TIME_NS, MAX_GAPS, Channel, check_channel_count, printable
from ..units import in_base_unit

DATA_TYPES = {"ASCII": "", "BINARY": "<i2", "BINARY32": "<i4", "FLOAT32": "<f4"}
MAX_STATUS = 65_536
_YEAR_1971_NS = 365 * 86_400 * 10**9


@dataclass(frozen=True)
class Analog:
    """A channel whose value is ``gain * stored + offset``, in the channel's unit."""

    channel: Channel
    gain: float
    offset: float
    skew_s: float
    largest: float  # stored value, as declared


class Config:
    """Parses the text of a .cfg file."""

    def __init__(self, name: str, text: str) -> None:
        self._name = name
        lines = re.split(r"\r\n|\r|\n", re.sub("[\ufeff\x1a\0]", "", text))
        self._lines = [(k + 1, line) for k, line in enumerate(lines) if line.strip(" \t,") or "," in line]
        self._next = 0
        self.warnings: list[str] = []
        self.guesses: list[str] = []

        first = self._fields("the station's name")
        if len(first) > 2 and re.fullmatch(r"\d+ *A", first[1], re.I):  # the first line was blank
            first, self._next = [""], 0
        self.revision = first[-1] if len(first) > 2 and re.fullmatch(r"\d{4}", first[-1]) else "1991"
        self.station = printable(first[0])
        analog, self.status_count = self._counts()
        self.analogs = [self._analog() for _ in range(analog)]
        self.status_names = [self._status_name() for _ in range(self.status_count)]
        self.nominal_freq = self._number(self._fields("the line frequency")[0], 0.0) or None
        self.rates = self._rates()
        start, trigger = self._fields("the start time"), self._fields("the trigger time")
        self.data_type = self._fields("the data type")[0].upper().replace(" ", "")
        if self.data_type not in DATA_TYPES:
            raise self._error()
        rest = [[cell.strip() for cell in line.split(",")] for _, line in self._lines[self._next :]]
        multiplier = _float(rest[0][0]) if rest else None
        nanoseconds = any(re.search(r"\.\d{7,}", ",".join(stamp[1:])) for stamp in (start, trigger))
        self.stamp_unit_s = (multiplier if multiplier and multiplier > 0 else 1) * (
            1e-9 if nanoseconds else 1e-6
        )
        zone_s = _zone_s(rest[1][0] if len(rest) > 1 else "")
        self.zoneless = zone_s is None
        self.start_ns = self._start_ns(start, zone_s or 0)
        # A clock that was never set still tells how far the trigger is from the start.
        leads = [(b - a) / 1e9 for a in self._readings(start) for b in self._readings(trigger)]
        self.trigger_s = min(leads, key=abs, default=None)

    def _fields(self, expected: str) -> list[str]:
        self._expected = expected
        if self._next >= len(self._lines):
            raise InputError(f"{self._name} is cut off: it ends where {expected} should be; copy it again")
        self._next += 1
        return [cell.strip().strip('"') for cell in self._lines[self._next - 1][1].split(",")]

    def _error(self) -> InputError:
        number, line = self._lines[self._next - 1]
        return InputError(
            f"line {number} of {self._name} should give {self._expected} of a COMTRADE record but reads "
            f"{printable(line)[:60]!r}; correct it or export the record again"
        )

    def _number(self, text: str, default: float | None = None) -> float:
        value = _float(text) if text else default
        if value is None:
            raise self._error()
        return value

    def _counts(self) -> tuple[int, int]:
        fields = self._fields("the channel counts")
        found = [re.fullmatch(r"(\d{1,12}) *([AD])", field.upper()) for field in fields[1:3]]
        counts = {match[2]: int(match[1]) for match in found if match}
        if not counts:
            raise self._error()
        analog, status = counts.get("A", 0), counts.get("D", 0)
        check_channel_count(self._name, analog)
        if status > MAX_STATUS:
            raise InputError(f"{self._name} has {status} status channels, and the limit is {MAX_STATUS}")
        if analog + status > len(self._lines):
            raise InputError(
                f"{self._name} declares {analog + status} channels but has only {len(self._lines)} lines; "
                "it is cut off, so copy it again"
            )
        return analog, status

    def _analog(self) -> Analog:
        fields = self._fields("an analog channel")
        while len(fields) > 13 and not fields[-1]:
            fields.pop()
        # Names may hold commas, though they should not.
        sided = fields[-1].upper() in ("P", "S")
        extra = len(fields) - (13 if sided else 10)
        if extra > 0 and (sided or _float(fields[5]) is None):
            if _float(fields[5]) is not None and _float(fields[4]) is None:
                raise self._error()  # the commas are inside its numbers
            fields[1 : 2 + extra] = [",".join(fields[1 : 2 + extra])]
        if len(fields) < 7:
            raise self._error()
        fields += [""] * 6
        name, phase, circuit, unit = map(printable, fields[1:5])
        gain, offset = self._number(fields[5]), self._number(fields[6], 0.0)
        skew, low, high, primary, secondary = (_float(field) or 0.0 for field in fields[7:12])
        ratio = primary / secondary if primary > 0 and secondary > 0 else None
        to_primary = {"P": 1.0, "S": ratio}.get(fields[12].upper())
        # Many writers put the data's own extremes here, so only a converter's range counts as a limit.
        converter = high >= 127 and abs(high + low) <= 1 and any(math.log2(high + k) % 1 == 0 for k in (0, 1))
        limit = min(abs(gain * (high - 1) + offset), abs(gain * (low + 1) + offset)) if converter else 0.0
        channel = Channel(name or fields[0], unit, phase, circuit, to_primary, limit, abs(gain) * converter)
        channel, factor = in_base_unit(channel)
        return Analog(channel, gain * factor, offset * factor, skew * 1e-6, high)

    def _status_name(self) -> str:
        fields = self._fields("a status channel")
        while len(fields) > 5 and not fields[-1]:
            fields.pop()
        return printable(",".join(fields[1 : max(len(fields) - 3, 2)]) or fields[0])

    def _rates(self) -> list[tuple[float, int]]:
        """Each rate with the number of its last sample. A rate of 0 leaves the time to the stamps."""
        count = self._number(self._fields("the number of sample rates")[0], 0.0)
        if not 0 <= count <= MAX_GAPS:
            raise self._error()
        rates = []
        for _ in range(max(int(count), 1)):
            fields = [*self._fields("a sample rate and its last sample"), ""]
            if not count and re.search("[/:]", fields[0] + fields[1]):  # that line was left out
                self._next -= 1
                return [(0.0, 0)]
            rate, last = self._number(fields[0], 0.0), self._number(fields[1], 0.0)
            if last < 0 or not (rate == 0 or 1e-6 <= rate <= 1e12):
                raise self._error()
            rates.append((rate, int(last)))
        return rates

    def _readings(self, fields: list[str]) -> list[int]:
        """A date and time in Unix nanoseconds, for each order of day and month that is possible."""
        match = re.fullmatch(
            r"(\d{1,4})[-/.](\d\d?)[-/.](\d{1,4}),(\d\d?):(\d\d?):(\d\d?)(?:\.(\d*))?",
            ",".join(fields[:2]).replace(" ", ""),
        )
        if not match or int(match[6]) > 60:
            return []
        a, b, c, hour, minute, second = map(int, match.groups()[:6])
        year = c if len(match[3]) > 2 else c + (1900 if c >= 70 else 2000)
        # The 1991 revision puts the month first, and later ones the day.
        orders = [(year, a, b), (year, b, a)][:: 1 if self.revision == "1991" else -1]
        readings = []
        for date in [(a, b, c)] if len(match[1]) == 4 else dict.fromkeys(orders):
            with contextlib.suppress(ValueError):
                seconds = int(datetime(*date, hour, minute, tzinfo=UTC).timestamp()) + second
                readings.append(seconds * 10**9 + int((match[7] or "").ljust(9, "0")[:9]))
        return readings

    def _start_ns(self, fields: list[str], zone_s: int) -> int | None:
        readings = self._readings(fields)
        if not (readings and _YEAR_1971_NS <= readings[0] < LAST_TIME_NS):
            text = printable(",".join(fields[:2]))
            self.warnings.append(f"The start time {text!r} is unset or unreadable; --start gives one.")
            return None
        if self.revision == "1991" and len(readings) > 1:
            self.guesses.append(f"Date: {printable(fields[0])} read with the month first (--start)")
        return readings[0] - zone_s * 10**9


def _zone_s(code: str) -> int | None:
    """Seconds ahead of UTC, from a time code such as ``-5h30``."""
    match = re.fullmatch(r"([-+]?)(\d\d?)(?:h(\d\d?)?)?", code, re.I)
    return (
        (-1 if match[1] == "-" else 1) * (int(match[2]) * 3600 + int(match[3] or 0) * 60) if match else None
    )


def _float(text: str) -> float | None:
    try:
        value = float(text.upper().replace("D", "E"))
    except ValueError:
        return None
    return value if abs(value) < 1e60 else None
