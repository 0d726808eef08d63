# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest

pytest.importorskip("gnuradio.gr")

import pmt
from gnuradio import blocks, gr, powerquality
from gnuradio.powerquality.blocks._failure import run
from gnuradio.powerquality.errors import InputError
from gnuradio.powerquality.recordings import write_recording
from helpers import assert_refused, command
from recording_files import comtrade, supply, table

X = supply()
ROLES = ["va", "vb", "vc", "ia", "ib", "ic"]


def play(source, ports, limit=10**6, max_items=10**7):
    flowgraph, sinks = gr.top_block(), [blocks.vector_sink_f() for _ in range(ports)]
    for port, sink in enumerate(sinks):
        flowgraph.connect((source, port), blocks.head(4, limit), sink)
    flowgraph.set_max_noutput_items(max_items)
    run(flowgraph, [source])
    tags = [{(t.offset, str(t.key)): pmt.to_python(t.value) for t in sink.tags()} for sink in sinks]
    assert all(other == tags[0] for other in tags)
    return np.array([sink.data() for sink in sinks]), tags[0]


@pytest.mark.parametrize("max_items", [7, 10**7])
def test_outputs_follow_the_roles_asked_for(tmp_path, max_items):
    write_recording(tmp_path / "x.wav", [X], 3200, ROLES, 1_700_000_000_500_000_000)
    source = powerquality.recording_source(tmp_path / "x.wav", channels="ia va", scale="ia=2")
    x, tags = play(source, 2, max_items=max_items)
    assert np.abs(x - [2 * X[3], X[0]]).max() < 1e-4 and source.position == 1280
    assert tags == {(0, "rx_rate"): 3200, (0, "rx_time"): (1_700_000_000, 0.5), (1279, "rx_eof"): True}


def test_a_gap_is_a_later_time(tmp_path):
    stamps = np.arange(1280) * 312.5 + 1e6 * (np.arange(1280) >= 640)
    x, tags = play(powerquality.recording_source(comtrade(tmp_path, X[:3] * 50, stamps=stamps)), 3)
    assert x.shape == (3, 1280) and np.subtract(
        tags[640, "rx_time"], tags[0, "rx_time"]
    ).sum() == pytest.approx(1.2)


def test_a_gap_without_a_start_time_is_nan(tmp_path):
    kept = np.r_[:500, 600:1280]
    (tmp_path / "x.csv").write_text(table("t,U\n", [kept / 3200, X[0, kept]]))
    x, tags = play(powerquality.recording_source(tmp_path / "x.csv"), 1)
    assert np.flatnonzero(np.isfinite(x[0])).tolist() == kept.tolist()
    assert set(tags) == {(0, "rx_rate"), (1279, "rx_eof")}


def test_repeat(tmp_path):
    write_recording(tmp_path / "x.wav", [X], 3200, ROLES, 10**18)
    x, tags = play(powerquality.recording_source(tmp_path / "x.wav", repeat=True), 1, limit=3840)
    assert np.abs(x - np.tile(X[0], 3)).max() < 1e-4 and set(tags) == {(0, "rx_rate")}


def test_a_file_that_shrinks_stops_the_flowgraph(tmp_path):
    write_recording(tmp_path / "x.wav", [X], 3200, ROLES)
    source = powerquality.recording_source(tmp_path / "x.wav")
    (tmp_path / "x.wav").write_bytes(b"")
    with pytest.raises(InputError, match="became shorter"):
        play(source, 1)


def test_info(tmp_path):
    names = ["Ua\x1b[2J", "Ub", "Uc", "Ia", "Ib", "Ic"]
    path = comtrade(tmp_path, X * 50, channels=[f"{n},,,{'V' if n[0] == 'U' else 'A'},0.02,0" for n in names])
    result = command("info", path)
    assert result.returncode == 0 and "\x1b" not in result.stdout
    assert "Wye wiring, nominal 230 V and 50 Hz" in result.stdout and "(--channels)" in result.stdout
    assert result.stdout.splitlines()[-1].split()[:3] == ["5", "ic", "Ic"]
    assert_refused(command("info", tmp_path / "none.wav"), "does not exist")
