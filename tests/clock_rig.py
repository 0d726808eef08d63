# SPDX-License-Identifier: GPL-3.0-or-later
"""A drifting converter behind an uneven link, on simulated time, for tests and benchmarks."""

import numpy as np
from gnuradio.powerquality.live.feed import Notices, Piece
from gnuradio.powerquality.live.stream_clock import StreamClock

EPOCH_NS = 1_700_000_000 * 10**9
LEAST_DELAY_S = 0.002


def deliveries(seconds, ppm, period_s, seed=0):
    """For each packet: the true time of its end, that of its arrival, and the sample clock's error then.

    The clock wanders by 5 ppm with the day and by 0.5 ppm with an hourly thermostat. A packet takes 2 ms and
    a further 4 ms on average; one in a hundred stalls for up to 0.3 s, and half a minute in each ten is
    congested by 30 ms.
    """
    random, nominal = np.random.default_rng(seed), period_s * np.arange(1, round(seconds / period_s) + 1)
    error = 1e-6 * (ppm + 5 * np.sin(2 * np.pi * nominal / 86_400) + 0.5 * np.sin(2 * np.pi * nominal / 3600))
    ends = np.cumsum(period_s / (1 + error))
    delays = LEAST_DELAY_S + random.exponential(0.004, len(ends)) + 0.03 * (nominal % 600 > 570)
    delays += random.uniform(0, 0.3, len(ends)) * (random.random(len(ends)) < 0.01)
    return ends, np.maximum.accumulate(ends + delays), error


def follow(ends, arrivals, error, period_s, lost=(), counted=False, offsets_s=None, rate=400):
    """Run a clock on all packets but the ``lost``. Return the gaps, and for every packet that brought news
    its true time, the error of its stamp in s, and that of a frequency in ppm."""
    clock, size = StreamClock(rate, Notices("simulated"), 30 * rate), round(period_s * rate)
    kept = np.delete(np.arange(len(ends)), list(lost))
    offsets_s = np.zeros(len(ends)) if offsets_s is None else offsets_s
    samples, rows = np.zeros((1, size), np.float32), np.empty((len(kept), 3))
    stamp_s = stretch = rate_error = 0.0
    gaps, given, count, before = -1, 0, 0, -1
    for k in kept:
        # A reader also comes round while nothing arrives.
        news = clock.push([], arrivals[k] - 0.01, EPOCH_NS) if k > before + 1 else []
        piece, before = Piece(samples, int(k - before - 1) * size * counted), k
        news += clock.push([piece], float(arrivals[k]), EPOCH_NS + round(offsets_s[k] * 1e9))
        for part in news:
            if part.time_ns is not None:
                stamp_s, gaps = (part.time_ns - EPOCH_NS) / 1e9, gaps + 1
            stretch, rate_error = part.correction or (stretch, rate_error)
            stamp_s += part.samples.shape[1] * (1 + stretch) / rate
            given += part.samples.shape[1]
        if news:
            last = kept[given // size - 1]
            rows[count] = ends[last], stamp_s - ends[last] - offsets_s[last], (rate_error - error[last]) * 1e6
            count += 1
    return gaps, *rows[:count].T
