# SPDX-License-Identifier: GPL-3.0-or-later
"""sdr.grc, through the real gr-soapy, on a simulated USRP: live/mocks/usrp.cpp."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import ROOT

pytest.importorskip("gnuradio.soapy")

RUN = """
import sys, time
import numpy as np
from gnuradio import blocks
from PyQt5 import Qt
import sdr
application = Qt.QApplication([])
flowgraph, sinks = sdr.sdr(*sys.argv[1:]), [blocks.vector_sink_f(), blocks.vector_sink_f()]
for port, sink in enumerate(sinks):
    flowgraph.connect((flowgraph.front_end, port), sink)
flowgraph.start()
while min(len(sink.data()) for sink in sinks) < 5000:
    time.sleep(0.05)
flowgraph.stop()
flowgraph.wait()
print(*(np.std(sink.data()[2500:5000]) for sink in sinks))
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory, desktop):
    if not shutil.which("g++") or not Path("/usr/include/SoapySDR").exists():
        pytest.skip("g++ or libsoapysdr-dev is not installed")
    made, source = tmp_path_factory.mktemp("sdr"), ROOT / "tests/live/mocks/usrp.cpp"
    (made / "modules").mkdir()
    for line in (
        ["g++", "-shared", "-fPIC", "-o", made / "modules/usrp.so", source, "-lSoapySDR"],
        [sys.executable, shutil.which("grcc"), "-o", made, ROOT / "examples/flowgraphs/sdr.grc"],
    ):
        subprocess.run(line, env=desktop, check=True, timeout=100)
    return made


@pytest.mark.slow
@pytest.mark.parametrize(("model", "antenna"), [("x300", []), ("n200", [""])])
def test_it_starts_with_the_voltage_on_a_and_the_current_on_b(folder, desktop, model, antenna):
    own = {
        "SOAPY_SDR_ROOT": str(folder),
        "SOAPY_SDR_PLUGIN_PATH": str(folder / "modules"),
        "USRP_MODEL": model,
    }
    if any(Path("/usr/lib").glob("*/SoapySDR/modules*/libuhdSupport.so")):
        pytest.skip("the real module is installed, and might find a real receiver")
    line = [sys.executable, "-c", RUN, *antenna]
    result = subprocess.run(line, env=desktop | own, cwd=folder, capture_output=True, text=True, timeout=60)
    assert result.returncode == 0, result.stderr
    assert [float(word) for word in result.stdout.split()[-2:]] == pytest.approx([230, 10], rel=1e-3)
