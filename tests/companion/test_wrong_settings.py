# SPDX-License-Identifier: GPL-3.0-or-later
"""What Companion says of a wrong setting, in the editor and at the start of a run."""

import re
import shutil
import subprocess
import sys
import threading

import pytest
import yaml
from helpers import ROOT, mains
from scipy.io import wavfile

pytest.importorskip("gnuradio.gr")
from companion.canvas import Canvas
from gnuradio.powerquality.blocks import _editor_check
from gnuradio.powerquality.blocks._field_names import FIELDS, with_fields


@pytest.mark.parametrize(
    ("name", "settings", "words"),
    [
        ("grid_source", {"harmonics": "{400: 1}"}, "raise the sample rate"),
        ("grid_source", {"current": "[1, 2]"}, "Current"),
        ("grid_source", {"wiring": "'single'", "unbalance_pct": "1"}, "Unbalance"),
        ("grid_source", {"disturbances": "('dip', 1, 0.2, 60)"}, "isturbance"),
        ("grid_source", {"disturbances": "[('sag', 1, 0.2, 60)]"}, "dip"),
        ("grid_source", {"flicker_pct": "300"}, "Flicker ΔV/V must"),
        ("grid_source", {"flicker_freq": "0"}, "Flicker Frequency must"),
        ("grid_source", {"flicker_pct": "1", "flicker_freq": "20000"}, "flicker at 20050 Hz would alias"),
        ("grid_source", {"dip_period_s": "-1"}, "Dip Every must"),
        ("grid_source", {"dip_residual_pct": "-1"}, "Dip Residual must"),
        ("grid_source", {"dip_phases": "x"}, "Dip Phases must"),
        ("calibrate", {"channel_count": "3", "gain": "[1, 2]"}, "Gain"),
        ("calibrate", {"polarity": "0"}, "Polarity"),
        ("harmonic_bars", {"orders": "51"}, "from 2 to 50, not 51"),
        ("pq_meter", {"dip_pct": "120"}, "Dip Below must be a number from 1 to 99.9"),
        ("pq_meter", {"line_z0": "1+1j"}, "give Line Z1 too"),
        ("power_meter", {"outputs": "p_kw"}, "p_w"),
        ("kalman_harmonics", {"orders": "[3, 3]"}, "each once"),
        ("recording_source", {"path": "/nowhere/fault.cfg"}, "/nowhere/fault.cfg"),
        ("recording_source", {"channels": "va vb vc ia"}, "ia"),
        ("recording_source", {"part": "2"}, "leave out “Observation, Stream or Group”"),
        ("raw_source", {"address": "smb://there"}, "udp://"),
        ("mqtt_sink", {"topic": "a/#"}, "Topic"),
        ("results_sink", {"overwrite": "True", "resume": "True"}, "choose one"),
        ("results_sink", {"source": "3"}, "Source Details must be"),
    ],
)
def test_a_wrong_setting_turns_red_with_a_sentence(platform, name, settings, words):
    (error,) = Canvas(platform, name, **settings).errors()
    assert words in error and error.endswith(".")
    assert "Assertion" not in error and "Error" not in error and "--" not in error


def test_the_editor_does_not_wait_for_a_slow_constructor(platform, monkeypatch):
    go, real = threading.Event(), _editor_check.try_out
    monkeypatch.setattr(_editor_check, "try_out", lambda construct: go.wait(20) and real(construct))
    monkeypatch.setattr(_editor_check, "PATIENCE_S", 0.01)
    monkeypatch.setattr(_editor_check, "_refusals", {})
    canvas = Canvas(platform, "calibrate", polarity="0")
    assert not canvas.errors()
    go.set()
    _editor_check.wait(_editor_check._refusals.values(), 20)
    assert "Polarity" in canvas.errors()[0]


def test_a_skipped_output_turns_red(platform):
    canvas = Canvas(platform, "ipdft")
    canvas.flowgraph.remove_element(canvas.flowgraph.get_block("out_1"))
    (error,) = canvas.errors()
    assert "Connect Magnitude to a Null Sink" in error


def test_a_path_counts_from_the_flowgraph_and_may_come_from_the_command_line(platform, tmp_path):
    canvas = Canvas(platform, "recording_source")
    (tmp_path / "here.flac").symlink_to(canvas.block.params["path"].value)
    canvas.block.params["path"].set_value("here.flac")
    assert canvas.errors()
    canvas.flowgraph.grc_file_path = str(tmp_path / "trial.grc")
    assert not canvas.errors()
    canvas.add("parameter", id="file", type="str", value='""')
    canvas.block.params["path"].set_value("file")
    assert not canvas.errors()


def test_checking_a_sink_makes_no_folder(platform, tmp_path):
    for name in ("results_sink", "event_recorder"):
        assert not Canvas(platform, name, directory=tmp_path / name).errors()
    assert not list(tmp_path.iterdir())


def test_pressing_play_again_keeps_the_earlier_results(platform, desktop, tmp_path):
    def play(name, **settings):
        canvas = Canvas(platform, "results_sink", **settings)
        for key, value in {"generate_options": "no_gui", "run_options": "run"}.items():
            canvas.flowgraph.options_block.params[key].set_value(value)
        line = [sys.executable, canvas.generate(tmp_path / name)]
        return subprocess.run(line, cwd=tmp_path, env=desktop, capture_output=True, text=True, timeout=60)

    assert play("first").returncode == 0
    earlier = (tmp_path / "results/summary.json").read_bytes()
    assert "results-2" in play("second").stdout
    assert (tmp_path / "results-2/200ms.csv").exists()
    refused = play("third", new_folder="False")
    assert refused.returncode and refused.stderr.startswith("gr-powerquality: results_sink: results already")
    assert refused.stderr.count("\n") == 1
    assert (tmp_path / "results/summary.json").read_bytes() == earlier


def test_plain_grcc_needs_only_the_block_files(desktop, tmp_path):
    plain = {name: value for name, value in desktop.items() if name != "PYTHONPATH"}
    line = [shutil.which("grcc"), "-o", tmp_path, ROOT / "examples/flowgraphs/daq.grc"]
    subprocess.run(line, env=plain, check=True, timeout=60)
    assert "powerquality.raw_source(" in (tmp_path / "daq.py").read_text()


def test_a_huge_decimation_is_refused_before_its_filter_is_designed(platform, monkeypatch):
    monkeypatch.setattr("gnuradio.powerquality.blocks.sdr_front_end.Decimator", None)
    assert "50th harmonic" in Canvas(platform, "sdr_front_end", decim="100000").errors()[0]


def test_every_option_that_a_source_s_advice_names_has_a_field():
    folders = (ROOT / "python/powerquality" / name for name in ("recordings", "live"))
    source = "".join(path.read_text("utf-8") for folder in folders for path in folder.rglob("*.py"))
    assert set(re.findall(r"(?<![\w-])--[a-z][a-z-]+", source)) <= set(FIELDS)
    files = (
        ROOT / f"grc/powerquality_{name}.block.yml" for name in ("recording_info", "sampled_values_source")
    )
    fields = [field for path in files for field in yaml.safe_load(path.read_text("utf-8"))["parameters"]]
    labels = {(field["id"].rstrip("_"), field["label"].partition(" (")[0]) for field in fields}
    assert {(option[2:].replace("-", "_"), label) for option, label in FIELDS.items()} <= labels


def test_only_options_become_fields():
    assert with_fields("give --rate HZ, or (--scale i=-1)") == "give “Sample Rate”, or (“Scale” i=-1)"
    others = "a--rate, --rate.csv, /x/--to/y and venv --system-site-packages"
    assert with_fields(others) == others


SCRIPT = """
from gnuradio import gr, powerquality
class Script(gr.top_block):
    def __init__(self):
        super().__init__()
        powerquality.recording_source("plain.wav")
        powerquality.recording_info("plain.wav", part="2")
Script()
"""


@pytest.mark.slow
def test_a_run_s_warnings_and_refusals_name_fields(desktop, tmp_path):
    wavfile.write(tmp_path / "plain.wav", 3200, mains(3200, 1, rms=0.5).T.astype("f4"))
    line = [sys.executable, "-c", SCRIPT]
    result = subprocess.run(line, cwd=tmp_path, env=desktop, capture_output=True, text=True, timeout=60)
    said = result.stdout + result.stderr
    assert "“Scale”" in said and "leave out “Observation" in said and "--" not in said
