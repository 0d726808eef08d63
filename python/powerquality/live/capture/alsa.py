# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads a sound card through ALSA's library.

GNU Radio's source reads only 16 and 32 bits, mixes two channels into one, and does not place an overrun.
"""

import errno
from ctypes import byref, c_long, c_uint, c_ulong, c_void_p
from typing import Any

import numpy as np

from .child import PERIOD_S, RESERVE_S, Layout, Library, refuse, send, serve, tell

_CAPTURE, _INTERLEAVED, _HARDWARE = 1, 3, 0  # from alsa/pcm.h
_FORMATS = {  # the finest first
    f"S{bits}_{packed}{order}": Layout(length, bits, big_endian=order == "BE")
    for bits, packed, length in ((32, "", 32), (24, "3", 24), (24, "", 32), (20, "3", 24), (16, "", 16))
    for order in ("LE", "BE")
}


class Card:
    def __init__(self, device: str, rate: int, count: int, period_s: float = PERIOD_S) -> None:
        self._alsa, self._pcm, self._choices = Library("libasound.so.2", "snd_"), c_void_p(), c_void_p()
        # Opened without waiting, a card that is in use says so.
        self._check(self._alsa("pcm_open", byref(self._pcm), device, _CAPTURE, 1))
        self._check(self._alsa("pcm_nonblock", self._pcm, 0))
        self._check(self._alsa("pcm_hw_params_malloc", byref(self._choices)))
        self._check(self._narrow("any"))
        if self._narrow("set_access", _INTERLEAVED) < 0:
            refuse("it does not give interleaved samples", "name it with plughw: in place of hw:")
        self._width = self._choose_channels(count)
        self._choose_rate(rate)
        self._layout = self._choose_format()
        self._period = c_ulong(round(period_s * rate))
        self._check(self._narrow("set_period_size_near", byref(self._period), None))
        reserve = round(RESERVE_S / period_s) * self._period.value
        self._check(self._narrow("set_buffer_size_near", byref(c_ulong(reserve))))
        self._check(self._alsa("pcm_hw_params", self._pcm, self._choices))

    def copy(self, descriptor: int, count: int) -> None:
        stored = np.empty((self._period.value, self._width, self._layout.length // 8), np.uint8)
        sent, step = 0, 2.0 ** (1 - self._layout.bits)
        while True:
            got = self._alsa("pcm_readi", self._pcm, c_void_p(stored.ctypes.data), self._period, gives=c_long)
            if got >= 0:
                send(descriptor, self._layout.codes(stored[:got, :count]) * step)
                sent += got
            elif got not in (-errno.EINTR, -errno.EAGAIN):
                self._check(self._alsa("pcm_recover", self._pcm, got, 1))  # from an overrun or a suspension
                tell(lost_at=sent)

    def _choose_channels(self, count: int) -> int:
        offered = [n for n in range(1, 257) if self._narrow("test_channels", n) == 0]
        most = max(offered, default=0)
        if most < count:
            refuse(f"it has {most} channel{'s' * (most != 1)}, not {count}")
        width = min(n for n in offered if n >= count)
        if width > count:
            tell(note=f"it gives {width} channels; reading the first{f' {count}' * (count > 1)}, unmixed")
        elif count == 1 < most and self._alsa("pcm_type", self._pcm) != _HARDWARE:
            tell(note="its one channel may be a mix of the card's inputs; ask for two to keep them apart")
        self._check(self._narrow("set_channels", width))
        return width

    def _choose_rate(self, rate: int) -> None:
        nearest = c_uint(rate)
        self._check(self._narrow("set_rate_near", byref(nearest), None))
        if nearest.value != rate:
            refuse(
                f"it runs at {nearest.value} S/s, not {rate}, which would scale every frequency",
                f"give {nearest.value} as the sample rate",
            )

    def _choose_format(self) -> Layout:
        layouts = {self._alsa("pcm_format_value", name): layout for name, layout in _FORMATS.items()}
        if not (offered := [number for number in layouts if self._narrow("test_format", number) == 0]):
            refuse("it gives no signed samples of 16 to 32 bits", "name it with plughw: in place of hw:")
        self._check(self._narrow("set_format", offered[0]))
        return layouts[offered[0]]

    def _narrow(self, name: str, *args: Any) -> int:
        return self._alsa(f"pcm_hw_params_{name}", self._pcm, self._choices, *args)

    def _check(self, result: int) -> None:
        if result < 0:
            remedy = "stop the program or sound server that has it" * (result == -errno.EBUSY)
            refuse(self._alsa.text("strerror", result), remedy)


def capture(descriptor: int, device: str, rate: int, count: int, period_s: float = PERIOD_S) -> None:
    Card(device, rate, count, period_s).copy(descriptor, count)


if __name__ == "__main__":
    serve(capture)
