# SPDX-License-Identifier: GPL-3.0-or-later
"""The child process of live/devices.py, which copies a stock GNU Radio source to a pipe."""

import ctypes
import ctypes.util
import json
import os
import sys
import threading
from typing import Any

from gnuradio import blocks, gr

REFUSAL = "refused: "


def sound_card(device: str, rate: int, count: int) -> tuple[Any, int, int]:
    """The block, the size of its items, and the number of outputs to connect."""
    from gnuradio import audio

    source = audio.source(rate, device)
    least, most = source.output_signature().min_streams(), source.output_signature().max_streams()
    if 0 < most < count:
        sys.exit(f"{REFUSAL}it has {most} channel{'s' * (most > 1)}, not {count}")
    # Asked for one channel of a stereo card, the stock block would mix the two.
    return source, gr.sizeof_float, 2 if most == 2 else max(count, least)


def converter(
    uri: str, device: str, names: list[str], attributes: list[str], rate: float
) -> tuple[Any, int, int]:
    from gnuradio import iio

    _check_widths(uri, device, names)
    settings = [iio.iio_param_t(attribute) for attribute in attributes]
    source = iio.device_source(uri, device, names, device, settings, max(round(rate / 32), 16), 0)
    return source, gr.sizeof_short, len(names)


def _check_widths(uri: str, device: str, names: list[str]) -> None:
    """The stock block takes every sample for a signed 16-bit one, whatever the driver says."""

    class Format(ctypes.Structure):
        _fields_ = [
            *((name, ctypes.c_uint) for name in ("length", "bits", "shift")),
            ("signed", ctypes.c_bool),
        ]

    library = ctypes.CDLL(ctypes.util.find_library("iio"))
    if not hasattr(library, "iio_create_context_from_uri"):  # libiio 1 has other calls
        return

    def call(name: str, missing: str, *args: Any) -> ctypes.c_void_p:
        function = getattr(library, name)
        function.restype = ctypes.c_void_p
        return ctypes.c_void_p(function(*args) or sys.exit(f"{REFUSAL}{missing}"))

    context = call("iio_create_context_from_uri", f"nothing answers at {uri}", uri.encode())
    found = call("iio_context_find_device", f"{uri} has no such device", context, device.encode())
    for name in names:
        channel = call("iio_device_find_channel", f"it has no input {name}", found, name.encode(), False)
        format = ctypes.cast(
            call("iio_channel_get_data_format", "", channel), ctypes.POINTER(Format)
        ).contents
        if format.length != 16 or (format.bits == 16 and not format.signed):
            kind = f"{'s' if format.signed else 'u'}{format.length}"
            sys.exit(
                f"{REFUSAL}{name} has {kind} samples, which GNU Radio misreads; pipe iio_readdev to "
                "a raw source"
            )
    library.iio_context_destroy(context)


def main(descriptor: str, kind: str, arguments: str) -> None:
    # Standard input closes when the parent ends, however it does.
    threading.Thread(target=lambda: (os.read(0, 1), os._exit(0)), daemon=True).start()
    settings = json.loads(arguments)
    count = settings.pop("outputs")
    source, size, ports = sound_card(**settings) if kind == "audio" else converter(**settings)
    flowgraph, frames = gr.top_block(), blocks.streams_to_vector(size, count)
    for port in range(ports):
        flowgraph.connect((source, port), (frames, port) if port < count else blocks.null_sink(size))
    flowgraph.connect(frames, blocks.file_descriptor_sink(size * count, int(descriptor)))
    flowgraph.run()


if __name__ == "__main__":
    try:
        main(*sys.argv[1:])
    except (RuntimeError, ValueError, ImportError) as error:
        sys.exit(str(error))
