# SPDX-License-Identifier: GPL-3.0-or-later
from ..live.reader import Numbers
from ._live_source import ScaledSource
from ._zeromq_feed import ZeromqFeed


class zeromq_source(ScaledSource):
    """Samples from the ZMQ PUB Sink of another flowgraph, as one float output per channel.

    The sender's items are vectors of ``channel_count`` floats. If it passes tags, every loss is counted
    exactly and its ``rx_time`` is used.

    Args:
        address: where the sender is bound, such as ``tcp://127.0.0.1:5555``.
        samp_rate: in S/s.
        channel_count: the sender's vector length.
        scale, offset: each output is (sample - offset) * scale. One number, or one for each channel.
        duration_s: end after so long. Default: never.
        start: ISO 8601 time of the first sample, for a replay. Default: the sender's, or the system clock's.
        trust_sample_clock: time the samples by their count, and do not follow the system clock.
    """

    def __init__(
        self,
        address: str,
        samp_rate: float,
        channel_count: int = 1,
        scale: Numbers = 1.0,
        offset: Numbers = 0.0,
        duration_s: float | None = None,
        start: str | None = None,
        trust_sample_clock: bool = False,
    ) -> None:
        feed = ZeromqFeed(address, samp_rate, channel_count)
        super().__init__(feed, samp_rate, scale, offset, duration_s, start, trust_sample_clock)
