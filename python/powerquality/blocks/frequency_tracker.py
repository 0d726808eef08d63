# SPDX-License-Identifier: GPL-3.0-or-later
from ..estimators.frequency_tracker import FrequencyTracker
from ._base import EstimatorBlock


class frequency_tracker(EstimatorBlock):
    """Frequency of one or three phases by the modified Sezi method.

    Outputs: frequency, its rate of change. The arguments are those of ``estimators.FrequencyTracker``.
    """

    def __init__(
        self,
        samp_rate: float,
        nominal_freq: float = 50,
        phases: int = 1,
        decim: int | None = None,
        method: str = "improved",
    ) -> None:
        super().__init__(FrequencyTracker(samp_rate, nominal_freq, phases, decim, method))
