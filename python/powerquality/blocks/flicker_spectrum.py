# SPDX-License-Identifier: GPL-3.0-or-later
"""The ``flicker_spectrum`` block."""

from collections.abc import Sequence
from functools import partial

from ..estimators.flicker_spectrum import RECORDS_S, FlickerSpectrum
from ._base import WindowBlock
from ._ports import enlarge_buffers


class flicker_spectrum(WindowBlock):
    """Names the modulation frequencies that cause flicker, from spectra of the voltage's envelope.

    Outputs, all vectors and optional: frequency, depth and visibility of the strongest lines of each record
    length; severity of each record length; the spectrum to plot. The arguments are those of
    ``estimators.FlickerSpectrum``.
    """

    def __init__(
        self,
        samp_rate: float,
        nominal_freq: float = 50,
        lamp_voltage: float | None = None,
        records_s: float | Sequence[float] = RECORDS_S,
        tones: int = 3,
        decim: int | None = None,
    ) -> None:
        make = partial(FlickerSpectrum, samp_rate, nominal_freq, lamp_voltage, tones=tones, decim=decim)
        super().__init__(make, records_s=records_s)
        if self._estimator.decim < 32:
            enlarge_buffers(self, 2048)  # a default buffer holds only 128 spectra

    def set_records_s(self, records_s: float | Sequence[float]) -> None:
        self._sliders.set(records_s=records_s)
