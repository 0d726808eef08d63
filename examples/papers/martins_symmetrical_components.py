# SPDX-License-Identifier: GPL-3.0-or-later
"""Martins, "Power Quality Enhancement Through Robust Symmetrical Components Estimation in Weak Grids".

Redraws its figures 4, 6, 7, 9, 12 and 13, at 32 samples a cycle, by both methods. Values are plotted when
they appear.
"""

import numpy as np
from _common import GREY, main, panels, run
from gnuradio import powerquality

RATE = 1600
T = np.arange(round(0.4 * RATE)) / RATE - 0.2  # the disturbance starts at 0
MS = 1000 * T
SHIFTS = -2 * np.pi / 3 * np.arange(3)[:, None]


def supply(phasors=1.0, angle=2 * np.pi * 50 * T):
    return np.sqrt(2) * (phasors * np.exp(1j * (angle + SHIFTS))).real


def harmonics(angle):
    levels = {2: 0.05, 3: 0.2, 5: 0.2, 7: 0.1}
    return np.sqrt(2) * sum(level * np.cos(order * (angle + SHIFTS)) for order, level in levels.items())


def measure(x, method="improved"):
    return run(powerquality.symmetrical_components(RATE, decim=1, method=method), x, 4)


def plot_sequences(axes, x, title):
    axes.plot(MS, np.abs(measure(x)[:3]).T, label=["positive", "negative", "zero"])
    axes.set_prop_cycle(None)
    axes.plot(MS, np.abs(measure(x, "paper")[:3]).T, ls=":", label=["paper", None, None])
    axes.set(title=title, ylabel="Per unit")


def plot_both(axes, x, output):
    for method, style in (("improved", "-"), ("paper", ":")):
        axes.plot(MS, np.abs(measure(x, method)[output]), ls=style, label=method)


def scenarios():
    figure, ((sag, fault), (recovery, frequency), (distorted, noisy)) = panels(3, 2, sharex=True)
    during = (T >= 0) & (T < 0.1)
    plot_sequences(sag, supply(np.where(during, 0.2, 1)), "Fig. 4: a balanced sag to 20 %")
    faulted = np.array([[1], [0.1], [0.5]]) * np.exp(1j * np.radians([[0], [-55], [-20]]))
    plot_sequences(fault, supply(np.where(during, faulted, 1)), "Fig. 9: b = 0.1 at −55°, c = 0.5 at −20°")
    sag.legend(loc="center right")

    dc = np.sqrt(2) * np.cos(SHIFTS) * (T >= 0) * np.exp(-np.abs(T) / 0.03)
    x = supply((T < -0.06) | (T >= 0)) + dc
    baseband = np.sqrt(2) / 3 * (x * np.exp(-1j * (2 * np.pi * 50 * T + SHIFTS))).sum(axis=0)
    plain = np.convolve(baseband, np.ones(32) / 32)[: len(T)]
    recovery.axhspan(0.99, 1.01, color="#eeeeee")
    recovery.plot(MS, np.abs(plain), color=GREY, label="plain DFT")
    plot_both(recovery, x, 0)
    recovery.set(title="Fig. 6: recovery with decaying DC (band: ±1 %)", ylim=(0.85, 1.15))
    recovery.set(ylabel="Positive sequence, per unit")
    recovery.legend(loc="lower right")

    frequency.plot(MS, np.where(T < 0, 50, 48), color=GREY, label="true")
    slowing = 2 * np.pi * (50 * T - 2 * np.maximum(T, 0))
    plot_both(frequency, supply(angle=slowing), 3)
    frequency.set(title="Fig. 7: from 50 to 48 Hz", ylabel="Hz", xlim=(-20, 160))
    frequency.legend()

    plot_both(distorted, supply(angle=slowing) + (T >= 0) * harmonics(slowing), 0)
    distorted.set(
        title="Fig. 12: 48 Hz with harmonics", xlabel="Time, ms", ylabel="Positive sequence, per unit"
    )
    distorted.legend()
    x = supply() + harmonics(2 * np.pi * 50 * T)
    plot_both(noisy, x + np.random.default_rng(0).normal(0, 0.1, x.shape), 0)
    noisy.set(title="Fig. 13: harmonics, and noise 20 dB down", xlabel="Time, ms")
    return figure


if __name__ == "__main__":
    main(__doc__, symmetrical_components=scenarios)
