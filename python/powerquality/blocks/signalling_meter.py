# SPDX-License-Identifier: GPL-3.0-or-later
from ..dsp import checks
from ..meter import WindowMeter
from ._columns import ColumnBlock


class signalling_meter(ColumnBlock):
    """The RMS of a mains signalling carrier on one voltage, an item for every window of 10 or 12 cycles."""

    def __init__(self, samp_rate: float, nominal_freq: float = 50, signalling_freq: float = 216.67) -> None:
        carrier = checks.positive("signalling_freq", signalling_freq)
        measurement = WindowMeter(
            samp_rate, nominal_freq, nominal_voltage=None, wiring="single", signalling_freq=carrier
        )
        super().__init__(measurement, ("va_signal_v",))

    def set_signalling_freq(self, signalling_freq: float) -> None:
        self._sliders.set(signalling_freq=signalling_freq)
