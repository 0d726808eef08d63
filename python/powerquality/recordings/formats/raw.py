# SPDX-License-Identifier: GPL-3.0-or-later
"""Interleaved binary samples: in a file with no header, inside another format, or in a live stream."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...dsp import checks
from ...errors import InputError
from ...records import Array
from ..recording import FULL_SCALE, MAX_CHANNELS, Channel, Options, Recording, numbered, required_rate
from .rows import Fetch, Rows, read_bytes

_STEPS = 1 << 18  # in which the curvature of a sinusoid is sought


@dataclass(frozen=True)
class SampleFormat:
    """How one sample is stored. Integers are read as a fraction of full scale, from -1 to 1."""

    kind: str  # f, i or u
    size: int  # bytes
    order: str = "<"

    @property
    def resolution(self) -> float:
        return 0.0 if self.kind == "f" else 2.0 ** (1 - 8 * self.size)

    @property
    def clip_level(self) -> float:
        # Wider samples often hold a 16-bit converter's values, whose largest is this.
        return 0.0 if self.kind == "f" else 1 - max(self.resolution, 2.0**-15)

    def channels(self, count: int) -> list[Channel]:
        return numbered(count, FULL_SCALE, self.clip_level, self.resolution)

    def decode(self, data: bytes, channels: int) -> Array:
        """float32 (channels, n) from the whole frames in ``data``. It may be a read-only view."""
        count = len(data) // (self.size * channels) * channels
        if self.size == 3:
            wide = np.zeros((count, 4), np.uint8)
            at = int(self.order == "<")
            wide[:, at : at + 3] = np.frombuffer(data, np.uint8, 3 * count).reshape(-1, 3)
            return SampleFormat(self.kind, 4, self.order).decode(wide.tobytes(), channels)
        stored = np.frombuffer(data, f"{self.order}{self.kind}{self.size}", count)
        with np.errstate(over="ignore", invalid="ignore"):
            x = stored.astype(np.float32, copy=False)
        if self.kind != "f":
            x *= np.float32(self.resolution)
            if self.kind == "u":
                x -= 1
        return x.reshape(-1, channels).T


FORMATS = {
    f"{letter}{bits}{suffix}": SampleFormat(kind, bits // 8, order)
    for letter, kind, depths in (("f", "f", (32, 64)), ("s", "i", (8, 16, 24, 32)), ("u", "u", (8, 16)))
    for bits in depths
    for suffix, order in (("", "<"), ("be", ">"))
    if bits > 8 or not suffix
}


class Deinterleaver:
    """Turns a stream's bytes, cut anywhere, into (channels, n) samples. ``format`` is a key of FORMATS."""

    def __init__(self, format: str, channels: int) -> None:
        self.format = FORMATS[checks.one_of("format", format, FORMATS)]
        self.channels = checks.integer("channels", channels, 1, MAX_CHANNELS)
        self.frame_size = self.format.size * self.channels
        self.reset()

    def reset(self) -> None:
        """Drop a partial frame, as after a lost connection."""
        self._rest = b""

    def process(self, data: bytes) -> Array:
        data = self._rest + data
        self._rest = data[len(data) - len(data) % self.frame_size :]
        return self.format.decode(data, self.channels)


def interleaved(path: Path, offset: int, format: SampleFormat, channels: int) -> Fetch:
    """For frames that begin ``offset`` bytes into a file."""
    frame = format.size * channels
    return lambda start, stop: format.decode(
        read_bytes(path, offset + start * frame, (stop - start) * frame), channels
    )


def read(path: Path, options: Options) -> Recording:
    kind = options.format or path.suffix[1:].lower()
    guessed = kind not in FORMATS and bool(options.rate) and holds_floats(path)
    kind = "f32" if guessed else kind
    if kind not in FORMATS:
        raise InputError(
            f"{path.name} is not in a format that is known; if it holds raw samples, give --format "
            f"({', '.join(name for name in FORMATS if not name.endswith('be'))}) and --rate"
        )
    format, size = FORMATS[kind], path.stat().st_size
    rate = required_rate(path.name, options.rate, "holds raw samples with no sample rate")
    count = options.channel_count or _guess_channel_count(path, format, size // format.size)
    length, rest = divmod(size, format.size * count)
    fetch = interleaved(path, 0, format, count)
    recording = Rows(path.name, f"raw {kind}", format.channels(count), rate, length, fetch)
    if guessed:
        recording.guesses.append("Sample format: f32, from the values (--format)")
    if not options.channel_count:
        recording.guesses.append(f"Interleaved channels: {count}, from the signal (--channel-count)")
    if rest:
        recording.warnings.append(f"The file ends inside a frame; its last {rest} bytes were left out.")
    return recording


def holds_floats(path: Path) -> bool:
    """Whether a file looks like a File Sink's. Other data, read as float32, has exponents of every size."""
    values = path.stat().st_size // 4
    size = min(values, 1 << 13)
    pieces = [read_bytes(path, (values - size) * k // 4 * 4, size * 4) for k in range(5)]
    bits = np.frombuffer(b"".join(pieces), "<u4")
    exponents = (bits[bits << 1 != 0] >> 23 & 0xFF).astype(int) - 127
    # Text and offset integers keep to a narrow range too, but are never negative.
    signed = np.count_nonzero(bits >> 31) > 0.1 * len(exponents)
    return bool(len(exponents) > 16 and signed and np.mean((exponents > -50) & (exponents < 24)) > 0.9)


def _guess_channel_count(path: Path, format: SampleFormat, values: int) -> int:
    """The shortest stride at which the values lie on sinusoids: x[k - n] + x[k + n] = c x[k]."""
    size = min(values, 1 << 15)
    starts = {(values - size) * k // 4 for k in range(5)}
    pieces = [format.decode(read_bytes(path, at * format.size, size * format.size), 1)[0] for at in starts]
    x = np.where(np.isfinite(pieces), pieces, 0).astype(float)
    misfit = {}
    for n in range(1, min(16, size // 8) + 1):
        slope = x[:, n:] - x[:, :-n]  # without each channel's offset
        middle, sides = slope[:, n:-n], slope[:, : -2 * n] + slope[:, 2 * n :]
        # The least absolute misfit, which spikes do not pull; and by 2 + c, they weigh alike at every stride.
        heights, ratio = np.abs(middle), np.clip(sides / np.where(middle == 0, 1, middle), 1, 2)
        weights = np.bincount(np.rint((ratio.ravel() - 1) * _STEPS).astype(int), heights.ravel()).cumsum()
        c = 1 + np.searchsorted(weights, weights[-1] / 2) / _STEPS
        misfit[n] = np.abs(sides - c * middle).mean() / (2 + c)
    floor = 3e-6 * np.abs(x).mean() if x.size else 0
    return next((n for n in misfit if misfit[n] <= 1.3 * min(misfit.values()) + floor), 1)
