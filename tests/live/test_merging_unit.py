# SPDX-License-Identifier: GPL-3.0-or-later
"""Live 9-2LE capture, on a veth pair inside a network namespace of the test's own."""

import os
import pickle
import signal
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import recording
from live_rig import Monitor, running
from recording_files import sv_counts, sv_frame

pytest.importorskip("gnuradio.gr")
from gnuradio.powerquality.recordings import open_recording
from gnuradio.powerquality.records import Flag, parse_time
from gnuradio.powerquality.results import ResultsFolder

LINK = "ip link add name unit type veth peer name bus && ip link set unit up && ip link set bus up"
SENDER = """
import pickle, socket, sys, time
port, packets = socket.socket(socket.AF_PACKET, socket.SOCK_RAW), pickle.load(sys.stdin.buffer)
port.bind(("unit", 0))
began = time.monotonic()
for t_s, frame in packets:
    if (early := began + t_s - time.monotonic()) > 0.002:
        time.sleep(early)
    port.send(frame)
"""


@pytest.fixture
def inside(need):
    """The words that run a program in the namespace."""
    need("unshare", "nsenter", "ip")
    as_root = os.geteuid() == 0
    line = "unshare", "-n" if as_root else "-Urn", "sh", "-c", f"{LINK} && echo ready && exec cat"
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with running(*line, **pipes) as holder:
        if holder.stdout.readline() != b"ready\n":
            pytest.skip(
                f"no network namespace with a veth pair may be made here: {holder.stderr.read().decode()}"
            )
        yield ["nsenter", "-t", str(holder.pid), "-n", *([] if as_root else ["-U", "--preserve-credentials"])]


def send(inside, packets):
    subprocess.run(
        [*inside, sys.executable, "-c", SENDER], input=pickle.dumps(packets), check=True, timeout=60
    )


def test_a_real_merging_unit_s_frames_give_what_its_capture_file_gives(tmp_path, inside):
    dpkt = pytest.importorskip("dpkt")
    path, _ = recording("sv/merging_unit_9-2le.pcapng")
    with path.open("rb") as file:
        captured = [(float(t), frame) for t, frame in dpkt.pcapng.Reader(file) if len(frame) <= 1514]
    with Monitor(
        "--sampled-values", "bus", "--duration", 2, "--no-report", "--out", tmp_path, prefix=inside
    ) as monitor:
        monitor.expect("listening")
        send(inside, [(t - captured[0][0], frame) for t, frame in captured[:8200]])
        monitor.wait()
    summary, expected = ResultsFolder(tmp_path).summary, open_recording(path).read(0, 8000).astype(float)
    measured = [summary["channels"][role]["rms"] for role in ("ia", "ib", "ic", "va", "vb", "vc")]
    assert measured == pytest.approx(np.sqrt(np.mean(expected**2, axis=1))[[0, 1, 2, 4, 5, 6]], rel=1e-6)
    assert summary["gaps"] == [] and summary["frequency_hz"] == pytest.approx(50, abs=0.002)


def test_stream_choice_quality_gaps_and_malformed_frames(tmp_path, inside):
    counts, packets = sv_counts(4000, 2.6), []
    for n in range(0, len(counts), 4):
        counters = (1000 + n + np.arange(4)) % 4000
        packets.append((n / 4000, sv_frame(counters, counts[n : n + 4] // 2, "OTHER", 0x4001)))
        frame = sv_frame(counters, counts[n : n + 4], "WANTED", vlan=True, quality=int(n == 8400))
        if not 5200 <= n < 5332:
            packets.append((n / 4000, frame))
        if n == 2000:
            packets.append((n / 4000, frame[:70]))

    def monitor(name, *options):
        return Monitor(
            "--sampled-values", "bus", *options, "--no-report", "--out", tmp_path / name, prefix=inside
        )

    with (
        monitor("chosen", "--stream", "WANTED") as chosen,
        monitor("undecided") as undecided,
        monitor("slow", "--stream", "0x4001", "--rate", 4800) as wrong_rate,
    ):
        for each in (chosen, undecided, wrong_rate):
            each.expect("listening")
        send(inside, packets)
        assert "OTHER (0x4001), WANTED (0x4000)" in undecided.wait(status=2)
        assert "4000 S/s, not 4800" in wrong_rate.wait(status=2)
        chosen.end(signal.SIGTERM)

    summary = ResultsFolder(tmp_path / "chosen").summary
    assert summary["gaps"] == [[1.3, 0.033]] and summary["channels"]["va"]["missing"] == 4
    assert parse_time(summary["start_time"]) % 10**9 == 250_000_000  # smpCnt 1000, on a global clock
    assert all(words in " ".join(summary["warnings"]) for words in ("as invalid", "1 malformed packet was"))
    table = pd.read_csv(tmp_path / "chosen/200ms.csv")
    assert table.va_rms.dropna().to_numpy() == pytest.approx(counts[:, 4].std() / 100, rel=1e-3)
    assert (table.flag & int(Flag.MISSING) > 0).sum() in (2, 3)
    assert pd.read_csv(tmp_path / "chosen/events.csv").empty


def test_six_channels_beside_a_test_set(tmp_path, inside):
    counts, packets = sv_counts(4000, 2.6)[:, [0, 1, 2, 4, 5, 6]], []
    for n in range(0, len(counts), 4):
        counters = (n + np.arange(4)) % 4000
        if not 3000 < n < 5000:
            packets.append((n / 4000, sv_frame(counters, counts[n : n + 4] // 2, simulated=True)))
        packets.append((n / 4000, sv_frame(counters, counts[n : n + 4])))
    options = "--sampled-values", "bus", "--duration", 2, "--no-report", "--out", tmp_path
    with Monitor(*options, prefix=inside) as monitor:
        monitor.expect("listening")
        send(inside, packets)
        monitor.wait()
    folder = ResultsFolder(tmp_path)
    measured = {role: channel["rms"] for role, channel in folder.summary["channels"].items()}
    expected = dict.fromkeys(("va", "vb", "vc"), 230) | dict.fromkeys(("ia", "ib", "ic"), 10)
    assert measured == pytest.approx(expected, rel=1e-4) and folder.events() == []
    assert all(words in " ".join(folder.summary["warnings"]) for words in ("I3U3", "simulated) are not"))


def test_the_interface_is_promiscuous_while_it_listens(tmp_path, inside):
    """Only that lifts a card's VLAN filter. A veth pair has none, so the mode itself is what can be seen."""

    def link():
        line = [*inside, "ip", "-d", "link", "show", "bus"]
        return subprocess.run(line, capture_output=True, text=True, check=True, timeout=20).stdout

    with Monitor("--sampled-values", "bus", "--out", tmp_path, prefix=inside) as monitor:
        monitor.expect("listening")
        assert "promiscuity 1" in link()
    assert "promiscuity 0" in link()
