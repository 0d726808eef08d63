# SPDX-License-Identifier: GPL-3.0-or-later
"""IEC 61850-9-2LE sampled values from a network interface. It only listens."""

import contextlib
import logging
import select
import socket
import struct
import time

from ..errors import InputError
from ..recordings.formats import sampled_values
from ..recordings.formats.sampled_values import Asdu
from ..recordings.recording import printable
from . import stream_clock
from .feed import WAIT_S, Feed, Piece
from .sockets import prepare

# From Linux's headers; Python has no names for them.
_SOL_PACKET, _ADD_MEMBERSHIP, _ALL_MULTICAST = 263, 1, 2
_SO_RCVBUFFORCE, _SO_TIMESTAMPNS = 33, 35
_TIMESPEC = struct.Struct("ll")

_LOOK_NS = 300_000_000  # at the traffic, before a stream is chosen
_QUALITY = {
    "invalid": "it marks samples as invalid; they are read as missing",
    "questionable": "it marks samples as questionable; they are used as they are",
    "test": "it marks samples as a test signal",
}


class EthernetFeed(Feed):
    def __init__(self, interface: str, samp_rate: float, stream: str) -> None:
        super().__init__(f"sampled values on {interface}", "IEC 61850-9-2LE", list(sampled_values.CHANNELS))
        self._interface, self._samp_rate, self._wanted = interface, samp_rate, stream
        self._chosen: tuple[str, int] | None = None
        self._seen: list[tuple[Asdu, int]] = []
        self._stream = sampled_values.Stream(round(samp_rate))
        self._position = 0
        self._said: set[str] = set()
        self._zero_ns = stream_clock.read_clocks()[1]

    def open(self) -> None:
        try:
            self._socket = self._bind()
        except PermissionError:
            raise InputError(
                f"listening on {self._interface} needs the capability CAP_NET_RAW; run as root, or "
                "as a service "
                "with AmbientCapabilities=CAP_NET_RAW"
            ) from None
        except (OSError, AttributeError):
            known = ", ".join(name for _, name in socket.if_nameindex())
            raise InputError(
                f"cannot listen on {self._interface!r}; the Linux interfaces are {known}"
            ) from None
        self.notices.say("open", "listening", logging.INFO)

    def close(self) -> None:
        self._socket.close()

    def read(self) -> list[Piece]:
        found = self._receive()
        if self._chosen is None:
            found = self._choose(found)
        found = [(asdu, time_ns) for asdu, time_ns in found if (asdu.sv_id, asdu.app_id) == self._chosen]
        if not found:
            return []
        pieces = []
        for position, samples in self._stream.process(*zip(*found)):
            # Only a merging unit on a global clock knows the time better than this computer.
            timed = not self._position and found[0][0].synch == 2
            pieces.append(
                Piece(samples, position - self._position, time_ns=self._stream.start_ns if timed else None)
            )
            self._position = position + samples.shape[1]
        for _ in range(self._stream.counts.pop("malformed", 0)):
            self._skip("it does not hold the 8 channels of 9-2LE")
        for mark, text in _QUALITY.items():
            if self._stream.counts[mark] and mark not in self._said:
                self._said.add(mark)
                self.notices.keep(text)
        return pieces

    def _bind(self) -> socket.socket:
        membership = struct.pack("iHH8s", socket.if_nametoindex(self._interface), _ALL_MULTICAST, 0, b"")
        listener = prepare(socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0))
        with contextlib.suppress(PermissionError):
            listener.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, 1 << 23)
        listener.setsockopt(socket.SOL_SOCKET, _SO_TIMESTAMPNS, 1)
        listener.setsockopt(_SOL_PACKET, _ADD_MEMBERSHIP, membership)
        listener.bind((self._interface, sampled_values.ETHERTYPE))
        return listener

    def _receive(self) -> list[tuple[Asdu, int]]:
        """Samples with their times of arrival, by a clock that is never set."""
        if not select.select([self._socket], [], [], WAIT_S)[0]:
            self._rebind()
            return []
        found, shift_ns = [], self._zero_ns - stream_clock.read_clocks()[1]
        for _ in range(4096):
            try:
                frame, stamps, *_ = self._socket.recvmsg(2048, socket.CMSG_SPACE(_TIMESPEC.size))
                seconds, ns = _TIMESPEC.unpack(stamps[0][2]) if stamps else divmod(time.time_ns(), 10**9)
                found += [
                    (asdu, seconds * 10**9 + ns + shift_ns) for asdu in sampled_values.decode_frame(frame)
                ]
            except InputError:
                self._skip("it is not a whole sampled-values frame")
            except OSError:  # nothing more waits, or the interface went down
                break
        return found

    def _rebind(self) -> None:
        """An adapter that was unplugged comes back as another interface of the same name."""
        if self._socket.getsockname()[0] != self._interface:
            with contextlib.suppress(OSError):
                old, self._socket = self._socket, self._bind()
                old.close()

    def _choose(self, found: list[tuple[Asdu, int]]) -> list[tuple[Asdu, int]]:
        """Gather a little traffic, and return it once the stream and its rate are certain."""
        self._seen += found
        if not self._seen or self._seen[-1][1] - self._seen[0][1] < _LOOK_NS:
            return []
        seen, self._seen = self._seen, []
        streams = {(asdu.sv_id, asdu.app_id): asdu for asdu, _ in seen}
        fitting = [key for key, asdu in streams.items() if not self._wanted or asdu.matches(self._wanted)]
        listed = ", ".join(f"{printable(sv_id)} (0x{app_id:04x})" for sv_id, app_id in sorted(streams)[:12])
        if len(fitting) > 1:
            raise InputError(
                f"{self._interface} carries several streams; choose one by svID or APPID: {listed}"
            )
        if not fitting:
            self.notices.say(
                "absent", f"waiting for the stream {self._wanted}; there is only {listed}", quiet_s=600
            )
            return []
        self._chosen = fitting[0]
        own = [(asdu, time_ns) for asdu, time_ns in seen if (asdu.sv_id, asdu.app_id) == self._chosen]
        rate = sampled_values.find_rate(*zip(*own)) if len(own) > 1 else None
        if rate and abs(rate / self._samp_rate - 1) > 0.002:
            raise InputError(
                f"{self.name} run at {rate} S/s, not {self._samp_rate:g}; give that as the sample rate"
            )
        self.notices.say(
            "stream", f"stream {printable(self._chosen[0])} (0x{self._chosen[1]:04x})", logging.INFO
        )
        return own
