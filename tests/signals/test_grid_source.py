# SPDX-License-Identifier: GPL-3.0-or-later
"""The block around Grid: its ports, tags, pace and live setters."""

import time

import numpy as np
import pytest

pytest.importorskip("gnuradio.gr")
import pmt
from gnuradio import blocks, gr, powerquality
from gnuradio.powerquality.errors import InputError
from gnuradio.powerquality.signals import demo_grid

RATE = 10240
PEAK = 230 * np.sqrt(2)


def run(source, ports):
    flowgraph, sinks = gr.top_block(), [blocks.vector_sink_f() for _ in range(ports)]
    for port, sink in enumerate(sinks):
        flowgraph.connect((source, port), sink)
    flowgraph.run()
    return sinks


def pull(source, count):
    """The next samples of va, taken without the scheduler so that a setter lands on a known sample."""
    source.add_item_tag, source.nitems_written = lambda *_: None, lambda _: 0
    buffer = np.empty(count, np.float32)
    assert source.work([], [buffer]) == count
    return buffer


def test_it_plays_a_grid_with_its_tags():
    source = powerquality.grid_source(grid=demo_grid(), duration_s=2, start="1970-01-01T00:01:40.5Z")
    sinks = run(source, 6)
    np.testing.assert_array_equal([s.data() for s in sinks], demo_grid().samples(0, 2 * RATE).astype("f4"))
    tags = {str(tag.key): (tag.offset, pmt.to_python(tag.value)) for tag in sinks[5].tags()}
    assert tags == {"rx_rate": (0, RATE), "rx_time": (0, (100, 0.5)), "rx_eof": (2 * RATE - 1, True)}


def test_in_real_time_it_is_never_early():
    started = time.monotonic()
    (sink,) = run(powerquality.grid_source(duration_s=0.3, real_time=True), 1)
    assert time.monotonic() - started >= 0.3
    assert len(sink.data()) == 3072


def test_a_new_frequency_and_a_new_flicker_frequency_keep_their_phase():
    source = powerquality.grid_source(flicker_pct=10, flicker_freq=5)
    before = pull(source, 1000)
    source.set_freq(51.3)
    source.set_flicker_freq(8)
    t = np.arange(3000) / RATE
    since = np.maximum(t - 1000 / RATE, 0)
    gain = 1 + 0.05 * np.sin(2 * np.pi * (5 * t + 3 * since))
    expected = PEAK * gain * np.sin(2 * np.pi * (50 * t + 1.3 * since))
    np.testing.assert_allclose(np.r_[before, pull(source, 2000)], expected, atol=1e-4)


def test_a_trigger_starts_one_dip_at_once():
    source = powerquality.grid_source()
    pull(source, 777)
    source.set_dip_residual_pct(40)
    source.set_dip_trigger(True)
    source.set_dip_trigger(False)
    np.testing.assert_allclose(pull(source, 4096).reshape(2, -1).std(axis=1), [92, 230], rtol=1e-5)


def test_harmonics_and_unbalance_change_while_it_runs():
    source = powerquality.grid_source()
    pull(source, 777)
    source.set_harmonics({5: 10})
    source.set_unbalance_pct(2)
    assert pull(source, 2048).std() == pytest.approx(230 * np.hypot(1.02, 0.1), rel=1e-5)


def test_a_refused_setting_changes_nothing():
    source = powerquality.grid_source(wiring="single")
    with pytest.raises(InputError, match="alias"):
        source.set_harmonics({200: 1})
    flickering = powerquality.grid_source(flicker_pct=1)
    with pytest.raises(InputError, match="flicker at 6050 Hz would alias"):
        flickering.set_flicker_freq(6000)
    assert [each.freq for each in flickering.grid.disturbances] == [8.8]
    with pytest.raises(InputError, match="phase c"):
        source.set_dip_phases("c")
    source.set_voltage_pct(50)
    assert pull(source, 2048).std() == pytest.approx(115, rel=1e-5)
    source.set_nominal_voltage(120)
    assert pull(source, 2048).std() == pytest.approx(60, rel=1e-5)


def test_a_bad_start_time_is_refused():
    with pytest.raises(InputError, match="start must be"):
        powerquality.grid_source(start="noon")
