# SPDX-License-Identifier: GPL-3.0-or-later
"""Urms(1/2) and the 10 s frequency while the frequency moves, also beyond the lock's range."""

import numpy as np
import pytest
from gnuradio.powerquality.meter import EventDetector
from gnuradio.powerquality.recordings import open_recording, survey
from gnuradio.powerquality.records import Flag
from helpers import shared_file
from metering import measure
from scipy.interpolate import CubicSpline
from scipy.ndimage import maximum_filter1d

DISTORTED = {3: 0.05, 5: 0.06, 7: 0.05}
SUPPLIES = [(400, 50, 1, {}), (480, 60, 3, {}), (3000, 60, 3, DISTORTED), (100_000, 50, 1, DISTORTED)]
MOVES = {  # Hz from nominal, by seconds from the start of the move
    "swing": lambda t: np.sin(2 * np.pi * t),
    "fast swing": lambda t: np.sin(25 * t),
    "wide swing": lambda t: 3 * np.sin(8 * t),
    "slow ramp": lambda t: 1.2 * t,
    "fall": lambda t: -25 * np.minimum(t, 0.28),
    "rise": lambda t: 25 * np.minimum(t, 0.28),
    "load step": lambda t: -4 * t / 0.3 * np.exp(1 - t / 0.3),
}


def supply(freq, rate, seconds, phases=1, harmonics=None, level=1.0, angle=0.3):
    """230 V times ``level``. It, ``freq`` and ``angle`` may be functions of time."""
    t = np.arange(round(rate * seconds)) / rate
    fine = np.linspace(0, seconds, round(seconds * 20_000) + 1)
    hz = freq(fine[1:] - 2.5e-5) if callable(freq) else np.full(len(fine) - 1, freq)
    level, angle = (value(t) if callable(value) else value for value in (level, angle))
    cycles = np.interp(t, fine, np.r_[0, np.cumsum(hz)] / 20_000) - np.arange(phases)[:, None] / 3
    orders = {1: 1} | (harmonics or {})
    wave = sum(size * np.sin(h * (2 * np.pi * cycles + angle) + h - 1) for h, size in orders.items())
    return 230 * level * wave * np.sqrt(2 / sum(size**2 for size in orders.values()))


def halves_pct(measured):
    table = measured["half_cycle"]
    values = np.array([table[name] for name in table.columns if name.endswith("_half")])
    return values[~np.isnan(values)] / 2.3


@pytest.mark.parametrize("rate, nominal, phases, harmonics", SUPPLIES)
@pytest.mark.parametrize("move", MOVES)
def test_swings_and_ramps_leave_urms_alone(move, rate, nominal, phases, harmonics):
    x = supply(lambda t: nominal + MOVES[move](np.clip(t - 1.2, 0, 1.6)), rate, 3, phases, harmonics, 0.91)
    measured = measure(x, rate, nominal, extras="half_cycle")
    assert not measured.events and len(halves_pct(measured)) > 5.2 * nominal * phases
    np.testing.assert_allclose(halves_pct(measured), 91, rtol=5e-4)


@pytest.mark.parametrize("rate, nominal, phases, harmonics", [*SUPPLIES[:3], (10240, 50, 3, DISTORTED)])
@pytest.mark.parametrize("by_hz", [-5, -1, 5])
def test_a_step_at_any_point_on_the_wave(by_hz, rate, nominal, phases, harmonics):
    for angle in np.arange(0, np.pi, 0.3):
        x = supply(lambda t: nominal + by_hz * (t > 0.3), rate, 0.6, phases, harmonics, angle=angle)
        np.testing.assert_allclose(halves_pct(measure(x, rate, nominal, extras="half_cycle")), 100, atol=0.3)


def test_noise_adds_no_more_than_its_own_share():
    x = supply(lambda t: 50 + MOVES["swing"](t), 10240, 4) + np.random.default_rng(0).normal(0, 2.3, 40960)
    # 1 % of noise on each of a cycle's 205 samples.
    assert halves_pct(measure(x, extras="half_cycle")).std() < 1.15 / np.sqrt(205)


@pytest.mark.parametrize("residual, jump", [(0.8, 0), (0.4, -0.5), (0.1, 0.5), (0, 0), (1.3, 0)])
@pytest.mark.parametrize("freq", [lambda t: 50 + np.sin(2 * np.pi * t), lambda t: 30 + 0 * t])
def test_a_dip_keeps_its_depth_and_length_whatever_the_frequency_does(freq, residual, jump):
    for start_s in 1.2 + np.arange(4) / 400:

        def during(t, start_s=start_s):
            return (t > start_s) & (t < start_s + 0.2)

        x = supply(
            freq, 6400, 2, level=lambda t: np.where(during(t), residual, 1), angle=lambda t: jump * during(t)
        )
        (event,) = [e for e in measure(x, 6400).events if e.kind != "interruption"]
        assert event.extreme_pct == pytest.approx(100 * residual, abs=0.2)
        assert event.duration_s == pytest.approx(0.2, abs=1 / freq(start_s))


@pytest.mark.parametrize("residual", [0.0, 0.05, 0.5, 0.85, 1.2])
def test_a_dip_in_a_swing_is_announced_within_four_cycles(residual):
    x = supply(lambda t: 50 + MOVES["swing"](t), 3200, 1, 3, level=lambda t: np.where(t > 0.734, residual, 1))
    detector = EventDetector(3200, phases=3)
    stop = next(stop for stop in range(16, 3200, 16) if detector.process(x[:, stop - 16 : stop]))
    assert 0.734 < stop / 3200 < 0.734 + 4 / 50


@pytest.mark.parametrize("rate, nominal, phases, harmonics", [*SUPPLIES[:3], (10240, 50, 1, DISTORTED)])
@pytest.mark.parametrize("ratio", [0.1, 0.334, 0.6, 0.8, 0.82, 1.18, 1.3, 2])
def test_a_live_voltage_has_a_frequency_from_its_first_sample(ratio, rate, nominal, phases, harmonics):
    x = supply(ratio * nominal, rate, 10, phases, harmonics)
    measured = measure(x + np.random.default_rng(0).normal(2, 0.2, x.shape), rate, nominal)
    assert measured["frequency"].values.tolist() == [[10, 0, pytest.approx(ratio * nominal, abs=0.002)]]
    assert measured.summary["frequency_hz"] == pytest.approx(ratio * nominal, abs=0.002)
    assert not measured.events


@pytest.mark.parametrize("rate, nominal, phases, harmonics", [*SUPPLIES[:3], (10240, 50, 3, DISTORTED)])
@pytest.mark.parametrize("ratio", [0.6, 0.8, 1.3])
def test_an_interval_partly_beyond_the_lock_counts_all_its_cycles(ratio, rate, nominal, phases, harmonics):
    x = supply(lambda t: nominal * np.where(abs(t - 10) < 4.003, ratio, 1), rate, 20, phases, harmonics)
    measured = measure(x, rate, nominal)
    assert not measured.events and not measured["frequency"]["flag"].any()
    np.testing.assert_allclose(measured["frequency"]["f_hz"], nominal * (1 + 0.4003 * (ratio - 1)), atol=0.02)


def test_a_machine_that_runs_down_and_up_is_followed_all_the_way():
    measured = measure(supply(lambda t: np.interp(t, [0, 10, 20], [50, 6, 100]), 3200, 20), 3200)
    assert not measured.events and not measured["frequency"]["flag"].any()
    # The cycles that straddle a boundary are left out, and at 6 Hz they are long.
    np.testing.assert_allclose(measured["frequency"]["f_hz"], [28, 53], atol=0.15)


@pytest.mark.parametrize("kind", ["noise", "low noise", "induction", "trapped charge", "ringing"])
def test_a_tripped_line_has_no_frequency(kind):
    t, noise = np.arange(3200 * 20) / 3200, np.random.default_rng(3).normal(0, 1, 3200 * 20)
    after = {
        "noise": 100 * noise,
        "low noise": np.convolve(20 * noise, np.hanning(40), "same"),
        "induction": supply(33, 3200, 20, level=0.03),
        "trapped charge": 300 + noise,
        "ringing": supply(35, 3200, 20) * np.exp(-np.maximum(t - 9, 0) / 1.5),
    }[kind]
    rows = measure(np.where(t < 9, supply(50, 3200, 20), after), 3200)["frequency"]
    assert (rows["flag"].astype(int) & Flag.UNLOCKED).all()
    assert np.isnan(rows["f_hz"][1]) or kind == "low noise"  # which the tracker follows now and then


def _restless():
    knots = [0, 1, 1.5, 1.501, 2.5, 4, 5, 7, 7.001, 9], [33, 33, 48, 45, 52, 6, 6, 90, 50, 50]
    x = supply(lambda t: np.interp(t, *knots), 2222, 10.5, 3, {3: 0.03})
    for first, stop, level in ((1000, 1300, 0.5), (4400, 4700, 0), (9500, 11_000, 0), (21_000, 21_200, 0.3)):
        x[:, first:stop] *= level
    x[1, 13_000] = np.nan
    return x + np.random.default_rng(0).normal(0, 0.2, x.shape)


@pytest.mark.parametrize("size, update_s", [(37, 0), (500, 0.2)])
def test_chunking_never_shows(size, update_s):
    x = _restless()
    whole = measure(x, 2222, extras="half_cycle")
    split = measure(x, 2222, extras="half_cycle", splits=range(size, x.shape[1], size), update_s=update_s)
    for name in ("half_cycle", "frequency"):
        np.testing.assert_allclose(split[name].values, whole[name].values, 1e-5, 1e-3, err_msg=name)
    for column in ("flag", "va_half_min", "vc_half_max"):
        np.testing.assert_allclose(split["200ms"][column], whole["200ms"][column], 1e-5, 1e-3)
    assert [e.t_s for e in split.events] == pytest.approx([e.t_s for e in whole.events], abs=1e-5)


def differences_from_the_plain_method(x, rate, nominal_freq):
    """In per cent of the first level, from the RMS between every other zero crossing of the samples."""
    volts = np.sqrt(np.mean(x[0, : round(6 * rate / nominal_freq)] ** 2))
    rows = measure(x[:1], rate, nominal_freq, volts, extras="half_cycle")["half_cycle"]
    n = np.arange(16 * (x.shape[1] - 1)) / 16
    y = CubicSpline(np.arange(x.shape[1]), x[0])(n)
    before = np.flatnonzero(np.diff(y > 0))
    zeros = n[before] + y[before] / (y[before] - y[before + 1]) / 16
    energy = np.interp(zeros, n, np.cumsum(y**2) / 16)
    plain = np.sqrt((energy[2:] - energy[:-2]) / (zeros[2:] - zeros[:-2]))
    nearest = np.abs(zeros[2:] - rate * rows["t_s"][:, None]).argmin(axis=1)
    # An edge moves plain crossings, so those values are no reference.
    smooth = maximum_filter1d(np.abs(np.gradient(plain) / plain), 7) < 0.01
    return 100 * np.abs(rows["va_half"] - plain[nearest])[smooth[nearest]] / volts


@pytest.mark.parametrize(
    "name", ["generator_sag_60hz.cfg", "SEPAM_DECAY.CFG", "tracking_83_rates.cfg", "power_swing_110kv.cfg"]
)
def test_real_records_agree_with_the_standards_plain_method(name):
    recording = open_recording(shared_file(f"recordings/comtrade/{name}"))
    found = survey(recording)
    x = recording.read()[[found.columns["va"]]].astype(float)
    differences = differences_from_the_plain_method(x, recording.samp_rate, found.nominal_freq)
    assert len(differences) > 100 and np.median(differences) < 0.05
    # Class A's limit. Between its faults that record oscillates below nominal, which moves plain crossings.
    assert np.percentile(differences, 75 if name == "tracking_83_rates.cfg" else 95) < 0.2


def test_laboratory_generators_agree_with_the_plain_method():
    paths = sorted(shared_file("labelled/usp-generator").glob("*.csv"))[::7]
    records = (np.loadtxt(path, delimiter=",", skiprows=1, usecols=[1])[None] for path in paths)
    differences = np.concatenate([differences_from_the_plain_method(x, 960, 60) for x in records])
    assert len(differences) > 200 and np.percentile(differences, 95) < 0.2
