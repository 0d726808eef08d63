# SPDX-License-Identifier: GPL-3.0-or-later
"""The modified Sezi method, against the claims of Pardeshi, Ramamoorty and Kelkar."""

import numpy as np
import pytest
from gnuradio.powerquality.estimators import FrequencyTracker
from helpers import mains
from numpy.testing import assert_allclose

HEAVY = {3: 50, 5: 30}


def worst_pct(rate, nominal, harmonics, alive):
    errors = []
    for freq in nominal * np.linspace(0.9, 1.1, 11):
        x = mains(rate, 0.3, freq, harmonics=harmonics, phases=len(alive)) * np.array(alive)[:, None]
        found = FrequencyTracker(rate, nominal, len(alive), decim=rate // 500).process(x).f_hz[75:]
        errors.append(100 * np.abs(found / freq - 1))
    return np.max(errors)


@pytest.mark.parametrize(("rate", "nominal"), [(1000, 50), (1000, 60), (10_240, 50)])
@pytest.mark.parametrize("alive", [[1], [1, 1, 1], [0, 1, 1], [1, 0, 1], [1, 1, 0], [0, 0, 1]])
def test_within_five_thousandths_of_a_per_cent_with_heavy_harmonics_and_lost_phases(rate, nominal, alive):
    assert worst_pct(rate, nominal, HEAVY, alive) < 0.005


def test_multiple_zero_crossings_do_no_harm():
    harmonics = {7: 45, 11: 40, 13: 30}
    assert np.count_nonzero(np.diff(np.sign(mains(4000, 1, harmonics=harmonics)))) >= 300
    assert worst_pct(4000, 50, harmonics, [1]) < 0.005


def test_a_second_harmonic_of_five_per_cent_is_tolerated():
    assert worst_pct(1000, 50, {2: 5}, [1]) < 0.005


@pytest.mark.parametrize("phases", [1, 3])
def test_a_step_of_one_hertz_has_settled_after_five_cycles(phases):
    t = np.arange(1000) / 1000
    x = np.sin(2 * np.pi * (50 * t + np.maximum(t - 0.5, 0) - np.arange(phases)[:, None] / 3))
    assert_allclose(FrequencyTracker(1000, phases=phases, decim=1).process(x).f_hz[600:], 51, atol=0.05)


@pytest.mark.parametrize("phases", [1, 3])
def test_a_ramp_is_read_at_the_stated_instant_with_its_slope(phases):
    t = np.arange(4 * 1600) / 1600
    tracker = FrequencyTracker(1600, phases=phases)
    out = tracker.process(np.sin(2 * np.pi * (52 * t - t**2 / 2 - np.arange(phases)[:, None] / 3)))
    assert_allclose(out.f_hz[15:], 52 - tracker.times(np.arange(15, 400)), atol=2e-3)
    assert_allclose(out.rocof_hz_s[15:], -1, atol=0.05)


def test_the_reading_goes_on_while_a_phase_is_lost():
    x = mains(1600, 1, 50.4, phases=3)
    x[1, 805:] = 0
    assert_allclose(FrequencyTracker(1600, phases=3).process(x).f_hz[15:], 50.4, atol=0.3)
