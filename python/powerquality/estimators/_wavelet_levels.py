# SPDX-License-Identifier: GPL-3.0-or-later
"""Dips, swells and interruptions from the RMS levels between the edges that the wavelets found."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..dsp.stream import hold
from ..records import Array, Event
from ..wiring import ROLES

KINDS = ("dip", "swell", "interruption")

_HYSTERESIS_PCT = 2.0


@dataclass
class _Open:
    t_s: float
    complete: bool
    details: dict[str, Any]
    involved: Array
    extreme_v: float = np.nan


class Excursions:
    """Follows the levels of all phases through thresholds in per cent, which ``pct`` holds by kind."""

    def __init__(self, nominal_voltage: float, phases: int) -> None:
        self._latched = np.zeros((len(KINDS), phases), bool)
        self.nominal = nominal_voltage
        self._nominal_at_start: dict[str, float] = {}
        self._open: dict[str, _Open] = {}
        self._known = False  # whether the latest level was a number

    def beyond(self, rms: Array, pct: dict[str, float], slack_pct: float = 0) -> Array:
        """For levels (phases, ...): whether each is beyond the threshold of each of ``KINDS``."""
        level = rms * (100 / self.nominal)
        return np.array(
            [
                level < pct["dip"] + slack_pct,
                level > pct["swell"] - slack_pct,
                level < pct["interruption"] + slack_pct,
            ]
        )

    def follow(self, t_s: Array, rms: Array, pct: dict[str, float], details: dict[str, Any]) -> list[Event]:
        """Take the levels (phases, n) that hold from the instants ``t_s`` on."""
        if not len(t_s):
            return []
        scale = 100 / self.nominal
        if not self._latched.any() and rms.min() * scale >= pct["dip"] and rms.max() * scale <= pct["swell"]:
            self._known = True
            return []
        unknown = np.isnan(rms)
        known = ~unknown.all(axis=0)
        known_before, self._known = np.r_[self._known, known[:-1]], bool(known[-1])
        beyond = self.beyond(rms, pct)
        if not (self._latched.any() or beyond.any()):
            return []
        # A phase whose level is unknown stays as it was.
        back = ~(self.beyond(rms, pct, _HYSTERESIS_PCT) | unknown)
        latched = hold(beyond, beyond | back, self._latched)
        self._latched = latched[..., -1]

        found: list[tuple[int, Event]] = []
        for kind, inside in zip(KINDS, latched):
            state = inside.all(axis=0) if kind == "interruption" else inside.any(axis=0)
            cuts = [0, *np.flatnonzero(state[1:] != state[:-1]) + 1, len(state)]
            for first, stop in zip(cuts, cuts[1:]):
                if not state[first]:
                    if kind in self._open:
                        self._open[kind].complete &= bool(known_before[first])
                        found.append((first, self._event(kind, t_s[first], still_open=False)))
                    continue
                if kind not in self._open:
                    extreme = (np.nanmax if kind == "swell" else np.nanmin)(rms[:, first])
                    began = _Open(t_s[first], bool(known_before[first]), details, inside[:, first], extreme)
                    self._open[kind], self._nominal_at_start[kind] = began, self.nominal
                    found.append((first, self._event(kind, t_s[first], still_open=True)))
                now = self._open[kind]
                now.involved = now.involved | inside[:, first:stop].any(axis=1)
                worst = np.fmax if kind == "swell" else np.fmin
                now.extreme_v = worst.reduce(rms[:, first:stop], axis=None, initial=now.extreme_v)
        return [event for _, event in sorted(found, key=lambda pair: pair[0])]

    def finish(self, t_s: float) -> list[Event]:
        for now in self._open.values():
            now.complete = False
        return [self._event(kind, t_s, still_open=False) for kind in list(self._open)]

    def _event(self, kind: str, until_s: float, still_open: bool) -> Event:
        now = self._open[kind] if still_open else self._open.pop(kind)
        return Event(
            kind,
            float(now.t_s),
            float(max(until_s - now.t_s, 0)),
            float(now.extreme_v),
            float(100 * now.extreme_v / self._nominal_at_start[kind]),
            names(now.involved),
            complete=now.complete and not still_open,
            open=still_open,
            details=now.details,
        )


def names(involved: Array) -> str:
    return " ".join(role for role, chosen in zip(ROLES, involved) if chosen)
