# SPDX-License-Identifier: GPL-3.0-or-later
"""Named columns of numbers, of which one may be the time."""

from collections.abc import Iterable, Sequence

import numpy as np

from ...errors import InputError
from ...records import Array
from ..recording import BLOCK, LAST_TIME_NS, Channel, Options, Recording, listed, printable, required_rate
from ..spool import Spool
from ..timing import SLOWEST_WAVEFORM, timed
from ..units import in_base_units, parse_unit, take_units_from_names
from .rows import Fetch, Rows
from .time_axis import DATENUM_1970, DAY_S, as_ns, is_time_name, is_unix_time, unix_unit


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
    named = [k for k in range(len(names)) if is_time_name(names[k]) or parse_unit(units[k])[0] == "s"]
    # T is also a temperature, a torque or the third phase.
    named = [k for k in named if k in ramps or units[k] == "s" or "time" in names[k].lower()]
    named = [k for k in named if parse_unit(units[k])[0] not in ("V", "A")]
    # An axis with no name may be one of frequency, so the file's own rate comes before it.
    axes = sorted(named, key=lambda k: k not in ramps) + ramps * (not rate)
    time = next((k for k in axes if k not in counters), None)
    kept = [k for k in range(len(names)) if k not in (*named, *ramps)]
    if not kept:
        raise InputError(f"{name} has times but no samples; save it with its waveforms, or see --part")

    channels, factors = in_base_units(Channel(names[k] or str(n), units[k]) for n, k in enumerate(kept))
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
    if stated != "s":
        days = origin - DATENUM_1970
        if 0 < days * DAY_S < LAST_TIME_NS / 1e9 and step * DAY_S * SLOWEST_WAVEFORM < 1:
            recording.start_ns, recording.zoneless = round(days * 86_400e6) * 1000, True
            recording.guesses.append("Unit of the time column: days, as from MATLAB's datenum (--time-unit)")
            return DAY_S
        if not (unix := unix_unit(origin)) and step * SLOWEST_WAVEFORM > 1:
            return None
        unit = unix or 1.0
    if epoch_ns is not None and abs(origin * unit) < 1e10:
        recording.start_ns = epoch_ns + round(origin * unit * 1e9)
    elif is_unix_time(origin * unit):
        recording.start_ns = as_ns(origin * unit)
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


def rising(fetch: Fetch, length: int, width: int) -> list[int]:
    """The columns that rise from end to end, as no waveform does."""
    head = _head(fetch, length, width)
    spread = np.hstack(
        [fetch(row, row + 1) for row in np.unique(np.linspace(0, length - 1, 9).astype(int)).tolist()]
    )
    with np.errstate(invalid="ignore", over="ignore"):
        rises = (np.mean(np.diff(head) >= 0, axis=1) > 0.99) & (np.diff(spread) >= 0).all(axis=1)
        return np.flatnonzero(rises & (np.mean(np.diff(spread) > 0, axis=1) > 0.7)).tolist()


def _head(fetch: Fetch, length: int, width: int) -> Array:
    return fetch(0, min(length, max(BLOCK // width, 16)))
