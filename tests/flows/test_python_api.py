# SPDX-License-Identifier: GPL-3.0-or-later
"""``powerquality.analyze``, what it returns, and the other flows, as a Python user meets them."""

import copy
import csv
import gc
import importlib
import inspect
import pickle
import subprocess
import sys

import numpy as np
import pytest
from gnuradio import powerquality
from gnuradio.powerquality import InputError, flows
from gnuradio.powerquality._moved import MOVED
from gnuradio.powerquality.meter import Meter, WindowMeter
from gnuradio.powerquality.recordings import Channel, open_recording, survey, write_recording
from gnuradio.powerquality.records import Table, parse_time
from helpers import command, mains

pytest.importorskip("gnuradio.gr")
pandas = pytest.importorskip("pandas")
RATE, START = 6400, "2025-03-01T12:00:00Z"


def dipped(seconds=3):
    samples = mains(RATE, seconds, phases=3)
    samples[1, RATE : RATE + RATE // 5] *= 0.6
    return samples


@pytest.fixture
def fault(tmp_path):
    path = tmp_path / "fault.cfg"
    channels = [Channel(name, "V") for name in ("Va", "Vb", "Vc")]
    write_recording(path, [dipped()], RATE, channels, parse_time(START), 50)
    return path


def test_a_file_becomes_tables_and_events(fault):
    results = powerquality.analyze(fault)
    rows, events = results.dataframe("200ms"), results.dataframe("events")
    assert rows["va_rms"].to_numpy() == pytest.approx(230, rel=1e-4) and len(rows) == 15
    assert abs((rows["time"][0] - pandas.Timestamp(START)).total_seconds() - 0.2) < 1e-5
    assert rows["flag"].dtype.kind == "i"
    assert events[["kind", "phases"]].to_numpy().tolist() == [["dip", "vb"]]
    assert events["extreme_pct"][0] == pytest.approx(60, abs=0.05)
    assert abs((events["time"][0] - pandas.Timestamp(START)).total_seconds() - 1) < 0.02
    assert list(results.dataframe("3s", ["vb_rms"])) == ["t_s", "time", "flag", "vb_rms"]
    assert all("t_s" in results.dataframe(name) for name in results.tables())


def test_it_writes_what_the_command_writes(fault, tmp_path):
    options = "--dip-pct 70 --extra groups --track ipdft --no-transients"
    assert command("analyze", fault, "--out", tmp_path / "a", *options.split()).returncode == 0
    powerquality.analyze(
        str(fault), tmp_path / "b", dip_pct=70, extra="groups", track="ipdft", transients=False
    )
    names = sorted(path.name for path in (tmp_path / "a").iterdir())
    assert names == sorted(path.name for path in (tmp_path / "b").iterdir())
    for name in (name for name in names if name.endswith(".csv")):
        assert (tmp_path / "a" / name).read_bytes() == (tmp_path / "b" / name).read_bytes()


@pytest.mark.parametrize("name", ["analyze", "batch", "monitor"])
def test_every_option_of_the_command_has_the_same_default_in_python(name):
    from gnuradio.powerquality.flows import analysis, monitoring, options

    known = {"analyze": analysis.OPTIONS, "monitor": monitoring.OPTIONS, "batch": options.RECORDING}[name]
    known = known | {k: p.default for k, p in inspect.signature(getattr(flows, name)).parameters.items()}
    parser = importlib.import_module(f"gnuradio.powerquality.cli.{name}").command
    defaults = parser.make_context(name, ["--out", "x", *["y"] * (name != "monitor")]).params
    for option in defaults.keys() - {"files", "places", "out", "log_every"}:
        assert known[option] == defaults[option], option


@pytest.mark.parametrize(
    "shape",
    [
        lambda x: x,
        lambda x: x.T,
        lambda x: x.tolist(),
        lambda x: {"Vc": x[2], "Va": x[0], "Vb": x[1]},
        lambda x: pandas.DataFrame(
            {"time": np.arange(x.shape[1]) / RATE, "Vb": x[1], "Va": x[0], "Vc": x[2]}
        ),
    ],
)
def test_samples_in_memory(shape):
    results = powerquality.analyze(shape(dipped()), rate=RATE, report=False)
    events = results.dataframe("events")
    assert events["phases"].tolist() == ["vb"] and events["time"].isna().all()
    assert results.dataframe("200ms")["time"].isna().all()


def test_no_events_is_an_empty_frame_with_its_columns():
    events = powerquality.analyze(mains(RATE, 1)[0], rate=RATE, start=START, report=False).dataframe("events")
    assert events.empty and events["duration_s"].dtype == float


def test_it_prints_nothing_and_leaves_nothing_behind(tmp_path):
    write_recording(tmp_path / "long.wav", [dipped(60)], RATE, [Channel(f"V{p}", "V") for p in "abc"])
    (tmp_path / "scratch").mkdir()
    code = "from gnuradio import powerquality; r = powerquality.analyze('long.wav', track='flicker_spectrum')"
    environment = {"TMPDIR": str(tmp_path / "scratch"), "HOME": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, env=environment, capture_output=True, timeout=100
    )
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")
    assert not list((tmp_path / "scratch").iterdir())


def test_a_temporary_folder_lives_as_long_as_the_results(fault):
    results = powerquality.analyze(fault)
    directory = results.directory
    with pytest.raises(InputError, match="out="):
        pickle.dumps(results)
    results = copy.deepcopy(results)
    gc.collect()
    assert (directory / "report.html").exists()
    del results
    assert not directory.exists()


@pytest.mark.parametrize(
    ("source", "options", "words"),
    [
        ("absent.cfg", {}, "does not exist"),
        ([], {}, "no file"),
        (None, {"rate": RATE}, "no array of numbers"),
        (np.ones((2, 2, 2)), {"rate": RATE}, "one or two dimensions"),
        ([[1, 2], [3]], {"rate": RATE}, "one length"),
        (dipped(), {}, "rate="),
        (dipped(), {"rate": RATE, "encoding": "cp1251"}, "does not apply"),
        (dipped(), {"rate": RATE, "nominal_volts": 230}, "did you mean nominal_voltage"),
        (dipped(), {"rate": RATE, "dip_pct": 120}, "dip_pct"),
        (dipped(), {"rate": RATE, "overwrite": "no"}, "True or False"),
        (dipped(), {"rate": RATE, "limits": 3}, "list of texts"),
        (dipped(), {"rate": RATE, "out": ""}, "must name a folder"),
        (dipped() * 1j, {"rate": RATE}, "complex"),
        (np.zeros(RATE), {"rate": RATE}, "the input"),
    ],
)
def test_bad_input_is_an_input_error(source, options, words):
    with pytest.raises(InputError, match=words):
        powerquality.analyze(source, **options)


def test_a_wrong_table_or_column_is_named(fault):
    results = powerquality.analyze(fault, report=False)
    with pytest.raises(InputError, match="200ms"):
        results.dataframe("100ms")
    with pytest.raises(InputError, match="did you mean va_rms"):
        results.dataframe("200ms", ["va_rsm"])


def test_a_notebook_shows_the_summary_with_names_as_text():
    page = powerquality.analyze({"<b>Va</b>": dipped()[1]}, rate=RATE, report=False)._repr_html_()
    assert "1 dip" in page and "50.000 Hz" in page and "&lt;b&gt;Va" in page and "<b>" not in page


def test_a_survey_sets_up_the_meter_and_the_blocks(tmp_path):
    currents = mains(RATE, 1, 60, 5, phases=3)
    channels = [Channel(f"{q}{p}", unit) for q, unit in (("I", "A"), ("V", "V")) for p in "abc"]
    write_recording(tmp_path / "x.cfg", [np.vstack([currents, currents * 12])], RATE, channels)
    recording = open_recording(tmp_path / "x.cfg")
    found = survey(recording, scale="v=2")
    for meter in (Meter(found), Meter(RATE, 60, found.nominal_voltage, wiring=found.wiring)):
        results = meter.process(found.read(recording)) + meter.finish()
        table = next(r for r in results if isinstance(r, Table) and r.name == "200ms")
        assert table["p_w"] == pytest.approx(3 * 120 * 5, rel=1e-4) and not table["flag"].any()
    assert WindowMeter(found).inputs == 6

    def inputs(block):
        return block.input_signature().min_streams()

    assert inputs(powerquality.pq_meter(found, dip_pct=80)) == 6
    assert inputs(powerquality.pq_meter(RATE, 60, 120, found.wiring)) == 6
    assert inputs(powerquality.pq_meter(found, channels="va vb vc")) == 3
    assert inputs(powerquality.power_meter(found)) == 6
    assert inputs(powerquality.event_detector(samp_rate=found)) == 3
    assert inputs(powerquality.event_recorder(tmp_path / "records", found)) == 6
    assert powerquality.ipdft(found).delay() == powerquality.ipdft(RATE, 60).delay()


def test_batch_and_the_command_carry_on_from_each_other(fault, tmp_path):
    script = "from gnuradio.powerquality import flows; print(flows.batch('fault.cfg', 'all', jobs=1))"
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, timeout=100
    )
    assert (done.stdout, done.stderr) == ("all/index.csv\n", "")
    with (tmp_path / "all/index.csv").open() as file:
        assert [row["dips"] for row in csv.DictReader(file)] == ["1"]
    assert "1 done before" in command("batch", fault, "--out", tmp_path / "all").stdout


def test_monitor(tmp_path, capfd):
    dipped().T.astype("<f4").tofile(tmp_path / "stream")
    results = flows.monitor(tmp_path / "site", raw=tmp_path / "stream", rate=RATE, wiring="wye", start=START)
    assert [(event["kind"], event["phases"]) for event in results.events()] == [("dip", "vb")]
    assert capfd.readouterr() == ("", "")


def test_conformance():
    rows = flows.conformance("unbalance", quick=True)
    assert rows and all(row["passed"] and abs(row["error"]) <= row["limit"] for row in rows)


@pytest.mark.parametrize("old", MOVED)
def test_a_moved_module_imports_under_its_old_name(old):
    module = importlib.import_module(f"gnuradio.powerquality.{old}")
    assert module is importlib.import_module(f"gnuradio.powerquality.{MOVED[old]}")
