# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps NaN out of stock blocks that never recover from one."""

import numpy as np
from gnuradio import gr

from ..dsp import checks
from ..records import Array
from ._lifetime import KeptAlive
from ._sliders import Sliders


class replace_nan(KeptAlive, gr.sync_block):
    """Copies floats or float vectors, with ``value`` in place of NaN. Vectors go on two at a time."""

    def __init__(self, vlen: int = 1, value: float = 0.0) -> None:
        signature = [(np.float32, (checks.integer("vlen", vlen),))]
        self._value = _checked(value)
        self._sliders = Sliders("replace_nan", _checked, value=value)
        gr.sync_block.__init__(self, name="replace_nan", in_sig=signature, out_sig=signature)
        if vlen > 1:
            # The stock QT GUI Vector Sink draws the second item of each call, even if there is only one.
            self.set_output_multiple(2)

    def set_value(self, value: float) -> None:
        self._sliders.set(value=value)

    def work(self, input_items: list[Array], output_items: list[Array]) -> int:
        if values := self._sliders.take():
            self._value = _checked(**values)
        output_items[0][:] = np.where(np.isnan(input_items[0]), self._value, input_items[0])
        return len(output_items[0])


def _checked(value: float) -> float:
    return checks.number("value", value)
