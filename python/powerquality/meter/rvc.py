# SPDX-License-Identifier: GPL-3.0-or-later
"""Rapid voltage changes (IEC 61000-4-30, 5.11)."""

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..records import Array, Event
from .half_cycle import HalfCycles
from .settings import Settings


class RapidChanges:
    """The voltage is steady while a second's Urms(1/2) values all lie near their mean, on every channel.

    A change is known only once the voltage is steady again without having become a dip or swell, so it is
    handed on once, a second after its end.
    """

    def __init__(self, settings: Settings) -> None:
        assert settings.nominal_voltage
        self._settings, self._nominal = settings, settings.nominal_voltage
        self._roles = settings.connection.voltages
        self._count = round(2 * settings.nominal_freq)
        self.reset()

    def reset(self) -> None:
        """Wait for a steady voltage; what came before it is no event."""
        self._recent = np.full((len(self._roles), self._count), np.nan)
        self._steady = False
        self._begin(-np.inf, np.full(len(self._roles), np.nan))

    @property
    def changing_since_s(self) -> float | None:
        """The start of a change that has not settled."""
        return None if self._steady else self._start_s

    def process(self, values: HalfCycles, reference: Array) -> list[Event]:
        """``reference`` is what each channel's dip and swell thresholds are per cent of."""
        self._nominal = self._settings.nominal_voltage or self._nominal
        threshold = self._settings.rvc_pct / 100 * self._nominal
        if not threshold:
            self.reset()  # it may be turned on again, and must then not compare with old values
        if not (threshold and len(values.row)):
            return []
        before = self._recent
        series = [np.concatenate([past, values.rms[values.row == row]]) for row, past in enumerate(before)]
        self._recent = np.array([one[-self._count :] for one in series])
        if self._steady and all(one.max() - one.min() <= threshold for one in series):
            return []

        given = self._settings.rvc_hysteresis_pct
        hysteresis = threshold / 2 if given is None else given / 100 * self._nominal
        own_mean, own_spread = np.empty((2, len(values.row)))
        for row, one in enumerate(series):
            seconds = sliding_window_view(one, self._count)[1:]
            own_mean[values.row == row], own_spread[values.row == row] = _mean_and_spread(seconds)
        mean_before, spread_before = _mean_and_spread(before)
        mean = np.column_stack([mean_before, values.latest(own_mean, mean_before)])
        spread = values.latest(own_spread, spread_before).max(axis=0)

        events, at = [], 0
        while at < len(spread):
            if self._steady:
                unsteady = np.flatnonzero(~(spread[at:] <= threshold))
                if not len(unsteady):
                    break
                at += int(unsteady[0])
                self._steady = False
                self._begin(float(values.t_s[at]), mean[:, at])
            second = values.period_s[at:] * self._count / 2
            held_off = values.t_s[at:] < self._start_s + second - values.period_s[at:] / 20
            calm = np.flatnonzero((spread[at:] <= threshold - hysteresis) & ~held_off)
            stop = at + int(calm[0]) + 1 if len(calm) else len(spread)
            np.minimum.at(self._low, values.row[at:stop], values.rms[at:stop])
            np.maximum.at(self._high, values.row[at:stop], values.rms[at:stop])
            if len(calm):
                self._steady = True
                events += self._close(float(values.t_s[stop - 1] - second[calm[0]]), mean[:, stop], reference)
            at = stop
        return events

    def finish(self, end_s: float, reference: Array) -> list[Event]:
        """The values have ended. A change that has not settled is incomplete, and has no ΔUss."""
        events = [] if self._steady else self._close(end_s, np.full(len(self._roles), np.nan), reference)
        self.reset()
        return [replace(event, complete=False) for event in events]

    def _begin(self, t_s: float, level: Array) -> None:
        self._start_s, self._level = t_s, level
        self._low, self._high = level.copy(), level.copy()

    def _close(self, end_s: float, level: Array, reference: Array) -> list[Event]:
        settings = self._settings
        low_pct, high_pct = 100 * self._low / reference, 100 * self._high / reference
        if not (low_pct.min() >= settings.dip_pct and high_pct.max() <= settings.swell_pct):  # or NaN
            return []
        extremes = np.where(self._level - self._low > self._high - self._level, self._low, self._high)
        change = np.abs(extremes - self._level)
        worst = int(change.argmax())
        involved = change >= min(change[worst], settings.rvc_pct / 100 * self._nominal)
        event = Event(
            "rvc",
            self._start_s,
            max(end_s - self._start_s, 0.5 / settings.nominal_freq),
            float(extremes[worst]),
            float(100 * extremes[worst] / self._nominal),
            phases=" ".join(role for role, hit in zip(self._roles, involved) if hit),
            delta_max_v=float(change[worst]),
            delta_steady_v=float(np.abs(level - self._level).max()),
        )
        return [event]


def _mean_and_spread(seconds: Array) -> tuple[Array, Array]:
    mean = seconds.mean(axis=1)
    return mean, np.maximum(seconds.max(axis=1) - mean, mean - seconds.min(axis=1))
