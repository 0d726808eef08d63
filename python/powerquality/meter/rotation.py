# SPDX-License-Identifier: GPL-3.0-or-later
"""The order in which three phases follow each other."""

import numpy as np

from ..dsp.phasors import SEQUENCES
from ..dsp.stream import hold
from ..records import Array
from ..wiring import REVERSED
from .settings import Settings
from .windows import Windows

# How many times one sequence must exceed the other. A line-to-line fault makes them equal, and one inverted
# channel gives 2. Motors can draw several times more negative sequence from a faulted supply.
FIRST_RATIO, VOLTAGE_RATIO, CURRENT_RATIO = 2.5, 4.0, 10.0
_ABC, _ACB = 1, -1
_OPPOSED = (
    "The currents turn the other way than the voltages, so two of them are probably swapped. "
    "Their unbalance refers to their own order, and the powers are wrong until they are put right."
)


class Rotation:
    """Goes by the voltages, and by the currents for as long as the voltages have not shown it."""

    def __init__(self, settings: Settings) -> None:
        wiring = settings.connection
        groups = (wiring.voltages, 10, VOLTAGE_RATIO), (wiring.currents, 0, CURRENT_RATIO)
        self._witnesses = [
            _Witness(settings, settings.rows(roles), *rest) for roles, *rest in groups if len(roles) == 3
        ]
        self._opposed = self._ever_opposed = False

    @property
    def found(self) -> str | None:
        """``abc``, ``acb``, ``both`` one after the other, or None."""
        seen = next((witness.seen for witness in self._witnesses if witness.seen), None)
        return None if not seen else "both" if len(seen) > 1 else "abc" if _ABC in seen else "acb"

    def warnings(self) -> list[str]:
        both = (
            "The phase rotation changes between a, b, c and a, c, b; unbalance refers to that of the moment."
        )
        return {"acb": [REVERSED], "both": [both]}.get(self.found or "", []) + [_OPPOSED] * self._ever_opposed

    def follow(self, windows: Windows) -> tuple[Array, Array]:
        """For each of the next windows: is the order acb, and do the currents turn against the voltages?"""
        order, count = self._witnesses[0].order if self._witnesses else _ABC, len(windows.f_hz)
        if order and not self._opposed and all(one.agrees(windows, order) for one in self._witnesses):
            return np.full(count, order == _ACB), np.zeros(count, bool)
        return self._is_reversed(windows), self._currents_opposed(windows)

    def _currents_opposed(self, windows: Windows) -> Array:
        """Only a balanced supply tells, since no load draws mostly negative sequence from one."""
        if len(self._witnesses) < 2:
            return np.zeros(len(windows.f_hz), bool)
        voltages, currents = self._witnesses
        v_order, i_order = voltages.shown(windows, CURRENT_RATIO), currents.shown(windows, FIRST_RATIO)
        opposed = hold(v_order != i_order, v_order * i_order != 0, self._opposed)
        self._opposed, self._ever_opposed = bool(opposed[-1]), self._ever_opposed or bool(opposed.any())
        return opposed

    def _is_reversed(self, windows: Windows) -> Array:
        order = np.zeros(len(windows.f_hz))
        leanings = []
        for witness in self._witnesses:
            known, leaning = witness.follow(windows)
            order = np.where(order, order, known)
            if order.all():
                return order == _ACB
            leanings.append(leaning)
        return np.where(order, order == _ACB, leanings[0] if leanings else False)


class _Witness:
    """Three channels. ``ratio`` is what it takes to change their mind."""

    def __init__(self, settings: Settings, rows: list[int], floors: float, ratio: float) -> None:
        self._settings, self._rows, self._floors, self._ratio = settings, rows, floors, ratio
        self.order = 0
        self.seen: set[int] = set()

    def agrees(self, windows: Windows, order: int) -> bool:
        """Whether the sequence of that order is the larger in every window."""
        abc, acb = self._sizes(windows)
        return bool(np.count_nonzero(abc > acb) == (len(abc) if order == _ABC else 0))

    def follow(self, windows: Windows) -> tuple[Array, Array]:
        """The order at each window, 0 while it is unknown; and whether the window leans towards acb."""
        abc, acb = self._sizes(windows)
        order, leaning = np.where(abc > acb, _ABC, _ACB), acb > 1.2 * abc
        if (order == self.order).all():
            return order, leaning
        sure = self.shown(windows, self._ratio) != 0
        if not self.order and (likely := self.shown(windows, FIRST_RATIO) != 0).any():
            sure[likely.argmax()] = True
        self.seen.update(order[sure].tolist())
        order = hold(order, sure, self.order)
        self.order = int(order[-1])
        return order, leaning

    def shown(self, windows: Windows, ratio: float) -> Array:
        """The order of each window in which one sequence is ``ratio`` times the other, else 0."""
        abc, acb = self._sizes(windows)
        noise = np.maximum(self._floors * self._settings.floor, 0.3 * windows.rms[self._rows].max(axis=0))
        clear = np.maximum(abc, acb) > np.maximum(noise, ratio * np.minimum(abc, acb))
        return np.where(abc > acb, _ABC, _ACB) * clear

    def _sizes(self, windows: Windows) -> Array:
        return np.abs(SEQUENCES[:2] @ windows.fundamentals.take(self._rows, axis=0))
