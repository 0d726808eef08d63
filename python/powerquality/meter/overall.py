# SPDX-License-Identifier: GPL-3.0-or-later
"""The whole run as one interval, in which a flag excludes only what is computed from its channel."""

import numpy as np

from ..dsp.aggregation import Aggregate
from ..records import Array
from ..wiring import Wiring


def sources(column: str, wiring: Wiring) -> tuple[str, ...]:
    """The channels that a column of the window tables is computed from."""
    head = column.partition("_")[0]
    currents = tuple(role for role in wiring.roles if role.startswith("i"))
    if column == "flag":
        return wiring.roles
    if column in ("t_s", "f_hz", "thd_orders"):
        return wiring.voltages or wiring.currents
    if head in wiring.roles:
        return (head, wiring.roles[0]) if column.endswith("_rad") else (head,)
    if head == "v":
        return wiring.voltages
    if head == "i":
        return currents if column == "i_eff" else wiring.currents
    if head in ("a", "b", "c"):
        return (*(wiring.voltages if wiring.kind == "delta" else [f"v{head}"]), f"i{head}")
    return wiring.voltages + currents  # the system's powers, which must add up among themselves


class Overall:
    """Combines each column over the windows that are clean for its channels or, if none is, over all."""

    def __init__(self, columns: tuple[str, ...], wiring: Wiring) -> None:
        self._flags = [columns.index(f"{role}_flag") for role in wiring.roles]
        needs = [sources(column, wiring) for column in columns]
        groups = {roles: k for k, roles in enumerate(dict.fromkeys(needs))}
        self._group = np.array([groups[roles] for roles in needs])
        self._members = np.array([[role in roles for roles in groups] for role in wiring.roles])
        self._clean_windows = np.zeros(len(groups), np.int64)
        self._clean = Aggregate(columns)
        self._troubled = self._clean.fresh()  # the pieces that hold any flag

    @property
    def clean_windows(self) -> int:
        """Those with no flag on any channel."""
        return int(self._clean_windows[self._group[1]])

    @property
    def flags(self) -> Array:
        """Of each channel, over all windows."""
        return self._troubled.row()[self._flags].astype(int)

    def add(self, rows: Array, combined: Aggregate) -> None:
        """Take windows, which ``combined`` holds too."""
        if not rows[:, 1].any():
            self._clean.merge(combined)
            self._clean_windows += len(rows)
            return
        self._troubled.merge(combined)
        clean = ~((rows[:, self._flags] != 0) @ self._members)
        self._clean_windows += clean.sum(axis=0)
        useful = clean.any(axis=1)
        self._clean.add(np.where(clean[useful][:, self._group], rows[useful], np.nan))

    def merge(self, other: "Overall") -> None:
        self._clean_windows += other._clean_windows
        self._clean.merge(other._clean)
        self._troubled.merge(other._troubled)

    def row(self) -> Array:
        """Values, minima and maxima."""
        has_clean = np.tile(self._clean_windows[self._group] > 0, 3)
        return np.where(has_clean, self._clean.with_extremes(), self._troubled.with_extremes())
