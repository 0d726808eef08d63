# SPDX-License-Identifier: GPL-3.0-or-later
"""Agrež, "Estimation and Tracking of the Power Quality Disturbances in the Frequency Domain".

Redraws its comparisons with a sine fit and with time-domain RMS and power, and the Cramér-Rao bound.
"""

import numpy as np
from _common import GREY, instants, main, panels, run
from gnuradio import powerquality
from numpy.lib.stride_tricks import sliding_window_view

RATE, DECIM, WINDOW = 50_000, 100, 10_000


def sine_fit(x, freq=50.0):
    """Frequency and RMS by the four-parameter least-squares fit, with the paper's nine iterations."""
    t = (np.arange(len(x)) - len(x) / 2) / RATE
    a = b = 0.0
    for _ in range(10):  # the first only finds a and b
        cos, sin = np.cos(2 * np.pi * freq * t), np.sin(2 * np.pi * freq * t)
        basis = np.column_stack([cos, sin, np.ones_like(t), 2 * np.pi * t * (b * cos - a * sin)])
        a, b, _, change = np.linalg.lstsq(basis, x, rcond=None)[0]
        freq += change
    return freq, np.hypot(a, b) / np.sqrt(2)


def window_means(x):
    return sliding_window_view(x, WINDOW)[::DECIM].mean(axis=1)


def against_a_sine_fit():
    figure, (frequency, amplitude, rms) = panels(1, 3)
    freqs = np.arange(47.5, 52.6, 0.5) + 0.07
    angles = 2 * np.pi * np.outer(freqs, np.arange(WINDOW + 1000) / RATE)
    signals = np.sqrt(2) * (np.sin(angles) + 0.1 * np.sin(3 * angles + 1))

    def plot(label, results, **style):
        f_hz, magnitude = np.moveaxis(results, 1, 0)
        mhz, pct = 1000 * np.abs(f_hz - freqs[:, None]).max(axis=1), 100 * np.abs(magnitude - 1).max(axis=1)
        frequency.semilogy(freqs, mhz, label=label, **style)
        amplitude.semilogy(freqs, np.maximum(pct, 1e-5), **style)  # streams are float32
        print(f"{label}: {mhz.max():.2g} mHz, {pct.max():.2g} %")

    for cycles in (10, 5, 3):
        outputs = [run(powerquality.ipdft(RATE, cycles=cycles, decim=DECIM), x, 2) for x in signals]
        plot(f"ipdft, {cycles} cycles", np.array(outputs)[..., -10:])
    fits = [[sine_fit(x[at : at + WINDOW]) for at in range(0, 500, 125)] for x in signals]
    plot("sine fit, 10 cycles", np.swapaxes(fits, 1, 2), color=GREY)
    frequency.set(title="Worst frequency error, mHz", xlabel="Frequency, Hz")
    amplitude.set(title="Worst amplitude error, %", xlabel="Frequency, Hz")
    figure.legend(loc="lower center", ncol=4, bbox_to_anchor=(0.35, 0))
    figure.get_layout_engine().set(rect=(0, 0.08, 1, 0.92))

    from_components = [run(powerquality.ipdft(RATE, decim=DECIM), x, 5)[4][-10:] for x in signals]
    in_time = [np.sqrt(window_means(x**2)) for x in signals]
    for label, found, color in (("ipdft", from_components, "C0"), ("time domain", in_time, GREY)):
        pct = 100 * np.abs(np.array(found) / np.sqrt(1.01) - 1).max(axis=1)
        rms.semilogy(freqs, pct, label=label, color=color)
        print(f"RMS, {label}: {pct.max():.2g} %")
    rms.set(title="Worst RMS error over 10 cycles, %", xlabel="Frequency, Hz")
    rms.legend()
    return figure


def powers():
    figure, ((step, error), (short, scatter)) = panels(2, 2)
    t = np.arange(round(0.7 * RATE)) / RATE - 0.1
    after = t >= 0.24
    angle = 2 * np.pi * np.where(after, 50.1, 49.9) * t
    v = np.where(after, 90, 100) * np.cos(angle) + np.where(after, 8, 10) * np.sin(3 * angle + np.pi / 6)
    # The paper prints 1 A for the third harmonic after the step, but its powers are those of 0.8 A.
    i = np.where(after, 4 * np.sin(angle), 5 * np.sin(angle + np.pi / 3))
    i += np.where(after, 0.8, 1) * np.sin(3 * angle + np.pi / 4)

    for cycles in (10, 5, 3):
        block = powerquality.ipdft_power(RATE, cycles=cycles, decim=DECIM)
        p, q, s = run(block, [v, i], 3)
        ms = 1000 * (instants(block, p, DECIM, RATE) + t[0])
        short.plot(ms, p, label=f"{cycles} cycles")
        if cycles == 10:
            found = (ms, p, q, s)
    short.set(title="P with shorter windows, W", xlabel="Time, ms", xlim=(140, 340))
    short.legend()

    ms, p, q, s = found
    plain_p, plain_s = window_means(v * i), np.sqrt(window_means(v**2) * window_means(i**2))
    plain_ms = 1000 * (t[0] + (np.arange(len(plain_p)) * DECIM + WINDOW / 2) / RATE)
    step.plot(
        plain_ms, np.transpose([plain_p, np.sqrt(plain_s**2 - plain_p**2), plain_s]), color=GREY, lw=0.8
    )
    step.plot(ms, np.transpose([p, q, s]), label=["P, W", "Q, var", "S, VA"])
    step.set(title="A step of load, 10 cycles (grey: time domain)", xlabel="Time, ms")
    step.legend()
    true = 4 * np.cos(np.pi / 12) * 0.8  # only the third harmonic carries power
    error.plot(plain_ms[plain_ms > 342], plain_p[plain_ms > 342] - true, color=GREY, label="time domain")
    error.plot(ms[ms > 342], p[ms > 342] - true, label="ipdft_power")
    error.set(title="Error of P after the step, W", xlabel="Time, ms", ylim=(-0.45, 0.6))
    error.legend(ncol=2, loc="upper right")
    print(f"After the step: P {p[-1]:.3f} W, Q {q[-1]:.3f} var, S {s[-1]:.3f} VA")

    rate, length, snr_db = 1600, 320, np.arange(10, 70, 10)
    clean = np.sqrt(2) * np.sin(2 * np.pi * 49.9 * np.arange(400 * length) / rate + np.array([[0.5], [0]]))
    noise = np.random.default_rng(0).normal(size=clean.shape)
    bound = np.degrees(np.sqrt(2 / (length * 10 ** (snr_db / 10))))  # (12)
    scatter.semilogy(snr_db, bound, color=GREY, label="Cramér-Rao bound")
    for points in (1, 3):
        noisy = (clean + noise * 10 ** (-db / 20) for db in snr_db)
        runs = [run(powerquality.ipdft_power(rate, decim=length, points=points), x, 4)[3] for x in noisy]
        degrees = np.degrees(np.std(runs, axis=1))
        scatter.semilogy(snr_db, degrees, "o", ms=4, label=f"{points}-point")
        print(f"{points}-point phase difference: {np.mean(degrees / bound):.2f} times the bound")
    scatter.set(title="Scatter of the phase difference, degrees", xlabel="Signal-to-noise ratio, dB")
    scatter.legend()
    return figure


if __name__ == "__main__":
    main(__doc__, ipdft=against_a_sine_fit, ipdft_power=powers)
