# SPDX-License-Identifier: GPL-3.0-or-later
"""The published methods as plain NumPy classes, one module each, named as its block.

Construct one, call ``process(chunk)`` as samples arrive, and ``times(items)`` for the instants that its
outputs describe. Magnitudes and phasors are RMS. An angle of order h is taken against
``cos(2π·h·nominal_freq·t)``, with t = 0 at the first sample, so it stands still at nominal frequency.
"""

from typing import Any

from .._lazy import load as _load

_MODULES = {
    "ActivePower": "active_power",
    "FlickerSpectrum": "flicker_spectrum",
    "FrequencyTracker": "frequency_tracker",
    "Ipdft": "ipdft",
    "IpdftPower": "ipdft_power",
    "KalmanHarmonics": "kalman_harmonics",
    "Pmu": "pmu",
    "SymmetricalComponents": "symmetrical_components",
    "WarpedDft": "warped_dft",
    "WaveletDetector": "wavelet_detector",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    return _load(__name__, _MODULES, name)


def __dir__() -> list[str]:
    return __all__
