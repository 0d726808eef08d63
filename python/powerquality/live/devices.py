# SPDX-License-Identifier: GPL-3.0-or-later
"""Sound cards and IIO converters.

A call of their libraries cannot be stopped while the device hangs. So each is read by a child process, which
is replaced.
"""

import json
import logging
import os
import subprocess
import sys
from collections import deque
from dataclasses import replace
from typing import Any

from ..errors import InputError
from ..recordings.formats.raw import FORMATS
from .byte_streams import ByteFeed, enlarged, read_available
from .capture.child import TOLD
from .feed import Piece
from .pace import CRYSTAL_ERROR

_PACKAGE = __name__.rpartition(".live.")[0]
_STARTING_S, _STALLED_S = 20.0, 3.0  # of silence before a child is replaced: at first, and later
_STANDARD_RATES = (8000, 11025, 16000, 22050, 32000, 44100, 48000, 88200, 96000, 176400, 192000, 384000)


class DeviceFeed(ByteFeed):
    gathers = True

    def __init__(self, name: str, count: int, program: str, hint: str, /, **settings: Any) -> None:
        super().__init__(name, "f32", count)
        self._program, self._settings, self._hint = f"{_PACKAGE}.{program}", settings, hint
        self._worked = False
        self._forget_child()

    def hurry(self, period_s: float) -> None:
        self._settings["period_s"] = period_s

    def _forget_child(self) -> None:
        self._unfinished = self._last_words = ""
        self._refusal: tuple[str, str] | None = None
        self._position = 0  # frames
        self._losses: deque[int] = deque()

    def read(self) -> list[Piece]:
        self.patience_s = _STARTING_S if self._fresh else _STALLED_S
        pieces = super().read()
        self._worked |= bool(pieces)
        if self._descriptor is not None:
            self._listen()  # after the read, so that all that was said of these samples is known
        return [part for piece in pieces for part in self._split(piece)]

    def _split(self, piece: Piece) -> list[Piece]:
        """Cut it where the device lost samples."""
        first, parts = self._position, []
        self._position += piece.samples.shape[1]
        while self._losses and self._losses[0] < self._position:
            at = max(self._losses.popleft() - first, 0)
            if at:
                parts.append(piece._replace(samples=piece.samples[:, :at]))
            piece, first = Piece(piece.samples[:, at:], None), first + at
        return [*parts, piece]

    def _hear(self, facts: dict[str, Any]) -> None:
        if facts.get("lost_at"):
            self._losses.append(facts["lost_at"])
        if "refusal" in facts:
            self._refusal = facts["refusal"], facts["remedy"]
        if "note" in facts:
            self.notices.say(facts["note"], facts["note"], logging.INFO, quiet_s=3600)
        if "warning" in facts:
            self.notices.keep_once(facts["warning"])

    def _listen(self) -> None:
        assert self._child.stdout
        words = read_available(self._child.stdout.fileno(), self._buffer, 0) or b""
        *lines, self._unfinished = (self._unfinished[-10_000:] + words.decode(errors="replace")).split("\n")
        for line in lines:
            if line.startswith(TOLD):
                self._hear(json.loads(line.removeprefix(TOLD)))
            elif line:
                self._last_words = line
        if self._unfinished.endswith("aO"):  # all that GNU Radio's source says of an overrun
            self._unfinished = ""
            self._hear({"lost_at": self._position})

    def _connect(self) -> int:
        ours, theirs = os.pipe()
        arguments = str(enlarged(theirs)), json.dumps(self._settings)
        try:
            self._child = subprocess.Popen(
                [sys.executable, "-P", "-m", self._program, *arguments],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                pass_fds=[theirs],
                env=dict(os.environ, PYTHONPATH=os.pathsep.join(filter(None, sys.path))),
                start_new_session=True,  # Ctrl-C is for the parent
            )
        finally:
            os.close(theirs)
        self._forget_child()
        return ours

    def _disconnect(self, descriptor: int) -> None:
        with self._child:
            self._child.kill()
        os.close(descriptor)

    def _on_end(self) -> None:
        self._listen()
        reason, remedy = self._refusal or (self._last_words or "no samples", "")
        if not self._worked:
            raise InputError(f"cannot record from {self.name}: {reason}; {remedy or self._hint}")
        self.notices.say("lost", f"it has stopped ({reason}); opening it again", quiet_s=60)


class SoundCardFeed(DeviceFeed):
    def __init__(self, device: str, samp_rate: float, count: int, default: str | None = "default") -> None:
        """``default`` is ALSA's device if none is named, or None to leave all to GNU Radio's source."""
        # A rate that corrects the card's clock is not one that the card knows.
        near = (rate for rate in _STANDARD_RATES if abs(samp_rate / rate - 1) < CRYSTAL_ERROR)
        settings = {"device": device or default or "", "rate": next(near, round(samp_rate)), "count": count}
        name, hint = f"sound card {device or 'default'}", "arecord -L lists the devices"
        super().__init__(
            name, count, "live.capture.alsa" if default else "blocks._device_pipe", hint, **settings
        )
        self.format, self.channels = "audio", FORMATS["s32"].channels(len(self.channels))


class IioFeed(DeviceFeed):
    learns_limits = True

    def __init__(
        self, uri: str, device: str, names: list[str], attributes: list[str], rate: float, trigger: str = ""
    ) -> None:
        settings = {"uri": uri, "device": device, "names": names, "attributes": attributes, "rate": rate}
        name, hint = f"IIO device {device}", "iio_info lists the devices and their channels"
        super().__init__(name, len(names), "live.capture.iio", hint, trigger=trigger, **settings)
        self.format, self.channels = "IIO", FORMATS["s16"].channels(len(names))

    def _hear(self, facts: dict[str, Any]) -> None:
        super()._hear(facts)
        for k, (bits, signed, step) in enumerate(facts.get("codes", ())):
            span = 2**bits * step
            low = -span / 2 if signed else 0.0
            # A digital filter seldom lets a wide converter reach its very last code.
            high = low + span - max(step, span / 2**16)
            self.channels[k] = replace(self.channels[k], clip_level=high, resolution=step, clip_floor=low)
