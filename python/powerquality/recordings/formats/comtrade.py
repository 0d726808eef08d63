# SPDX-License-Identifier: GPL-3.0-or-later
"""COMTRADE records: a .cfg with its .dat, or both in one .cff."""

import math
import re
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...records import Array
from .. import text
from ..derived import Deskewed
from ..recording import BLOCK, MAX_GAPS, Options, Recording, printable, required_rate
from ..timing import SLOWEST_WAVEFORM, Retimed, Stretch, Times, merged, stretches_from_stamps
from .comtrade_config import DATA_TYPES, Config
from .comtrade_status import StatusLog
from .raw import Rows, Spool, read_bytes

MAX_CONFIG = 16 << 20  # bytes
_MARKER = r"(?im)(?:^|(?<=\r))\W{0,8}-+ *file type:? *(CFG|INF|HDR|DAT)\b([^\r\n]*)(?:\r\n|\r|\n)"

Fetch = Callable[[int, int], Array]

_PLAUSIBLE = 10**8  # samples that a record which was merely cut off may declare


def sibling(path: Path, suffix: str) -> Path | None:
    """The file of the same name with another suffix, in any letter case."""
    for candidate in (path.with_suffix(suffix), path.with_suffix(suffix.upper())):
        if candidate.is_file():
            return candidate
    wanted = (path.stem + suffix).casefold()
    return next(
        (p for p in sorted(path.parent.iterdir()) if p.name.casefold() == wanted and p.is_file()), None
    )


def read(path: Path, options: Options) -> Recording:
    config, data, offset, size = _open(path, options)
    channels = [analog.channel for analog in config.analogs]
    if not channels:
        raise InputError(
            f"{path.name} has status channels only ({config.status_count}), and no waveform to measure; "
            "export the record with its analog channels"
        )
    status = StatusLog(config.status_names)
    if config.data_type == "ASCII":
        length, stored, stamps = _ascii(config, data, offset, status)
    else:
        length, stored, stamps = _binary(config, data, offset, size, status)
    if not length:
        raise InputError(f"{data.name} holds no samples; it is empty or cut off, so copy it again")
    declared = config.rates[-1][1]
    if declared > max(_PLAUSIBLE, 1000 * length) and not options.rate:
        raise InputError(
            f"{path.name} declares {declared} samples, far more than the {length} that its data holds; "
            "correct the count, or read those that are there with --rate HZ"
        )
    if length < declared:
        config.warnings.append(f"The data is cut off: it holds {length} of the {declared} samples declared.")
    elif declared and length > declared + 1:  # one more is a recorder that counts from 0
        config.warnings.append(f"The data holds {length} samples, not {declared} as declared; all were read.")
    gains, offsets = np.array([(analog.gain, analog.offset) for analog in config.analogs]).T[..., None]
    if config.data_type == "FLOAT32":
        # A converted record still holds the converter's counts, whose size tells hum from a supply.
        head = stored(0, min(length, 256))
        counts = ~(np.abs(head - np.rint(head)) > 0).any(axis=1) & (gains[:, 0] != 1)
        channels = [
            replace(channel, clip_level=0.0, resolution=channel.resolution * bool(whole))
            for channel, whole in zip(channels, counts)
        ]

    kind = f"COMTRADE {config.revision} {config.data_type}"
    rate = options.rate or config.rates[0][0] or 1.0
    recording: Recording = Rows(
        path.name, kind, channels, rate, length, lambda a, b: stored(a, b) * gains + offsets
    )
    recording.station, recording.start_ns = config.station, config.start_ns
    recording.nominal_freq, recording.zoneless = config.nominal_freq, config.zoneless
    recording.warnings, recording.guesses = config.warnings, config.guesses
    stretches, origin_s = [Stretch.even(0, length, 0.0, 1 / rate)], 0.0
    if not options.rate:
        by_rates = all(rate for rate, _ in config.rates)
        stretches = (
            _by_rates(config, stamps, length) if by_rates else _by_stamps(path.name, config, stamps, length)
        )
        if not (by_rates and len(stretches) == 1 and len(stretches[0].rows) == 2):
            recording = retimed = Retimed(recording, stretches)
            origin_s = retimed.origin_s
    _add_status(recording, config, status, stretches, origin_s)

    skews = np.array([analog.skew_s for analog in config.analogs])
    if np.abs(skews).max() > min(0.02, 1000 / recording.samp_rate):
        recording.warnings.append("The channels' skew is implausibly large, and was ignored.")
    elif np.abs(skews).max() >= 1e-6:
        recording = Deskewed(recording, skews.tolist())
    return recording


def _add_status(
    recording: Recording, config: Config, status: StatusLog, stretches: list[Stretch], origin_s: float
) -> None:
    """The stretches time every row, also those of an envelope. The recording starts at ``origin_s``."""
    rows, times = np.hstack([[stretch.rows, stretch.times - origin_s] for stretch in stretches])

    def seconds(at: Array) -> Array:
        if not (stamps := stretches[0].stamps):
            return np.interp(at, rows, times)
        found = np.empty(len(at))  # the steps vary, so each row has its own time
        for first in (np.unique(at // BLOCK) * BLOCK).tolist():
            inside = (at >= first) & (at < first + BLOCK)
            found[inside] = stamps(first, int(at[inside].max()) + 1)[at[inside] - first] - origin_s
        return found

    recording.status = status.channels(seconds)
    recording.left_out += status.left_out()
    if config.trigger_s is not None and 0 <= config.trigger_s + times[0] <= times[-1] + stretches[-1].step:
        recording.trigger_s = float(config.trigger_s + times[0])


def _open(path: Path, options: Options) -> tuple[Config, Path, int, int]:
    """The configuration, and the file, offset and size of the data."""
    combined = path.suffix.lower() == ".cff"
    cfg = path if path.suffix.lower() in (".cfg", ".cff") else sibling(path, ".cfg")
    if cfg is None:
        raise InputError(f"{path.name} needs {path.stem}.cfg beside it, which describes its channels")
    if not combined and cfg.stat().st_size > MAX_CONFIG:
        raise InputError(f"{cfg.name} is larger than {MAX_CONFIG >> 20} MiB, the limit for a configuration")
    with cfg.open("rb") as file:
        head = file.read(MAX_CONFIG)
    if not combined:
        config = _config(cfg.name, head, options)
        data = path if path.suffix.lower() == ".dat" else sibling(cfg, ".dat")
        if data is None and config.analogs:
            raise InputError(f"{cfg.name} needs {cfg.stem}.dat beside it, which holds its samples")
        return config, data or cfg, 0, (data or cfg).stat().st_size

    encoding = text.find_encoding(head[: text.HEAD])[0]
    # Latin-1 keeps byte offsets, whatever the code page, and passes over binary data.
    view = encoding if encoding.startswith(("utf-16", "utf-32")) else "latin-1"
    content = head.removeprefix(b"\xef\xbb\xbf").decode(view, "replace")
    markers = []
    for marker in re.finditer(_MARKER, content):
        markers.append(marker)
        if marker[1].upper() == "DAT":
            break
    if len(markers) < 2 or (markers[0][1].upper(), markers[-1][1].upper()) != ("CFG", "DAT"):
        raise InputError(f"{path.name} lacks the CFG or DAT section of a .cff file; export the record again")
    section = content[markers[0].end() : markers[1].start()]
    config = _config(path.name, section.encode("latin-1" if view == "latin-1" else "utf-8-sig"), options)
    offset = len(content[: markers[-1].end()].encode(view)) + 3 * head.startswith(b"\xef\xbb\xbf")
    size = path.stat().st_size - offset
    declared = re.search(r": *(\d{1,18})", markers[-1][2])
    return config, path, offset, min(size, int(declared[1]) or size) if declared else size


def _config(name: str, content: bytes, options: Options) -> Config:
    encoding, guessed = text.find_encoding(content, options.encoding)
    config = Config(name, content.decode(encoding, "replace"))
    config.guesses += [text.encoding_guess(encoding)] if guessed else []
    return config


def _binary(
    config: Config, path: Path, offset: int, size: int, status: StatusLog
) -> tuple[int, Fetch, Times]:
    kind = np.dtype(DATA_TYPES[config.data_type])
    words = -(-config.status_count // 16)
    row = np.dtype([("n", "<u4"), ("t", "<u4"), ("x", kind, (len(config.analogs),)), ("s", "<u2", (words,))])

    def rows(start: int, stop: int) -> Array:
        return np.frombuffer(
            read_bytes(path, offset + start * row.itemsize, (stop - start) * row.itemsize), row
        )

    tail = read_bytes(path, offset + size - min(size, 1 << 16), min(size, 1 << 16))
    padding = max(len(tail) - len(tail.rstrip(filler)) for filler in (b"\x1a", b"\0", b"\r\n"))
    length = min(size // row.itemsize, max(-(-(size - padding) // row.itemsize), config.rates[-1][1]))
    if size - length * row.itemsize > padding:
        config.warnings.append("The last row of the data is cut off, and was left out.")
    # Rows of another size than the configuration implies would be read as plausible nonsense.
    counted = np.diff(rows(0, min(length, 64))["n"].astype(np.int64))
    if len(counted) > 1 and np.mean(counted == np.median(counted)) < 0.5:
        raise InputError(
            f"{path.name} does not fit its configuration: as {config.data_type} rows of {row.itemsize} "
            "bytes, the sample numbers do not count up; check that both files belong to one record"
        )

    at_once = max(2 * BLOCK // row.itemsize, 1)
    for at in range(0, length if words else 0, at_once):
        status.add_words(at, rows(at, min(at + at_once, length))["s"])

    def stored(start: int, stop: int) -> Array:
        x = rows(start, stop)["x"].T
        return np.where(np.abs(x) < 3e38 if kind.kind == "f" else x != np.iinfo(kind).min, x, np.nan)

    def stamps(start: int, stop: int) -> Array:
        step = max(BLOCK // row.itemsize, 1)
        t = np.concatenate([rows(at, min(at + step, stop))["t"].copy() for at in range(start, stop, step)])
        return np.where(t == 0xFFFFFFFF, np.nan, t)

    return length, stored, stamps


def _ascii(config: Config, path: Path, offset: int, status: StatusLog) -> tuple[int, Fetch, Times]:
    count = len(config.analogs)
    values, stamps = Spool(count, np.float64), Spool(1, np.float64)
    with path.open("rb") as file:
        encoding = text.find_encoding(file.read(4000))[0]
    # 99999 marks a missing value, and 999999 did in 1991, unless the channel's range goes beyond.
    codes = np.array(
        [[code if a.largest <= code else np.nan for a in config.analogs] for code in (99999.0, 999999.0)]
    )
    codes[0] *= np.nan if config.revision == "1991" else 1
    width, held, line_count = 0, "", 0
    for block in text.line_blocks(path, encoding, offset):
        lines = [line for line in [held, *block] if line.strip(" \t,")]
        if lines:
            if "," not in lines[len(lines) // 2]:  # as a spreadsheet saves it
                lines = [line.replace(";", ",").replace("\t", ",") for line in lines]
            width = width or _row_width(config, path, lines[0])
            held = lines.pop()  # the file's last row may be cut off
            _append(path, lines, width, line_count, values, stamps, codes)
            status.add_lines(line_count, lines, 2 + count)
            line_count += len(lines)
    if (
        held
        and held.rstrip(" \t,").count(",") + 1 < width
        and (config.status_count or held.count(",") + 1 < width)
    ):
        config.warnings.append("The last row of the data is cut off, and was left out.")
    elif held:
        _append(path, [held], width, line_count, values, stamps, codes)
        status.add_lines(line_count, [held], 2 + count)
    return values.length, values.fetch, stamps.column


def _row_width(config: Config, path: Path, line: str) -> int:
    least = 2 + len(config.analogs)
    width = line.rstrip(" \t,").count(",") + 1
    if line.count(",") + 1 < least or width > least + config.status_count:
        raise InputError(
            f"{path.name} does not fit its configuration: its first row has {width} values, not "
            f"{least + config.status_count}; check that both files belong to one record"
        )
    return max(width, least)


def _append(
    path: Path, lines: list[str], width: int, done: int, values: Spool, stamps: Spool, codes: Array
) -> None:
    if not lines:
        return
    stamped = bool([*lines[0].split(",", 2), ""][1].strip())
    columns = range(1 if stamped else 2, 2 + values.width)
    regular = len({line.count(",") for line in lines}) == 1
    x = text.plain_numbers(lines, ",", columns) if regular else None
    if x is None:
        rows = []
        for k, line in enumerate(lines):
            cells = text.split(line, ",")
            row = [text.number(cell) for cell in cells[1 : 2 + values.width]]
            if None in row or len(cells) < width or any(cells[width:]):
                raise InputError(
                    f"row {done + k + 1} of the data in {path.name} is damaged: {printable(line)[:60]!r}; "
                    "correct it or export the record again"
                )
            rows.append(row)
        x = np.array(rows)
    elif not stamped:
        x = np.column_stack([np.full(len(x), np.nan), x])
    x[~np.isfinite(x)] = np.nan
    stamps.append(np.where(np.abs(x[:, :1]) < 1e18, x[:, :1], np.nan))
    values.append(np.where((x[:, 1:] == codes[0]) | (x[:, 1:] == codes[1]), np.nan, x[:, 1:]))


def _unwrapped(steps: Array) -> Array:
    """Steps between stamps, for counters that start again at 16, 31 or 32 bits."""
    for size, longest in ((2.0**16, 2.0**15), (2.0**31, 2.0**26), (2.0**32, 2.0**26)):
        steps = np.where((steps + size > 0) & (steps + size < longest), steps + size, steps)
    return steps


def _by_stamps(name: str, config: Config, stamps: Times, length: int) -> list[Stretch]:
    times, last, elapsed = Spool(1, np.float64), stamps(0, 1), 0.0
    for start in range(0, length, BLOCK):
        t = stamps(start, min(start + BLOCK, length))
        if np.isnan(t).any():
            required_rate(name, None, "has neither a sample rate nor a time stamp on every sample")
        ticks = elapsed + np.cumsum(_unwrapped(np.diff(t, prepend=last)))
        times.append(ticks * config.stamp_unit_s)
        last, elapsed = t[-1:], ticks[-1]
    return stretches_from_stamps(name, times.column, length)


def _by_rates(config: Config, stamps: Times, length: int) -> list[Stretch]:
    """The declared rates give the time. Stamps that agree with them also show where samples are missing."""
    segments: list[tuple[int, int, float]] = []
    first = 0
    for k, (rate, last) in enumerate(config.rates):
        stop = length if k == len(config.rates) - 1 else min(last, length)
        if segments and segments[-1][2] == 1 / rate:
            first = segments.pop()[0]
        if stop > first:
            segments.append((first, stop, 1 / rate))
        first = max(first, stop)

    groups: list[list[Stretch]] = []
    for first, stop, step in segments:
        time, joins = 0.0, False
        if groups:
            before = groups[-1][-1]
            # Recorders differ on which rate spans the step between two segments.
            stamped = _unwrapped(np.diff(stamps(first - 1, first + 1)))[0] * config.stamp_unit_s
            old_rate = abs(stamped - before.step) < 0.1 * min(abs(stamped - step), before.step)
            lead = before.step if old_rate else step
            paused = stamped > 2.5 * max(step, before.step) and _agree(config, stamps, first, stop, step)
            time = before.times[-1] + (stamped if paused else lead)
            joins = not paused and abs(step / before.step - 1) < 0.1
        for row, missed in [*_jumps(config, stamps, first, stop, step), (stop, 0.0)]:
            stretch = Stretch.even(first, row - first, time, step)
            groups.append([*groups.pop(), stretch] if joins else [stretch])
            first, time, joins = row, stretch.times[-1] + step + missed, False
    return [merged(group) for group in groups]


def _agree(config: Config, stamps: Times, first: int, stop: int, step: float) -> bool:
    steps = _unwrapped(np.diff(stamps(first, min(stop, first + 1000)))) * config.stamp_unit_s
    return len(steps) > 0 and np.mean(np.abs(steps - step) < 0.25 * step) > 0.9


def _jumps(config: Config, stamps: Times, first: int, stop: int, step: float) -> list[tuple[int, float]]:
    """Rows before which the stamps skip time, each with the seconds skipped."""
    if step * SLOWEST_WAVEFORM > 1 or stop - first < 2:
        return []
    if not _agree(config, stamps, first, stop, step):
        stamped = np.mean(_unwrapped(np.diff(stamps(first, min(stop, first + 1000))))) * config.stamp_unit_s
        if stamped > 0 and stop - first > 100 and abs(stamped / step - 1) > 0.1 and not first:
            config.warnings.append(
                f"The time stamps suggest {1 / stamped:.6g} S/s; the declared {1 / step:.6g} S/s was used "
                "(--rate overrides it)."
            )
        return []
    found: list[tuple[int, float]] = []
    for start in range(first + 1, stop, BLOCK):
        late = _unwrapped(np.diff(stamps(start - 1, min(start + BLOCK, stop)))) * config.stamp_unit_s - step
        for k in np.flatnonzero(np.abs(late) > 0.75 * step).tolist():
            if found and found[-1][0] == start + k - 1 and math.isclose(found[-1][1], -late[k], rel_tol=0.1):
                found.pop()  # one wrong stamp
            else:
                found.append((start + k, float(late[k])))
        if len(found) > MAX_GAPS:
            break
    if len(found) > MAX_GAPS or any(missed < 0 for _, missed in found):
        config.warnings.append(
            f"The time stamps jump back and forth from sample {found[0][0]} on; the declared rate gives the "
            "time, but the record may be pieced together."
        )
        return []
    return found
