# SPDX-License-Identifier: GPL-3.0-or-later
"""Sound cards and IIO converters, through GNU Radio's own source blocks.

Those blocks cannot be stopped while their device hangs, end for good when it vanishes, and tell of an overrun
or another rate only on the terminal. So each runs in a child process, whose words are read and which is
replaced.
"""

import json
import os
import re
import subprocess
import sys
import time
from typing import Any

from ..errors import InputError
from ..recordings.formats.raw import FORMATS
from .byte_streams import ByteFeed, enlarged, read_available
from .feed import Piece

_PROGRAM = os.path.join(os.path.dirname(os.path.dirname(__file__)), "blocks", "_device_pipe.py")
_PERIOD = {"GR_CONF_AUDIO_ALSA_PERIOD_TIME": "0.032"}
_TALKATIVE = {"GR_CONF_LOG_LOG_LEVEL": "info", "GR_CONF_LOG_LOG_FILE": "stderr"}
_STARTING_S, _STALLED_S = 20.0, 3.0
_STANDARD_RATES = (8000, 11025, 16000, 22050, 32000, 44100, 48000, 88200, 96000, 176400, 192000, 384000)


class DeviceFeed(ByteFeed):
    gathers = True

    def __init__(self, name: str, format: str, count: int, kind: str, hint: str, /, **settings: Any) -> None:
        super().__init__(name, format, count)
        self._arguments, self._hint = [kind, json.dumps(settings | {"outputs": len(self.channels)})], hint
        self._words, self._listened = "", 0.0
        self._worked = False

    def read(self) -> list[Piece]:
        self.patience_s = _STARTING_S if self._fresh else _STALLED_S
        pieces = super().read()
        self._worked |= bool(pieces)
        # An overrun follows a long pause, so it is still heard of at once.
        if self._descriptor is not None and (self._fresh or time.monotonic() - self._listened > 0.25):
            self._listen()
        return pieces

    def _hear(self, words: str) -> None:
        """The child has printed something."""

    def _listen(self) -> None:
        assert self._child.stdout
        self._listened = time.monotonic()
        if words := read_available(self._child.stdout.fileno(), self._buffer, 0):
            self._words = self._words[-2000:] + words.decode(errors="replace")
            self._hear(words.decode(errors="replace"))

    def _connect(self) -> int:
        ours, theirs = os.pipe()
        try:
            self._child = subprocess.Popen(
                [sys.executable, "-P", _PROGRAM, str(enlarged(theirs)), *self._arguments],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                pass_fds=[theirs],
                env=_PERIOD | dict(os.environ) | _TALKATIVE,
                start_new_session=True,  # Ctrl-C is for the parent
            )
        finally:
            os.close(theirs)
        self._words = ""
        return ours

    def _disconnect(self, descriptor: int) -> None:
        with self._child:
            self._child.kill()
        os.close(descriptor)

    def _on_end(self) -> None:
        time.sleep(0.05)  # its last words follow the end of its samples
        self._listen()
        lines = self._words.strip().splitlines()
        telling = [line for line in lines if re.search("^refused: |:error:|:warning:", line)] or lines
        reason = (
            re.sub(r"^refused: |^.*:(error|warning): (\[.*\]: )?", "", telling[0])
            if telling
            else "no samples"
        )
        if not self._worked:
            raise InputError(f"cannot record from {self.name}: {reason}; {self._hint}")
        self.notices.say("lost", f"it has stopped ({reason}); opening it again", quiet_s=60)


class SoundCardFeed(DeviceFeed):
    def __init__(self, device: str, samp_rate: float, count: int) -> None:
        # A rate that corrects the card's clock is not one that the card knows.
        near = (rate for rate in _STANDARD_RATES if abs(samp_rate / rate - 1) < 0.002)
        self._asked = next(near, round(samp_rate))
        name, hint = f"sound card {device or 'default'}", "arecord -L lists the devices"
        super().__init__(name, "f32", count, "audio", hint, device=device, rate=self._asked, count=count)
        self.format, self.channels = "audio", FORMATS["s32"].channels(len(self.channels))

    def _hear(self, words: str) -> None:
        self._broken |= "aO" in words and self._worked  # an overrun
        if other := re.search(
            r"unable to support sampling rate.*?requested (\d+) instead", self._words, re.DOTALL
        ):
            raise InputError(
                f"{self.name} runs at {other[1]} S/s, not {self._asked}, which would scale every frequency; "
                f"give {other[1]} as the sample rate"
            )


class IioFeed(DeviceFeed):
    def __init__(
        self, uri: str, device: str, names: list[str], attributes: list[str], samp_rate: float
    ) -> None:
        settings = {"uri": uri, "device": device, "names": names, "attributes": attributes, "rate": samp_rate}
        hint = "iio_info lists the devices and their channels"
        super().__init__(f"IIO device {device}", "s16", len(names), "iio", hint, **settings)
        self.format = "IIO"
