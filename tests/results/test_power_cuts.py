# SPDX-License-Identifier: GPL-3.0-or-later
"""A monitor's folder after a power cut: it can be read, is honest about what is lost, and carries on."""

import csv
import json
import random
import shutil

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, mains
from live_rig import Monitor, frames, wait_until
from synthetic_results import DAY, write_folder

pytest.importorskip("gnuradio.gr")
from gnuradio.powerquality.errors import InputError
from gnuradio.powerquality.flows import monitor
from gnuradio.powerquality.results import Report, ResultsFolder, repair

RATE = 800
START = "2025-03-01T11:59:49.500000Z"
RELEASED = ROOT / "tests/release/0.1.0/written/monitor"


def measure(out, seconds, start, divisor=1, **options):
    """230 V and 10 A, with a dip at 1 s."""
    samples = np.vstack([mains(RATE, seconds, rms=rms) for rms in (230, 10)])
    samples[0, RATE : round(1.2 * RATE)] *= 0.6
    out.with_suffix(".f32").write_bytes(frames(samples / divisor))
    options = {"raw": out.with_suffix(".f32"), "channels": "va,ia", "report": False} | options
    return monitor(out, rate=RATE, start=start, **options)


def carry_on(out, divisor=1, **options):
    return measure(out, 4, "2025-03-01T12:01:49.5Z", divisor, **options)


@pytest.fixture(scope="module")
def sound(tmp_path_factory):
    out = tmp_path_factory.mktemp("sound") / "site"
    measure(out, 40, START, 100, scale="va=100,ia=100", comtrade=True, retention_mb=1, report=True)
    assert {path.name for path in out.iterdir() if path.is_dir()} == {"archive", "comtrade", "waveforms"}
    return out


@pytest.fixture
def site(sound, tmp_path):
    return shutil.copytree(sound, tmp_path / "site")


@pytest.fixture
def released(tmp_path):
    return shutil.copytree(RELEASED, tmp_path / "site")


def zero(path, first, count):
    data = bytearray(path.read_bytes())
    data[first : first + count] = bytes(len(data[first : first + count]))
    path.write_bytes(data)


def wreck(path, way, dice):
    data = path.read_bytes()
    if way == "missing":
        path.unlink()
    elif way == "block":
        zero(path, dice.randrange(len(data)) // 512 * 512, dice.choice([512, 4096]))
    else:
        torn = data[: dice.randrange(len(data))]
        if path.suffix == ".csv":  # within its last cell, a row of a finished table passes for an editor's
            torn = torn[: max(torn.rfind(b","), 0)]
        ways = {"empty": b"", "zeros": bytes(len(data)), "cut": torn, "grown": data + bytes(700)}
        path.write_bytes((ways | {"head": bytes(512) + data[512:]})[way])


WAYS = "empty", "zeros", "cut", "block", "head", "grown", "missing"


def rows_of(folder):
    return {
        name: {(row["t_s"], c, v) for row in folder.table(name).rows() for c, v in row.items() if v == v}
        for name in folder.tables()
    }


def survives(out, seed, divisor):
    dice, before = random.Random(seed), rows_of(ResultsFolder(out))
    paths = sorted(path for path in out.rglob("*") if path.is_file())
    for path in dice.sample(paths, dice.choice([3, len(paths) // 2, len(paths)])):
        if path.name != "summary.spare.json" or divisor == 1 or seed % 3 == 0:
            wreck(path, dice.choice(WAYS), dice)
    (out / ".summary.json.tmp").write_bytes(b"{\n")

    read = rows_of(ResultsFolder(out))
    for name, cells in read.items():  # nothing is misread
        assert {cell for cell in cells if cell[1] != "time"} <= before[name], name
    report = shutil.copytree(out, out.with_name("copy"))
    assert Report(report).write().stat().st_size > 1000

    folder = carry_on(out, divisor, scale=f"va={divisor},ia={divisor}")
    after = rows_of(folder)
    assert all({cell for cell in cells if cell[1] != "time"} <= after[name] for name, cells in read.items())
    np.testing.assert_allclose(folder.table("200ms")["va_rms"][-8:], 230, rtol=1e-3)
    assert folder.summary["finished"] and not list(out.rglob(".*.tmp"))
    assert (out / "damaged/summary.json.tmp.1").read_bytes() == b"{\n"
    for path in [*out.glob("*.csv"), *out.glob("archive/*.csv")]:
        assert b"\0" not in path.read_bytes() and "t_s" in pd.read_csv(path), path
        assert len({len(row) for row in csv.reader(path.read_text().splitlines())}) == 1, path
    Report(out).write()


SEEDS = [*range(1, 4), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(4, 40))]


@pytest.mark.parametrize("seed", SEEDS)
def test_seeded_damage_to_any_file(site, seed):
    survives(site, seed, 100)


@pytest.mark.parametrize("seed", SEEDS)
def test_seeded_damage_to_a_folder_of_the_first_release(released, seed):
    survives(released, seed, 1)


@pytest.mark.parametrize("way", ["empty", "zeros", "cut", "missing"])
def test_settings_scale_and_start_outlive_the_summary(site, way, caplog):
    wreck(site / "summary.json", way, random.Random(1))
    wrecked = way != "missing" and (site / "summary.json").read_bytes()
    folder = carry_on(site, 100)
    assert (folder.summary["start_time"], folder.summary["source"]["scale"]["va"]) == (START, 100)
    np.testing.assert_allclose(folder.table("200ms")["p_w"][-8:], 2300, rtol=1e-3)
    assert folder.summary["windows"] == 220 and "summary.json was" in folder.summary["warnings"][0]
    assert sum("summary.json was" in message for message in caplog.messages) == 1
    assert way == "missing" or (site / "damaged/summary.json.1").read_bytes() == wrecked


def test_without_a_spare_the_tables_tell_the_start_the_supply_and_the_totals(released):
    stored = json.loads((released / "summary.json").read_text())
    (released / "summary.json").write_bytes(b"")
    summary = ResultsFolder(released).summary
    assert summary["settings"].items() <= stored["settings"].items() and len(summary["settings"]) == 4
    assert all(summary[key] == stored[key] for key in ("start_time", "windows", "clean_windows"))
    assert summary["energy"]["import_wh"] == pytest.approx(
        pd.read_csv(released / "200ms.csv").import_wh.sum()
    )
    assert summary["channels"]["va"]["rms_min"] == 138 and "the scale" in summary["warnings"][0]
    assert carry_on(released).events()[-1]["t_s"] == pytest.approx(121, abs=0.03)


@pytest.mark.parametrize("which", ["site", "released"])
def test_the_rows_outlive_a_wiped_header(request, which):
    out = request.getfixturevalue(which)
    before = ResultsFolder(out)
    rows, events = rows_of(before), str(before.events())
    for path in out.rglob("*.csv"):
        zero(path, 0, path.read_bytes().index(b"\n"))
    after = ResultsFolder(out)
    assert (rows_of(after), str(after.events())) == (rows, events)


@pytest.mark.parametrize("deepest", [10**6, 3000])
def test_the_damaged_bytes_are_kept_and_their_time_is_told(released, monkeypatch, deepest):
    monkeypatch.setattr(repair, "DEEPEST", deepest)
    path = released / "200ms.csv"
    lines = path.read_bytes().splitlines(True)
    zero(path, len(b"".join(lines[:50])) + 20, len(lines[50]))
    bad = path.read_bytes().splitlines(True)[50]
    times = [float(line.split(b",")[0]) for line in lines[1:]]
    folder = carry_on(released)
    assert (released / "damaged/200ms.csv.1").read_bytes() == bad
    assert list(folder.table("200ms")["t_s"][:53]) == times[:49] + times[51:]
    np.testing.assert_allclose(folder.summary["lost_rows"]["200ms"], [[times[48], times[51] - 0.2]])
    assert f"200ms.csv was damaged: its rows from {times[48]:.1f} s" in " ".join(folder.summary["warnings"])


def test_only_damaged_waveforms_and_records_are_set_aside(site):
    assert not carry_on(site, 100, comtrade=True).summary["warnings"] and not (site / "damaged").exists()
    record, waveform = min(site.glob("comtrade/*.dat")), min(site.glob("waveforms/dip*"))
    zero(record, 512, 512)
    zero(waveform, 1024, 512)
    assert waveform.name + " was damaged" in Report(site).write().read_text()
    warnings = " ".join(measure(site, 2, "2025-03-01T13:00:00Z", 100).summary["warnings"])
    names = {record.name, record.with_suffix(".cfg").name, waveform.name}
    assert {path.stem for path in site.glob("damaged/*")} == names and all(n in warnings for n in names)


@pytest.mark.parametrize(
    "rewrite",
    [
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-le"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.replace(",", ";").encode(),
        lambda text: b"PK\3\4" + bytes(8) + text.encode(),
    ],
)
def test_a_table_that_a_spreadsheet_saved_is_refused_and_left_alone(released, rewrite):
    path = released / "200ms.csv"
    path.write_bytes(saved := rewrite(path.read_text()))
    with pytest.raises(InputError, match="200ms.csv, line 1: expected"):
        ResultsFolder(released).table("200ms")
    with pytest.raises(InputError, match="200ms.csv"):
        carry_on(released)
    assert path.read_bytes() == saved


@pytest.mark.parametrize(("first", "share"), [(0.001, 0.2), (0.4, 0.2), (0.8, 0.2), (0, 1)])
def test_skipped_rows_are_time_not_judged(tmp_path, first, share):
    def voltage():
        report = Report(tmp_path, "en50160")
        lines = json.loads(report.write_assessment().read_text())["limits"]
        return report, next(line for line in lines if line["quantity"] == "voltage")

    write_folder(tmp_path, 8, orders=25)
    assert voltage()[1]["result"] == "within"
    size = (tmp_path / "10min.csv").stat().st_size
    zero(tmp_path / "10min.csv", round(first * size) + 200 * bool(first), round(share * size))
    report, line = voltage()
    assert (report.result, line["result"], line["from_s"]) == ("inconclusive", "inconclusive", 0)
    assert "damaged or lost" in line["reasons"][0]
    folder = ResultsFolder(tmp_path)
    rows, ((from_s, to_s),) = len(folder.table("10min")), folder.summary["lost_rows"]["10min"]
    assert to_s - from_s == 8 * DAY - 600 * rows


def test_lost_events_are_not_taken_for_none(tmp_path):
    write_folder(tmp_path, 1, orders=25)
    (tmp_path / "events.csv").write_bytes(bytes(4096))
    report = Report(tmp_path, "en50160")
    assert report.result == "inconclusive" and "no dip" not in " ".join(report.verdict).lower()


@pytest.mark.slow
def test_the_energy_of_a_killed_monitor_is_that_of_its_rows(tmp_path):
    out, table = tmp_path / "site", tmp_path / "site/200ms.csv"
    with Monitor("--raw", "-", "--rate", RATE, "--channels", "va,ia", "--start", START, "--out", out) as run:
        run.send(frames(np.vstack([mains(RATE, 10, rms=rms) for rms in (230, 10)])))
        wait_until(lambda: table.exists() and table.read_bytes().count(b"\n") > 10, lambda: run.text)
        run.send(frames(np.vstack([mains(RATE, 10, rms=rms) for rms in (230, 10)])))
        wait_until(lambda: table.read_bytes().count(b"\n") > 80, lambda: run.text)
    rows = pd.read_csv(table)
    energy = ResultsFolder(out).summary["energy"]["import_wh"]
    assert energy == pytest.approx(rows.import_wh.sum(), rel=1e-6)
    assert energy == pytest.approx(2300 * rows.t_s.max() / 3600, rel=1e-3)
    more = 2300 * (4 - 0.2 * 0.4) / 3600  # the dip takes 40 % for 0.2 s
    assert carry_on(out).summary["energy"]["import_wh"] == pytest.approx(energy + more, rel=1e-4)
