# SPDX-License-Identifier: GPL-3.0-or-later
"""The speed of each estimator block in a flowgraph, in multiples of real time at 10 240 S/s.

    python benchmarks/estimator_speed.py [BLOCK ...]

The time is the CPU time of the whole flowgraph: stock sources, the block with its default settings and all
its outputs connected, and null sinks, with default buffers. It is the least of three runs. The reference is
a Python block that does nothing but pass samples on, so "cost" changes less from one machine to another.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import argparse
import time
from functools import partial

import numpy as np
from gnuradio import blocks, gr, powerquality

RATE, HALF_CYCLE = 10_240, 102
SECONDS = {HALF_CYCLE: 60, 1: 10}


class pass_on(gr.decim_block):
    def __init__(self, samp_rate, decim):
        super().__init__("pass_on", [np.float32], [np.float32], decim)
        self._decim = decim

    def work(self, input_items, output_items):
        output_items[0][:] = input_items[0][:: self._decim]
        return len(output_items[0])


BLOCKS = {
    "reference": pass_on,
    "ipdft": powerquality.ipdft,
    "ipdft_power": powerquality.ipdft_power,
    "active_power": powerquality.active_power,
    "frequency_tracker, 3 phases": partial(powerquality.frequency_tracker, phases=3),
    "kalman_harmonics, 25 orders": powerquality.kalman_harmonics,
    "symmetrical_components": powerquality.symmetrical_components,
    "warped_dft, resample": powerquality.warped_dft,
    "warped_dft, project": partial(powerquality.warped_dft, method="project"),
    "wavelet_detector, 3 phases": lambda rate, decim: powerquality.wavelet_detector(rate, phases=3),
    "flicker_spectrum": powerquality.flicker_spectrum,
}


def supply():
    """Ten seconds that repeat: three distorted, noisy phases whose frequency wanders by 50 mHz."""
    t = np.arange(10 * RATE) / RATE
    angles = 2 * np.pi * (50.1 * t - np.arange(3)[:, None] / 3) + 0.5 * np.sin(2 * np.pi * t / 10)
    x = np.sin(angles) + 0.04 * np.sin(5 * angles) + 0.02 * np.sin(7 * angles)
    return (325 * x + np.random.default_rng(0).normal(0, 0.3, x.shape)).tolist()


def times_real_time(make, decim, samples):
    flowgraph, block = gr.top_block(), make(RATE, decim=decim)
    for port in range(block.input_signature().min_streams()):
        head = blocks.head(gr.sizeof_float, SECONDS[decim] * RATE)
        flowgraph.connect(blocks.vector_source_f(samples[port], True), head, (block, port))
    outputs = block.output_signature()
    for port in range(outputs.max_streams()):
        flowgraph.connect((block, port), blocks.null_sink(outputs.sizeof_stream_item(port)))
    start = time.process_time()
    flowgraph.run()
    taken = time.process_time() - start
    if getattr(block, "error", None):
        raise block.error
    return SECONDS[decim] / taken


def main():
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("block", nargs="*", help="only these blocks")
    wanted, samples, reference = parser.parse_args().block, supply(), {}
    if unknown := set(wanted) - {name.split(",")[0] for name in BLOCKS}:
        parser.error(f"no estimator block is named {', '.join(sorted(unknown))}")
    gr.logging().set_default_level(gr.log_levels.err)  # odd vector sizes earn a remark about buffer alignment
    print("| Block | Half cycle | Cost | `decim=1` | Cost |\n| --- | ---: | ---: | ---: | ---: |")
    for name, make in BLOCKS.items():
        if wanted and name.split(",")[0] not in ("reference", *wanted):
            continue
        cells = [name]
        for decim in SECONDS:
            if decim == 1 and name.startswith("wavelet"):  # it has no stream to decimate
                cells += ["–", "–"]
                continue
            speed = max(times_real_time(make, decim, samples) for _ in range(3))
            cost = reference.setdefault(decim, speed) / speed
            cells += [f"{speed:.0f}", f"{cost:.0f}"]
        print(f"| {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
