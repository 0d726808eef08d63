# SPDX-License-Identifier: GPL-3.0-or-later
"""The IEC 61000-4-30 measurements as plain NumPy classes: construct, ``process(chunk)``, ``finish()``."""

from .events import EventDetector
from .flicker import Flickermeter
from .half_cycle import HalfCycleRms
from .meter import Meter
from .window_meter import WindowMeter

__all__ = ["EventDetector", "Flickermeter", "HalfCycleRms", "Meter", "WindowMeter"]
