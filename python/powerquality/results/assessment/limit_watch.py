# SPDX-License-Identifier: GPL-3.0-or-later
"""Says while the meter runs when a quantity leaves its limit, and when it is back. See docs/monitor.md."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ...records import Array, Flag, LimitChange, Result, Summary, Table
from .. import words
from .judging import applicable
from .limits import Limit, Standard, load_limits
from .percentiles import AT_LIMIT, usage
from .readings import Readings
from .system import System

LEAVE_S = 6.0  # outside for so long; one longer value is enough
RETURN_S = 9.0  # within for so long, at first
LONGEST_RETURN_S = 600.0
MARGIN = 0.95  # of the limit, below which a value counts as back
_VALUE_S = {"frequency": 10.0, "pst": 600.0, "plt": 7200.0}  # all else is watched in its 3 s values


@dataclass
class _State:
    outside: bool = False
    other_s: float = 0.0  # for which the values have said otherwise
    return_s: float = RETURN_S
    changed_s: float = -np.inf


class LimitWatch:
    """Give it the meter's results, of which a summary must come first. The arguments are ``Report``'s.

    This is a warning, not a verdict: the standards let a share of the values exceed.
    """

    def __init__(
        self,
        limits: str | os.PathLike[str] | Iterable[str | os.PathLike[str]] | None = None,
        isc_ratio: float | None = None,
        system_voltage: float | None = None,
        islanded: bool = False,
    ) -> None:
        self._standards = load_limits(limits)
        self._options = None, isc_ratio, system_voltage, islanded
        System({}, *self._options)  # refuses bad ones now
        self.reset()

    def reset(self) -> None:
        self._watched: list[tuple[str, Limit, bool, Readings]] | None = None
        self._summary: Summary | None = None
        self._states: dict[tuple[str, int], _State] = {}

    def _adjust(self, isc_ratio: float | None, system_voltage: float | None) -> None:
        self._options = None, isc_ratio, system_voltage, self._options[3]
        if self._summary:
            self._watch(self._summary)

    def _watch(self, summary: Summary) -> None:
        self._summary, self._watched = (
            summary,
            watched(System(summary.values, *self._options), self._standards),
        )

    def process(self, result: Result) -> list[LimitChange]:
        if isinstance(result, Summary) and (
            not self._summary or result.values.get("settings") != self._summary.values.get("settings")
        ):
            self._watch(result)
        if not (isinstance(result, Table) and len(result)):
            return []
        # Where several limits hold for one quantity, the one that it takes up most of speaks for all.
        worst: dict[tuple[str, int], list[tuple[float, float, LimitChange] | None]] = {}
        for title, limit, total, readings in self._watched or ():
            if readings.table == result.name:
                self._note(worst, result, title, limit, total, readings)
        changes = [self._follow(key, *row) for key, rows in worst.items() for row in filter(None, rows)]
        return sorted(filter(None, changes), key=lambda change: change.t_s)

    def _note(
        self,
        worst: dict[tuple[str, int], list[tuple[float, float, LimitChange] | None]],
        table: Table,
        title: str,
        limit: Limit,
        total: bool,
        readings: Readings,
    ) -> None:
        values, flags = readings.of(table)
        used = np.nan_to_num(usage(telling(limit, values, flags), readings.low, readings.high), nan=-1.0)
        name, orders = limit.name + ", total" * total, np.array([series.order for series in readings.series])
        known = [order for other, order in self._states if other == name]
        for order in {*orders[(used > AT_LIMIT).any(axis=0)].tolist(), *known}.intersection(orders.tolist()):
            rows = worst.setdefault((name, order), [None] * len(table))
            self._states.setdefault((name, order), _State())
            for row, index in enumerate(np.where(orders == order, used, -2).argmax(axis=1).tolist()):
                if used[row, index] > (rows[row] or (-1.0,))[0]:
                    value = float(values[row, index])
                    bound = float(readings.high[index] if value >= 0 else readings.low[index])
                    role, t_s = readings.series[index].role, float(table["t_s"][row])
                    change = LimitChange(
                        t_s, True, name, title, role, order, value, bound, "", table.start_ns
                    )
                    rows[row] = used[row, index], _VALUE_S.get(limit.quantity, 3.0), _worded(change, limit)

    def _follow(
        self, key: tuple[str, int], used: float, value_s: float, change: LimitChange
    ) -> LimitChange | None:
        state = self._states[key]
        disagrees = used < MARGIN if state.outside else used > AT_LIMIT
        state.other_s = (state.other_s + value_s) * bool(disagrees)
        if state.other_s < (state.return_s if state.outside else LEAVE_S):
            return None
        if not state.outside:
            # One that keeps coming back must stay within for longer each time.
            soon = change.t_s - state.changed_s < LONGEST_RETURN_S
            state.return_s = min(4 * state.return_s, LONGEST_RETURN_S) if soon else RETURN_S
        state.outside, state.other_s, state.changed_s = not state.outside, 0.0, change.t_s
        how = "outside its limit" if state.outside else "back within its limit"
        return replace(change, outside=state.outside, text=change.text.replace("{}", how, 1))


def watched(system: System, standards: list[Standard]) -> list[tuple[str, Limit, bool, Readings]]:
    """Each limit that holds: its standard's title, itself, whether it is its total, and its readings."""
    return [
        (
            standard.title,
            limit,
            total,
            Readings(system, limit, replace(limit.tests[0], interval="3s", factor=1), total),
        )
        for standard in standards
        for limit in applicable(system, standard)
        for total in (False, True)[: 1 + bool(np.isfinite(limit.total))]
    ]


def telling(limit: Limit, values: Array, flags: Array) -> Array:
    """NaN for the values that their flags spoil."""
    # A dip or swell is told as an event, and spoils all but the voltage itself.
    harmless = int(Flag.MISSING | Flag.PARTIAL) | int(Flag.DIP | Flag.SWELL) * (limit.quantity == "voltage")
    return np.where(flags & ~harmless, np.nan, values)


def _worded(change: LimitChange, limit: Limit) -> LimitChange:
    """With a place in its text for what has happened."""
    signed, unit = limit.quantity in ("frequency", "voltage"), "" if limit.quantity in ("pst", "plt") else "%"
    place = ", ".join(filter(None, [change.channel, f"order {change.order}" * bool(change.order)]))
    value, bound = (words.fixed(x, 2, unit, signed).replace("−", "-") for x in (change.value, change.limit))
    name = change.name.replace("{}", "{ }") + f" ({place})" * bool(place)
    return replace(change, text=f"{name} {{}}: {value}, where {change.standard} allows {bound}")
