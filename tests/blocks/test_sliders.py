"""Settings that change in mid-stream."""

import json
import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, powerquality
from gnuradio.powerquality import setting_changes
from gnuradio.powerquality.live.ring import Ring
from gnuradio.powerquality.meter import Meter
from gnuradio.powerquality.results import LimitWatch, Report, ResultsFolder

RATE = 3200


def wave(seconds, rms=230.0, freq=50.0, angle=0.0):
    return np.sqrt(2) * rms * np.cos(2 * np.pi * freq * np.arange(round(seconds * RATE)) / RATE + angle)


class Stepper(gr.sync_block):
    """Plays ``x``, and calls each of ``steps`` once ``block`` has taken the samples before its second."""

    def __init__(self, x, block, steps):
        gr.sync_block.__init__(self, "stepper", None, [np.float32] * len(x))
        self.x, self.block, self.steps, self.at = x, block, {round(s * RATE): f for s, f in steps.items()}, 0

    def work(self, _, outputs):
        if self.at in self.steps:
            if self.block.nitems_read(0) < self.at:
                time.sleep(0.001)
                return 0
            self.steps.pop(self.at)()
        count = min([self.at + len(outputs[0]), self.x.shape[1], *self.steps]) - self.at
        for output, row in zip(outputs, self.x):
            output[:count] = row[self.at : self.at + count]
        self.at += count
        return count or -1


def play(block, x, steps, widths=(), sink=None):
    graph, source = gr.top_block(), Stepper(np.atleast_2d(x), block, steps)
    sinks = [blocks.vector_sink_f(width) for width in widths]
    for port in range(len(source.x)):
        graph.connect((source, port), (block, port))
    for port, one in enumerate(sinks):
        graph.connect((block, port), one)
    for port in ("records", "events") if sink else ():
        if block.has_msg_port(pmt.intern(port)):
            graph.msg_connect(block, port, sink, port)
    graph.run()
    assert block.error is None
    return [np.reshape(one.data(), (-1, width)).squeeze() for one, width in zip(sinks, widths)]


pytestmark = pytest.mark.timeout(60)


@pytest.mark.parametrize("decim", [1, 7, 32])
def test_a_new_window_keeps_the_items_and_the_phase(decim):
    block = powerquality.ipdft(RATE, cycles=10, decim=decim, max_order=3)
    f_hz, rms, phase = play(block, wave(1.5, angle=0.7), {0.7034: lambda: block.set_cycles(4)}, [1, 1, 1])
    assert len(rms) == 1.5 * RATE // decim
    t_s = (np.arange(len(rms)) + 1) * decim / RATE
    assert np.isnan(rms[(t_s > 0.705) & (t_s < 0.78)]).all()
    known = np.isfinite(rms)
    assert known[t_s > 0.8].all()
    for values, truth in (f_hz, 50), (rms, 230), (phase, 0.7):
        assert values[known] == pytest.approx(truth, rel=1e-3)
    assert block.delay() == powerquality.ipdft(RATE, cycles=4, decim=decim).delay()


@pytest.mark.parametrize("name", ["active_power", "ipdft_power"])
def test_power_across_a_longer_window(name):
    block = getattr(powerquality, name)(RATE, cycles=4)
    [p_w] = play(block, [wave(2), wave(2, 10, angle=-np.pi / 3)], {0.503: lambda: block.set_cycles(20)}, [1])
    assert len(p_w) == 200 and np.isnan(p_w[50:90]).all()
    assert np.r_[p_w[10:50], p_w[92:]] == pytest.approx(1150, rel=1e-4)


def test_warped_dft_across_both_ways():
    block = powerquality.warped_dft(RATE, orders=[1, 5], cycles=4)
    steps = {0.803: lambda: block.set_cycles(20), 1.6: lambda: block.set_cycles(2)}
    sizes, phases = play(block, wave(2, angle=0.3) + wave(2, 11.5, 250), steps, [2, 2])
    known = np.isfinite(sizes[:, 0])
    assert len(sizes) == 200 and known[125:].all() and not known[82:105].any()
    assert np.allclose(sizes[known], [230, 11.5], rtol=2e-3) and np.allclose(phases[known, 0], 0.3, atol=2e-3)


def test_flicker_spectrum_fills_a_longer_record():
    block = powerquality.flicker_spectrum(RATE, records_s=1, tones=1)
    with pytest.raises(ValueError, match="as many values"):
        block.set_records_s([1, 2])
    x = wave(8) * (1 + wave(8, 0.01 / np.sqrt(2), 8))
    f_hz, depth = play(block, x, {3.003: lambda: block.set_records_s(4)}, [1, 1])
    assert len(f_hz) == 800 and np.isnan(f_hz[301:550]).all()
    assert np.allclose(f_hz[[290, -1]], 8, atol=0.05) and np.allclose(depth[[290, -1]], 2, rtol=0.02)


def test_deviation_follows_the_nominal_voltage():
    block = powerquality.deviation_meter(RATE)
    rms, under = play(block, wave(3, 207), {1.5: lambda: block.set_nominal_voltage(276)}, [1, 1])
    assert len(rms) == len(play(powerquality.deviation_meter(RATE), wave(3, 207), {}, [1])[0])
    assert under[:5] == pytest.approx(10, abs=0.01) and under[8:] == pytest.approx(25, abs=0.01)


def test_tdd_from_a_slider_that_starts_at_zero():
    block = powerquality.harmonic_meter(RATE, demand_current=0)
    x, widths = wave(3, 10) + wave(3, 2, 250), [50, 51, 1, 1, 50, 35, 1, 1, 1]
    tdd = play(block, x, {1.5: lambda: block.set_demand_current(40)}, widths)[-1]
    assert np.isnan(tdd[:5]).all() and tdd[8:] == pytest.approx(5, rel=1e-3)


def test_another_carrier():
    block = powerquality.signalling_meter(RATE, signalling_freq=175)
    x = wave(3) + wave(3, 3, 175) + wave(3, 7, 425)
    [volts] = play(block, x, {1.5: lambda: block.set_signalling_freq(425)}, [1])
    assert volts[1:5] == pytest.approx(3, rel=0.05) and volts[8:-1] == pytest.approx(7, rel=0.05)


def test_a_refused_value_waits_for_the_one_that_makes_room():
    block = powerquality.event_detector(RATE)
    with pytest.raises(ValueError, match="swell_pct"):
        block.set_swell_pct("high")
    with pytest.raises(ValueError, match="hysteresis_pct"):
        block.set_dip_pct(99)  # leaves no room for 2 % of hysteresis
    assert not block._sliders.take()
    block.set_hysteresis_pct(0.5)
    values = block._sliders.take()
    assert (values["dip_pct"], values["hysteresis_pct"], values["swell_pct"]) == (99, 0.5, 110)


@pytest.mark.parametrize("name", ["pq_meter", "event_classifier", "event_detector", "wavelet_detector"])
def test_open_events_across_changes(name, tmp_path):
    """190 V is 82.6 % of 230 V: a dip under 90 and 85 %, none under 70 %, and none at a nominal 190 V."""
    block = getattr(powerquality, name)(RATE, **{"wiring": "single"} if "detector" not in name else {})
    x = np.r_[wave(1), wave(7, 190)]
    steps = {2: lambda: block.set_dip_pct(85), 3: lambda: block.set_dip_pct(70)}
    steps |= {4.5: lambda: block.set_dip_pct(90), 6: lambda: block.set_nominal_voltage(190)}
    play(block, x, steps, sink=powerquality.results_sink(tmp_path, report=False))
    dips = [event for event in ResultsFolder(tmp_path).events() if event["kind"] == "dip"]
    edges = [[dip["t_s"], dip["t_s"] + dip["duration_s"]] for dip in dips]
    assert np.allclose(edges, [[1, 3], [4.5, 6]], atol=0.7 if name == "wavelet_detector" else 0.12)
    assert [dip["extreme_pct"] for dip in dips] == pytest.approx([100 * 190 / 230] * 2, abs=0.3)


def measured(folder, seconds, steps, **options):
    meter = powerquality.pq_meter(RATE, wiring="single", transients=False, batch=True)
    sink = powerquality.results_sink(folder, **options)
    play(meter, wave(seconds), {s: lambda f=f: f(meter) for s, f in steps.items()}, sink=sink)
    return json.loads((folder / "summary.json").read_text())


def test_changes_are_recorded_through_a_resume_and_reported(tmp_path):
    measured(tmp_path, 2, {1: lambda meter: meter.set_dip_pct(80)}, report=False)
    summary = measured(tmp_path, 2, {1: lambda meter: meter.set_line_z1(0.2 + 0.4j)}, resume=True)
    changes = summary["setting_changes"]
    assert [(one["setting"], one["old"], one["new"]) for one in changes] == [
        ("dip_pct", 90, 80),
        ("dip_pct", 80, 90),
        ("line_z1", None, "0.2+0.4j"),
    ]
    assert [one["t_s"] for one in changes] == pytest.approx([1, 2, 3], abs=0.1)
    assert [setting_changes.settings_at(summary, t_s)["dip_pct"] for t_s in (0.5, 1.5, 2.5)] == [90, 80, 90]
    assert "dip_pct from 90 to 80" in (tmp_path / "report.html").read_text()


def test_a_changed_nominal_voltage_leaves_the_verdict_open(tmp_path):
    before = measured(tmp_path / "a", 12, {0: lambda meter: meter.set_nominal_voltage(225)}, report=False)
    assert "setting_changes" not in before and before["settings"]["nominal_voltage"] == 225
    assert Report(tmp_path / "a").result == "within"
    measured(tmp_path / "b", 12, {6: lambda meter: meter.set_nominal_voltage(225)})
    report = Report(tmp_path / "b")
    assert report.result == "inconclusive" and "nominal voltage was changed" in " ".join(report.verdict)


def test_a_long_record_of_changes_keeps_each_first_value():
    changes = [
        setting_changes.change(k, "", "dip_pct" if k else "nominal_voltage", k, k + 1) for k in range(1500)
    ]
    kept = setting_changes.bounded(changes)
    assert len(kept) == 1000 and kept[:2] == changes[:2] and kept[2:] == changes[-998:]


def test_the_recorder_keeps_its_samples_as_it_grows():
    ring = Ring(1, 10)
    for first in (0, 7):
        ring.append(np.arange(first, first + 7.0)[None])
    ring.grow(25)
    ring.append(np.arange(14.0, 24)[None])
    first, held = ring.between(0, 99)
    assert first == 4 and held[0].tolist() == list(range(4, 24))


def test_the_limit_watch_follows_the_meter():
    """255 V is over 230 V + 10 %, and within 250 V + 10 %."""
    meter, watch = (
        powerquality.pq_meter(RATE, wiring="single", transients=False, swell_pct=120, batch=True),
        LimitWatch("en50160"),
    )
    core, x = meter._meter, wave(15, 255)
    results = [core.summary(), *core.process(x), *core._adjust(nominal_voltage=250), *core.process(x)]
    assert [change.outside for result in results for change in watch.process(result)] == [True, False]


def test_the_system_voltage_selects_other_limits():
    """IEEE 519 allows a harmonic 5 % up to 1 kV, and 3 % above."""
    meter, watch = Meter(RATE, wiring="single"), powerquality.limit_watch("ieee519")
    x, told = wave(12) + wave(12, 0.04 * 230, 250), []
    watch._publisher.send = told.extend
    for result in [meter.summary(), *meter.process(x)]:
        watch._receive(result)
    assert not told
    watch.set_system_voltage(11_000)
    for result in meter.process(x):
        watch._receive(result)
    assert [(change.outside, change.order, change.limit) for change in told] == [(True, 5, 3)]


def test_scales_and_the_stand_in_for_nan():
    graph, front, filler = gr.top_block(), powerquality.sdr_front_end(40_000, 2), powerquality.replace_nan()
    sinks = [blocks.vector_sink_f() for _ in range(3)]
    graph.connect(blocks.vector_source_c([0.5 + 0.25j] * 4000), front, sinks[0])
    graph.connect((front, 1), sinks[1])
    graph.connect(blocks.vector_source_f([np.nan]), filler, sinks[2])
    front.set_scale_i(400)
    front.set_scale_q(-20)
    filler.set_value(-1)
    graph.run()
    assert [sink.data()[-1] for sink in sinks] == pytest.approx([200, -5, -1], rel=1e-3)
