# SPDX-License-Identifier: GPL-3.0-or-later
from ..meter import HalfCycleRms
from ._columns import ColumnBlock


class half_cycle_rms(ColumnBlock):
    """Urms(1/2): the RMS of one cycle, renewed at every zero crossing of each input's own fundamental.

    Each of the ``phases`` inputs has an output, with an item every half cycle, one cycle after its own ends.
    """

    def __init__(self, samp_rate: float, nominal_freq: float = 50, phases: int = 1) -> None:
        measurement = HalfCycleRms(samp_rate, nominal_freq, phases)
        super().__init__(measurement, ("va_half", "vb_half", "vc_half")[: measurement.inputs])
