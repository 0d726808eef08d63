# SPDX-License-Identifier: GPL-3.0-or-later
"""The messages of GNU Radio's ZMQ PUB Sink.

The stock source hides what is needed here: the sample count in the tag header, which tells exactly what was
lost.
"""

import struct
from typing import Any

import pmt

from ..errors import InputError, MissingDependency
from ..live.feed import WAIT_S, Feed, Piece
from ..live.sender_time import SenderTime
from ..recordings.formats.raw import Deinterleaver
from ._tags import RX_CLOCK, RX_RATE, RX_TIME, correction_from_pmt, is_another_rate, time_from_pmt

_HEADER = struct.Struct("<3sQQ")  # mark, number of the first item, number of tags
_MARK = b"\xf0\x5f\x01"
_LONGEST_GAP = 1 << 36  # samples; a count that leaps further is not believed


class ZeromqFeed(Feed):
    def __init__(self, address: str, samp_rate: float, channel_count: int) -> None:
        self._frames = Deinterleaver("f32", channel_count)
        super().__init__(address, "ZeroMQ", self._frames.format.channels(self._frames.channels))
        self._samp_rate, self._time = samp_rate, SenderTime(samp_rate, self.notices)
        self._next: int | None = None
        self._doubtful = False

    def open(self) -> None:
        try:
            import zmq
        except ImportError:
            raise MissingDependency(
                "ZeroMQ needs pyzmq (Debian, Ubuntu: sudo apt install python3-zmq)"
            ) from None
        self._socket: Any = zmq.Context.instance().socket(zmq.SUB)
        self._socket.setsockopt(zmq.LINGER, 0)
        # A sender that lost power never closes its connection.
        self._socket.setsockopt(zmq.HEARTBEAT_IVL, 5000)
        self._socket.subscribe(b"")
        try:
            self._socket.connect(self.name)
        except zmq.ZMQError:
            self.close()
            raise InputError(f"{self.name} is not a ZeroMQ address such as tcp://127.0.0.1:5555") from None

    def close(self) -> None:
        self._socket.close()

    def read(self) -> list[Piece]:
        pieces: list[Piece] = []
        for count in range(256):
            if not self._socket.poll(0 if count else 1000 * WAIT_S):
                break
            try:
                pieces += self._decode(self._socket.recv_multipart()[-1])  # a key may come first
            except InputError:
                raise
            except Exception as error:  # PMT has many ways to fail on a damaged tag
                self._skip(str(error))
                self._doubtful = self._next is None
        return pieces

    def _decode(self, message: bytes) -> list[Piece]:
        first, tags, body = _split(message) if message.startswith(_MARK) else (None, [], message)
        if not body or len(body) % self._frames.frame_size:
            raise ValueError(f"its {len(body)} bytes are not whole vectors of {self._frames.channels} floats")
        samples = self._frames.process(body)
        times, corrections = {}, {}
        for item, key, value in tags:
            if pmt.eq(key, RX_TIME) and 0 <= item < samples.shape[1]:
                times[item] = time_from_pmt(value)
            elif pmt.eq(key, RX_CLOCK) and 0 <= item < samples.shape[1]:
                try:
                    corrections[item] = correction_from_pmt(value)
                except InputError as error:  # a damaged message, which must not end the run
                    raise ValueError(str(error)) from None
            elif pmt.eq(key, RX_RATE):
                if is_another_rate(rate := pmt.to_double(value), self._samp_rate):
                    raise InputError(
                        f"{self.name} runs at {rate:.10g} S/s, not {self._samp_rate:.10g}; give that as "
                        "the sample rate"
                    )
                self._time.samp_rate = rate
        missed = 0 if first is None or self._next is None else first - self._next
        self._next = None if first is None else first + samples.shape[1]
        starts = sorted({0, *times, *corrections})
        pieces = [
            Piece(samples[:, a:b], time_ns=times.get(a), correction=corrections.get(a))
            for a, b in zip(starts, [*starts[1:], None])
        ]
        pieces[0] = pieces[0]._replace(
            missed=missed if 0 <= missed < _LONGEST_GAP else None, doubtful=self._doubtful
        )
        self._doubtful = False
        return [self._time.read(piece) for piece in pieces]


def _split(message: bytes) -> tuple[int, list[tuple[int, Any, Any]], bytes]:
    """The number of the first item, the tags as (item, key, value), and the samples."""
    _, first, count = _HEADER.unpack_from(message)
    tags, rest = [], message[_HEADER.size :]
    for _ in range(count):
        (offset,), rest, parts = struct.unpack_from("<Q", rest), rest[8:], []
        for _ in ("key", "value", "source"):
            parts.append(pmt.deserialize_str(rest))
            rest = rest[len(pmt.serialize_str(parts[-1])) :]
        tags.append((offset - first, parts[0], parts[1]))
    return first, tags, rest
