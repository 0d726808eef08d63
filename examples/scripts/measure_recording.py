# SPDX-License-Identifier: GPL-3.0-or-later
"""Measure a recording in a flowgraph, and write a results folder with its report.

Usage: measure_recording.py NEW_FOLDER [FILE]
"""

import sys

from gnuradio import gr, powerquality
from gnuradio.powerquality.signals import EXAMPLE_RECORDING

if len(sys.argv) not in (2, 3):
    sys.exit(__doc__)
folder, path = [*sys.argv[1:], EXAMPLE_RECORDING][:2]

source = powerquality.recording_source(path)
found = source.survey  # the roles and nominal values, from the file's names and signals
meter = powerquality.pq_meter(found, batch=True)
sink = powerquality.results_sink(folder, source={"name": path}, live=False)

flowgraph = gr.top_block()
for port in range(len(found.wiring.inputs)):
    flowgraph.connect((source, port), (meter, port))
for port in ("records", "events"):
    flowgraph.msg_connect(meter, port, sink, port)
flowgraph.run()

for role, channel in sink.folder().summary["channels"].items():
    print(f"{role}: {channel['rms']:.2f} RMS")
for event in sink.folder().events():
    print("{kind} at {t_s:.3f} s for {duration_s:.3f} s, to {extreme_pct:.1f} %".format(**event))
print(f"Report: {folder}/report.html")
