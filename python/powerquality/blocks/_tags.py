# SPDX-License-Identifier: GPL-3.0-or-later
"""Stream tags: ``rx_time`` and ``rx_rate`` as UHD sends them, and ``rx_eof`` on a stream's last sample."""

from typing import Any

import pmt

RX_TIME = pmt.intern("rx_time")
RX_RATE = pmt.intern("rx_rate")
RX_EOF = pmt.intern("rx_eof")


def time_to_pmt(time_ns: int) -> Any:
    seconds, rest = divmod(max(time_ns, 0), 10**9)
    return pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(rest / 1e9))


def time_from_pmt(value: Any) -> int:
    seconds, fraction = pmt.to_python(value)
    return int(seconds) * 10**9 + round(fraction * 1e9)


class Timeline:
    """Places input samples in time: by counting them, and by the ``rx_time`` tags that come along."""

    def __init__(self, samp_rate: float) -> None:
        self.samp_rate = samp_rate
        self.position = 0  # of the next sample, counting those lost in gaps
        self.start_ns: int | None = None  # the time of position 0

    def sync(self, time_ns: int) -> int | None:
        """Note the next sample's time. Return None if it fits the count, else the samples missed.

        A clock that steps back misses none, and moves ``start_ns`` instead.
        """
        start_ns = time_ns - round(self.position * 1e9 / self.samp_rate)
        if self.start_ns is None:
            self.start_ns = start_ns
        late = (start_ns - self.start_ns) * 1e-9 * self.samp_rate
        if abs(late) < 0.75:
            return None
        if late < 0:
            self.start_ns = start_ns
        missed = max(round(late), 0)
        self.position += missed
        return missed

    def time_ns(self, position: float) -> int | None:
        return None if self.start_ns is None else self.start_ns + round(position * 1e9 / self.samp_rate)
