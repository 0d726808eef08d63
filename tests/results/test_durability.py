# SPDX-License-Identifier: GPL-3.0-or-later
"""While a folder is written: totals after a kill, tables that are taken away, syncs, and a stalled disk."""

import json
import os
import shutil
import threading
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from gnuradio.powerquality.errors import InputError
from gnuradio.powerquality.meter import Meter
from gnuradio.powerquality.records import Event, Summary, Table, Waveform
from gnuradio.powerquality.results import FolderWriter, ResultsFolder, disk, files
from gnuradio.powerquality.results.write_queue import WriteQueue
from helpers import mains

RATE, START = 1600, 1_740_830_000 * 10**9


def rows(*t_s):
    return Table("200ms", ("t_s", "flag", "va_rms"), np.array([[t, 0, 230.0] for t in t_s]), START)


def killed(directory, start_s, summaries_at, stop_after_summary=False):
    """12 s of 230 V and 10 A, which is 20 A from 6 s on, with a dip to 60 % at 8 s and 1 s lost at 10 s."""
    samples = np.vstack([mains(RATE, 12, rms=rms) for rms in (230, 10)])
    samples[1, 6 * RATE :] *= 2
    samples[0, 8 * RATE : round(8.2 * RATE)] *= 0.6
    meter = Meter(RATE, wiring="single", channels="va ia")
    meter.start_ns = START + start_s * 10**9
    writer = FolderWriter(directory, resume=True)
    for second in range(12):
        results = meter.skip(RATE) if second == 10 else []
        results += meter.process(samples[:, second * RATE : (second + 1) * RATE])
        if second in summaries_at:  # ahead of its rows, as the block sends it
            results = [meter.summary(), *results[: 0 if stop_after_summary and second else None]]
        for result in results:
            writer.add(result)
    writer.close(finished=False)
    return meter.summary().values


def assert_agrees_with_rows(directory):
    summary, table = ResultsFolder(directory).summary, pd.read_csv(directory / "200ms.csv")
    assert summary["energy"]["import_wh"] == pytest.approx(table.import_wh.sum(), rel=1e-6, abs=0)
    assert (summary["windows"], summary["clean_windows"]) == (len(table), (table.flag == 0).sum())
    assert summary["channels"]["va"]["rms_min"] == pytest.approx(138, rel=1e-3)
    assert summary["channels"]["ia"]["peak"] == pytest.approx(20 * 2**0.5, rel=1e-2)
    # A restart flags one sound window, which the meter has in its mean.
    assert summary["overall"]["p_w"] == pytest.approx(
        table.p_w[table.flag == 0].mean(), abs=1200 / len(table)
    )
    assert summary["overall"]["p_w_max"] == pytest.approx(4600, rel=1e-4)
    return summary


@pytest.mark.parametrize(("summaries_at", "ahead"), [([0], False), ([0, 7], False), ([0, 11], True)])
def test_after_a_kill_the_totals_are_those_of_the_rows(tmp_path, summaries_at, ahead):
    killed(tmp_path, 0, summaries_at, ahead)
    summary = assert_agrees_with_rows(tmp_path)
    np.testing.assert_allclose(summary["gaps"], [[10, 1]], atol=0.21)
    assert summary["channels"]["va"]["samples"] == pytest.approx(summary["windows"] * RATE / 5, rel=0.03)
    killed(tmp_path, 100, summaries_at, ahead)
    energy = assert_agrees_with_rows(tmp_path)["energy"]
    assert energy["import_wh"] == pytest.approx(2 * summary["energy"]["import_wh"], rel=1e-4)

    writer = FolderWriter(tmp_path, resume=True)
    writer.add(Summary({"settings": summary["settings"]}))
    writer.close()
    assert json.loads((tmp_path / "summary.json").read_text())["energy"] == energy


@pytest.mark.parametrize(
    "take",
    [
        lambda path: shutil.move(path, path.with_name("mine.csv")),
        Path.unlink,
        lambda path: path.write_text(""),
        lambda path: path.write_text("t_s;time\r\n"),
    ],
)
def test_a_table_that_is_taken_away_comes_back_with_its_header(tmp_path, take):
    writer = FolderWriter(tmp_path)
    writer.add(rows(0.2, 0.4))
    writer.add(Event("dip", 0.1, 0.1, 115.0, 50.0, "va"))
    for name in ("200ms.csv", "events.csv", "2h.csv"):
        take(tmp_path / name)
    writer.add(rows(0.6))
    writer.close()
    assert list(pd.read_csv(tmp_path / "200ms.csv").t_s) == [0.6]
    folder = ResultsFolder(tmp_path)
    assert (folder.events(), len(folder.table("2h"))) == ([], 0)
    assert folder.summary["lost_rows"] == {"200ms": [[0, 0.4]], "events": [[0, 0.4]]}
    assert "200ms.csv was moved" in " ".join(folder.summary["warnings"])
    FolderWriter(tmp_path, resume=True).close()


def test_rows_and_waveforms_are_synced_within_half_a_minute_and_before_the_summary(tmp_path, monkeypatch):
    clock, synced = SimpleNamespace(now=0), []
    monkeypatch.setattr(disk, "time", SimpleNamespace(monotonic=lambda: clock.now))
    monkeypatch.setattr(files, "sync", lambda path: synced.append((clock.now, path.name)))
    writer = FolderWriter(tmp_path / "site")
    for clock.now in range(100):
        writer.add(rows(clock.now))
        if clock.now == 40:
            writer.add(Waveform("start", 0.0, 0.0, 1000.0, ("va",), np.ones((1, 4))))
        writer.flush()
    assert [now for now, name in synced if name == "200ms.csv"] == [0, 30, 60, 90]
    order = ["200ms.csv", "start.npz", ".summary.json.tmp", "waveforms", "site"]
    assert [name for now, name in synced if now == 60] == order
    writer.close()


def test_a_stalled_disk_does_not_hold_up_the_sender(tmp_path, monkeypatch):
    free = threading.Event()
    monkeypatch.setattr(os, "fsync", lambda _: free.wait(20) or pytest.fail("the sender waited"))
    writer = FolderWriter(tmp_path)
    queue = WriteQueue(writer)
    for second in range(1, 1201):
        queue.add(rows(second))
    queue.warn("a notice")
    assert not (tmp_path / "200ms.csv").exists()
    free.set()
    queue.drain()
    writer.close()
    folder = ResultsFolder(tmp_path)
    assert (len(folder.table("200ms")), folder.summary["warnings"]) == (1200, ["a notice"])


def test_an_error_in_the_writing_thread_reaches_the_sender(tmp_path):
    queue = WriteQueue(FolderWriter(tmp_path))
    queue.add(Table("../x", ("t_s", "flag"), np.zeros((1, 2))))
    with pytest.raises(InputError, match="cannot be called"):
        queue.drain()
