# SPDX-License-Identifier: GPL-3.0-or-later
"""From time stamps or changing rates to one evenly spaced timeline."""

from .interpolation import REACH, padded, resample
from .retimed import retime, timed
from .stamps import SLOWEST_WAVEFORM, Times
from .stretches import Stretch, merged, stretches_from_stamps

__all__ = [
    "REACH",
    "SLOWEST_WAVEFORM",
    "Stretch",
    "Times",
    "merged",
    "padded",
    "resample",
    "retime",
    "stretches_from_stamps",
    "timed",
]
