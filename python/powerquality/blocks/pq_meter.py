# SPDX-License-Identifier: GPL-3.0-or-later
import time
from collections.abc import Iterable, Sequence
from typing import Any

from ..diagnosis import Explainer
from ..estimators.wavelet_detector import WaveletDetector
from ..meter import Meter
from ..records import Array, Result
from ._base import SampleBlock
from ._messages import EVENTS, RECORDS
from ._thresholds import DiagnosisSetters, sliders_of
from .recording_info import recording_info

# Wall time between summaries grows from the first to the second: a sink rewrites a large file with each.
SUMMARY_EVERY_S = 10.0, 60.0


class pq_meter(DiagnosisSetters, SampleBlock):
    """Power-quality meter that follows the methods of IEC 61000-4-30 class A and IEEE 1459.

    It has a float input, in V or A, for each role in ``channels``, and the message ports ``records`` and
    ``events``. See docs/meter.md for the methods and docs/results.md for the messages.

    Args:
        samp_rate: in S/s, from 8 samples a cycle to 1 MS/s. In Python, a ``Survey`` in its place also gives
            the nominal values and the channels.
        nominal_freq: 50 or 60 Hz.
        nominal_voltage: declared RMS of each voltage input; line to line in delta.
        wiring: ``single``, ``split``, ``wye`` or ``delta``.
        channels: the role of each input, such as ``"va vb vc ia ib ic"``. Default: the wiring's voltages.
        dip_pct, swell_pct, interruption_pct, hysteresis_pct: event thresholds.
        rvc_pct: threshold of rapid voltage changes; 0 turns them off.
        sliding_reference: dip and swell thresholds follow the voltage of the last minute.
        transients: look for transients with the wavelet detector.
        lamp_voltage: flicker lamp, 230 or 120. Default: by the nominal voltage, else by the frequency.
        demand_current: maximum demand current in A, for TDD.
        signalling_freq: mains signalling carrier in Hz.
        extras: more tables, out of ``harmonics_200ms groups smoothed bands angles half_cycle``.
        clip_level: where the inputs clip, one for all or one each. Flat tops are found without it.
        tracking_freq: the frequency to expect, for a supply more than 15 % from nominal.
        update_s: signal to gather before measuring. Dips and swells are announced at once whatever it is.
        batch: send several rows in one message, which is far faster. It matters only to others' blocks.
        rvc_hysteresis_pct: a rapid change ends within ``rvc_pct`` less this. Default: half of ``rvc_pct``.
        inrush: look for inrush events in the currents.
        inrush_a: the Irms(1/2) above which there is one. Default: follow the load; see docs/diagnosis.md.
        line_z1, line_z0: the line's positive- and zero-sequence impedance in ohms per km, such as
            ``0.2+0.38j``, for the distance to a fault.
        snapshots: also send the latest window and its last cycles, with which ``results_sink`` keeps the
            page of ``serve`` up to the second.
        info: a ``recording_info``, in place of the rate, nominal values, wiring, channels, clip levels and
            tracking frequency. The inputs are then va vb vc vn ia ib ic in, whichever the file has.
    """

    _meter_class = Meter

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
        lamp_voltage: float | None = None,
        demand_current: float | None = None,
        signalling_freq: float | None = None,
        extras: str | Iterable[str] = (),
        clip_level: float | Sequence[float] | None = None,
        tracking_freq: float | None = None,
        update_s: float = 0.2,
        batch: bool = False,
        rvc_hysteresis_pct: float | None = None,
        inrush: bool = True,
        inrush_a: float | None = None,
        line_z1: complex | str | None = None,
        line_z0: complex | str | None = None,
        snapshots: bool = False,
        info: recording_info | None = None,
    ) -> None:
        self._meter = self._meter_class(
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
            rvc_hysteresis_pct=rvc_hysteresis_pct,
            sliding_reference=sliding_reference,
            transient_detector=WaveletDetector if transients else None,
            explainer=Explainer,
            lamp_voltage=lamp_voltage,
            demand_current=demand_current,
            signalling_freq=signalling_freq,
            extras=extras,
            clip_level=clip_level,
            tracking_freq=tracking_freq,
            update_s=update_s,
            inrush=inrush,
            inrush_a=inrush_a,
            line_z1=line_z1,
            line_z0=line_z0,
            snapshots=snapshots,
        )
        super().__init__(
            self._meter.samp_rate, self._meter.inputs, message_ports=(RECORDS, EVENTS), batch=batch
        )
        self._timeline.base = self._meter._time_base
        self._summary_due, self._summary_wait_s = 0.0, SUMMARY_EVERY_S[0]
        self._sliders = sliders_of(self, self._meter._settings)

    def set_demand_current(self, demand_current: float | None) -> None:
        self._sliders.set(demand_current=demand_current)

    def _adjust(self, values: dict[str, Any]) -> None:
        self._send(self._meter._adjust(**values))

    def _process(self, samples: Array) -> None:
        self._meter.start_ns = self._timeline.start_ns
        self._send(self._meter.process(samples))

    def _gap(self, missed: int) -> None:
        self._send(self._meter.skip(missed))

    def _finish(self) -> None:
        self._publisher.send(self._meter.finish())

    def _send(self, results: list[Result]) -> None:
        if results and time.monotonic() >= self._summary_due:
            self._summary_due = time.monotonic() + self._summary_wait_s
            self._summary_wait_s = min(self._summary_wait_s + 1, SUMMARY_EVERY_S[1])
            results = [self._meter.summary(), *results]
        self._publisher.send(results)
