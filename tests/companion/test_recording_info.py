# SPDX-License-Identifier: GPL-3.0-or-later
"""Choosing another file is the only edit; ports are named by role; displays say why their data stopped."""

import json
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pytest
from companion.canvas import Canvas

pytest.importorskip("gnuradio.gr")
from gnuradio import blocks, gr, powerquality
from gnuradio.powerquality.blocks import _editor_recording, recording_info
from gnuradio.powerquality.results import ResultsFolder
from gnuradio.powerquality.signals import EXAMPLE_RECORDING

ROLES = ["Va", "Vb", "Vc", "Vn", "Ia", "Ib", "Ic", "In"]
# The rate, the frequency, the wiring, and each column's RMS and angle in degrees.
SUPPLIES = {
    "wye": (
        3200,
        50,
        {"Va (V)": (230, 0), "Vb (V)": (230, -120), "Vc (V)": (230, 120)}
        | {"Ia (A)": (10, -20), "Ib (A)": (11, -140), "Ic (A)": (12, 100)},
    ),
    "delta": (3840, 60, {"Vab (V)": (480, 0), "Vbc (V)": (480, -120), "Vca (V)": (480, 120)}),
    "single": (1920, 60, {"Ia (A)": (7, -10), "Va (V)": (120, 0)}),
}


def write(path, wiring, seconds=1.0):
    rate, freq, columns = SUPPLIES[wiring]
    t = np.arange(round(rate * seconds)) / rate
    waves = [rms * 2**0.5 * np.sin(2 * np.pi * freq * t + np.radians(deg)) for rms, deg in columns.values()]
    np.savetxt(path, np.transpose([t, *waves]), "%.9f", ",", header=",".join(["t", *columns]), comments="")
    return path


def following(platform, folder):
    canvas = Canvas(platform, "recording_info", path="first.csv")
    canvas.flowgraph.grc_file_path = str(folder / "trial.grc")
    canvas.flowgraph.remove_element(canvas.flowgraph.get_block("samp_rate"))  # the file gives the rate
    source = canvas.add("powerquality_recording_source", id="source", info="tested")
    sink = canvas.add("powerquality_results_sink", id="sink", source="tested.description", report=False)
    for name in ("event_classifier", "pq_meter"):
        meter = canvas.add(f"powerquality_{name}", id=name, info="tested")
        for output, into in zip(source.active_sources, meter.active_sinks, strict=True):
            canvas.flowgraph.connect(output, into)
    canvas.flowgraph.connect(meter.get_source("records"), sink.get_sink("records"))
    canvas.flowgraph.options_block.params["generate_options"].set_value("no_gui")
    canvas.flowgraph.options_block.params["run_options"].set_value("run")
    return canvas


@pytest.mark.parametrize(
    "wiring", ["single", *(pytest.param(w, marks=pytest.mark.slow) for w in ("wye", "delta"))]
)
def test_choosing_another_file_is_the_only_edit(platform, desktop, tmp_path, wiring):
    write(tmp_path / "first.csv", "wye")
    canvas = following(platform, tmp_path)
    assert not canvas.errors()
    canvas.block.params["path"].set_value("missing.csv")
    canvas.errors()
    saved = canvas.flowgraph.export_data()
    assert not canvas.flowgraph.import_data(saved), "wires were lost on opening it again"
    canvas.block = canvas.flowgraph.get_block("tested")
    (error,) = canvas.errors()
    assert "missing.csv" in error and "Assertion" not in error
    canvas.block.params["path"].set_value(write(tmp_path / "other.csv", wiring))
    script = canvas.generate(tmp_path / "run")
    assert len(canvas.flowgraph.connections) == 17
    assert [port.name for port in canvas.flowgraph.get_block("source").active_sources] == ROLES

    subprocess.run([sys.executable, script], cwd=script.parent, env=desktop, check=True, timeout=60)
    folder = ResultsFolder(script.parent / "results")
    _, freq, columns = SUPPLIES[wiring]
    assert (folder.summary["settings"]["wiring"], folder.summary["settings"]["nominal_freq"]) == (
        wiring,
        freq,
    )
    assert "other.csv" in json.dumps(folder.summary)
    for name, (rms, _) in columns.items():
        assert folder.table("200ms")[f"{name[:2].lower()}_rms"][-1] == pytest.approx(rms, rel=1e-3)


@pytest.mark.parametrize("name", ["pq_meter", "event_classifier", "waveform_plot"])
def test_the_rate_s_field_counts_only_without_recording_info(platform, name):
    canvas = Canvas(platform, "recording_info", path=EXAMPLE_RECORDING)
    canvas.flowgraph.remove_element(canvas.flowgraph.get_block("samp_rate"))
    block = canvas.add(f"powerquality_{name}", id="follower")
    for info, counts in (("tested", False), ("None", True)):
        block.params["info"].set_value(info)
        canvas.errors()
        rate = block.params["samp_rate"]
        assert (rate.is_valid(), rate.hide) == (not counts, "none" if counts else "all")


def test_the_editor_reads_a_file_once_and_does_not_wait_for_a_slow_one(platform, tmp_path, monkeypatch):
    opened, go, real = [], threading.Event(), recording_info.open_recording

    def slow(path, **options):
        if Path(path).name == "first.csv":
            opened.append(path)
            assert go.wait(30)
        return real(path, **options)

    def value():
        assert not canvas.errors()
        return canvas.flowgraph.namespace["tested"]

    monkeypatch.setattr(recording_info, "open_recording", slow)
    monkeypatch.setattr(_editor_recording, "PATIENCE_S", 0.05)
    write(tmp_path / "first.csv", "delta")
    canvas = following(platform, tmp_path)
    assert repr(value()) == "not read yet"
    go.set()
    monkeypatch.setattr(_editor_recording, "PATIENCE_S", 30)
    canvas.block.params["nominal_voltage"].set_value("470")
    assert repr(value()) == "470 V 60 Hz delta, 3840 S/s, va vb vc" and len(opened) == 1
    write(tmp_path / "first.csv", "single")
    assert (value().samp_rate, value().roles, len(opened)) == (1920, "va ia", 2)


@pytest.mark.parametrize(
    ("name", "settings", "names"),
    [
        ("recording_source", {"channels": "ia=3, va=0"}, "Ia Va"),
        ("recording_source", {}, "Va Vb Vc"),
        ("raw_source", {"channel_count": 2, "address": "samples.raw"}, "Va Ia"),
        ("calibrate", {"channel_count": 6}, "Va Vb Vc Ia Ib Ic"),
        ("calibrate", {"channel_count": 3, "roles": "in, probe"}, "In probe Ch2"),
    ],
)
def test_ports_are_named_by_role_and_keep_their_keys(platform, name, settings, names):
    canvas = Canvas(platform, name, **settings)
    canvas.errors()
    for side in filter(None, (canvas.block.active_sinks, canvas.block.active_sources)):
        assert [(int(port.key), port.name) for port in side] == list(enumerate(names.split()))


def played(source, on_start=lambda: None):
    flowgraph, sink = gr.top_block(), blocks.vector_sink_f()
    flowgraph.connect(source, sink)
    flowgraph.start()
    on_start()
    flowgraph.wait()
    return np.array(sink.data())


@pytest.mark.timeout(60)
def test_real_time_takes_as_long_as_the_file_and_a_scale_can_change(tmp_path):
    source = powerquality.recording_source(write(tmp_path / "a.csv", "single"), "va", real_time=True)
    began = time.monotonic()
    samples = played(source, lambda: source.set_scale("v=2"))
    assert time.monotonic() - began >= 1 and len(samples) == 1920
    assert samples[-32:].std() == pytest.approx(240, rel=1e-4)
    with pytest.raises(ValueError, match="much"):
        source.set_scale("v=much")


@pytest.mark.timeout(60)
def test_a_live_source_takes_a_new_scale_and_offset(tmp_path):
    np.full(500, 3, "<f4").tofile(tmp_path / "in.raw")
    source = powerquality.raw_source(tmp_path / "in.raw", 1000)
    source.set_scale(10)
    source.set_offset(1)
    assert played(source).tolist() == [20] * 500


@pytest.mark.timeout(60)
def test_a_skew_changes_while_running_and_loses_no_sample():
    supply = powerquality.grid_source(3200, wiring="single", duration_s=0.6, real_time=True)
    block, flowgraph = powerquality.calibrate(3200), gr.top_block()
    before, after = blocks.vector_sink_f(), blocks.vector_sink_f()
    flowgraph.connect(supply, before)
    flowgraph.connect(supply, block, after)
    flowgraph.start()
    while not after.data():
        time.sleep(0.01)
    block.set_gain(2)
    block.set_skew_s(3 / 3200)
    flowgraph.wait()
    assert len(after.data()) == 1920
    np.testing.assert_allclose(after.data()[-100:-30], 2 * np.array(before.data()[-103:-33]), atol=0.1)


DISPLAYS = """
import json, os, re, time
from PyQt5 import Qt
from gnuradio import blocks, gr, powerquality as pq
application, flowgraph, panels = Qt.QApplication([]), gr.top_block(), {}
os.mkfifo("quiet")
for name, source, rate in [
    ("rate", pq.recording_source("long.csv", "va"), 3200),
    ("end", pq.recording_source("long.csv", "va"), 1920),
    ("short", pq.recording_source("short.csv", "va"), 1920),
    ("silent", pq.raw_source("quiet", 1920), 1920),
]:
    meter = pq.pq_meter(rate, 60, 120, "single")
    panels[name] = pq.meter_panel(interval="10min" if name == "short" else "200ms")
    flowgraph.connect(source, blocks.copy(4), meter)
    flowgraph.msg_connect(meter, "records", panels[name], "records")
    panels[name].qwidget().show()
def shown():
    labels = {name: panel.qwidget().findChildren(Qt.QLabel) for name, panel in panels.items()}
    texts = {name: " ".join(x.text() for x in each if x.isVisible()) for name, each in labels.items()}
    return {name: text.replace("\\n", " ") for name, text in texts.items()}
flowgraph.start()
while not all(re.search("stopped|End of|No samples", text) for text in shown().values()):
    application.processEvents()
    time.sleep(0.05)
print(json.dumps(shown()), flush=True)
flowgraph.stop()
flowgraph.wait()
"""


@pytest.mark.slow
def test_a_display_says_why_its_data_stopped(desktop, tmp_path):
    write(tmp_path / "long.csv", "single")
    write(tmp_path / "short.csv", "single", 0.15)
    line = [sys.executable, "-c", DISPLAYS]
    result = subprocess.run(line, cwd=tmp_path, env=desktop, capture_output=True, text=True, timeout=30)
    assert result.stdout.endswith("}\n"), result.stderr
    shown = json.loads(result.stdout.splitlines()[-1])
    assert "set samp_rate to 1920" in shown["rate"]
    assert "End of the recording" in shown["end"] and "120" in shown["end"]
    assert "End of the recording, before the meter's first 10min record" in shown["short"]
    assert "No samples are arriving from quiet" in shown["silent"]


@pytest.mark.timeout(60)
def test_the_grid_source_takes_a_nominal_voltage_and_a_leading_load():
    source = powerquality.grid_source(3200, wiring="single", current=10, power_factor=0.5, duration_s=0.02)
    source.set_nominal_voltage(100)
    source.set_leading(True)
    voltage, current = np.fft.rfft(source.grid.samples(0, 64))[:, 1]
    assert np.angle(current / voltage, deg=True) == pytest.approx(60, abs=0.01)
    assert played(source).std() == pytest.approx(100, rel=1e-4)
