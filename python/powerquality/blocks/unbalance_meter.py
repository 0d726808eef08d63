# SPDX-License-Identifier: GPL-3.0-or-later
from ..meter import WindowMeter
from ._columns import ColumnBlock


class unbalance_meter(ColumnBlock):
    """Unbalance of three voltages or three currents, an item for every window of 10 or 12 cycles.

    Outputs: negative and zero sequence in per cent of the positive sequence, and the positive sequence's RMS.
    The positive sequence is that of the rotation found.
    """

    def __init__(self, samp_rate: float, nominal_freq: float = 50) -> None:
        measurement = WindowMeter(samp_rate, nominal_freq, nominal_voltage=None)
        super().__init__(measurement, ("v_neg_pct", "v_zero_pct", "v_pos"))
