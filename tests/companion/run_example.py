# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs a generated Qt script as its user would, but at full speed, and prints what its window shows.

Usage: run_example.py SCRIPT SECONDS [SETTER=VALUE ...]
The last line is JSON: for a stock sink, the items of each input; for a display of ours, its texts.
"""

import ast
import json
import os
import runpy
import sys
import threading

import numpy as np
from gnuradio import blocks, gr, powerquality
from PyQt5 import Qt

script, seconds, *changes = sys.argv[1:]
taps = {}
real_recording = powerquality.recording_source
real_source, real_connect, real_start = powerquality.grid_source, gr.top_block.connect, gr.top_block.start


def source(**settings):
    return real_source(**settings | {"real_time": False, "duration_s": float(seconds)})


def recording(**settings):
    return real_recording(**settings | {"real_time": False, "repeat": False})


def connect(flowgraph, output, into):
    real_connect(flowgraph, output, into)
    sink, port = into
    if "qtgui" in type(sink).__module__:
        width = sink.input_signature().sizeof_stream_item(0) // gr.sizeof_float
        taps[sink, port] = blocks.vector_sink_f(width), width
        real_connect(flowgraph, output, taps[sink, port][0])


def start(flowgraph):
    for setter, _, value in (change.partition("=") for change in changes):
        getattr(flowgraph, setter)(ast.literal_eval(value))
    real_start(flowgraph)
    waiter = threading.Thread(target=flowgraph.wait)
    waiter.start()

    def poll():
        # After the end, the displays get one more turn of their timers.
        Qt.QTimer.singleShot(*((20, poll) if waiter.is_alive() else (500, lambda: report(flowgraph))))

    poll()


def report(flowgraph):
    shown = {}
    for name, block in vars(flowgraph).items():
        for (sink, port), (tap, width) in taps.items():
            if sink is block:
                shown[f"{name}.{port}"] = np.reshape(tap.data(), (-1, width)).squeeze().tolist()
        if type(block).__module__.startswith("gnuradio.powerquality.qt"):
            labels = block.qwidget().findChildren(Qt.QLabel)
            tables = block.qwidget().findChildren(Qt.QTableWidget)
            cells = [cell for table in tables for cell in table.findItems("", Qt.Qt.MatchContains)]
            shown[name] = [each.text().replace("&nbsp;", " ") for each in labels if each.isVisible()]
            shown[name] += [cell.text() for cell in cells]
    need, window = flowgraph.top_widget.minimumSizeHint(), flowgraph.top_scroll.viewport().size()
    print(json.dumps(shown | {"fits": need.width() <= window.width() and need.height() <= window.height()}))
    flowgraph.close()


powerquality.grid_source, gr.top_block.connect, gr.top_block.start = source, connect, start
powerquality.recording_source = recording
sys.argv, sys.path[0] = [script], os.path.dirname(script)
runpy.run_path(script, run_name="__main__")
