# SPDX-License-Identifier: GPL-3.0-or-later
"""The live source blocks, against real senders on this computer."""

import os
import pty
import socket
import struct
import time

import numpy as np
import pytest
from helpers import mains, tag, time_tag
from live_rig import frames, free_port, wait_until

pytest.importorskip("gnuradio.gr")
from gnuradio import blocks, gr, powerquality
from gnuradio.powerquality import cli
from gnuradio.powerquality.errors import InputError
from gnuradio.powerquality.results import ResultsFolder
from listening import Listening

RATE = 8000
X = mains(RATE, 0.5, phases=2).astype(np.float32)
START = "2025-01-01T00:00:00Z"  # a given start spares the wait for the clock to settle


@pytest.fixture(autouse=True)
def log(caplog):
    caplog.set_level("INFO")
    return lambda words: wait_until(lambda: words in caplog.text, lambda: caplog.text)


@pytest.mark.parametrize(
    ("format", "dtype", "full"), [("f32", "<f4", 1), ("s16be", ">i2", 2**15), ("s32", "<i4", 2**31)]
)
def test_a_file_is_scaled_tagged_and_ended(tmp_path, format, dtype, full):
    (tmp_path / "in").write_bytes(frames((X / 1000 + 0.25) * full, dtype) + b"\0")
    source = powerquality.raw_source(
        tmp_path / "in", RATE, 2, format, [1000, -10], 0.25, duration_s=0.4, start=START
    )
    with Listening(source) as heard:
        heard.wait_for(3201)
    assert heard.samples == pytest.approx(X[:, :3200] * [[1], [-0.01]], abs=0.04)
    assert heard.tags == [(0, "rx_rate", RATE), (0, "rx_time", (1_735_689_600, 0)), (3199, "rx_eof", True)]


@pytest.mark.parametrize("kind", ["fifo", "tcp", "tcp-listen"])
def test_a_sender_that_leaves_inside_a_frame_and_comes_back_makes_one_gap(tmp_path, log, kind):
    port = free_port()
    address = {
        "fifo": tmp_path / "fifo",
        "tcp": f"tcp://127.0.0.1:{port}",
        "tcp-listen": f"tcp-listen://:{port}",
    }[kind]
    os.mkfifo(tmp_path / "fifo")

    def send(data):
        if kind == "fifo":
            address.write_bytes(data)
        elif kind == "tcp":
            with socket.create_server(("127.0.0.1", port)) as server, server.accept()[0] as connection:
                connection.sendall(data)
        else:
            log("listening on 127.0.0.1")
            with socket.create_connection(("127.0.0.1", port)) as connection:
                connection.sendall(data)

    with Listening(powerquality.raw_source(address, RATE, 2, start=START)) as heard:
        send(frames(X) + b"half")
        wait_until(lambda: heard.source._reader.feed._broken, "the sender to be missed")
        send(frames(X))
        heard.wait_for(8000)
    assert np.array_equal(heard.samples, np.hstack([X, X]))
    assert heard.gaps() == [(4000, 1)]


def test_a_serial_port_passes_every_byte_unchanged():
    ours, theirs = pty.openpty()
    with Listening(
        powerquality.raw_source(os.ttyname(theirs), RATE, 1, "u8", 128, -1, start=START), 1
    ) as heard:
        wait_until(lambda: heard.source._reader.feed._returns, "the port to be opened")
        os.write(ours, bytes(range(256)))
        heard.wait_for(256)
    assert heard.samples[0].tolist() == list(range(256))
    os.close(ours)
    os.close(theirs)


def test_udp_counters_give_exact_gaps_through_repeats_strays_and_a_restart(log):
    port, parts = free_port(socket.SOCK_DGRAM), np.split(X, 40, axis=1)
    numbers = [7, 8, 8, 9, 12, 10, 13, 1 << 60, 14, 0, 1, 2]
    with Listening(powerquality.raw_source(f"udp://:{port}", RATE, 2, counter=True, start=START)) as heard:
        log("listening on 127.0.0.1")
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            for packet in (b"short", *(struct.pack("<Q", n) + frames(parts[n % 40]) for n in numbers)):
                sender.sendto(packet, ("127.0.0.1", port))
        heard.wait_for(900)
    assert np.array_equal(heard.samples, np.hstack([parts[n] for n in (7, 8, 9, 12, 13, 14, 0, 1, 2)]))
    assert heard.gaps() == [(300, 200), (600, 1)]
    assert heard.source.status()["malformed"] == 2


def test_the_stock_udp_sink_s_sequence_numbers_are_read(log):
    network = pytest.importorskip("gnuradio.network")
    port, sender = free_port(socket.SOCK_DGRAM), gr.top_block()
    sink = network.udp_sink(gr.sizeof_float, 1, "127.0.0.1", port, 1, 808, False)
    sender.connect(blocks.vector_source_f(X.T.ravel().tolist()), sink)
    with Listening(powerquality.raw_source(f"udp://:{port}", RATE, 2, counter=True, start=START)) as heard:
        log("listening")
        sender.run()
        heard.wait_for(4000)
    assert np.array_equal(heard.samples, X) and not heard.gaps()


@pytest.mark.parametrize(("scheme", "kind"), [("udp", socket.SOCK_DGRAM), ("tcp-listen", socket.SOCK_STREAM)])
def test_a_port_in_use_is_refused(scheme, kind):
    with socket.socket(type=kind) as other:
        other.bind(("127.0.0.1", 0))
        source = powerquality.raw_source(f"{scheme}://:{other.getsockname()[1]}", RATE)
        with pytest.raises(InputError, match="cannot listen .* in use; choose another"), Listening(source, 1):
            pass


def published(tags, samples):
    """The messages that GNU Radio's own sink makes of ``samples``."""
    zmq, zeromq = pytest.importorskip("zmq"), pytest.importorskip("gnuradio.zeromq")
    sink, sender = (
        zeromq.push_sink(gr.sizeof_float, 2, "tcp://127.0.0.1:*", 100, tags is not None),
        gr.top_block(),
    )
    with zmq.Context.instance().socket(zmq.PULL) as receiver:
        receiver.connect(sink.last_endpoint())
        sender.connect(blocks.vector_source_f(samples.T.ravel().tolist(), vlen=2, tags=tags or []), sink)
        sender.run(500)
        return [receiver.recv() for _ in range(samples.shape[1] // 500)]


def relay(messages, count, **options):
    zmq = pytest.importorskip("zmq")
    with zmq.Context.instance().socket(zmq.XPUB) as sender:
        source = powerquality.zeromq_source(
            f"tcp://127.0.0.1:{sender.bind_to_random_port('tcp://127.0.0.1')}", RATE, 2, **options
        )
        with Listening(source) as heard:
            sender.recv()  # the subscription
            for message in messages:
                sender.send(message)
            heard.wait_for(count)
    return heard


def test_zeromq_with_tags_keeps_the_sender_s_time_and_counts_losses():
    tags = [
        time_tag(0, 1_700_000_000, 0.5),
        tag(0, "rx_rate", float(RATE)),
        tag(700, "note", {"a": [1, 2]}),
        time_tag(3210, 1_700_000_005, 0.5),
    ]
    messages = published(tags, X)
    heard = relay([*messages[:2], messages[0][:30], b"junk!", *messages[3:]], 3500)
    assert np.array_equal(heard.samples, np.delete(X, slice(1000, 1500), axis=1))
    assert heard.tags[1] == (0, "rx_time", (1_700_000_000, 0.5))
    assert heard.gaps() == [(1000, 500), (2710, 5 * RATE - 3210)]
    assert heard.source.status()["malformed"] == 2


def test_a_time_that_is_no_date_gives_only_the_length_of_an_overflow():
    tags = [time_tag(0, 12, 0.5), time_tag(2000, 12, 0.75), time_tag(3210, 12, 0.5 + 3247 / RATE)]
    heard = relay(published(tags, X), 4000)
    assert np.array_equal(heard.samples, X)
    assert heard.tags[1][2][0] == pytest.approx(time.time(), abs=60)
    assert heard.gaps() == [(3210, 37)]
    assert heard.source.status()["time_source"] == "system"


def test_a_late_joiner_dates_its_first_samples_by_a_repeated_time():
    tags = [time_tag(1200, 1_700_000_000, 0.25), time_tag(3200, 1_700_000_000, 0.5)]
    heard = relay(published(tags, X), 4000)
    assert [found for found in heard.tags if found[1] == "rx_time"] == [(0, "rx_time", (1_700_000_000, 0.1))]
    assert heard.source.status()["time_source"] == "sender"


def test_zeromq_without_tags_and_at_another_rate():
    assert np.array_equal(relay(published(None, X), 4000, start=START).samples, X)
    with pytest.raises(InputError, match="runs at 9000 S/s, not 8000"):
        relay(published([tag(0, "rx_rate", 9000.0)], X), 4000)


def monitored(folder, *options):
    with pytest.raises(SystemExit) as ending:
        cli.main(["monitor", *map(str, options), "--channels", "va,ia", "--no-report", "--out", str(folder)])
    assert ending.value.code == 0
    return ResultsFolder(folder).summary["overall"]


def test_monitor_reads_a_receiver_s_flowgraph_through_zeromq(tmp_path):
    zeromq, sender = pytest.importorskip("gnuradio.zeromq"), gr.top_block()
    i, q = mains(250_000, 0.1, rms=0.5, harmonics={49: 2}, phases=2)
    front_end, vectors = (
        powerquality.sdr_front_end(250_000, 20, 460, 20),
        blocks.streams_to_vector(gr.sizeof_float, 2),
    )
    sink = zeromq.pub_sink(gr.sizeof_float, 2, "tcp://127.0.0.1:*", 100, True)
    receiver = blocks.vector_source_c((i + 1j * q).tolist(), True)
    sender.connect(receiver, blocks.throttle(gr.sizeof_gr_complex, 1e6), front_end, vectors, sink)
    sender.connect((front_end, 1), (vectors, 1))
    sender.start()
    try:
        overall = monitored(
            tmp_path, "--zeromq", sink.last_endpoint(), "--rate", 12_500, "--start", START, "--duration", 2
        )
    finally:
        sender.stop()
        sender.wait()
    assert (overall["va_fund"], overall["ia_fund"]) == pytest.approx((230, 10), rel=1e-4)
    assert ResultsFolder(tmp_path).summary["harmonics"]["va_h49"] == pytest.approx(4.6, rel=1e-3)
