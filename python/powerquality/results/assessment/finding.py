# SPDX-License-Identifier: GPL-3.0-or-later
"""One test of one limit: what the values show, and whether they are evidence enough. See docs/report.md."""

import enum
import math
import re

import numpy as np

from ...dsp.aggregation import Aggregate
from ...records import Array, Flag, Table
from .. import words
from ..coverage import WINDOW_S
from .limits import Limit, Standard, Test
from .measured_supply import Supply
from .percentiles import AT_LIMIT, Percentiles, Period, usage
from .readings import Readings

INTERVAL_S = {"3s": 3, "10s": 10, "10min": 600, "2h": 7200}
# The part of a period that values must cover for a formal result. The standards leave it open.
MIN_COVERAGE = {"3s": 0.9, "10s": 0.9, "10min": 0.9, "2h": 0.5}
EXCEPTION = 0.05  # the share of the time that is an exception, where a limit allows less or does not say
MOMENTARY_S = 3.0  # IEEE 1159
_LONGEST_BY_WINDOWS_S = 1800

_EVENTS = int(Flag.DIP | Flag.SWELL)
_STILL_TRUE = _EVENTS | int(Flag.MISSING)  # a value with no other flag is what the supply did


class Status(enum.IntEnum):
    """In rising order of what a reader must be told."""

    NOT_ASSESSED = 0
    INDICATIVE_WITHIN = 1
    PASS = 2
    INCONCLUSIVE = 3
    INDICATIVE_OUTSIDE = 4
    FAIL = 5


class Finding:
    """Give it the rows of ``readings.table`` with ``add``, then call ``finish``.

    Attributes:
        total: this is about the sum of a limit's harmonics, not the single orders.
        percentile: the worst of each series.
        period, index: the period and the series that decide, unless ``status`` is NOT_ASSESSED.
        without_flagged, with_flagged: that series' percentile both ways; NaN where there is no such value.
        counts_flagged: events were no exception, so the second of those counts too.
        used, flagged: rows that count, and rows with a flag.
        overall: the table had no usable row, so the recording as a whole stands in.
        from_s: where the rows begin, if retention has deleted earlier ones.
        needed_days: the shortest recording that can pass or fail.
        reasons: why the finding is indicative or not assessed.
        doubt: why the supply may be outside this limit although no value shows it.
    """

    period: Period
    index: int

    def __init__(
        self, supply: Supply, standard: Standard, limit: Limit, test: Test, total: bool = False
    ) -> None:
        self.needed_days = max(test.period_days, standard.period_days)
        self.limit, self.test, self.total = limit, test, total
        self.name = limit.name + ", total" * total
        self.readings = Readings(supply, limit, test, total)
        self.series, self.low, self.high = self.readings.series, self.readings.low, self.readings.high
        self.percentile = np.full(len(self.series), np.nan)
        self.without_flagged = self.with_flagged = math.nan
        self.status = Status.NOT_ASSESSED
        self.reasons: list[str] = []
        self.doubt = ""
        self.used = self.flagged = 0
        self.overall = self.counts_flagged = False

        self._supply, self._end_s = supply, supply.folder.duration_s
        self._interval_s, self._allowance = INTERVAL_S[test.interval], 1 - test.share_pct / 100
        self._row_s = 600 if self.readings.table == "flicker" else self._interval_s
        self.from_s = self._reached_s = supply.coverage.kept_from_s(self.readings.table, self._row_s)
        self._statistics = self._new_statistics(test.share_pct)
        self._rows = self._flagged_but_usable = 0
        self._spare = self._allowance  # the share of values that could still be outside
        self._rowless_s = 0.0
        # Of values that are outside the limit but cannot be held against the supply: time by their flags.
        self._suspect_s: dict[int, float] = {}

    @property
    def usage(self) -> Array:
        return usage(self.percentile, self.low, self.high)

    @property
    def is_outside(self) -> bool:
        return self.status >= Status.INDICATIVE_OUTSIDE

    @property
    def is_within(self) -> bool:
        return self.status in (Status.INDICATIVE_WITHIN, Status.PASS)

    @property
    def spans_a_period(self) -> bool:
        """Nothing was deleted, or what is left is a period of the test, or else a week."""
        return not self.from_s or self._end_s - self.from_s >= min(self.test.period_days, 7) * 86_400 - 1

    def add(self, table: Table) -> None:
        t_s, (values, flags) = table["t_s"], self.readings.of(table)
        steps = np.diff(t_s, prepend=self._reached_s)
        self._rowless_s += float((steps - self._row_s)[steps > 1.5 * self._row_s].sum())
        self._reached_s, self._rows = float(t_s[-1]), self._rows + len(table)
        measured = np.isfinite(values)
        self.flagged += int((measured & (flags != 0)).any(axis=1).sum())
        usable = measured & (flags & ~self._usable_flags() == 0)
        self.used += int(usable.any(axis=1).sum())
        self._flagged_but_usable += int((usable.any(axis=1) & ~(usable & (flags == 0)).any(axis=1)).sum())
        self._statistics.add(t_s, np.where(usable, values, np.nan), usable & (flags != 0))
        if (measured & ~usable).any():
            seconds = np.minimum(steps, self._row_s) * self._interval_s / self._row_s
            self._note_suspects(np.where(usable, np.nan, values), flags, seconds)

    def finish(self) -> None:
        periods = self._statistics.finish()
        if self._rows and self.readings.table != "flicker":
            self._look_at_the_end()
        if self.used:
            # Flags excuse values only while they are the exception.
            counts = [
                every.count - clean.count > self._allowance * every.count + 1e-9 for clean, every in periods
            ]
        else:
            periods, counts = self._whole_recording()
        if any(every.count.any() for _, every in periods):
            self._decide(periods, np.array(counts))
        else:
            self.reasons = [self._why_no_values()]
        if not self.is_outside and (doubt := self.doubt or self._doubt()):
            self.leave_open(doubt)

    def leave_open(self, doubt: str) -> None:
        self.doubt = doubt
        self.status = Status.INCONCLUSIVE if self.status else Status.NOT_ASSESSED

    def _usable_flags(self) -> int:
        # One dip gives a Pst of ten, and that is not flicker.
        rare = self._supply.coverage.disturbed_s <= EXCEPTION * self._end_s
        return int(Flag.MISSING) if self.readings.table == "flicker" and rare else _STILL_TRUE

    def _new_statistics(self, share_pct: float) -> Percentiles:
        period_s = self.test.period_days * 86_400
        return Percentiles(self.low, self.high, share_pct, period_s, self._end_s, self.from_s)

    def _note_suspects(self, values: Array, flags: Array, seconds: Array) -> None:
        outside = usage(values, self.low, self.high) > AT_LIMIT
        why = np.bitwise_or.reduce(flags * outside, axis=1)
        for flag in np.unique(why[why != 0]).tolist():
            self._suspect_s[flag] = self._suspect_s.get(flag, 0.0) + float(seconds[why == flag].sum())

    def _finer_table(self) -> str:
        if self.limit.quantity == "frequency":
            return "200ms"
        return "harmonics_3s" if self.readings.table.startswith("harmonics") else "3s"

    def _mean_after(self, after_s: float | None) -> Array:
        """One value for each series from the usable rows of the finer table, with or without events."""
        means = Aggregate(["x_hz" if self.limit.quantity == "frequency" else "x"] * len(self.series))
        shift = 100.0 * (self.limit.quantity == "voltage")
        for chunk in self._supply.folder.chunks(self._finer_table(), self.readings.columns, after_s):
            values, flags = self.readings.of(chunk)
            means.add(np.where(flags & ~(_STILL_TRUE | int(Flag.PARTIAL)), np.nan, values + shift))
            if self.limit.quantity == "frequency":
                self._rowless_s += WINDOW_S * np.count_nonzero(flags == Flag.UNLOCKED)
        return means.row()[None] - shift

    def _look_at_the_end(self) -> None:
        """What came after the last whole interval makes no value, but must not hide an excess."""
        if self._end_s - self._reached_s > 1 and self.test.interval != "3s":
            partial = np.full((1, len(self.series)), int(Flag.PARTIAL))
            self._note_suspects(
                self._mean_after(self._reached_s), partial, np.array([self._end_s - self._reached_s])
            )

    def _whole_recording(self) -> tuple[list[tuple[Period, Period]], list[Array]]:
        """With no usable interval, the clean windows stand in; and all, if events are no exception."""
        if self.readings.table == "flicker":
            return [], []
        self.overall, self.from_s = True, 0.0
        values, flags = self.readings.of(self._supply.whole_recording())
        clean = self._one_period(
            100, [(np.array([self._end_s]), np.where(flags & ~int(Flag.PARTIAL), np.nan, values))]
        )
        exceptional = self._supply.coverage.disturbed_s <= max(self._allowance, EXCEPTION) * self._end_s
        if exceptional and clean.count.all():
            return [(clean, clean)], [np.zeros(len(self.series), bool)]
        if self.limit.quantity == "voltage":
            # A mean would set a swell off against a dip, or against the healthy rest.
            table = "200ms" if self._end_s <= _LONGEST_BY_WINDOWS_S else "3s"
            read = (
                (c["t_s"], *self.readings.of(c))
                for c in self._supply.folder.chunks(table, self.readings.columns)
            )
            rows = [(t_s, np.where(flags & ~_STILL_TRUE, np.nan, values)) for t_s, values, flags in read]
        else:
            rows = [(np.array([self._end_s]), self._mean_after(None))]
        every = self._one_period(min(self.test.share_pct, 100 - 100 * EXCEPTION), rows)
        return [(clean, every if every.count.any() else clean)], [every.count > 0]

    def _one_period(self, share_pct: float, rows: list[tuple[Array, Array]]) -> Period:
        statistics = Percentiles(self.low, self.high, share_pct, self._end_s + 1, self._end_s)
        for t_s, values in rows:
            statistics.add(t_s, values)
        return statistics.finish()[0][1]

    def _decide(self, periods: list[tuple[Period, Period]], counts_flagged: Array) -> None:
        """Arrays here are (without or with the flagged values, periods, series)."""
        percentiles = np.array([[period.percentile for period in both] for both in periods]).swapaxes(0, 1)
        counts = np.array([[period.count for period in both] for both in periods]).swapaxes(0, 1)
        used = np.nan_to_num(usage(percentiles, self.low, self.high), nan=-1.0)
        used[1][~counts_flagged] = -1.0
        flat = (-1, len(self.series))
        self.percentile = percentiles.reshape(flat)[
            used.reshape(flat).argmax(axis=0), np.arange(len(self.series))
        ]

        coverage = MIN_COVERAGE[self.test.interval]
        covered = counts * self._interval_s >= coverage * self.test.period_days * 86_400
        long_enough = self._end_s >= self.needed_days * 86_400 - 1 and self.spans_a_period
        # Lacking orders or periods cannot undo an excess, but a doubt about the limit can.
        failed = covered & (used > AT_LIMIT) & (long_enough and not self.overall and not self.reasons)
        way, number, self.index = map(int, np.unravel_index(np.argmax(used + 1e9 * failed), used.shape))
        self.period = periods[number][way]
        self.without_flagged, self.with_flagged = percentiles[:, number, self.index].tolist()
        self.counts_flagged = bool(counts_flagged[number, self.index])
        self.used -= 0 if self.counts_flagged else self._flagged_but_usable
        self._spare = self._allowance - max(np.max(c.outside / np.maximum(c.count, 1)) for c, _ in periods)

        top = self.readings.top_order
        in_band = [series.order <= (top or math.inf) for series in self.series]
        if not long_enough:
            kept = "the recording" if self.spans_a_period else "what retention has kept"
            self.reasons.append(f"{kept} is shorter than {period_words(self.needed_days)}")
        elif self.overall or not covered[1][:, in_band].all():
            self.reasons.append(f"usable values cover less than {coverage * 100:g} % of a period")
        if top:
            self.reasons.append(f"the sample rate is too low for orders above {top}")
        if used.max() <= AT_LIMIT:
            self.status = Status.INDICATIVE_WITHIN if self.reasons else Status.PASS
        elif self.overall and used[0].max() <= AT_LIMIT and self._supply.coverage.disturbed_s <= MOMENTARY_S:
            self.status, self.doubt = (
                Status.INCONCLUSIVE,
                "the recording is too short to tell its events from the supply",
            )
        else:
            self.status = Status.FAIL if failed.any() else Status.INDICATIVE_OUTSIDE

    def _doubt(self) -> str:
        """Could the time that was not judged hold enough to break the limit?"""
        supply, span_s = self._supply, self._end_s - self.from_s
        if self.readings.table == "flicker" and not (self.status or self._suspect_s):
            return ""
        if self.limit.quantity == "voltage" and supply.own_reference:
            return "the nominal voltage was taken from the signal itself; give it with --nominal-voltage"
        # A tenth of an interval cannot hide a value, and no survey is without a thousandth.
        room_s = max(self._spare * span_s, min(0.1 * self._interval_s, EXCEPTION * span_s), 0.001 * span_s)
        coverage, channels = supply.coverage, self.readings.channels
        if self.limit.quantity == "frequency":  # any one voltage shows it, clipped or not
            unknown_s = min(map(coverage.lost_s, channels), default=0.0)
        else:
            unknown_s = max(map(coverage.unknown_s, channels), default=0.0)
        unknown_s = max(unknown_s * span_s / (self._end_s or 1), self._rowless_s)
        if unknown_s > room_s:
            return f"for {_part(unknown_s, span_s)} the signal was missing, clipped or not mains"

        excused = int(Flag.INTERRUPTION) | _EVENTS * (self.readings.table == "flicker")
        in_events_s = sum(seconds for flag, seconds in self._suspect_s.items() if flag & excused)
        if coverage.off_s > EXCEPTION * span_s:
            return f"the supply was off for {_part(coverage.off_s, span_s)}"
        suspect_s = sum(self._suspect_s.values())
        if in_events_s > max(room_s, EXCEPTION * span_s) or unknown_s + suspect_s - in_events_s > room_s:
            why = (
                words.flags(int(np.bitwise_or.reduce(list(self._suspect_s))))
                or "covering only part of an interval"
            )
            return f"values for {_part(suspect_s, span_s)} are outside the limit, but flagged for {why}"
        return ""

    def _why_no_values(self) -> str:
        if self.readings.table == "flicker" and not self.flagged:
            return f"it takes a whole {interval_words(self.test.interval)} interval of the clock"
        if self.flagged or self._supply.overall_flag:
            return "every value is flagged"
        return "it was not measured"


def interval_words(interval: str) -> str:
    return re.sub(r"(\d+)", r"\1 ", interval)


def period_words(days: float) -> str:
    return {1.0: "a day", 7.0: "a week", 365.0: "a year"}.get(days, f"{days:g} days")


def _part(seconds: float, span_s: float) -> str:
    return (
        "the whole time"
        if seconds > 0.97 * span_s
        else f"{words.duration(seconds)} of {words.duration(span_s)}"
    )
