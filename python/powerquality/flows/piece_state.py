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
from ..meter.two_hours import TwoHours
from ..meter.waveform_capture import Allowance
from ..records import Array, Event, Result, Table, Waveform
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


class Piece(Meter):
    """As ``pq_meter`` sets one up. It can be pickled, to carry on in another process."""

    def reset(self) -> None:
        super().reset()
        transients = self._chain.transients
        self._diagnosis = cast(Explainer, self._chain.explainer)
        self._wavelets = cast(WaveletDetector, transients.detector) if transients else None
        self._told: deque[tuple[float, str]] = deque(maxlen=1000)
        self.begin()

    @property
    def stride(self) -> int:
        """Samples. A lead-in that starts at a multiple has its filters in step with the run before it."""
        strides = [part.stride for part in (self._lock, self._windower, self._flicker) if part]
        return math.lcm(*strides, self._wavelets._hop if self._wavelets else 1)

    def lead_in(self, first: int, for_flicker: Iterable[Array], middle: int, rest: Iterable[Array]) -> None:
        """Take the samples from position ``first``. Up to ``middle`` only the flickermeter needs them."""
        if self._flicker:
            self._flicker.skip(first)
            for x in for_flicker:
                self._flicker.process(self._settings.arrange(x), self.start_ns)
        self._start_lock(middle, after_gap=False)
        for x in rest:
            self.sift(self.process(x))
        self.sift(self.pause())

    def begin(self) -> None:
        """Count and note from here on."""
        self.notes = Notes()
        self._aggregates.two_hours = self._capture.allowance = self._diagnosis._usual = cast(Any, self.notes)
        for part in self._counters():
            part.recount()

    def pause(self) -> list[Result]:
        """The samples have reached a seam: work off all that has gathered."""
        return self._measure(thorough=True)

    def sift(self, results: Iterable[Result]) -> list[Result]:
        """Note the results that ``conclude`` needs, and return those that can be written as they are."""
        final: list[Result] = []
        for result in results:
            if isinstance(result, Event) and not result.open:
                self.notes.events.append(result)
                self._told.append((result.t_s + result.duration_s, _name(result)))
            elif isinstance(result, Table) and result.name == "flicker" and self._flicker:
                self.notes.flicker += [(row, self._flicker.counts_for_plt(row)) for row in result.values]
            elif isinstance(result, Table | Waveform):
                final.append(result)
        return final

    def fingerprint(self) -> Fingerprint:
        """Call it after ``pause``."""
        lock, voltages, wavelets = self._lock, self._chain.voltage_events, self._wavelets
        recent_s = float(lock.seconds(lock.length)) - _RECENT_S
        pending = self._pending(recent_s)
        flicker_flags, pinst = self._flicker.so_far() if self._flicker else ([], np.empty(0))
        facts = [
            [kind for kind, _ in pending],
            # Only the meter that has seen something old from its start can carry on with it.
            lock.origin if any(-math.inf < t_s < recent_s for _, t_s in pending) else None,
            sorted(name for end_s, name in self._told if end_s > recent_s),
            sorted(waveform_name(*key) for key in self._capture.wanted),
            self._aggregates.so_far(),
            self._values.rotation.state,
            flicker_flags,
            wavelets and max(wavelets._rested - lock.length // wavelets._hop, 0),
        ]
        times_s = [*(t_s for _, t_s in pending), self._judged_s, lock.seconds(self._windower.position)]
        if self._diagnosis._breaker_s > recent_s - RECLOSING_S:
            times_s.append(self._diagnosis._breaker_s)
        levels = voltages.reference.copy() if voltages else np.empty(0)
        return Fingerprint(facts, np.array(times_s), levels, pinst)

    def absorb(self, earlier: "Piece") -> None:
        """Add the totals and notes of all that came before."""
        for ours, theirs in zip(self._counters(), earlier._counters()):
            ours.merge(theirs)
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
        return [*self._long_intervals(), *events, self.summary()], unwanted

    def _counters(self) -> tuple[Any, ...]:
        """The parts that count over the whole run. Each can ``recount``, and ``merge`` an earlier one."""
        return self._totals, self._energy, self._aggregates, self._frequency, self._values.rotation

    def _pending(self, since_s: float) -> list[tuple[str, float]]:
        """What has begun and is not yet told, or may bear on what is told later."""
        chain, found = self._chain, self._diagnosis._pending(since_s)
        found += [("rvc", chain.voltage_events.changing_since_s)] if chain.voltage_events else []
        found += [("transient", event.t_s) for event in chain.transients.waiting] if chain.transients else []
        return sorted((kind, t_s) for kind, t_s in found if t_s is not None)

    def _long_intervals(self) -> list[Table]:
        two_hours = TwoHours(self._columns)
        rows = [longer for row in self.notes.ten_minutes for longer in two_hours.add(row, self.start_ns)]
        self._tables.add_wide("2h", np.reshape(rows, (-1, 3 * len(self._columns))))
        if self._flicker:
            self._tables.add("flicker", self._flicker.columns, self._flicker.with_plt(self.notes.flicker))
        return self._tables.take(self.start_ns)


def _name(event: Event) -> str:
    return waveform_name(event.kind, round(event.t_s, 6))
