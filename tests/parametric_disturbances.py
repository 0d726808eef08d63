# SPDX-License-Identifier: GPL-3.0-or-later
"""The 29 classes of a published model of disturbances, with what a detector should report for each.

Forms and ranges are those of R. Igual, C. Medrano, F. J. Arcega and G. Mantescu, "Integral mathematical
model of power quality disturbances", ICHQP 2018.
"""

from typing import NamedTuple

import numpy as np

PEAK = 230 * np.sqrt(2)
CYCLES = 10
LEVELS = {"sag": (-0.9, -0.1), "swell": (0.1, 0.8), "interruption": (-1, -0.9)}
# In the model's order. Harmonics named first are always there; named after a sag or swell, only during it.
CLASSES = (
    *("pure", "sag", "swell", "interruption", "impulse", "ringing", "harmonics"),
    *("harmonics+sag", "harmonics+swell", "flicker", "flicker+sag", "flicker+swell"),
    *("sag+ringing", "swell+ringing", "sag+harmonics", "swell+harmonics", "notch"),
    *("harmonics+sag+flicker", "harmonics+swell+flicker", "sag+harmonics+flicker", "swell+harmonics+flicker"),
    *("sag+harmonics+ringing", "swell+harmonics+ringing", "harmonics+sag+ringing", "harmonics+swell+ringing"),
    *("harmonics+sag+flicker+ringing", "harmonics+swell+flicker+ringing"),
    *("sag+harmonics+flicker+ringing", "swell+harmonics+flicker+ringing"),
)


class Case(NamedTuple):
    x: np.ndarray
    level: str | None  # the kind of event
    transient: str | None  # its category
    transient_s: float


def disturbance(name, seed, samp_rate=3200, snr_db=40, margin=0, freq=50, flicker=(0.05, 0.1), ring_at=None):
    """Ten cycles of a class, with ``margin`` more on either side.

    ``ring_at(start_s, end_s)`` of the sag or swell places the ringing otherwise than the model does.
    """
    rng, parts = np.random.default_rng([seed, *name.encode()]), name.split("+")
    draw, cycle = rng.uniform, 1 / freq
    t = np.arange(round((CYCLES + 2 * margin) * cycle * samp_rate)) / samp_rate - margin * cycle

    def span(shortest, longest, within=(0, CYCLES * cycle)):
        length = draw(shortest, longest)
        start = draw(within[0], within[1] - length)
        return start, start + length

    def during(start, end):
        return (t >= start) & (t < end)

    def sine(hertz, since=0):
        return np.sin(2 * np.pi * hertz * (t - since) - draw(-np.pi, np.pi))

    wave = fundamental = sine(freq)
    if "harmonics" in parts:
        wave = wave + sum(draw(0.05, 0.15) * sine(h * freq) for h in (3, 5, 7)[: 3 if len(parts) == 1 else 2])
    level = next((part for part in parts if part in LEVELS), None)
    edges = span(cycle, (CYCLES - 1) * cycle)
    step = draw(*LEVELS[level]) * during(*edges) if level else 0
    gain = 1 + ("flicker" in parts) * draw(*flicker) * np.sin(2 * np.pi * draw(8, 25) * t)

    added, transient, start = 0, None, np.nan
    if "ringing" in parts:
        inside = parts[0] == level
        start, end = span(cycle / 5, np.ptp(edges), edges) if inside else span(cycle / 2, 3 * cycle)
        if ring_at:
            start = ring_at(*edges)
            end = start + draw(cycle / 2, 3 * cycle)
        envelope = draw(0.1, 0.8) * np.exp(-abs(t - start) / draw(0.008, 0.04)) * during(start, end)
        added, transient = envelope * sine(draw(300, 900), start), "oscillatory transient"
    elif name == "impulse":
        start, transient = draw(cycle, (CYCLES - 1) * cycle), "impulsive transient"
        since = abs(t - start)
        added = (
            draw(0.222, 1.11) * (np.exp(-344 * since) - np.exp(-750 * since)) * during(start, start + 1e-3)
        )
    elif name == "notch":
        apart, width = cycle / rng.choice([1, 2, 4, 6]), draw(0.01, 0.05) * cycle
        added = -np.sign(wave) * draw(0.1, 0.4) * ((t - draw(0, apart - width)) % apart < width)

    if parts[0] == level:
        x = fundamental + (wave * step + added) * gain
    elif parts[0] == "flicker":
        x = wave * (gain + step) + added
    else:
        x = (wave * (1 + step) + added) * gain
    if snr_db:
        x = x + rng.normal(0, np.sqrt(np.mean(x**2)) * 10 ** (-snr_db / 20), len(x))
    return Case(PEAK * x, "dip" if level == "sag" else level, transient, start + margin * cycle)


def marks(case, events):
    """Whether the level event is found; whether the transient is, once and in time; the false transients."""
    events = [event for event in events if not event.open]
    found = [event for event in events if event.kind == "transient"]
    timely = [event for event in found if abs(event.t_s - case.transient_s) < 0.01]
    return (
        case.level is None or case.level in {event.kind for event in events},
        [event.category for event in timely] == [case.transient] * bool(case.transient),
        len(found) - len(timely),
    )
