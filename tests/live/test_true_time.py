# SPDX-License-Identifier: GPL-3.0-or-later
"""Following the system clock, on simulated time. benchmarks/true_time.py does it for a month."""

import numpy as np
import pytest

pytest.importorskip("gnuradio.gr")
from clock_rig import EPOCH_NS, deliveries, follow
from gnuradio import gr, powerquality
from gnuradio.powerquality import flows
from gnuradio.powerquality.blocks._failure import run
from gnuradio.powerquality.blocks._tags import Timeline
from gnuradio.powerquality.live import reader
from gnuradio.powerquality.live.byte_streams import PathFeed
from gnuradio.powerquality.live.feed import Notices, Piece
from gnuradio.powerquality.live.sender_time import SenderTime
from gnuradio.powerquality.records import parse_time
from gnuradio.powerquality.results import ResultsFolder

RATE, HZ = 800, 49.98


@pytest.mark.parametrize(("ppm", "period_s"), [(-100, 0.5), (100, 1.0)])
def test_stamps_and_frequency_follow_the_system_clock(ppm, period_s):
    gaps, t_s, stamps_s, errors_ppm = follow(*deliveries(5400, ppm, period_s), period_s)
    assert gaps == 0
    assert np.abs(stamps_s).max() < 0.02
    assert np.abs(errors_ppm[t_s > 3600]).max() < 2


@pytest.mark.parametrize("counted", [False, True])
@pytest.mark.parametrize("lost_s", [2, 7200])
def test_a_loss_is_one_gap_and_the_time_is_right_after_it(lost_s, counted):
    link = deliveries(3000 + lost_s, 100, 0.5)
    gaps, t_s, stamps_s, _ = follow(*link, 0.5, range(4000, 4000 + 2 * lost_s), counted)
    assert gaps == 1
    assert np.abs(stamps_s).max() < 0.02 and t_s[-1] > 2990 + lost_s


@pytest.mark.parametrize(("step_s", "expected"), [(0.04, 0), (-0.04, 0), (0.2, 1), (-3600, 1)])
def test_a_step_of_the_system_clock_is_followed_and_does_not_bend_the_frequency(step_s, expected):
    link = deliveries(3600, -100, 0.5)
    gaps, t_s, stamps_s, errors_ppm = follow(*link, 0.5, offsets_s=step_s * (link[0] > 2000))
    assert gaps == expected
    assert np.abs(stamps_s[(t_s < 1990) | (t_s > (2005 if expected else 2200))]).max() < 0.02
    assert np.abs(errors_ppm[t_s > 1500]).max() < 2


def test_a_sender_on_a_coarse_timer_shows_its_drift_as_jumps():
    ends, _, error = deliveries(3600, 100, 0.5)
    gaps, t_s, stamps_s, errors_ppm = follow(ends, np.ceil(ends / 0.004) * 0.004, error, 0.5)
    assert gaps == 0 and np.abs(stamps_s).max() < 0.02 and np.abs(errors_ppm[t_s > 1800]).max() < 2


def test_repeated_times_are_no_gaps_when_the_given_rate_corrects_the_sender_s():
    timeline, sender = Timeline(10_001), SenderTime(10_000, Notices("test"))
    timeline.source_rate, found = 10_000, []
    for second in range(10):
        assert timeline.sync(EPOCH_NS + second * 10**9) is None
        timeline.position += 10_000
        found.append(sender.read(Piece(np.zeros((1, 10_000)), time_ns=EPOCH_NS + second * 10**9)).time_ns)
    assert found == [EPOCH_NS] + [None] * 9


def converter(monkeypatch, tmp_path, seconds, ppm, dip_s):
    """A path for ``raw_source``, behind which a drifting converter samples a supply with one dip."""
    ends, arrivals, _ = deliveries(seconds, ppm, 0.25)
    t = np.interp(np.arange(seconds * RATE), np.arange(len(ends) + 1) * RATE // 4, np.r_[0, ends])
    x = 230 * 2**0.5 * np.sin(2 * np.pi * HZ * t) * np.where((t > dip_s) & (t < dip_s + 0.2), 0.5, 1)
    packets, now = zip(arrivals, x.astype(np.float32).reshape(-1, 1, RATE // 4)), [0.0]

    def read(_):
        for now[0], samples in packets:
            return [Piece(samples)]
        raise EOFError

    monkeypatch.setattr(PathFeed, "read", read)
    monkeypatch.setattr(PathFeed, "gathers", True)
    monkeypatch.setattr(reader, "read_clocks", lambda: (float(now[0]), EPOCH_NS))
    (tmp_path / "converter").touch()
    return str(tmp_path / "converter")


def seconds(table):
    return np.array([(parse_time(str(text)) - EPOCH_NS) / 1e9 for text in table["time"]])


def table(folder, name):
    import pandas

    return pandas.read_csv(folder.directory / f"{name}.csv")


@pytest.mark.parametrize(("ppm", "length_s"), [(100, 1050), pytest.param(-100, 8000, marks=pytest.mark.slow)])
def test_the_monitor_s_results_are_on_the_system_clock(ppm, length_s, monkeypatch, tmp_path):
    dip_s = length_s - 30.003
    path = converter(monkeypatch, tmp_path, length_s, ppm, dip_s)
    folder = flows.monitor(tmp_path / "out", raw=path, rate=RATE, comtrade=True, report=False)
    events = table(folder, "events")
    assert list(events["kind"]) == ["dip"]
    assert seconds(events)[0] == pytest.approx(dip_s, abs=0.02)
    assert not (table(folder, "200ms")["flag"] & 8).any()
    for name in ("10min", "flicker"):
        rows = table(folder, name)
        assert seconds(rows) == pytest.approx(
            np.arange(400, length_s, 600), abs=1e-5
        )  # the epoch is 22:13:20
        assert not rows["flag"][1:].any()
    for name in ("frequency", "10min"):
        rows = table(folder, name).query("flag == 0 and t_s > 900")
        assert len(rows) and np.abs(rows["f_hz"] / HZ - 1).max() < 2e-6

    record = powerquality.recordings.open_recording(next((folder.directory / "comtrade").glob("*.cfg")))
    x = record.read()[0]
    t = (record.start_ns - EPOCH_NS) / 1e9 + np.arange(len(x)) / RATE
    dipped = [k for k in range(len(x) - 8) if np.abs(x[k : k + 8]).max() < 170]
    assert t[dipped[0]] == pytest.approx(dip_s, abs=0.02)


def test_a_trusted_sample_clock_is_not_corrected(monkeypatch, tmp_path):
    path = converter(monkeypatch, tmp_path, 200, 100, 1e9)
    folder = flows.monitor(tmp_path / "out", raw=path, rate=RATE, trust_sample_clock=True, report=False)
    assert list(table(folder, "frequency")["f_hz"][2:] / HZ) == pytest.approx([1 - 100e-6] * 18, abs=1e-6)


def test_corrections_pass_through_a_block_to_a_detector(monkeypatch, tmp_path):
    source = powerquality.raw_source(converter(monkeypatch, tmp_path, 300, -300, 290), RATE)
    chain = [source, powerquality.calibrate(RATE), powerquality.event_detector(RATE)]
    flowgraph, sink = gr.top_block(), powerquality.results_sink(tmp_path / "out", report=False)
    flowgraph.connect(*chain)
    flowgraph.msg_connect(chain[-1], "events", sink, "events")
    run(flowgraph, [*chain, sink])
    assert seconds(table(ResultsFolder(tmp_path / "out"), "events")) == pytest.approx([290], abs=0.02)
