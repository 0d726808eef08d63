# SPDX-License-Identifier: GPL-3.0-or-later
"""CSV and other text tables, from oscilloscopes, loggers and spreadsheets."""

import itertools
import math
import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import tzinfo
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...plain_csv import PlainCsv
from ...records import Array, in_zone
from .. import text
from ..recording import LAST_TIME_NS, Options, Recording, printable, required_rate
from ..timing import SLOWEST_WAVEFORM, Retimed, Times, stretches_from_stamps
from ..units import in_base_unit
from .raw import Rows, Spool
from .table_dates import STAMP, Clock, jumps, without_clock_changes
from .table_layout import Layout
from .table_printed import PrintedLog

TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_YEAR_2001 = 1e9  # Unix time
_DAY = 86_400.0
_DAY_EPOCHS = (25_569, 719_529, 2_440_587.5)  # spreadsheets, MATLAB's datenum, and the Julian date
_TIMELESS = "Rows without a time, left out"
_SUMMARY = re.compile(r"min|max|mean|av[eg]|rms|sum|total|st\w*dev|mittel", re.I)  # below a spreadsheet
_OVERFLOW = 9e37  # instruments write 9.9e37 for a reading out of range


def read(path: Path, options: Options) -> Recording:
    with path.open("rb") as file:
        encoding, guessed = text.find_encoding(file.read(text.HEAD), options.encoding)
    texts = text.blocks(path, encoding)
    blocks: Iterator[list[str]] = map(text.lines_of, texts)
    head = next(blocks, [])
    head += next(blocks, [])
    if log := PrintedLog.of(head):
        blocks, options = log.table(itertools.chain([head], blocks)), replace(options, decimal=".")
        head = next(blocks) + next(blocks, [])
    layout = Layout(path.name, head, options, titled=bool(log))
    if not layout.columns:
        raise InputError(f"{path.name} has a time column but no samples; export it with its channels")
    body = _Body(path.name, layout, timed=layout.time is not None and not (options.rate and not layout.clock))
    body.take(head[layout.first :])
    if not log and (plain := body.plain_reader(path.stat().st_size)):
        for block in texts:
            if not body.take_plain(block, plain):
                body.take(text.lines_of(block))
    else:
        for lines in blocks:
            body.take(lines)
    body.finish()

    channels, factors = zip(*map(in_base_unit, layout.channels))
    length = body.values.length
    recording: Recording = Rows(
        path.name, "text table", channels, options.rate or 1, length, body.values.fetch, factors
    )
    recording.warnings = (log.warnings() if log else []) + body.warnings
    recording.left_out = layout.left_out + body.left_out
    recording.guesses = [text.encoding_guess(encoding)] * (guessed and not log) + layout.guesses
    if body.clock.doubtful:
        recording.warnings.append(
            f"The date {body.clock.doubtful!r} is ambiguous or impossible; --start gives it."
        )
    if body.clock.midnight_ns is not None and length:
        recording.start_ns = body.clock.midnight_ns + round(body.origin * 1e9)
        recording.zoneless = not body.clock.zoned
    if options.rate or not length:
        return recording
    if layout.time is None:
        unread = "".join(f" ({warning[0].lower()}{warning[1:-1]})" for warning in layout.left_out[:1])
        reason = f"has no time column{unread} and no sample rate"
        recording.samp_rate = required_rate(path.name, layout.rate, reason)
        return recording

    return _timed(recording, layout, body, options)


def _timed(recording: Recording, layout: Layout, body: "_Body", options: Options) -> Recording:
    unit = _time_unit(recording, layout, body, options)
    if unit == _DAY:
        if (epoch := _epoch_of_days(body.origin)) is not None:
            recording.start_ns, recording.zoneless = round((body.origin - epoch) * _DAY * 1e6) * 1000, True
    elif not layout.clock and _YEAR_2001 < body.origin * unit < LAST_TIME_NS / 1e9:
        recording.start_ns = round(body.origin * unit * 1e6) * 1000
    times = _elapsed(recording, lambda a, b: body.times.column(a, b) * unit, options.timezone)
    stretches = stretches_from_stamps(recording.name, times, recording.length, body.origin * unit)
    retimed = Retimed(recording, stretches)
    if recording.start_ns is not None and retimed.start_ns is not None:
        # A first stamp that is coarse is early.
        first_s = retimed.origin_s - (retimed.start_ns - recording.start_ns) / 1e9
        retimed.start_ns += round(first_s * 1e6) * 1000 * (first_s * retimed.samp_rate > 8)
    retimed.axis_start_s = body.origin * unit + retimed.origin_s
    return retimed


def _elapsed(recording: Recording, times: Times, zone: tzinfo | None) -> Times:
    """``times``, without any change of daylight saving among them."""
    if not recording.zoneless or not 0 < (start_ns := recording.start_ns or 0) < LAST_TIME_NS:
        return times
    if zone and (elapsed := without_clock_changes(times, recording.length, start_ns / 1e9, zone)):
        recording.start_ns, recording.zoneless = in_zone(start_ns, zone), False
        return elapsed
    for row, before, after in [] if zone else jumps(times, recording.length):
        if abs(abs(after - before) - 3600) < 2 and (start_ns / 1e9 + after + 2) % 3600 < 4:
            remedy = "as for daylight saving; give the zone, such as --timezone Europe/Berlin"
            if after < before:
                raise InputError(f"the time in {recording.name} goes back an hour at sample {row}, {remedy}")
            recording.warnings.append(f"The time leaps an hour at sample {row}, {remedy}.")
    return times


def _epoch_of_days(number: float) -> float | None:
    """What a count of days such as this reads at the start of 1970."""
    return next((epoch for epoch in _DAY_EPOCHS if 0 < number - epoch < 50_000), None)


def _time_unit(recording: Recording, layout: Layout, body: "_Body", options: Options) -> float:
    """Seconds for each unit of the time column."""
    if layout.clock:
        return 1.0
    if options.time_unit:
        return TIME_UNITS[options.time_unit]
    if layout.counts_rows:
        return 1 / required_rate(
            recording.name, layout.rate, "numbers its samples but does not say their rate"
        )
    if layout.time_unit:
        return layout.time_unit
    for unit in TIME_UNITS.values():
        if _YEAR_2001 < body.origin * unit < LAST_TIME_NS / 1e9:
            return unit
    times = body.times.column(0, min(recording.length, 1 << 16))
    steps = np.diff(times)
    step = float(np.mean(steps[steps <= np.percentile(steps, 99)])) if len(steps) else 0.0
    mean = float(times[-1]) / max(len(times) - 1, 1)
    if 0 < (step or mean) * _DAY * SLOWEST_WAVEFORM < 1:
        # Without a date, days must be told from the seconds of a very fast capture.
        seconds = len(times) * (step or mean) * _DAY
        if _epoch_of_days(body.origin) or (
            body.origin > 1000 * times[-1]
            and 42 * seconds - 0.5 < _cycles(recording, len(times)) < 69 * seconds + 0.5
        ):
            recording.guesses.append("Unit of the time column: days, as a spreadsheet counts (--time-unit)")
            return _DAY
    if step == 1 and layout.rate:
        return 1 / layout.rate
    if step * SLOWEST_WAVEFORM * 2 <= 1:
        return 1.0
    # Too slow for a waveform if these are seconds. The units lie far enough apart for the signal to tell.
    cycles = _cycles(recording, len(times))
    for name, unit in TIME_UNITS.items():
        seconds = len(times) * step * unit
        if cycles and 42 * seconds - 0.5 < cycles < 69 * seconds + 0.5:
            if step == 1:  # as likely a count of rows
                raise InputError(
                    f"the first column of {recording.name} goes up by 1 and has no unit; give "
                    f"--time-unit {name} if it is the time, or else the sample rate with --rate HZ"
                )
            recording.guesses.append(f"Unit of the time column: {name}, from the signal (--time-unit)")
            return unit
    if step == 1 and (recording.read(0, len(times), range(min(len(recording.channels), 8))) < 0).any():
        required_rate(recording.name, None, "numbers its samples but does not say their rate")
    recording.guesses.append("Unit of the time column: s (--time-unit)")
    return 1.0


def _cycles(recording: Recording, count: int) -> int:
    """Of the strongest tone in the first ``count`` rows."""
    x = np.nan_to_num(recording.read(0, count, range(min(len(recording.channels), 8)))).astype(float)
    power = np.abs(np.fft.rfft(x - x.mean(axis=1, keepdims=True))) ** 2
    return int(np.argmax((power**2 / (power.sum(axis=1, keepdims=True) ** 2 + 1e-300)).sum(axis=0)))


class _Body:
    """Parses the rows of a table into spools. Times are kept as differences from ``origin``."""

    def __init__(self, name: str, layout: Layout, timed: bool) -> None:
        self._name, self._layout, self._timed = name, layout, timed
        numeric_time = timed and not layout.clock and layout.time is not None
        self._numeric = [layout.time or 0] * numeric_time + layout.columns
        self.values, self.times = Spool(len(layout.columns)), Spool(1, np.float64)
        self.clock, self.origin = Clock(), math.nan
        self.warnings: list[str] = []
        self.left_out: list[str] = []
        self._line = layout.first  # lines before the block in hand
        self._held: list[str] = []
        self._faults: dict[str, list[int]] = {}  # count and first line

    def take(self, lines: list[str]) -> None:
        lines = self._held + lines
        last = next((k for k in reversed(range(len(lines))) if lines[k].strip()), len(lines))
        self._held = lines[last : last + 1]  # the file's last row may be cut off
        self._parse(lines[:last])
        self._line += last

    def plain_reader(self, size: int) -> PlainCsv | None:
        layout, delimiter = self._layout, self._layout.delimiter
        if layout.clock or delimiter not in (",", ";", "\t", "|") or delimiter == layout.decimal:
            return None
        blank = [k for k in layout.empty if k < layout.width]
        return PlainCsv.for_size(size, layout.width, self._numeric, delimiter or "", layout.decimal, blank)

    def take_plain(self, block: str, plain: PlainCsv) -> bool:
        """Like ``take``, if there is nothing to say about any row. Otherwise it does nothing."""
        end = len(block) - 1 - block.endswith("\r\n")
        last = 1 + max(block.rfind("\n", 0, end), block.rfind("\r", 0, end))
        if not block[last:end].strip():
            return False
        x = plain.numbers("\n".join([*self._held, block[:last]]).encode(errors="replace"))
        if x is None or not -_OVERFLOW < x.min() <= x.max() < _OVERFLOW:
            return False
        if self._timed:
            self._keep_times(x[:, 0])
        self.values.append(x[:, int(self._timed) :])
        self._held = [block[last:end]]
        self._line += len(x)
        return True

    def finish(self) -> None:
        cells = text.split(self._held[0], self._layout.delimiter) if self._held else []
        if (
            cells
            and len(cells) <= max(self._layout.columns)
            and text.number(cells[-1], self._layout.decimal) is not None
        ):
            self.warnings.append("The last row is cut off, and was left out.")
        else:
            self._parse(self._held)
        for what, (count, line) in self._faults.items():
            notes = self.left_out if what == _TIMELESS else self.warnings
            notes.append(f"{what}: {count}, the first on line {line}.")

    def _fault(self, what: str, line: int) -> None:
        self._faults.setdefault(what, [0, self._line + line + 1])[0] += 1

    def _parse(self, lines: list[str]) -> None:
        # In small batches, so that one odd cell does not send a whole block down the slow path.
        for start in range(0, len(lines), 2048):
            batch = lines[start : start + 2048]
            x, stamps = self._quickly([line for line in batch if line]) or self._carefully(batch, start)
            if not len(x):
                continue
            x[~(np.abs(x) < _OVERFLOW)] = np.nan
            self._note_late_columns(batch[-1], start + len(batch))
            if self._timed:
                t, x = (self.clock.seconds(stamps), x) if self._layout.clock else (x[:, 0], x[:, 1:])
                for _ in range(np.isnan(t).sum()):
                    self._fault(_TIMELESS, start + int(np.isnan(t).argmax()))
                t, x = t[~np.isnan(t)], x[~np.isnan(t)]
                self._keep_times(t)
            self.values.append(x)

    def _keep_times(self, t: Array) -> None:
        if math.isnan(self.origin) and len(t):
            self.origin = float(t[0])
        self.times.append(t - self.origin)

    def _note_late_columns(self, line: str, number: int) -> None:
        """The layout is judged from the first rows, in which a channel may not yet have begun."""
        layout = self._layout
        cells = text.split(line, layout.delimiter) if layout.empty else []
        for k in [k for k in layout.empty if k < len(cells) and cells[k]]:
            if text.number(cells[k], layout.decimal) is not None:
                self.left_out.append(
                    f"Column {layout.empty.pop(k) or k + 1} is empty at first but has numbers by line "
                    f"{self._line + number}, and was left out; remove the rows before them to read it."
                )

    def _stamp(self, cells: list[str]) -> str:
        columns = [k for k in (self._layout.date, self._layout.time) if k is not None and k < len(cells)]
        return " ".join(cells[k] for k in columns)

    def _quickly(self, lines: list[str]) -> tuple[Array, list[str]] | None:
        layout, delimiter = self._layout, self._layout.delimiter
        joined = "\n".join(lines)
        fields = joined.count(delimiter) + len(lines) if delimiter else len(joined.split())
        if not lines or fields != layout.width * len(lines):
            return None
        plain = lines
        if layout.accounting and joined.count("(") == joined.count(")"):
            joined = joined.replace("(", "-").replace(")", "")
            plain = joined.split("\n")
        if layout.decimal == ",":
            if delimiter == "," or ("." in joined and not layout.clock):
                return None
            plain = joined.replace(".", "/").replace(",", ".").split("\n")
        x = text.plain_numbers(plain, delimiter, self._numeric)
        if x is None:
            return None
        if not layout.clock:
            return x, []
        quoted, last = '"' in joined, max(layout.time or 0, layout.date or 0) + 1
        return x, [
            self._stamp(text.split(line, delimiter) if quoted else line.split(delimiter, last))
            for line in lines
        ]

    def _carefully(self, lines: list[str], start: int) -> tuple[Array, list[str]]:
        layout, rows, stamps = self._layout, [], []
        for k, line in enumerate(lines, start):
            cells = text.split(line, layout.delimiter)
            if not any(cells):
                continue
            if layout.accounting:  # where a dash is zero
                cells = ["0" if cell == "-" else cell for cell in cells]
            row = [
                text.number(cells[c], layout.decimal) if c < len(cells) else math.nan for c in self._numeric
            ]
            if self._timed and layout.clock:
                wordy = not STAMP.fullmatch(self._stamp(cells))
            elif self._timed:
                wordy = row[0] is None or all(value is None or math.isnan(value) for value in row)
            else:
                wordy = None in row and all(value is None or math.isnan(value) for value in row)
            if wordy:
                # A row whose stamp is damaged still held samples.
                held = self._timed and all(
                    value is not None and math.isfinite(value) for value in row[-len(layout.columns) :]
                )
                held = held and not _SUMMARY.match(self._stamp(cells))
                self._fault(_TIMELESS if held else "Lines of text among the samples, left out", k)
                continue
            if any(text.number(cell, layout.decimal) is not None for cell in cells[layout.width :] if cell):
                raise InputError(
                    f"line {self._line + k + 1} of {self._name} has {len(cells)} cells where the others have "
                    f"{layout.width}: {printable(line)[:60]!r}; correct or remove it"
                )
            if None in row:
                self._fault("Rows with a cell that is no number, read as missing", k)
            rows.append(row)
            stamps.append(self._stamp(cells))
        return np.array(rows, float), stamps
