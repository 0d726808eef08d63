# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads a converter through libiio, which comes with GNU Radio.

GNU Radio's source takes every sample for a signed 16-bit one, and only logs a rejected attribute. libiio's
Python binding is a further package, and in 0.24 cannot tell which trigger a device has.
"""

import ctypes
import errno
import math
import os
from collections.abc import Callable
from ctypes import byref, c_bool, c_char_p, c_size_t, c_ssize_t, c_uint, c_void_p

import numpy as np

from .child import PERIOD_S, RESERVE_S, Layout, Library, refuse, send, serve, tell

_RATE = "sampling_frequency"
_CRYSTAL, _OSCILLATOR = 0.002, 0.02  # how far a true rate may lie from the nominal one


class _Format(ctypes.Structure):
    """struct iio_data_format"""

    _fields_ = [
        *((name, c_uint) for name in ("length", "bits", "shift")),
        *((name, c_bool) for name in ("signed", "fully_defined", "big_endian", "with_scale")),
        ("scale", ctypes.c_double),
        ("repeat", c_uint),
    ]


class Converter:
    def __init__(self, uri: str, device: str, names: list[str]) -> None:
        self._iio = iio = Library("libiio.so.0", "iio_")
        self._context = iio.pointer("create_context_from_uri", uri)
        if not self._context:
            refuse(f"nothing answers at {uri}")
        self._device = iio.pointer("context_find_device", self._context, device)
        if not self._device:
            refuse(f"{uri} has no such device")
        self._inputs = {name: self._enable(name) for name in names}

    def set_attribute(self, name: str, value: str) -> None:
        """``name`` is that of the file in sysfs."""
        channel, short = c_void_p(), c_char_p()
        if self._iio("device_identify_filename", self._device, name, byref(channel), byref(short)) < 0:
            refuse(
                f"it has no attribute {name}", "iio_info lists them; a channel's is such as in_voltage0_scale"
            )
        attribute = (short.value or b"").decode()
        kind = "device" if self._iio.pointer("device_find_attr", self._device, attribute) else "device_debug"
        owner, kind = (channel, "channel") if channel else (self._device, kind)
        result = self._when_idle(lambda: self._iio(f"{kind}_attr_write", owner, attribute, value))
        now = self._read(owner, attribute, kind)
        same = now == value or math.isclose(_number(now), _number(value), rel_tol=1e-4)
        if result < 0 and not same:
            offered = self._read(owner, f"{attribute}_available", kind)
            refuse(
                f"it rejects {name}={value} ({os.strerror(-result)})",
                f"it offers {offered}" if offered else "iio_info lists its attributes",
            )
        if not same and math.isfinite(_number(now) + _number(value)):
            tell(warning=f"it has set {name} to {now}, not {value}")

    def attach(self, name: str, rate: float) -> None:
        trigger = self._iio.pointer("context_find_device", self._context, name)
        if not trigger or not self._is_trigger(trigger):
            refuse(f"there is no trigger {name}", self._triggers())
        if self._trigger().value != trigger.value:
            result = self._when_idle(lambda: self._iio("device_set_trigger", self._device, trigger))
            if result < 0:
                refuse(f"it rejects the trigger {name} ({os.strerror(-result)})", self._triggers())
        if abs(_number(self._read(trigger, _RATE)) / rate - 1) > _CRYSTAL:
            self._iio("device_attr_write", trigger, _RATE, str(round(rate)))  # check_rate sees how it went

    def check_rate(self, rate: float) -> None:
        trigger = self._trigger()
        name = self._name(trigger) if trigger else ""
        timed = _number(self._read(trigger, _RATE)) if trigger else math.nan
        if math.isfinite(timed):
            who, rates = f"its trigger {name}", [timed]
        elif trigger and not name.startswith(self._name(self._device)):
            return  # a pin or another device sets the pace, whatever this one could do
        else:
            shared = self._read(self._device, _RATE)
            own = (self._read(channel, _RATE, "channel") for channel in self._inputs.values())
            who, rates = "it", [_number(text or shared) for text in own]
        told = max(filter(math.isfinite, rates), key=lambda told: abs(told - rate), default=rate)
        error = abs(told / rate - 1)
        # A converter with a multiplexer shares its rate among the inputs.
        in_turn = who == "it" and len(rates) > 1 and rate * len(rates) <= told * (1 + _OSCILLATOR)
        if error > _OSCILLATOR and not in_turn:
            refuse(
                f"{who} runs at {told:.10g} S/s, not {rate:.10g}, which would scale every frequency",
                f"give {told:.10g} as the sample rate" if told else f"set its {_RATE}",
            )
        if error > _CRYSTAL:
            unless = "it converts its inputs in turn" if in_turn else "its clock is that far off"
            tell(warning=f"{who} is set to {told:.10g} S/s, so {rate:.10g} is right only if {unless}")

    def copy(self, descriptor: int, rate: float, period_s: float) -> None:
        iio, layouts = self._iio, [self._layout(channel) for channel in self._inputs.values()]
        steps = [2.0 ** (1 - max(layout.bits, 16)) for layout in layouts]
        tell(codes=[(layout.bits, layout.signed, step) for layout, step in zip(layouts, steps)])
        iio("device_set_kernel_buffers_count", self._device, min(round(RESERVE_S / period_s), 64))
        if not (buffer := self._buffer(max(round(rate * period_s), 16))):
            reason = os.strerror(ctypes.get_errno())
            remedy = "" if self._trigger() else f"it may need a trigger, and {self._triggers()}"
            refuse(f"it does not start ({reason})", remedy)
        while (size := iio("buffer_refill", buffer, gives=c_ssize_t)) >= 0:
            start, stride = iio("buffer_start", buffer, gives=c_void_p), iio("buffer_step", buffer)
            stored = np.frombuffer(ctypes.string_at(start, size - size % stride), np.uint8).reshape(
                -1, stride
            )
            frames = np.empty((len(stored), len(layouts)))
            for k, (channel, layout) in enumerate(zip(self._inputs.values(), layouts)):
                at = iio("buffer_first", buffer, channel, gives=c_void_p) - start
                frames[:, k] = layout.codes(stored[:, at : at + layout.length // 8])
            send(descriptor, frames * steps)
        refuse(f"no samples come ({os.strerror(-size)})", "see that it and its trigger run")

    def _enable(self, name: str) -> c_void_p:
        channel = self._iio.pointer("device_find_channel", self._device, name, False)
        if not channel:
            refuse(f"it has no input {name}")
        if not self._iio("channel_is_scan_element", channel, gives=c_bool):
            refuse(f"its driver gives only single readings of {name}, not a stream")
        self._iio("channel_enable", channel)
        return channel

    def _layout(self, channel: c_void_p) -> Layout:
        told = self._iio("channel_get_data_format", channel, gives=ctypes.POINTER(_Format)).contents
        if told.repeat > 1 or told.length % 8 or not 0 < told.bits <= told.length - told.shift <= 64:
            refuse(f"a sample of {self._iio.text('channel_get_id', channel)} is not one number")
        return Layout(told.length, told.bits, told.shift, told.signed, told.big_endian)

    def _buffer(self, size: int) -> c_void_p:
        return self._iio.pointer("device_create_buffer", self._device, c_size_t(size), False)

    def _when_idle(self, change: Callable[[], int]) -> int:
        """A reader that was killed leaves the device running. Opening and closing it stops that."""
        if (result := change()) == -errno.EBUSY and (buffer := self._buffer(16)):
            self._iio("buffer_destroy", buffer)
            return change()
        return result

    def _read(self, owner: c_void_p, attribute: str, kind: str = "device") -> str:
        text = ctypes.create_string_buffer(4096)
        size = self._iio(f"{kind}_attr_read", owner, attribute, text, c_size_t(len(text)))
        return text.value.decode(errors="replace").strip() if size > 0 else ""

    def _trigger(self) -> c_void_p:
        trigger = c_void_p()
        return trigger if self._iio("device_get_trigger", self._device, byref(trigger)) == 0 else c_void_p()

    def _triggers(self) -> str:
        count = self._iio("context_get_devices_count", self._context)
        devices = (self._iio.pointer("context_get_device", self._context, k) for k in range(count))
        names = ", ".join(self._name(device) for device in devices if self._is_trigger(device))
        return f"the triggers are {names}" if names else "there is none; see docs/sources.md"

    def _is_trigger(self, device: c_void_p) -> bool:
        return self._iio("device_is_trigger", device, gives=c_bool)

    def _name(self, device: c_void_p) -> str:
        return self._iio.text("device_get_name", device)


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return math.nan


def capture(
    descriptor: int,
    uri: str,
    device: str,
    names: list[str],
    attributes: list[str],
    trigger: str,
    rate: float,
    period_s: float = PERIOD_S,
) -> None:
    converter = Converter(uri, device, names)
    for name, _, value in (attribute.partition("=") for attribute in attributes):
        converter.set_attribute(name, value)
    if trigger:
        converter.attach(trigger, rate)
    converter.check_rate(rate)
    converter.copy(descriptor, rate, period_s)


if __name__ == "__main__":
    serve(capture)
