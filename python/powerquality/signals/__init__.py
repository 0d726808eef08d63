# SPDX-License-Identifier: GPL-3.0-or-later
"""Test signals whose truth is known analytically. See docs/signals.md."""

from .demo import DEMO_DURATION_S, EXAMPLE_FAULT, EXAMPLE_RECORDING, demo_grid
from .disturbances import (
    DecayingDC,
    Dip,
    FrequencyRamp,
    FrequencyStep,
    Impulse,
    Modulation,
    Oscillation,
    PhaseModulation,
    Swell,
    Tone,
)
from .grid import Grid

__all__ = [
    "DEMO_DURATION_S",
    "EXAMPLE_FAULT",
    "EXAMPLE_RECORDING",
    "DecayingDC",
    "Dip",
    "FrequencyRamp",
    "FrequencyStep",
    "Grid",
    "Impulse",
    "Modulation",
    "Oscillation",
    "PhaseModulation",
    "Swell",
    "Tone",
    "demo_grid",
]
