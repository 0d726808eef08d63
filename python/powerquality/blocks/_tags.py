# SPDX-License-Identifier: GPL-3.0-or-later
"""Stream tags: ``rx_time`` and ``rx_rate`` as UHD sends them, ``rx_eof`` on a stream's last sample,
``rx_clock``, which corrects the sample clock from its sample on, and ``rx_time_quality``, which says from its
sample on whether the time is ``locked`` to UTC, ``unlocked``, or ``unknown`` as it is with no tag."""

from collections.abc import Sequence
from typing import Any

import pmt

from ..dsp.time_base import MOST_ERROR, SAME_SAMPLE, Correction, TimeBase
from ..errors import InputError

RX_TIME = pmt.intern("rx_time")
RX_RATE = pmt.intern("rx_rate")
RX_EOF = pmt.intern("rx_eof")
RX_CLOCK = pmt.intern("rx_clock")
RX_TIME_QUALITY = pmt.intern("rx_time_quality")
TIMING = (RX_TIME, RX_CLOCK, RX_RATE)  # what a ``Timeline`` follows


def time_to_pmt(time_ns: int) -> Any:
    seconds, rest = divmod(max(time_ns, 0), 10**9)
    return pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(rest / 1e9))


def time_from_pmt(value: Any) -> int:
    seconds, fraction = pmt.to_python(value)
    return int(seconds) * 10**9 + round(fraction * 1e9)


def correction_to_pmt(correction: Correction) -> Any:
    return pmt.make_tuple(*map(pmt.from_double, correction))


def correction_from_pmt(value: Any) -> Correction:
    parts = pmt.to_python(value)
    if not (
        isinstance(parts, tuple)
        and len(parts) == 2
        and all(isinstance(part, float) and abs(part) < MOST_ERROR for part in parts)
    ):
        raise InputError(f"the tag rx_clock must be two fractions below {MOST_ERROR}, not {parts!r}")
    return Correction(*parts)


def is_another_rate(rate: float, samp_rate: float) -> bool:
    """Up to 0.1 % is left for a deliberate correction of the source's clock."""
    return not abs(rate / samp_rate - 1) <= 1e-3


def cut_at_tags(block: Any, count: int, keys: Sequence[Any] | None) -> list[tuple[int, int, Any]]:
    """The next ``count`` input items as stretches: start, stop, and the tag to act on after it.

    A stretch may be empty, and the last has None for a tag. Only tags of the first input cut, and only those
    with one of ``keys`` unless that is None: each cut costs a pass through the measurement.
    """
    tags = block.get_tags_in_window(0, 0, count)
    if not tags:
        return [(0, count, None)]
    tags = [tag for tag in tags if keys is None or any(pmt.eq(tag.key, key) for key in keys)]
    # On one sample a gap comes before a correction. The end comes after its sample.
    tags.sort(key=lambda tag: (tag.offset, pmt.eq(tag.key, RX_EOF), pmt.eq(tag.key, RX_CLOCK)))
    first = block.nitems_read(0)
    cuts = [tag.offset - first + pmt.eq(tag.key, RX_EOF) for tag in tags]
    return list(zip([0, *cuts], [*cuts, count], [*tags, None]))


class Timeline:
    """Places input samples in time: by counting them, and by the tags that come along."""

    def __init__(self, samp_rate: float) -> None:
        self.samp_rate = samp_rate
        self.position = 0  # of the next sample, counting those lost in gaps
        self.start_ns: int | None = None  # the time of position 0
        self.base = TimeBase(samp_rate)
        self.source_rate = samp_rate  # from ``rx_rate``
        self.anchor: tuple[int, int] | None = None  # the position and time of the latest ``rx_time``
        self._rest = 0.0  # the fraction of a sample by which a gap was rounded

    def follow(self, tag: Any) -> int | None:
        """Take one of the ``TIMING`` tags, on the next sample. After a gap, return the samples missed."""
        if pmt.eq(tag.key, RX_TIME):
            return self.sync(time_from_pmt(tag.value))
        if pmt.eq(tag.key, RX_CLOCK):
            self.base.correct(self.position, correction_from_pmt(tag.value))
        else:
            self.check_rate(pmt.to_double(tag.value))
        return None

    def sync(self, time_ns: int) -> int | None:
        """Note the next sample's time. Return None if it fits the count, else the samples missed.

        A clock that steps back misses none, and moves ``start_ns`` instead.
        """
        last, self.anchor = self.anchor, (self.position, time_ns)
        # Where ``samp_rate`` corrects the source's rate, a repeated time fits only the source's own count.
        if last and self.source_rate != self.samp_rate:
            counted = (time_ns - last[1]) * 1e-9 * self.source_rate
            if abs(last[0] + counted - self.position) < SAME_SAMPLE:
                return None
        start_ns = time_ns - self._elapsed_ns(self.position)
        if self.start_ns is None:
            self.start_ns = start_ns
        late = float(self.base.position((time_ns - self.start_ns) / 1e9)) - self.position
        if abs(late - self._rest) < SAME_SAMPLE:
            return None
        if late < 0:
            self.start_ns, late = start_ns, 0
        missed = round(late)
        self.position += missed
        self.anchor, self._rest = (self.position, time_ns), late - missed
        return missed

    def check_rate(self, rate: float) -> None:
        if is_another_rate(rate, self.samp_rate):
            raise InputError(
                f"the source runs at {rate:.10g} S/s but samp_rate is {self.samp_rate:.10g}, which "
                f"would scale every frequency; set samp_rate to {rate:.10g}"
            )
        self.source_rate = rate

    def time_ns(self, position: float) -> int | None:
        return None if self.start_ns is None else self.start_ns + self._elapsed_ns(position)

    def _elapsed_ns(self, position: float) -> int:
        return round(position * 1e9 / self.samp_rate + self.base.shift_s(position) * 1e9)
