# SPDX-License-Identifier: GPL-3.0-or-later
"""Ready-made signals: the one that ``gr-powerquality demo`` analyses, and two small files."""

from pathlib import Path

from .disturbances import Dip, Oscillation, Swell
from .grid import Grid

DEMO_DURATION_S = 32.0

# For the examples to read. It was made with:
#   generate example.flac --rate 3200 --duration 4 --freq 50.02 --harmonics 5=4 --dip 1.5,0.2,60,a
EXAMPLE_RECORDING = str(Path(__file__).with_name("example.flac"))
# From ngspice: phase B to earth through 3.1 Ω, 7.0 km along a 20 kV line of Z1 = 0.31+0.347j and
# Z0 = 0.551+1.102j Ω/km. It is distance case 45 of tests/diagnosis/spice_events.py.
EXAMPLE_FAULT = str(Path(__file__).with_name("example_fault.cfg"))


def demo_grid(samp_rate: float = 10240) -> Grid:
    """A 230 V feeder with its currents, on which one thing of each kind happens in ``DEMO_DURATION_S``."""
    return Grid(
        samp_rate,
        freq=49.97,
        voltage_pct=(100.4, 99.6, 100.9),
        angles_rad=(0, -0.006, 0.004),
        harmonics={3: (0.8, 0.4), 5: (3.1, 2.9), 7: (1.7, 0.8), 11: (0.7, 2.0), 13: (0.4, 5.0)},
        current=(42, 37, 45),
        power_factor=(0.93, 0.9, 0.94),
        current_harmonics={3: (6, 3.0), 5: (14, 2.6), 7: (8, 0.5), 11: (3.5, 2.2), 13: (2, 0.3)},
        noise_pct=0.03,
        disturbances=[
            Dip(11.2, 0.24, 58, "a", jump_rad=-0.2, current_pct=260),
            Dip(11.2, 0.24, 83, "b", jump_rad=0.08),
            Swell(13.6, 0.4, 116, "c"),
            Dip(16.0, 0.7, 1),
            Dip(23.0, 4.5, 94.5, current_pct=135),
            Oscillation(30.4229, 45, freq=900, decay_s=0.002, channels="va"),
        ],
    )
