# SPDX-License-Identifier: GPL-3.0-or-later
from ..estimators.ipdft import Ipdft
from ._base import EstimatorBlock


class ipdft(EstimatorBlock):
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
        super().__init__(Ipdft(samp_rate, nominal_freq, cycles, decim, max_order))
