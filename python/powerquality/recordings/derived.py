# SPDX-License-Identifier: GPL-3.0-or-later
"""Recordings made from others: without skew, at a lower rate, or joined end to end."""

import math
from collections.abc import Sequence

import numpy as np

from ..dsp.checks import MAX_SAMP_RATE
from ..dsp.delay import Delay
from ..errors import InputError
from ..records import Array
from .recording import BLOCK, Derived, Recording
from .timing import padded
from .units import quantity


class Deskewed(Derived):
    """Each channel was sampled ``skews_s`` later than its row's time; this moves it to that time."""

    def __init__(self, source: Recording, skews_s: Sequence[float]) -> None:
        super().__init__(source)
        self._delays = np.array(skews_s) * source.samp_rate

    def _read(self, span: int, start: int, stop: int, columns: list[int]) -> Array:
        if not self._delays[columns].any():
            return self._source.read(start, stop, columns)
        delay = Delay(self._delays[columns])
        first = start + delay.latency - delay.memory
        x = padded(self._source, first, stop + delay.latency, self.spans[span], columns)
        return delay.process(x)[:, delay.memory :]


class Decimated(Derived):
    """An oscilloscope's capture, low-pass filtered and thinned to a rate that the meter takes."""

    _TAPS = 12  # for each output sample

    def __init__(self, source: Recording) -> None:
        super().__init__(source)
        self._factor = factor = math.ceil(source.samp_rate / MAX_SAMP_RATE - 1e-6)
        self.samp_rate = source.samp_rate / factor
        thinned = [((-(-a // factor), -(-b // factor)), (a, b)) for a, b in source.spans]
        thinned = [(span, wide) for span, wide in thinned if span[1] > span[0]]
        self.spans, self._wide = [span for span, _ in thinned], [wide for _, wide in thinned]
        offsets = np.arange(self._TAPS * factor) / factor - self._TAPS / 2
        kernel = np.sinc(0.7 * offsets) * np.kaiser(len(offsets) + 1, 9)[:-1]
        self._kernel = (kernel / kernel.sum()).reshape(self._TAPS, factor).T.astype(np.float32)
        self.format += f", reduced from {quantity(source.samp_rate, 'S/s')}"

    def _read(self, span: int, start: int, stop: int, columns: list[int]) -> Array:
        out = np.zeros((len(columns), stop - start), np.float32)
        factor, half, (low, high) = self._factor, self._TAPS // 2, self._wide[span]
        step = max(BLOCK // factor // len(columns), 16)
        for at in range(start, stop, step):
            count = min(step, stop - at)
            first, last = (at - half) * factor, (at + count - 1 + half) * factor
            x = self._source.read(max(first, low), min(last, high), columns)
            x = np.pad(x, ((0, 0), (max(low - first, 0), max(last - high, 0))), "edge")
            products = x.reshape(len(x), -1, factor) @ self._kernel
            for tap in range(self._TAPS):
                out[:, at - start : at - start + count] += products[:, tap : tap + count, tap]
        return out


class Joined(Derived):
    """Files that continue each other: by their start times if they all have one, else in the order given."""

    def __init__(self, files: list[Recording]) -> None:
        starts = {file.start_ns for file in files}
        timed = None not in starts and len(starts) > 1
        if timed:
            files = sorted(files, key=lambda file: file.start_ns or 0)
        first = files[0]
        super().__init__(first)
        self.name = f"{first.name} and {len(files) - 1} more"
        self.warnings = [f"{file.name}: {warning}" for file in files for warning in file.warnings]
        self.spans, self._origins = [], []
        if not timed:
            self.guesses.append(
                "Order of the files: as given, with no gaps, since their start times do not tell"
            )
        for file in files:
            self._check(first, file)
            position = self._place(file) if timed and self.spans else self.length
            end = self.length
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
        elapsed = ((file.start_ns or 0) - (previous.start_ns or 0)) / 1e9
        late = elapsed - (self.length - origin) / self.samp_rate
        # Start times are rounded, some to whole seconds.
        tick = next(
            t for t in (10**9, 10**6, 10**3, 1) if not any((f.start_ns or 0) % t for f in (file, previous))
        )
        whole = abs(late * 1e9 / tick - round(late * 1e9 / tick)) < 1e-6 and abs(late) * 1e9 > tick / 2
        if abs(late) < max(tick / 1e9, 0.75 / self.samp_rate) and not whole:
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
