# SPDX-License-Identifier: GPL-3.0-or-later
"""COMTRADE's status channels, trigger and zone. python-comtrade is the independent reader."""

import numpy as np
import pytest
from gnuradio.powerquality.recordings import open_recording, write_recording
from gnuradio.powerquality.recordings.formats import comtrade_status
from gnuradio.powerquality.records import iso_time
from helpers import mains, recording
from recording_files import comtrade, with_status

COUNTS = mains(3200, 0.4, phases=3) / 0.02


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("generator_sag_60hz.cfg", "latin-1"),
        ("line_fault_1991.cfg", "cp1251"),
        ("power_swing_110kv.cfg", "cp1251"),
        ("transformer_float32.cfg", "utf-8"),
        ("sample_ascii.cff", "utf-8"),
    ],
)
def test_real_records_agree_with_python_comtrade(name, encoding):
    path = recording(f"comtrade/{name}")[0]
    theirs = pytest.importorskip("comtrade").load(str(path), encoding=encoding, ignore_warnings=True)
    opened = open_recording(path)
    assert [channel.name for channel in opened.status] == theirs.status_channel_ids
    for channel, states in zip(opened.status, theirs.status, strict=True):
        rows = np.flatnonzero(np.diff(states)) + 1
        assert channel.initial == states[0]
        assert channel.changes_s == pytest.approx(rows / opened.samp_rate, abs=1e-9)
    assert opened.trigger_s == pytest.approx(theirs.trigger_time, abs=2e-6)


@pytest.mark.parametrize("kind", ["ASCII", "BINARY"])
def test_changes_are_timed_through_envelopes_and_rates(tmp_path, kind):
    rates = [(50, 10), (3200, 650), (50, 660), (1600, 1280)]
    steps = np.repeat([1 / 50, 1 / 3200, 1 / 50, 1 / 1600], [10, 640, 10, 620])
    t = np.cumsum(steps) - steps[0]
    path = comtrade(tmp_path, COUNTS, rates, np.rint(t * 1e6), kind, status=18)
    with_status(path, {0: [5, 100], 17: [655, 1000]}, "10:00:00.500000")
    opened = open_recording(path)
    assert (opened.status[0].initial, opened.status[17].initial) == (True, False)
    assert opened.status[0].changes_s == pytest.approx([t[100] - t[10]])
    assert opened.status[17].changes_s == pytest.approx(t[[655, 1000]] - t[10])
    assert opened.trigger_s == pytest.approx(0.25 - t[10])
    assert not any(channel.changes_s for channel in opened.status[1:17])


def test_a_chattering_channel_is_named_and_costs_no_other(tmp_path, monkeypatch):
    monkeypatch.setattr(comtrade_status, "MAX_CHANGES", 100)
    opened = open_recording(with_status(comtrade(tmp_path, COUNTS), {0: [320], 1: range(1, 1280)}))
    assert [(c.name, c.changes_s) for c in opened.status] == [("S0", (0.1,)), ("S2", ())]
    assert "too often to be kept: S1" in opened.left_out[0]


@pytest.mark.parametrize(("tail", "hour"), [("1", "08"), ("1\r\n0,0\r\n0,0", "10"), ("1\r\n-1,x", "11")])
def test_timezone_applies_only_without_a_time_code(tmp_path, tail, hour):
    opened = open_recording(comtrade(tmp_path, COUNTS, tail=tail), timezone="+02:00")
    assert iso_time(opened.start_ns) == f"2021-03-25T{hour}:00:00.250000Z"


def test_we_claim_no_locked_clock(tmp_path):
    write_recording(tmp_path / "x.cfg", COUNTS, 3200, ["va", "vb", "vc"], 1_700_000_000 * 10**9)
    assert (tmp_path / "x.cfg").read_text().split()[-1] == "F,3"


def test_results_are_bounded_and_the_report_shows_what_changes(tmp_path, monkeypatch):
    pytest.importorskip("gnuradio.gr")
    from gnuradio.powerquality.flows import analysis

    monkeypatch.setattr("gnuradio.powerquality.recordings.description.MOST_STATUS_CHANGES", 50)
    path = with_status(comtrade(tmp_path, COUNTS), {0: [320, 640], 1: range(1, 1280)}, "10:00:00.300000")
    path.write_bytes(path.read_bytes().replace(b"S0", b"<b>Trip"))
    results = analysis.analyze(path)
    source = results.summary["source"]
    assert source["trigger_s"] == 0.05
    assert source["status"][0] == {
        "name": "<b>Trip",
        "initial": 0,
        "change_count": 2,
        "changes_s": [0.1, 0.2],
    }
    assert (source["status"][1]["change_count"], len(source["status"][1]["changes_s"])) == (1279, 48)
    page = (results.directory / "report.html").read_text(encoding="utf-8")
    assert ">&lt;b&gt;Trip<" in page and ">S2<" not in page and "triggered at 50.0 ms" in page


def test_changes_keep_their_stamps_where_the_steps_vary(tmp_path):
    t = np.rint(
        np.cumsum(np.r_[0, 60 + 50 * np.sin(np.arange(3999) / 300) * np.random.default_rng(1).random(3999)])
    )
    counts = 16_000 * np.sin(2 * np.pi * 50e-6 * t)[None]
    opened = open_recording(with_status(comtrade(tmp_path, counts, [(0, None)], t), {1: [900, 2900]}))
    assert opened.status[1].changes_s == pytest.approx(t[[900, 2900]] / 1e6, abs=1e-6)
