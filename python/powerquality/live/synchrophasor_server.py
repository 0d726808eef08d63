# SPDX-License-Identifier: GPL-3.0-or-later
"""Serves IEEE C37.118.2 frames on one port number, over TCP and UDP. No call ever waits for a client."""

import contextlib
import errno
import logging
import os
import re
import select
import socket
import sys
import threading
import time
from collections.abc import Callable
from typing import Any

from ..errors import InputError
from .feed import Notices
from .synchrophasor_frames import Command, CommandReader

MOST_CLIENTS = 32  # of each transport
MOST_WAITING = 1 << 16  # bytes for one client, and as many again in the system
STALLED_S = 60.0
IDLE_S = 10.0  # after which a client that takes no data gives way to a new one, if there is no room
_TICK_S = 0.1
# IP_RECVERR and IPV6_RECVERR, for which Python 3.11 has no names.
_REPORT_ERRORS = {socket.AF_INET: (socket.IPPROTO_IP, 11), socket.AF_INET6: (socket.IPPROTO_IPV6, 25)}


def parse_address(address: Any) -> tuple[str, int]:
    text = str(address).strip()
    match = re.fullmatch(r"(?:(\[[\w:.%]+\]|[\w.-]+)?:)?(\d{1,5})", text, re.ASCII)
    if not match or int(match[2]) > 65535:
        raise InputError(
            f"the PMU's address must be PORT or HOST:PORT, such as 4712 or 0.0.0.0:4712, not {text!r}"
        )
    return (match[1] or "127.0.0.1").strip("[]"), int(match[2])


class _Client:
    def __init__(self, connection: socket.socket, name: str) -> None:
        self.socket, self.name = connection, name
        self.commands, self.waiting = CommandReader(), bytearray()
        self.streaming = self.said_all = self.gone = False
        self.heard_at = self.took_at = time.monotonic()


class SynchrophasorServer:
    """``listen``, ``serve``, then ``publish`` from any thread, and ``close``.

    Attributes:
        port: after ``listen``, the one in use. Port 0 asks for any that is free.
        dropped: data frames that a client was too slow for.
        ignored: commands with a bad CRC or another IDCODE.
    """

    def __init__(self, address: Any) -> None:
        self.host, self.port = parse_address(address)
        self.notices = Notices("PMU server")
        self.dropped = self.ignored = 0
        self._lock = threading.Lock()
        self._clients: list[_Client] = []
        self._subscribers: list[Any] = []  # UDP addresses, the oldest first
        self._news: list[tuple[str, str, int]] = []  # for the log: kind, text and level
        self._listening = False
        self._thread: threading.Thread | None = None

    @property
    def address(self) -> str:
        return _name((self.host, self.port))

    @property
    def clients(self) -> int:
        return len(self._clients) + len(self._subscribers)

    def listen(self) -> None:
        """Take the port. Clients wait for their answers until ``serve``."""
        if self._listening:
            return
        try:
            family, _, _, _, place = min(socket.getaddrinfo(self.host, self.port, type=socket.SOCK_STREAM))
        except (OSError, UnicodeError):
            raise InputError(
                f"the PMU's host {self.host!r} is unknown; give an address of this machine"
            ) from None
        for tries_left in reversed(range(1 if self.port else 20)):  # a free TCP port may be taken for UDP
            try:
                self._bind(family, place)
                return
            except OSError as error:
                if not tries_left:
                    raise InputError(
                        f"cannot serve synchrophasors on port {self.port} of {self.host} "
                        f"({os.strerror(error.errno or 0).lower()}); choose another address"
                    ) from None

    def serve(self, idcode: int, answer: Callable[[int], bytes]) -> None:
        """``answer`` gives the frame that a command asks for, or no bytes."""
        self.listen()
        self._idcode, self._answer = idcode, answer
        if self._thread is None:
            self._thread = threading.Thread(target=self._run, daemon=True)
            self._thread.start()

    def publish(self, frames: list[bytes]) -> None:
        """Send data frames to those who asked. One with a full queue misses whole frames."""
        with self._lock:
            for client in self._clients:
                self._send(client, b"")  # it may have caught up, which the thread learns only at its tick
                for frame in frames if client.streaming else ():
                    if len(client.waiting) < MOST_WAITING:
                        self._send(client, frame)
                    else:
                        self.dropped += 1
            for address in self._subscribers.copy():
                for frame in frames:
                    self._send_to(address, frame)

    def close(self) -> None:
        listening, self._listening = self._listening, False
        if self._thread:
            self._thread.join()
            self._thread = None
        with self._lock:
            for client in self._clients:
                self._send(client, b"")
                client.socket.close()
            self._clients, self._subscribers = [], []
            if listening:
                self._tcp.close()
                self._udp.close()

    def _bind(self, family: socket.AddressFamily, place: Any) -> None:
        with contextlib.ExitStack() as stack:
            tcp = stack.enter_context(socket.create_server(place, family=family, backlog=2 * MOST_CLIENTS))
            udp = stack.enter_context(socket.socket(family, socket.SOCK_DGRAM))
            udp.bind(tcp.getsockname())
            if sys.platform == "linux":  # to learn of a client that left without a word
                udp.setsockopt(*_REPORT_ERRORS[family], 1)
            stack.pop_all()
        tcp.setblocking(False)
        udp.setblocking(False)
        self._tcp, self._udp, self.port, self._listening = tcp, udp, tcp.getsockname()[1], True

    def _run(self) -> None:
        dropped = self.dropped
        while self._listening:
            poll = select.poll()
            poll.register(self._tcp, select.POLLIN)
            poll.register(self._udp, select.POLLIN)
            for client in self._clients:
                wanted = select.POLLIN * (not client.said_all) | select.POLLOUT * bool(client.waiting)
                poll.register(client.socket, wanted)
            ready = dict(poll.poll(1000 * _TICK_S))
            self._news.clear()
            with self._lock:
                for client in self._clients.copy():
                    self._attend(client, ready.get(client.socket.fileno(), 0))
                if self._tcp.fileno() in ready:
                    self._accept()
                if self._udp.fileno() in ready:
                    self._read_datagram()
            if dropped != (dropped := self.dropped):
                self._tell("slow", f"a client is too slow, and misses frames ({dropped} so far)")
            for news in self._news:  # outside the lock, as a log may stall
                self.notices.say(*news)
            if ready:  # a flood of requests must not take the processor from the meter
                time.sleep(0.002)

    def _tell(self, kind: str, text: str, level: int = logging.WARNING) -> None:
        self._news.append((kind, text, level))

    def _accept(self) -> None:
        now = time.monotonic()
        try:
            connection, address = self._tcp.accept()
        except OSError:
            return
        if len(self._clients) >= MOST_CLIENTS:
            idle = (c for c in self._clients if c.said_all or (not c.streaming and now - c.heard_at > IDLE_S))
            if (spare := next(idle, None)) is None:
                self._tell("full", f"refused {_name(address)}, as {MOST_CLIENTS} clients are connected")
                connection.close()
                return
            self._remove(spare)
        connection.setblocking(False)
        with contextlib.suppress(OSError):
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, MOST_WAITING // 2)  # Linux doubles it
            connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        self._clients.append(_Client(connection, _name(address)))
        self._tell("came", f"{_name(address)} connected", logging.INFO)

    def _attend(self, client: _Client, events: int) -> None:
        if events & select.POLLIN:
            try:
                data = client.socket.recv(1024)
            except OSError as error:
                client.gone |= not isinstance(error, BlockingIOError)
            else:
                client.said_all = not data  # it may still be listening
                for command in self._commands(client.commands, data, client.name):
                    client.heard_at = time.monotonic()
                    if command in (Command.START, Command.STOP):
                        client.streaming = command == Command.START
                    else:
                        self._send(client, self._answer(command))
        if events & select.POLLOUT:
            self._send(client, b"")
        stalled = client.waiting and time.monotonic() - client.took_at > STALLED_S
        if stalled or len(client.waiting) > 2 * MOST_WAITING:
            self._tell("stalled", f"{client.name} does not read what it asked for, and is disconnected")
            client.gone = True
        done = client.said_all and not (client.streaming or client.waiting)
        if done or client.gone or events & (select.POLLERR | select.POLLHUP):
            self._remove(client)

    def _remove(self, client: _Client) -> None:
        self._clients.remove(client)
        client.socket.close()

    def _send(self, client: _Client, frame: bytes) -> None:
        blocked = bool(client.waiting and frame)
        if not client.waiting:
            client.took_at = time.monotonic()
        client.waiting += frame
        if client.waiting and not blocked:
            try:
                del client.waiting[: client.socket.send(client.waiting, socket.MSG_NOSIGNAL)]
                client.took_at = time.monotonic()
            except BlockingIOError:
                pass
            except OSError:
                client.gone, client.streaming = True, False

    def _commands(self, reader: CommandReader, data: bytes, name: str) -> list[int]:
        found = reader.process(data)
        if reader.damaged:
            self._tell("crc", f"ignored a command from {name} with a bad CRC")
        if others := [idcode for idcode, _ in found if idcode != self._idcode]:
            self._tell("id", f"ignored a command from {name} for IDCODE {others[0]}; ours is {self._idcode}")
        self.ignored, reader.damaged = self.ignored + reader.damaged + len(others), 0
        return [command for idcode, command in found if idcode == self._idcode]

    def _read_datagram(self) -> None:
        self._forget_unreachable()
        try:
            data, address = self._udp.recvfrom(256)
        except OSError:
            return
        for command in self._commands(CommandReader(), data, _name(address)):
            if command in (Command.START, Command.STOP):
                others = [other for other in self._subscribers if other != address]
                self._subscribers = (others + [address] * (command == Command.START))[-MOST_CLIENTS:]
            elif frame := self._answer(command):
                self._send_to(address, frame)

    def _send_to(self, address: Any, frame: bytes) -> None:
        for _ in range(3):  # the error that comes may be about an earlier datagram, to someone else
            try:
                self._udp.sendto(frame, address)
                return
            except OSError:
                self._forget_unreachable()
        self.dropped += 1

    def _forget_unreachable(self) -> None:
        with contextlib.suppress(OSError):
            while sys.platform == "linux":
                _, notes, _, address = self._udp.recvmsg(1, 256, socket.MSG_ERRQUEUE)
                if notes and int.from_bytes(notes[0][2][:4], sys.byteorder) == errno.ECONNREFUSED:
                    self._subscribers = [other for other in self._subscribers if other != address]


def _name(address: Any) -> str:
    return f"[{address[0]}]:{address[1]}" if ":" in address[0] else f"{address[0]}:{address[1]}"
