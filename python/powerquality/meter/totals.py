# SPDX-License-Identifier: GPL-3.0-or-later
"""What is counted over the whole run, and the warnings that follow from it."""

from collections import deque
from typing import Any

import numpy as np

from ..records import Array, Flag
from .half_cycle import HalfCycles
from .settings import Settings
from .windows import Windows

_SUMMED = (
    *("_squares", "_samples", "_missing", "_clipped", "_cycle_squares", "_cycles", "_gap_count"),
    *("windows", "short_windows", "_clipped_windows", "_unlocked_windows", "_clean_windows", "_doubtful_s"),
)


class Totals:
    """Of all ``windows``, ``short_windows`` had too few cycles, the last of them ``short_cycles``."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._roles = settings, settings.connection.roles
        self.recount()

    def recount(self) -> None:
        self._squares = np.zeros(len(self._roles))
        self._samples, self._missing, self._clipped = np.zeros((3, len(self._roles)), np.int64)
        self.windows = self.short_windows = self.short_cycles = 0
        self._clipped_windows = self._unlocked_windows = 0
        self._ever_locked = False
        self._clean_windows, self._flags = np.zeros((2, len(self._roles)), np.int64)
        self._doubtful_s = np.zeros(len(self._roles))
        self._gaps: deque[list[float]] = deque(maxlen=1000)
        self._gap_count = 0
        self._low, self._high, self._peak = np.full((3, len(self._roles)), np.nan)
        self._cycle_squares, self._cycles = np.zeros((2, len(self._roles)))

    def add_samples(self, x: Array) -> None:
        totals = np.array([np.add.reduce(row * row) for row in x])  # row by row, to stay in the cache
        self._samples += x.shape[1]
        for row in np.isnan(totals).nonzero()[0]:
            totals[row], missing = np.nansum(x[row] ** 2), np.count_nonzero(np.isnan(x[row]))
            self._missing[row] += missing
            self._samples[row] -= missing
        self._squares += totals
        peaks = np.fmax(np.fmax.reduce(x, axis=1, initial=np.nan), -np.fmin.reduce(x, axis=1, initial=np.nan))
        self._peak = np.fmax(self._peak, peaks)
        levels = self._settings.clipped_from
        for row in (peaks >= levels).nonzero()[0]:
            self._clipped[row] += np.count_nonzero(np.abs(x[row]) >= levels[row])

    def add_cycles(self, values: HalfCycles) -> None:
        own = (values.row == np.arange(len(self._roles))[:, None]) & ~np.isnan(values.rms)
        rms = np.where(own, values.rms, np.nan)
        self._low = np.fmin(self._low, np.fmin.reduce(rms, axis=1, initial=np.nan))
        self._high = np.fmax(self._high, np.fmax.reduce(rms, axis=1, initial=np.nan))
        self._cycle_squares += np.square(rms).sum(axis=1, where=own)
        self._cycles += own.sum(axis=1)

    def add_windows(self, windows: Windows, after_gap: bool) -> None:
        """``after_gap``: the first one is still to be flagged for a gap, which casts no doubt on it."""
        flags = windows.flags
        self.windows += flags.shape[1]
        if not (after_gap or np.count_nonzero(flags)):
            self._clean_windows += flags.shape[1]
            self._ever_locked = True
            return
        self._clean_windows += (flags == 0).sum(axis=1) - after_gap * (flags[:, 0] == 0)
        self._ever_locked |= not (flags & Flag.UNLOCKED).all()
        self._add_troubles(flags, windows.new_s)

    def _add_troubles(self, flags: Array, seconds: Array) -> None:
        self._flags |= np.bitwise_or.reduce(flags, axis=1)
        self._clipped_windows += int((flags & Flag.CLIPPED).any(axis=0).sum())
        # An interruption or missing samples are reported as such, and explain a lost lock.
        unlocked = flags & (Flag.UNLOCKED | Flag.INTERRUPTION | Flag.MISSING) == Flag.UNLOCKED
        self._unlocked_windows += int(unlocked.any(axis=0).sum())
        self._doubtful_s += (unlocked | (flags & (Flag.CLIPPED | Flag.MISSING) != 0)) @ seconds

    def add_gap(self, t_s: float, duration_s: float) -> None:
        self._gaps.append([t_s, duration_s])
        self._gap_count += 1

    def merge(self, earlier: "Totals") -> None:
        for name in _SUMMED:
            setattr(self, name, getattr(self, name) + getattr(earlier, name))
        self._ever_locked |= earlier._ever_locked
        self._flags |= earlier._flags
        self._gaps = deque([*earlier._gaps, *self._gaps], self._gaps.maxlen)
        self.short_cycles = self.short_cycles or earlier.short_cycles
        self._low, self._high = np.fmin(self._low, earlier._low), np.fmax(self._high, earlier._high)
        self._peak = np.fmax(self._peak, earlier._peak)

    def as_json(self, energy: dict[str, float] | None, warnings: list[str]) -> dict[str, Any]:
        with np.errstate(invalid="ignore"):
            plain, of_cycles = np.sqrt([self._squares / self._samples, self._cycle_squares / self._cycles])
        # A part cycle can take the RMS of all samples beyond that of every cycle. The clip is for rounding.
        beyond = (plain < self._low) | (plain > self._high)
        rms = np.where(beyond, np.clip(of_cycles, self._low, self._high), plain)
        levels = {"rms": rms, "rms_min": self._low, "rms_max": self._high}
        levels |= {"rms_samples": plain, "peak": self._peak}
        counts = {"samples": self._samples, "missing": self._missing, "clipped": self._clipped}
        counts |= {"clean_windows": self._clean_windows, "doubtful_s": self._doubtful_s}
        channels = {
            role: {
                key: None if np.isnan(values[k]) else values[k].item()
                for key, values in (levels | counts).items()
            }
            for k, role in enumerate(self._roles)
        }
        return {
            "channels": channels,
            "energy": energy,
            "gaps": list(self._gaps),
            "warnings": self._warnings(any((energy or {}).values())) + warnings,
        }

    def _warnings(self, has_energy: bool) -> list[str]:
        warnings = []
        if self._missing.any():
            lost = ", and add no energy" * has_energy
            where = ", ".join(
                f"{count} on {role}" for role, count in zip(self._roles, self._missing) if count
            )
            warnings.append(f"Samples are missing ({where}); the values around them are flagged{lost}.")
        if self._gap_count:
            warnings.append(
                f"The samples break off {_count(self._gap_count, 'time')}; values there are flagged."
            )
        if self._clipped_windows or self._clipped.any():
            clipped = dict(zip(self._roles, self._clipped + (self._flags & Flag.CLIPPED)))
            where = " ".join(role for role in self._settings.connection.inputs if clipped[role])
            warnings.append(
                f"The signal is clipped on {where} ({_count(self._clipped_windows, 'window')} flagged), "
                "so RMS reads low and harmonics high there; lower the input level."
            )
        if unlocked := self._unlocked_windows if self._ever_locked else self.windows:
            warnings.append(
                f"In {_count(unlocked, 'window')} there was no signal near {self._settings.centre_freq:g} Hz "
                "to follow: a dead line, a supply far off its frequency, a large phase jump, "
                "or a wrong nominal frequency or voltage."
            )
        return warnings


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"
