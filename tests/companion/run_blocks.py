# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs generated flowgraphs, each in its own folder, and notes there what the block ``tested`` did."""

import json
import os
import runpy
import sys
from pathlib import Path

import numpy as np
import pmt
from gnuradio.powerquality.blocks._failure import run
from PyQt5 import Qt


def worked(flowgraph, folder):
    block = flowgraph.tested
    if hasattr(block, "qwidget"):
        flowgraph.show()
        block._refresh()
        return not block.error and not block._notice.text()  # which would say what it is waiting for
    if hasattr(flowgraph, "out_0"):
        return bool(np.isfinite(flowgraph.out_0.data()).any())
    if stores := [store for name, store in vars(flowgraph).items() if name.startswith("out_")]:
        return all(store.num_messages() + store.nmsgs(pmt.intern("store")) for store in stores)
    if type(block).__name__ == "mqtt_sink":  # it was given a dip, which only the broker's answer takes away
        return block.status()["queued"] == block.status()["dropped"] == 0
    if type(block).__name__ == "synchrophasor_sink":
        return bool(block.status()["port"] and block._clock._next)
    return any(path.is_file() and path.stat().st_size for path in folder.glob("*/*"))


application, flowgraphs = Qt.QApplication([]), []
for script in map(Path, sys.argv[1:]):
    os.chdir(script.parent)
    try:
        flowgraphs.append(flowgraph := runpy.run_path(script)["trial"]())
        run(flowgraph, vars(flowgraph).values())
        outcome = {"error": None, "worked": worked(flowgraph, script.parent)}
    except Exception as error:
        outcome = {"error": repr(error), "worked": False}
    script.with_suffix(".json").write_text(json.dumps(outcome))
