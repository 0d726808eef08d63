# SPDX-License-Identifier: GPL-3.0-or-later
from typing import Any

from ..meter import EventDetector
from ._base import DetectorBlock
from ._thresholds import EventSetters, sliders_of


class event_detector(EventSetters, DetectorBlock):
    """Dips, swells, interruptions and rapid voltage changes by the methods of IEC 61000-4-30 class A.

    It takes ``phases`` voltages and publishes on ``events``: a dip, swell or interruption about three
    cycles after it starts and again when it ends, a rapid voltage change a second after it ends. The other
    arguments are those of ``pq_meter``.
    """

    def __init__(
        self,
        samp_rate: float,
        nominal_freq: float = 50,
        nominal_voltage: float = 230,
        phases: int = 1,
        dip_pct: float = 90,
        swell_pct: float = 110,
        interruption_pct: float = 5,
        hysteresis_pct: float = 2,
        rvc_pct: float = 4,
        sliding_reference: bool = False,
        rvc_hysteresis_pct: float | None = None,
    ) -> None:
        self._events = EventDetector(
            samp_rate,
            nominal_freq,
            nominal_voltage,
            phases,
            dip_pct=dip_pct,
            swell_pct=swell_pct,
            interruption_pct=interruption_pct,
            hysteresis_pct=hysteresis_pct,
            rvc_pct=rvc_pct,
            rvc_hysteresis_pct=rvc_hysteresis_pct,
            sliding_reference=sliding_reference,
        )
        super().__init__(self._events)
        self._sliders = sliders_of(self, self._events._settings)

    def _adjust(self, values: dict[str, Any]) -> None:
        self._events._settings.adjust(**values)
