# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs each generated script's flowgraph on a second of signal. Usage: run_flowgraphs.py FOLDER NAME..."""

import gc
import importlib
import sys

from gnuradio import powerquality
from PyQt5 import Qt

sys.path[0] = sys.argv[1]
real_source = powerquality.grid_source
powerquality.grid_source = lambda **settings: real_source(**settings | {"real_time": False, "duration_s": 1})
application, flowgraphs = Qt.QApplication([]), []
for name in sys.argv[2:]:
    flowgraphs.append(getattr(importlib.import_module(name), name)())
    flowgraphs[-1].start()
    flowgraphs[-1].wait()
    application.processEvents()
    print("ran", name)
flowgraphs.clear()
gc.collect()  # closes the recording while its library is still loaded
