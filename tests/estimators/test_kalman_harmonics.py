# SPDX-License-Identifier: GPL-3.0-or-later
"""The Kalman filter, against a textbook one and the claims of Pardeshi, Ramamoorty and Kelkar."""

import numpy as np
import pytest
from gnuradio.powerquality.errors import InputError
from gnuradio.powerquality.estimators import KalmanHarmonics
from helpers import mains
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

ODD, ALL = range(1, 26, 2), range(1, 26)


def textbook(x, orders, period, q):
    """Predict and update, sample by sample, with the covariance. Returns turning peak phasors."""
    angles = 2 * np.pi * np.array(orders) / period
    a = block_diag(*([[np.cos(w), -np.sin(w)], [np.sin(w), np.cos(w)]] for w in angles))
    c = np.tile([1.0, 0.0], len(orders))
    state, p, states = np.zeros(len(c)), np.eye(len(c)), []
    for sample in x:
        state, p = a @ state, a @ p @ a.T + q * np.eye(len(c))
        gain = p @ c / (c @ p @ c + 1)
        state, p = state + gain * (sample - c @ state), p - np.outer(gain, c @ p)
        states.append(state)
    return np.array(states).view(complex)


@pytest.mark.parametrize("process_noise", [10, 300])
def test_noise_and_a_dip_give_what_the_textbook_filter_gives(process_noise):
    rate, period = 3333, 3333 / 50
    x = mains(rate, 0.6, harmonics={3: 10, 7: 4})[0] + np.random.default_rng(0).normal(0, 5, 2000)
    x[1700:] *= 0.6
    kalman = KalmanHarmonics(rate, orders=ODD, decim=1, process_noise=process_noise, follow_frequency=False)
    out = kalman.process(x)
    angles = out.phases_rad + 2 * np.pi * np.outer(np.arange(2000), ODD) / period
    modelled = range(1, 32, 2)  # all that this rate carries
    expected = textbook(x, modelled, period, process_noise / period**2)[:, : len(ODD)]
    assert_allclose((np.sqrt(2) * out.magnitudes * np.exp(1j * angles))[1500:], expected[1500:], atol=1e-6)


def test_off_nominal_it_gives_what_a_textbook_filter_gives_that_is_told_the_frequency():
    x = mains(3200, 0.6, 48.3, harmonics={2: 2, 5: 6, 25: 1})[0]
    expected = np.abs(textbook(x, ALL, 3200 / 48.3, 0.05)[-1]) / np.sqrt(2)
    assert_allclose(KalmanHarmonics(3200).process(x).magnitudes[-1], expected, atol=2e-3)


@pytest.mark.parametrize(("rate", "nominal"), [(3200, 50), (10_240, 50), (10_240, 60)])
@pytest.mark.parametrize(("orders", "cycles"), [(ODD, 0.5), (ALL, 1.0)])
def test_a_dip_settles_to_five_per_cent_of_the_step(rate, nominal, orders, cycles):
    start = rate // 4
    for angle in np.arange(6) * np.pi / 6:
        x = mains(rate, 0.5, nominal, angle=angle)[0]
        x[start:] *= 0.5
        found = KalmanHarmonics(rate, nominal, orders, decim=1).process(x).magnitudes[:, 0]
        assert_allclose(found[start + int(cycles * rate / nominal) :], 115, atol=0.05 * 115)


@pytest.mark.parametrize(("nominal", "freq"), [(50, 48), (50, 50.37), (50, 52), (60, 58), (60, 62)])
@pytest.mark.parametrize("top", [25, 50])
def test_every_order_within_one_per_cent_of_reading_from_the_first_item_on(nominal, freq, top):
    levels = {h: 3.0 if h % 2 else 0.5 for h in range(2, top + 1)}
    x = mains(10_240, 0.6, freq, rms=100, harmonics=levels) + 3
    found = KalmanHarmonics(10_240, nominal, range(1, top + 1)).process(x).magnitudes
    first = np.isfinite(found[:, 0]).argmax()
    assert 0 < first < 15
    assert_allclose(found[first:] / [100, *levels.values()], 1, atol=0.01)


def test_a_change_of_frequency_is_followed():
    t = np.arange(6400) / 6400
    angle = 2 * np.pi * (50 * t - 2 * np.maximum(t - 0.4, 0))
    found = (
        KalmanHarmonics(6400, orders=[25, 1]).process(np.sin(angle) + 0.02 * np.sin(25 * angle)).magnitudes
    )
    assert_allclose(found[65:] * np.sqrt(2) / [0.02, 1], 1, atol=0.01)


def test_a_phase_jump_does_not_detune_the_filter():
    x = np.hstack([mains(6400, 0.4, harmonics={25: 1}), mains(6400, 0.4, harmonics={25: 1}, angle=0.5)])
    assert_allclose(KalmanHarmonics(6400).process(x).magnitudes[46:, 24], 2.3, rtol=0.01)


def test_harmonics_that_nobody_asked_for_do_not_leak():
    x = mains(6400, 0.4, harmonics={3: 20, 7: 10})
    assert_allclose(KalmanHarmonics(6400, orders=[1, 5]).process(x).magnitudes[-1], [230, 0], atol=1e-3)


def test_a_rectifier_current_with_more_harmonics_than_fundamental_is_followed():
    x = mains(6400, 0.5, 49.2, rms=1, harmonics={3: 95, 5: 85, 7: 70, 9: 55})
    assert_allclose(KalmanHarmonics(6400, orders=[1, 9]).process(x).magnitudes[-1], [1, 0.55], rtol=1e-3)


def test_a_short_interruption_reads_zero():
    x = mains(3200, 0.6)[0]
    x[960:1280] = 0
    found = KalmanHarmonics(3200).process(x).magnitudes[:, 0]
    assert_allclose(found[34:40], 0, atol=0.1)
    assert_allclose(found[44:], 230, atol=0.5)


def test_less_process_noise_while_running_is_smoother_at_once_and_loses_no_item():
    x = mains(3200, 8)[0] + np.random.default_rng(2).normal(0, 5, 25_600)
    kalman = KalmanHarmonics(3200, orders=[1])
    before = kalman.process(x[:12_800]).magnitudes[20:]
    kalman.set_process_noise(0.3)
    with pytest.raises(InputError, match="process_noise"):
        kalman.set_process_noise(-1)
    after = kalman.process(x[12_800:]).magnitudes
    assert_allclose(after, 230, atol=3)
    assert after[30:].std() < 0.5 * before.std()


@pytest.mark.parametrize(
    ("rate", "nominal", "freq"), [(10_240, 50, 50), (10_240, 50, 48.3), (5300, 50, 50.4), (44_100, 60, 61)]
)
@pytest.mark.parametrize("orders", [ALL, [1, 5, 25]])
def test_a_six_pulse_spectrum_to_the_49th_does_not_leak(rate, nominal, freq, orders):
    levels = {h: 100 / h for h in range(5, 50) if h % 6 in (1, 5)}
    x = mains(rate, 0.5, freq, rms=100, harmonics=levels)
    found = KalmanHarmonics(rate, nominal, orders).process(x).magnitudes[15:]
    assert_allclose(found - [(levels | {1: 100}).get(h, 0) for h in orders], 0, atol=0.02)
