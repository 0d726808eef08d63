# SPDX-License-Identifier: GPL-3.0-or-later
from ..dsp import checks
from ..meter import WindowMeter
from ._columns import ColumnBlock


class deviation_meter(ColumnBlock):
    """How far one voltage is from nominal, an item for every window of 10 or 12 cycles.

    Outputs: RMS, under-deviation and over-deviation in per cent of ``nominal_voltage``.
    """

    def __init__(self, samp_rate: float, nominal_freq: float = 50, nominal_voltage: float = 230) -> None:
        nominal_voltage = checks.positive("nominal_voltage", nominal_voltage)
        measurement = WindowMeter(samp_rate, nominal_freq, nominal_voltage=nominal_voltage, wiring="single")
        super().__init__(measurement, ("va_rms", "va_under_pct", "va_over_pct"))

    def set_nominal_voltage(self, nominal_voltage: float) -> None:
        self._sliders.set(nominal_voltage=nominal_voltage)
