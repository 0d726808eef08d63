# SPDX-License-Identifier: GPL-3.0-or-later
"""The .raw output of LTspice and ngspice, binary or ASCII."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...records import Array
from .. import text
from ..recording import BLOCK, Channel, Options, Recording, check_channel_count, listed, printable
from ..spool import Spool
from ..timing import Times, timed
from .containers import Parts
from .rows import Fetch, Rows, read_bytes, read_records

MAX_HEADER = 1 << 20  # bytes
MAX_RUNS = 1000


class _Plot:
    """One analysis: its header, and the bytes ``start`` to ``end`` that hold its points."""

    def __init__(self, path: Path, offset: int, encoding: str) -> None:
        self._path, self._encoding = path, encoding
        size = path.stat().st_size
        head = read_bytes(path, offset, min(MAX_HEADER, size - offset))
        space, carriage = (b"(?:%s)" % c.encode(encoding) for c in " \r")
        words = b"|".join(f"\n{word}:".encode(encoding) for word in ("Binary", "Values"))
        if not (marker := re.search(b"(%s)%s*%s?%s" % (words, space, carriage, "\n".encode(encoding)), head)):
            raise self._damaged(f"no line Binary: or Values: ends its header within {MAX_HEADER >> 20} MiB")
        header = head[: marker.start()].decode("utf-8" if encoding == "latin-1" else encoding, "replace")
        settings, _, variables = header.partition("\nVariables:")
        fields = {key.lower(): value.strip() for key, value in re.findall(r"(?m)^([\w. ]+):(.*)", settings)}
        rows = [line.split() for line in variables.splitlines() if line.strip()]
        points = fields.get("no. points", "")
        if not rows or min(map(len, rows)) < 3 or fields.get("no. variables") != str(len(rows)):
            raise self._damaged("its variables are not those that it counts")
        if not re.fullmatch("[0-9]{1,18}", points):
            raise self._damaged("it does not count its points")
        self.name, self.flags = printable(fields.get("plotname", "")), fields.get("flags", "").lower().split()
        self.declared, self._width = int(points), len(rows)
        self.transient = "time" in (rows[0][1].lower(), rows[0][2]) and "complex" not in self.flags
        self.channels = [
            Channel(printable(row[1]), "V" if row[2] == "voltage" else "A" if "current" in row[2] else "")
            for row in rows[1:]
        ]
        self.ltspice = encoding != "latin-1" or "ltspice" in fields.get("command", "").lower()
        self.binary, self.start = b"B" in marker[1], offset + marker.end()
        self._value = (
            16 if "complex" in self.flags else 4 if self.ltspice and "double" not in self.flags else 8
        )
        self._row = max(self._value, 8) + self._value * (self._width - 1)
        # A run that was stopped has not written its count.
        whole = self.start + self._row * self.declared if self.declared else size
        if not self.binary or (not self.declared and not self.transient):
            whole = self._next_title(size)
        self.end = min(whole, size)

    def _damaged(self, why: str) -> InputError:
        return InputError(f"{self._path.name} is cut off or damaged: {why}; run the simulation again")

    def _next_title(self, size: int) -> int:
        title = "Title:".encode(self._encoding)
        for at in range(self.start, size, BLOCK):
            if (found := read_bytes(self._path, at, min(BLOCK + len(title), size - at)).find(title)) >= 0:
                return at + found
        return size

    def points(self) -> tuple[int, Times, Fetch]:
        """Their count, times and values."""
        check_channel_count(self._path.name, self._width - 1)
        if not self.binary:
            times, values = Spool(1, np.float64), Spool(self._width - 1)
            for block in self._ascii():
                times.append(block[:, 1])
                values.append(block[:, 2:])
            return times.length, times.column, values.fetch
        count, kind = (self.end - self.start) // self._row, f"<f{self._value}"

        def stored(offset: int, dtype: np.dtype, start: int, stop: int) -> Array:
            return read_records(self._path, self.start + offset, dtype, start, stop)

        if "fastaccess" in self.flags:  # one variable after another
            if count != self.declared:
                raise self._damaged(f"it holds {count} of its {self.declared} points")
            offsets = [count * (8 + k * self._value) for k in range(self._width - 1)]
            return (
                count,
                lambda a, b: stored(0, np.dtype("<f8"), a, b),
                lambda a, b: np.array([stored(offset, np.dtype(kind), a, b) for offset in offsets]),
            )
        row = np.dtype([("t", "<f8"), ("x", kind, (self._width - 1,))])
        return count, lambda a, b: stored(0, row, a, b)["t"], lambda a, b: stored(0, row, a, b)["x"].T

    def _ascii(self) -> Iterator[Array]:
        """Each point is its number and then its values."""
        words: list[str] = []
        rest, width, count = "", self._width + 1, 0
        for at in range(self.start, self.end, BLOCK):
            content = rest + read_bytes(self._path, at, min(BLOCK, self.end - at)).decode(
                self._encoding, "replace"
            )
            words += content.rstrip("\x1a").split()
            rest = "" if content[-1:].isspace() or not words else words.pop()
            if at + BLOCK >= self.end and rest and count + (len(words) + 1) / width == self.declared:
                words.append(rest)  # the last value, with no line end
            whole = len(words) // width * width
            try:
                block = np.array(words[:whole], float).reshape(-1, width)
            except ValueError:
                raise self._damaged("one of its values is no number") from None
            if len(rest) > 100 or (block[:, 0] != count + np.arange(len(block))).any():
                raise self._damaged("its points are not numbered in order")
            words, count = words[whole:], count + len(block)
            yield block


def read(path: Path, options: Options) -> Recording:
    size = path.stat().st_size
    encoding = text.find_encoding(read_bytes(path, 0, min(size, 64)))[0]
    encoding = encoding if encoding.startswith("utf-16") else "latin-1"
    title, plots = "Title:".encode(encoding), [_Plot(path, 0, encoding)]
    while read_bytes(path, plots[-1].end, min(len(title), size - plots[-1].end)) == title:
        plots.append(_Plot(path, plots[-1].end, encoding))
        _check_runs(path, len(plots))
    others = [plot.name or "an unnamed analysis" for plot in plots if not plot.transient]
    if len(others) == len(plots):
        raise InputError(
            f"{path.name} holds {listed(others)}, and no waveform in time; run a transient analysis (.tran)"
        )
    runs = []
    for plot in (plot for plot in plots if plot.transient):
        count, stamps, values = plot.points()
        times, edges = _times(path, plot, count, stamps)
        runs += [(plot, count, times, values, a, b) for a, b in zip(edges, edges[1:])]
        _check_runs(path, len(runs))
    details = [f"{b - a} points" for *_, a, b in runs]
    parts = Parts(path.name, "run", [f"step{k + 1}" for k in range(len(runs))], options.part, 0, details)
    plot, count, times, values, first, stop = runs[parts.chosen]
    if stop - first < 2 or not plot.channels:
        raise InputError(
            f"{path.name} holds no samples; run the simulation to its end, and save its waveforms"
        )

    kind = f"{'LTspice' if plot.ltspice else 'SPICE'} raw, {'binary' if plot.binary else 'ASCII'}"
    recording: Recording = Rows(
        path.name,
        kind,
        plot.channels,
        options.rate or 1,
        stop - first,
        lambda a, b: values(first + a, first + b),
    )
    if count < plot.declared:
        recording.warnings.append(
            f"The data is cut off: it holds {count} of the {plot.declared} points declared."
        )
    if others:
        recording.left_out.append(f"Analyses with no waveform in time: {listed(others)}.")
    if size - plots[-1].end > 2:
        recording.left_out.append(f"{size - plots[-1].end} bytes follow the points that the header counts.")
    if not options.rate:
        origin = float(times.column(first, first + 1)[0])
        recording = timed(recording, lambda a, b: times.column(first + a, first + b) - origin, origin)
    return parts.describe(recording)


def _check_runs(path: Path, count: int) -> None:
    if count > MAX_RUNS:
        raise InputError(f"{path.name} holds more than {MAX_RUNS} runs, the limit; simulate fewer steps")


def _times(path: Path, plot: _Plot, count: int, stamps: Times) -> tuple[Spool, list[int]]:
    """The times, and the rows at which the runs of a stepped simulation begin and end."""
    times, edges = Spool(1, np.float64), [0]
    step = max(BLOCK // (len(plot.channels) + 1), 1)
    for start in range(0, count, step):
        first = max(start - 1, 0)
        t = stamps(first, min(start + step, count))
        with np.errstate(invalid="ignore"):
            t = np.abs(t) if plot.ltspice else t  # LTspice keeps a mark of its compression in the sign
            if not (np.abs(t) < 1e9).all():
                raise InputError(
                    f"{path.name} is damaged: it holds impossible times; run the simulation again"
                )
        if "stepped" in plot.flags:
            edges += (first + 1 + np.flatnonzero(np.diff(t) < 0)).tolist()
            _check_runs(path, len(edges))
        times.append(t[start - first :])
    return times, [*edges, count]
