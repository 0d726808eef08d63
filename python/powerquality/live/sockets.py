# SPDX-License-Identifier: GPL-3.0-or-later
"""Interleaved samples over TCP and UDP."""

import logging
import select
import socket
import time
from collections.abc import Iterator
from typing import Any
from urllib.parse import urlsplit

from ..errors import InputError
from .byte_streams import ByteFeed
from .feed import WAIT_S, Feed, Piece
from .text_lines import TEXT, decoder

BUFFER_BYTES = 1 << 23  # asked of the system, which gives as much of it as it allows
MOST_PACKETS = 4096  # in one read, so that it ends in a flood too
_GIVES_WAY_S = 2.0  # of silence, after which a TCP sender makes room for one that waits
_REORDERED = 64  # a packet counter that falls back further has started again
_LONGEST_GAP = 1 << 20  # packets; a counter that leaps further is not believed


def endpoint(address: str) -> tuple[str, int]:
    """Host and port of ``scheme://[HOST]:PORT``. With no host it is this computer's loopback."""
    try:
        parts = urlsplit(address)
        if parts.port and parts.path in ("", "/"):
            return parts.hostname or "127.0.0.1", parts.port
    except ValueError:
        pass
    scheme = address.partition(":")[0]
    raise InputError(f"{address} needs a port from 1 to 65535, as in {scheme}://127.0.0.1:5000")


def _listener(address: str, kind: int) -> socket.socket:
    try:
        family, *_, place = socket.getaddrinfo(*endpoint(address), type=kind)[0]
        if kind == socket.SOCK_STREAM:
            return socket.create_server(place, family=family)
        listener = socket.socket(family, kind)
        listener.bind(place)
        return listener
    except OSError as error:
        reason = (error.strerror or "").partition(" (while")[0]
        raise InputError(f"cannot listen on {address}: {reason}; choose another port or address") from None


def packets(listener: socket.socket) -> Iterator[tuple[bytes, Any]]:
    """The datagrams that wait at a non-blocking socket, with their senders."""
    if select.select([listener], [], [], WAIT_S)[0]:
        for _ in range(MOST_PACKETS):
            try:
                yield listener.recvfrom(65536)
            except BlockingIOError:
                return


def prepare(listener: socket.socket) -> socket.socket:
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, BUFFER_BYTES)
    listener.setblocking(False)
    return listener


class TcpClientFeed(ByteFeed):
    patience_s = 10.0  # a sender that lost power never closes its connection

    def __init__(self, address: str, format: str, channel_count: int) -> None:
        super().__init__(address, format, channel_count)
        self._endpoint = endpoint(address)

    def _connect(self) -> int:
        return socket.create_connection(self._endpoint, timeout=0.7).detach()

    def _joins_midway(self, descriptor: int) -> bool:
        return True  # the server may bridge a serial port


class TcpServerFeed(ByteFeed):
    """Takes one sender at a time. A second one waits until the first has gone, or is silent."""

    def __init__(self, address: str, format: str, channel_count: int) -> None:
        super().__init__(address, format, channel_count)
        self._endpoint = endpoint(address)

    def open(self) -> None:
        self._server = _listener(self.name, socket.SOCK_STREAM)
        self.notices.say("open", "listening on {} port {}".format(*self._endpoint), logging.INFO)

    def read(self) -> list[Piece]:
        pieces = super().read()
        if time.monotonic() - self._heard > _GIVES_WAY_S and select.select([self._server], [], [], 0)[0]:
            self._hang_up()
        return pieces

    def _connect(self) -> int | None:
        return self._server.accept()[0].detach() if select.select([self._server], [], [], WAIT_S)[0] else None

    def close(self) -> None:
        super().close()
        self._server.close()


class UdpFeed(Feed):
    """Each datagram holds whole frames, with ``counter`` after its number in 64 bits, little-endian."""

    def __init__(self, address: str, format: str, channel_count: int, counter: bool) -> None:
        super().__init__(address, f"raw {format}", [])
        self._frames = decoder(self, format, channel_count)
        self._end = b"\n" * (format == TEXT)  # a packet holds whole lines
        self._endpoint, self._header = endpoint(address), 8 * bool(counter)
        self._next: int | None = None
        self._stray: tuple[int, bytes] | None = None
        self._doubtful = False

    def open(self) -> None:
        self._socket = prepare(_listener(self.name, socket.SOCK_DGRAM))
        self.notices.say("open", "listening on {} port {}".format(*self._endpoint), logging.INFO)

    def close(self) -> None:
        self._socket.close()

    def read(self) -> list[Piece]:
        runs: list[tuple[list[bytes], int | None, bool]] = []
        for packet, _ in packets(self._socket):
            size, frame = len(packet) - self._header, self._frames.frame_size
            if size <= 0 or size % frame:
                self._skip(
                    f"its {len(packet)} bytes are not {'a counter and ' * bool(self._header)}whole "
                    f"frames of {frame}"
                )
                self._doubtful |= not self._header and size > 0
                continue
            for body, missed in self._in_order(packet) if self._header else [(packet, 0)]:
                if not runs or missed != 0 or self._doubtful:
                    runs.append(([], missed, self._doubtful))
                runs[-1][0].append(body + self._end)
                self._doubtful = False
        pieces = [
            Piece(self._frames.process(b"".join(bodies)), missed, doubt) for bodies, missed, doubt in runs
        ]
        return [piece for piece in pieces if piece.samples.shape[1]]

    def _in_order(self, packet: bytes) -> list[tuple[bytes, int | None]]:
        """The bodies that can be used now, each with the samples lost before it."""
        number, body = int.from_bytes(packet[:8], "little"), packet[8:]
        ahead = 0 if self._next is None else number - self._next
        stray, self._stray = self._stray, None
        if stray and number == stray[0] + 1 and ahead:  # two in a row: the sender has started again
            self._next = number + 1
            return [(stray[1], None), (body, 0)]
        if stray:
            self._skip("its counter does not fit")
        if 0 <= ahead < _LONGEST_GAP:
            self._next = number + 1
            return [(body, ahead * (len(body) // self._frames.frame_size))]
        if not -_REORDERED <= ahead < 0 or number < 2:  # else a repeat, or too late to be used
            self._stray = number, body
        return []
