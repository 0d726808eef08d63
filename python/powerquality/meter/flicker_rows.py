# SPDX-License-Identifier: GPL-3.0-or-later
"""The flickermeter inside the meter, where its rows share the flags of the voltages' windows."""

import numpy as np

from ..dsp.time_base import TimeBase
from ..records import Array, Flag
from .flicker import THINNING, Flickermeter
from .lock import Lock
from .settings import Settings

_INHERITED = Flag.DIP | Flag.SWELL | Flag.INTERRUPTION | Flag.CLIPPED


class FlickerRows:
    """Holds each row back until the last window of its interval has been measured."""

    def __init__(self, settings: Settings, time_base: TimeBase) -> None:
        voltages = settings.connection.voltages
        supply = settings.samp_rate, settings.nominal_freq
        self._meter = Flickermeter(*supply, settings.lamp_voltage, voltages, decim=10**9)
        self._meter._time_base = time_base
        self.columns, self._phases = self._meter.columns, len(voltages)
        self.stride = self._meter._squares.factor * THINNING  # as that of a lock
        self._waiting: list[Array] = []
        self._flags: dict[int, Array] = {}

    def note(self, t_s: float, flags: Array) -> None:
        """The flags of each channel's windows, in the interval that ends at ``t_s``."""
        self._flags[round(t_s)] = flags[: self._phases].astype(int) & _INHERITED

    def skip(self, missed: int) -> None:
        self._meter.skip(missed)

    def process(self, x: Array, start_ns: int | None) -> None:
        self._meter.start_ns = start_ns
        self._meter.process(x[: self._phases])

    def so_far(self) -> tuple[list[int], Array]:
        """Each voltage's flags and highest Pinst in the interval in progress."""
        self._meter._work()
        return self._meter._interval.flags.tolist(), self._meter._interval.peak

    def counts_for_plt(self, row: Array) -> bool:
        return any(row[0] == t_s for t_s, _ in self._meter._recent)

    def with_plt(self, rows: list[tuple[Array, bool]]) -> Array:
        """A whole run's rows, each with whether it counts, with their Plt worked out anew."""
        self._meter.reset()
        end = 2 + 3 * self._phases
        for row, counts in rows:
            row[4:end:3] = self._meter._plt(row[0], row[2:end:3], counts)
        return np.reshape([row for row, _ in rows], (-1, len(self.columns)))

    def finish(self, lock: Lock, flags: Array) -> None:
        """Make a row of the interval in progress, whose windows have ``flags``."""
        self._meter.finish()
        self.note(float(lock.seconds(lock.length)), flags)

    def take(self, lock: Lock, tick_s: float) -> list[Array]:
        """The rows of the intervals before the one that ends at ``tick_s``; all, if the lock is closed."""
        self._waiting += [row for table in self._meter.take() for row in table.values]
        rows = []
        while self._waiting and (lock.closed or self._waiting[0][0] < tick_s - 1):
            row = self._waiting.pop(0)
            flags = row[-self._phases :].astype(int) | self._flags.pop(round(row[0]), 0)
            row[1], row[-self._phases :] = np.bitwise_or.reduce(flags), flags
            rows.append(row)
        return rows
