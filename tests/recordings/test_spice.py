# SPDX-License-Identifier: GPL-3.0-or-later
"""The .raw files of LTspice, and of ngspice itself."""

import shutil
import subprocess

import numpy as np
import pytest
from gnuradio.powerquality.errors import InputError
from gnuradio.powerquality.recordings import is_recording, open_recording, survey
from program_files import spice
from recording_files import supply

X = supply(5000, 0.2)[[0, 3]]
T = np.arange(1000) / 5000
NODES = {"V(in)": X[0], "I(R1)": X[1]}


def ngspice(folder, analyses, kind="binary"):
    if not shutil.which("ngspice"):
        pytest.skip("needs ngspice")
    circuit = "load\nV1 a 0 SIN(0 325.269 50) AC 1\nVm a b 0\nR1 b 0 46\n.save v(a) i(vm)"
    (folder / "x.cir").write_text(f"{circuit}\n.options filetype={kind}\n{analyses}\n.end\n")
    subprocess.run(
        ["ngspice", "-b", "-r", "x.raw", "x.cir"], cwd=folder, capture_output=True, timeout=60, check=True
    )
    return folder / "x.raw"


@pytest.mark.parametrize("kind", ["binary", "ascii"])
@pytest.mark.parametrize("others", ["", ".op\n.ac dec 5 1 1k\n"])
def test_ngspice_output_follows_ohms_law(tmp_path, kind, others):
    recording = open_recording(path := ngspice(tmp_path, others + ".tran 50u 0.3", kind))
    assert kind in recording.format.lower() and is_recording(path)
    assert [(c.name, c.unit) for c in recording.channels] == [("v(a)", "V"), ("i(vm)", "A")]
    t = recording.axis_start_s + np.arange(recording.length) / recording.samp_rate
    assert len(recording.spans) == 1 and t[-1] - t[0] > 0.299
    assert np.abs(recording.read() * [[1], [46]] - 325.269 * np.sin(100 * np.pi * t)).max() < 0.1
    assert ("AC Analysis, Operating Point" in " ".join(recording.left_out)) == bool(others)


@pytest.mark.parametrize(
    ("analysis", "name"),
    [(".ac dec 5 1 1k", "AC Analysis"), (".dc V1 0 9 1", "DC transfer"), (".op", "Operating")],
)
def test_other_analyses_are_refused_by_name(tmp_path, analysis, name):
    with pytest.raises(InputError, match=rf"{name}.*\.tran"):
        open_recording(ngspice(tmp_path, analysis))


@pytest.mark.parametrize(
    "how",
    [
        {},
        {"encoding": "ascii"},
        {"flags": "real forward double"},
        {"flags": "real forward FastAccess"},
        {"binary": False},
        {"binary": False, "encoding": "ascii"},
    ],
)
def test_ltspice(tmp_path, how):
    recording = open_recording(spice(tmp_path / "x.raw", T, NODES, **how))
    assert (recording.samp_rate, recording.warnings, recording.left_out) == (5000, [], [])
    assert np.abs(recording.read() - X).max() < 1e-4
    assert survey(recording).columns == {"va": 0, "ia": 1}


def test_each_step_is_a_part(tmp_path):
    nodes = {name: np.hstack([x, 2 * x[:700], 3 * x]) for name, x in NODES.items()}
    path = spice(tmp_path / "x.raw", np.hstack([T, T[:700], T]), nodes, "real forward stepped")
    assert open_recording(path).left_out == [
        "Only the run step1 is read, not step2 (--part 1), step3 (--part 2)."
    ]
    assert np.abs(open_recording(path, part=1).read() - 2 * X[:, :700]).max() < 1e-3


def test_a_run_that_is_cut_off(tmp_path):
    path = spice(tmp_path / "x.raw", T, NODES)
    path.write_bytes(path.read_bytes()[: -16 * 100 - 3])
    assert open_recording(path).warnings == ["The data is cut off: it holds 899 of the 1000 points declared."]


def test_plain_samples_may_be_called_raw(tmp_path):
    X[0].astype("<f4").tofile(tmp_path / "x.raw")
    assert np.abs(open_recording(tmp_path / "x.raw", rate=5000).read() - X[0]).max() < 1e-4
    assert not is_recording(tmp_path / "x.raw")
