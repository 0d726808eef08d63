# SPDX-License-Identifier: GPL-3.0-or-later
from collections.abc import Iterable

from ..estimators.warped_dft import WarpedDft
from ._base import EstimatorBlock


class warped_dft(EstimatorBlock):
    """Harmonics on a basis that follows the fundamental's phase.

    Outputs: magnitudes, phases (vectors, one entry per order), frequency. The arguments are those of
    ``estimators.WarpedDft``.
    """

    def __init__(
        self,
        samp_rate: float,
        nominal_freq: float = 50,
        orders: Iterable[int] = range(1, 26),
        cycles: int = 10,
        method: str | int = "resample",
        decim: int | None = None,
    ) -> None:
        super().__init__(WarpedDft(samp_rate, nominal_freq, orders, cycles, method, decim))
