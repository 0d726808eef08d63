# SPDX-License-Identifier: GPL-3.0-or-later
"""The ``wavelet_detector`` block."""

from functools import partial
from typing import Any

from ..estimators.wavelet_detector import WaveletDetector
from ._base import DetectorBlock
from ._sliders import Sliders
from ._thresholds import LevelSetters


class wavelet_detector(LevelSetters, DetectorBlock):
    """Locates dips, swells, interruptions and transients by wavelet analysis, to within a millisecond.

    Inputs: one voltage per phase. The message port ``events`` sends what it finds. The arguments are those
    of ``estimators.WaveletDetector``.
    """

    def __init__(
        self,
        samp_rate: float,
        nominal_freq: float = 50,
        nominal_voltage: float = 230,
        phases: int = 1,
        dip_pct: float = 90,
        swell_pct: float = 110,
        interruption_pct: float = 10,
        transient_pct: float = 10,
        wavelet: str = "db4",
        levels: int | None = None,
    ) -> None:
        thresholds = dip_pct, swell_pct, interruption_pct, transient_pct
        self._wavelets = WaveletDetector(
            samp_rate, nominal_freq, nominal_voltage, phases, *thresholds, wavelet, levels
        )
        super().__init__(self._wavelets)
        self._sliders = Sliders(
            "wavelet_detector",
            partial(WaveletDetector, samp_rate, nominal_freq),
            nominal_voltage=nominal_voltage,
            dip_pct=dip_pct,
            swell_pct=swell_pct,
            interruption_pct=interruption_pct,
            transient_pct=transient_pct,
        )

    def delay(self) -> float:
        """The most input samples by which a message lags the end of its event."""
        return self._wavelets.latency_s * self._wavelets.samp_rate

    def set_transient_pct(self, transient_pct: float) -> None:
        self._sliders.set(transient_pct=transient_pct)

    def _adjust(self, values: dict[str, Any]) -> None:
        self._wavelets.nominal_voltage = float(values["nominal_voltage"])
        self._wavelets.set_thresholds(
            **{name: value for name, value in values.items() if name.endswith("_pct")}
        )
