# SPDX-License-Identifier: GPL-3.0-or-later
"""Sags, swells and transients by wavelet multiresolution analysis. See docs/methods/wavelet_detector.md."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..dsp import checks
from ..dsp.stream import History
from ..errors import InputError
from ..records import Array, Event
from ._wavelet_analysis import SHORTEST_LEVEL, Disturbance, Multiresolution, Transient
from ._wavelet_levels import Excursions, names
from ._wavelet_ringing import MIN_PERIOD, find_ringing
from ._wavelet_scan import LEAD_IN, REACH, Scan, Scanner, between, departure

# In frames of about half a cycle:
_LONGEST = 24  # of one disturbance; a longer one is followed by its RMS alone
_APART = 4  # of quiet between two disturbances
_GATHERED = 50  # to wait for before working
_FITTED = (-10, 8)  # around a stirred frame: what is searched for ringing
_ONSETS = (-3, 3)  # and where that may start
_REST = 50  # that pay for each part fitted in vain, so that a restless supply cannot use up the processor
_MOST_WASTED = 24  # parts for each phase that may be unpaid
_BEHIND = LEAD_IN + REACH + _APART
_AHEAD = _LONGEST + _APART + REACH


class WaveletDetector:
    """Locates and classifies dips, swells, interruptions and transients (Pardeshi, Ramamoorty and Kelkar).

    Args:
        samp_rate: in S/s.
        nominal_freq: 50 or 60 Hz.
        nominal_voltage: declared RMS of each input.
        phases: 1 to 3 voltages, named ``va``, ``vb`` and ``vc`` in events.
        dip_pct, swell_pct, interruption_pct: thresholds of RMS, in per cent of nominal.
        transient_pct: least departure from the steady wave, in per cent of the nominal peak.
        wavelet: ``db1`` to ``db10``. The paper's "Daub4" is ``db2`` or ``db4``.
        levels: depth of the decomposition. Default: as deep as leaves the fundamental in the approximation.

    Attributes:
        latency_s: an event is returned by the time the samples are this far past its end.
    """

    MIN_SAMPLES_PER_CYCLE = checks.MIN_SAMPLES_PER_CYCLE

    def __init__(
        self,
        samp_rate: float,
        nominal_freq: float = 50,
        nominal_voltage: float = 230,
        phases: int = 1,
        dip_pct: float = 90,
        swell_pct: float = 110,
        interruption_pct: float = 10,
        transient_pct: float = 10,
        wavelet: str = "db4",
        levels: int | None = None,
    ) -> None:
        self.samp_rate, self.nominal_freq = checks.rates(samp_rate, nominal_freq)
        self.nominal_voltage = checks.positive("nominal_voltage", nominal_voltage)
        self.inputs = checks.integer("phases", phases, 1, 3)
        self._pct: dict[str, float] = {}
        self.set_thresholds(
            dip_pct=dip_pct,
            swell_pct=swell_pct,
            interruption_pct=interruption_pct,
            transient_pct=transient_pct,
        )
        cycle = self.samp_rate / self.nominal_freq
        deepest = int(math.log2(cycle / 3.9))
        self.levels = deepest if levels is None else checks.integer("levels", levels, 1, deepest)
        self._analysis = Multiresolution(wavelet, self.levels)
        self._scanner = Scanner(cycle)
        self._hop = self._scanner.hop
        self.latency_s = (_GATHERED + _AHEAD + 2 * _APART) * self._hop / self.samp_rate
        self.reset()

    def set_thresholds(self, **thresholds: float) -> None:
        """Change any of ``dip_pct``, ``swell_pct``, ``interruption_pct`` and ``transient_pct``."""
        ranges = {
            "dip_pct": (1, 97),
            "swell_pct": (103, 1000),
            "interruption_pct": (0, 90),
            "transient_pct": (1, 1000),
        }
        pct = self._pct | {
            name.removesuffix("_pct"): checks.number(
                name, value, *ranges[checks.one_of("threshold", name, ranges)]
            )
            for name, value in thresholds.items()
        }
        if pct["interruption"] >= pct["dip"]:
            raise InputError(
                f"interruption_pct ({pct['interruption']:g}) must be below dip_pct ({pct['dip']:g})"
            )
        self._pct = pct

    def reset(self) -> None:
        self._history = History(self.inputs, -_BEHIND * self._hop, np.float32)
        self._history.append(np.full((self.inputs, _BEHIND * self._hop), np.nan))
        self._done = 0  # frames
        self._restless = False  # the next frames continue an overlong disturbance
        self._searched = 0  # frames before this need no search for ringing
        self._rested = 0  # the frame by which all fitting in vain is paid for
        self._reported: list[tuple[int, int]] = []  # spans of the latest transients, in samples
        self._excursions = Excursions(self.nominal_voltage, self.inputs)
        self._events: list[Event] = []

    def process(self, chunk: ArrayLike) -> list[Event]:
        """Take samples, (phases, n) or (n,); return the events that have opened or closed."""
        with np.errstate(over="ignore"):
            x = checks.samples(chunk, self.inputs, np.float32)
        step = max(2**18, 2 * _AHEAD * self._hop)
        for at in range(0, x.shape[1], step):
            self._history.append(x[:, at : at + step])
            if (ready := self._history.end // self._hop - _AHEAD) >= self._done + _GATHERED:
                self._work(ready)
        events, self._events = self._events, []
        return events

    def finish(self) -> list[Event]:
        """The samples have ended: return all that is pending. ``reset`` must follow before more."""
        end = self._history.end
        self._history.append(np.full((self.inputs, (_AHEAD + _APART + 1) * self._hop), np.nan))
        self._work(self._history.end // self._hop - _AHEAD)
        self._events += self._excursions.finish(end / self.samp_rate)
        events, self._events = self._events, []
        return events

    def _work(self, ready: int) -> None:
        """Deal with the frames before ``ready``, and with all of a disturbance that starts among them."""
        self._excursions.nominal = self.nominal_voltage
        origin = self._done - _BEHIND
        self._offset = origin * self._hop
        x = self._history.between(self._offset, (ready + _AHEAD) * self._hop)
        smallest = min(self._pct["transient"], 100 - self._pct["dip"], self._pct["swell"] - 100)
        scan = self._scanner(x, self.nominal_voltage, smallest / 200)
        busy = np.flatnonzero(scan.busy)

        at, ready = _BEHIND, ready - origin
        while at < ready:
            busy = busy[busy >= at]
            if not len(busy) or busy[0] > ready:
                self._advance(x, scan, at, ready)
                at, self._restless = ready, False
                break
            first = int(busy[0])
            self._advance(x, scan, at, first - 1)
            run = busy[: np.argmax(np.diff(busy, append=np.inf) > _APART) + 1]
            began = not (self._restless and first < at + _APART)
            self._restless = run[-1] >= first + _LONGEST
            last = first + _LONGEST - 1 if self._restless else int(run[-1])
            self._examine(x, scan, first, last, began)
            at = last + (1 if self._restless else 3)
            for frame in _due(scan, first - 1, at):
                self._search(x, scan, frame)
        self._done = origin + at
        self._history.forget((self._done - _BEHIND) * self._hop)

    def _advance(self, x: Array, scan: Scan, first: int, stop: int) -> None:
        """Go through frames that are not busy. Events keep their order, wherever a chunk ends."""
        for frame in _due(scan, first, stop):
            self._follow_frames(scan, first, frame + _APART)
            self._search(x, scan, frame)
            first = frame + _APART
        self._follow_frames(scan, first, stop)

    def _search(self, x: Array, scan: Scan, frame: int) -> None:
        """Report the ringing near a stirred frame that comparing neighbouring cycles has not found."""
        hop, period = self._hop, float(scan.period[frame])
        here = self._offset + frame * hop
        if here < self._searched * hop or self._is_reported(here, hop, period + hop):
            return
        self._rested = max(self._rested, here // hop)
        if period < MIN_PERIOD or self._rested - here // hop > _REST * _MOST_WASTED * self.inputs:
            return
        self._searched = here // hop + _ONSETS[1]
        first, stop = (frame + reach for reach in _FITTED)
        found, parts = find_ringing(
            x[:, first * hop : stop * hop],
            period,
            range(*((frame + reach - first) * hop for reach in _ONSETS)),
            # A swell does not raise the threshold, but a supply that is above nominal throughout does.
            self._least(np.fmin.reduce(scan.rms[:, frame - _APART : stop], axis=1)),
            scan.stirred[:, frame : frame + _APART].any(axis=1),
        )
        if not found:
            self._rested += _REST * parts
        for ringing in found:
            start = self._offset + first * hop + ringing.start
            if not self._is_reported(start, hop, hop):
                energies = self._analysis.energies(ringing.samples) / self.samp_rate
                details = {"level_energy": energies.tolist(), "decay_s": ringing.decay / self.samp_rate}
                self._report(start, ringing.stop - ringing.start, Transient(ringing.peaks, True), details)

    def _is_reported(self, at: int, before: float, after: float) -> bool:
        return any(start - before <= at < stop + after for start, stop in self._reported)

    def _least(self, rms: Array | float) -> float:
        """The lowest peak that is a transient."""
        level = np.fmax.reduce(np.ravel(rms), initial=self.nominal_voltage)
        return float(self._pct["transient"] / 100 * math.sqrt(2) * level)

    def _examine(self, x: Array, scan: Scan, first: int, last: int, began: bool) -> None:
        """Locate and classify what made the frames from ``first`` to ``last`` busy."""
        hop = self._hop
        periods = float(scan.period[first - 2]), float(scan.period[last + 2])
        # From here on, indices count from the first sample that can matter.
        skipped = (first - 2 * _APART) * hop
        x = x[:, skipped : (last + 2 * _APART) * hop].astype(float)
        low, high = (first - 1) * hop - skipped, (last + 1) * hop - skipped
        quiet = [(np.arange(at, at + 3 * hop), p) for at, p in zip((low - 3 * hop, high + hop), periods)]
        sides = [(x[:, n] - between(x, n - p, p), departure(x, n, n - p, p)) for n, p in quiet]
        # Each edge is judged by the noise on its own side, if the record holds that.
        before, after = (
            self._analysis.bars(*(other if np.isnan(own[0]).mean() > np.isnan(other[0]).mean() else own))
            for own, other in (sides, sides[::-1])
        )
        if (scan.rms[:, first - 2] > scan.rms[:, last + 3] / 2).all():  # a long tail is no noise
            after = [np.minimum(*pair) for pair in zip(before, after)]
        start = stop = None
        if began:
            start = self._analysis.onset(_change(x, low, high, -periods[0]), before)
        if not self._restless:
            stop = self._analysis.onset(_change(x, low, high, periods[1])[:, ::-1], after)
        if start is None or stop is None:
            # With an edge unknown, windows of a cycle carry on from those of the frames, or up to them.
            start = low + start if start is not None else None
            stop = high - stop if stop is not None else None
            span = (
                low - hop if start is None else start,
                high + 2 * hop * (not self._restless) if stop is None else stop,
            )
            self._follow_levels(x, skipped, span, periods, (start is not None, stop is not None))
            return

        start, stop = low + start, high - stop
        if stop <= start:  # one edge, found from both sides
            start = stop = (start + stop) // 2
        elif self._find_transient(
            x,
            skipped,
            (start, stop),
            periods,
            np.fmax.reduce(np.abs(np.hstack([side[1] for side in sides])), axis=1),
        ):
            return
        self._follow_levels(x, skipped, (start, stop), periods, (True, True))

    def _find_transient(
        self, x: Array, skipped: int, span: tuple[int, int], periods: tuple[float, float], background: Array
    ) -> bool:
        start, stop = span
        before, after = _rms(x, start - periods[0], periods[0]), _rms(x, stop, periods[1])
        state = self._excursions.beyond(before, self._pct)
        if (state != self._excursions.beyond(after, self._pct)).any() or state[-1].all():
            return False
        disturbance = Disturbance(x, start, stop, periods)
        if not (transient := disturbance.transient(self._analysis, self._least(before), background)):
            return False
        self._report(self._offset + skipped + start, stop - start, transient, self._details(disturbance))
        return True

    def _report(self, start: int, length: int, transient: Transient, details: dict[str, Any]) -> None:
        self._reported = [*self._reported[-3:], (start, start + length)]
        peak = float(transient.peaks.max())
        event = Event(
            "transient",
            start / self.samp_rate,
            length / self.samp_rate,
            peak,
            100 * peak / (math.sqrt(2) * self.nominal_voltage),
            names(transient.peaks > 0),
            category=f"{'oscillatory' if transient.oscillatory else 'impulsive'} transient",
            details=details,
        )
        self._events.append(event)

    def _follow_levels(
        self,
        x: Array,
        skipped: int,
        span: tuple[int, int],
        periods: tuple[float, float],
        edges: tuple[bool, bool],
    ) -> None:
        """Measure in windows that straddle neither end of ``span``; ``edges`` says which ends are located."""
        (start, stop), period = span, periods[0]
        points: list[tuple[float, Array]] = []
        if stop - start >= period:
            firsts = np.linspace(start, stop - period, math.ceil((stop - start - period) / self._hop) + 1)
            points = [(at + period / 2, _rms(x, at, period)) for at in firsts]
            if edges[0]:
                whole = points[0][1]  # the record may end before it does
                points[0] = start, np.where(np.isnan(whole), _rms(x, start, period / 2 - 1), whole)
        elif stop - start >= SHORTEST_LEVEL * period:
            points = [(start, _rms(x, (start + stop - period / 2) / 2, period / 2))]
        if edges[1]:
            points.append((stop, _rms(x, stop, periods[1])))
        if points:
            details = self._details(Disturbance(x, start, max(stop, start + round(period)), periods))
            at, rms = zip(*points)
            self._follow(skipped + np.array(at), np.array(rms).T, details)

    def _follow_frames(self, scan: Scan, first: int, stop: int) -> None:
        centres = np.arange(first + 1, stop + 1) * self._hop - scan.period[first:stop] / 2
        self._follow(centres, scan.rms[:, first:stop], {})

    def _follow(self, at: Array, rms: Array, details: dict[str, Any]) -> None:
        self._events += self._excursions.follow((self._offset + at) / self.samp_rate, rms, self._pct, details)

    def _details(self, disturbance: Disturbance) -> dict[str, Any]:
        energies = disturbance.energies(self._analysis, disturbance.worst_phase())
        return {"level_energy": (energies / self.samp_rate).tolist()}


def _due(scan: Scan, first: int, stop: int) -> list[int]:
    """The stirred frames to search while passing these: late enough for what is busy to come first."""
    stirred = scan.stirred[:, first - _APART : stop - _APART].any(axis=0)
    return [first - _APART + int(frame) for frame in np.flatnonzero(stirred)]


def _change(x: Array, first: int, stop: int, shift: float) -> Array:
    n = np.arange(first, stop)
    return departure(x, n, n + shift, abs(shift))


def _rms(x: Array, first: float, length: float) -> Array:
    n = np.arange(math.floor(first), math.ceil(first + length))
    weights = np.minimum(n + 1, first + length) - np.maximum(n, first)
    return np.sqrt(x[:, n] ** 2 @ weights / length)
