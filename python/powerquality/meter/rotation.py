# SPDX-License-Identifier: GPL-3.0-or-later
"""The order in which three phases follow each other."""

import numpy as np

from ..dsp.stream import hold
from ..records import Array
from ..wiring import REVERSED
from .settings import Settings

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
        sets = (wiring.voltages, 10, VOLTAGE_RATIO), (wiring.currents, 0, CURRENT_RATIO)
        self._witnesses = [_Witness(settings, *each) for each in sets if len(each[0]) == 3]
        self._opposed = self._ever_opposed = False

    @property
    def found(self) -> str | None:
        """``abc``, ``acb``, ``both`` one after the other, or None."""
        seen = next((witness.seen for witness in self._witnesses if witness.seen), None)
        return None if not seen else "both" if len(seen) > 1 else "abc" if _ABC in seen else "acb"

    @property
    def state(self) -> tuple[list[int], bool]:
        """What bears on later windows."""
        return [witness.order for witness in self._witnesses[:1]], self._opposed

    def recount(self) -> None:
        """Forget what has been seen, but not how things stand."""
        self._ever_opposed = False
        for witness in self._witnesses:
            witness.seen &= {witness.order}

    def merge(self, earlier: "Rotation") -> None:
        self._ever_opposed |= earlier._ever_opposed
        for witness, before in zip(self._witnesses, earlier._witnesses):
            witness.seen |= before.seen

    def warnings(self) -> list[str]:
        both = (
            "The phase rotation changes between a, b, c and a, c, b; unbalance refers to that of the moment."
        )
        return {"acb": [REVERSED], "both": [both]}.get(self.found or "", []) + [_OPPOSED] * self._ever_opposed

    def follow(self, sizes: Array, rms: Array) -> tuple[Array, Array]:
        """For each of the next windows: is the order acb, and do the currents turn against the voltages?

        ``sizes`` are those of ``Unbalance``, and ``rms`` is (channels, windows).
        """
        order, no = self._witnesses[0].order if self._witnesses else _ABC, np.zeros(rms.shape[1], bool)
        abc = sizes[:, 0] > sizes[:, 1]
        if order and not self._opposed and np.count_nonzero(abc) == (abc.size if order == _ABC else 0):
            return no if order == _ABC else ~no, no
        opposed = self._currents_opposed(sizes, rms) if len(sizes) == 2 else no
        return self._is_reversed(sizes, rms), opposed

    def _currents_opposed(self, sizes: Array, rms: Array) -> Array:
        """Only a balanced supply tells, since no load draws mostly negative sequence from one."""
        voltages, currents = self._witnesses
        v_order = voltages.shown(sizes[0], rms, CURRENT_RATIO)
        i_order = currents.shown(sizes[1], rms, FIRST_RATIO)
        opposed = hold(v_order != i_order, v_order * i_order != 0, self._opposed)
        self._opposed, self._ever_opposed = bool(opposed[-1]), self._ever_opposed or bool(opposed.any())
        return opposed

    def _is_reversed(self, sizes: Array, rms: Array) -> Array:
        order = np.zeros(rms.shape[1])
        for witness, own in zip(self._witnesses, sizes):
            order = np.where(order, order, witness.follow(own, rms))
            if order.all():
                break
        leans_to_acb = sizes[0, 1] > 1.2 * sizes[0, 0]
        return np.where(order, order == _ACB, leans_to_acb)


class _Witness:
    """Three channels. ``ratio`` is what it takes to change their mind."""

    def __init__(self, settings: Settings, roles: tuple[str, ...], floors: float, ratio: float) -> None:
        self._settings, self._rows, self._floors, self._ratio = settings, settings.rows(roles), floors, ratio
        self.order = 0
        self.seen: set[int] = set()

    def follow(self, sizes: Array, rms: Array) -> Array:
        """The order at each window, 0 while it is unknown."""
        order = np.where(sizes[0] > sizes[1], _ABC, _ACB)
        if (order == self.order).all():
            return order
        sure = self.shown(sizes, rms, self._ratio) != 0
        if not self.order and (likely := self.shown(sizes, rms, FIRST_RATIO) != 0).any():
            sure[likely.argmax()] = True
        self.seen.update(order[sure].tolist())
        order = hold(order, sure, self.order)
        self.order = int(order[-1])
        return order

    def shown(self, sizes: Array, rms: Array, ratio: float) -> Array:
        """The order of each window in which one sequence is ``ratio`` times the other, else 0."""
        abc, acb, _ = sizes
        noise = np.maximum(self._floors * self._settings.floor, 0.3 * rms[self._rows].max(axis=0))
        clear = np.maximum(abc, acb) > np.maximum(noise, ratio * np.minimum(abc, acb))
        return np.where(abc > acb, _ABC, _ACB) * clear
