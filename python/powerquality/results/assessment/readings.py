# SPDX-License-Identifier: GPL-3.0-or-later
"""The values that one test of a limit looks at, out of the rows of a table."""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...records import Array, Flag, Table
from .limits import MAX_ORDER, Limit, Test
from .system import System

THD_ORDERS = 40
EVENTS = int(Flag.DIP | Flag.SWELL)
STILL_TRUE = EVENTS | int(Flag.MISSING)  # a value with no other flag is what the supply did
_PST_PER_PLT = 12
_LIVE = 0.1  # of the nominal voltage; below it, a share of the fundamental is a share of noise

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


class Series(NamedTuple):
    role: str  # empty for a quantity of the whole system
    order: int  # 0 for all but single harmonics


class Readings:
    """Values are in per cent as the limit is, or as they are for flicker.

    Attributes:
        table, columns: what must be read.
        channels: the roles that the values are computed from.
        series, low, high: each channel and order, and its limits.
    """

    def __init__(self, supply: System, limit: Limit, test: Test, total: bool) -> None:
        self._supply, self.quantity, self._total = supply, limit.quantity, total
        table, column = _COLUMNS.get(limit.quantity, (f"harmonics_{test.interval}", "{}_h{}"))
        self.table = table or test.interval
        self.channels = supply.currents if limit.quantity == "harmonics_of_demand" else supply.voltages
        self.channels = self.channels or supply.currents * (limit.quantity == "frequency")
        self._roles = self.channels if "{" in column else [""]
        highs = {0: limit.total} if total else limit.orders or {0: _high(supply, limit)}
        self.series = [Series(role, order) for role in self._roles for order in highs]
        self.high = test.factor * np.array([highs[series.order] for series in self.series])
        self.low = np.full(len(self.series), test.factor * limit.low)
        self._orders = np.array(range(2, MAX_ORDER + 1) if total else list(highs))
        self._measured = [column.format(role, order) for role in self._roles for order in self._orders]
        self._fundamentals = [
            f"{role}_h1" for role in self._roles if limit.quantity == "harmonics_of_fundamental"
        ]
        self._flags = [f"{role}_flag" for role in self.channels]
        self._pst = [f"{role}_pst" for role in self._roles] * (limit.quantity == "plt")
        self.columns = [*self._measured, *self._fundamentals, *self._flags, *self._pst, "thd_orders"]
        self._recent_pst = np.full((2, _PST_PER_PLT - 1, len(self._roles)), np.nan)  # values, flags
        self._top_order = 0

    @property
    def top_order(self) -> int | None:
        """The highest order seen so far, if the sample rate leaves out some that the limit has."""
        wanted = THD_ORDERS if self.quantity == "thd" else self._orders[-1]
        return self._top_order if 0 < self._top_order < wanted else None

    def of(self, table: Table) -> tuple[Array, Array]:
        """The values and their flags, both (rows, series), of the next rows."""
        values, flags = self.with_channel_flags(table)
        return values, self.for_each_series(flags)

    def with_channel_flags(self, table: Table) -> tuple[Array, Array]:
        """As ``of``, but the flags are (rows, roles), and so not repeated for each order."""
        values, flags = self._values(table), self._own_flags(table)
        return self._without_flagged_pst(table, values, flags) if self.quantity == "plt" else (values, flags)

    def for_each_series(self, by_role: Array) -> Array:
        """(rows, roles) as (rows, series)."""
        return np.repeat(by_role.T, len(self.series) // by_role.shape[1], axis=0).T

    def _values(self, table: Table) -> Array:
        """A month has 260 million, so they are copied once and then worked on in place."""
        values = _columns(table, self._measured).reshape(len(table), len(self._roles), -1)
        self._note_orders(table, values)
        if self._total:
            values = _root_sum_of_squares(values)
        with np.errstate(divide="ignore", invalid="ignore"):
            if self.quantity == "unbalance":  # release 0.1.0 took a reversed rotation for a negative sequence
                values = np.where(values > 100, 1e4 / values, values)
            values *= np.divide(100, self._reference(table))
        if self.quantity in ("frequency", "voltage"):
            values -= 100
        return values.reshape(len(table), -1)

    def _reference(self, table: Table) -> Array | float:
        """What is 100 %."""
        supply = self._supply
        if self._fundamentals:
            fundamental = _columns(table, self._fundamentals)[..., None]
            return np.where(fundamental > _LIVE * (supply.nominal_voltage or 0), fundamental, np.nan)
        reference = {
            "frequency": supply.nominal_freq,
            "harmonics_of_demand": supply.demand_current,
            **dict.fromkeys(("voltage", "signalling", "harmonics_of_nominal"), supply.nominal_voltage),
        }.get(self.quantity, 100.0)
        return math.nan if reference is None else reference

    def _note_orders(self, table: Table, values: Array) -> None:
        if self.quantity == "thd":
            seen = _columns(table, ["thd_orders"])
        else:
            higher = np.searchsorted(self._orders, self._top_order, "right")
            seen = self._orders[higher:][np.isfinite(values[..., higher:]).any(axis=(0, 1))]
        self._top_order = int(np.fmax.reduce(seen, axis=None, initial=self._top_order))

    def _own_flags(self, table: Table) -> Array:
        """(rows, roles). Where a row has no flag for each channel, the common one stands in."""
        own = _columns(table, self._flags or ["flag"])
        flags = np.where(np.isnan(own), table["flag"][:, None], own).astype(int)
        if self.quantity == "frequency":
            flags &= ~int(Flag.CLIPPED)
        return np.bitwise_or.reduce(flags, axis=1, keepdims=True) if self._roles == [""] else flags

    def _without_flagged_pst(self, table: Table, plt: Array, flags: Array) -> tuple[Array, Array]:
        """A dip is no flicker. While most of its Pst values are clean, a flagged Plt is taken from those."""
        history = np.concatenate([self._recent_pst, [_columns(table, self._pst), flags]], axis=1)
        self._recent_pst = history[:, 1 - _PST_PER_PLT :]
        pst, pst_flags = sliding_window_view(history, _PST_PER_PLT, axis=1)
        clean = (pst_flags == 0) & np.isfinite(pst)
        flags = np.bitwise_or.reduce(np.nan_to_num(pst_flags).astype(int), axis=-1)
        mended = (flags != 0) & (2 * clean.sum(axis=-1) >= _PST_PER_PLT) & np.isfinite(plt)
        cubes = np.where(clean, pst, 0) ** 3
        from_clean = np.cbrt(cubes.sum(axis=-1) / np.maximum(clean.sum(axis=-1), 1))
        return np.where(mended, from_clean, plt), np.where(mended, Flag.MISSING, flags)


def _root_sum_of_squares(orders: Array) -> Array:
    """Along the last axis. An absent order adds nothing, but without the first there is no sum."""
    squares = np.einsum("...k,...k", orders, orders)
    if np.isnan(squares).any():
        squares = np.where(np.isnan(orders[..., 0]), np.nan, np.nansum(orders**2, axis=-1))
    return np.sqrt(squares)[..., None]


def _columns(table: Table, names: list[str]) -> Array:
    """A copy, with NaN for those that the table lacks."""
    places = _places(tuple(table.columns), tuple(names))
    values = table.values.T.take(places, axis=0).T.astype(float, copy=False)
    values[:, places < 0] = np.nan
    return values


@functools.lru_cache(maxsize=64)
def _places(columns: tuple[str, ...], names: tuple[str, ...]) -> Array:
    places = {name: place for place, name in enumerate(columns)}
    return np.array([places.get(name, -1) for name in names], int)


def _high(supply: System, limit: Limit) -> float:
    if not limit.curve:
        return limit.high
    hz, pct = np.transpose(limit.curve)
    carrier = supply.settings.get("signalling_freq")
    return float(np.interp(np.log(carrier), np.log(hz), pct)) if carrier else math.nan
