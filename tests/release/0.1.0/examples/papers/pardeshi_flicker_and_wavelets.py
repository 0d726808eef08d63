# SPDX-License-Identifier: GPL-3.0-or-later
"""Flicker by FFT and events by wavelets, after Pardeshi, Ramamoorty and Kelkar (their figures 8 to 12)."""

import numpy as np
import pmt
import pywt
from _common import BLUE, GREY, ORANGE, feed, main, panels, run
from gnuradio import blocks, powerquality
from gnuradio.powerquality.estimators.flicker_spectrum import FlickerSpectrum
from gnuradio.powerquality.signals import Dip, Grid, Impulse, Modulation, Oscillation, Swell


def flicker_figure():
    """Three causes of flicker at once: two modulations, and an interharmonic that beats at 21.5 Hz."""
    true = {1.2: 0.8, 8.8: 0.3, 21.5: 1.0}
    causes = [Modulation(0.8, 1.2), Modulation(0.3, 8.8)]
    grid = Grid(2000, wiring="single", interharmonics={71.5: 0.5}, noise_pct=0.1, disturbances=causes)
    records_s = (0.6, 6, 60)
    x = grid.samples(0, 61 * 2000)
    block = powerquality.flicker_spectrum(samp_rate=2000, records_s=records_s, tones=3, decim=2000)
    frequency, depth, _, severity = (stream[-1].reshape(3, -1) for stream in run(block, x, outputs=4))

    # The NumPy class also gives each spectrum at its full resolution.
    spectra = FlickerSpectrum(2000, decim=2000)
    spectra.process(x)
    figure, axes = panels(3, 1, sharex=True, sharey=True)
    figure.set_figheight(6.5)
    for row, plot in enumerate(axes):
        hz, pct = spectra.spectrum(records_s[row])
        plot.semilogy(hz[1:], pct[1:], color=BLUE, linewidth=1, label="Spectrum of the envelope")
        curve = np.linspace(0.1, 35, 400)
        plot.plot(curve, spectra.threshold_pct(curve), "--", color=GREY, label="Threshold of perception")
        plot.plot(true.keys(), true.values(), "k+", markersize=11, label="True")
        plot.plot(frequency[row], depth[row], "o", color=ORANGE, fillstyle="none", label="Named")
        plot.set(xlim=(0, 35), ylim=(1e-3, 5), ylabel="ΔV/V (%)")
        plot.set_title(f"Record of {records_s[row]:g} s: severity {severity[row, 0]:.2f}")
    axes[-1].set_xlabel("Modulation frequency (Hz)")
    figure.legend(*axes[0].get_legend_handles_labels(), ncols=4, loc="lower center", frameon=False)
    figure.get_layout_engine().set(rect=(0, 0.05, 1, 0.95))
    return figure


def detect(x, samp_rate):
    detector, store = powerquality.wavelet_detector(samp_rate=samp_rate), blocks.message_debug()
    flowgraph = feed(detector, x)
    flowgraph.msg_connect(detector, "events", store, "store")
    flowgraph.run()
    return pmt.to_python(store.get_message(store.num_messages() - 1))


def wavelet_figure():
    """Each disturbance, the first detail that marks its edges, and the energy that classifies it."""
    disturbances = [
        Dip(0.145, 0.06, 60),
        Swell(0.14, 0.06, 130),  # on zero crossings
        Oscillation(0.165, 60, freq=900, decay_s=0.004),
        Impulse(0.165, 70, rise_s=1e-4, decay_s=3e-4),
    ]
    figure, axes = panels(4, 3, width_ratios=(3, 3, 2))
    figure.set_figheight(7.5)
    for (wave, detail, energy), disturbance in zip(axes, disturbances):
        grid = Grid(10_000, wiring="single", disturbances=[disturbance])
        x = grid.samples(0, 50_000)[0]
        event = detect(x, 10_000)
        ms = np.arange(len(x)) / 10
        start, length = 1e3 * event["t_s"], 1e3 * event["duration_s"]
        wave.plot(ms, x, color=BLUE, linewidth=1)
        name = event["category"] or event["kind"]
        wave.set_title(f"{name.capitalize()} at {start:.1f} ms for {length:.1f} ms")
        d1 = np.convolve(x, pywt.Wavelet("db4").dec_hi)[: len(x)]
        detail.plot(ms[100:], d1[100:], color=BLUE, linewidth=1)
        for plot, label in ((wave, "Voltage (V)"), (detail, "Detail d1 (V)")):
            plot.axvspan(start, start + length, color=ORANGE, alpha=0.2, linewidth=0)
            plot.set(xlim=(120, 220), ylabel=label)
        shares = np.array(event["level_energy"]) / sum(event["level_energy"])
        energy.bar(["d1", "d2", "d3", "d4", "d5", "a5"], 100 * shares, zorder=2)
        energy.set(ylim=(0, 100), ylabel="Energy of change (%)")
    for plot, label in zip(axes[-1], ("Time (ms)", "Time (ms)", "Level")):
        plot.set_xlabel(label)
    return figure


if __name__ == "__main__":
    main(__doc__, flicker_spectrum=flicker_figure, wavelet_detector=wavelet_figure)
