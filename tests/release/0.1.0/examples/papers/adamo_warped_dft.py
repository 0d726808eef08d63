# SPDX-License-Identifier: GPL-3.0-or-later
"""Adamo and others, "A spectral estimation method for nonstationary signals analysis…".

Shows its idea: while the frequency swings, a plain DFT smears the harmonics and the warped DFT does not.
"""

import numpy as np
from _common import GREY, instants, main, panels, run
from gnuradio import powerquality
from numpy.lib.stride_tricks import sliding_window_view

RATE, DECIM, WINDOW = 10_240, 102, 2048
ORDERS = np.arange(1, 26, 2)
LEVELS = np.where(ORDERS == 1, 1, 0.015)


def swinging_frequency():
    figure, (in_time, by_order) = panels(1, 2)
    t = np.arange(round(2.5 * RATE)) / RATE
    angle = 2 * np.pi * 50 * t + np.sin(2 * np.pi * t)  # ±1 Hz, once a second
    x = np.sqrt(2) * np.cos(np.outer(angle, ORDERS) + ORDERS) @ LEVELS

    def plot(label, times, magnitudes, **style):
        worst = 100 * np.nanmax(np.abs(magnitudes / LEVELS - 1), axis=0)
        in_time.plot(times, 100 * magnitudes[:, -1], **style)
        by_order.semilogy(ORDERS, worst, marker="o", ms=3, label=label, **style)
        print(f"{label}: at most {worst.max():.2g} % of reading, {worst[-1]:.2g} % at the 25th")

    plain = np.abs(np.fft.rfft(sliding_window_view(x, WINDOW)[::DECIM])[:, 10 * ORDERS]) * np.sqrt(2) / WINDOW
    plot("plain DFT", (np.arange(len(plain)) * DECIM + WINDOW / 2) / RATE, plain, color=GREY)
    for method, dashes in (("resample", "-"), ("project", "--")):
        block = powerquality.warped_dft(RATE, orders=ORDERS, method=method, decim=DECIM)
        (magnitudes,) = run(block, x)
        plot(f"warped_dft, {method}", instants(block, magnitudes, DECIM, RATE), magnitudes, ls=dashes)
    in_time.set(
        title="A 25th harmonic of 1.5 %, at 50 ± 1 Hz", xlabel="Time, s", ylabel="Reading, %", ylim=(0, 1.7)
    )
    by_order.set(title="Worst error, % of reading", xlabel="Order", xticks=ORDERS)
    by_order.legend(loc="center right")
    return figure


if __name__ == "__main__":
    main(__doc__, warped_dft=swinging_frequency)
