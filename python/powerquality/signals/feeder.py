# SPDX-License-Identifier: GPL-3.0-or-later
"""The endless supply of ``demo --live``: a 230 V feeder whose load wanders, and on which things happen."""

import numpy as np

from ..dsp.phasors import ABC
from ..records import Array

SAMP_RATE = 6400
CHANNELS = ("va", "vb", "vc", "ia", "ib", "ic")
ROUND_S = 150.0  # after which the events come again
SOURCE_OHM = 0.04 + 0.09j

_TURNS = ABC[:, None]
_SOURCE = 235 * np.array([[1.002], [0.995], [1.006]]) * _TURNS
_LOAD_SIEMENS = np.array([[42], [37], [45]]) / 230 * np.exp(-1j * np.arccos([[0.93], [0.9], [0.94]]))
# Order: the voltage's and the current's share of their fundamentals, and their angles.
_HARMONICS = {
    3: (0.008, 0.06, 0.4, 3.0),
    5: (0.031, 0.14, 2.9, 1.1),
    7: (0.017, 0.08, 0.8, 2.6),
    11: (0.007, 0.035, 2.0, 0.2),
    13: (0.004, 0.02, 5.0, 0.3),
}


def feeder_samples(first: int, count: int) -> Array:
    """(channels, count). The voltage is that of a source behind ``SOURCE_OHM``, less the currents' drop."""
    t = (first + np.arange(count)) / SAMP_RATE
    moment = t % ROUND_S

    def during(start_s: float, duration_s: float) -> Array:
        return (moment >= start_s) & (moment < start_s + duration_s)

    def swing(period_s: float | Array) -> Array:
        return np.sin(2 * np.pi * t / period_s)

    source = _SOURCE * (1 + 0.006 * swing(97) + 0.002 * swing(23))
    load = _LOAD_SIEMENS * (1 + 0.15 * swing(71) + 0.05 * swing(np.array([[13], [17], [19]])))
    extra = np.zeros_like(load)

    # A fault from a to earth beyond the meter.
    extra[0] += during(7, 0.3) / (0.09 + 0.11j)
    # A motor starts, runs, and is slowly unloaded.
    starting = during(28, 4) / (1 + np.exp(np.clip((moment - 29.4) / 0.18, -50, 50)))
    running = during(28, 40) * np.clip((68 - moment) / 20, 0, 1)
    extra += starting * (0.45 - 1.35j) + running * (0.17 - 0.1j)
    # A fault between b and c, elsewhere in the network.
    pull = during(52, 0.16) * (source[1] - source[2]) / 2 * (1 - 0.5 * np.exp(-0.15j))
    source = source + np.array([[0], [-1], [1]]) * pull
    # A capacitor bank upstream lifts the voltage, which a regulator then takes back.
    source *= 1 + 0.02 * during(82, 25) * np.clip((107 - moment) / 20, 0, 1)
    # A fault from c to earth beyond the meter, for which a breaker before it opens and closes again.
    extra[2] += during(110, 0.12) / (0.05 + 0.07j)
    source *= ~during(110.12, 4)

    voltage = source / (1 + SOURCE_OHM * (load + extra))
    angle = 2 * np.pi * (50 * t % 1) + 2.2 * swing(131) + 0.25 * swing(29)
    rotor = np.sqrt(2) * np.exp(1j * angle)
    volts, amperes = (voltage * rotor).imag, (voltage * (load + extra) * rotor).imag
    for order, (v_share, i_share, v_rad, i_rad) in _HARMONICS.items():
        rotor = np.sqrt(2) * np.exp(1j * order * angle) * _TURNS**order * np.abs(voltage)
        volts += v_share * (rotor * np.exp(1j * v_rad)).imag
        amperes += i_share * np.abs(load) * (rotor * np.exp(1j * i_rad)).imag
    # The bank rings as it is switched in.
    since = np.clip(moment - 82, 0, 1)
    ring = during(82, 0.1) * np.exp(-since / 0.003) * np.cos(2 * np.pi * 650 * since)
    volts *= 1 - 0.6 * ring
    amperes *= 1 - 0.6 * ring
    noise = np.random.default_rng(first).standard_normal((6, count))
    return np.vstack([volts + 0.06 * noise[:3], amperes + 0.015 * noise[3:]])
