# SPDX-License-Identifier: GPL-3.0-or-later
"""Events made from phasors, by circuit theory."""

import numpy as np
from gnuradio.powerquality.diagnosis import EventClassifier

A = np.exp(2j * np.pi / 3)
ABC = np.array([1, A**2, A])
ROOT3 = 3**0.5


def dip(kind, v):
    """Bollen's types for a characteristic voltage, symmetrical about phase a."""
    a, real, imag = {
        "A": (v, v / 2, v * ROOT3 / 2),
        "B": (v, 1 / 2, ROOT3 / 2),
        "C": (1, 1 / 2, v * ROOT3 / 2),
        "D": (v, v / 2, ROOT3 / 2),
        "E": (1, v / 2, v * ROOT3 / 2),
        "F": (v, v / 2, (2 + v) * ROOT3 / 6),
        "G": ((2 + v) / 3, (2 + v) / 6, v * ROOT3 / 2),
    }[kind]
    return np.array([a, -real - 1j * imag, -real + 1j * imag])


def waves(steps, rate=3200, freq=50.0, noise=0.002):
    """``steps`` are (seconds, RMS phasors). Noise is a share of each channel's first level."""
    envelope = np.hstack([np.outer(phasors, np.ones(round(s * rate))) for s, phasors in steps])
    x = (2**0.5 * envelope * np.exp(2j * np.pi * freq / rate * np.arange(envelope.shape[1]) + 0.4j)).real
    return x + noise * np.abs(envelope[:, :1]) * np.random.default_rng(1).standard_normal(x.shape)


def feeder(fault=None, ohms=0.0, km=0.0, source=0.3 + 3j, line=0.2 + 0.38j, load=60 + 25j, volts=6350):
    """Voltages and currents at the head of a loaded line. Its phases are not coupled, so Z0 = Z1."""
    beyond = np.full(3, load, complex)
    for phase in fault or "":
        beyond["abc".index(phase)] = 1 / (1 / load + 1 / (ohms + 1e-9))
    currents = volts * ABC / (source + km * line + beyond)
    return np.concatenate([volts * ABC - source * currents, currents])


def ended(x, samp_rate=3200, nominal_freq=50, nominal_voltage=230, pieces=1, **settings):
    classifier = EventClassifier(samp_rate, nominal_freq, nominal_voltage, **settings)
    events = [event for piece in np.array_split(x, pieces, axis=1) for event in classifier.process(piece)]
    return sorted((e for e in events + classifier.finish() if not e.open), key=lambda e: (e.t_s, e.kind))


def main_event(events, t_s=None):
    """The one that a person would read first."""
    near = [event for event in events if t_s is None or abs(event.t_s - t_s) < 0.15]
    kinds = ["dip", "rvc", "inrush", "swell", "transient", "interruption"]
    return min(near, key=lambda event: kinds.index(event.kind), default=None)
