# SPDX-License-Identifier: GPL-3.0-or-later
"""Where a long recording is cut into pieces, and how many workers it is worth."""

import bisect
import math

from ..dsp.aggregation import next_tick
from ..meter.windows import TICK_S
from ..recordings import Recording

AFTER_TICK_S = 15.0  # a seam lies here: the overlapping intervals are over, and no 10 s interval ends
METER_LEAD_S = 45.0  # before a seam
FLICKER_LEAD_S = 315.0  # up to the tick, eleven time constants of the flickermeter's reference
SLIDING_LEAD_S = 900.0  # fifteen of the sliding reference
LONGEST_PIECE_S = 7200.0  # what an interruption can cost
CLUSTER_PIECE_S = 3600.0
_WORTH_A_WORKER_S = 5.0  # of CPU time


def played_spans(recording: Recording) -> list[tuple[int, int]]:
    """With no start time, gaps are played as missing samples."""
    return [(0, recording.length)] if recording.start_ns is None else recording.spans


def cost_s(recording: Recording, channels: int) -> float:
    """A rough guess at the CPU time of measuring: so much for each sample, and so much for each window."""
    samples = sum(stop - start for start, stop in recording.spans)
    return samples * channels / 2e7 + samples / recording.samp_rate / 600


def useful_workers(recording: Recording, channels: int, cores: int) -> int:
    return max(1, min(cores, int(cost_s(recording, channels) / _WORTH_A_WORKER_S)))


def seams(recording: Recording, workers: int | None) -> list[int]:
    """The positions at which pieces of about equal length meet. ``workers`` is None for a cluster."""
    rate, places, amounts, total = recording.samp_rate, [], [], 0
    for start, stop in played_spans(recording):
        tick_s = next_tick(recording.start_ns, start / rate + FLICKER_LEAD_S - AFTER_TICK_S, TICK_S)
        while (place := round((tick_s + AFTER_TICK_S) * rate)) < stop - METER_LEAD_S * rate:
            places.append(place)
            amounts.append(total + place - start)
            tick_s += TICK_S
        total += stop - start
    if not places:
        return []
    if workers:
        count = workers * math.ceil(total / rate / (LONGEST_PIECE_S * workers))
    else:
        count = max(2, round(total / rate / CLUSTER_PIECE_S))
    count = min(count, 2 * len(places))
    middles = [(before + after) / 2 for before, after in zip(amounts, amounts[1:])]
    return sorted({places[bisect.bisect(middles, total * k / count)] for k in range(1, count)})


def lead_start(recording: Recording, seam: int, lead_s: float, stride: int) -> int:
    """At least ``lead_s`` before a seam, and whole strides into its span; but never before that span."""
    start = max(start for start, _ in played_spans(recording) if start < seam)
    return start + max(0, math.floor((seam - lead_s * recording.samp_rate - start) / stride)) * stride
