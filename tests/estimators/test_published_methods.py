# SPDX-License-Identifier: GPL-3.0-or-later
"""``method="paper"``, against the papers' equations written out sample by sample, and their figures."""

from functools import partial

import numpy as np
import pytest
from gnuradio.powerquality.errors import InputError
from gnuradio.powerquality.estimators import FrequencyTracker, KalmanHarmonics, SymmetricalComponents
from helpers import mains
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

Sezi, Kalman, Martins = (
    partial(c, method="paper") for c in (FrequencyTracker, KalmanHarmonics, SymmetricalComponents)
)
SHIFTS = -2 * np.pi / 3 * np.arange(3)[:, None]
T = np.arange(800) / 1600 - 0.2  # of Martins's scenarios, whose disturbance starts at 0


def noisy(x, sigma):
    return x + np.random.default_rng(1).normal(0, sigma, x.shape)


def supply(phasors=1.0, freq=50, dc=0):
    angles = 2 * np.pi * np.where(T < 0, 50, freq) * T + SHIFTS
    return np.sqrt(2) * (
        (phasors * np.exp(1j * angles)).real + dc * np.cos(SHIFTS) * (T >= 0) * np.exp(-T / 0.03)
    )


def test_sezi_sample_by_sample():
    a, b, c = x = noisy(mains(1000, 0.4, 48, harmonics={3: 50, 5: 30}, phases=3), 3)
    v = 0.816 * a - 0.41 * b - 0.41 * c
    y, low, all_, pole, expected = {}, 0, 0, np.exp(-1 / 5), []
    for k in range(39, 400):
        y[k] = sum(v[k - i] * np.cos(2 * np.pi * i / 20) for i in range(40)) / 20
        if k >= 49:
            low = pole * low + (1 - pole) * (y[k] / 2 + y[k - 5] + y[k - 10] / 2) ** 2
            all_ = pole * all_ + (1 - pole) * y[k - 5] ** 2
            expected.append(1000 * np.arccos(np.sqrt(low / all_) - 1) / 5 / (2 * np.pi))
    assert_allclose(Sezi(1000, phases=3, decim=1).process(x).f_hz[49:], expected, atol=1e-8)


@pytest.mark.parametrize("alive", [[1], [1, 1, 1], [0, 1, 1], [1, 0, 1]])
@pytest.mark.parametrize("harmonics", [{2: 50}, {3: 50, 5: 30}, {7: 45, 9: 40}])
def test_sezi_figs_2_and_4_hold_at_nominal_frequency(alive, harmonics):
    x = mains(2000, 0.3, harmonics=harmonics, phases=len(alive)) * np.array(alive)[:, None]
    assert_allclose(Sezi(2000, phases=len(alive)).process(x).f_hz[6:], 50, rtol=5e-5)


@pytest.mark.parametrize("rate", [1000, 10_240])
def test_sezi_follows_a_step_in_a_little_over_three_cycles(rate):
    t = np.arange(rate // 2) / rate - 0.2
    out = Sezi(rate, decim=1).process(np.sin(2 * np.pi * (50 * t + np.maximum(t, 0))))
    assert_allclose(out.f_hz[t > 0.065], 51, atol=0.05)
    assert_allclose(out.rocof_hz_s[t > 0.2], 0, atol=1e-3)


def test_kalman_sample_by_sample_from_the_first():
    x = noisy(mains(3200, 0.6, harmonics={2: 3, 7: 4})[0], 5)
    x[1500:] *= 0.6
    angles = 2 * np.pi * np.arange(1, 26) / 64
    a = block_diag(*([[np.cos(w), -np.sin(w)], [np.sin(w), np.cos(w)]] for w in angles))
    c, state, p, expected = np.tile([1.0, 0.0], 25), np.zeros(50), 1000 * np.eye(50), []
    for sample in x:
        state, p = a @ state, a @ p @ a.T + 300 / 64**2 * np.eye(50)
        gain = p @ c / (c @ p @ c + 1)
        state, p = state + gain * (sample - c @ state), p - np.outer(gain, c @ p)
        expected.append(state)
    out = Kalman(3200, decim=1).process(x)
    found = np.sqrt(2) * out.magnitudes * np.exp(1j * (out.phases_rad + np.outer(np.arange(len(x)), angles)))
    assert_allclose(found, np.array(expected).view(complex), atol=1e-4)


def test_kalman_figs_6_and_7_take_half_a_cycle():
    levels = {3: 10, 5: 7, 9: 4, 11: 3, 13: 2}
    x = mains(3200, 0.2, rms=100, harmonics=levels)[0]
    x[400:] *= 0.5
    found = Kalman(3200, orders=[1, *levels], decim=1).process(x).magnitudes
    assert_allclose(found[32:400] / [100, *levels.values()], 1, rtol=0.01)
    assert_allclose(found[432:, 0], 50, atol=2.5)


def test_martins_sample_by_sample():
    """Here the errors are sums over the last phasor's wave, and (8) is solved as a linear system."""
    x = noisy(supply(np.where(T < 0, 1, [[0.8], [0.5j], [1]]), 48, dc=1), 0.003)
    i, freq, phasors, freqs = np.arange(1, 33), 1.0, [], []
    kernel = np.exp(-2j * np.pi * (i - 1) / 32) / 16
    for k in range(32, 801):
        wave, now = np.exp(2j * np.pi * freq * (i - 16.5) / 32), []
        for phase, data in enumerate(x[:, k - 32 : k]):
            if phasors:
                rest = data - (phasors[-1][phase] * np.exp(2j * np.pi * freq / 32) * wave).real
                ps1, ps2 = rest[::2].sum(), rest[1::2].sum()
                if 0 < (b := ps2 / ps1) < 1:
                    data = data - ps1 * (b**2 - 1) / (b * (b**32 - 1)) * b**i
            dft, parts = kernel @ data, np.array([kernel @ wave.real, -kernel @ wave.imag])
            now.append(complex(*np.linalg.solve([parts.real, parts.imag], [dft.real, dft.imag])))
        phasors.append(now)
        if len(phasors) > 32:
            freq = 1 + np.angle(np.vdot(phasors[-33], now)) / (2 * np.pi)
            freqs.append(50 * freq)
    out = Martins(1600, decim=1).process(x)
    turn = np.sqrt(2) * np.exp(2j * np.pi * (np.arange(31, 800) - 15.5) / 32)
    assert_allclose(out.phasors[31:] * turn[:, None], phasors, atol=1e-8)
    assert_allclose(out.f_hz[63:], freqs, atol=1e-8)


@pytest.mark.parametrize("level", [0.2, 1.8])
def test_martins_figs_4_and_5(level):
    out = Martins(1600, decim=1).process(supply(np.where(T < 0, 1, level)))
    assert_allclose(np.abs(out.positive[T >= 0.03]), level, atol=0.01)


def test_martins_fig_6():
    out = Martins(1600, decim=1).process(supply((T < -0.06) | (T >= 0), dc=1))
    assert_allclose(np.abs(out.positive[T >= 0.04]), 1, atol=0.01)


def test_martins_fig_7():
    out = Martins(1600, decim=1).process(supply(freq=48))
    assert_allclose(out.f_hz[T >= 0.05], 48, atol=0.1)
    assert_allclose(out.f_hz[T >= 0.15], 48, atol=0.005)


def test_martins_fig_8():
    sag = np.array([[1], [np.exp(-1j * np.pi / 6) / 3**0.5], [np.exp(1j * np.pi / 6) / 3**0.5]])
    out = Martins(1600).process(supply(np.where(T < 0, 1, sag)))
    assert_allclose(np.abs([values[-1] for values in out[:3]]), [2 / 3, 1 / 3, 0], atol=1e-6)


@pytest.mark.parametrize(("rate", "nominal"), [(437.3, 50), (1111, 50), (10_000, 50), (44_100, 60)])
def test_martins_takes_any_rate(rate, nominal):
    estimator = Martins(rate, nominal, decim=7)
    out = estimator.process(mains(rate, 0.4, nominal - 1.3, phases=3))
    t = estimator.times(np.arange(len(out.f_hz)))
    assert_allclose(out.positive[t > 0.3], -230j * np.exp(-2j * np.pi * 1.3 * t[t > 0.3]), rtol=1e-3)
    assert_allclose(out.f_hz[t > 0.3], nominal - 1.3, atol=0.005)


@pytest.mark.parametrize(
    ("method", "rate", "freq"),
    [("paper", 1600, 50), ("paper", 2222, 50), ("improved", 1600, 48), ("improved", 10_240, 51.3)],
)
def test_the_harmonics_of_equation_21(method, rate, freq):
    orders, levels = np.array([2, 5, 7]), np.array([[0.05, 0.2j, -0.1], [0, 0.1, 0.1j], [0.02j, 0, 0.03]])
    angle = 2 * np.pi * freq * np.arange(round(0.3 * rate)) / rate
    x = np.sqrt(2) * (np.cos(angle + SHIFTS) + (levels @ np.exp(1j * np.outer(orders, angle))).real)
    estimator = SymmetricalComponents(rate, method=method, orders=[*orders, 150])
    found = estimator.process(x).harmonics.reshape(-1, 3, 4)
    t = estimator.times(np.arange(20, len(found)))[:, None, None]
    assert_allclose(found[20:, :, :3], levels * np.exp(2j * np.pi * orders * (freq - 50) * t), atol=2e-4)
    assert np.isnan(found[..., 3]).all()
    assert len(SymmetricalComponents(rate, method=method).process(x)) == 8


@pytest.mark.parametrize(
    "make",
    [
        Sezi,
        partial(Kalman, orders=[1, 3]),
        partial(Martins, orders=[3]),
        partial(SymmetricalComponents, orders=[3]),
    ],
)
def test_chunks_do_not_matter_and_a_missing_sample_passes(make):
    estimator = make(3333, decim=5)
    x = noisy(mains(3333, 0.5, harmonics={3: 5}, phases=estimator.inputs), 0.1)
    x[0, 700:703] = np.nan
    whole = estimator.process(x)
    estimator.reset()
    parts = [estimator.process(part) for part in np.split(x, [0, 1, 2, 90, 90, 701, 703, 1201], axis=1)]
    for values, pieces in zip(whole, zip(*parts)):
        assert_allclose(np.concatenate(pieces), values, atol=1e-5)
        assert np.isfinite(values[-1]).all()


@pytest.mark.parametrize("make", [Sezi, Martins])
@pytest.mark.parametrize("rate", [600, 6400])
def test_no_frequency_is_made_up(make, rate):
    noise = noisy(np.zeros((make(rate).inputs, rate)), 100)
    for x in (noise, 0 * noise, 0 * noise + 12.3):
        assert np.isnan(make(rate).process(x).f_hz).all()


@pytest.mark.parametrize("make", [Sezi, Kalman, Martins])
def test_an_unknown_method_is_refused(make):
    with pytest.raises(InputError, match="method must be one of improved, paper"):
        make(3200, method="original")
