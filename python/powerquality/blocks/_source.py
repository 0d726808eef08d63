# SPDX-License-Identifier: GPL-3.0-or-later
"""The base of blocks that give samples."""

from typing import Any

import numpy as np
from gnuradio import gr

from ..records import Array
from ._failure import Fallible
from ._ports import FastPorts

PACE_S = 0.04  # signal per call in real time: short enough for a control to act at once


class SampleSource(Fallible, FastPorts, gr.sync_block):
    """Has up to ``outputs`` float streams, in step. Subclasses implement ``_play``."""

    def __init__(self, outputs: int) -> None:
        out_sig = gr.py_io_signature(1, outputs, [np.float32] * outputs)
        gr.sync_block.__init__(self, name=type(self).__name__, in_sig=None, out_sig=out_sig)

    def work(self, input_items: list[Array], output_items: list[Array]) -> int:
        try:
            return self._play(output_items)
        except Exception as error:
            return self.fail(error)

    def _play(self, outputs: list[Array]) -> int:
        """Fill the outputs, and return the count of samples or ``WORK_DONE``."""
        raise NotImplementedError

    def _silence(self) -> str:
        """For the displays: a sentence, while samples that should come do not."""
        return ""

    def _ending(self) -> str:
        """For the displays: a few words, once the source has given all that it had."""
        return ""

    def _tag(self, ports: int, offset: int, key: Any, value: Any) -> None:
        for port in range(ports):
            self.add_item_tag(port, self.nitems_written(port) + offset, key, value)
