# SPDX-License-Identifier: GPL-3.0-or-later
"""The frames of IEEE C37.118.2 and their server, without GNU Radio."""

import cmath
import contextlib
import math
import re
import socket
import struct

import numpy as np
import pytest
from gnuradio.powerquality.errors import InputError
from gnuradio.powerquality.live import synchrophasor_server
from gnuradio.powerquality.live.feed import Notices
from gnuradio.powerquality.live.synchrophasor_frames import CommandReader, Frames, Stamp
from gnuradio.powerquality.live.synchrophasor_server import MOST_CLIENTS, MOST_WAITING, SynchrophasorServer
from gnuradio.powerquality.live.synchrophasor_time import ReportClock
from live_rig import wait_until
from pdc_rig import CFG1, CFG2, CFG3, HEADER, START, STOP, Client, command, decoded, floats, head

T0_NS = 1_700_000_000 * 10**9
STAMP = Stamp(T0_NS + 20_000_000, 0, 3 << 6)
PHASORS = [cmath.rect(63_500, 0.5), cmath.rect(412.5, -2.5)]


def made(**settings):
    usual = {
        "full_scale_v": 127_000,
        "full_scale_a": 1000,
        "window_s": 0.06,
        "delay_s": 0.03,
        "about": "Hello",
    }
    return Frames(1, "Süd 7", ("VA", "IA"), 50, 50, "P", **usual | settings)


def data(k=0):
    return made().data(STAMP._replace(time_ns=T0_NS + k * 20_000_000), PHASORS, 50, 0)


@pytest.fixture
def server():
    with contextlib.closing(SynchrophasorServer("127.0.0.1:0")) as server:
        server.serve(1, lambda code: made().answer(code, STAMP))
        yield server


def test_tshark_reads_every_kind_of_frame_in_every_format(tmp_path):
    formats = [{"polar": k & 1, "float_phasors": k >> 1 & 1, "float_freq": k >> 2} for k in range(8)]
    frames = []
    for each in (made(**format) for format in formats):
        frames += [each.answer(CFG2, STAMP), each.data(STAMP, PHASORS, 49.875, -1.25)]
    lost = ReportClock(50, 0, Notices("test")).stamp(T0_NS)
    frames += [each.data(lost, [math.nan] * 2, math.nan, math.nan), command(START)]
    frames += [each.answer(code, STAMP) for code in (HEADER, CFG1, CFG3)]
    *pairs, absent, start, header, cfg1, cfg3 = shown = decoded(frames, tmp_path / "frames.pcap")
    assert all("[correct]" in text and "Malformed" not in text for text in shown)
    for format, cfg2, values in zip(formats, pairs[::2], pairs[1::2]):
        assert all(words in cfg2 for words in ('"Sud 7 ', "50Hz", "50 frame(s) per second", "unit: Ampere"))
        found = re.findall(r'Phasor #\d: "\w+ *", *([\d.]+)[VA] ∠ *(-?[\d.]+)°', values)
        assert [cmath.rect(float(a), math.radians(float(b))) for a, b in found] == pytest.approx(
            PHASORS, rel=1e-4
        )
        assert ("value: 49.875" if format["float_freq"] else "-125mHz") in values
        assert re.search(r"change of frequency: -1.250* ?Hz/s|change of frequency: -1.25\n", values)
        assert "Nov 14, 2023 22:13:20" in values and "(raw): 20000\n" in values
        assert all(words in values for words in ("Good measurement", "Clock is synchronized", "< 10 "))
    assert all(words in absent for words in ("absent data", "Synchronization lost", "time not reliable"))
    assert "data transmission on" in start and "Header Frame" in header and "Configuration Frame 1" in cfg1
    assert all(
        re.search(words, cfg3) for words in ("Frame 3", "Protection", "60000", "30000", "Current", "Phase A")
    )


@pytest.mark.parametrize("polar", [False, True])
def test_an_integer_never_wraps_and_what_is_absent_is_flagged(polar):
    frames = made(polar=polar, float_phasors=False, float_freq=False)

    def sent(volts, freq=50, rocof=0):
        return struct.unpack(">H6h", frames.data(STAMP, [volts, 0], freq, rocof)[14:-2])

    assert sent(127_000)[:2] == (0x00C0, 32767)
    assert sent(128_000)[:2] == sent(1e30)[:2] == (0xC0C0, 32767)
    assert sent(0, 10, 400) == (0xC0C0, 0, 0, 0, 0, -32767, 32767)
    for nothing in (math.nan, math.inf):
        assert sent(nothing, nothing, nothing) == (
            0x80C0,
            0 if polar else -32768,
            -32768,
            0,
            0,
            -32768,
            -32768,
        )
    frame = made().data(STAMP, [math.inf, 1], 50, 0)
    assert head(frame)[2] == 0x80C0 and np.isnan(floats(frame)[:2]).all()


@pytest.mark.parametrize(
    ("time_ns", "quality", "word_us", "code", "stat"),
    [
        (T0_NS, "locked", 0, 0, 0x00C0),
        (T0_NS, "unknown", 1, 0, 0x0080),
        (T0_NS, "unknown", 500, 7, 0x2170),
        (T0_NS, "unknown", 0, 15, 0x21F0),
        (T0_NS, "unlocked", 1, 15, 0x21F0),
        (5 * 10**9, "unknown", 1, 15, 0x21F0),
        (None, "locked", 1, 15, 0x21F0),
    ],
)
def test_only_a_dated_stream_with_a_word_for_it_is_locked(time_ns, quality, word_us, code, stat):
    clock = ReportClock(60, word_us, Notices("test"))
    clock.quality = quality
    if time_ns:
        clock.set(time_ns)
    assert clock.step()[1:] == (code, stat)


def test_the_time_since_the_lock_was_lost_is_told():
    clock = ReportClock(10, 0, Notices("test"))
    clock.quality = "locked"
    clock.set(T0_NS)
    clock.step()
    clock.quality = "unlocked"
    assert np.bincount([clock.step().stat >> 4 & 3 for _ in range(10_000)]).tolist() == [99, 900, 9000, 1]


def test_commands_are_found_however_they_are_cut_and_whatever_lies_between():
    noise = np.random.default_rng(1).bytes(3000)
    stream = (
        noise + command(CFG2) + b"\xaa\x41\xff\xff" + command(STOP)[:9] + command(START) + command(HEADER, 9)
    )
    for size in (1, 5, 17, 18, 19, len(stream)):
        reader = CommandReader()
        found = [each for k in range(0, len(stream), size) for each in reader.process(stream[k : k + size])]
        assert found == [(1, CFG2), (1, START), (9, HEADER)] and reader.damaged == 1


@pytest.mark.parametrize("udp", [False, True])
def test_only_sound_commands_for_this_idcode_are_obeyed(server, udp):
    with Client(server.port, udp) as client:
        for wrong in (b"GET / HTTP/1.0\r\n\r\n", command(START)[:-1] + b"?", command(START, 2), command(99)):
            client.sendall(wrong)
        assert client.ask(HEADER)[14:-2] == b"Hello" and server.ignored == 2
        server.publish([data(0)])
        client.sendall(command(CFG1) + command(CFG2) + command(CFG3))
        assert [client.frame()[1] for _ in range(3)] == [0x21, 0x31, 0x52]
        client.start().start()
        server.publish([data(1)])
        assert client.frame() == data(1)
        client.sendall(command(STOP))
        assert client.ask(CFG2)[1] == 0x31
        server.publish([data(2)])
        assert client.ask(HEADER)[1] == 0x11


def test_a_split_command_and_a_client_that_has_no_more_to_say(server):
    with Client(server.port) as client:
        client.sendall(command(HEADER) + command(START)[:7])
        client.frame()
        client.sendall(command(START)[7:] + command(HEADER))
        client.shutdown(socket.SHUT_WR)
        client.frame()
        wait_until(lambda: server._clients[0].said_all)
        server.publish([data()])
        assert client.frame() == data()


@pytest.mark.parametrize("udp", [False, True])
def test_clients_that_vanish_are_forgotten_and_may_come_back(server, udp):
    with Client(server.port, udp).start() as steady:
        for k in range(2 * MOST_CLIENTS):
            with Client(server.port, udp).start() as client:
                server.publish([data(k)])
                assert client.frame() == steady.frame() == data(k)
        wait_until(lambda: server.publish([data()]) or server.clients == 1)


def test_a_stalled_client_misses_whole_frames_and_holds_up_nobody(server, monkeypatch):
    with Client(server.port, buffer=2048).start() as stalled, Client(server.port).start() as client:
        frames = [data(k) for k in range(200)]
        for _ in range(30):
            server.publish(frames)
            assert [client.frame() for _ in frames] == frames
        assert server.dropped and len(server._clients[0].waiting) < MOST_WAITING + len(data())
        assert {stalled.frame() for _ in range(6000 - server.dropped)} == set(frames)
        client.sendall(command(STOP))
        client.ask(HEADER)
        monkeypatch.setattr(synchrophasor_server, "STALLED_S", 0.05)
        wait_until(lambda: server.publish(frames * 20) or server.clients == 1)
        assert client.ask(HEADER)


def test_a_client_that_asks_and_never_reads_is_disconnected(server):
    with Client(server.port, buffer=2048) as client:
        client.ask(HEADER)
        with contextlib.suppress(ConnectionError):
            client.sendall(command(CFG2) * 5000)
        wait_until(lambda: not server.clients)


def test_clients_are_bounded_and_an_idle_one_gives_way(server, monkeypatch):
    with contextlib.ExitStack() as stack:
        streaming, idle, *_ = (stack.enter_context(Client(server.port)) for _ in range(MOST_CLIENTS))
        streaming.start()
        assert stack.enter_context(Client(server.port)).recv(1) == b""
        monkeypatch.setattr(synchrophasor_server, "IDLE_S", 0)
        assert stack.enter_context(Client(server.port)).ask(HEADER) and idle.recv(1) == b""
        for _ in range(MOST_CLIENTS + 3):
            stack.enter_context(Client(server.port, udp=True)).start()
        assert server.clients == 2 * MOST_CLIENTS and streaming.ask(HEADER)


def test_addresses():
    assert SynchrophasorServer(4712).address == SynchrophasorServer(":4712").address == "127.0.0.1:4712"
    assert SynchrophasorServer("[::1]:1").address == "[::1]:1"
    for wrong in ("", "host", "70000", "tcp://host:1", "-1"):
        with pytest.raises(InputError, match="PORT or HOST:PORT"):
            SynchrophasorServer(wrong)
    with socket.socket(type=socket.SOCK_DGRAM) as taken:
        taken.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="already in use"):
            SynchrophasorServer(taken.getsockname()[1]).listen()


def test_a_client_that_catches_up_between_two_bursts_misses_nothing(server):
    with Client(server.port, buffer=2048).start() as client:
        # With the server's thread gone, only ``publish`` can notice that there is room again.
        server._listening = False
        server._thread.join()
        server._listening, sent = True, 0
        while not server._clients[0].waiting:
            server.publish([data(sent)])
            sent += 1
        for k in range(sent + 500):
            server.publish([data(sent + k)] * (k < 500))
            assert head(client.frame())[0] == T0_NS // 1000 + k * 20_000
    assert not server.dropped
