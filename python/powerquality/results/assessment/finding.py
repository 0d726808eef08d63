# SPDX-License-Identifier: GPL-3.0-or-later
"""One test of one limit: what the values show, and whether they are evidence enough. See docs/report.md."""

import enum
import math
import re

import numpy as np

from ...records import Array, Flag, Table
from ..coverage import EXCEPTION
from ..layout import step_s
from .limits import Limit, Standard, Test
from .measured_supply import Supply
from .percentiles import AT_LIMIT, Percentiles, Period, usage
from .readings import STILL_TRUE, Readings
from .stand_ins import StandIns
from .unjudged_time import UnjudgedTime

INTERVAL_S = {"3s": 3, "10s": 10, "10min": 600, "2h": 7200}
# The part of a period that values must cover for a formal result. The standards leave it open.
MIN_COVERAGE = {"3s": 0.9, "10s": 0.9, "10min": 0.9, "2h": 0.5}
MOMENTARY_S = 3.0  # IEEE 1159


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
        self._interval_s = INTERVAL_S[test.interval]
        self._is_flicker = self.readings.table == "flicker"
        self._row_s = step_s(self.readings.table)  # less than the interval for a Plt, which slides by its Pst
        self.from_s = self._reached_s = supply.coverage.kept_from_s(self.readings.table)
        period_s = test.period_days * 86_400
        self._statistics = Percentiles(
            self.low, self.high, test.share_pct, period_s, self._end_s, self.from_s
        )
        self._stand_ins = StandIns(supply, self.readings, test)
        self._unjudged = UnjudgedTime(supply, self.readings, self._interval_s)
        self._rows = self._flagged_but_usable = 0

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
        t_s, (values, flags) = table["t_s"], self.readings.with_channel_flags(table)
        steps = np.diff(t_s, prepend=self._reached_s)
        self._unjudged.rowless_s += float((steps - self._row_s)[steps > 1.5 * self._row_s].sum())
        self._reached_s, self._rows = float(t_s[-1]), self._rows + len(table)

        each = self.readings.for_each_series
        flagged, unusable = flags != 0, flags & ~self._usable_flags() != 0
        measured = np.isfinite(values).reshape(*flags.shape, -1).any(axis=-1)  # (rows, roles), as the flags
        usable = measured & ~unusable
        self.flagged += int((measured & flagged).any(axis=1).sum())
        self.used += int(usable.any(axis=1).sum())
        self._flagged_but_usable += int((usable.any(axis=1) & ~(usable & ~flagged).any(axis=1)).sum())
        if (measured & unusable).any():
            seconds = np.minimum(steps, self._row_s) * self._interval_s / self._row_s
            self._unjudged.note_unusable(np.where(each(unusable), values, np.nan), each(flags), seconds)
            values = np.where(each(unusable), np.nan, values)
        self._statistics.add(t_s, values, each(flagged))

    def finish(self) -> None:
        self._look_at_the_end()
        periods, counts_flagged = self._periods()
        spare = self.test.allowance  # the share of values that could still be outside
        if any(every.count.any() for _, every in periods):
            self._decide(periods, np.array(counts_flagged))
            spare -= max(np.max(clean.outside / np.maximum(clean.count, 1)) for clean, _ in periods)
        else:
            self.reasons = [self._why_no_values()]
        if not self.is_outside and (doubt := self.doubt or self._doubt(spare)):
            self.leave_open(doubt)

    def leave_open(self, doubt: str) -> None:
        self.doubt = doubt
        self.status = Status.INCONCLUSIVE if self.status else Status.NOT_ASSESSED

    def _usable_flags(self) -> int:
        # One dip gives a Pst of ten, and that is not flicker.
        rare = self._supply.coverage.disturbed_s <= EXCEPTION * self._end_s
        return int(Flag.MISSING) if self._is_flicker and rare else STILL_TRUE

    def _look_at_the_end(self) -> None:
        """What came after the last whole interval makes no value, but must not hide an excess."""
        rest_s = self._end_s - self._reached_s
        if self._rows and rest_s > 1 and self.test.interval != "3s" and not self._is_flicker:
            values = self._stand_ins.mean_after(self._reached_s)
            self._unjudged.note_unusable(values, np.full(values.shape, int(Flag.PARTIAL)), np.array([rest_s]))
            self._unjudged.note_unlocked(self._reached_s)

    def _periods(self) -> tuple[list[tuple[Period, Period]], list[Array]]:
        """Each period without its flagged values and with them; and for which series the second counts."""
        if self.used:
            periods, allowance = self._statistics.finish(), self.test.allowance
            # Flags excuse values only while they are the exception.
            return periods, [
                every.count - clean.count > allowance * every.count + 1e-9 for clean, every in periods
            ]
        if self._is_flicker:
            return [], []
        self.overall, self.from_s = True, 0.0
        clean, every = self._stand_ins.whole_recording()
        if every is not clean or not clean.count.any():
            self._unjudged.note_unlocked(None)
        return [(clean, every)], [(every.count > 0) & (every is not clean)]

    def _decide(self, periods: list[tuple[Period, Period]], counts_flagged: Array) -> None:
        """Arrays here are (without or with the flagged values, periods, series)."""
        percentiles = np.array([[period.percentile for period in both] for both in periods]).swapaxes(0, 1)
        counts = np.array([[period.count for period in both] for both in periods]).swapaxes(0, 1)
        usages = np.nan_to_num(usage(percentiles, self.low, self.high), nan=-1.0)
        usages[1][~counts_flagged] = -1.0
        series = len(self.series)
        worst = usages.reshape(-1, series).argmax(axis=0)
        self.percentile = percentiles.reshape(-1, series)[worst, np.arange(series)]

        needed_s = MIN_COVERAGE[self.test.interval] * self.test.period_days * 86_400
        covered = counts * self._interval_s >= needed_s
        # Lacking orders or periods cannot undo an excess, but a doubt about the limit can.
        failed = (
            covered & (usages > AT_LIMIT) & (self._long_enough() and not self.overall and not self.reasons)
        )
        deciding = np.argmax(usages + 1e9 * failed)  # a failure before any indication
        way, number, self.index = map(int, np.unravel_index(deciding, usages.shape))
        self.period = periods[number][way]
        self.without_flagged, self.with_flagged = percentiles[:, number, self.index].tolist()
        self.counts_flagged = bool(counts_flagged[number, self.index])
        self.used -= 0 if self.counts_flagged else self._flagged_but_usable
        self.reasons += self._shortcomings(covered[1])

        by_events_alone = self.overall and usages[0].max() <= AT_LIMIT
        if usages.max() <= AT_LIMIT:
            self.status = Status.INDICATIVE_WITHIN if self.reasons else Status.PASS
        elif by_events_alone and self._supply.coverage.disturbed_s <= MOMENTARY_S:
            self.status = Status.INCONCLUSIVE
            self.doubt = "the recording is too short to tell its events from the supply"
        else:
            self.status = Status.FAIL if failed.any() else Status.INDICATIVE_OUTSIDE

    def _long_enough(self) -> bool:
        return self._end_s >= self.needed_days * 86_400 - 1 and self.spans_a_period

    def _shortcomings(self, covered: Array) -> list[str]:
        """Why the values make no formal result. ``covered`` is (periods, series)."""
        found, top = [], self.readings.top_order
        in_band = [series.order <= (top or math.inf) for series in self.series]
        if not self._long_enough():
            kept = "the recording" if self.spans_a_period else "what retention has kept"
            found.append(f"{kept} is shorter than {period_words(self.needed_days)}")
        elif self.overall or not covered[:, in_band].all():
            found.append(
                f"usable values cover less than {MIN_COVERAGE[self.test.interval] * 100:g} % of a period"
            )
        if top:
            found.append(f"the sample rate is too low for orders above {top}")
        return found

    def _doubt(self, spare: float) -> str:
        if self._is_flicker and not (self.status or self._unjudged.suspect_s):
            return ""
        if self.limit.quantity == "voltage" and self._supply.own_reference:
            return (
                "the nominal voltage or the scale was taken from the signal itself; give --nominal-voltage, "
                "and --scale if the samples are not volts"
            )
        return self._unjudged.doubt(self._end_s - self.from_s, spare, self._reached_s)

    def _why_no_values(self) -> str:
        if self._is_flicker and not self.flagged:
            return f"it takes a whole {interval_words(self.test.interval)} interval of the clock"
        if self.flagged or self._supply.overall_flag:
            return "every value is flagged"
        return "it was not measured"


def interval_words(interval: str) -> str:
    return re.sub(r"(\d+)", r"\1 ", interval)


def period_words(days: float) -> str:
    return {1.0: "a day", 7.0: "a week", 365.0: "a year"}.get(days, f"{days:g} days")
