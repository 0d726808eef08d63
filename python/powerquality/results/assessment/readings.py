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
        self._measured = [column.format(role, order) for role in self._roles for order in (*self._orders, 1)]
        self._flags = [f"{role}_flag" for role in self.channels]
        self._pst = [f"{role}_pst" for role in self._roles] * (limit.quantity == "plt")
        self.columns = [*self._measured, *self._flags, *self._pst, "thd_orders"]
        self._recent_pst = np.full((2, _PST_PER_PLT - 1, len(self._roles)), np.nan)  # values, flags
        self._top_order = 0

    @property
    def top_order(self) -> int | None:
        """The highest order seen so far, if the sample rate leaves out some that the limit has."""
        wanted = THD_ORDERS if self.quantity == "thd" else self._orders[-1]
        return self._top_order if 0 < self._top_order < wanted else None

    def of(self, table: Table) -> tuple[Array, Array]:
        """The values and their flags, both (rows, series), of the next rows."""
        values, flags = self._values(table), self._own_flags(table)
        if self.quantity == "plt":
            values, flags = self._without_flagged_pst(table, values, flags)
        return values, np.repeat(flags.T, values.shape[1] // flags.shape[1], axis=0).T

    def _values(self, table: Table) -> Array:
        raw = _columns(table, self._measured).reshape(len(table), len(self._roles), -1)
        values, fundamental = raw[..., :-1], raw[..., -1:]
        quantity, supply = self.quantity, self._supply
        seen = self._orders[np.isfinite(values).any(axis=(0, 1))]
        seen = _columns(table, ["thd_orders"]) if quantity == "thd" else seen
        self._top_order = int(np.fmax.reduce(seen, axis=None, initial=self._top_order))
        if self._total:
            total = np.sqrt(np.nansum(values**2, axis=-1, keepdims=True))
            values = np.where(np.isnan(values[..., :1]), np.nan, total)
        reference = {
            "frequency": supply.nominal_freq,
            "harmonics_of_fundamental": np.where(
                fundamental > _LIVE * (supply.nominal_voltage or 0), fundamental, np.nan
            ),
            "harmonics_of_demand": supply.demand_current,
            **dict.fromkeys(("voltage", "signalling", "harmonics_of_nominal"), supply.nominal_voltage),
        }.get(quantity, 100.0)
        with np.errstate(divide="ignore", invalid="ignore"):
            if quantity == "unbalance":  # release 0.1.0 took a reversed rotation for the negative sequence
                values = np.where(values > 100, 1e4 / values, values)
            values = values * 100 / (np.nan if reference is None else reference)
        return values.reshape(len(table), -1) - 100 * (quantity in ("frequency", "voltage"))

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


def _columns(table: Table, names: list[str]) -> Array:
    places = _places(tuple(table.columns), tuple(names))
    values = table.values[:, places].astype(float, copy=False)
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
