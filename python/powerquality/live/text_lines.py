# SPDX-License-Identifier: GPL-3.0-or-later
"""Samples as lines of text in a live stream."""

import re

import numpy as np

from ..dsp import checks
from ..errors import InputError
from ..recordings.formats.raw import FORMATS, Deinterleaver
from ..recordings.printed_lines import ENOUGH, LONGEST, Line, Pattern, parse
from ..recordings.recording import MAX_CHANNELS, Channel, numbered
from ..recordings.units import in_base_unit, take_units_from_names
from ..records import Array
from .feed import Feed

TEXT = "text"


def decoder(feed: Feed, format: str, channel_count: int) -> "Deinterleaver | LineDecoder":
    """What turns the bytes of ``feed`` into samples. This gives the feed its channels."""
    count = checks.integer("channels", channel_count, 1, MAX_CHANNELS)
    if checks.one_of("format", format, (*FORMATS, TEXT)) == TEXT:
        feed.channels = numbered(count)
        return LineDecoder(feed)
    feed.channels = FORMATS[format].channels(count)
    return Deinterleaver(format, count)


class LineDecoder:
    """Turns text, cut anywhere, into (channels, n) samples. Labels in it name the feed's channels."""

    frame_size = 1

    def __init__(self, feed: Feed) -> None:
        self._feed, self._count = feed, len(feed.channels)
        self._pattern: Pattern | None = None
        self._factors = np.ones(self._count)
        self.reset()

    def reset(self, midway: bool = False) -> None:
        """Start afresh. ``midway``, the first line may lack its beginning."""
        self._rest, self._midway, self._unread = b"", midway, 0
        self._early: list[Line] = []
        if self._pattern:
            self._pattern.reset()

    def process(self, data: bytes) -> Array:
        *whole, rest = re.split(rb"[\r\n]+", self._rest + data)
        self._rest = rest[: LONGEST + 1]
        lines = [parse(line.decode("utf-8-sig", "replace")) for line in whole]
        if self._midway and lines:
            self._midway = False
            if lines[0].shape and not lines[0].shape[0][0]:  # 12 may be the end of 512
                del lines[0]
        if not self._pattern:
            lines = self._learn(lines, len(data))
        if not self._pattern:
            return np.empty((self._count, 0), np.float32)
        before = self._pattern.garbled
        rows = [row[: self._count] for _, row in self._pattern.rows(lines)]
        if garbled := self._pattern.garbled - before:
            self._feed.malformed += garbled
            self._feed.notices.say(
                "malformed", f"a garbled line counts as missing samples ({self._feed.malformed} so far)"
            )
        with np.errstate(over="ignore"):
            return (np.array(rows).reshape(-1, self._count) * self._factors).astype(np.float32).T

    def _learn(self, lines: list[Line], size: int) -> list[Line]:
        """Hold lines back until they show the pattern, and then return them."""
        self._early = self._early[-8 * ENOUGH :] + lines
        self._unread += size
        numbers = [line for line in self._early if line.shape]
        if len(numbers) < max(ENOUGH, min(len(self._early) / 2, 4 * ENOUGH)):
            if self._unread > 4 * LONGEST:
                self._feed.notices.say(
                    "no numbers", "what arrives is not lines of numbers; check the baud rate and the format"
                )
            return []
        self._pattern = Pattern(numbers)
        names, units = (list(column) for column in zip(*self._pattern.columns))
        held = f"hold {len(names)} value{'s' * (len(names) > 1)}" + f" ({', '.join(names)})" * all(names)
        if len(names) < self._count:
            raise InputError(
                f"the lines from {self._feed.name} {held}, not {self._count}; give that channel count"
            )
        if len(names) > self._count:
            self._feed.notices.keep(
                f"its lines {held}, and the last {len(names) - self._count} of them are not read; "
                f"a channel count of {len(names)} reads all"
            )
        take_units_from_names(names, units)
        described = [in_base_unit(Channel(names[k] or str(k), units[k])) for k in range(self._count)]
        self._feed.channels = [channel for channel, _ in described]
        self._factors = np.array([factor for _, factor in described])
        lines, self._early = self._early, []
        return lines
