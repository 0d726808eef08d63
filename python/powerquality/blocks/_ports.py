# SPDX-License-Identifier: GPL-3.0-or-later
"""Cheap access to a Python block's stream buffers.

GNU Radio's gateway defines a new class for every port on every call, at about 40 µs each, which is most of
what a live source costs. This is the same call (as of 3.10.5 to 3.10.12) at a tenth of that.
"""

import ctypes
from typing import Any

import numpy as np
from gnuradio import gr

from ..records import Array
from ._failure import WORK_DONE
from ._thread_state import KeepsThreadState

_Memory: Any = ctypes.c_char * (1 << 30)  # longer than any buffer; an array takes only its own items
_address = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


def _array(buffer: Any, kind: np.dtype, items: int) -> Array:
    return np.frombuffer(_Memory.from_address(_address(buffer, None)), kind, items)


class FastPorts(KeepsThreadState):
    """Goes before ``gr.basic_block``, or before the ``gr.sync_block`` of a source, among a block's bases."""

    def handle_general_work(
        self: Any, room: int, available: list[int], inputs: list[Any], outputs: list[Any]
    ) -> int:
        if vars(self).get("error"):  # from start()
            return WORK_DONE
        in_kinds, out_kinds = self.in_sig().port_types(len(inputs)), self.out_sig().port_types(len(outputs))
        input_items = list(map(_array, inputs, in_kinds, available))
        output_items = [_array(buffer, kind, room) for buffer, kind in zip(outputs, out_kinds)]
        work = self.work if isinstance(self, gr.sync_block) else self.general_work
        return int(work(input_items, output_items))


def enlarge_buffers(block: Any, items: int) -> None:
    """As ``set_min_output_buffer``, without the line that it writes to GNU Radio's log."""
    level = block.log_level()
    block.set_log_level("off")
    block.set_min_output_buffer(items)
    block.set_log_level(level)
