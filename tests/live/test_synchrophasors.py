# SPDX-License-Identifier: GPL-3.0-or-later
"""From samples to a client: the block ``synchrophasor_sink``, and ``monitor --pmu``."""

import socket

import numpy as np
import pytest
from live_rig import PATIENCE_S, Converter, Monitor, frames, free_port
from pdc_rig import CFG2, Client, floats, head
from recording_files import sv_frame

pytest.importorskip("gnuradio.gr")
import pmt
from gnuradio import blocks, gr, powerquality
from gnuradio.powerquality.blocks._failure import run
from gnuradio.powerquality.errors import InputError
from gnuradio.powerquality.estimators import Pmu
from gnuradio.powerquality.flows import monitoring
from gnuradio.powerquality.flows.options import completed
from gnuradio.powerquality.flows.phasor_service import PhasorService
from gnuradio.powerquality.live.ethernet import EthernetFeed
from gnuradio.powerquality.live.stream_clock import StreamClock
from gnuradio.powerquality.recordings.formats.sampled_values import decode_frame

RATE, T0 = 4000, 1_700_000_000
ANGLES = 0.3 - 2 * np.pi / 3 * np.arange(3)


def wave(t, rms=230, angles=ANGLES, freq=50):
    return rms * np.sqrt(2) * np.cos(2 * np.pi * freq * t + np.reshape(angles, (-1, 1)))


def tag(offset, key, value):
    if key == "rx_time":
        value = pmt.make_tuple(pmt.from_uint64(T0 + int(value)), pmt.from_double(value % 1))
    value = pmt.intern(value) if isinstance(value, str) else value
    return gr.python_to_tag({"offset": offset, "key": pmt.intern(key), "value": value, "srcid": pmt.PMT_F})


def everything(client):
    found = []
    while client._data or client.recv(1, socket.MSG_PEEK):
        found.append(client.frame())
    return found


def served(x, tags, **settings):
    flowgraph, unit = gr.top_block(), powerquality.pmu(RATE)
    sink = powerquality.synchrophasor_sink("127.0.0.1:0", **settings)
    flowgraph.connect(blocks.vector_source_f(x.tolist(), False, 1, tags), unit)
    for port in range(3):
        flowgraph.connect((unit, port), (sink, port))
    sink.start()
    with Client(sink.status()["port"]).start() as client:
        run(flowgraph, [unit, sink])
        return everything(client)


def test_frames_keep_the_grid_through_a_gap_and_follow_the_source_s_lock():
    t = np.r_[0:4000, 4800:8800] / RATE
    tags = [tag(0, "rx_time", 0.0), tag(0, "rx_time_quality", "locked"), tag(4000, "rx_time", 1.2)]
    found = served(wave(t, freq=50.5)[0], [*tags, tag(6000, "rx_time_quality", "unlocked")])
    us, codes, stats = np.transpose([head(frame) for frame in found])
    assert us.tolist() == list(range(T0 * 10**6, us[-1] + 1, 20_000))
    s, values, valid = (us - T0 * 10**6) / 1e6, np.array([floats(frame) for frame in found]), stats < 0x4000
    assert not valid[(s > 0.99) & (s < 1.21)].any() and np.isnan(values[~valid]).all() and valid.sum() > 90
    phasors = values[valid, 0] * np.exp(1j * values[valid, 1])
    assert phasors == pytest.approx(230 * np.exp(1j * (0.3 + np.pi * s[valid])), rel=1e-3)
    assert values[valid, 2] == pytest.approx(50.5, abs=0.005)
    assert set(codes[s < 1.65]) == {0} and set(codes[s >= 1.68]) == {15}
    assert np.array_equal(stats & 0x2000 > 0, codes > 0)


def test_a_recording_is_locked_only_on_the_user_s_word_and_a_stream_with_no_time_never():
    x, dated = wave(np.arange(800) / RATE)[0], [tag(0, "rx_time", 0.0)]
    for tags, word, code in ((dated, 0, 15), (dated, 1, 0), ([], 1, 15)):
        assert {head(frame)[1] for frame in served(x, tags, time_error_us=word)} == {code}


def test_the_stat_of_2005_has_no_time_error_but_still_tells_of_lost_sync():
    x, dated = wave(np.arange(800) / RATE)[0], [tag(0, "rx_time", 0.0)]
    for word, told in ((1, (0, 0x0000)), (0, (15, 0x2030))):
        assert head(served(x, dated, time_error_us=word, edition=2005)[5])[1:] == told


def test_wrong_settings():
    with pytest.raises(InputError, match="edition must be"):
        powerquality.synchrophasor_sink("127.0.0.1:0", edition=2024)
    with pytest.raises(InputError, match="50 reports come a second, but report_rate is 25"):
        served(np.ones(800), [], report_rate=25)
    with pytest.raises(InputError, match="need full_scale_a"):
        powerquality.synchrophasor_sink(0, currents=True, phasor_format="integer", full_scale_v=400)


@pytest.mark.parametrize("first", [2, 1, 0])
def test_a_merging_unit_is_locked_while_it_shows_a_global_clock_and_its_counter_rules(first):
    feed = EthernetFeed("none0", RATE, "", range(8))  # never opened
    clock, stretches = StreamClock(RATE, feed.notices, 30 * RATE, shows_lock=feed.shows_lock), []
    for n in range(0, 3 * RATE, 400):
        synch, lead = ((first, 0), (0, 0), (2, 3))[n // RATE]  # it comes back with its counter set
        packets = [
            sv_frame([(k + lead) % RATE], np.zeros((1, 8), int), synch=synch) for k in range(n, n + 400)
        ]
        found = [(decode_frame(p)[0], T0 * 10**9 + (n + k) * 250_000) for k, p in enumerate(packets)]
        feed._receive = lambda found=found: found
        stretches += clock.push(feed.read(), (n + 400) / RATE, T0 * 10**9)
    locked = np.concatenate([[s.time_quality == "locked"] * s.samples.shape[1] for s in stretches])
    assert locked.reshape(3, RATE).mean(axis=1).tolist() == [first == 2, 0, first == 2]
    assert [s.time_ns for s in stretches if s.time_ns][-1] == T0 * 10**9 + 2_000_750_000


@pytest.mark.parametrize("wiring", ["wye", "delta"])
def test_monitor_sends_scaled_and_corrected_phasors_of_every_phase(tmp_path, wiring):
    t, count = np.arange(2 * RATE) / RATE, 3 if wiring == "wye" else 2
    (tmp_path / "in").write_bytes(frames([*wave(t)[:count], *wave(t, 10, ANGLES - 0.5)[:count]]))
    roles = ",".join(kind + phase for kind in "vi" for phase in "abc"[:count])
    options = {"raw": tmp_path / "in", "rate": RATE, "channels": roles, "wiring": wiring, "phase_error": "2"}
    options |= {"pmu": "127.0.0.1:0", "pmu_coordinates": "rectangular", "start": "2023-11-14T22:13:20Z"}
    with monitoring.Monitor(tmp_path / "out", completed(options, monitoring.OPTIONS)) as monitor:
        monitor.prepare()
        monitor.pmu.sink.start()
        with Client(monitor.pmu.server.port) as client:
            assert (b"VAB " in client.ask(CFG2)) == (wiring == "delta")
            client.start()
            monitor.run()
            frame = everything(client)[50]
    volts, amperes = 230 * np.exp(1j * ANGLES), 10 * np.exp(1j * (ANGLES - 0.5 - np.radians(2)))
    assert head(frame) == ((T0 + 1) * 10**6, 15, 0x21F0)
    assert np.array(floats(frame)).view(complex) == pytest.approx(
        [*volts, *amperes, volts[0], amperes[0], 50], rel=1e-4
    )


def test_an_independent_client_follows_a_live_monitor_beside_a_stalled_one(tmp_path):
    pymu = pytest.importorskip("pymu.tools")
    port, settings = free_port(), tmp_path / "site.toml"
    settings.write_text(
        f'pmu = {port}\npmu-idcode = 7\npmu-rate = 25\npmu-class = "m"\npmu-time-error-us = 1\n'
        f'station = "Main board"\nraw = "-"\nrate = {RATE}\nstart = "2023-11-14T22:13:20Z"'
    )
    with (
        Monitor("--config", settings, "--out", tmp_path / "out") as monitor,
        Converter(monitor.send, lambda t: wave(t, freq=50.2)[0], RATE),
    ):
        monitor.expect(f"Synchrophasors on 127.0.0.1:{port}, TCP and UDP: IDCODE 7, class M, 25 a second, VA")
        with Client(port, buffer=2048).start(7):
            client = pymu.Client("127.0.0.1", port)
            with client.theSocket:
                client.setTimeout(PATIENCE_S)
                pymu.requestConfigFrame2(client, 7)
                configuration = pymu.readConfigFrame2(client)
                pymu.turnDataOn(client, 7)
                reports = (pymu.DataFrame(pymu.getDataSample(client), configuration) for _ in range(100))
                report = next(each.pmus[0] for each in reports if np.isfinite(each.pmus[0].freq))
    assert configuration.stations[0].stn.strip() == "Main board"
    assert (report.phasors[0].mag, report.freq) == pytest.approx((230, 50.2), rel=1e-4)
    assert report.stat.statHex == "0080"  # locked, since this client takes any other quality code for time


@pytest.mark.parametrize("kind, limit", [("P", 2), ("M", 7)])
def test_slow_reports_are_gathered_for_longer_but_within_the_latency_limit(kind, limit):
    waits = {}
    for freq, rate in ((50, 10), (50, 25), (50, 50), (60, 12), (60, 15), (60, 20), (60, 30), (60, 60)):
        options = completed({"pmu": "127.0.0.1:0", "pmu_rate": rate}, monitoring.OPTIONS)
        waits[rate] = PhasorService(options).prompt_s
        assert Pmu(RATE, freq, 1, rate, kind).delay / RATE + waits[rate] < limit / rate
    assert waits[10] > waits[25] > waits[50]


def test_no_word_makes_times_of_arrival_exact(tmp_path):
    (tmp_path / "in").write_bytes(frames(wave(np.arange(RATE) / RATE)[0]))
    options = {"raw": tmp_path / "in", "rate": RATE, "pmu": "127.0.0.1:0", "pmu_time_error_us": 1}
    with monitoring.Monitor(tmp_path / "out", completed(options, monitoring.OPTIONS)) as monitor:
        monitor.prepare()
        monitor.pmu.sink.start()
        with Client(monitor.pmu.server.port).start() as client:
            monitor.run()
            assert {head(frame)[1:] for frame in everything(client)} == {(15, 0x21F0), (15, 0xA1F0)}


def test_a_port_in_use_is_one_message_before_anything_is_measured(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        options = {"raw": tmp_path / "in", "rate": RATE, "pmu": taken.getsockname()[1]}
        (tmp_path / "in").touch()
        with pytest.raises(InputError, match=r"cannot serve synchrophasors on port \d+ .*in use"):
            monitoring.monitor(tmp_path / "out", **options)
    with pytest.raises(InputError, match="--pmu-class needs a PMU"):
        monitoring.monitor(tmp_path / "out", **options | {"pmu": None, "pmu_class": "M"})
    assert not (tmp_path / "out").exists()
