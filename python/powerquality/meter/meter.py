# SPDX-License-Identifier: GPL-3.0-or-later
"""The whole class A meter: it runs the parts on one lock, and flags and collects what they give."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..dsp import checks
from ..dsp.stream import Detector
from ..dsp.surveyed import takes_survey
from ..dsp.time_base import TimeBase
from ..records import Array, Event, Flag, Result, Summary, iso_time
from . import frequency, waveform_capture
from .aggregates import Aggregates
from .change_log import ChangeLog
from .energy import Energy
from .event_chain import EventChain, Explains
from .flicker_rows import FlickerRows
from .half_cycle import NO_HALF_CYCLES, HalfCycles
from .lock import Lock
from .method_text import method_text
from .pacing import Due, Pacing
from .phase_correction import PhaseCorrection
from .settings import Settings
from .snapshots import Snapshots
from .tables import Tables
from .totals import Totals
from .window_meter import WindowValues
from .windows import Windower, Windows

PIECE = 1 << 18  # samples handled at once: enough to hide the overhead, which more would buy with memory
MOST_GATHERED = 2 * PIECE


class Meter:
    """Measures by the methods of IEC 61000-4-30 class A, with the powers of IEEE 1459.

    Args:
        samp_rate: in S/s; or a ``Survey``, which also gives the nominal values and the channels.
        update_s: signal to gather before measuring. It trades delay for CPU time and changes no result;
            dips and swells are announced at once whatever it is.
        transient_detector: makes a detector for the voltages, such as ``WaveletDetector``. Its transients are
            passed on, except those at the edges of dips and swells.
        explainer: ``diagnosis.Explainer``, to have each event explained, and inrush events too.
        snapshots: also give the latest window and its last cycles, as the table and waveform ``now``.
        settings: the other arguments of ``pq_meter``.

    Attributes:
        start_ns: Unix time of the first sample, in ns. Set it before the first samples, to follow the clock.

    Example:
        >>> meter = Meter(10240, 50, 230, wiring="single")
        >>> results = meter.process(samples) + meter.finish()
    """

    @takes_survey
    def __init__(
        self,
        samp_rate: float,
        nominal_freq: float = 50,
        nominal_voltage: float | None = 230,
        *,
        update_s: float = 0.2,
        transient_detector: Callable[..., Detector] | None = None,
        explainer: Callable[[Settings], Explains] | None = None,
        snapshots: bool = False,
        **settings: Any,
    ) -> None:
        self._settings = Settings(samp_rate, nominal_freq, nominal_voltage, **settings)
        self.samp_rate, self.inputs = self._settings.samp_rate, len(self._settings.connection.inputs)
        self._update = min(checks.number("update_s", update_s, 0, 60) * self.samp_rate, MOST_GATHERED)
        self._voltages = self._settings.connection.voltages
        self._transient_detector, self._explainer = transient_detector, explainer
        self._gives_snapshots = snapshots
        self._windower = Windower(self._settings)
        self.start_ns: int | None = None
        self.phase_correction: PhaseCorrection | None = None
        self.reset()

    def reset(self) -> None:
        """Forget all samples, and keep the settings."""
        settings, voltages, roles = self._settings, self._voltages, self._settings.connection.roles
        self._time_base = TimeBase(self.samp_rate)
        self._values = WindowValues(settings)
        self._capture, self._totals = waveform_capture.Capture(settings), Totals(settings)
        self._chain = EventChain(settings, self._transient_detector, self._explainer, self._capture)
        self._cycles, self._log = self._chain.cycles, self._chain.log
        self._columns = columns = self._values.columns + self._cycles.columns
        parts = self._values.parts | {"main": self._values.parts["main"] + self._cycles.columns}
        self._tables = Tables(columns, parts, "harmonics_200ms" in settings.extras)
        self._snapshots = Snapshots(settings, columns, parts) if self._gives_snapshots else None
        self._frequency = frequency.Frequency()
        self._tables.add("frequency", frequency.COLUMNS, np.empty((0, len(frequency.COLUMNS))))
        # The method is not defined for a supply far from nominal.
        suits = voltages and not settings.tracking_freq
        self._flicker = FlickerRows(settings, self._time_base) if suits else None
        if self._flicker:
            self._tables.add("flicker", self._flicker.columns, np.empty((0, len(self._flicker.columns))))
        # Not a method: that cycle would keep a dropped meter's buffers until the next full collection.
        emit = partial(_on_aggregate, self._tables, self._flicker, columns.index(f"{roles[0]}_flag"))
        self._aggregates = Aggregates(columns, settings.connection, emit)
        self._energy, self._changes = Energy(self._values.power, columns), ChangeLog()
        self._uncounted: list[HalfCycles] = []
        self._judged_s = 0.0  # events have been looked for up to here
        self._start_lock(0, after_gap=False)

    def process(self, chunk: ArrayLike) -> list[Result]:
        """Take samples, (inputs, n), and return what has become known."""
        x = self._settings.arrange(chunk)
        results: list[Result] = []
        for first in range(0, x.shape[1], PIECE):
            lock, before = self._lock, self._lock.length
            lock.append(x[:, first : first + PIECE])
            due = self._pacing.due(lock, before, self._chain)
            if due is Due.EVENTS:
                results += self._detect()
            elif due is Due.EVERYTHING:
                results += self._measure()
        return results

    def _adjust(self, **values: Any) -> list[Result]:
        """Measure what has gathered, then change settings and note that. The new summary comes last."""
        results = self._measure() if self._lock.length > self._pacing.measured else []
        changes = self._settings.adjust(**values)
        if not (changes and self._lock.origin + self._lock.length):
            return results
        self._changes.note(changes, max(self._judged_s, float(self._lock.seconds(0))), self.start_ns)
        return [*results, self.summary()]

    def skip(self, missed: int) -> list[Result]:
        """The next sample does not follow on: ``missed`` were lost, or none if the clock was set."""
        end = self._lock.origin + self._lock.length
        stretched_s = float(self._time_base.shift_s(end + missed) - self._time_base.shift_s(end))
        self._totals.add_gap(float(self._time_base.seconds(end)), missed / self.samp_rate + stretched_s)
        results = self._end_lock(gap=True)
        if self._flicker:
            if self._has_windows:  # the gap may end their interval
                self._flicker.note(self._windower.tick_s, np.array(self._aggregates.so_far()[1]))
            self._flicker.skip(missed)
        self._start_lock(end + missed, after_gap=True)
        return results

    def finish(self) -> list[Result]:
        """The samples have ended: return all that is pending, with the summary last."""
        results = self._end_lock(gap=False)
        self._start_lock(self._lock.origin + self._lock.length, after_gap=True)
        return [*results, self.summary()]

    def summary(self) -> Summary:
        """The settings and the totals so far; see ``summary.json`` in docs/results.md."""
        self._catch_up()
        overall, rotation = self._aggregates.overall.row(), self._values.rotation
        counts = self._totals.windows, self._totals.short_windows, self._totals.short_cycles
        return Summary(
            {
                "settings": self._settings.as_json() | {"transients": self._chain.transients is not None},
                "start_time": iso_time(self.start_ns) or None,
                "duration_s": float(self._lock.seconds(self._lock.length)),
                "frequency_hz": self._frequency.mean_hz or self._tables.as_json("10min", overall)["f_hz"],
                "method": method_text(self._settings.window_cycles, *counts),
                "rotation": rotation.found,
                "windows": self._totals.windows,
                "clean_windows": self._aggregates.overall.clean_windows,
                "overall": self._tables.as_json("10min", overall),
                "harmonics": self._tables.as_json("harmonics_10min", overall),
                **self._totals.as_json(
                    self._energy.as_json(), rotation.warnings() + self._changes.warnings()
                ),
                **self._changes.as_json(),
            }
        )

    def _start_lock(self, origin: int, after_gap: bool) -> None:
        keep = max(self._windower.keep, waveform_capture.KEEP_S * self.samp_rate)
        self._lock = Lock(self._settings, origin, self._windower.margin, keep, self._time_base)
        self._windower.start()
        self._counted = 0  # the position that the totals and the flickermeter have reached
        self._pacing, self._after_gap, self._has_windows = Pacing(self._update), after_gap, False

    def _end_lock(self, gap: bool) -> list[Result]:
        if not self._lock.length:
            return []
        self._lock.close()
        return self._measure(gap)

    def _detect(self) -> list[Event]:
        values, events = self._chain.detect(self._lock)
        self._uncounted.append(values)
        self._judged_s = float(values.t_s.max(initial=self._judged_s))
        if "half_cycle" in self._settings.extras:
            self._tables.add("half_cycle", *self._cycles.table(values))
        return self._dated(events)

    def _dated(self, events: list[Event]) -> list[Event]:
        return [replace(event, start_ns=self.start_ns) for event in events]

    def _measure(self, gap: bool = False, thorough: bool = False) -> list[Result]:
        """``thorough``: put nothing off."""
        lock = self._lock
        events = self._detect()
        self._pacing.measured = lock.length
        events += self._dated(self._chain.find_transients(lock))

        for windows, ends_interval in self._windower.cut(lock, self.start_ns, self._log):
            if windows:
                self._add_windows(windows)
            if ends_interval:
                self._aggregates.end_interval(self.start_ns)
                thorough = True  # the flicker row is due as well
        if lock.closed:
            self._add_remainder()
            self._aggregates.interrupt(gap)
        if len(rows := self._frequency.process(lock, self._log, self.start_ns)):
            self._tables.add("frequency", frequency.COLUMNS, rows)
        if thorough or lock.needs_trim:  # before the chain trims it
            self._catch_up()
            self._add_flicker(ending=lock.closed and not gap)

        waveforms = self._capture.take(lock, self._cycles.recent)
        latest = self._snapshots.take(lock, self.start_ns) if self._snapshots else []
        self._chain.trim(lock)
        return [*self._tables.take(self.start_ns), *waveforms, *latest, *events]

    def _add_windows(self, windows: Windows) -> None:
        if self.phase_correction:
            self.phase_correction.apply(windows)
        if not self._log.empty:
            windows.flags |= self._log.flags(windows.edges_s[:-1], windows.edges_s[1:])
        self._totals.add_windows(windows, self._after_gap)
        if self._after_gap:
            windows.flags[:, 0] |= Flag.MISSING
            self._after_gap = False
        rows = self._values(windows, self._cycles.extremes(windows))
        self._tables.add_wide("200ms", rows)
        if self._snapshots:
            self._snapshots.note(rows)
        self._aggregates.add(rows, windows.new_s.sum(), self._windower.tick_s, self.start_ns)
        self._energy.add(rows)
        self._has_windows = True

    def _add_remainder(self) -> None:
        """Use the samples after the last window: for their energy, or for everything if the lock had none."""
        lock = self._lock
        if not self._has_windows and (short := self._windower.whole_cycles(lock)):
            self._add_windows(short[0])
            self._totals.short_windows += 1
            self._totals.short_cycles = short[1]
        rest = lock.samples.between(min(round(self._windower.position), lock.length), lock.length)
        turned = self.phase_correction.of_rest(rest.shape[1]) if self.phase_correction else 0
        self._energy.add_samples(rest, self.samp_rate, turned)

    def _catch_up(self) -> None:
        """The totals and the flickermeter take several updates' samples at once, which costs far less."""
        x = self._lock.samples.between(self._counted, self._pacing.measured)
        self._counted, cycles, self._uncounted = self._pacing.measured, self._uncounted, []
        self._totals.add_samples(x)
        self._totals.add_cycles(NO_HALF_CYCLES.then(*cycles))
        if self._flicker:
            self._flicker.process(x, self.start_ns)

    def _add_flicker(self, ending: bool) -> None:
        if not self._flicker:
            return
        if ending and not self._aggregates.intervals:  # a partial Pst is better than none at all
            self._flicker.finish(self._lock, self._aggregates.overall.flags)
        for row in self._flicker.take(self._lock, self._windower.tick_s):
            self._tables.add("flicker", self._flicker.columns, row[None])


def _on_aggregate(
    tables: Tables, flicker: FlickerRows | None, first_flag: int, interval: str, row: Array
) -> None:
    tables.add_wide(interval, row)
    if interval == "10min" and flicker:
        flicker.note(row[0], row[first_flag:])
