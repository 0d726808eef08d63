# SPDX-License-Identifier: GPL-3.0-or-later
"""Seeded disturbances with their true class, start and end."""

import numpy as np
from helpers import mains

CLASSES = ("dip", "swell", "interruption", "oscillatory transient", "impulsive transient", "nothing")
HARMONICS = {3: 2.5, 5: 3.5, 7: 2.2, 11: 1.0, 13: 0.7}  # 5 % THD
PEAK = 230 * np.sqrt(2)


def case(seed, samp_rate=10_000, nominal_freq=50, snr_db=40):
    rng = np.random.default_rng(seed)
    kind = CLASSES[seed % len(CLASSES)]
    freq = nominal_freq + rng.uniform(-1, 1)
    x = mains(samp_rate, 1.0, freq, harmonics=HARMONICS, angle=rng.uniform(0, 2 * np.pi))[0]
    start = rng.uniform(0.1, 0.25)
    since = np.arange(len(x)) / samp_rate - start
    length = 0.5 * 60 ** rng.uniform() / freq  # half a cycle to 30 cycles
    if kind in CLASSES[:3]:
        level = rng.uniform(*{"dip": (0.12, 0.88), "swell": (1.12, 1.8), "interruption": (0, 0.08)}[kind])
        x[(since >= 0) & (since < length)] *= level
    elif kind != "nothing":
        size = PEAK * rng.uniform(0.2, 1.5) * rng.choice([-1, 1])
        if kind == CLASSES[3]:
            ring = rng.uniform(300, 0.3 * samp_rate)
            decay, shape = rng.uniform(max(5e-4, 1 / ring), 0.02), np.sin(2 * np.pi * ring * since)
        else:
            decay, shape = rng.uniform(2e-4, 2e-3), 1
        x += (since >= 0) * size * shape * np.exp(-np.abs(since) / decay)
    if snr_db:
        x += rng.normal(0, 230 * 10 ** (-snr_db / 20), len(x))
    return x, kind, start, start + length


def verdict(events):
    """The one class that the closed events amount to, or a list of them."""
    found = [
        event.category if event.kind == "transient" else event.kind for event in events if not event.open
    ]
    if sorted(found) == ["dip", "interruption"]:
        return "interruption"
    return found[0] if len(found) == 1 else found or "nothing"
