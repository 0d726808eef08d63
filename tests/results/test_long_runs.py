# SPDX-License-Identifier: GPL-3.0-or-later
"""Kills, restarts, retention and a full disk."""

import contextlib
import resource
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from gnuradio.powerquality.errors import InputError
from gnuradio.powerquality.records import Event, Summary, Table, Waveform, iso_time, parse_time
from gnuradio.powerquality.results import FolderWriter, ResultsFolder, disk, files

START = parse_time("2026-03-02T10:00:00Z")


def rows(t_s, start_ns=START, name="200ms", width=1):
    values = np.c_[t_s, np.zeros(len(t_s)), np.full((len(t_s), width), 230.1234)]
    return Table(name, ("t_s", "flag", *(f"x{n}" for n in range(width))), values, start_ns)


def summary(start_ns, seconds, volts, clean=True, **settings):
    windows = 5 * seconds
    return Summary(
        {
            "settings": {"samp_rate": 1000.0, "nominal_voltage": 230.0, "extras": ()} | settings,
            "start_time": iso_time(start_ns) or None,
            "duration_s": seconds,
            "gaps": [[0.5, 0.25]],
            "frequency_hz": volts / 4,
            "channels": {
                "va": {"rms": volts, "rms_min": volts, "samples": 1000 * seconds, "missing": 1, "clipped": 0}
            },
            "overall": {"va_rms": volts, "va_rms_max": volts + 1, "p_w": volts, "pf": None},
            "windows": windows,
            "clean_windows": windows * clean,
            "energy": {"import_wh": volts},
        }
    )


def run(directory, *results, **options):
    folder = FolderWriter(directory, **options)
    try:
        for result in results:
            folder.add(result)
            folder.flush()
    except InputError:
        folder.close(finished=False)
        raise
    folder.close()
    return ResultsFolder(directory)


def test_a_killed_writer_leaves_every_row_and_its_open_event_and_can_be_resumed(tmp_path):
    script = f"""
import os, numpy as np
from gnuradio.powerquality.records import *
from gnuradio.powerquality.results import FolderWriter
writer = FolderWriter({str(tmp_path)!r})
for n in range(1, 11):
    writer.add(Table("200ms", ("t_s", "flag", "x0"), np.array([[n / 5, 0, 230]]), {START}))
writer.add(Event("dip", 1.9, 0.0, 100.0, 43.0, "va", open=True))
os.kill(os.getpid(), 9)
"""
    assert subprocess.run([sys.executable, "-c", script], timeout=60).returncode == -9
    with (tmp_path / "200ms.csv").open("a") as file:
        file.write("2.2,2026-03-0")
    killed = ResultsFolder(tmp_path)
    assert (killed.summary["finished"], len(killed.table("200ms")), len(killed.events())) == (False, 10, 1)

    folder = run(tmp_path, rows([0.2, 0.4], START + 60 * 10**9), resume=True)
    frame = pd.read_csv(tmp_path / "200ms.csv")[-3:]
    assert (list(frame.t_s), list(frame.flag)) == ([2.0, 60.2, 60.4], [0, 8, 0])
    assert frame.time.iloc[-1] == "2026-03-02T10:01:00.400000Z"
    assert (folder.summary["gaps"], folder.summary["open_events"]) == ([[2.0, 58.0]], [])
    events = pd.read_csv(tmp_path / "events.csv")
    assert events[["kind", "t_s", "duration_s", "complete"]].values.tolist() == [["dip", 1.9, 0.1, 0]]


def test_rows_are_written_although_nothing_follows_them(tmp_path):
    folder = FolderWriter(tmp_path)
    folder.add(rows([0.2]))
    folder.add(rows([0.4]))
    while len(ResultsFolder(tmp_path).table("200ms")) < 2:  # or the time-out fails it
        time.sleep(0.05)
    assert list(pd.read_csv(tmp_path / "200ms.csv").t_s) == [0.2, 0.4]


def test_resuming_merges_the_totals_and_shifts_events_and_waveforms(tmp_path):
    later = START + 100 * 10**9
    run(tmp_path, summary(START, 1, 200.0), rows([1.0]), resume=True)
    event = Event("dip", 2.0, 0.1, 100.0, 43.0, "va", start_ns=later)
    waveform = Waveform("dip", 2.0, 1.9, 1000.0, ("va",), np.ones((1, 4)), np.array([[2.0, 0, 100.0]]))
    folder = run(tmp_path, waveform, event, summary(later, 3, 240.0, update_s=1), resume=True)
    total, rms = folder.summary, np.sqrt((200**2 + 3 * 240**2) / 4)
    assert (total["start_time"], total["duration_s"]) == (iso_time(START), 103)
    assert total["gaps"] == [[0.5, 0.25], [1, 99], [100.5, 0.25]]
    assert total["overall"] == pytest.approx({"va_rms": rms, "va_rms_max": 241, "p_w": 230, "pf": None})
    assert (total["frequency_hz"], total["energy"], total["windows"]) == (57.5, {"import_wh": 440}, 20)
    assert (total["channels"]["va"]["rms"], total["channels"]["va"]["missing"]) == (pytest.approx(rms), 2)
    assert total["channels"]["va"]["rms_min"] == 200
    assert [(event["t_s"], event["time"]) for event in folder.events()] == [(102, iso_time(START, 102))]
    assert folder.waveform("dip", 102).half_cycle[0, 0] == 102

    flagged = run(tmp_path, summary(later + 10**11, 5, 10.0, clean=False), resume=True)
    assert flagged.summary["overall"]["va_rms"] == pytest.approx(rms)


@pytest.mark.parametrize("start_ns", [None, START - 10**12])
def test_without_a_usable_clock_a_resumed_run_follows_on_and_says_so(tmp_path, start_ns):
    run(tmp_path, rows([1.0]))
    folder = run(tmp_path, rows([0.2], start_ns), resume=True)
    assert list(folder.table("200ms")["t_s"]) == [1.0, 1.2]
    assert "pause" in folder.summary["warnings"][0]


def test_other_settings_are_refused_with_the_folder_untouched(tmp_path):
    run(tmp_path, summary(START, 1, 230.0), rows([1.0]))
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(InputError, match="nominal_voltage was 230.0 and is now 120"):
        run(tmp_path, rows([0.2]), summary(START, 1, 230.0, nominal_voltage=120), resume=True)
    with pytest.raises(InputError, match="scale was None"):
        run(tmp_path, summary(START, 1, 230.0), source={"scale": {"va": 2}}, resume=True)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize("option", ["resume", "overwrite"])
def test_a_second_writer_is_refused(tmp_path, option):
    first = FolderWriter(tmp_path)
    first.add(rows([0.2]))
    with pytest.raises(InputError, match="another run is writing"):
        FolderWriter(tmp_path, **{option: True})
    assert len(ResultsFolder(tmp_path).table("200ms")) == 1


def test_retention_by_size_drops_the_bulky_rows_first(tmp_path):
    folder = FolderWriter(tmp_path, retention_mb=1)
    for second in range(0, 1200, 3):
        folder.add(rows(second + np.arange(1, 16) / 5, width=100))
        folder.add(rows([second + 3], name="3s", width=100))
        if second % 60 == 0:
            assert sum(path.stat().st_size for path in tmp_path.rglob("*.*")) <= 1e6
    folder.close()
    results = ResultsFolder(tmp_path)
    np.testing.assert_array_equal(results.table("3s")["t_s"], np.arange(3, 1201, 3))
    t_s = results.table("200ms")["t_s"]
    assert 300 < len(t_s) < 1000 and t_s[-1] == 1200
    np.testing.assert_allclose(np.diff(t_s), 0.2)


def test_retention_by_age(tmp_path):
    old = Waveform("dip", 5.0, 4.9, 1000.0, ("va",), np.ones((1, 4)))
    hours = [rows([3600.0 * hour], name="10min") for hour in range(1, 73)]
    folder = run(tmp_path, old, *hours, replace(old, event_t_s=72 * 3600.0), retention_days=1)
    assert list(folder.table("10min")["t_s"] / 3600) == list(range(48, 73))
    assert folder.waveform("dip", 5.0) is None and folder.waveform("dip", 72 * 3600.0)


@contextlib.contextmanager
def room_for(size):
    """The kernel cuts a write short at this file size, as it does on a full disk."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize(("backlog", "outcome"), [(10**6, "no rows were lost"), (5000, "rows lost: ")])
def test_a_full_disk_is_told_once_damages_nothing_and_ends(tmp_path, caplog, monkeypatch, backlog, outcome):
    monkeypatch.setattr(disk, "RETRY_EVERY_S", 0.0)
    monkeypatch.setattr(files, "BACKLOG_BYTES", backlog)
    folder = FolderWriter(tmp_path)
    with room_for(10_000):
        for second in range(100):
            folder.add(rows([second], width=30))
            folder.flush()
    assert len(caplog.messages) == 1 and "no room" in caplog.messages[0]
    assert (tmp_path / "200ms.csv").read_text().endswith("230.1234\n")
    folder.add(rows([100], width=30))
    folder.close()
    results = ResultsFolder(tmp_path)
    (warning,), missing = results.summary["warnings"], 101 - len(results.table("200ms"))
    assert outcome in warning and (f"{missing} of 200ms.csv" in warning) == (missing > 0)


def test_a_full_disk_ends_the_analysis_of_a_file(tmp_path):
    with room_for(10_000), pytest.raises(OSError, match="no room to write"):
        run(tmp_path, rows(np.arange(100), width=30), live=False)
    assert ResultsFolder(tmp_path).summary["finished"] is False
