# SPDX-License-Identifier: GPL-3.0-or-later
"""Sampled values from a network interface. It only listens."""

import contextlib
import logging
import select
import socket
import struct
import time
from collections.abc import Sequence

import numpy as np

from ..errors import InputError
from ..recordings import Channel
from ..recordings.formats import sampled_values
from ..recordings.formats.sampled_values import Asdu, Source
from ..recordings.formats.sampled_values_sets import LE, DataSet, assumption, find_data_set
from . import stream_clock
from .feed import SELDOM_S, WAIT_S, Feed, Piece
from .pace import CRYSTAL_ERROR
from .sockets import BUFFER_BYTES, MOST_PACKETS, prepare

# From Linux's headers; Python has no names for them.
_SOL_PACKET, _ADD_MEMBERSHIP, _PROMISCUOUS = 263, 1, 1
_SO_RCVBUFFORCE, _SO_TIMESTAMPNS = 33, 35
_TIMESPEC = struct.Struct("ll")

_GLOBAL_CLOCK = 2  # in smpSynch
_LOOK_NS = 300_000_000  # at the traffic, before a stream is chosen
_QUALITY = {
    "invalid": "it marks samples as invalid; they are read as missing",
    "questionable": "it marks samples as questionable; they are used as they are",
    "test": "it marks samples as a test signal",
}


class EthernetFeed(Feed):
    """Gives the eight channels of 9-2LE whatever the data set. ``needed`` are those that are put out."""

    shows_lock = True

    def __init__(self, interface: str, samp_rate: float, stream: str, needed: Sequence[int] = ()) -> None:
        super().__init__(f"sampled values on {interface}", "IEC 61850-9-2LE", list(sampled_values.CHANNELS))
        self._interface, self._samp_rate, self._wanted = interface, samp_rate, stream
        self._chosen: Source | None = None
        self._data_set, self._needed = LE, needed
        self._rows: list[int] = []  # of each channel in the data set, or -1
        self._seen: list[tuple[Asdu, int]] = []
        self._stream = sampled_values.Stream(round(samp_rate))
        self._position = 0
        self._timed, self._lead = False, 0
        self._zero_ns = stream_clock.read_clocks()[1]

    def open(self) -> None:
        try:
            self._socket = self._bind()
        except PermissionError:
            raise InputError(
                f"listening on {self._interface} needs the capability CAP_NET_RAW; run as root, or as a "
                "service with AmbientCapabilities=CAP_NET_RAW"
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
        if self._chosen is None:
            return []
        twin = self._chosen._replace(simulated=not self._chosen.simulated)
        if any(asdu.source == twin for asdu, _ in found):
            self.notices.keep_once(f"the frames of {twin} are not measured, only those of {self._chosen}")
        found = [(asdu, time_ns) for asdu, time_ns in found if asdu.source == self._chosen]
        if not found:
            return []
        pieces = self._pieces(found)
        for _ in range(self._stream.counts.pop("malformed", 0)):
            self._skip(f"it does not hold the data set {self._data_set}")
        for mark, text in _QUALITY.items():
            if self._stream.counts[mark]:
                self.notices.keep_once(text)
        return pieces

    def _pieces(self, found: list[tuple[Asdu, int]]) -> list[Piece]:
        # Only a merging unit on a global clock knows the time better than this computer.
        if not self._position:
            self._timed = found[0][0].synch == _GLOBAL_CLOCK
        pieces, chunks = [], self._stream.process(*zip(*found))
        locked = self._timed and all(asdu.synch == _GLOBAL_CLOCK for asdu, _ in found)
        lead = self._stream.counter_lead() if locked else None
        for position, samples in chunks:
            if self._data_set.size != LE.size or self._data_set.currents != LE.currents:
                samples = np.vstack([samples, np.full_like(samples[:1], np.nan)])[self._rows]
            time_ns, utc_ns = self._stream.start_ns if self._timed and not self._position else None, None
            # A counter that was set shows as a gap, and the lead holds only after it.
            if lead is not None and (lead == self._lead or position == chunks[-1][0]):
                utc_ns = (self._stream.start_ns or 0) + round(
                    (position + lead) * 1e9 / self._stream.samp_rate
                )
                time_ns, self._lead = time_ns if lead == self._lead else utc_ns, lead
            pieces.append(Piece(samples, position - self._position, time_ns=time_ns, utc_ns=utc_ns))
            self._position = position + samples.shape[1]
        return pieces

    def _bind(self) -> socket.socket:
        # All-multicast would leave the card's VLAN filter on. The mode ends with the socket.
        membership = struct.pack("iHH8s", socket.if_nametoindex(self._interface), _PROMISCUOUS, 0, b"")
        listener = prepare(socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0))
        with contextlib.suppress(PermissionError):
            listener.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, BUFFER_BYTES)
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
        for _ in range(MOST_PACKETS):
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
        streams, wanted = {asdu.source: asdu for asdu, _ in seen}, sampled_values.Wanted(self._wanted)
        fitting = [source for source, asdu in streams.items() if wanted.fits(asdu)]
        fitting = [source for source in fitting if not source.simulated] or fitting
        listed = ", ".join(map(str, sorted(streams)[:12]))
        if len(fitting) > 1:
            raise InputError(
                f"{self._interface} carries several streams; choose one by svID or APPID: {listed}"
            )
        if not fitting:
            self.notices.say(
                "absent", f"waiting for the stream {self._wanted}; there is only {listed}", quiet_s=SELDOM_S
            )
            return []
        self._chosen = fitting[0]
        own = [(asdu, time_ns) for asdu, time_ns in seen if asdu.source == self._chosen]
        rate = sampled_values.find_rate(*zip(*own)) if len(own) > 1 else None
        if rate and abs(rate / self._samp_rate - 1) > CRYSTAL_ERROR:
            raise InputError(
                f"{self.name} run at {rate} S/s, not {self._samp_rate:g}; give that as the sample rate"
            )
        self.notices.say("stream", f"stream {self._chosen}", logging.INFO)
        name = f"the stream {self._chosen} on {self._interface}"
        self._take_data_set(find_data_set(name, [asdu.data for asdu, _ in own], wanted.counts, "--stream"))
        if not wanted.counts and self._data_set.size != LE.size:
            taken = assumption(self._data_set, "other numbers go after the stream's name, in the form")
            self.notices.keep(f"its data set is taken to be {taken}")
        if self._chosen.simulated:
            self.notices.keep("its frames are marked simulated: they come from a test set, not the supply")
        return seen

    def _take_data_set(self, data_set: DataSet) -> None:
        self._data_set, self._stream = data_set, sampled_values.Stream(round(self._samp_rate), data_set)
        channels = data_set.channels()
        kinds = [(channel.unit, channel.phase) for channel in channels]
        self._rows = [
            kinds.index((c.unit, c.phase)) if (c.unit, c.phase) in kinds else -1 for c in self.channels
        ]
        if absent := [self.channels[k].name for k in self._needed if self._rows[k] < 0]:
            self.notices.keep(f"its data set {data_set} has no {', '.join(absent)}")
        # So that a survey gives no role to a channel that is not sent.
        self.channels = [c if row >= 0 else Channel("-", "-") for c, row in zip(self.channels, self._rows)]
        if others := [channel.name for k, channel in enumerate(channels) if k not in self._rows]:
            self.notices.keep(f"only its first currents and voltages are measured, not {', '.join(others)}")
