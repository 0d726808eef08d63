# SPDX-License-Identifier: GPL-3.0-or-later
"""A meter that measures one piece of a recording. All that knows the meter's state at a seam is here.

That state is of four kinds. Filters are rebuilt by a lead-in. What a lead-in may fail to rebuild is in the
``Fingerprint``. Totals are merged. What looks back for hours is only noted, and is settled in ``conclude``.
"""

import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, cast

import numpy as np

from ..diagnosis import Explainer
from ..diagnosis.findings import RECLOSING_S
from ..diagnosis.inrush import UsualStarts
from ..estimators.wavelet_detector import WaveletDetector
from ..meter import Meter
from ..meter.energy import Energy
from ..meter.flicker import _THINNING
from ..meter.overall import Overall
from ..meter.totals import Totals
from ..meter.two_hours import TwoHours
from ..meter.waveform_capture import Allowance
from ..records import Array, Event, Result, Table, Waveform, is_flag
from ..results.layout import waveform_name

_RECENT_S = 20.0  # what began earlier than this before a seam is not trusted to a lead-in


class Fingerprint(NamedTuple):
    """Two meters whose fingerprints match at a seam give the same results after it."""

    facts: list[Any]
    times_s: Array
    levels: Array
    pinst: Array

    def matches(self, other: "Fingerprint") -> bool:
        tolerances = (0, 1e-6), (1e-6, 1e-9), (1e-4, 1e-6)
        return self.facts == other.facts and all(
            ours.shape == theirs.shape and np.allclose(ours, theirs, *tolerance, equal_nan=True)
            for ours, theirs, tolerance in zip(self[1:], other[1:], tolerances)
        )


@dataclass
class Notes:
    """Stands in for the meter's ``TwoHours``, ``UsualStarts`` and ``Allowance``, and notes their input."""

    ten_minutes: list[Array] = field(default_factory=list)
    flicker: list[tuple[Array, bool]] = field(default_factory=list)  # with whether it counts for Plt
    questions: list[tuple[str, Event]] = field(default_factory=list)
    events: list[Event] = field(default_factory=list)

    def add(self, row: Array, start_ns: int | None) -> list[Array]:
        self.ten_minutes.append(row)
        return []

    def include(self, event: Event) -> bool:
        self.questions.append(("usual", event))
        return False

    def allows(self, event: Event) -> bool:
        self.questions.append(("waveform", event))
        return True


class Piece:
    """Takes over a new meter of ``pq_meter``. It can be pickled, to carry on in another process.

    Attributes:
        grid: samples. A lead-in that starts on this grid has its filters in step with the run before it.
    """

    def __init__(self, meter: Meter, start_ns: int | None) -> None:
        self.meter, meter.start_ns = meter, start_ns
        self._explainer, transients = cast(Explainer, meter._chain._explainer), meter._chain.transients
        self._wavelets = cast(WaveletDetector, transients._detector) if transients else None
        self._told: deque[tuple[float, str]] = deque(maxlen=1000)
        decimator, flicker = meter._windower._decimator, meter._flicker
        self.grid = math.lcm(
            meter._lock._tracker.hop,
            meter._lock._waves._step,
            decimator.block if decimator else 1,
            flicker._meter._squares.factor * _THINNING if flicker else 1,
            self._wavelets._hop if self._wavelets else 1,
        )
        self.begin()

    def lead_in(self, first: int, for_flicker: Iterable[Array], middle: int, rest: Iterable[Array]) -> None:
        """Take the samples from position ``first``. Up to ``middle`` only the flickermeter needs them."""
        meter = self.meter
        if meter._flicker:
            meter._flicker.skip(first)
            for x in for_flicker:
                meter._flicker.process(meter._settings.arrange(x), meter.start_ns)
        meter._start_lock(middle, after_gap=False)
        for x in rest:
            self.sift(meter.process(x))
        self.sift(self.pause())

    def begin(self) -> None:
        """Count and note from here on."""
        meter, self.notes = self.meter, Notes()
        meter._aggregates._two_hours = meter._capture.allowance = self._explainer._usual = cast(
            Any, self.notes
        )
        meter._totals, meter._energy = Totals(meter._settings), Energy(meter._values.power, self._columns)
        meter._aggregates._overall = Overall(self._columns, meter._settings.connection)
        meter._aggregates.windows = meter._short_windows = 0
        meter._frequency._clean.sums[:] = meter._frequency._measured.sums[:] = 0
        meter._values.rotation._ever_opposed = False
        for witness in meter._values.rotation._witnesses:
            witness.seen &= {witness.order}

    def pause(self) -> list[Result]:
        """The samples have reached a seam: work off all that has gathered."""
        meter = self.meter
        results = meter._measure(thorough=True)
        meter._aggregates._combine()
        if meter._flicker:
            meter._flicker._meter._work()
        return results

    def sift(self, results: Iterable[Result]) -> list[Result]:
        """Note the results that ``conclude`` needs, and return those that can be written as they are."""
        final: list[Result] = []
        for result in results:
            if isinstance(result, Event) and not result.open:
                self.notes.events.append(result)
                self._told.append((result.t_s + result.duration_s, _name(result)))
            elif isinstance(result, Table) and result.name == "flicker" and self.meter._flicker:
                counted = [t_s for t_s, _ in self.meter._flicker._meter._recent]
                self.notes.flicker += [(row, row[0] in counted) for row in result.values]
            elif isinstance(result, Table | Waveform):
                final.append(result)
        return final

    def fingerprint(self) -> Fingerprint:
        """Call it after ``pause``."""
        meter, explainer = self.meter, self._explainer
        lock, voltages, rotation = meter._lock, meter._chain._events, meter._values.rotation
        now_s = float(lock.seconds(lock.length))
        pending = self._pending(now_s)
        interval = dict(zip(self._columns, meter._aggregates._ten_minutes.row()))
        flicker = meter._flicker._meter._interval if meter._flicker else None
        facts = [
            [kind for kind, _ in pending],
            # Only the meter that has seen something old from its start can carry on with it.
            lock.origin if any(-math.inf < t_s < now_s - _RECENT_S for _, t_s in pending) else None,
            sorted(name for end_s, name in self._told if end_s > now_s - _RECENT_S),
            sorted(waveform_name(*key) for key in meter._capture._wanted),
            meter._aggregates._ten_minutes.rows,
            [value for column, value in interval.items() if is_flag(column)],
            [witness.order for witness in rotation._witnesses[:1]],
            rotation._opposed,
            flicker and flicker.flags.tolist(),
            self._wavelets and max(self._wavelets._rested - lock.length // self._wavelets._hop, 0),
        ]
        times_s = [t_s for _, t_s in pending] + [
            meter._judged_s,
            float(lock.seconds(meter._windower.position)),
        ]
        times_s += [explainer._breaker_s] * (explainer._breaker_s > now_s - RECLOSING_S - _RECENT_S)
        levels = voltages._dips.reference.copy() if voltages else np.empty(0)
        return Fingerprint(facts, np.array(times_s), levels, flicker.peak if flicker else np.empty(0))

    def absorb(self, earlier: "Piece") -> None:
        """Add the totals and notes of all that came before."""
        ours, theirs = self.meter, earlier.meter
        theirs._totals.merge(ours._totals)
        ours._totals = theirs._totals
        ours._energy.merge(theirs._energy)
        ours._aggregates.overall.merge(theirs._aggregates.overall)
        ours._aggregates.windows += theirs._aggregates.windows
        ours._short_windows += theirs._short_windows
        ours._frequency._clean.sums += theirs._frequency._clean.sums
        ours._frequency._measured.sums += theirs._frequency._measured.sums
        ours._values.rotation._ever_opposed |= theirs._values.rotation._ever_opposed
        for witness, before in zip(ours._values.rotation._witnesses, theirs._values.rotation._witnesses):
            witness.seen |= before.seen
        for name, notes in vars(earlier.notes).items():
            getattr(self.notes, name)[:0] = notes

    def conclude(self) -> tuple[list[Result], set[str]]:
        """Once all is absorbed: the results that the pieces left out, and the waveforms not to be kept."""
        usual, allowance = UsualStarts(), Allowance()
        untold, unwanted = set(), set()
        for question, event in self.notes.questions:
            if question == "usual" and usual.include(event):
                untold.add(_name(event))
            elif question == "waveform" and (_name(event) in untold or not allowance.allows(event)):
                unwanted.add(_name(event))
        events = [event for event in self.notes.events if _name(event) not in untold]
        return [*self._long_intervals(), *events, self.meter.summary()], unwanted

    @property
    def _columns(self) -> tuple[str, ...]:
        return self.meter._values.columns + self.meter._cycles.columns

    def _pending(self, now_s: float) -> list[tuple[str, float]]:
        """What has begun and is not yet told, or may bear on what is told later."""
        chain, explainer = self.meter._chain, self._explainer
        found: list[tuple[str, float | None]] = [*explainer._open]
        found += [(f"ended {one.event.kind}", one.stamp_s) for one in explainer._ended]
        found += [("inrush", one.since_s) for one in explainer._inrushes]
        found += [("rvc", chain._events.changing_since_s)] if chain._events else []
        found += [("transient", event.t_s) for event in chain.transients._waiting] if chain.transients else []
        if (motor := explainer._motor) and motor.t_s + motor.stages[-1].after_s > now_s - _RECENT_S:
            found.append(("motor", motor.t_s))
        return sorted((kind, t_s) for kind, t_s in found if t_s is not None)

    def _long_intervals(self) -> list[Table]:
        meter, two_hours = self.meter, TwoHours(self._columns)
        rows = [longer for row in self.notes.ten_minutes for longer in two_hours.add(row, meter.start_ns)]
        meter._tables.add_wide("2h", np.reshape(rows, (-1, 3 * len(self._columns))))
        if meter._flicker:
            flicker, end = meter._flicker._meter, 2 + 3 * meter._flicker._meter.inputs
            flicker.reset()
            for row, counts in self.notes.flicker:
                row[4:end:3] = flicker._plt(row[0], row[2:end:3], counts)
            values = np.reshape([row for row, _ in self.notes.flicker], (-1, len(flicker.columns)))
            meter._tables.add("flicker", flicker.columns, values)
        return meter._tables.take(meter.start_ns)


def _name(event: Event) -> str:
    return waveform_name(event.kind, round(event.t_s, 6))
