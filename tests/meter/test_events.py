# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio.powerquality.dsp import itic
from gnuradio.powerquality.estimators import WaveletDetector
from gnuradio.powerquality.meter import EventDetector, Meter
from gnuradio.powerquality.meter.classify import classified
from gnuradio.powerquality.records import Event, Flag
from helpers import mains
from metering import dipped, measure

RATE, CYCLE = 10240, 0.02


def stepped(levels, seconds, phases=1, freq=50.0):
    """``levels`` maps a time to the per-unit level (one, or one per phase) from then on."""
    x = mains(RATE, seconds, freq, phases=phases)
    gain = np.ones_like(x)
    for t_s, level in levels.items():
        gain[:, round(t_s * RATE) :] = np.reshape(level, (-1, 1))
    return x * gain


@pytest.mark.parametrize("jump_deg", [-120, -30, 0, 15])
def test_a_dip_gives_its_residual_phases_and_phase_jump(jump_deg):
    (dip,) = measure(dipped(RATE, 1.5, 0.503, 0.2, [1, 0.4, 1], [0, jump_deg, 0], freq=49.3)).events
    assert (dip.kind, dip.phases, dip.complete) == ("dip", "vb", True)
    assert dip.t_s == pytest.approx(0.503 + CYCLE / 2, abs=CYCLE / 2)
    assert dip.duration_s == pytest.approx(0.2, abs=CYCLE)
    # A cycle that straddles a large jump can really hold less than the residual.
    assert dip.extreme_v == pytest.approx(92, abs=0.1 if abs(jump_deg) <= 30 else 10)
    assert np.degrees(dip.phase_jump_rad) == pytest.approx(jump_deg, abs=0.3)
    assert (dip.category, dip.itic) == ("instantaneous sag", "no damage")


def test_a_dip_may_start_on_one_phase_and_end_on_another():
    (dip,) = measure(stepped({0.5: [0.8, 1, 1], 0.6: [0.8, 0.7, 1], 0.7: [1, 0.7, 1], 0.9: 1}, 1.5, 3)).events
    assert (dip.phases, dip.extreme_pct) == ("va vb", pytest.approx(70, abs=0.05))
    assert dip.duration_s == pytest.approx(0.4, abs=CYCLE)


@pytest.mark.parametrize(
    "low, between, expected", [(0.8, 0.91, 1), (0.8, 0.93, 2), (1.2, 1.09, 1), (1.2, 1.07, 2)]
)
def test_hysteresis_decides_whether_two_excursions_are_one(low, between, expected):
    assert len(measure(stepped({0.4: low, 0.6: between, 0.8: low, 1.0: 1}, 1.5)).events) == expected


def test_an_interruption_needs_every_phase_and_ends_with_the_first():
    measured = measure(stepped({0.5: [0, 0, 1], 0.8: 0, 1.2: [1, 0, 0], 1.5: 1}, 2, 3))
    (dip,), (interruption,) = measured.of_kind("dip"), measured.of_kind("interruption")
    assert dip.duration_s == pytest.approx(1.0, abs=CYCLE)
    assert interruption.t_s == pytest.approx(0.8, abs=CYCLE)
    assert interruption.duration_s == pytest.approx(0.4, abs=CYCLE)


def test_events_cut_by_either_end_are_incomplete():
    first, last = measure(stepped({0: 0.5, 0.4: 1, 0.8: 1.3}, 1.2)).events
    assert (first.kind, first.t_s, first.complete) == ("dip", 0, False)
    assert (last.kind, last.complete, last.t_s + last.duration_s) == ("swell", False, pytest.approx(1.2))


@pytest.mark.parametrize("residual", [0.0, 0.5, 0.85, 1.2])
def test_an_event_is_announced_within_four_cycles_even_when_updates_are_rare(residual):
    meter, x = Meter(RATE, update_s=5), dipped(RATE, 2, 1.234, 0.5, [residual, 1, 1])
    for first in range(0, x.shape[1], 51):
        if opened := [r for r in meter.process(x[:, first : first + 51]) if isinstance(r, Event)]:
            break
    assert opened[0].open and 1.234 < (first + 51) / RATE < 1.234 + 4 * CYCLE


def test_windows_keep_their_pace_and_accuracy_through_a_lost_reference_and_a_dead_line():
    freq = 48.7
    measured = measure(stepped({1: [0, 1, 1], 3: 0, 6: 1}, 10, 3, freq))
    rows = measured["200ms"]
    t_s, flags = rows["t_s"], rows["flag"].astype(int)
    np.testing.assert_allclose(np.diff(t_s), 10 / freq, rtol=0.02)
    lost, dead = (t_s > 1.3) & (t_s < 2.9), (t_s > 3.3) & (t_s < 5.9)
    np.testing.assert_allclose(rows["vb_rms"][lost], 230, rtol=5e-5)
    np.testing.assert_allclose(np.diff(t_s[dead]), 10 / freq, rtol=5e-4)
    assert set(flags[lost]) == {Flag.DIP} and set(flags[dead]) == {
        Flag.DIP | Flag.INTERRUPTION | Flag.UNLOCKED
    }
    assert np.isnan(rows["f_hz"][dead]).all() and np.isnan(rows["va_thd_pct"][lost]).all()
    np.testing.assert_allclose(rows["va_rms"][flags == 0], 230, rtol=5e-5)
    assert (flags == 0).sum() >= 22
    assert measured.summary["frequency_hz"] == pytest.approx(freq, abs=1e-3)


@pytest.mark.parametrize("start_s", np.linspace(0.96, 1.08, 7))
def test_no_window_that_a_dip_disturbs_is_left_unflagged(start_s):
    rows = measure(dipped(RATE, 2, start_s, 0.15, 0.3, -30))["200ms"]
    np.testing.assert_allclose(rows["va_rms"][rows["flag"] == 0], 230, rtol=5e-5)
    assert 1 <= np.count_nonzero(rows["flag"]) <= 3


def test_a_rapid_change_gives_its_largest_and_its_lasting_step():
    (change,) = measure(stepped({2: [1, 0.93, 1], 2.3: [1, 0.99, 1]}, 5, 3)).events
    assert (change.kind, change.phases) == ("rvc", "vb")
    assert change.t_s == pytest.approx(2, abs=1.5 * CYCLE)
    assert change.duration_s == pytest.approx(0.3, abs=CYCLE)
    assert (change.delta_max_v, change.delta_steady_v) == pytest.approx((16.1, 2.3), abs=0.2)


@pytest.mark.parametrize(
    "levels, kinds", [({2: 0.97}, []), ({2: 0.95}, ["rvc"]), ({2: 0.85, 2.2: 0.95}, ["dip"])]
)
def test_a_rapid_change_is_neither_a_small_step_nor_a_dip(levels, kinds):
    assert [event.kind for event in measure(stepped(levels, 5)).events] == kinds


@pytest.mark.parametrize("hysteresis_pct, duration_s", [(None, 0), (0, 0), (2.6, 0), (2.9, 0.5)])
def test_the_hysteresis_of_a_rapid_change_decides_whether_a_second_step_belongs_to_it(
    hysteresis_pct, duration_s
):
    """A second after the first step, the values lie 1.25 % either side of their mean."""
    x = stepped({2: 0.95, 2.5: 0.925}, 5)
    (change,) = measure(x, rvc_hysteresis_pct=hysteresis_pct).events
    assert change.duration_s == pytest.approx(duration_s, abs=1.5 * CYCLE)


@pytest.mark.parametrize("hysteresis_pct", [-1, 4, float("nan"), "half"])
def test_a_hysteresis_with_which_no_rapid_change_could_end_is_refused(hysteresis_pct):
    with pytest.raises(ValueError, match="rvc_hysteresis_pct"):
        EventDetector(RATE, rvc_hysteresis_pct=hysteresis_pct)


def test_the_sliding_reference_follows_in_a_minute_and_holds_during_a_dip():
    x = mains(800, 100, rms=1.08 * 230)
    x[:, 60 * 800 : 90 * 800] *= 0.85  # 91.8 % of nominal
    assert not measure(x, 800).of_kind("dip")
    (dip,) = measure(x, 800, sliding_reference=True).of_kind("dip")
    assert dip.extreme_pct == pytest.approx(91.8 / (1.08 - 0.08 / np.e), abs=0.1)
    assert dip.duration_s == pytest.approx(30, abs=CYCLE)


def test_thresholds_can_change_while_running_and_a_wrong_one_changes_nothing():
    detector = EventDetector(RATE)
    assert detector.process(mains(RATE, 1, rms=0.93 * 230)) == []
    with pytest.raises(ValueError, match="dip_pct"):
        detector.set_thresholds(dip_pct=150)
    detector.set_thresholds(dip_pct=95)
    assert [event.kind for event in detector.process(mains(RATE, 1, rms=0.93 * 230))] == ["dip"]


def test_each_event_keeps_its_waveform_but_a_storm_does_not():
    x = stepped(
        {t_s + shift: level for t_s in np.arange(0.3, 30, 0.2) for shift, level in ((0, 0.5), (0.08, 1))},
        30.2,
    )
    measured = measure(x)
    assert len(measured.events) == 149 and len(measured.waveforms) == 101
    dip = measured.events[3]
    waveform = measured.waveforms["dip", dip.t_s]
    first = round(waveform.t_s * RATE)
    assert waveform.t_s < dip.t_s - 3 * CYCLE and waveform.samples.shape[1] > (0.08 + 7 * CYCLE) * RATE
    np.testing.assert_allclose(waveform.samples, x[:, first : first + waveform.samples.shape[1]], atol=1e-4)
    assert waveform.half_cycle[:, 2].min() == dip.extreme_v


@pytest.mark.parametrize(
    "kind, duration_s, pct, category",
    [
        ("dip", 0.59, 50, "instantaneous sag"),
        ("dip", 0.61, 50, "momentary sag"),
        ("dip", 0.1, 9, "momentary interruption"),
        ("dip", 61, 85, "undervoltage"),
        ("swell", 4, 115, "temporary swell"),
        ("interruption", 61, 0, "sustained interruption"),
    ],
)
def test_ieee_1159_categories(kind, duration_s, pct, category):
    assert classified(Event(kind, 0, duration_s, 0, pct, "va"), 50).category == category


@pytest.mark.parametrize(
    "duration_s, pct, region",
    [
        (0.019, 0, "no interruption"),
        (0.021, 69, "no damage"),
        (0.5, 71, "no interruption"),
        (0.51, 71, "no damage"),
        (11, 85, "no damage"),
        (0.002, 150, "no interruption"),
        (0.1, 121, "prohibited"),
        (1, 111, "prohibited"),
    ],
)
def test_itic_regions(duration_s, pct, region):
    assert itic.region(duration_s, pct) == region


@pytest.mark.parametrize("peak_pu, region", [(0.5, "no interruption"), (4.0, "prohibited")])
def test_a_transient_is_judged_by_the_time_above_each_level_and_a_dips_ringing_is_none(peak_pu, region):
    x, t = dipped(RATE, 2, 1.405, 0.2, 0.5), np.arange(200) / RATE
    for start_s in (0.805, 1.405):  # both on a crest of va
        x[0, round(start_s * RATE) :][:200] += (
            peak_pu * 325 * np.exp(-t / 0.004) * np.cos(2 * np.pi * 700 * t)
        )
    (transient,) = measure(x, transient_detector=WaveletDetector).of_kind("transient")
    assert (transient.t_s, transient.itic) == (pytest.approx(0.805, abs=0.001), region)


def test_a_step_in_the_first_second_is_no_event_and_one_in_the_last_is_incomplete():
    (change,) = measure(stepped({0.5: 0.94, 4.5: 1}, 5)).events
    assert (change.t_s, change.delta_max_v) == pytest.approx((4.5, 13.8), abs=0.1)
    assert not change.complete and np.isnan(change.delta_steady_v)


@pytest.mark.parametrize("start_s", np.linspace(0.5, 0.51, 5))
def test_a_one_cycle_dropout_has_no_made_up_phase_jump(start_s):
    assert np.isnan(measure(dipped(RATE, 1, start_s, CYCLE, [0, 1, 1])).events[0].phase_jump_rad)
