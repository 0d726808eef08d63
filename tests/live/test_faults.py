# SPDX-License-Identifier: GPL-3.0-or-later
"""What goes wrong in months of running, done to a real ``monitor`` process."""

import contextlib
import json
import os
import resource
import signal
import socket
import time

import numpy as np
import pandas as pd
import pytest
import soundfile
from helpers import assert_refused, command, mains
from live_rig import Converter, Monitor, frames, free_port, pulse_environment, pulse_playing, wait_until

pytest.importorskip("gnuradio.gr")
from gnuradio.powerquality.records import Flag, parse_time
from gnuradio.powerquality.results import ResultsFolder

RATE = 8000
SETTINGS = "--rate", RATE, "--nominal-voltage", 230, "--nominal-freq", 50, "--no-report"
PIPE = "--raw", "-", *SETTINGS


def supply(t):
    return 230 * np.sqrt(2) * np.sin(2 * np.pi * 50.07 * t)


def rows(folder):
    return ResultsFolder(folder).table("200ms") if (folder / "200ms.csv").exists() else []


def wait_for_rows(folder, more):
    wanted = len(rows(folder)) + more
    wait_until(lambda: len(rows(folder)) >= wanted, f"{wanted} rows")


def gaps_and_nothing_else(folder, level=230):
    """The gaps, each of which must flag a value and make no event or wrong value."""
    gaps, table = json.loads((folder / "summary.json").read_text())["gaps"], pd.read_csv(folder / "200ms.csv")
    assert pd.read_csv(folder / "events.csv").empty
    assert table.va_rms.to_numpy() == pytest.approx(level, rel=1e-3)
    assert all(table.flag[table.t_s > t_s + length + 0.01].iloc[0] & Flag.MISSING for t_s, length in gaps)
    assert (table.flag == 0).sum() >= len(table) - 2 * len(gaps)
    return gaps


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_ends_it_at_once_with_everything_written(tmp_path, number):
    x = mains(RATE, 3.5)
    x[:, 3 * RATE :] *= 0.5
    with Monitor(*PIPE, "--comtrade", "--mqtt", f"127.0.0.1:{free_port()}", "--out", tmp_path) as monitor:
        monitor.send(frames(x))
        monitor.expect("dip began")
        began = time.monotonic()
        monitor.end(number)  # with the pipe stalled, and the broker dead
        assert time.monotonic() - began < 2
    folder = ResultsFolder(tmp_path)
    assert folder.summary["finished"] and folder.summary["channels"]["va"]["samples"] == x.size
    dip = pd.read_csv(tmp_path / "events.csv").query("kind == 'dip'").iloc[0]
    assert (dip.t_s, dip.duration_s, dip.complete) == pytest.approx((3, 0.5, 0), abs=0.025)
    assert len(list(tmp_path.glob("comtrade/*_dip.cfg"))) == 1


def test_a_signal_ends_the_wait_for_a_source(tmp_path):
    with Monitor("--raw", f"tcp://127.0.0.1:{free_port()}", *SETTINGS, "--out", tmp_path / "out") as monitor:
        monitor.expect("refused; trying again")
        monitor.end(signal.SIGTERM)
    assert not (tmp_path / "out").exists()


def test_a_kill_loses_under_three_seconds_and_a_restart_marks_the_gap(tmp_path):
    with Monitor(*PIPE, "--out", tmp_path) as monitor, Converter(monitor.send, supply, RATE) as converter:
        wait_for_rows(tmp_path, 10)
        assert_refused(command("monitor", *PIPE, "--out", tmp_path, input=""), "another run")
        assert len(pd.read_csv(tmp_path / "200ms.csv")) >= 10  # while it is being written
        # What is on disk at each moment is what a kill would leave.
        behind, until = [], converter.t_s + 2
        wait_until(lambda: behind.append(converter.t_s - rows(tmp_path)["t_s"][-1]) or converter.t_s > until)
        killed_s = converter.t_s
        monitor.end(signal.SIGKILL, -signal.SIGKILL)
    first = ResultsFolder(tmp_path)
    assert max(behind) < 3 and killed_s - first.duration_s < 3 and not first.summary["finished"]

    with (
        Monitor(*PIPE, "--out", tmp_path, "--duration", 1) as monitor,
        Converter(monitor.send, supply, RATE) as again,
    ):
        assert "Carrying on" in monitor.wait()
    ((t_s, length),) = gaps_and_nothing_else(tmp_path)
    assert (t_s, t_s + length) == pytest.approx((first.duration_s, again.began - converter.began), abs=0.2)


def test_dropped_samples_and_a_stall_are_gaps_and_not_dips(tmp_path):
    with Monitor(*PIPE, "--out", tmp_path) as monitor, Converter(monitor.send, supply, RATE) as converter:
        wait_for_rows(tmp_path, 5)
        lost = []
        for has_lasted in (
            lambda: converter.lost > 0.7 * RATE,
            lambda: "no samples are arriving" in monitor.text,
        ):
            converter.losing = True
            wait_until(has_lasted)
            converter.losing = False
            wait_for_rows(tmp_path, 12)
            lost.append(converter.lost / RATE - sum(lost))
        assert "samples are arriving\n" in monitor.end(signal.SIGTERM)
    assert [length for _, length in gaps_and_nothing_else(tmp_path)] == pytest.approx(lost, abs=0.1)


# Setting the machine's own clock is not for a test, so the monitor gets one that a file sets.
SETTABLE_CLOCK = """
import os, time
from gnuradio.powerquality.cli import main
true_ns, steps = time.time_ns, os.environ["STEPS"]
time.time_ns = lambda: true_ns() + sum(map(int, os.listdir(steps))) * 10**9
main()
"""


def test_steps_of_the_system_clock_are_marked_and_followed(tmp_path):
    steps, out, year = tmp_path / "steps", tmp_path / "out", 365 * 86_400
    steps.mkdir()
    options = {"program": ("-c", SETTABLE_CLOCK), "env": os.environ | {"STEPS": str(steps)}}
    with Monitor(*PIPE, "--out", out, **options) as monitor, Converter(monitor.send, supply, RATE):
        for step_s in (year, -3600):
            wait_for_rows(out, 8)
            (steps / str(step_s)).touch()
        wait_until(lambda: not pd.read_csv(out / "200ms.csv").time.is_monotonic_increasing)
        ended = time.time()
        monitor.end(signal.SIGTERM)
    assert [length for _, length in gaps_and_nothing_else(out)] == pytest.approx([year, 0], abs=0.01)
    table = pd.read_csv(out / "200ms.csv")
    assert table.t_s.is_monotonic_increasing
    assert parse_time(table.time.iloc[-1]) / 1e9 == pytest.approx(ended + year - 3600, abs=1)


def test_a_source_at_another_rate_is_named(tmp_path):
    # 7350 is to 8000 as 44 100 is to 48 000.
    with Monitor(*PIPE, "--out", tmp_path) as monitor, Converter(monitor.send, supply, 7350, period_s=0.02):
        monitor.expect("every frequency reads")
        monitor.end(signal.SIGTERM)
    warning = next(text for text in ResultsFolder(tmp_path).summary["warnings"] if "delivers" in text)
    assert float(warning.split("about ")[1].split()[0]) == pytest.approx(7350, rel=0.02)
    assert "not 8000" in warning and "too high" in warning


def test_a_full_disk_is_said_once_and_writing_goes_on_when_there_is_room(tmp_path):
    with Monitor(*PIPE, "--start", "2025-01-01T00:00:00", "--comtrade", "--out", tmp_path) as monitor:
        monitor.send(frames(mains(RATE, 3)))
        wait_for_rows(tmp_path, 5)
        # A limit on the size of files fails writes as a full disk does, and needs no privilege.
        usual = resource.prlimit(monitor.process.pid, resource.RLIMIT_FSIZE)
        resource.prlimit(monitor.process.pid, resource.RLIMIT_FSIZE, (4000, usual[1]))
        monitor.send(frames(np.hstack([mains(RATE, 5), mains(RATE, 0.2, rms=100), mains(RATE, 4.8)])))
        for words in ("no room to write", "dip on va", "a waveform could not be written"):
            monitor.expect(words)
        assert all(path.read_bytes().endswith(b"\n") for path in tmp_path.glob("*.csv"))
        resource.prlimit(monitor.process.pid, resource.RLIMIT_FSIZE, usual)
        monitor.expect("no rows were lost")
        assert monitor.end().count("no room to write") == 1
    assert pd.read_csv(tmp_path / "200ms.csv").t_s.to_numpy() == pytest.approx(
        0.2 * np.arange(1, 66), abs=1e-3
    )
    assert "dip" in set(pd.read_csv(tmp_path / "events.csv").kind)
    assert not list(tmp_path.glob("comtrade/*")) and not list(tmp_path.rglob(".*"))


def test_malformed_packets_are_counted_and_skipped(tmp_path):
    port = free_port(socket.SOCK_DGRAM)
    with Monitor("--raw", f"udp://:{port}", *SETTINGS, "--duration", 2, "--out", tmp_path) as monitor:
        monitor.expect("listening on 127.0.0.1")
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            for number, part in enumerate(np.split(supply(np.arange(2 * RATE) / RATE), 40)):
                sender.sendto(frames(part), ("127.0.0.1", port))
                if junk := {5: b"x", 15: b"not samples", 35: bytes(1001)}.get(number):
                    sender.sendto(junk, ("127.0.0.1", port))
        monitor.wait()
    assert gaps_and_nothing_else(tmp_path) == []
    assert any("3 malformed packets" in text for text in ResultsFolder(tmp_path).summary["warnings"])


def test_a_sound_server_that_vanishes_is_waited_for(tmp_path_factory, need):
    need("pulseaudio", "paplay", "pactl")
    home = tmp_path_factory.mktemp("pa")  # a socket's path must be short
    wav, out, environment = home / "in.wav", home / "out", pulse_environment(home)
    soundfile.write(wav, np.tile(mains(48_000, 1, rms=0.5, phases=2), 60).T, 48_000, "PCM_16")
    line = "--audio", "pulse", "--channels", "va,ia", "--scale", 460, "--out", out
    with contextlib.ExitStack() as first_server, contextlib.ExitStack() as rest:
        first_server.enter_context(pulse_playing(home, wav))
        monitor = rest.enter_context(Monitor(*line, env=environment))
        too_fast = command(
            "monitor", "--audio", "pulse", "--rate", 900_000, "--out", home / "x", env=environment
        )
        assert_refused(too_fast, "not 900000", "scale every frequency")
        wait_for_rows(out, 5)
        first_server.close()
        monitor.expect("opening it again")
        with pulse_playing(home, wav):
            monitor.expect("samples were lost")
            wait_for_rows(out, 10)
            monitor.end(signal.SIGTERM)
    table = pd.read_csv(out / "200ms.csv")
    assert ResultsFolder(out).summary["gaps"]
    assert table[table.flag == 0][["va_rms", "ia_rms", "f_hz"]].tail(3).median().tolist() == pytest.approx(
        [230, 230, 50], rel=1e-3
    )
