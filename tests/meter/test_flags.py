# SPDX-License-Identifier: GPL-3.0-or-later
"""A flag belongs to its channel, and to what is computed from it."""

import numpy as np
import pytest
from gnuradio.powerquality.meter import Meter
from gnuradio.powerquality.records import Flag, parse_time
from gnuradio.powerquality.results import csv_text
from metering import Measured, dipped, measure

RATE = 3200
ROLES = ("va", "vb", "vc", "ia", "ib", "ic")
CLIP = {"channels": ROLES, "clip_level": [400] * 3 + [20] * 3}


def loaded(seconds, dip_s=0.0):
    volts = dipped(RATE, seconds, 1.05, dip_s, 0.5)
    return np.vstack([volts, volts / 23])


def spoil(x, row, how, span=slice(None)):
    x[row, span] = np.nan if how == Flag.MISSING else np.clip(2 * x[row, span], -20, 20)
    return x


@pytest.mark.parametrize("how", [Flag.CLIPPED, Flag.MISSING])
def test_a_spoilt_current_changes_nothing_of_the_other_channels(how):
    settings = CLIP | {"extras": "harmonics_200ms groups smoothed angles"}
    settings["start_ns"] = parse_time("2025-01-01T01:58:58")
    x = loaded(64, dip_s=0.1)
    sound, spoilt = measure(x, RATE, **settings), measure(spoil(x, 4, how), RATE, **settings)
    for name in sound.names:
        table = spoilt[name]
        assert len(table), name
        for column in table.columns:
            if column.startswith(("v", "ia", "ic", "a_", "f_")) or name in ("frequency", "flicker"):
                np.testing.assert_array_equal(table[column], sound[name][column], f"{name} {column}")
        if name not in ("frequency", "flicker"):
            assert table.columns[-6:] == tuple(f"{role}_flag" for role in ROLES)
            assert (table["ib_flag"] == table["va_flag"].astype(int) | how).all()
            assert (table["flag"] == table["ib_flag"]).all()
    assert spoilt["2h"]["va_flag"] == spoilt["flicker"]["va_flag"] == Flag.DIP | Flag.PARTIAL
    for part in ("overall", "harmonics"):
        for column, value in spoilt.summary[part].items():
            if column.startswith(("v", "ia", "ic", "a_", "f_")) and value != sound.summary[part][column]:
                assert value == pytest.approx(sound.summary[part][column], rel=1e-9, abs=1e-9), column
    overall, channels = spoilt.summary["overall"], spoilt.summary["channels"]
    assert (overall["va_flag"], overall["ib_flag"], overall["flag"]) == (0, Flag.DIP | how, Flag.DIP | how)
    assert overall["va_rms_min"] == pytest.approx(230, rel=1e-4)
    assert [channels[role]["clean_windows"] for role in ("va", "ib")] == [319, 0]
    assert [channels[role]["doubtful_s"] for role in ("va", "ib")] == pytest.approx([0, 64], abs=1e-3)
    assert " on ib" in spoilt.summary["warnings"][0]


def test_each_overall_value_comes_from_the_windows_that_are_clean_for_it():
    x = loaded(4)
    x[:, 2 * RATE :] *= 1.02
    summary = measure(spoil(x, 3, Flag.CLIPPED, slice(2 * RATE, None)), RATE, **CLIP).summary
    both = (1 + 1.02**2) / 2
    expected = {"va_rms": 230 * both**0.5, "ia_rms": 10, "ib_rms": 10 * both**0.5, "i_pos": 10}
    expected |= {"a_p_w": 2300, "b_p_w": 2300 * both, "p_w": 6900, "v_pos": 230 * both**0.5, "flag": 0}
    assert {column: summary["overall"][column] for column in expected} == pytest.approx(expected, rel=1e-4)
    assert summary["clean_windows"] == summary["channels"]["ia"]["clean_windows"] == 10


def test_a_derived_channel_has_the_flags_of_its_sources():
    x = spoil(loaded(1), 3, Flag.CLIPPED)[[0, 1, 3, 5]]
    measured = measure(x, RATE, wiring="delta", channels="va vb ia ic", clip_level=[400, 400, 20, 20])
    assert [measured["200ms"][f"{role}_flag"][0] for role in ROLES] == [0, 0, 0, 32, 32, 0]
    assert "clipped on ia (" in measured.summary["warnings"][0]


def test_flicker_is_flagged_phase_by_phase():
    x = loaded(62)[:3]
    x[1, RATE] = 400
    x[2, 2 * RATE] = np.nan
    (row,) = measure(x, RATE, clip_level=400)["flicker"].rows()
    flags = [row[column] - Flag.PARTIAL for column in ("va_flag", "vb_flag", "vc_flag", "flag")]
    assert flags == [0, Flag.CLIPPED, Flag.MISSING, Flag.CLIPPED | Flag.MISSING]


def test_a_gap_or_an_interruption_is_flagged_everywhere_and_is_not_doubtful():
    meter, x = Meter(RATE, **CLIP), loaded(4)
    x[:, RATE : 2 * RATE] = 0
    measured = Measured(meter.process(x) + meter.skip(RATE) + meter.process(loaded(1)) + meter.finish())
    rows = measured["200ms"]
    for role in ROLES:
        assert (rows[f"{role}_flag"] == rows["flag"]).all() and rows[f"{role}_flag"][-5] == Flag.MISSING
        assert measured.summary["channels"][role]["doubtful_s"] == 0
        assert measured.summary["channels"][role]["clean_windows"] == (rows["flag"] == 0).sum()


def test_time_without_a_lock_is_doubtful():
    noise = np.random.default_rng(1).normal(0, 230, 2 * RATE)
    assert measure(noise, RATE).summary["channels"]["va"]["doubtful_s"] == pytest.approx(2, abs=0.2)


def test_flags_are_written_as_integers():
    table = measure(spoil(loaded(0.2), 5, Flag.CLIPPED), RATE, **CLIP)["200ms"]
    assert csv_text.rows(table).endswith(b",0,0,0,0,0,32\n")
    assert repr(next(table.rows())["ic_flag"]) == "32"


def near_a_tick():
    """A meter 100 s before a tick, a dip on the way there, and a function that feeds it in small chunks."""
    meter, volts = Meter(1600, wiring="single"), dipped(1600, 100, 70, 1, 0.5)[0]
    meter.start_ns = 500 * 10**9

    def feed(from_s, to_s):
        chunks = np.array_split(volts[round(from_s * 1600) : round(to_s * 1600)], 12)
        return [result for chunk in chunks for result in meter.process(chunk)]

    return meter, feed


def flags_in(results, name):
    return [int(flag) for table in results if getattr(table, "name", "") == name for flag in table["flag"]]


@pytest.mark.parametrize("gaps", [1, 2])
def test_the_flicker_row_has_the_dip_s_flag_though_gaps_swallow_the_tick(gaps):
    meter, feed = near_a_tick()
    results = feed(0, 99) + meter.skip(3200)
    if gaps == 2:
        results += feed(0, 0.01) + meter.skip(16)
    results += feed(0, 8) + meter.finish()
    assert flags_in(results, "flicker") == [Flag.DIP | Flag.MISSING | Flag.PARTIAL]


def test_the_flicker_row_comes_with_the_10_minute_row():
    meter, feed = near_a_tick()
    feed(0, 99.5)
    results = meter.skip(0) + feed(99.5, 100) + feed(0, 0.6)
    assert len(flags_in(results, "10min")) == len(flags_in(results, "flicker")) == 1
