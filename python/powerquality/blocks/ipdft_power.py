# SPDX-License-Identifier: GPL-3.0-or-later
from ..estimators.ipdft_power import IpdftPower
from ._base import EstimatorBlock


class ipdft_power(EstimatorBlock):
    """Powers from the interpolated DFT of voltage and current.

    Inputs: v, i. Outputs: P, Q, S, phase difference. The arguments are those of ``estimators.IpdftPower``.
    """

    def __init__(
        self,
        samp_rate: float,
        nominal_freq: float = 50,
        cycles: float = 10,
        decim: int | None = None,
        max_order: int = 50,
        points: int = 3,
    ) -> None:
        super().__init__(IpdftPower(samp_rate, nominal_freq, cycles, decim, max_order, points))
