# SPDX-License-Identifier: GPL-3.0-or-later
from collections.abc import Iterable
from typing import Any

from ..estimators.kalman_harmonics import KalmanHarmonics, checked_noise
from ._base import EstimatorBlock
from ._sliders import Sliders


class kalman_harmonics(EstimatorBlock):
    """Harmonics from a Kalman filter that follows the real frequency.

    Outputs: magnitudes, phases (vectors, one entry per order). The arguments are those of
    ``estimators.KalmanHarmonics``.
    """

    def __init__(
        self,
        samp_rate: float,
        nominal_freq: float = 50,
        orders: Iterable[int] = range(1, 26),
        decim: int | None = None,
        process_noise: float = 300.0,
        follow_frequency: bool = True,
        method: str = "improved",
    ) -> None:
        self._filter = KalmanHarmonics(
            samp_rate, nominal_freq, orders, decim, process_noise, follow_frequency, method
        )
        super().__init__(self._filter)
        self._sliders = Sliders("kalman_harmonics", checked_noise, process_noise=process_noise)

    def set_process_noise(self, process_noise: float) -> None:
        self._sliders.set(process_noise=process_noise)

    def _adjust(self, values: dict[str, Any]) -> None:
        self._filter.set_process_noise(**values)
