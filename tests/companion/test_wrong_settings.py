# SPDX-License-Identifier: GPL-3.0-or-later
"""What Companion says of a wrong setting, in the editor and at the start of a run."""

import subprocess
import sys

import pytest

pytest.importorskip("gnuradio.gr")
from companion.canvas import Canvas


@pytest.mark.parametrize(
    ("name", "settings", "words"),
    [
        ("grid_source", {"harmonics": "{400: 1}"}, "raise the sample rate"),
        ("grid_source", {"current": "[1, 2]"}, "Current"),
        ("grid_source", {"wiring": "'single'", "unbalance_pct": "1"}, "Unbalance"),
        ("grid_source", {"disturbances": "('dip', 1, 0.2, 60)"}, "isturbance"),
        ("grid_source", {"disturbances": "[('sag', 1, 0.2, 60)]"}, "dip"),
        ("calibrate", {"channel_count": "3", "gain": "[1, 2]"}, "Gain"),
        ("calibrate", {"polarity": "0"}, "Polarity"),
        ("harmonic_bars", {"orders": "51"}, "from 2 to 50, not 51"),
        ("pq_meter", {"dip_pct": "120"}, "Dip Below must be a number from 1 to 99.9"),
        ("pq_meter", {"line_z0": "1+1j"}, "give Line Z1 too"),
        ("power_meter", {"outputs": "p_kw"}, "p_w"),
        ("kalman_harmonics", {"orders": "[3, 3]"}, "each once"),
        ("recording_source", {"path": "/nowhere/fault.cfg"}, "/nowhere/fault.cfg"),
        ("recording_source", {"channels": "va vb vc ia"}, "ia"),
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
