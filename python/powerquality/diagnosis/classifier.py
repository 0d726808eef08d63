# SPDX-License-Identifier: GPL-3.0-or-later
"""Events with their diagnosis, without the rest of the meter."""

from typing import Any

from numpy.typing import ArrayLike

from ..dsp.surveyed import takes_survey
from ..estimators.wavelet_detector import WaveletDetector
from ..meter.event_chain import EventChain
from ..meter.lock import Lock
from ..meter.meter import PIECE
from ..meter.settings import Settings
from ..meter.waveform_capture import KEEP_S, Capture
from ..records import Event, Waveform
from .explainer import Explainer


class EventClassifier:
    """Finds dips, swells, interruptions, rapid changes, transients and inrush, and explains each as it ends.

    Args:
        samp_rate: in S/s; or a ``Survey``, which also gives the nominal values and the channels.
        settings: those of ``event_classifier``, such as ``wiring``, ``channels`` and ``line_z1``.

    Attributes:
        waveforms: those of events that the latest ``process`` or ``finish`` completed.

    Example:
        >>> classifier = EventClassifier(4000, 50, 6350, channels="va vb vc ia ib ic")
        >>> events = classifier.process(samples) + classifier.finish()
        >>> print(events[-1].evidence)
    """

    @takes_survey
    def __init__(
        self,
        samp_rate: float,
        nominal_freq: float = 50,
        nominal_voltage: float | None = 230,
        *,
        transients: bool = True,
        **settings: Any,
    ) -> None:
        self._settings = Settings(samp_rate, nominal_freq, nominal_voltage, **settings)
        self.samp_rate, self.inputs = self._settings.samp_rate, len(self._settings.connection.inputs)
        self._transient_detector = WaveletDetector if transients else None
        self.reset()

    def reset(self) -> None:
        """Forget all samples, and keep the settings."""
        self._lock = Lock(self._settings, keep=KEEP_S * self.samp_rate)
        self._capture = Capture(self._settings)
        self._chain = EventChain(self._settings, self._transient_detector, Explainer, self._capture)
        self.waveforms: list[Waveform] = []

    def process(self, chunk: ArrayLike) -> list[Event]:
        """Take samples, (inputs, n); return the events that have opened, and those now explained."""
        x, events = self._settings.arrange(chunk), []
        self.waveforms = []
        for first in range(0, x.shape[1], PIECE):
            self._lock.append(x[:, first : first + PIECE])
            events += self._detect()
        return events

    def finish(self) -> list[Event]:
        """The samples have ended: return all that is pending. ``reset`` must follow before more."""
        self.waveforms = []
        if not self._lock.length:
            return []
        self._lock.close()
        return self._detect()

    def _detect(self) -> list[Event]:
        events = self._chain.detect(self._lock)[1] + self._chain.find_transients(self._lock)
        taken = self._capture.take(self._lock, self._chain.cycles.recent)
        self.waveforms += [waveform for waveform in taken if waveform.kind != "start"]
        self._chain.trim(self._lock)
        return events
