# SPDX-License-Identifier: GPL-3.0-or-later
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import psutil
import pytest
import soundfile
from helpers import assert_refused, command
from metering import dipped

pytest.importorskip("gnuradio.gr")

COUNT = 24


def write(path, residual_pct):
    path.parent.mkdir(exist_ok=True, parents=True)
    soundfile.write(path, dipped(3200, 1, 0.5, 0.1, residual_pct / 100).T, 3200, "FLOAT")


@pytest.fixture
def archive(tmp_path):
    for number in range(COUNT):
        write(tmp_path / "in" / f"{number + 20}.wav", number + 20)
    return tmp_path


def assert_complete(out):
    index = pd.read_csv(out / "index.csv")
    assert list(index.status) == ["ok"] * COUNT and set(index.dips) == {1}
    np.testing.assert_allclose(index.lowest_pct, np.arange(COUNT) + 20, atol=0.05)


def started(archive, *options):
    """A batch that has finished its first file."""
    line = [
        sys.executable,
        "-m",
        "gnuradio.powerquality",
        "batch",
        "in",
        "--out",
        "out",
        "--no-report",
        *options,
    ]
    process = subprocess.Popen(line, cwd=archive, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)
    journal = archive / "out" / "batch.jsonl"
    while process.poll() is None and not (journal.exists() and journal.read_text().count("\n") > 1):
        time.sleep(0.005)
    assert process.poll() is None, process.communicate()
    return process


def workers(process):
    return [
        child for child in psutil.Process(process.pid).children() if "spawn_main" in " ".join(child.cmdline())
    ]


def test_the_index_lists_good_and_bad_files_and_a_second_run_does_only_what_changed(tmp_path):
    odd = "<b>=1 #&"
    write(tmp_path / "a" / "same.wav", 40)
    write(tmp_path / "b" / "same.wav", 70)
    write(tmp_path / "b" / f"{odd}.wav", 100)
    (tmp_path / "a" / "broken.wav").write_bytes(b"RIFF")
    (tmp_path / "a" / "notes.txt").write_text("not a recording")
    out = tmp_path / "out"
    result = command("batch", tmp_path, "--out", out, "--jobs", 1)
    assert result.returncode == 0 and "broken.wav" in result.stdout, result.stderr
    index, page = pd.read_csv(out / "index.csv"), (out / "index.html").read_text()
    assert list(index.status) == ["failed", "ok", "ok", "ok"]
    assert list(pd.read_csv(out / "events.csv").extreme_pct) == pytest.approx([40, 70], abs=0.05)
    assert all((out / report).is_file() and f'href="{report}"' in page for report in index.report[1:])
    assert odd not in page and "&lt;b&gt;=1 #&amp;" in page

    write(tmp_path / "b" / "same.wav", 60)
    assert "4 found, 3 done before" in command("batch", tmp_path / "*" / "*.wav", "--out", out).stdout
    assert list(pd.read_csv(out / "events.csv").extreme_pct) == pytest.approx([40, 60], abs=0.05)
    assert_refused(command("batch", tmp_path, "--out", out, "--dip-pct", 80), "--dip-pct", "--overwrite")


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_an_interrupted_batch_carries_on_and_leaves_no_worker(archive, number):
    process = started(archive, "--jobs", "1")
    (worker,) = workers(process)
    process.send_signal(number)
    _, errors = process.communicate(timeout=30)  # the worker holds the pipes until it has ended
    assert "Traceback" not in errors and (not worker.is_running() or worker.status() == psutil.STATUS_ZOMBIE)
    with (archive / "out" / "batch.jsonl").open("a") as journal:
        journal.write('{"file": "cut sh')
    result = command("batch", "in", "--out", "out", "--no-report", cwd=archive)
    assert result.returncode == 0 and ", 0 done before" not in result.stdout
    assert_complete(archive / "out")


def test_a_killed_worker_costs_no_file(archive):
    process = started(archive, "--jobs", "1")
    workers(process)[0].kill()
    assert process.communicate(timeout=90)[1] == "" and process.returncode == 0
    assert_complete(archive / "out")


def test_a_dask_cluster_does_the_work_and_may_lose_a_worker(archive):
    distributed = pytest.importorskip("distributed")
    options = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "local_directory": str(archive / "dask"),
    }
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster:
        process = started(archive, "--scheduler", cluster.scheduler_address)
        os.kill(cluster.workers[0].pid, signal.SIGKILL)
        _, errors = process.communicate(timeout=90)
    assert process.returncode == 0, errors
    assert_complete(archive / "out")


def test_bad_usage_is_refused_before_any_work(archive):
    assert_refused(command("batch", "absent", "--out", "out", cwd=archive), "no files in absent")
    assert_refused(command("batch", "in", "--out", "out", "--swell-pct", 90, cwd=archive), "--swell-pct")
    (archive / "mine").mkdir()
    (archive / "mine" / "index.html").write_text("mine")
    assert_refused(command("batch", "in", "--out", "mine", "--overwrite", cwd=archive), "index.html")
    assert not (archive / "out").exists() and (archive / "mine" / "index.html").read_text() == "mine"
