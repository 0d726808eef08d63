# SPDX-License-Identifier: GPL-3.0-or-later
"""Irms(1/2), peaks, and the current of each event."""

import numpy as np
import pytest
from gnuradio.powerquality.estimators import WaveletDetector
from gnuradio.powerquality.recordings import open_recording, survey
from helpers import mains, recording
from metering import dipped, measure

RATE = 3200
SIX = "va vb vc ia ib ic"


def fault(seconds=1.0, start_s=0.4, duration_s=0.1):
    """A fault on phase c, whose current has a decaying offset."""
    v = dipped(RATE, seconds, start_s, duration_s, [1, 1, 0.4])
    t = np.arange(v.shape[1]) / RATE - start_s
    i = v / 23
    i[2] += ((t >= 0) & (t < duration_s)) * 700 * (np.exp(-abs(t) / 0.03) - np.cos(2 * np.pi * 50 * t))
    return np.vstack([v, i, i.sum(axis=0)])


def plain_rms(x, end_s):
    """Of the 20 ms before each time, with each sample held around its instant."""
    edges_s, energy = (np.arange(len(x) + 1) - 0.5) / RATE, np.r_[0, np.cumsum(x**2)]
    return np.sqrt((np.interp(end_s, edges_s, energy) - np.interp(end_s - 0.02, edges_s, energy)) / 64)


def test_a_fault_current_is_measured_over_the_cycles_of_its_voltage():
    x = fault()
    measured = measure(x, RATE, channels=f"{SIX} in", extras="half_cycle")
    halves, (dip,) = measured["half_cycle"], measured.events
    for role, row, voltage in (("ia", 3, "va"), ("ic", 5, "vc"), ("in", 6, "va")):
        own = ~np.isnan(halves[f"{voltage}_half"])
        assert (own == ~np.isnan(halves[f"{role}_half"])).all()
        expected = plain_rms(x[row], halves["t_s"][own])
        np.testing.assert_allclose(halves[f"{role}_half"][own], expected, rtol=2e-3, atol=0.01)
        channel, rows = measured.summary["channels"][role], measured["200ms"]
        assert channel["rms_max"] == rows[f"{role}_half_max"].max() == pytest.approx(expected.max(), rel=5e-3)
        assert channel["rms_min"] == rows[f"{role}_half_min"].min()
        assert channel["peak"] == measured["3s"][f"{role}_peak_max"] == pytest.approx(abs(x[row]).max())
    _, rows, rms = measured.waveforms["dip", dip.t_s].half_cycle.T
    assert dip.current_max_a == rms[rows == 5].max() == measured.summary["channels"]["ic"]["rms_max"]
    assert 10 < measured.announced[0].current_max_a <= dip.current_max_a


@pytest.mark.parametrize("channels, rows", [("ia ib ic", [3, 4, 5]), ("vn ic in", [0, 5, 6])])
def test_currents_alone(channels, rows):
    x = fault()
    measured = measure(x[rows], RATE, channels=channels, extras="half_cycle")
    sliding = np.sqrt(np.convolve(x[5] ** 2, np.full(64, 1 / 64), "valid"))
    channel = measured.summary["channels"]["ic"]
    assert 0.9 * sliding.max() < channel["rms_max"] < 1.03 * sliding.max()
    assert np.nanmax(measured["half_cycle"]["ic_half"]) == channel["rms_max"]
    assert measured["200ms"]["ic_half_min"][0] == pytest.approx(10, rel=1e-3)


def test_the_extremes_cover_the_samples_after_the_last_window():
    x = fault(0.59, 0.5, 1)
    channels = measure(x[:6], RATE, channels=SIX).summary["channels"]
    assert channels["vc"]["rms_min"] == pytest.approx(92, rel=0.005) and channels["ic"]["rms_max"] > 495
    assert [channel["peak"] for channel in channels.values()] == pytest.approx(abs(x[:6]).max(axis=1))


@pytest.mark.parametrize("cycles", [2.6, 9.6, 10.13, 33.4])
def test_a_part_cycle_does_not_put_the_rms_outside_its_extremes(cycles):
    v = mains(RATE, cycles / 50, phases=3)
    for role, channel in (
        measure([*v, v[0] / 10, *v], RATE, channels="va vb vc vn ia ib ic").summary["channels"].items()
    ):
        assert channel["rms_min"] <= channel["rms"] <= channel["rms_max"]
        assert channel["rms"] == pytest.approx(23 if role == "vn" else 230, rel=2e-4)


@pytest.mark.parametrize("step", [100 * RATE, 1000])
@pytest.mark.parametrize("kind, level", [("dip", 0.7), ("swell", 1.2), ("rvc", 0.94), ("interruption", 0.01)])
def test_a_long_event_keeps_its_highest_current_and_takes_none_from_outside(kind, level, step):
    t = np.arange(14 * RATE) / RATE
    during = (t >= 3) & (t < 11) & ((kind != "rvc") | (t % 0.5 < 0.25))  # never steady, so one change
    amps = np.select([abs(t - 2.8) < 0.1, abs(t - 3.3) < 0.1, abs(t - 11.3) < 0.1], [90, 40, 80], 10)
    wave = mains(RATE, 14, rms=1)[0]
    x = [230 * np.where(during, level, 1) * wave, amps * wave]
    (event,) = measure(x, RATE, channels="va ia", splits=range(step, len(t), step)).of_kind(kind)
    assert event.duration_s > 7 and event.current_max_a == pytest.approx(40, rel=1e-3)


def test_an_interruption_has_none_of_the_load_current_around_it():
    v = dipped(RATE, 1, 0.403, 0.2, 0)
    (event,) = measure([*v, *v / 23], RATE, channels=SIX).of_kind("interruption")
    assert event.current_max_a < 0.7


def test_a_transient_has_the_current_of_its_cycle_and_no_current_gives_nan():
    v = mains(10240, 2)[0]
    i = v / 23
    v[10291:10294] += 200
    i[10291:10294] += 300
    settings = {"transient_detector": WaveletDetector}
    (event,) = measure([v, i], channels="va ia", **settings).of_kind("transient")
    assert event.current_max_a == pytest.approx(np.sqrt(np.mean(i[10240:10445] ** 2)), rel=0.01)
    assert np.isnan(measure(v, **settings).of_kind("transient")[0].current_max_a)


def test_a_real_fault_agrees_with_a_plain_calculation():
    opened = open_recording(recording("comtrade/line_fault_1991.cfg")[0])
    found = survey(opened)
    x = opened.read(columns=[found.columns[role] for role in SIX.split()])
    (dip,) = measure(x, 1000, 50, found.nominal_voltage, channels=SIX).events
    sliding = np.sqrt(np.convolve(x[5] ** 2, np.full(20, 1 / 20), "valid"))
    crossings = np.flatnonzero(x[2, 1:981] * x[2, :980] < 0) + 1
    assert dip.current_max_a == pytest.approx(sliding[crossings].max(), rel=2e-3)
    assert dip.current_max_a == pytest.approx(sliding.max(), rel=0.015)
