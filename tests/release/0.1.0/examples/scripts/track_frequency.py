# SPDX-License-Identifier: GPL-3.0-or-later
"""Follow a falling frequency in a flowgraph, and compare the estimate with the truth."""

from gnuradio import blocks, gr, powerquality

SAMP_RATE = 10240
DECIM = SAMP_RATE // 2

source = powerquality.grid_source(
    SAMP_RATE, harmonics={5: 4, 7: 2}, disturbances=[("frequency_ramp", 1, 2, 49)], duration_s=4
)
tracker = powerquality.frequency_tracker(SAMP_RATE, phases=3, decim=DECIM)
sink = blocks.vector_sink_f()

flowgraph = gr.top_block()
for phase in range(3):
    flowgraph.connect((source, phase), (tracker, phase))
flowgraph.connect(tracker, sink)
flowgraph.run()

for item, freq in enumerate(sink.data(), 1):
    t_s = (item * DECIM - 1 - tracker.delay()) / SAMP_RATE  # the instant that the item describes
    print(f"{t_s:.3f} s: {freq:.4f} Hz, truly {source.grid.frequency(t_s):.4f} Hz")
