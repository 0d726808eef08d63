# SPDX-License-Identifier: GPL-3.0-or-later
from functools import partial

from ..estimators.ipdft_power import IpdftPower
from ._base import WindowBlock


class ipdft_power(WindowBlock):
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
        make = partial(IpdftPower, samp_rate, nominal_freq, decim=decim, points=points)
        super().__init__(make, cycles=cycles, max_order=max_order)

    def set_cycles(self, cycles: float) -> None:
        self._sliders.set(cycles=cycles)

    def set_max_order(self, max_order: int) -> None:
        self._sliders.set(max_order=max_order)
