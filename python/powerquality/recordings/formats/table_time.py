# SPDX-License-Identifier: GPL-3.0-or-later
"""The time column of a text table: its unit, its date, and changes of daylight saving."""

from datetime import tzinfo

import numpy as np

from ...errors import InputError
from ...records import in_zone
from ..recording import LAST_TIME_NS, Options, Recording, required_rate
from ..timing import SLOWEST_WAVEFORM, Times, timed
from ..units import TIME_UNITS
from .table_body import Body
from .table_dates import jumps, without_clock_changes
from .table_layout import Layout
from .time_axis import DATENUM_1970, DAY_S, JULIAN_1970, SPREADSHEET_1970, as_ns, is_unix_time, unix_unit

_CHANNELS = 8  # whose signals are asked for the unit
_UNRATED = "numbers its samples but does not say their rate"


def by_time_column(recording: Recording, layout: Layout, body: Body, options: Options) -> Recording:
    unit = _time_unit(recording, layout, body, options)
    if unit == DAY_S:
        if (epoch := _epoch_of_days(body.origin)) is not None:
            recording.start_ns, recording.zoneless = as_ns((body.origin - epoch) * DAY_S), True
    elif not layout.clock and is_unix_time(body.origin * unit):
        recording.start_ns = as_ns(body.origin * unit)
    times = _elapsed(recording, lambda a, b: body.times.column(a, b) * unit, options.timezone)
    retimed = timed(recording, times, body.origin * unit)
    if recording.start_ns is not None and retimed.start_ns is not None:
        # A first stamp that is coarse is early.
        first_s = retimed.origin_s - (retimed.start_ns - recording.start_ns) / 1e9
        retimed.start_ns += as_ns(first_s) * (first_s * retimed.samp_rate > 8)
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
    epochs = SPREADSHEET_1970, DATENUM_1970, JULIAN_1970
    return next((epoch for epoch in epochs if 0 < number - epoch < 50_000), None)  # up to the year 2106


def _time_unit(recording: Recording, layout: Layout, body: Body, options: Options) -> float:
    """Seconds for each unit of the time column."""
    if layout.clock:
        return 1.0
    if options.time_unit:
        return TIME_UNITS[options.time_unit]
    if layout.counts_rows:
        return 1 / required_rate(recording.name, layout.rate, _UNRATED)
    if layout.time_unit:
        return layout.time_unit
    return unix_unit(body.origin) or _guessed_unit(recording, layout, body)


def _guessed_unit(recording: Recording, layout: Layout, body: Body) -> float:
    times = body.times.column(0, min(recording.length, 1 << 16))
    steps = np.diff(times)
    step = float(np.mean(steps[steps <= np.percentile(steps, 99)])) if len(steps) else 0.0
    mean = float(times[-1]) / max(len(times) - 1, 1)
    if 0 < (step or mean) * DAY_S * SLOWEST_WAVEFORM < 1:
        # Without a date, days must be told from the seconds of a very fast capture.
        seconds = len(times) * (step or mean) * DAY_S
        if _epoch_of_days(body.origin) or (
            body.origin > 1000 * times[-1] and _is_mains(_cycles(recording, len(times)), seconds)
        ):
            recording.guesses.append("Unit of the time column: days, as a spreadsheet counts (--time-unit)")
            return DAY_S
    if step == 1 and layout.rate:
        return 1 / layout.rate
    if step * SLOWEST_WAVEFORM * 2 <= 1:
        return 1.0
    # Too slow for a waveform if these are seconds. The units lie far enough apart for the signal to tell.
    cycles = _cycles(recording, len(times))
    for name, unit in TIME_UNITS.items():
        if cycles and _is_mains(cycles, len(times) * step * unit):
            if step == 1:  # as likely a count of rows
                raise InputError(
                    f"the first column of {recording.name} goes up by 1 and has no unit; give "
                    f"--time-unit {name} if it is the time, or else the sample rate with --rate HZ"
                )
            recording.guesses.append(f"Unit of the time column: {name}, from the signal (--time-unit)")
            return unit
    if (
        step == 1
        and (recording.read(0, len(times), range(min(len(recording.channels), _CHANNELS))) < 0).any()
    ):
        required_rate(recording.name, None, _UNRATED)
    recording.guesses.append("Unit of the time column: s (--time-unit)")
    return 1.0


def _is_mains(cycles: int, seconds: float) -> bool:
    """From 15 % under 50 Hz to 15 % over 60 Hz, with the count rounded."""
    return 42 * seconds - 0.5 < cycles < 69 * seconds + 0.5


def _cycles(recording: Recording, count: int) -> int:
    """Of the strongest tone in the first ``count`` rows."""
    x = np.nan_to_num(recording.read(0, count, range(min(len(recording.channels), _CHANNELS)))).astype(float)
    power = np.abs(np.fft.rfft(x - x.mean(axis=1, keepdims=True))) ** 2
    return int(np.argmax((power**2 / (power.sum(axis=1, keepdims=True) ** 2 + 1e-300)).sum(axis=0)))
