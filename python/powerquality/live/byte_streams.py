# SPDX-License-Identifier: GPL-3.0-or-later
"""Interleaved samples as a stream of bytes: from standard input, a FIFO, a serial port or a file."""

import contextlib
import fcntl
import os
import select
import stat
import time

from ..errors import InputError
from . import serial_port
from .alignment import Aligner
from .feed import RETRY_S, SELDOM_S, WAIT_S, Feed, Piece
from .text_lines import LineDecoder, decoder

MOST_BYTES = 1 << 20
_HOLD_S = 0.6  # of silence, after which samples that wait to be judged are given as they are


class ByteFeed(Feed):
    """Subclasses implement ``_connect`` and ``_disconnect``. A connection that ends is made again."""

    patience_s = float("inf")  # of silence, before a connection is taken for dead

    def __init__(self, name: str, format: str, channel_count: int) -> None:
        super().__init__(name, f"raw {format}", [])
        self._frames = decoder(self, format, channel_count)
        # A new one for each read would cost more than the read.
        self._buffer = memoryview(bytearray(MOST_BYTES))
        self._descriptor: int | None = None
        self._heard = self._retry_at = 0.0
        self._fresh = True  # nothing has come over this connection
        self._broken = False  # samples came before it
        self._aligner: Aligner | None = None

    def keep_aligned(self, samp_rate: float) -> None:
        """Find the frames again after lost bytes. Lines of text need no help."""
        if not isinstance(self._frames, LineDecoder) and self._frames.frame_size > 1:
            self._aligner = Aligner(self._frames, samp_rate, self.notices)

    def _connect(self) -> int | None:
        """A descriptor to read, or None or OSError for "not yet"."""
        raise NotImplementedError

    def _disconnect(self, descriptor: int) -> None:
        os.close(descriptor)

    def _joins_midway(self, descriptor: int) -> bool:
        """Whether the sender may have been in the middle of a line."""
        return os.isatty(descriptor)

    def _on_end(self) -> None:
        """The connection has ended. Raise EOFError if it cannot come back."""

    def read(self) -> list[Piece]:
        if self._descriptor is None and not self._reconnect():
            return []
        assert self._descriptor is not None
        data = read_available(self._descriptor, self._buffer[: self.most_frames * self._frames.frame_size])
        if data is None or (not data and time.monotonic() - self._heard > self.patience_s):
            if self._aligner and (held := self._aligner.flush()):
                return self._joined(held)  # the next read meets the end again
            self._on_end()
            self._hang_up()
            return []
        if not data:
            stalled = time.monotonic() - self._heard > _HOLD_S
            return self._joined(self._aligner.flush()) if self._aligner and stalled else []
        if self._fresh and data[:4] in (b"RIFF", b"RF64") and data[8:12] == b"WAVE":
            raise InputError(
                f"{self.name} starts with a WAV header, and raw samples have none; give arecord or sox -t raw"
            )
        if self._fresh and isinstance(self._frames, LineDecoder):
            self._frames.reset(midway=self._joins_midway(self._descriptor))
        self._heard, self._fresh = time.monotonic(), False
        if self._aligner:
            return self._joined(self._aligner.process(data))
        samples = self._frames.process(data)
        return self._joined([Piece(samples)] if samples.shape[1] else [])

    def _joined(self, pieces: list[Piece]) -> list[Piece]:
        if pieces and self._broken:
            pieces[0], self._broken = pieces[0]._replace(missed=None), False
        return pieces

    def close(self) -> None:
        self._hang_up()

    def _hang_up(self) -> None:
        if self._descriptor is not None:
            self._disconnect(self._descriptor)
            self._retry_at = time.monotonic() + RETRY_S * self._fresh
            self._broken |= not self._fresh
            self._descriptor, self._fresh = None, True
            self._frames.reset()
            if self._aligner:
                self._aligner.restart()

    def _reconnect(self) -> bool:
        if time.monotonic() < self._retry_at:
            time.sleep(WAIT_S)
            return False
        try:
            self._descriptor = self._connect()
        except OSError as error:
            self._retry_at = time.monotonic() + RETRY_S
            self.notices.say("connect", f"{error.strerror or error}; trying again", quiet_s=SELDOM_S)
        self._heard = time.monotonic()
        return self._descriptor is not None


class PathFeed(ByteFeed):
    """Standard input (``-``) and files end. A FIFO or a serial port is opened again."""

    def __init__(self, path: str, format: str, channel_count: int, baud: int | None = None) -> None:
        super().__init__("standard input" if path == "-" else path, format, channel_count)
        self._path, self._returns = os.path.expanduser(path), False
        self._baud = baud

    def open(self) -> None:
        if self._path == "-":
            if os.isatty(0):
                raise InputError("standard input is a terminal; pipe samples in, as in: arecord -t raw ... |")
        else:
            try:
                mode = os.stat(self._path).st_mode
                if stat.S_ISDIR(mode):
                    raise InputError(f"{self._path} is a folder; name a FIFO, a device or a file")
                named = os.path.exists(os.path.realpath(self._path))  # unlike the pipe behind /dev/stdin
                self._descriptor = self._connect()
                self._returns = named and (stat.S_ISFIFO(mode) or os.isatty(self._descriptor))
            except OSError as error:
                remedy = "; a FIFO is made with mkfifo" * isinstance(error, FileNotFoundError)
                raise InputError(f"cannot read {self._path}: {error.strerror}{remedy}") from None

    def _connect(self) -> int:
        if self._path == "-":
            return enlarged(os.dup(0))
        descriptor = os.open(self._path, os.O_RDONLY | os.O_NONBLOCK | os.O_NOCTTY)
        try:
            if os.isatty(descriptor):
                serial_port.set_up(descriptor, self._path, self._baud)
            elif self._baud:
                raise InputError(f"{self._path} is not a serial port; leave out the baud rate")
        except (InputError, OSError):
            os.close(descriptor)
            raise
        return enlarged(descriptor)

    def _on_end(self) -> None:
        if not self._returns:
            raise EOFError


def enlarged(descriptor: int) -> int:
    """A pipe of the usual 64 kB would stop its writer after a fraction of a second."""
    with contextlib.suppress(OSError, AttributeError):
        fcntl.fcntl(descriptor, fcntl.F_SETPIPE_SZ, MOST_BYTES)
    return descriptor


def read_available(descriptor: int, buffer: memoryview, wait_s: float = WAIT_S) -> bytes | None:
    """What there is to read after a short wait, or None at the end."""
    try:
        if not select.select([descriptor], [], [], wait_s)[0]:
            return b""
        return bytes(buffer[: os.readv(descriptor, [buffer])]) or None
    except BlockingIOError:
        return b""
    except OSError:  # a reset connection, or an unplugged device
        return None
