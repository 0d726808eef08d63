# SPDX-License-Identifier: GPL-3.0-or-later
from functools import partial

from ..estimators.active_power import ActivePower
from ._base import WindowBlock


class active_power(WindowBlock):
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
        make = partial(
            ActivePower, samp_rate, nominal_freq, decim=decim, window_order=window_order, averaging=averaging
        )
        super().__init__(make, cycles=cycles)

    def set_cycles(self, cycles: float) -> None:
        self._sliders.set(cycles=cycles)
