# SPDX-License-Identifier: GPL-3.0-or-later
"""Samples as lines of text, from a pseudo-terminal, a file and sockets of the test's own."""

import array
import fcntl
import os
import pty
import socket

import numpy as np
import pytest
from live_rig import free_port, wait_until

pytest.importorskip("gnuradio.gr")
from gnuradio import powerquality
from gnuradio.powerquality import cli
from gnuradio.powerquality.errors import InputError
from gnuradio.powerquality.live.byte_streams import PathFeed
from gnuradio.powerquality.live.sockets import TcpServerFeed, UdpFeed
from gnuradio.powerquality.results import ResultsFolder

RATE = 2000
T = np.arange(4 * RATE) / RATE
COUNTS = np.round(2048 + 2**0.5 * np.array([[1000], [200]]) * np.sin(2 * np.pi * 50 * T))
BANNER = b"\xfe\x00\x92ets Jun  8 2016 00:22:57\r\nrst:0x1 (POWERON_RESET),boot:0x13\r\nlen:1184\r\n\r\n"


def printed(form, count=400):
    return [form.format(v=int(v), i=int(i)).encode() for v, i in COUNTS.T[:count]]


def heard(feed, send, data, size):
    """Sends ``data`` in pieces of ``size``, reading each before the next."""
    pieces = []
    for at in range(0, len(data), size):
        send(data[at : at + size])
        pieces += feed.read()
    while more := feed.read():
        pieces += more
    return np.hstack([piece.samples for piece in pieces])


@pytest.fixture
def port():
    ours, theirs = pty.openpty()
    yield ours, theirs
    os.close(ours)
    os.close(theirs)


@pytest.mark.parametrize(
    ("form", "names"),
    [("V:{v},I:{i}\r\n", "VI"), ("{v} {i}\n", "01"), ("{v},{i}\r", "01"), (">V:{v}\n>I:{i}\n", "VI")],
)
@pytest.mark.parametrize("size", [7, 1000])
def test_a_serial_port_with_a_banner_and_garbled_lines(port, form, names, size):
    lines, expected = printed(form), COUNTS[:, :400].copy()
    lines[100] = lines[100][:3] + b"\xff" + lines[100][4:]
    if form.startswith(">"):
        expected[0, 100] = np.nan
    else:
        lines[200] = lines[200].rstrip()  # runs into the next line
        expected[:, [100, 200, 201]] = np.nan
    feed = PathFeed(os.ttyname(port[1]), "text", 2)
    feed.open()
    samples = heard(feed, lambda data: os.write(port[0], data), BANNER + b"".join(lines), size)
    feed.close()
    assert np.array_equal(samples, expected, equal_nan=True)
    assert [channel.name for channel in feed.channels] == list(names) and feed.malformed >= 1


def test_a_port_that_is_opened_inside_a_number(port):
    feed = PathFeed(os.ttyname(port[1]), "text", 2)
    feed.open()
    samples = heard(feed, lambda data: os.write(port[0], data), b"".join(printed("{v},{i}\n"))[2:], 1000)
    feed.close()
    assert np.array_equal(samples, COUNTS[:, 1:400])


@pytest.mark.parametrize("baud", [115200, 250000])
def test_the_block_sets_the_baud_rate(port, baud):
    def speed():
        fields = array.array("I", [0] * 11)
        fcntl.ioctl(port[1], 0x802C542A, fields)  # TCGETS2
        return fields[10]

    source = powerquality.raw_source(os.ttyname(port[1]), RATE, format="text", baud=baud)
    source.start()
    try:
        wait_until(lambda: speed() == baud, speed)
    finally:
        source.stop()


@pytest.mark.parametrize("kind", ["tcp-listen", "udp"])
def test_sockets(kind):
    place = "127.0.0.1", free_port()
    address = f"{kind}://{place[0]}:{place[1]}"
    feed = UdpFeed(address, "text", 2, False) if kind == "udp" else TcpServerFeed(address, "text", 2)
    feed.open()
    lines = printed("V:{v:04},I:{i}" + "\n" * (kind != "udp"))
    with socket.socket(type=socket.SOCK_DGRAM if kind == "udp" else socket.SOCK_STREAM) as sender:
        sender.connect(place)
        samples = heard(feed, sender.send, b"".join(lines), len(lines[0]) if kind == "udp" else 50)
    feed.close()
    assert np.array_equal(samples, COUNTS[:, :400])


def test_noise_gets_advice_and_no_memory(port, caplog):
    feed = PathFeed(os.ttyname(port[1]), "text", 1)
    feed.open()
    for _ in range(20):
        os.write(port[0], b"\x80\xf8" * 1000)
        assert not feed.read()
    feed.close()
    assert "check the baud rate" in caplog.text and len(feed._frames._rest) < 5000


def test_refusals(tmp_path):
    (tmp_path / "in").write_bytes(b"".join(printed("V:{v},I:{i}\n")))
    with pytest.raises(InputError, match="not a serial port"):
        PathFeed(str(tmp_path / "in"), "text", 2, 9600).open()
    with pytest.raises(InputError, match="only a serial port"):
        powerquality.raw_source(f"udp://127.0.0.1:{free_port()}", RATE, baud=9600)
    feed = PathFeed(str(tmp_path / "in"), "text", 3)
    feed.open()
    with pytest.raises(InputError, match=r"2 values \(V, I\), not 3"):
        feed.read()
    feed.close()


def test_monitor_takes_the_roles_from_the_labels(tmp_path):
    (tmp_path / "in").write_bytes(BANNER + b"".join(printed("I:{i},V:{v}\n", None)))
    options = (
        f"--format text --rate {RATE} --channel-count 2 --offset 2048 --scale v=0.23,i=0.025 --no-report"
    )
    arguments = ["monitor", "--raw", str(tmp_path / "in"), "--out", str(tmp_path / "out"), *options.split()]
    with pytest.raises(SystemExit, match="0"):
        cli.main([*arguments, "--start", "2025-01-01T00:00:00Z"])
    overall = ResultsFolder(tmp_path / "out").summary["overall"]
    assert overall["va_rms"] == pytest.approx(230, rel=1e-3) and overall["ia_rms"] == pytest.approx(
        5, rel=2e-3
    )
