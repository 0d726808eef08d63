# SPDX-License-Identifier: GPL-3.0-or-later
"""Files that continue each other, as one recording."""

import math
import re
from collections import Counter

from ..errors import InputError
from ..records import Array
from .recording import Derived, Recording, StatusChannel
from .units import quantity

_MOST_NOTES = 20


class Joined(Derived):
    """Files that continue each other: by their times if these tell, else in the order given."""

    def __init__(self, files: list[Recording]) -> None:
        self._starts = _start_times(files)
        if self._starts:
            files = sorted(files, key=self._starts.__getitem__)
        elif [file.name for file in files] == sorted(file.name for file in files):
            # A shell puts part10 before part2.
            files = sorted(files, key=lambda file: re.sub(r"\d+", lambda m: m[0].zfill(20), file.name))
        first = files[0]
        super().__init__(first)
        self.name = f"{first.name} and {len(files) - 1} more"
        self.warnings, self.left_out = notes_of(files, "warnings"), notes_of(files, "left_out")
        self.by_times = bool(self._starts)
        self.axis_start_s = first.axis_start_s
        self._joints: list[str] = []
        placed = []
        self.spans = []
        self._origins: list[tuple[Recording, int]] = []
        if not self._starts:
            self.warnings.append("The files carry no times that order them, and were joined without gaps.")
            if len(files) <= 8 and len(first.channels) == 1 and len({file.length for file in files}) == 1:
                self.warnings[-1] += " If each is a channel, put CH1, CH2 or Va, Ia in their names."
        for file in files:
            self._check(first, file)
            end = self.length
            position = self._place(file) if self._starts and self.spans else end
            placed.append((file, position / self.samp_rate, end / self.samp_rate))
            for start, stop in file.spans:
                if position + stop > end:
                    self.spans.append((max(position + start, end), position + stop))
                    self._origins.append((file, position))
        self.warnings += _shortened(self._joints, "gaps or overlaps between the files")
        if odd := [file.name for file in files if _ratios(file) != _ratios(first)]:
            self.warnings.append(
                f"{odd[0]} has other transformer ratios than {first.name}, whose ratios --primary would use "
                "for all the files; analyze them apart for primary values."
            )
        self.trigger_s = next((f.trigger_s + at_s for f, at_s, _ in placed if f.trigger_s is not None), None)
        self.status = _joined_status(placed)

    def _check(self, first: Recording, file: Recording) -> None:
        if [(c.name, c.unit) for c in file.channels] != [(c.name, c.unit) for c in first.channels]:
            difference = "other channels"
        elif abs(file.samp_rate / first.samp_rate - 1) > max(1e-6, min(0.5 / file.length, 1e-4)):
            difference = f"another sample rate ({file.samp_rate:.8g} S/s, not {first.samp_rate:.8g})"
        else:
            return
        raise InputError(
            f"{file.name} does not continue {first.name}: it has {difference}; "
            "for separate recordings use the batch command"
        )

    def _place(self, file: Recording) -> int:
        previous, origin = self._origins[-1]
        times_ns = self._starts[previous], self._starts[file]
        late = (times_ns[1] - times_ns[0]) / 1e9 - (self.length - origin) / self.samp_rate
        rounding = 0.0 if any(time % 10**6 for time in times_ns) else 0.999e-3
        if abs(late) < max(rounding, 0.75 / self.samp_rate):
            return self.length
        position = self.length + round(late * self.samp_rate)
        if late > 0:
            self._joints.append(f"There is a gap of {quantity(late, 's')} before {file.name}.")
        else:
            self._joints.append(f"{file.name} overlaps the file before by {quantity(-late, 's')}, read once.")
        return position

    def _read(self, span: int, start: int, stop: int, columns: list[int]) -> Array:
        file, position = self._origins[span]
        return file.read(start - position, stop - position, columns)


def notes_of(files: list[Recording], kind: str) -> list[str]:
    """The files' ``warnings`` or ``left_out``, each once, after the names of the files that it is about."""
    names: dict[str, list[str]] = {}
    for file in files:
        for note in getattr(file, kind):
            names.setdefault(note, []).append(file.name)
    notes = [
        f"{some[0]}{f' and {len(some) - 1} more' * (len(some) > 1)}: {note}" for note, some in names.items()
    ]
    return _shortened(notes, "such notes on the files, which info shows for each")


def _ratios(file: Recording) -> list[float | None]:
    return [channel.to_primary for channel in file.channels]


def _shortened(notes: list[str], what: str) -> list[str]:
    more = len(notes) - _MOST_NOTES
    return notes if more < 2 else [*notes[:_MOST_NOTES], f"There are {more} more {what}."]


def _joined_status(placed: list[tuple[Recording, float, float]]) -> list[StatusChannel]:
    """``placed`` has each file, the time of its first sample, and that at which the files before it end."""
    tracks: dict[tuple[str, int], tuple[bool, list[float]]] = {}
    for file, at_s, end_s in placed:
        if at_s + file.length / file.samp_rate <= end_s:
            continue
        seen: Counter[str] = Counter()  # spare inputs share a name
        for channel in file.status:
            seen[channel.name] += 1
            from_s = max(at_s, end_s)
            new = channel.between(from_s - at_s, math.inf)
            initial, changes_s = tracks.setdefault((channel.name, seen[channel.name]), (new.initial, []))
            if new.initial != (initial != bool(len(changes_s) % 2)):
                changes_s.append(from_s)
            changes_s += [from_s + t_s for t_s in new.changes_s]
    return [StatusChannel(name, initial, tuple(changes)) for (name, _), (initial, changes) in tracks.items()]


def _start_times(files: list[Recording]) -> dict[Recording, int]:
    """Each file's start in nanoseconds, by date or by a time column that runs on; empty if neither tells."""
    dated = {file: file.start_ns for file in files if file.start_ns is not None}
    if len(dated) == len(files) and len(set(dated.values())) > 1:
        return dated
    counted = {
        f: round(f.axis_start_s * 1e9)
        for f in files
        if f.axis_start_s is not None and abs(f.axis_start_s) < 1e10
    }
    longest_ns = max(file.length / file.samp_rate for file in files) * 1e9
    # Separate captures all begin near their trigger.
    runs_on = len(counted) == len(files) and max(counted.values()) - min(counted.values()) > 0.01 * longest_ns
    return counted if runs_on else {}
