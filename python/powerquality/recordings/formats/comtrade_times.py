# SPDX-License-Identifier: GPL-3.0-or-later
"""The time of each row of a COMTRADE record, from its declared rates and its stamps."""

import math

import numpy as np

from ...records import Array
from ..recording import MAX_GAPS, required_rate
from ..spool import Spool
from ..timing import SLOWEST_WAVEFORM, Stretch, Times, merged, stretches_from_stamps
from .comtrade_config import Config

_AT_ONCE = 1 << 16  # stamps
_JUDGED = 1000  # stamps that show whether a segment keeps to its declared rate


def _unwrapped(steps: Array) -> Array:
    """Steps between stamps, for counters that start again at 16, 31 or 32 bits."""
    for size, longest in ((2.0**16, 2.0**15), (2.0**31, 2.0**26), (2.0**32, 2.0**26)):
        steps = np.where((steps + size > 0) & (steps + size < longest), steps + size, steps)
    return steps


def _steps_s(config: Config, stamps: Times, first: int, stop: int) -> Array:
    return _unwrapped(np.diff(stamps(first, stop))) * config.stamp_unit_s


def by_stamps(name: str, config: Config, stamps: Times, length: int) -> list[Stretch]:
    times, last, elapsed = Spool(1, np.float64), stamps(0, 1), 0.0
    for start in range(0, length, _AT_ONCE):
        t = stamps(start, min(start + _AT_ONCE, length))
        if np.isnan(t).any():
            required_rate(name, None, "has neither a sample rate nor a time stamp on every sample")
        ticks = elapsed + np.cumsum(_unwrapped(np.diff(t, prepend=last)))
        times.append(ticks * config.stamp_unit_s)
        last, elapsed = t[-1:], ticks[-1]
    return stretches_from_stamps(name, times.column, length)


def by_rates(config: Config, stamps: Times, length: int) -> list[Stretch]:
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
            stamped = _steps_s(config, stamps, first - 1, first + 1)[0]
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
    steps = _steps_s(config, stamps, first, min(stop, first + _JUDGED))
    return len(steps) > 0 and np.mean(np.abs(steps - step) < 0.25 * step) > 0.9


def _jumps(config: Config, stamps: Times, first: int, stop: int, step: float) -> list[tuple[int, float]]:
    """Rows before which the stamps skip time, each with the seconds skipped."""
    if step * SLOWEST_WAVEFORM > 1 or stop - first < 2:
        return []
    if not _agree(config, stamps, first, stop, step):
        stamped = np.mean(_steps_s(config, stamps, first, min(stop, first + _JUDGED)))
        if stamped > 0 and stop - first > 100 and abs(stamped / step - 1) > 0.1 and not first:
            config.warnings.append(
                f"The time stamps suggest {1 / stamped:.6g} S/s; the declared {1 / step:.6g} S/s was used "
                "(--rate overrides it)."
            )
        return []
    found: list[tuple[int, float]] = []
    for start in range(first + 1, stop, _AT_ONCE):
        late = _steps_s(config, stamps, start - 1, min(start + _AT_ONCE, stop)) - step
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
