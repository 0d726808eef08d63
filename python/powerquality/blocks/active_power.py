# SPDX-License-Identifier: GPL-3.0-or-later
from ..estimators.active_power import ActivePower
from ._base import EstimatorBlock


class active_power(EstimatorBlock):
    """Active power without coherent sampling.

    Inputs: v, i. Output: P. The arguments are those of ``estimators.ActivePower``.
    """

    def __init__(
        self,
        samp_rate: float,
        nominal_freq: float = 50,
        cycles: float = 10,
        decim: int | None = None,
        window_order: int | None = None,
        averaging: bool | None = None,
    ) -> None:
        super().__init__(ActivePower(samp_rate, nominal_freq, cycles, decim, window_order, averaging))
