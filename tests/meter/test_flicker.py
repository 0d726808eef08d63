# SPDX-License-Identifier: GPL-3.0-or-later
"""The flickermeter: the standard's tables, the start, the clock, and bad samples."""

import csv
import tracemalloc

import numpy as np
import pytest
from gnuradio.powerquality.dsp.modal import ModalFilter
from gnuradio.powerquality.errors import InputError
from gnuradio.powerquality.meter.flicker import Flickermeter
from gnuradio.powerquality.records import Flag
from gnuradio.powerquality.signals.conformance.flicker_tables import table_points
from helpers import Run, mains, shared_file, time_tag
from scipy import signal

RATE = 400


def flickering(seconds, depth_pct=0.894, changes_per_min=39, samp_rate=RATE, freq=50, wave=np.sign):
    """By default, the point of Table 5 that gives a Pst of 1."""
    t = np.arange(round(seconds * samp_rate)) / samp_rate
    envelope = 1 + depth_pct / 200 * wave(np.sin(2 * np.pi * changes_per_min / 120 * t + 1e-9))
    return (325 * np.sin(2 * np.pi * freq * t) * envelope).astype(np.float32)


def rows(x, samp_rate=RATE, start_ns=None, **settings):
    meter = Flickermeter(samp_rate, **settings)
    meter.start_ns = start_ns
    meter.process(x)
    (table,) = meter.take()
    return table


def test_the_packaged_tables_are_the_reference_ones():
    with shared_file("reference/flicker_test_points.csv").open() as file:
        names = "table", "lamp_v", "mains_hz", "changes_per_min", "dv_over_v_percent"
        expected = {tuple(float(row[name]) for name in names) for row in csv.DictReader(file)}
    assert {(table, *point) for table in (1, 2, 5) for point in table_points(table)} == expected
    assert len(expected) == 346


@pytest.mark.parametrize(("table", "wave", "tolerance"), [(1, np.positive, 0.015), (2, np.sign, 0.08)])
def test_tables_1_and_2_give_a_highest_pinst_of_1(table, wave, tolerance):
    for lamp, freq, changes, depth in table_points(table):
        x = flickering(12, depth, changes, 80 * freq, freq, wave)
        pinst = Flickermeter(80 * freq, freq, lamp).process(x).pinst
        assert pinst[len(pinst) // 2 :].max() == pytest.approx(1, abs=tolerance), (lamp, freq, changes)


@pytest.mark.parametrize("point", table_points(5), ids=str)
def test_table_5_is_met_within_1_percent_by_the_first_interval(point):
    lamp, freq, changes, depth = point
    x = flickering(660, depth, changes, 32 * freq, freq)[-(600 + 2) * 32 * freq : -2 * 32 * freq]
    table = rows(x, 32 * freq, nominal_freq=freq, lamp_voltage=lamp)
    assert table.values[:, :3].tolist() == [[600, 0, pytest.approx(1, abs=0.01)]]


@pytest.mark.parametrize("samp_rate", [4000, 10_240, 44_100, 100_000])
def test_the_result_does_not_depend_on_the_rate(samp_rate):
    meter, repeating = Flickermeter(samp_rate), flickering(2, 0.407, 1620, samp_rate)
    for _ in range(300):
        meter.process(repeating)
    assert meter.take()[0]["va_pst"] == pytest.approx([1], abs=0.005)


@pytest.mark.parametrize("freq", [42.5, 50, 57.5])
@pytest.mark.parametrize("angle", [0, 1, 2])
def test_the_start_of_a_steady_supply_reads_no_more_than_its_later_ripple(freq, angle):
    x = mains(5000, 5, freq, harmonics={2: 1, 5: 6}, angle=angle) + 1
    pinst = Flickermeter(5000).process(x).pinst
    assert np.isnan(pinst[:10]).all() and not np.isnan(pinst[12:]).any()
    assert np.nanmax(pinst) < 1.1 * pinst[-1] + 0.001


def test_rows_fall_on_the_clock_and_plt_is_the_cubic_mean_of_twelve():
    levels = np.r_[1, np.linspace(0.5, 3, 12)]
    x = np.concatenate([flickering(600, 0.722 * k, 110) for k in levels])[300 * RATE :]
    table = rows(x, start_ns=(7200 - 300) * 10**9)
    assert table["t_s"].tolist() == list(range(300, 7501, 600))
    assert table["flag"].tolist() == [Flag.PARTIAL] + [0] * 12
    assert table["va_pst"] == pytest.approx(levels, rel=0.02)
    assert np.isnan(table["va_plt"][:-1]).all()
    assert table["va_plt"][-1] == pytest.approx(np.cbrt(np.mean(levels[1:] ** 3)), rel=0.02)


def test_a_gap_flags_the_intervals_it_touches_and_time_counts_on():
    meter = Flickermeter(RATE)
    meter.process(flickering(400))
    meter.skip(6000 * RATE)
    meter.process(flickering(800))
    (table,) = meter.take()
    assert table["t_s"].tolist() == [600, 6600, 7200]
    assert table["flag"].tolist() == [Flag.MISSING | Flag.PARTIAL] * 2 + [0]
    assert table["va_pst"] == pytest.approx([1, 1, 1], abs=0.02)
    assert np.isnan(table["va_plt"]).all()


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e30])
def test_a_bad_sample_is_flagged_and_spoils_neither_its_interval_nor_other_channels(bad):
    x = np.tile(flickering(1200), (2, 1))
    x[0, 100_000] = bad
    table = rows(x, channels="va vb")
    assert table["flag"].tolist() == [Flag.MISSING, 0]
    assert table["va_pst"] == pytest.approx(table["vb_pst"], rel=0.002)


@pytest.mark.parametrize("dead", [np.zeros, np.ones, np.random.default_rng(0).standard_normal])
def test_no_mains_gives_no_number(dead):
    table = rows(dead(600 * 4000), 4000)
    assert int(table["flag"][0]) & Flag.UNLOCKED and np.isnan(table["va_pst"][0])


def test_the_interval_after_a_long_interruption_is_valid():
    x = flickering(1200)
    x[100 * RATE : 590 * RATE] = 0
    table = rows(x)
    assert int(table["flag"][0]) & Flag.UNLOCKED and table["flag"][1] == 0
    assert table["va_pst"][1] == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize("level", [0.01, 0.8])
def test_a_start_at_another_level_is_flagged_as_settling(level):
    x = flickering(600)
    x[:RATE] *= level
    assert rows(x)["flag"].tolist() == [Flag.SETTLING]


@pytest.mark.parametrize("chunk", [1, 37, 5000])
def test_chunking_never_shows(chunk):
    x = flickering(9, 2, 1000, 2050).astype(float)
    x[2000], x[6000:14_000] = np.nan, 0
    whole, split = Flickermeter(2050, decim=3), Flickermeter(2050, decim=3)
    pieces = [split.process(x[at : at + chunk]).pinst for at in range(0, len(x), chunk)]
    np.testing.assert_allclose(np.concatenate(pieces), whole.process(x).pinst, rtol=1e-7, atol=1e-12)


def test_gathering_short_chunks_does_not_delay_the_row():
    meter, x = Flickermeter(RATE, decim=10**9), flickering(600)
    for chunk in x.reshape(-1, 80):
        assert meter.take() == []
        meter.process(chunk)
    np.testing.assert_allclose(meter.take()[0].values, rows(x).values)


def test_memory_is_bounded():
    meter, x = Flickermeter(RATE), flickering(600)
    tracemalloc.start()
    used = []
    for _ in range(20):
        meter.process(x)
        meter.take()
        used.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    assert used[-1] - used[3] < 50_000


@pytest.mark.parametrize("setting", [{"lamp_voltage": 100}, {"channels": "va ia"}, {"nominal_freq": 400}])
def test_impossible_settings_are_refused_by_name(setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        Flickermeter(RATE, **setting)


def test_the_modal_filter_is_scipys_filter():
    b, a = signal.butter(4, 0.1)
    residues, poles, _ = signal.residuez(b[:-1], a)
    x, modal = np.random.default_rng(0).normal(size=3000), ModalFilter(poles, residues)
    found = np.concatenate([modal(piece) for piece in np.split(x, [0, 5, 37, 101, 2999])])
    np.testing.assert_allclose(found, signal.lfilter(b[:-1], a, x), atol=1e-9)


def test_the_block_streams_each_phase_and_sends_rows_through_a_gap_and_at_the_end():
    pytest.importorskip("gnuradio.gr")
    from gnuradio import powerquality

    x = [flickering(700, 0.25 * k, 1056, wave=np.positive) for k in (1, 2)]
    block = powerquality.flickermeter(samp_rate=RATE, phases=2)
    run = Run(block, x, outputs=2, tags=[time_tag(0, 600), time_tag(300 * RATE, 910)])
    assert [pinst[-500:].max() for pinst in run.outputs] == pytest.approx([1, 4], rel=0.01)
    first, second = run.messages["records"]
    assert (first["table"], first["time"][11:19], first["flag"]) == ("flicker", "00:20:00", 8 | 64)
    assert (second["t_s"], second["flag"]) == (710, 64)
    assert second["vb_pst"] == pytest.approx(2 * first["va_pst"], rel=0.01)
