# SPDX-License-Identifier: GPL-3.0-or-later
"""``monitor --web`` and ``demo --live``, as processes."""

import contextlib
import signal
import socket

import numpy as np
import psutil
import pytest
from gnuradio.powerquality.diagnosis import Explainer
from gnuradio.powerquality.estimators import WaveletDetector
from gnuradio.powerquality.meter import Meter
from gnuradio.powerquality.records import Event
from gnuradio.powerquality.results import ResultsFolder
from gnuradio.powerquality.signals import feeder
from helpers import assert_refused, command
from live_rig import Converter, Monitor, free_port, wait_until
from serving import now, port_in, serving

pytest.importorskip("aiohttp")
pytest.importorskip("gnuradio.gr")
SOURCE = "--raw", "-", "--rate", 3200, "--nominal-voltage", 230


def sine(t):
    return 230 * np.sqrt(2) * np.sin(2 * np.pi * 50 * t)


def reaches(port, state):
    return wait_until(lambda: (answer := now(port))["state"] == state and answer, state)


def has_gone(process):
    with contextlib.suppress(psutil.NoSuchProcess):
        return process.status() == psutil.STATUS_ZOMBIE
    return True


@pytest.mark.slow
def test_a_port_in_use_is_told_before_anything_is_measured(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        result = command("monitor", *SOURCE, "--out", tmp_path / "site", "--web", port, input="")
    assert_refused(result, str(port), "in use", "--web")
    assert not (tmp_path / "site").exists()


def test_the_server_is_restarted_costs_no_sample_and_ends_with_a_killed_monitor(tmp_path):
    (config := tmp_path / "site.toml").write_text('web = 0\nlimits = "en50160"\n')
    with Monitor(*SOURCE, "--out", tmp_path, "--config", config) as monitor, contextlib.ExitStack() as stack:
        monitor.expect("Live page")
        port, parent = port_in(monitor.text), psutil.Process(monitor.process.pid)
        stack.enter_context(Converter(monitor.send, sine, 3200))
        wait_until(parent.children)[0].kill()
        monitor.expect("starts again in 1 s")
        for _ in range(50):
            stack.enter_context(socket.create_connection(("127.0.0.1", port), 10)).sendall(b"GET /api/no")
        answer = reaches(port, "live")
        assert answer["row"]["va_rms"] == pytest.approx(230, abs=0.05)
        assert {limit["standard"][:8] for limit in answer["limits"]} == {"EN 50160"}
        (child,) = parent.children()
        assert child.nice() > parent.nice()
        assert not [part.path for part in child.memory_maps() if "libgnuradio" in part.path]
        monitor.end(signal.SIGKILL, -signal.SIGKILL)
        wait_until(lambda: has_gone(child))
    folder = ResultsFolder(tmp_path)
    assert not folder.summary["gaps"] and not folder.table("200ms")["flag"].any()
    assert folder.summary["source"]["judged_by"] == {"limits": ["en50160"]}


@pytest.mark.slow
def test_serve_follows_a_monitor_through_silence_a_kill_a_restart_and_an_overwrite(tmp_path):
    line = *SOURCE, "--out", tmp_path / "site"
    with serving(tmp_path / "site") as server:
        with Monitor(*line) as monitor:
            with Converter(monitor.send, sine, 3200):
                reaches(server.port, "live")
            before_s = reaches(server.port, "silent")["duration_s"]
        reaches(server.port, "stale")
        for extra in ([], ["--overwrite"]):
            with Monitor(*line, *extra) as monitor:
                monitor.expect("no samples are arriving")
                with Converter(monitor.send, sine, 3200):
                    answer = reaches(server.port, "live")
                    assert (answer["waveform"]["t0"] > before_s + 3) == (not extra)
                monitor.end(signal.SIGTERM)
            reaches(server.port, "finished")


@pytest.mark.slow
def test_the_live_demo_prints_its_address_and_explains_a_fault_within_ten_seconds(tmp_path):
    port = free_port()
    result = command("demo", "--live", "--web", port, "--duration", 10, cwd=tmp_path)
    assert result.returncode == 0 and port_in(result.stdout) == port, result.stderr
    assert "Phase A to earth fault, downstream" in result.stdout


@pytest.mark.slow
def test_the_demo_s_events_are_explained_as_what_they_are():
    rate = feeder.SAMP_RATE
    meter = Meter(rate, channels=feeder.CHANNELS, explainer=Explainer, transient_detector=WaveletDetector)
    results = [
        r
        for first in range(0, 120, 10)
        for r in meter.process(feeder.feeder_samples(first * rate, 10 * rate))
    ]
    events = [result for result in results if isinstance(result, Event) and not result.open]
    told = {(round(event.t_s), event.cause, event.fault_phases, event.direction) for event in events}
    assert told == {
        (7, "fault", "a", "downstream"),
        (28, "motor_start", "", "downstream"),
        (52, "fault", "bc", "upstream"),
        (82, "capacitor_switching", "", "upstream"),
        (110, "fault", "c", "downstream"),
    }
