# SPDX-License-Identifier: GPL-3.0-or-later
"""Pardeshi, Ramamoorty and Kelkar, "On-Line Measurement of Power Quality Parameters…".

Redraws a result for each of its four techniques: frequency, harmonics, flicker and wavelet events.
"""

from itertools import product

import numpy as np
import pmt
from _common import GREY, feed, main, panels, run
from gnuradio import blocks, powerquality

SHIFTS = -2 * np.pi / 3 * np.arange(3)[:, None]
STYLES = {"improved": "-", "paper": ":"}


def frequency():
    figure, (errors, step) = panels(1, 2)
    rate, levels = 1000, np.array([1, 2, 5, 10, 20, 30, 40, 50])
    t = np.arange(400) / rate
    for (method, style), order in product(STYLES.items(), (2, 3, 4)):
        worst = np.zeros(len(levels))
        for n, level in enumerate(levels):
            for freq in (45, 48, 52, 55):
                x = np.sin(2 * np.pi * freq * t) + level / 100 * np.sin(2 * np.pi * order * freq * t + 1)
                (found,) = run(powerquality.frequency_tracker(rate, decim=3, method=method), x)
                worst[n] = max(worst[n], 100 * np.nanmax(np.abs(found / freq - 1)))
        label = f"order {order}" if method == "improved" else None
        errors.semilogy(levels, np.maximum(worst, 1e-5), f"C{order - 2}o{style}", ms=3, label=label)
        print(f"Frequency with 50 % of order {order}, {method}: {worst[-1]:.2g} %")
    errors.axhline(0.005, color=GREY, ls="--", label="the paper's claim")
    errors.set(
        title="Worst error of one phase, 45 to 55 Hz, % (dotted: paper)",
        xlabel="Harmonic, % of the fundamental",
    )
    errors.set_ylim(top=100)
    errors.legend(ncol=4, loc="upper left", columnspacing=1)

    cycles = (t - 0.2) * 50
    angles = 2 * np.pi * (50 * t + np.maximum(t - 0.2, 0)) + SHIFTS
    x = (np.sin(angles) + 0.5 * np.sin(3 * angles) + 0.3 * np.sin(5 * angles)) * [[1], [0], [1]]
    step.plot(cycles, 50 + (cycles >= 0), color=GREY, label="true")
    for method, style in STYLES.items():
        tracker = powerquality.frequency_tracker(rate, phases=3, decim=1, method=method)
        step.plot(cycles, run(tracker, x)[0], ls=style, label=method)
    step.set(
        title="A step, with heavy harmonics and phase b lost", xlabel="Cycles", ylabel="Hz", xlim=(-2, 8)
    )
    step.legend()
    return figure


def harmonics():
    figure, ((dip, tracks), (start, leak)) = panels(2, 2)
    rate = 10_240
    t = np.arange(rate // 2) / rate
    cycles, level = (t - 0.4) * 50, np.where(t < 0.4, 230, 115)
    x = np.sqrt(2) * level * np.sin(2 * np.pi * 50 * t + 0.6)
    dip.plot(cycles, level, color=GREY, label="true")
    for label, orders in (("odd orders", range(1, 26, 2)), ("all 25 orders", range(1, 26))):
        dip.plot(
            cycles, run(powerquality.kalman_harmonics(rate, orders=orders, decim=1), x)[0][:, 0], label=label
        )
    dip.set(title="The fundamental through a dip", xlabel="Cycles", ylabel="V", xlim=(-0.5, 2))
    dip.legend()

    orders, levels = np.array([3, 5, 7, 13]), np.array([20, 14, 8, 3])
    angle = 2 * np.pi * 48 * t
    x = 230 * np.sin(angle) + (t >= 0.4) * (np.sin(np.outer(angle, orders)) @ levels)
    (found,) = run(powerquality.kalman_harmonics(rate, orders=orders, decim=1), np.sqrt(2) * x)
    tracks.plot(cycles, found, label=[f"order {h}" for h in orders])
    tracks.set(
        title="Harmonics of 20, 14, 8 and 3 V set in at 48 Hz", xlabel="Cycles", ylabel="V", xlim=(-0.5, 2)
    )
    tracks.legend(loc="upper left")

    six_pulse = np.array([h for h in range(1, 50) if h % 6 in (1, 5)])
    x = np.sqrt(2) * np.sin(2 * np.pi * 50 * np.outer(t, six_pulse)) @ (100 / six_pulse)
    for method, style in STYLES.items():
        (found,) = run(powerquality.kalman_harmonics(rate, decim=1, method=method), x)
        start.plot(50 * t, found[:, 0], ls=style, label=method)
        leak.plot(50 * t, found[:, 24], ls=style, label=method)
    start.set(title="The first cycles of a six-pulse current of 100 A", xlabel="Cycles", ylabel="A")
    start.set(xlim=(0, 8), ylim=(0, 150))
    leak.set(title="Its 25th harmonic of 4 A, with orders to the 49th present", xlabel="Cycles", ylabel="A")
    leak.set(xlim=(20, 22), ylim=(0, 10))
    start.legend()
    return figure


def flicker_and_events():
    figure, (flicker, events) = panels(1, 2)
    rate = 1600
    t = np.arange(8 * rate) / rate
    x = 325 * (np.sin(2 * np.pi * 50 * t) + 0.002 * np.sin(2 * np.pi * 58.8 * t))
    block = powerquality.flicker_spectrum(rate, records_s=6, tones=2)
    hz, depth_pct, _, _, spectrum = (values[-1] for values in run(block, x, 5))
    flicker.plot(0.25 * np.arange(len(spectrum)), spectrum)
    flicker.axhline(1, color=GREY, ls="--")
    flicker.annotate(f"  {hz[0]:.2f} Hz, ΔV/V = {depth_pct[0]:.3f} %", (hz[0], np.nanmax(spectrum)), va="top")
    flicker.set(title="Flicker from 0.2 % at 58.8 Hz", xlabel="Modulation frequency, Hz")
    flicker.set(ylabel="Depth over the threshold of perception")

    rate = 10_000
    t = np.arange(rate) / rate
    level = np.select([(t >= 0.303) & (t < 0.403), (t >= 0.5) & (t < 0.585)], [0.5, 1.3], 1)
    ringing = 0.6 * (t >= 0.705) * np.exp(-np.abs(t - 0.705) / 0.002) * np.sin(2 * np.pi * 900 * (t - 0.705))
    x = 325 * (level * np.sin(2 * np.pi * 50 * t) + ringing)
    block, store = powerquality.wavelet_detector(rate), blocks.message_debug()
    flowgraph = feed(block, x)
    flowgraph.msg_connect(block, "events", store, "store")
    flowgraph.run()
    # A stock sink may end with the last messages still in its queue.
    port = pmt.intern("store")
    messages = [store.get_message(n) for n in range(store.num_messages())]
    messages += [store.delete_head_nowait(port) for _ in range(store.nmsgs(port))]
    events.plot(t, x, lw=0.7)
    for event in map(pmt.to_python, messages):
        if not event["open"]:
            events.axvspan(event["t_s"], event["t_s"] + event["duration_s"], color="C1", alpha=0.25, lw=0)
            events.text(event["t_s"] + event["duration_s"] / 2, 560, event["kind"], ha="center")
            print(f"{event['kind']} at {event['t_s']:.4f} s for {1000 * event['duration_s']:.1f} ms")
    events.set(title="What the wavelet detector marks", xlabel="Time, s", ylabel="V")
    events.set(xlim=(0.25, 0.78), ylim=(-500, 650))
    return figure


if __name__ == "__main__":
    main(
        __doc__,
        frequency_tracker=frequency,
        kalman_harmonics=harmonics,
        flicker_and_events=flicker_and_events,
    )
