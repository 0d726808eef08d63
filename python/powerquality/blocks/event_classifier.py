# SPDX-License-Identifier: GPL-3.0-or-later
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from ..diagnosis import EventClassifier
from ..records import Event, Waveform
from ._base import DetectorBlock
from ._messages import EVENTS, RECORDS
from ._thresholds import DiagnosisSetters, sliders_of
from .recording_info import recording_info


class event_classifier(DiagnosisSetters, DetectorBlock):
    """Finds events and explains each: cause, phases, direction and distance. See docs/diagnosis.md.

    It has a float input, in V or A, for each role in ``channels``, and publishes on ``events`` just as
    ``pq_meter`` does, whose arguments it shares. Currents must be positive towards the load.
    The port ``records`` sends each event's waveform, for ``event_list``.
    """

    def __init__(
        self,
        samp_rate: float,
        nominal_freq: float = 50,
        nominal_voltage: float | None = 230,
        wiring: str = "wye",
        channels: str | Iterable[str] | None = None,
        dip_pct: float = 90,
        swell_pct: float = 110,
        interruption_pct: float = 5,
        hysteresis_pct: float = 2,
        rvc_pct: float = 4,
        sliding_reference: bool = False,
        transients: bool = True,
        tracking_freq: float | None = None,
        rvc_hysteresis_pct: float | None = None,
        inrush: bool = True,
        inrush_a: float | None = None,
        line_z1: complex | str | None = None,
        line_z0: complex | str | None = None,
        info: recording_info | None = None,
    ) -> None:
        self._classifier = EventClassifier(
            samp_rate,
            nominal_freq,
            nominal_voltage,
            wiring=wiring,
            channels=channels,
            dip_pct=dip_pct,
            swell_pct=swell_pct,
            interruption_pct=interruption_pct,
            hysteresis_pct=hysteresis_pct,
            rvc_pct=rvc_pct,
            sliding_reference=sliding_reference,
            transients=transients,
            tracking_freq=tracking_freq,
            rvc_hysteresis_pct=rvc_hysteresis_pct,
            inrush=inrush,
            inrush_a=inrush_a,
            line_z1=line_z1,
            line_z0=line_z0,
        )
        super().__init__(self._classifier, (EVENTS, RECORDS))
        self._sliders = sliders_of(self, self._classifier._settings)

    def _send(self, events: list[Event]) -> None:
        self._publisher.send(map(self._moved, self._classifier.waveforms))
        super()._send(events)

    def _moved(self, waveform: Waveform) -> Waveform:
        """From the classifier's time, which starts anew after a gap, to that of the events."""
        rate = waveform.samp_rate
        shift_s = float(self._timeline.base.shift_s(self._origin + waveform.event_t_s * rate))
        by_s = self._origin / rate + shift_s
        event_t_s, t_s = waveform.event_t_s + by_s, waveform.t_s + by_s
        return replace(waveform, event_t_s=event_t_s, t_s=t_s, half_cycle=waveform.half_cycle + [by_s, 0, 0])

    def _adjust(self, values: dict[str, Any]) -> None:
        self._classifier._settings.adjust(**values)
