# SPDX-License-Identifier: GPL-3.0-or-later
"""No output, library or hang may stop the measuring in silence."""

import fcntl
import json
import os
import signal
import socket
import subprocess
import sys
import time

import numpy as np
import pytest
from helpers import mains
from live_rig import UNPACKED, Monitor, frames, free_port, running, wait_until

pytest.importorskip("gnuradio.gr")
from gnuradio.powerquality.results import ResultsFolder

RATE = 1600
STREAM = "--raw", "-", "--rate", RATE, "--start", "2025-01-01", "--no-report"


def with_change(code):
    return "-c", f"import time\n{code}\nfrom gnuradio.powerquality.cli import main\nmain()"


def test_a_stalled_standard_output_costs_no_sample_and_sigterm_still_ends_it(tmp_path):
    unread, pipe = os.pipe()
    fcntl.fcntl(pipe, fcntl.F_SETPIPE_SZ, 4096)
    os.write(pipe, bytes(4096))
    x = mains(RATE, 40) * np.where(np.arange(40 * RATE) % RATE // (RATE // 10) == 5, 0.5, 1)
    line = [sys.executable, "-m", "gnuradio.powerquality", "monitor", *STREAM, "--out", tmp_path]
    with running(*line, stdin=subprocess.PIPE, stdout=pipe, stderr=pipe) as process:
        process.stdin.write(frames(x))
        process.stdin.flush()
        wait_until(lambda: (tmp_path / "events.csv").exists() and len(ResultsFolder(tmp_path).events()) >= 39)
        process.send_signal(signal.SIGTERM)
        assert process.wait(20) == 0
    os.close(pipe), os.close(unread)
    summary = ResultsFolder(tmp_path).summary
    assert (summary["finished"], summary["duration_s"], summary["gaps"]) == (True, 40, [])


def test_lines_that_nobody_reads_are_counted_not_kept(monkeypatch):
    from gnuradio.powerquality.cli._console import MOST_WAITING, Console

    reader, writer = os.pipe()
    with open(reader) as unread, open(writer, "w") as out:
        monkeypatch.setattr(sys, "stdout", out)
        console = Console("UTC")
        console.write("x" * 100_000)  # more than the pipe holds
        wait_until(lambda: console._busy)
        console.write(*map(str, range(MOST_WAITING + 7)))
        assert [unread.readline()[:12] for _ in range(3)] == ["x" * 12, "(7 lines wer", "7\n"]


@pytest.mark.parametrize(
    "method", ["live.broker.Broker.open", "live.reader.FeedReader.take", "blocks._sink.Publisher.start"]
)
def test_an_error_at_the_start_ends_the_run_with_one_line(tmp_path, method):
    module, owner, name = method.rsplit(".", 2)
    code = f"from gnuradio.powerquality.{module} import {owner}\n"
    code += f"def broken(*_): raise OSError('no luck')\n{owner}.{name} = broken"
    arguments = *STREAM, "--out", tmp_path, "--mqtt", f"mqtt://127.0.0.1:{free_port()}"
    with Monitor(*arguments, program=with_change(code)) as monitor:
        monitor.send(frames(mains(RATE, 2)))
        said = monitor.wait(1)
    assert said.endswith("gr-powerquality: no luck\n") and "Traceback" not in said


def test_in_a_script_too_an_error_in_start_ends_the_flowgraph():
    code = """
from gnuradio import gr, powerquality
class failing(powerquality.pq_meter):
    def start(self):
        raise OSError("no luck")
top = gr.top_block()
top.connect(powerquality.grid_source(wiring="single"), failing(10240, wiring="single"))
top.run()
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=60)
    assert (done.returncode, done.stderr) == (1, "gr-powerquality: failing stopped: no luck\n")


def test_it_publishes_with_the_distributions_own_paho(tmp_path, need):
    need("mosquitto")
    if not (found := list(UNPACKED.parent.glob("**/dist-packages/paho"))):
        pytest.skip("python3-paho-mqtt is not unpacked")
    import paho.mqtt.subscribe

    port, environment = free_port(), os.environ | {"PYTHONPATH": str(found[0].parent)}
    code = f"import paho.mqtt; assert paho.mqtt.__file__.startswith({str(found[0])!r})"
    arguments = *STREAM, "--out", tmp_path, "--mqtt", f"mqtt://127.0.0.1:{port}"
    with (
        running("mosquitto", "-p", port),
        Monitor(*arguments, program=with_change(code), env=environment) as monitor,
    ):
        monitor.send(frames(mains(RATE, 7)))
        monitor.expect(": connected")
        assert (
            paho.mqtt.subscribe.simple("powerquality/status", hostname="127.0.0.1", port=port).payload
            == b"online"
        )
        assert "not delivered" not in monitor.end()
    assert json.loads((tmp_path / "summary.json").read_text())["duration_s"] == 7


@pytest.mark.parametrize("hangs", ["meter.Meter.process", "live.byte_streams.ByteFeed.read"])
def test_the_watchdog_is_fed_while_it_waits_and_not_when_it_hangs(tmp_path, hangs):
    module, owner, name = hangs.rsplit(".", 2)
    code = f"""
import os
from gnuradio.powerquality.{module} import {owner}
works = {owner}.{name}
{owner}.{name} = lambda *args: time.sleep(600) if os.path.exists({str(tmp_path / "hang")!r}) else works(*args)
"""
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(address := f"\0gr-powerquality-test-{os.getpid()}")
        systemd.settimeout(30)
        environment = os.environ | {"NOTIFY_SOCKET": "@" + address[1:], "WATCHDOG_USEC": "1000000"}
        with Monitor(
            *STREAM, "--out", tmp_path / "out", program=with_change(code), env=environment
        ) as monitor:
            assert systemd.recv(100) == b"READY=1"
            monitor.send(frames(mains(RATE, 2)))
            monitor.expect("no samples are arriving")
            systemd.setblocking(False)
            with pytest.raises(BlockingIOError):
                while True:
                    assert systemd.recv(100) == b"WATCHDOG=1"
            systemd.settimeout(30)
            assert systemd.recv(100) == b"WATCHDOG=1"

            (tmp_path / "hang").touch()
            monitor.send(frames(mains(RATE, 2)))
            systemd.settimeout(1.5)
            deadline = time.monotonic() + 30
            with pytest.raises(TimeoutError):
                while time.monotonic() < deadline:
                    systemd.recv(100)
