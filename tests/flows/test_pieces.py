# SPDX-License-Identifier: GPL-3.0-or-later
"""One recording on several workers gives the folder of one worker."""

import csv
import json
import multiprocessing
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from gnuradio.powerquality import analyze, cli
from gnuradio.powerquality.errors import InputError
from gnuradio.powerquality.flows import analysis, piece_plan, piece_worker, pieces, workers
from gnuradio.powerquality.flows.local_workers import Start
from gnuradio.powerquality.flows.options import completed
from gnuradio.powerquality.recordings import ArrayRecording
from gnuradio.powerquality.results import ResultsFolder

RATE = 800
SINGLE = {"channels": "va,ia", "nominal_voltage": 230, "nominal_freq": 50, "report": False}


def supply(seconds, dips=(), starts=(), phases=1):
    """A wandering, flickering supply. Dips are (start, length, level); ``starts`` are a motor's."""
    t = np.arange(round(seconds * RATE)) / RATE
    angle = 2 * np.pi * 50.02 * t + 8 * np.sin(t / 47)
    volts = 230 * (1 + 0.02 * np.sin(t / 170) + 0.002 * (1.2 + np.sin(t / 400)) * np.sin(2 * np.pi * 7 * t))
    amperes = 10 + 2 * np.sin(t / 90)
    for start, length, level in dips:
        volts[round(start * RATE) : round((start + length) * RATE)] *= level
    for start in starts:
        amperes[round(start * RATE) : round((start + 0.5) * RATE)] *= 5
    turns = [angle - 2 * np.pi * k / 3 for k in range(phases)]
    rows = [volts * (np.sin(a) + 0.03 * np.sin(5 * a)) for a in turns]
    rows += [amperes * np.sin(a - 0.4 - 0.8 * (amperes > 20)) for a in turns]
    noise = np.random.default_rng(1).normal(0, 0.02, (len(rows), len(t)))
    return (np.sqrt(2) * np.array(rows) + noise).astype(np.float32)


def tolerance(name):
    """Relative and absolute: a few steps of float32 at 325 V and 7 kW, and more for roots of differences."""
    words = set(name.replace(" ", "_").split("_"))
    if name.endswith(("t_s", "flag")):
        return 0, 2e-6
    return 2e-5, 1.0 if words & {"var", "va"} - {name[:2]} else 0.003 if words & {"w", "pct"} else 2e-4


def assert_close(one, many, where):
    if isinstance(one, dict):
        assert list(one) == list(many), where
        for key in one:
            assert_close(one[key], many[key], f"{where} {key}")
    elif isinstance(one, list):
        assert len(one) == len(many), where
        for pair in zip(one, many):
            assert_close(*pair, where)
    else:
        assert many == (
            pytest.approx(one, *tolerance(where.split()[-1])) if isinstance(one, float) else one
        ), where


def events_in(folder):
    def cell(name, text):
        try:
            return json.loads(text)
        except ValueError:
            return text[:-3] if name == "time" else text

    with (folder / "events.csv").open() as file:
        rows = [{name: cell(name, text) for name, text in row.items()} for row in csv.DictReader(file)]
    return sorted(rows, key=lambda row: (row["t_s"], row["kind"]))


def assert_same(one, many):
    """To the rounding of float32 samples, which shows in the last digits of a cell."""
    names = [sorted(str(p.relative_to(f.directory)) for p in f.directory.rglob("*")) for f in (one, many)]
    assert names[0] == names[1]
    assert_close(one.summary, many.summary, "summary")
    assert_close(events_in(one.directory), events_in(many.directory), "events")
    for name in set(one.summary["tables"]) - {"events"}:
        ours, theirs = one.table(name), many.table(name)
        assert ours.columns == theirs.columns and len(ours) == len(theirs), name
        for column in ours.columns:
            np.testing.assert_allclose(
                theirs[column], ours[column], *tolerance(column), err_msg=f"{name} {column}"
            )
    for path in (one.directory / "waveforms").iterdir():
        with np.load(path) as ours, np.load(many.directory / "waveforms" / path.name) as theirs:
            np.testing.assert_array_equal(ours["samples"], theirs["samples"])


@pytest.fixture
def tasks(monkeypatch):
    """Pieces are measured in this process, and listed."""
    done = []

    def run(self, work, jobs, shared, on_tick):
        for job in jobs:
            done.append(job)
            yield job, work(job)
            assert (job.folder / "state").stat().st_size < 5e6

    monkeypatch.setattr(workers.Workers, "run", run)
    return done


@pytest.fixture
def both(tmp_path):
    return lambda source, jobs, **options: [
        analyze(source, tmp_path / str(n), jobs=n, **options) for n in (1, jobs)
    ]


def test_a_dip_across_a_seam_and_usual_starts_on_both_sides(tasks, both):
    x = supply(400, dips=[(324.9, 0.3, 0.6)], starts=[30, 60, 90, 120, 350])
    one, many = both(x, 2, rate=RATE, start="2026-01-05T01:54:50Z", **SINGLE)
    assert_same(one, many)
    assert [(task.first / RATE, task.after) for task in tasks] == [(0, None), (325, None)]
    assert [row["kind"] for row in events_in(many.directory)] == ["inrush"] * 3 + ["dip"]
    assert len(many.table("2h")) == 1


@pytest.mark.slow
@pytest.mark.parametrize("options", [{}, {"sliding_reference": True, "extras": "smoothed,half_cycle"}])
def test_over_two_hours_with_events_on_and_across_seams(tasks, both, options):
    storm = [(1750 + k, 0.2, 0.7) for k in range(130)]
    dips = [
        (599.9, 0.2, 0.5),
        (1214.2, 0.5, 0.95),
        *storm,
        (2900, 1500, 0.6),
        (5390, 30, 0.0),
        (6014, 3, 1.2),
    ]
    x = supply(7300, dips, starts=range(100, 7200, 350))
    x[:, 6500 * RATE : 6501 * RATE] = np.nan
    one, many = both(x, 13, rate=RATE, start="2026-01-05T00:00:00Z", **SINGLE | options)
    assert_same(one, many)
    assert many.table("flicker")["va_plt"][-1] > 0
    events = events_in(many.directory)
    assert any(row["duration_s"] > 1499 for row in events) and not all(row["waveform"] for row in events)
    again = {task.first / RATE for task in tasks if task.after}
    assert {3015, 3615, 4215} <= again and 615 not in again


@pytest.mark.slow
@pytest.mark.parametrize("start_ns", [None, 1_800_000_123_456_000_000])
def test_three_phases_with_gaps_and_a_change_of_rotation(tasks, both, start_ns):
    x = supply(2500, dips=[(700, 0.1, 0.3)], phases=3)
    x[:, 1900 * RATE :] = x[[0, 2, 1, 3, 5, 4], 1900 * RATE :]
    recording = ArrayRecording(x, RATE, ["va", "vb", "vc", "ia", "ib", "ic"])
    recording.start_ns = start_ns
    recording.spans = [(0, 650 * RATE), (660 * RATE + 7, 1300 * RATE), (1301 * RATE, x.shape[1])]
    one, many = both(recording, 4, nominal_voltage=230, phase_error="ia=1", report=False)
    assert_same(one, many)
    assert len(tasks) >= 3 and many.summary["rotation"] == "both"


@pytest.fixture(scope="module")
def survey_file(tmp_path_factory):
    path = tmp_path_factory.mktemp("pieces") / "long.npy"
    np.save(path, supply(1900, dips=[(1100, 200, 0.7)]).T)
    return path, analyze(path, path.parent / "one", rate=RATE, jobs=1, **SINGLE)


@pytest.mark.slow
def test_it_carries_on_after_an_interruption_but_not_with_other_settings(survey_file, tmp_path, monkeypatch):
    path, one = survey_file
    done = []

    def run(self, work, jobs, shared, on_tick):
        for job in jobs:
            if done.append(job.first // RATE) or len(done) in (2, 4):
                raise KeyboardInterrupt
            yield job, piece_worker.measure(job)

    monkeypatch.setattr(workers.Workers, "run", run)
    monkeypatch.setattr(analysis, "SLOW_OPENING_S", 100)
    for dip_pct in (60.0, 90.0):
        with pytest.raises(KeyboardInterrupt):
            analyze(path, tmp_path, rate=RATE, jobs=3, dip_pct=dip_pct, **SINGLE)
    assert_same(one, analyze(path, tmp_path, rate=RATE, jobs=3, **SINGLE))
    assert done == [0, 615, 0, 615, 615, 1215, 1215]


@pytest.mark.slow
def test_an_interrupted_join_leaves_the_pieces_and_no_licence_to_overwrite(
    survey_file, tasks, tmp_path, monkeypatch
):
    (path, one), join = survey_file, pieces.join

    def interrupted(*args):
        join(*args)
        raise KeyboardInterrupt

    monkeypatch.setattr(analysis, "SLOW_OPENING_S", 100)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(pieces, "join", interrupted)
        analyze(path, tmp_path, rate=RATE, jobs=2, **SINGLE)
    measured = len(tasks)
    theirs = shutil.copy(one.directory / "summary.json", tmp_path)
    with pytest.raises(InputError, match="already holds results"):
        analyze(path, tmp_path, rate=RATE, jobs=2, **SINGLE)
    Path(theirs).unlink()
    assert_same(one, analyze(path, tmp_path, rate=RATE, jobs=2, **SINGLE))
    assert len(tasks) == measured


@pytest.mark.slow
@pytest.mark.parametrize("start", [Start.FRESH, Start.FORK])
def test_a_killed_worker_is_replaced_and_progress_reaches_the_end(survey_file, tmp_path, start):
    (path, one), seen, others = survey_file, [], set(multiprocessing.active_children())

    def on_progress(count):
        if count and not any(seen):
            (set(multiprocessing.active_children()) - others).pop().kill()
        seen.append(count)

    run = analysis.Analysis(path, completed({"rate": RATE, "jobs": 2, **SINGLE}, analysis.OPTIONS), start)
    assert_same(one, run.run(tmp_path, on_progress))
    assert seen[-1] == 1900 * RATE


@pytest.mark.slow
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_the_command_takes_its_workers_with_it_and_carries_on(survey_file, tmp_path, number):
    path, one = survey_file
    line = [sys.executable, "-m", "gnuradio.powerquality", "analyze", path, "--out", tmp_path, "--jobs=2"]
    line += [
        f"--rate={RATE}",
        "--channels=va,ia",
        "--nominal-voltage=230",
        "--nominal-freq=50",
        "--no-report",
    ]
    process = subprocess.Popen(line, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True)
    while process.poll() is None and not list(tmp_path.glob(".pieces/*/progress")):
        time.sleep(0.01)
    process.send_signal(number)
    errors = process.communicate(timeout=30)[1]  # a worker holds the pipe until it has ended
    assert errors.strip() == "gr-powerquality: interrupted" * (number != signal.SIGKILL)
    subprocess.run(line, check=True, stdout=subprocess.DEVNULL, timeout=90)
    assert_same(one, ResultsFolder(tmp_path))


def test_an_interrupted_report_names_the_command_that_makes_it(tmp_path, monkeypatch, capsys):
    def interrupted(_):
        raise KeyboardInterrupt

    np.save(tmp_path / "x.npy", supply(2))
    line = ["analyze", str(tmp_path / "x.npy"), "--out", str(tmp_path / "a b"), f"--rate={RATE}"]
    monkeypatch.setattr(analysis.Report, "write", interrupted)
    with pytest.raises(SystemExit, match="1"):
        cli.main([*line, "--channels=va,ia"])
    assert capsys.readouterr().err.endswith(f"gr-powerquality report '{tmp_path}/a b'\n")
    assert ResultsFolder(tmp_path / "a b").summary["finished"]


@pytest.mark.slow
def test_a_script_needs_no_main_guard(survey_file, tmp_path):
    path, one = survey_file
    (tmp_path / "script.py").write_text(
        "import numpy\nfrom gnuradio import powerquality\nprint('once')\n"
        f"powerquality.analyze(numpy.load({str(path)!r}), 'out', rate={RATE}, jobs=2, **{SINGLE})\n"
    )
    ran = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, timeout=90)
    assert (ran.stdout, ran.stderr) == (b"once\n", b"")
    assert_close(events_in(one.directory), events_in(tmp_path / "out"), "events")


@pytest.mark.slow
def test_a_dask_cluster_with_two_workers(survey_file, tmp_path):
    distributed = pytest.importorskip("distributed")
    path, one = survey_file
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": str(tmp_path)}
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, scheduler_port=0, **options) as cluster:
        assert_same(one, analyze(path, rate=RATE, scheduler=cluster.scheduler_address, **SINGLE))


def test_a_file_that_grows_is_measured_as_it_was_opened_and_one_that_shrinks_is_refused(
    tasks, tmp_path, monkeypatch
):
    monkeypatch.setattr(analysis, "SLOW_OPENING_S", 100)
    monkeypatch.setenv("HOME", str(tmp_path))
    path, frames = tmp_path / "log.f32", supply(390, dips=[(370, 20, 0.5)]).T
    frames[: 380 * RATE].tofile(path)
    options = {"rate": RATE, "format": "f32", "channel_count": 2, "start": "2026-01-05T01:54:50Z", "jobs": 2}
    run = analysis.Analysis(path, completed(options | SINGLE, analysis.OPTIONS))
    frames.tofile(path)
    (dip,) = events_in(run.run(Path("~/grown")).directory)
    assert (len(tasks), dip["kind"], dip["complete"]) == (2, "dip", 0)
    assert dip["duration_s"] == pytest.approx(10, abs=0.03)
    frames[: 350 * RATE].tofile(path)
    with pytest.raises(InputError, match="became shorter"):
        run.run(tmp_path / "shrunk")


@pytest.mark.slow
def test_all_pieces_of_a_growing_file_lose_the_offsets_that_were_found_at_first(tasks, tmp_path, monkeypatch):
    monkeypatch.setattr(analysis, "SLOW_OPENING_S", 100)
    path, frames = tmp_path / "log.f32", supply(1000).T + np.float32([100, 0])
    frames[380 * RATE :] += np.float32([200, 0])
    frames[: 380 * RATE].tofile(path)
    options = {"rate": RATE, "format": "f32", "channel_count": 2, "start": "2026-01-05T01:54:50Z", "jobs": 2}
    run = analysis.Analysis(path, completed(options | SINGLE | {"offset": "auto"}, analysis.OPTIONS))
    frames.tofile(path)
    np.testing.assert_allclose(run.run(tmp_path / "out").table("3s")["va_rms"], 230, rtol=0.025)
    assert len(tasks) == 2


@pytest.mark.slow
@pytest.mark.parametrize("start", [Start.FRESH, Start.FORK])
def test_a_job_that_kills_its_workers_or_raises(start):
    assert list(workers.Workers(2, None, start).run(os._exit, [1], [])) == [(1, None)]
    with pytest.raises(ValueError, match="literal"):
        list(workers.Workers(2, None, start).run(int, ["1", "x", "3"], []))


@pytest.mark.slow
def test_a_process_that_the_caller_starts_meanwhile_is_left_alone():
    theirs = multiprocessing.get_context("spawn").Process(target=time.sleep, args=(30,))
    for _ in workers.Workers(1, None).run(abs, [1], []):
        theirs.start()
    theirs.join(0.3)
    survived = theirs.is_alive()
    theirs.kill()
    assert survived


def test_what_cannot_be_divided_says_so():
    def note(**options):
        options = completed({"rate": RATE, **SINGLE, **options}, analysis.OPTIONS)
        return analysis.Analysis(supply(2), options).workers_note

    assert note() == note(jobs=1) == ""
    assert "no 10-minute tick" in note(jobs=2) and "--track" in note(jobs=2, track="ipdft")
    for bad in ({"jobs": 0}, {"jobs": "many"}, {"jobs": 2, "scheduler": "unused"}):
        with pytest.raises(InputError, match="jobs"):
            note(**bad)


def test_a_week_is_cut_after_ticks_into_equal_pieces():
    week = ArrayRecording(np.broadcast_to(np.float32(0), (6, 7 * 86_400 * RATE)), RATE)
    assert piece_plan.seams(week, 4) == [(7200 * k + 15) * RATE for k in range(1, 84)]
    assert piece_plan.useful_workers(week, 6, 4) == 4
