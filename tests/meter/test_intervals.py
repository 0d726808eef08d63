# SPDX-License-Identifier: GPL-3.0-or-later
"""Aggregation, the clock, gaps and flags."""

import numpy as np
import pytest
from gnuradio.powerquality.meter import Meter
from gnuradio.powerquality.records import Flag, parse_time
from helpers import mains
from hypothesis import given
from hypothesis import strategies as st
from metering import Measured, dipped, measure


def test_windows_and_3s_intervals_start_afresh_at_a_tick_and_overlap():
    freq, window = 49.5, 10 / 49.5
    measured = measure(mains(800, 12, freq), 800, start_ns=parse_time("2025-01-01T00:09:56"))
    before, after = window * np.arange(1, 21), 4 + window * np.arange(1, 40)  # the 20th runs past the tick
    np.testing.assert_allclose(measured["200ms"]["t_s"], np.r_[before, after], atol=1e-5)
    np.testing.assert_allclose(measured["3s"]["t_s"], [before[14], after[9], after[14], after[29]], atol=1e-5)
    (row,) = measured["10min"].rows()
    assert (row["time"], row["flag"]) == ("2025-01-01T00:10:00.000000Z", Flag.PARTIAL)
    assert measured["frequency"].values[:, :2].tolist() == [[4, Flag.PARTIAL]]


def test_two_hours_are_twelve_intervals_with_extremes_flags_flicker_and_energy():
    rate, freq = 400, 50.013
    level = np.repeat(np.where(np.arange(12) % 2, 0.96, 1.02), 600 * rate)
    level[1500 * rate : 1500 * rate + 80] = 0.5
    v = mains(rate, 7200, freq)[0] * level
    measured = measure([v, v / 23], rate, channels="va ia")
    tens, (hours,) = measured["10min"], measured["2h"].rows()
    assert tens["t_s"].tolist() == measured["flicker"]["t_s"].tolist() == list(range(600, 7201, 600))
    assert np.flatnonzero(tens["flag"]).tolist() == [2] and hours["flag"] == Flag.DIP
    assert int(measured["flicker"]["flag"][2]) & Flag.DIP and measured["flicker"]["va_plt"][-1] > 0
    np.testing.assert_allclose(tens["va_rms"][[0, 1]], [234.6, 220.8], rtol=5e-5)
    np.testing.assert_allclose(tens["va_under_pct"][[0, 1]], [0, 4], atol=0.005)
    np.testing.assert_allclose(tens["va_over_pct"][[0, 1]], [2, 0], atol=0.005)
    assert hours["va_rms"] == pytest.approx(230 * np.sqrt(np.mean(level**2)), rel=2e-5)
    assert (hours["va_half_min"], hours["va_rms_max"]) == pytest.approx((115, 234.6), abs=0.5)
    assert hours["import_wh"] == pytest.approx(2 * 2300 * np.mean(level**2), rel=5e-5)
    frequency = measured["frequency"]
    assert len(frequency) == 720 and np.count_nonzero(frequency["flag"]) == 2  # the dip begins on a boundary
    assert np.median(np.abs(frequency["f_hz"] - freq)) < 1e-5


def test_a_gap_is_marked_and_is_no_dip():
    meter, x = Meter(4000, wiring="single"), mains(4000, 40, 50.2)
    measured = Measured(
        meter.process(x[:, :30_000]) + meter.skip(60_007) + meter.process(x[:, 90_007:]) + meter.finish()
    )
    rows = measured["200ms"]
    np.testing.assert_allclose(rows["va_rms"], 230, rtol=5e-5)
    assert rows["t_s"][rows["flag"] > 0] == pytest.approx([90_007 / 4000 + 10 / 50.2])
    assert measured.summary["gaps"] == [[7.5, 60_007 / 4000]] and not measured.events
    cut = Flag.MISSING | Flag.PARTIAL
    assert measured["frequency"].values[:, :2].tolist() == [[10, cut], [30, cut], [40, 0]]


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e30])
@pytest.mark.parametrize("first, count", [(0, 1), (15_000, 1), (15_000, 9000), (40_959, 1)])
def test_bad_samples_are_flagged_and_measuring_goes_on(bad, first, count):
    x = mains(10240, 4, 50.0)
    x[0, first : first + count] = bad
    measured = measure(x)
    rows = measured["200ms"]
    clean = rows["flag"] == 0
    assert len(rows) == 20 and 20 - count / 2048 - 3 < clean.sum() < 20
    np.testing.assert_allclose(rows["va_rms"][clean], 230, rtol=5e-5)
    assert not measured.events and measured.summary["channels"]["va"]["missing"] == count


@pytest.mark.parametrize("samp_rate", [400, 10240])
@pytest.mark.parametrize("kind", ["silence", "noise", "dc"])
def test_without_mains_there_is_no_frequency(kind, samp_rate):
    noise = np.random.default_rng(1).normal(0, 230, 10 * samp_rate)
    x = {"silence": 0 * noise, "noise": noise, "dc": 0 * noise + 230}[kind]
    measured = measure(x, samp_rate)
    assert (measured["200ms"]["flag"].astype(int) & Flag.UNLOCKED).all()
    assert np.isnan(measured["frequency"]["f_hz"]).all() and measured.summary["frequency_hz"] is None
    assert "no signal near" in measured.summary["warnings"][-1]


def test_a_large_dc_offset_does_not_hide_the_mains():
    rows = measure(mains(10240, 2, 49.1) + 2000, nominal_voltage=2013)["200ms"]
    np.testing.assert_allclose(rows["f_hz"], 49.1, atol=1e-3)


def _eventful():
    x = dipped(3200, 11, 3.5, 0.3, [0.01, 0.01, 0.02], 20, freq=49.8)
    x[:, 3200 * 6 :] *= 0.95
    x[1, 3200 * 9] = np.nan
    x += np.random.default_rng(2).normal(0, 0.2, x.shape)
    return np.vstack([x, np.roll(x, 7, axis=1) / 23])


EVENTFUL = _eventful()
SETTINGS = {
    "channels": "va vb vc ia ib ic",
    "extras": "harmonics_200ms groups smoothed half_cycle",
    "sliding_reference": True,
    "start_ns": parse_time("2025-01-01T01:59:55.013"),
}


@pytest.fixture(scope="module")
def whole():
    return measure(EVENTFUL, 3200, **SETTINGS)


@given(splits=st.lists(st.integers(0, EVENTFUL.shape[1]), max_size=30), update_s=st.sampled_from([0, 0.2, 4]))
def test_chunking_never_shows(whole, splits, update_s):
    single_samples = range(11_190, 11_400)  # the dip's start
    split = measure(EVENTFUL, 3200, splits=sorted([*splits, *single_samples]), update_s=update_s, **SETTINGS)
    assert split.names == whole.names and len(split.waveforms) == len(whole.waveforms) == 4
    for name in whole.names:
        # Differences of nearly equal powers, and ratios of noise, magnify float32 rounding.
        plain = [
            k
            for k, c in enumerate(whole[name].columns)
            if c.endswith(("t_s", "flag", "_rms", "_half", "hz", "p_w", "h1"))
        ]
        np.testing.assert_allclose(
            split[name].values[:, plain], whole[name].values[:, plain], 1e-5, 1e-4, err_msg=name
        )
        np.testing.assert_array_equal(
            np.isnan(split[name].values), np.isnan(whole[name].values), err_msg=name
        )
    assert [e.kind for e in split.events] == ["dip", "interruption", "rvc"]
    for found, expected in zip(split.events, whole.events):
        apart = {"time": "", "stages": ""}
        assert found.record() | apart == pytest.approx(expected.record() | apart, abs=1e-3, nan_ok=True)


def test_a_missing_sample_is_named_in_the_flags_of_frequency_and_half_cycles():
    x = mains(6400, 10)
    x[0, 30_000] = np.nan
    measured = measure(x, 6400, extras="half_cycle")
    assert int(measured["frequency"]["flag"][0]) & Flag.MISSING
    halves = measured["half_cycle"]
    np.testing.assert_array_equal(halves["flag"], Flag.MISSING * np.isnan(halves["va_half"]))


@pytest.mark.parametrize(
    "freq, volts, wiring, lamp",
    [
        (60, 230, "wye", 230),
        (50, 120, "wye", 120),
        (60, 208, "delta", 120),
        (50, 110, "wye", 230),
        (60, 8e3, "wye", 120),
    ],
)
def test_the_flicker_lamp_is_that_of_the_voltage_or_else_of_the_frequency(freq, volts, wiring, lamp):
    assert Meter(6400, freq, volts, wiring=wiring).summary().values["settings"]["lamp_voltage"] == lamp
