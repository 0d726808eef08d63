# SPDX-License-Identifier: GPL-3.0-or-later
"""Agrež, "Power Measurement in the Non-coherent Sampling".

Redraws its error curves: cosine windows alone, and with the lowest DFT coefficients averaged.
"""

import numpy as np
from _common import main, panels, run
from gnuradio import powerquality

N, POWER_FACTOR = 1024, 0.1


def error_curves():
    figure, both = panels(1, 2, sharey=True)
    cycles, starts = np.arange(2.05, 10, 0.1), np.arange(4) * np.pi / 4
    # One window after another, each with its own number of cycles and starting phase.
    angles = (2 * np.pi * cycles[:, None, None] * np.arange(N) / N + starts[:, None]).ravel()
    x = np.sqrt(2) * np.sin([angles, angles - np.arccos(POWER_FACTOR)])
    for axes, averaging in zip(both, (False, True)):
        for order in range(1 + averaging, 5):
            block = powerquality.active_power(
                5 * N, cycles=10, decim=N, window_order=order, averaging=averaging
            )
            worst = np.abs(run(block, x)[0] / POWER_FACTOR - 1).reshape(len(cycles), -1).max(axis=1)
            axes.semilogy(cycles, np.maximum(worst, 1e-7), color=f"C{order - 1}", label=f"p = {order}")
        axes.set(title="Window and averaging" if averaging else "Window alone", xlabel="Cycles in the window")
    both[0].set(ylabel="Worst relative error at cos φ = 0.1", ylim=(1e-7, 1))  # streams are float32
    both[0].legend(loc="lower left")
    return figure


if __name__ == "__main__":
    main(__doc__, active_power=error_curves)
