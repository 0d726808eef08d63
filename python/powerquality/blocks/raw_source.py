# SPDX-License-Identifier: GPL-3.0-or-later
import os

from ..dsp import checks
from ..errors import InputError
from ..live.byte_streams import ByteFeed, PathFeed
from ..live.feed import Feed
from ..live.reader import Numbers
from ..live.sockets import TcpClientFeed, TcpServerFeed, UdpFeed
from ..live.text_lines import TEXT
from ._live_source import ScaledSource


class raw_source(ScaledSource):
    """Interleaved raw samples from a pipe, FIFO, serial port, TCP or UDP, as a float output per channel.

    Samples are timed by the system clock, and losses become gaps; see docs/sources.md.

    Args:
        address: ``-`` for standard input, a path, ``tcp://HOST:PORT`` to connect, or ``tcp-listen://:PORT``
            or ``udp://:PORT`` to listen. A listener binds to loopback unless its address names a host.
        samp_rate: in S/s.
        channel_count: channels in each frame.
        format: ``f32``, ``s16``, ``s24``, ``s32``, ``u16`` and so on; ``be`` at the end for big-endian.
            Integers are read as fractions of full scale. ``text`` is a line for each sample, such as
            ``V:512,I:510`` or ``512 510``, whose numbers are taken as they are.
        scale, offset: each output is (sample - offset) * scale. One number, or one for each channel.
        counter: each UDP packet starts with its number, in 64 bits, little-endian.
        duration_s: end after so long. Default: never.
        start: ISO 8601 time of the first sample, for a replay. Default: by the system clock.
        baud: the speed of a serial port. Default: as it is set.
        trust_sample_clock: time the samples by their count, and do not follow the system clock.
    """

    def __init__(
        self,
        address: str | os.PathLike[str],
        samp_rate: float,
        channel_count: int = 1,
        format: str = "f32",
        scale: Numbers = 1.0,
        offset: Numbers = 0.0,
        counter: bool = False,
        duration_s: float | None = None,
        start: str | None = None,
        baud: int | None = None,
        trust_sample_clock: bool = False,
    ) -> None:
        address = os.fspath(address)
        scheme = address.partition("://")[0] if "://" in address else ""
        streams = {"": PathFeed, "tcp": TcpClientFeed, "tcp-listen": TcpServerFeed}
        baud = checks.integer("baud", baud, 50, 100_000_000) if baud else None
        if baud and (scheme or address == "-"):
            raise InputError(f"only a serial port has a baud rate, and {address} is none; leave it out")
        if counter and format == TEXT:
            raise InputError("lines of text have no packet counter; leave it out")
        if scheme == "udp":
            feed: Feed = UdpFeed(address, format, channel_count, counter)
        elif scheme not in streams or not address:
            raise InputError(
                f"the address must be -, a path, tcp://, tcp-listen:// or udp://, not {address!r}"
            )
        elif counter:
            raise InputError(f"only UDP packets have a counter, and {address} is not UDP; leave it out")
        elif baud:
            feed = PathFeed(address, format, channel_count, baud)
        else:
            feed = streams[scheme](address, format, channel_count)
        super().__init__(feed, samp_rate, scale, offset, duration_s, start, trust_sample_clock)
        if isinstance(feed, ByteFeed):
            feed.keep_aligned(self.samp_rate)
