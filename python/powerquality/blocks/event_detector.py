# SPDX-License-Identifier: GPL-3.0-or-later
from ..meter import EventDetector
from ._base import DetectorBlock


class event_detector(DetectorBlock):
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

    def set_dip_pct(self, dip_pct: float) -> None:
        self._events.set_thresholds(dip_pct=dip_pct)

    def set_swell_pct(self, swell_pct: float) -> None:
        self._events.set_thresholds(swell_pct=swell_pct)

    def set_interruption_pct(self, interruption_pct: float) -> None:
        self._events.set_thresholds(interruption_pct=interruption_pct)

    def set_hysteresis_pct(self, hysteresis_pct: float) -> None:
        self._events.set_thresholds(hysteresis_pct=hysteresis_pct)

    def set_rvc_pct(self, rvc_pct: float) -> None:
        self._events.set_thresholds(rvc_pct=rvc_pct)

    def set_rvc_hysteresis_pct(self, rvc_hysteresis_pct: float | None) -> None:
        self._events.set_thresholds(rvc_hysteresis_pct=rvc_hysteresis_pct)
