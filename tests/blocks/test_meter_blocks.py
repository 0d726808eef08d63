# SPDX-License-Identifier: GPL-3.0-or-later
"""The meter and its parts on the real scheduler."""

import numpy as np
import pytest
from helpers import Run, mains, time_tag
from metering import dipped

pytest.importorskip("gnuradio.gr")
from gnuradio import powerquality

RATE = 6400


def test_records_are_dictionaries_under_the_column_names():
    v = mains(RATE, 3.1, 50.2, harmonics={5: 4}, phases=3)
    meter = powerquality.pq_meter(samp_rate=RATE, channels="va vb vc ia ib ic")
    records = Run(meter, np.vstack([v, v / 23]), tags=[time_tag(0, 1_800_000_000)]).messages["records"]
    windows = [record for record in records if record["table"] == "200ms"]
    assert len(windows) == 15 and windows[4]["time"] == "2027-01-15T08:00:00.996016Z"
    expected = {"flag": 0, "t_s": 50 / 50.2, "vb_thd_pct": 4, "p_w": 6900 * 1.0016, "pf": 1}
    assert {key: windows[4][key] for key in expected} == pytest.approx(expected, rel=1e-4)
    (harmonics,) = [record for record in records if record["table"] == "harmonics_3s"]
    assert harmonics["ic_h5"] == pytest.approx(0.4, rel=1e-3)


@pytest.mark.parametrize("max_items", [61, 10**7])
@pytest.mark.parametrize("block", ["pq_meter", "event_detector"])
def test_an_event_is_published_when_it_opens_and_when_it_closes(block, max_items):
    made = getattr(powerquality, block)(
        samp_rate=RATE, **({"phases": 3} if block == "event_detector" else {})
    )
    x = dipped(RATE, 1, 0.4, 0.2, [1, 0.6, 1], [0, -20, 0])
    opened, closed = Run(made, x, max_items=max_items).messages["events"]  # its edges are no transients
    assert (opened["open"], opened["complete"], closed["open"], closed["complete"]) == (
        True,
        False,
        False,
        True,
    )
    assert opened["t_s"] == closed["t_s"] == pytest.approx(0.41, abs=0.01)
    assert (closed["kind"], closed["phases"], closed["extreme_pct"]) == (
        "dip",
        "vb",
        pytest.approx(60, abs=0.05),
    )


def test_a_stock_source_that_ends_during_a_dip_still_records_it(tmp_path):
    sink = powerquality.results_sink(tmp_path, report=False)
    Run(powerquality.pq_meter(samp_rate=RATE), dipped(RATE, 1, 0.7, 9, 0.5), eof=False, sinks=[sink])
    (event,) = sink.folder().events()
    assert (event["kind"], event["complete"], event["duration_s"]) == ("dip", 0, pytest.approx(0.3, abs=0.02))
    assert len(sink.folder().table("200ms")) == 5


@pytest.mark.parametrize("batch", [False, True])
def test_a_sink_behind_another_suite_s_block_writes_what_one_behind_the_meter_does(tmp_path, batch):
    direct, relayed = (powerquality.results_sink(tmp_path / name, report=False) for name in "ab")
    meter, samples = powerquality.pq_meter(samp_rate=RATE, batch=batch), dipped(RATE, 3.5, 1, 5, 0.5)
    run = Run(meter, samples, tags=[time_tag(0, 1_800_000_000)], sinks=[direct])
    for store in run.stores.values():
        for number in range(store.num_messages()):
            relayed._on_message(store.get_message(number))
    relayed.stop()
    ours, theirs = direct.folder(), relayed.folder()
    assert len(ours.table("200ms")) == 17 and [event["kind"] for event in ours.events()] == ["dip"]
    for name in ("200ms", "3s", "harmonics_3s"):
        np.testing.assert_array_equal(ours.table(name).values, theirs.table(name).values)
    np.testing.assert_equal(ours.events(), theirs.events())
    assert ours.summary["overall"] == theirs.summary["overall"]


def test_a_late_rx_time_is_a_gap_and_later_events_keep_their_time():
    tags = [time_tag(0, 600), time_tag(RATE, 661, 0.005)]
    messages = Run(powerquality.pq_meter(samp_rate=RATE), dipped(RATE, 2, 1.5, 0.1, 0.2), tags=tags).messages
    assert messages["events"][-1]["t_s"] == pytest.approx(61.505, abs=0.01)
    windows = [record for record in messages["records"] if record["table"] == "200ms"]
    assert (windows[5]["t_s"], windows[5]["flag"]) == (pytest.approx(61.205), 8)


def test_half_cycle_rms_follows_each_input():
    x = dipped(RATE, 1, 0.5, 9, [1, 0.5, 0])
    run = Run(powerquality.half_cycle_rms(samp_rate=RATE, phases=3), x, outputs=3, tags=[time_tag(0, 100)])
    np.testing.assert_allclose(
        np.array(run.outputs)[:, [5, -5]], [[230, 230], [230, 115], [230, 0]], atol=0.05
    )
    assert len(run.outputs[0]) == 99 and run.tags[0][3][2] == (100, pytest.approx(0.05, abs=1e-5))


@pytest.mark.parametrize("grouping", ["subgroups", "groups", "smoothed"])
def test_harmonic_meter_gives_every_output(grouping):
    x = mains(RATE, 1, 49.5, rms=10, harmonics={3: 30, 45: 2}) + mains(RATE, 1, 49.5 * 2.3, rms=0.5)
    block = powerquality.harmonic_meter(samp_rate=RATE, grouping=grouping, demand_current=20)
    harmonics, between, thd, rms, angles, bands, crest, k_factor, tdd = (
        v[2] for v in Run(block, x, 9).outputs
    )
    assert (harmonics[0], harmonics[2], between[2], bands[1]) == pytest.approx((10, 3, 0.5, 0.2), abs=2e-3)
    assert harmonics[1] == pytest.approx(0 if grouping == "subgroups" else 0.5, abs=2e-3)
    assert thd == pytest.approx(30 if grouping == "subgroups" else np.hypot(30, 5), abs=0.01)
    assert (rms, angles[2], tdd) == pytest.approx((109.29**0.5, 2, 5 * 9.04**0.5), abs=2e-3)
    assert k_factor == pytest.approx((100 + 81 + 81) / 109.04, abs=0.01) and np.isnan(bands[-1])
    assert crest == pytest.approx(np.abs(x[0, 2586:3879]).max() / rms, rel=1e-3)


def test_unbalance_meter_gives_the_figure_of_testing_state_2():
    x = mains(RATE, 0.5, 49, rms=1, phases=3) * [[0.73], [0.80], [0.87]]
    outputs = Run(powerquality.unbalance_meter(samp_rate=RATE), x, outputs=3).outputs
    np.testing.assert_allclose(outputs, [[5.05] * 2, [5.05] * 2, [0.8] * 2], atol=0.005)


def test_power_meter_gives_the_named_columns():
    x = np.vstack([mains(RATE, 0.5, 51, harmonics={5: 10}), mains(RATE, 0.5, 51, 10, {5: 10}, angle=-0.2)])
    outputs = Run(powerquality.power_meter(samp_rate=RATE, outputs="q1_var a_h5_w"), x, outputs=2).outputs
    np.testing.assert_allclose(np.array(outputs)[:, 0], [2300 * np.sin(0.2), 23 * np.cos(1)], atol=0.05)
    with pytest.raises(ValueError, match="not 'v_eff'"):
        powerquality.power_meter(samp_rate=RATE, outputs="v_eff")


def test_deviation_and_signalling_meters():
    x = mains(RATE, 0.5, rms=218.5)
    outputs = Run(powerquality.deviation_meter(samp_rate=RATE), x, outputs=3).outputs
    np.testing.assert_allclose(np.array(outputs)[:, 0], [218.5, 5, 0], atol=0.005)
    block = powerquality.signalling_meter(samp_rate=RATE, signalling_freq=175)
    np.testing.assert_allclose(Run(block, x + mains(RATE, 0.5, 175, 4), outputs=1).outputs[0], 4, rtol=5e-3)
