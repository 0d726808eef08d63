# SPDX-License-Identifier: GPL-3.0-or-later
"""Named columns of numbers, of which one may be the time, and files that hold several such tables."""

import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...records import Array
from ..recording import BLOCK, LAST_TIME_NS, Channel, Options, Recording, printable, required_rate
from ..timing import SLOWEST_WAVEFORM, Retimed, Times, stretches_from_stamps
from ..units import in_base_unit, parse_unit, take_units_from_names
from .raw import Rows, Spool

MAX_VALUES = 1 << 31
MAX_VALUES_PER_BYTE = 1000  # of the file; only a constant compresses that well

_TIME = re.compile(
    r"(?<![a-z])(time(stamps?|s|vec\w*|axis)?|(date|sim)time|zeit|temps|tiempo|tempo|seconds?)(?![a-z])"
    r"|^t(out|sim|vec|t|s|_\w+)?$|время|时间",
    re.I,
)
_RATE = re.compile(r"(fs|sr|(samp\w*?|scan)[ _]?(rate|freq(uency)?)|s?rate|f_?samp\w*|f_s)([ _]?hz)?", re.I)
_STEP = re.compile(
    r"(dt|ts|t_s|[tx]_?(inc(rement)?|interval|step)|(sampl\w*?|time)[ _]?(interval|period|time|step)"
    r"|interval|delta_?t|wf_increment)(_s)?",
    re.I,
)
_UNITS = (1.0, 1e-3, 1e-6, 1e-9)
_DATENUM_1970 = 719_529  # days
_YEAR_2001 = 1e9  # Unix time


@contextmanager
def library_errors(name: str) -> Iterator[None]:
    """For libraries that meet damage with any exception at all."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, PermissionError):
        raise
    except Exception as error:
        if isinstance(error, ImportError) or getattr(error, "errno", None) == 28:  # or a full disk
            raise
        cause = printable(str(error))[:80] or type(error).__name__
        raise InputError(f"{name} is cut off or damaged ({cause}); copy or save it again") from error


def check_size(path: Path, values: int) -> None:
    if values > MAX_VALUES:
        raise InputError(f"{path.name} declares {values} values, and the limit is {MAX_VALUES}; split it")
    if values > max(1 << 22, MAX_VALUES_PER_BYTE * path.stat().st_size):
        raise InputError(
            f"{path.name} declares {values} values, over the limit of {MAX_VALUES_PER_BYTE} for each of its "
            "bytes; it is damaged or was never filled, so save it again"
        )


def listed(names: Sequence[str], separator: str = ", ") -> str:
    return separator.join(map(printable, names[:8])) + f" and {len(names) - 8} more" * (len(names) > 8)


class Parts:
    """The sheets, groups or runs of a file, and the one that ``--part`` names, or else ``default``."""

    def __init__(
        self, file: str, noun: str, names: Sequence[str], wanted: str | None, default: int = 0,
        details: Sequence[str] = (),
    ) -> None:  # fmt: skip
        self._noun, self._names = noun, [printable(name) for name in names]
        self.lines = [f"{k}: {name}" for k, name in enumerate(self._names)]
        self.lines = [f"{line}, {detail}" for line, detail in zip(self.lines, details)] or self.lines
        numbers = [str(k) for k in range(len(names))]
        # A sheet called 2 must not hide the part with that number from the remedies that we print.
        keys = next((keys for keys in (numbers, self._names) if wanted in keys), None)
        if wanted is not None and keys is None:
            raise InputError(
                f"{file} has no {noun} {wanted!r}; give --part one of {listed(self.lines, '; ')}"
            )
        self.chosen = keys.index(wanted) if keys and wanted else default

    def describe(self, recording: Recording) -> Recording:
        recording.parts = self.lines
        if others := [f"{name} (--part {k})" for k, name in enumerate(self._names) if k != self.chosen]:
            recording.left_out.append(
                f"Only the {self._noun} {self._names[self.chosen]} is read, not {listed(others)}."
            )
        return recording


def declared_rate(name: str, value: float) -> float | None:
    """The sample rate, if a number of this name is a rate or a step."""
    if not 1e-15 < value < 1e15:
        return None
    if _RATE.fullmatch(name):
        return value
    # The step may have been stored as float32.
    return (
        float(f"{1 / value:.{7 if value == np.float32(value) else 12}g}") if _STEP.fullmatch(name) else None
    )


def is_time(name: str) -> bool:
    return bool(_TIME.search(name))


def from_columns(
    name: str,
    format: str,
    columns: Sequence[Channel],
    blocks: Iterable[Array],
    options: Options,
    rate: float | None = None,
    epoch_ns: int | None = None,
) -> Recording:
    """A recording of ``blocks`` (n, columns). ``rate`` is the file's own, and ``epoch_ns`` its time 0."""
    spool = Spool(len(columns), np.float64)
    for block in blocks:
        spool.append(block)
    if spool.length < 2:
        raise InputError(f"{name} holds no samples; save it again with its waveforms")
    names, units = [printable(c.name) for c in columns], [printable(c.unit) for c in columns]
    take_units_from_names(names, units)
    head = _head(spool.fetch, spool.length, spool.width)
    ramps = [
        k for k in rising(spool.fetch, spool.length, spool.width) if parse_unit(units[k])[0] not in ("V", "A")
    ]
    counters = [k for k in ramps if (np.diff(head[k]) == 1).all() and not units[k] and not options.time_unit]
    named = [k for k in range(len(names)) if is_time(names[k]) or parse_unit(units[k])[0] == "s"]
    # T is also a temperature, a torque or the third phase.
    named = [k for k in named if k in ramps or units[k] == "s" or "time" in names[k].lower()]
    named = [k for k in named if parse_unit(units[k])[0] not in ("V", "A")]
    # An axis with no name may be one of frequency, so the file's own rate comes before it.
    axes = sorted(named, key=lambda k: k not in ramps) + ramps * (not rate)
    time = next((k for k in axes if k not in counters), None)
    kept = [k for k in range(len(names)) if k not in (*named, *ramps)]
    if not kept:
        raise InputError(f"{name} has times but no samples; save it with its waveforms, or see --part")

    channels, factors = zip(
        *(in_base_unit(Channel(names[k] or str(n), units[k])) for n, k in enumerate(kept))
    )
    reason = "has no time column as long as its samples, and no sample rate such as Fs"
    fixed = options.rate or (1.0 if time is not None else required_rate(name, rate, reason))
    recording = Rows(
        name, format, channels, fixed, spool.length, lambda a, b: spool.fetch(a, b)[kept], factors
    )
    unused = sorted({*named, *ramps} - {*counters, time})
    if other := [k for k in unused if time is None or not np.array_equal(head[k], head[time])]:
        titles = [names[k] or f"column {k}" for k in other]
        recording.left_out.append(f"Axes or ramps, not waveforms: {listed(titles)}.")
    if time is None:
        return recording
    if time not in named:
        recording.guesses.append(f"Time: column {names[time] or time}, which only rises (--rate)")
    with np.errstate(invalid="ignore", over="ignore"):
        origin, step = float(head[time, 0]), float(np.median(np.diff(head[time])))
    unit = _set_start(recording, origin, step, options.time_unit or units[time], epoch_ns)
    if options.rate:
        return recording
    if unit is None:
        raise InputError(
            f"the times in {name} go up by {step:.4g}, too much for a waveform if they are seconds; give "
            "their unit with --time-unit, or the sample rate with --rate HZ"
        )
    return timed(recording, _seconds(name, spool, time, origin, unit).column, origin * unit)


def _set_start(
    recording: Recording, origin: float, step: float, title: str, epoch_ns: int | None
) -> float | None:
    """Date the recording if its first time is a date. Return its unit of time in seconds, if known."""
    stated, unit = parse_unit(title)
    unix = [u for u in _UNITS if _YEAR_2001 < origin * u < LAST_TIME_NS / 1e9]
    if stated != "s":
        if 0 < origin - _DATENUM_1970 < LAST_TIME_NS / 86_400e9 and step * 86_400 * SLOWEST_WAVEFORM < 1:
            recording.start_ns, recording.zoneless = round((origin - _DATENUM_1970) * 86_400e6) * 1000, True
            recording.guesses.append("Unit of the time column: days, as from MATLAB's datenum (--time-unit)")
            return 86_400.0
        if not unix and step * SLOWEST_WAVEFORM > 1:
            return None
        unit = unix[0] if unix else 1.0
    if epoch_ns is not None and abs(origin * unit) < 1e10:
        recording.start_ns = epoch_ns + round(origin * unit * 1e9)
    elif unit in unix:
        recording.start_ns = round(origin * unit * 1e6) * 1000
    return unit


def _seconds(name: str, spool: Spool, column: int, origin: float, unit: float) -> Spool:
    times, step = Spool(1, np.float64), max(BLOCK // spool.width, 1)
    for start in range(0, spool.length, step):
        t = spool.fetch(start, min(start + step, spool.length))[column]
        if not (np.abs(t) < 1e30).all():
            row = start + int(np.argmin(np.abs(t) < 1e30))
            raise InputError(
                f"sample {row} of {name} has no time; remove it, or give the rate with --rate HZ"
            )
        times.append((t - origin) * unit)
    return times


def timed(recording: Recording, times: Times, origin_s: float) -> Recording:
    """Its rows placed at ``times``, which count from ``origin_s`` on the file's own axis."""
    retimed = Retimed(recording, stretches_from_stamps(recording.name, times, recording.length, origin_s))
    retimed.axis_start_s = origin_s + retimed.origin_s
    return retimed


def rising(fetch: Callable[[int, int], Array], length: int, width: int) -> list[int]:
    """The columns that rise from end to end, as no waveform does."""
    head = _head(fetch, length, width)
    spread = np.hstack(
        [fetch(row, row + 1) for row in np.unique(np.linspace(0, length - 1, 9).astype(int)).tolist()]
    )
    with np.errstate(invalid="ignore", over="ignore"):
        rises = (np.mean(np.diff(head) >= 0, axis=1) > 0.99) & (np.diff(spread) >= 0).all(axis=1)
        return np.flatnonzero(rises & (np.mean(np.diff(spread) > 0, axis=1) > 0.7)).tolist()


def _head(fetch: Callable[[int, int], Array], length: int, width: int) -> Array:
    return fetch(0, min(length, max(BLOCK // width, 16)))
