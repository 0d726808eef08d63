# SPDX-License-Identifier: GPL-3.0-or-later
"""Compressed event reports of SEL relays (.CEV), as SEL's instruction manuals describe the CEVENT command."""

import itertools
import math
import re
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from ...dsp.checks import MIN_SAMPLES_PER_CYCLE
from ...errors import InputError
from ...records import Array
from .. import text
from ..recording import (
    Channel,
    Derived,
    Options,
    Recording,
    StatusChannel,
    check_channel_count,
    printable,
    required_rate,
)
from ..spool import Spool
from ..timing import REACH, padded, resample
from ..units import in_base_units
from .containers import Parts
from .rows import Rows

MAX_BYTES = 64 << 20
MAX_BITS = 65_536
MAX_CHANGES = 1_000_000

_START = re.compile(r'"?FID"?\s*,')
_LABEL = re.compile(r"(.*?)\s*(?:\((.*)\)|(?<=\w)(kV))?")
# Not the battery, nor the magnitudes and angles that a relay computes.
_WAVE = re.compile(r"(?!V_?DC|VBAT|I(OP|RT)\d|I\dF\d|.*(MAG|ANG|RMS))3?[IV]", re.I)
_NO_VALUE = -99999
_FILTERED = 8  # samples a cycle up to which reports are filtered; raw ones have 16 or more


def _lines(path: Path, encoding: str) -> Iterator[str]:
    stripped = (line.strip("\x02\x03 \t") for block in text.line_blocks(path, encoding) for line in block)
    return (line for line in stripped if line.strip(","))


def read(path: Path, options: Options) -> Recording:
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path.name} is over {MAX_BYTES >> 20} MiB, the limit for event reports; split it")
    with path.open("rb") as file:
        encoding, guessed = text.find_encoding(file.read(text.HEAD), options.encoding)
    starts = [k for k, line in enumerate(_lines(path, encoding)) if _START.match(line)] or [0]
    parts = Parts(path.name, "report", [f"event{k + 1}" for k in range(len(starts))], options.part)
    first, stop = [*starts, None][parts.chosen : parts.chosen + 2]
    report = _Report(path.name, itertools.islice(_lines(path, encoding), first, stop))
    recording = _recording(report, options)
    if guessed and not recording.station.isascii():
        recording.guesses.append(text.encoding_guess(encoding))
    return parts.describe(recording)


class _Report:
    """Pairs of lines with names and values, then the titles, a row for each sample, and the settings."""

    def __init__(self, name: str, lines: Iterator[str]) -> None:
        self.name = name
        self.warnings: list[str] = []
        self.header: dict[str, str] = {}
        self.settings: dict[str, str] = {}
        self.marks: dict[str, int] = {}  # the first row with each mark
        titles = self._read_header(lines)
        self._mark = titles.index("TRIG")
        check_channel_count(name, self._mark)
        self.labels = [printable(title) for title in titles[: self._mark]]
        # A name for each bit of the relay word, then the checksum.
        self.bits = " ".join(titles[self._mark + 1 : -1]).split()[:MAX_BITS]
        self.initial: int | None = None
        self.changes: dict[int, list[int]] = {}  # rows, by bit
        self._word = self._flips = 0
        self.values = Spool(self._mark)
        self._read_rows(lines, len(titles))
        for line in lines:
            for key, value in re.findall(r"(?<!\w)(\w{2,12}) {0,9}:?= {0,9}(\S{1,40})", line[:200]):
                self.settings.setdefault(key, value.strip('",'))
            if named := re.match(r'"?([RTS]ID) *:?=(.*)', line):
                self.header.setdefault(named[1], re.split(r'\s{3}|"', named[2].strip())[0])

    def _read_header(self, lines: Iterator[str]) -> list[str]:
        before: list[str] = []
        for line in itertools.islice(lines, 100):
            cells = text.split(line, ",")
            # TRIG is also a kind of event, in the line of values below EVENT.
            if "TRIG" in cells[1:] and "EVENT" not in before:
                return cells
            if before:
                self.header |= {key.rstrip("_"): value for key, value in zip(before[:-1], cells)}
            before = [] if before or len(cells) < 2 else cells
        raise InputError(
            f"{self.name} lacks the column titles of an SEL compressed event; retrieve it again with the "
            "relay's CEV command, or as COMTRADE"
        )

    def _read_rows(self, lines: Iterator[str], width: int) -> None:
        rows: list[list[float | None]] = []
        broken: list[int] = []
        unsound: list[int] = []
        for line in itertools.takewhile(lambda line: not line.lstrip('"').startswith("SETTINGS"), lines):
            row, cells = self.values.length + len(rows), line.split(",")
            if len(cells) < 3 and not re.match(r"[-\d]", line):
                continue  # the relay's prompt
            values = [text.number(cell.strip('" ')) for cell in cells[: self._mark]]
            if not self._mark + 2 <= len(cells) <= width:
                broken.append(row)
                values = [None] * self._mark
            else:
                body, _, checksum = line.rpartition(",")
                if f"{sum(f'{body},'.encode()) & 0xFFFF:04X}" != checksum.strip('" ').upper().zfill(4):
                    unsound.append(row)
                self.marks.setdefault(cells[self._mark].strip("\"' "), row)
                self._take_word("".join(cell.strip('" ') for cell in cells[self._mark + 1 : -1]), row)
            rows.append(values)
            if len(rows) * self._mark > 1 << 16:
                self._store(rows)
        self._store(rows)
        for what, found in (("are damaged, and count as missing", broken), ("fail their checksum", unsound)):
            if found:
                self.warnings.append(f"Rows that {what}: {len(found)}, the first being sample {found[0]}.")

    def _store(self, rows: list[list[float | None]]) -> None:
        x = np.array(rows, float).reshape(len(rows), self._mark)
        self.values.append(np.where((x == _NO_VALUE) | (np.abs(x) > 1e12), np.nan, x))
        rows.clear()

    def _take_word(self, digits: str, row: int) -> None:
        """Rows between two samples of the relay word have none. Its first bit is the highest."""
        spare = 4 * len(digits) - len(self.bits)
        if spare < 0 or not re.fullmatch("[0-9A-Fa-f]+", digits):
            return
        word = int(digits, 16) >> spare
        if self.initial is None:
            self.initial = self._word = word
        flipped, self._word = word ^ self._word, word
        self._flips += flipped.bit_count()
        if self._flips > MAX_CHANGES:
            raise InputError(
                f"the relay word in {self.name} changes over {MAX_CHANGES} times, the limit; split it"
            )
        while flipped:
            self.changes.setdefault(len(self.bits) - flipped.bit_length(), []).append(row)
            flipped ^= 1 << flipped.bit_length() - 1

    def number(self, *keys: str) -> float:
        """The first of these that the header or the settings give as a positive number, or 0."""
        found = (text.number(source.get(key, "")) for key in keys for source in (self.header, self.settings))
        return next((value for value in found if value and 1e-6 < value < 1e9), 0.0)

    def status(self, rate: float) -> list[StatusChannel]:
        if self.initial is None:
            return []
        states = f"{self.initial:0{len(self.bits)}b}"
        return [
            StatusChannel(printable(name), state == "1", tuple(row / rate for row in self.changes.get(k, ())))
            for k, (name, state) in enumerate(zip(self.bits, states))
            if name not in ("*", "RLY_BITS")
        ]

    def trigger_ns(self) -> int | None:
        try:
            keys = ("YEAR", "MONTH", "DAY", "HOUR", "MIN", "SEC")
            year, month, day, hour, minute, second = (int(self.header[key]) for key in keys)
            year += 0 if year >= 100 else 1900 if year >= 70 else 2000
            whole = datetime(year, month, day, hour, minute, second, tzinfo=UTC)
            return int(whole.timestamp()) * 10**9 + round(float(self.header.get("MSEC", 0)) * 1e6)
        except (KeyError, ValueError, OverflowError):
            return None

    def channel(self, label: str) -> Channel:
        match = _LABEL.fullmatch(label)
        name, unit = (match[1], match[2] or match[3] or "") if match else (label, "")
        if not _WAVE.match(name):
            return Channel(name, unit or ("Hz" if name.startswith("FREQ") else ""))
        current = name.lstrip("3")[0] in "Ii"
        ratio = "CTR" if current else "PTR"
        secondary = self.header.get("PRIM_VAL", "").upper() == "NO"
        to_primary = self.number(f"{ratio}_{name}", ratio + name[-1], ratio) or None if secondary else 1.0
        return Channel(name, unit or ("A" if current else "V"), to_primary=to_primary)


def _recording(report: _Report, options: Options) -> Recording:
    name, length = report.name, report.values.length
    kept = [k for k, label in enumerate(report.labels) if label not in ("", "*")]
    if not length or not kept:
        raise InputError(f"{name} holds no samples; it is cut off, so retrieve it again")
    # A relay samples in step with the frequency that it measures.
    freq, nominal, per_cycle = report.number("FREQ"), report.number("NFREQ"), report.number("SAM/CYC_A")
    freq = freq if 40 <= freq <= 70 else 0
    nominal = nominal if nominal in (50, 60) else 50 if 0 < freq < 55 else 60 if freq else 0
    reason = "does not say its frequency and samples a cycle"
    rate = options.rate or required_rate(name, per_cycle * (freq or nominal), reason)
    per_cycle = per_cycle or rate / (nominal or 60)
    filtered = per_cycle <= _FILTERED

    channels, units = in_base_units(report.channel(report.labels[k]) for k in kept)
    waves = [bool(_WAVE.match(channel.name)) and channel.unit in ("V", "A") for channel in channels]

    def scaled(gain: float) -> Recording:
        factors = [unit * (gain if wave else 1) for unit, wave in zip(units, waves)]
        kind = f"SEL compressed event, {per_cycle:g} samples a cycle"
        return Rows(name, kind, channels, rate, length, lambda a, b: report.values.fetch(a, b)[kept], factors)

    gain, evidence = (math.sqrt(2), "") if filtered else _gain(report, scaled(1), round(per_cycle))
    recording = scaled(gain)
    recording.warnings, recording.nominal_freq = report.warnings, nominal or None
    recording.station = printable(" ".join(filter(None, map(report.header.get, ("SID", "TID", "RID")))))
    recording.status = report.status(rate)
    # The mark of the largest current replaces that of the trigger when they share a row.
    trigger = report.marks.get(">", report.marks.get("*"))
    recording.trigger_s = None if trigger is None else trigger / rate
    if (trigger_ns := report.trigger_ns()) is not None:
        recording.start_ns, recording.zoneless = trigger_ns - round((recording.trigger_s or 0) * 1e9), True
        if trigger is None:
            recording.guesses.append("Start: the time of the trigger, since no row is marked as it (--start)")
    if length < (declared := round(report.number("NUM_OF_CYC") * per_cycle)) - 1:
        recording.warnings.append(
            f"The data is cut off: it holds {length} of the {declared} samples declared."
        )
    if not filtered:
        taken, other = ("peak", "1.4142") if gain == 1 else ("RMS-scaled", "0.7071")
        recording.guesses.append(f"Samples: {taken} values, {evidence} (--scale {other} if they are not)")
        return recording
    recording.left_out.append(
        "The relay filtered harmonics and transients out of this report, so its THD says nothing of the "
        "supply; the raw event (CEV R) has them."
    )
    factor = math.ceil(0.99 * MIN_SAMPLES_PER_CYCLE * (nominal or 60) / rate)
    return _Interpolated(recording, factor) if 1 < factor <= 3 else recording


def _gain(report: _Report, stored: Recording, cycle: int) -> tuple[float, str]:
    """A raw report does not say whether it was divided by √2, but the relay's own figures show it."""
    x = np.nan_to_num(stored.read(0, min(stored.length, (1 << 21) // len(stored.channels))))
    if x.shape[1] > cycle:
        sums = np.cumsum(x * np.exp(-2j * np.pi * np.arange(x.shape[1]) / cycle), axis=1)
        peaks = 2 * np.abs(sums[:, cycle:] - sums[:, :-cycle]) / cycle
        rows = {channel.name: row for channel, row in zip(stored.channels, peaks)}
        stated, phase = max((report.number(phase, f"{phase}(A)"), phase) for phase in ("IA", "IB", "IC"))
        current = rows[phase].max() / stated if stated and phase in rows else 0
        healthy = max(
            (row[0] for name, row in rows.items() if re.fullmatch("V[ABC]{1,2}Y?", name)), default=0
        )
        nominal = report.number("VNOM") * report.number("PTR", "PTRY")
        voltage = healthy / nominal if nominal else 0
        # VNOM is between lines in some relays, and to neutral in others.
        for ratios, source in (
            ([current], "the fault current in its summary"),
            ([voltage, voltage * math.sqrt(3)], "its nominal voltage"),
        ):
            for ratio, (peak, gain) in itertools.product(ratios, ((1, math.sqrt(2)), (math.sqrt(2), 1.0))):
                if abs(ratio / peak - 1) < 0.08:
                    return gain, f"by {source}"
    return math.sqrt(2), "as is usual in SEL's reports"


class _Interpolated(Derived):
    """At a multiple of the rate, for the meter. Four samples a cycle determine a filtered wave."""

    def __init__(self, source: Recording, factor: int) -> None:
        super().__init__(source)
        self._factor, self.samp_rate = factor, factor * source.samp_rate
        self.spans = [(0, factor * source.length)]
        self.format += f", interpolated to {factor} times its rate"

    def _read(self, span: int, start: int, stop: int, columns: list[int]) -> Array:
        low, high = start // self._factor - REACH, stop // self._factor + REACH + 1
        x = padded(self._source, low, high, self._source.spans[0], columns)
        return resample(x, np.arange(start, stop) / self._factor - low)
