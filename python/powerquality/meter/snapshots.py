# SPDX-License-Identifier: GPL-3.0-or-later
"""The latest window with its spectrum and last cycles, for a live display."""

import math

import numpy as np

from ..records import NOW, Array, Result, Table, Waveform, is_flag
from .lock import Lock
from .settings import Settings

CYCLES = 3
MOST_PER_CYCLE = 256  # samples; a faster stream is thinned


class Snapshots:
    """``columns`` and ``parts`` are as for ``Tables``."""

    def __init__(
        self, settings: Settings, columns: tuple[str, ...], parts: dict[str, tuple[str, ...]]
    ) -> None:
        self._settings = settings
        harmonics = (name for name in parts["harmonics"] if "_ih" not in name)
        self._columns = tuple(
            dict.fromkeys([*columns[:2], *parts["main"], *filter(is_flag, columns), *harmonics])
        )
        self._places = [columns.index(name) for name in self._columns]
        self._row: Array | None = None

    def note(self, rows: Array) -> None:
        self._row = rows[-1:, self._places]

    def take(self, lock: Lock, start_ns: int | None) -> list[Result]:
        """Nothing if no window has ended. The cycles end with the window, so a steady wave stands still."""
        if (row := self._row) is None:
            return []
        self._row, t_s = None, float(row[0, 0])
        stop = min(round(float(lock.position(t_s))), lock.length)
        first = min(max(stop - round(CYCLES * lock.cycle), lock.samples.start, 0), stop)
        step = math.ceil(lock.cycle / MOST_PER_CYCLE)
        samples = np.array(lock.samples.between(first, stop)[:, ::step])
        rate, roles = self._settings.samp_rate / step, self._settings.connection.roles
        waveform = Waveform(NOW, t_s, float(lock.seconds(first)), rate, roles, samples)
        return [Table(NOW, self._columns, row, start_ns), waveform]
