# SPDX-License-Identifier: GPL-3.0-or-later
"""The folders that a release wrote open whole, and carry on. Each holds a dip to 60 % at 1 s."""

import csv
import hashlib
import json
import os
import shutil

import numpy as np
import pytest
from release import snapshots
from release.outputs import run, supply

pytest.importorskip("gnuradio.gr")
from gnuradio.powerquality.results import ResultsFolder

EVENT_TEXTS = ("kind", "time", "phases", "category", "itic", "waveform")


@pytest.fixture(params=snapshots.RELEASES, ids=lambda path: path.name)
def written(request, tmp_path):
    return shutil.copytree(request.param / "written", tmp_path.resolve() / "written")


def rows(path):
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def contents(directory):
    return {path.stem: rows(path) for path in directory.glob("*.csv")}


def assert_begins_with(folder, stored):
    """Each stored cell is read under its own column, and each event has its waveform."""
    for name, old in stored.items():
        if name != "events":
            table = folder.table(name)
            assert name in folder.tables()
            for column in old[0].keys() - {"time"} if old else ():
                expected = [float(row[column] or "nan") for row in old]
                np.testing.assert_array_equal(table[column][: len(old)], expected, f"{name} {column}")
    events = {(event["kind"], event["t_s"]): event for event in folder.events()}
    for old in stored["events"]:
        event = events[old["kind"], float(old["t_s"])]
        expected = {key: text if key in EVENT_TEXTS else float(text or "nan") for key, text in old.items()}
        np.testing.assert_equal({key: event[key] for key in old}, expected)
        assert folder.waveform(event["kind"], event["t_s"]).samples.size


@pytest.mark.parametrize("name", ["results", "monitor"])
def test_a_folder_opens_whole_and_gives_a_report(written, name):
    stored, folder = contents(written / name), ResultsFolder(written / name)
    assert_begins_with(folder, stored)
    assert len(folder.table("200ms")) == len(stored["200ms"]) > 0
    assert [event["kind"] for event in folder.events()].count("dip") == 1
    run("report", written / name)
    assert "60.0" in (written / name / "report.html").read_text(encoding="utf-8")


def test_monitor_carries_on(written):
    directory = written / "monitor"
    stored = contents(directory)
    samples = supply(snapshots.RATE, 4, 1) * [[1], [2]]
    printed = snapshots.monitor(
        directory, samples, "--rate", snapshots.RATE, "--start", "2025-03-01T12:00:49.5Z"
    )
    assert "Carrying on" in printed and (directory / "report.html").exists()

    folder = ResultsFolder(directory)
    assert_begins_with(folder, stored)
    table = folder.table("200ms")
    later = table["t_s"] > 62
    assert later.sum() >= 9
    for column, value in {"va_rms": 230, "ia_rms": 20, "p_w": 4600, "f_hz": 50}.items():
        np.testing.assert_allclose(table[column][later], value, rtol=1e-3)
    dips = [event for event in folder.events() if event["kind"] == "dip"]
    np.testing.assert_allclose([dip["t_s"] for dip in dips], [1, 61], atol=0.03)
    np.testing.assert_allclose([dip["extreme_pct"] for dip in dips], 60, atol=0.1)
    # For other readers too, every row must fit its file's header.
    for path in directory.rglob("*.csv"):
        assert all(None not in row and None not in row.values() for row in rows(path)), path


def test_batch_skips_what_is_done_and_adds_a_new_file(written):
    # Make it the folder that the release would have written here: it knows a file by its path and date.
    batch, first = written / "batch", written / "recordings/first.csv"
    journal = (batch / "batch.jsonl").read_text().replace(snapshots.PLACE, str(first.parent))
    (batch / "batch.jsonl").write_text(journal)
    os.utime(first, ns=(json.loads(journal.splitlines()[1])["stamp"][1],) * 2)
    (record,) = (batch / "records").iterdir()
    record = record.rename(record.with_name(f"first-{hashlib.sha256(bytes(first)).hexdigest()[:8]}"))
    (old,), stored = rows(batch / "index.csv"), contents(record)
    old_events = rows(batch / "events.csv")

    snapshots.write_recording(first.with_name("second.csv"), 2)
    printed = run("batch", first.parent, "--out", batch, "--jobs", 1, "--no-report")
    assert "2 found, 1 done before" in printed
    kept, added = rows(batch / "index.csv")
    moved = {"file": str(first), "folder": f"records/{record.name}"}
    assert {key: kept[key] for key in old} == old | moved
    assert (added["status"], added["dips"], float(added["duration_s"])) == ("ok", "1", 2)
    events = rows(batch / "events.csv")
    assert [{key: row[key] for key in old_events[0]} for row in events if row["file"] == str(first)] == [
        row | {"file": str(first)} for row in old_events
    ]
    assert [row["kind"] for row in events].count("dip") == 2
    assert_begins_with(ResultsFolder(record), stored)
