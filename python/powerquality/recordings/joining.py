# SPDX-License-Identifier: GPL-3.0-or-later
"""Several files as one recording."""

import re

from ..errors import InputError
from ..records import Array
from .recording import Derived, Recording
from .units import quantity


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
        self.warnings = [f"{file.name}: {warning}" for file in files for warning in file.warnings]
        self.spans = []
        self._origins: list[tuple[Recording, int]] = []
        if not self._starts:
            self.warnings.append("The files carry no times that order them, and were joined without gaps.")
        for file in files:
            self._check(first, file)
            end = self.length
            position = self._place(file) if self._starts and self.spans else end
            for start, stop in file.spans:
                if position + stop > end:
                    self.spans.append((max(position + start, end), position + stop))
                    self._origins.append((file, position))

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
            self.warnings.append(f"There is a gap of {quantity(late, 's')} before {file.name}.")
        else:
            self.warnings.append(
                f"{file.name} overlaps the file before by {quantity(-late, 's')}, read once."
            )
        return position

    def _read(self, span: int, start: int, stop: int, columns: list[int]) -> Array:
        file, position = self._origins[span]
        return file.read(start - position, stop - position, columns)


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
