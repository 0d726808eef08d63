# SPDX-License-Identifier: GPL-3.0-or-later
from functools import partial

from ..estimators.ipdft import Ipdft
from ._base import WindowBlock


class ipdft(WindowBlock):
    """Frequency, phasor and harmonics by the three-point interpolated DFT.

    Outputs: frequency, magnitude, phase, harmonics (a vector), RMS. The arguments are those of
    ``estimators.Ipdft``.
    """

    def __init__(
        self,
        samp_rate: float,
        nominal_freq: float = 50,
        cycles: float = 10,
        decim: int | None = None,
        max_order: int = 50,
    ) -> None:
        make = partial(Ipdft, samp_rate, nominal_freq, decim=decim, max_order=max_order)
        super().__init__(make, cycles=cycles)

    def set_cycles(self, cycles: float) -> None:
        self._sliders.set(cycles=cycles)
