# SPDX-License-Identifier: GPL-3.0-or-later
"""Judging a results folder against limits."""

import enum
import math
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ...records import Array, Flag, Table
from .limits import MAX_ORDER, Limit, Standard, Test
from .measured_supply import Supply
from .percentiles import AT_LIMIT, Percentiles, Period, usage

INTERVAL_S = {"3s": 3, "10s": 10, "10min": 600, "2h": 7200}
# The part of a period that clean values must cover. It is our choice: the standards leave it open.
# One dip flags a whole 2 h value, so an ordinary week loses many of those.
MIN_COVERAGE = {"3s": 0.9, "10s": 0.9, "10min": 0.9, "2h": 0.5}
LONGEST_DIP_S = 60.0
THD_ORDERS = 40
_PST_PER_PLT = 12
_LOW_VOLTAGE = 400.0

# The table (None: that of the interval) and column of the quantities that are not harmonics.
_COLUMNS = {
    "frequency": ("frequency", "f_hz"),
    "voltage": (None, "{}_rms"),
    "pst": ("flicker", "{}_pst"),
    "plt": ("flicker", "{}_plt"),
    "unbalance": (None, "v_neg_pct"),
    "thd": (None, "{}_thd_pct"),
    "signalling": (None, "{}_signal_v"),
}


class Status(enum.IntEnum):
    """In rising order of what a reader must be told."""

    NOT_ASSESSED = 0
    INDICATIVE_WITHIN = 1
    PASS = 2
    INDICATIVE_OUTSIDE = 3
    FAIL = 4


class Series(NamedTuple):
    role: str  # empty for a quantity of the whole system
    order: int  # 0 for all but single harmonics


class Finding:
    """One test of one limit. Values are in per cent as the limit is, or as they are for flicker.

    Attributes:
        total: this is about the sum of a limit's harmonics, not the single orders.
        series, low, high, percentile: each channel and order, its limits, and its worst percentile.
        period, index: the period and the series that decide, unless ``status`` is NOT_ASSESSED.
        used, flagged: rows that count, and rows left out.
        kept: flagged rows that count all the same, as part of a long undervoltage or overvoltage.
        overall: the table had no clean row, so the value over the whole recording stands in.
        needed_days: the shortest recording that can pass or fail.
        reasons: why the finding is indicative or not assessed.
    """

    period: Period
    index: int

    def __init__(
        self, supply: Supply, standard: Standard, limit: Limit, test: Test, total: bool = False
    ) -> None:
        self.needed_days = max(test.period_days, standard.period_days)
        self.limit, self.test, self.total = limit, test, total
        self.name = limit.name + ", total" * total
        self.status = Status.NOT_ASSESSED
        self.reasons: list[str] = []
        self.used = self.flagged = self.kept = 0
        self.overall = False
        self._supply = supply
        self._recent_flags = np.zeros(_PST_PER_PLT - 1, int)
        self._thd_orders = THD_ORDERS

        table, self._column = _COLUMNS.get(limit.quantity, (f"harmonics_{test.interval}", "{}_h{}"))
        self.table = table or test.interval
        self._roles = supply.currents if limit.quantity == "harmonics_of_demand" else supply.voltages
        self._roles = self._roles if "{" in self._column else [""]
        highs = {0: limit.total} if total else limit.orders or {0: self._high()}
        self.series = [Series(role, order) for role in self._roles for order in highs]
        self.high = test.factor * np.array([highs[series.order] for series in self.series])
        self.low = np.full(len(self.series), test.factor * limit.low)
        self.percentile = np.full(len(self.series), np.nan)
        self._orders = np.array(range(2, MAX_ORDER + 1) if total else list(highs))
        self._top_order = 0
        self.columns = [self._column.format(r, h) for r in self._roles for h in (*self._orders, 1)]
        self._statistics = self._new_statistics()

    @property
    def usage(self) -> Array:
        return usage(self.percentile, self.low, self.high)

    def add(self, table: Table) -> None:
        """Take the next rows of ``self.table``."""
        values, flags = self._values(table), table["flag"].astype(int)
        measured = np.isfinite(values).any(axis=1)
        if self.limit.quantity == "plt":
            history = np.r_[self._recent_flags, flags]
            self._recent_flags = history[1 - _PST_PER_PLT :]
            flags = np.lib.stride_tricks.sliding_window_view(history, _PST_PER_PLT).any(axis=1) * measured
        kept = measured & self._in_long_event(table["t_s"], flags)
        used = kept | (measured & (flags == 0))
        self.used += int(used.sum())
        self.kept += int(kept.sum())
        self.flagged += np.count_nonzero(flags[~kept])
        if "thd_orders" in table.columns and self.limit.quantity == "thd":
            self._thd_orders = int(np.fmin.reduce(table["thd_orders"][used], initial=self._thd_orders))
        self._statistics.add(table["t_s"][used], values[used])

    def finish(self) -> None:
        if not self.used:
            flagged = self.flagged
            self._statistics = self._new_statistics()
            self.add(self._supply.whole_recording())
            self.overall, self.flagged = bool(self.used), flagged
        if not self.used:
            self.reasons = [self._why_no_values()]
            return
        periods = self._statistics.finish()
        percentiles = np.array([period.percentile for period in periods])
        used = np.nan_to_num(usage(percentiles, self.low, self.high), nan=-1.0)
        self.percentile = percentiles[used.argmax(axis=0), np.arange(len(self.series))]

        coverage = MIN_COVERAGE[self.test.interval]
        counts = np.array([period.count for period in periods])
        covered = counts * INTERVAL_S[self.test.interval] >= coverage * self.test.period_days * 86_400
        long_enough = self._supply.folder.duration_s >= self.needed_days * 86_400 - 1
        # Lacking orders or periods cannot undo an excess, but a doubt about the limit can.
        failed = covered & (used > AT_LIMIT) & (long_enough and not self.overall and not self.reasons)
        number, self.index = divmod(int(np.argmax(used + 1e9 * failed)), len(self.series))
        self.period = periods[number]

        in_band = [series.order <= self._top_order for series in self.series]
        if not long_enough:
            self.reasons.append(f"the recording is shorter than {period_words(self.needed_days)}")
        elif self.overall or not covered[:, in_band].all():
            self.reasons.append(f"clean values cover less than {coverage * 100:g} % of a period")
        if self._thd_orders < THD_ORDERS or self._top_order < self._orders[-1]:
            top = self._top_order or self._thd_orders
            self.reasons.append(f"the sample rate is too low for orders above {top}")
        if used.max() > AT_LIMIT:
            self.status = Status.FAIL if failed.any() else Status.INDICATIVE_OUTSIDE
        else:
            self.status = Status.INDICATIVE_WITHIN if self.reasons else Status.PASS

    def _new_statistics(self) -> Percentiles:
        period_s, duration_s = self.test.period_days * 86_400, self._supply.folder.duration_s
        return Percentiles(self.low, self.high, self.test.share_pct, period_s, duration_s)

    def _high(self) -> float:
        if not self.limit.curve:
            return self.limit.high
        hz, pct = np.transpose(self.limit.curve)
        carrier = self._supply.settings.get("signalling_freq")
        return float(np.interp(np.log(carrier), np.log(hz), pct)) if carrier else math.nan

    def _values(self, table: Table) -> Array:
        places = {name: place for place, name in enumerate(table.columns)}
        wanted = np.array([places.get(name, -1) for name in self.columns], int)
        raw = np.where(wanted < 0, np.nan, table.values[:, wanted]).reshape(len(table), len(self._roles), -1)
        values, fundamental = raw[..., :-1], raw[..., -1:]
        self._top_order = int(self._orders[np.isfinite(values).any(axis=(0, 1))].max(initial=self._top_order))
        if self.total:
            total = np.sqrt(np.nansum(values**2, axis=-1, keepdims=True))
            values = np.where(np.isnan(values[..., :1]), np.nan, total)
        quantity, supply = self.limit.quantity, self._supply
        reference = {
            "frequency": supply.nominal_freq,
            "harmonics_of_fundamental": fundamental,
            "harmonics_of_demand": supply.demand_current,
            **dict.fromkeys(("voltage", "signalling", "harmonics_of_nominal"), supply.nominal_voltage),
        }.get(quantity, 100.0)
        with np.errstate(divide="ignore", invalid="ignore"):
            values = values * 100 / (np.nan if reference is None else reference)
        return values.reshape(len(table), -1) - 100 * (quantity in ("frequency", "voltage"))

    def _in_long_event(self, t_s: Array, flags: Array) -> Array:
        # The dip and swell thresholds are the voltage limits, so every value outside those is flagged.
        # Unless a lasting deviation counts, no supply could fail.
        inside = np.zeros(len(t_s), bool)
        for event in self._supply.events if self.limit.quantity == "voltage" else ():
            if event["kind"] in ("dip", "swell") and event["duration_s"] > LONGEST_DIP_S:
                end_s = event["t_s"] + event["duration_s"] + INTERVAL_S[self.test.interval]
                inside |= (t_s > event["t_s"]) & (t_s < end_s)
        return inside & (flags != 0) & (flags & ~int(Flag.DIP | Flag.SWELL) == 0)

    def _why_no_values(self) -> str:
        if self.table == "flicker" and not self.flagged:
            return f"it takes a whole {interval_words(self.test.interval)} interval of the clock"
        if self.flagged or self._supply.overall_flag:
            return "every value is flagged"
        return "it was not measured"


class Assessment(NamedTuple):
    standard: Standard
    findings: list[Finding]

    @property
    def status(self) -> Status:
        """The gravest finding's. It is no pass while a test that the standard's period allows is in doubt."""
        status = max(finding.status for finding in self.findings)
        doubtful = [f for f in self.findings if f.status == Status.INDICATIVE_WITHIN]
        if status == Status.PASS and any(f.needed_days <= self.standard.period_days for f in doubtful):
            return Status.INDICATIVE_WITHIN
        return status


def assess(supply: Supply, standards: Sequence[Standard]) -> list[Assessment]:
    """Judge the supply against each standard, reading each table once."""
    assessments, waiting = [], []
    for standard in standards:
        findings = list(_findings(supply, standard))
        assessments.append(Assessment(standard, [finding for finding, _ in findings]))
        waiting += [finding for finding, possible in findings if possible]
    for table in dict.fromkeys(finding.table for finding in waiting):
        readers = [finding for finding in waiting if finding.table == table]
        columns = [*(column for finding in readers for column in finding.columns), "thd_orders"]
        for chunk in supply.folder.chunks(table, columns):
            for finding in readers:
                finding.add(chunk)
    for finding in waiting:
        finding.finish()
    return assessments


def interval_words(interval: str) -> str:
    return re.sub(r"(\d+)", r"\1 ", interval)


def period_words(days: float) -> str:
    return {1.0: "a day", 7.0: "a week", 365.0: "a year"}.get(days, f"{days:g} days")


def _findings(supply: Supply, standard: Standard) -> Iterator[tuple[Finding, bool]]:
    """Each test that applies to this supply, and whether it can be made."""
    for name in dict.fromkeys(limit.name for limit in standard.limits):
        named = [limit for limit in standard.limits if limit.name == name]
        fitting = [limit for limit in named if _applies(limit, supply)]
        lack = _lack(named[0], supply) or (
            "" if fitting else f"the file has no limit for such a system ({_kilovolts(supply):g} kV)"
        )
        if lack:
            finding = Finding(supply, standard, named[0], named[0].tests[0])
            finding.reasons.append(lack)
            finding.high = finding.low = finding.percentile  # unknown
            yield finding, False
        for limit in () if lack else fitting:
            for total in (False, True)[: 1 + math.isfinite(limit.total)]:
                for test in limit.tests:
                    finding = Finding(supply, standard, limit, test, total)
                    finding.reasons += _doubts(limit, supply, standard)
                    yield finding, True


def _kilovolts(supply: Supply) -> float:
    # Three digits, so that 39.84 kV to earth is a 69 kV system.
    return float(f"{(supply.system_voltage or _LOW_VOLTAGE) / 1000:.3g}")


def _applies(limit: Limit, supply: Supply) -> bool:
    ratios = limit.isc_ratio or (0, math.inf)
    return (
        limit.system_kv[0] < _kilovolts(supply) <= limit.system_kv[1]
        and ratios[0] <= (supply.isc_ratio or 0) < ratios[1]
        and limit.islanded in (None, supply.islanded)
    )


def _lack(limit: Limit, supply: Supply) -> str:
    """What rules the test out, if anything does."""
    quantity = limit.quantity
    if quantity == "harmonics_of_demand":
        if not supply.currents:
            return "no currents were measured"
        return "" if supply.demand_current else "it needs the maximum demand current (--demand-current)"
    if quantity != "frequency" and not supply.voltages:
        return "no voltages were measured"
    if quantity == "voltage" and not supply.scaled:
        return "the samples are not scaled to volts (--scale)"
    if quantity == "unbalance" and len(supply.voltages) < 3:
        return "it needs three phases"
    if quantity == "signalling" and not supply.settings.get("signalling_freq"):
        return "it was not measured (--signalling-freq)"
    return ""


def _doubts(limit: Limit, supply: Supply, standard: Standard) -> Iterator[str]:
    """Why the limit may not be the right one."""
    if standard.nominal_freq and supply.nominal_freq not in (None, standard.nominal_freq):
        yield f"the standard is written for {standard.nominal_freq:g} Hz systems"
    if limit.isc_ratio and not supply.isc_ratio:
        yield "Isc/IL is not known (--isc-ratio), so the strictest limits are used"
    if limit.system_kv != (0, math.inf) and not supply.system_voltage:
        yield "the system voltage is not known (--system-voltage), so low-voltage limits are used"
