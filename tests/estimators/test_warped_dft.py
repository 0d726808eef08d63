# SPDX-License-Identifier: GPL-3.0-or-later
"""The warped DFT on the signal model of Adamo and others."""

import numpy as np
import pytest
from gnuradio.powerquality.estimators import WarpedDft
from numpy.testing import assert_allclose

LEVELS = np.array([1.0] + [0.015 if h % 2 else 0.005 for h in range(2, 26)])
ORDERS = np.arange(1, 26)

both = pytest.mark.parametrize("method", ["resample", "project"])


def swinging(rate, nominal=50, depth=0.0):
    """±1 Hz once a second, and amplitudes that swing by ``depth`` every four seconds."""
    t = np.arange(2 * rate) / rate
    angles = np.outer(2 * np.pi * nominal * t + np.sin(2 * np.pi * t), ORDERS) + ORDERS**2
    return np.sqrt(2) * (1 + depth * np.sin(np.pi / 2 * t)) * (np.cos(angles) @ LEVELS)


@both
@pytest.mark.parametrize(("rate", "nominal", "cycles"), [(10_240, 50, 10), (10_240, 60, 12), (4000, 50, 5)])
def test_every_order_within_five_hundredths_of_a_per_cent_while_the_frequency_swings(
    method, rate, nominal, cycles
):
    estimator = WarpedDft(rate, nominal, cycles=cycles, method=method)
    out = estimator.process(swinging(rate, nominal))
    t = estimator.times(np.arange(45, len(out.f_hz)))
    assert_allclose(out.magnitudes[45:] / LEVELS, 1, atol=5e-4)
    assert_allclose(out.f_hz[45:], nominal + np.cos(2 * np.pi * t), atol=2e-4)
    true = np.outer(np.sin(2 * np.pi * t), ORDERS) + ORDERS**2
    assert_allclose(np.exp(1j * out.phases_rad[45:]), np.exp(1j * true), atol=1e-3)


@both
def test_slow_amplitude_modulation_is_followed_as_a_ten_cycle_mean(method):
    estimator = WarpedDft(10_240, method=method)
    found = estimator.process(swinging(10_240, depth=0.1)).magnitudes[45:]
    envelope = 1 + 0.1 * np.sinc(0.25 * 0.2) * np.sin(np.pi / 2 * estimator.times(45 + np.arange(len(found))))
    assert_allclose(found / np.outer(envelope, LEVELS), 1, atol=1e-3)


@both
def test_a_harmonic_that_is_modulated_alone_is_followed(method):
    t = np.arange(12_800) / 6400
    x = np.cos(2 * np.pi * 49.5 * t) + 0.05 * (1 + 0.5 * np.sin(np.pi * t)) * np.cos(2 * np.pi * 7 * 49.5 * t)
    estimator = WarpedDft(6400, orders=[7], method=method)
    found = estimator.process(np.sqrt(2) * x).magnitudes[45:, 0]
    mean = 1 + 0.5 * np.sinc(0.5 * 0.2) * np.sin(np.pi * estimator.times(45 + np.arange(len(found))))
    assert_allclose(found, 0.05 * mean, rtol=2e-3)


@pytest.mark.parametrize(("number", "name"), [(1, "resample"), (2, "project")])
def test_a_method_can_be_given_by_its_number(number, name):
    x = swinging(3200)[:1600]
    by_number, by_name = (WarpedDft(3200, method=m).process(x).magnitudes for m in (number, name))
    np.testing.assert_array_equal(by_number, by_name)
