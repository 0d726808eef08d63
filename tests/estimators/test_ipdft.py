# SPDX-License-Identifier: GPL-3.0-or-later
"""The interpolated DFT and its powers, against the signals of Agrež's paper."""

import numpy as np
import pytest
from gnuradio.powerquality.estimators import Ipdft, IpdftPower
from helpers import mains
from numpy.testing import assert_allclose

RATE = 50_000


def paper_load(freq, volts, amps, current_angle):
    angle = 2 * np.pi * freq * np.arange(RATE // 2) / RATE
    v = volts[0] * np.sin(angle + np.pi / 2) + volts[1] * np.sin(3 * angle + np.pi / 6)
    return v, amps[0] * np.sin(angle + current_angle) + amps[1] * np.sin(3 * angle + np.pi / 4)


@pytest.mark.parametrize(("cycles", "mhz", "pct"), [(10, 0.1, 0.001), (5, 1.5, 0.005), (3, 15, 0.03)])
def test_frequency_and_amplitude_with_a_third_harmonic_at_any_phase(cycles, mhz, pct):
    t = np.arange((cycles + 1) * 1000) / RATE
    for freq in np.arange(47.5, 52.6, 0.5):
        for third in range(6):
            x = np.sin(2 * np.pi * freq * t) + 0.1 * np.sin(6 * np.pi * freq * t + third)
            out = Ipdft(RATE, cycles=cycles, decim=100).process(x)
            assert_allclose(out.f_hz[-10:], freq, rtol=0, atol=mhz / 1000)
            assert_allclose(out.magnitude[-10:], np.sqrt(0.5), rtol=pct / 100)


def test_harmonics_are_read_at_multiples_of_the_real_frequency():
    levels = {2: 1, 5: 6, 25: 1.5, 49: 0.5}
    out = Ipdft(10_240).process(mains(10_240, 0.4, 51.3, rms=100, harmonics=levels) + 7)
    assert_allclose(out.harmonics[-1], [({1: 100} | levels).get(h, 0) for h in range(1, 51)], atol=0.01)
    assert out.rms[-1] == pytest.approx(np.linalg.norm([100, *levels.values()]), rel=1e-5)


def test_orders_above_half_the_sample_rate_are_absent():
    out = Ipdft(1000).process(mains(1000, 0.4))
    assert np.isfinite(out.harmonics[-1]).tolist() == [h < 10 for h in range(1, 51)]
    assert out.rms[-1] == pytest.approx(230)


def test_a_rectifier_current_with_more_harmonics_than_fundamental_is_measured():
    x = mains(6400, 0.4, 49.7, rms=1, harmonics={3: 95, 5: 85, 7: 70, 9: 55})
    assert Ipdft(6400).process(x).magnitude[-1] == pytest.approx(1, rel=1e-4)


@pytest.mark.parametrize("points", [1, 3])
@pytest.mark.parametrize(
    ("load", "p", "s", "q"),
    [
        ((49.9, (100, 10), (5, 1), np.pi / 3), 221.336, 256.223, 123.706),
        ((50.1, (90, 8), (4, 0.8), 0), 3.091, 184.288, 179.172),  # the paper's powers need 0.8 A
        ((50.1, (90, 8), (4, 1), 0), 3.864, 186.271, 178.965),  # the current as printed
    ],
)
def test_the_powers_of_the_paper_within_a_ten_thousandth_of_s(load, p, s, q, points):
    out = IpdftPower(RATE, points=points).process(paper_load(*load))
    for found, true in ((out.p_w, p), (out.s_va, s), (out.q_var, q)):
        assert_allclose(found[20:], true, rtol=0, atol=1e-4 * s)
    assert_allclose(out.phase_diff_rad[20:], np.pi / 2 - load[3], atol=1e-5)


@pytest.mark.parametrize("lag", [-3.14, -1, 0, 2, 3.14])
def test_phase_difference_in_all_quadrants_and_three_points_leak_less_than_one(lag):
    x = np.vstack([mains(3200, 0.5, 47.6), mains(3200, 0.5, 47.6, rms=10, angle=-lag)])
    one, three = (IpdftPower(3200, cycles=3, points=points).process(x) for points in (1, 3))
    assert_allclose(three.p_w[10:] + 1j * three.q_var[10:], 2300 * np.exp(1j * lag), rtol=1e-3)
    assert (
        np.abs(three.phase_diff_rad[10:] - lag).max() <= np.abs(one.phase_diff_rad[10:] - lag).max() + 1e-12
    )


@pytest.mark.parametrize(("points", "penalty"), [(1, np.sqrt(1.5)), (3, np.sqrt(35 / 18))])
def test_scatter_of_the_phase_difference_is_the_cramer_rao_bound_times_the_window_penalty(points, penalty):
    # The penalty is the root of the noise bandwidth: of the Hann window, and of its square, which is what
    # the weights of (11) amount to.
    snr, length = 100, 160
    x = mains(800, 300, rms=1) + np.random.default_rng(1).normal(0, snr**-0.5, (2, 240_000))
    found = IpdftPower(800, decim=length, points=points).process(x).phase_diff_rad
    assert found.std() == pytest.approx(penalty * np.sqrt(2 / (length * snr)), rel=0.06)


def test_no_current_is_no_power_and_no_angle():
    out = IpdftPower(3200).process(mains(3200, 0.4) * [[1], [0]])
    assert (out.p_w[-1], out.q_var[-1], out.s_va[-1]) == (0, 0, 0)
    assert np.isnan(out.phase_diff_rad).all()
