# SPDX-License-Identifier: GPL-3.0-or-later
"""The scenarios of Martins's chapter. Phasors are per unit; a disturbance starts at ``START`` seconds."""

import numpy as np
import pytest
from gnuradio.powerquality.estimators import SymmetricalComponents
from numpy.testing import assert_allclose

START = 0.2
A = np.exp(2j * np.pi / 3)
BALANCED = np.array([1, A**2, A])
HARMONICS = {2: 0.05, 3: 0.2, 5: 0.2, 7: 0.1}

any_rate = pytest.mark.parametrize("rate", [1600, 1111, 10_240])
any_instant = pytest.mark.parametrize("angle", [0, 0.8, 1.6, 2.4])


def turn(degrees):
    return np.exp(1j * np.radians(degrees))


def sequences(a, b, c):
    return np.array([a + A * b + A**2 * c, a + A**2 * b + A * c, a + b + c]) / 3


class Scenario:
    def __init__(
        self,
        rate,
        after,
        before=1,
        freq=50,
        angle=0,
        dc=0,
        harmonics=None,
        snr_db=None,
        seconds=0.4,
        **settings,
    ):
        t = np.arange(round(rate * seconds)) / rate
        since = np.maximum(t - START, 0)
        theta = 2 * np.pi * (50 * t + (freq - 50) * since) + angle
        disturbed = (np.outer(after * BALANCED, np.exp(1j * theta))).real
        disturbed += np.outer(dc, np.exp(-since / 0.03))
        for order, level in (harmonics or {}).items():
            disturbed += level * np.cos(order * (theta + np.angle(BALANCED)[:, None]) + order)
        self.x = np.sqrt(2) * np.where(
            t >= START, disturbed, before * np.outer(BALANCED, np.exp(1j * theta)).real
        )
        if snr_db:
            self.x += np.random.default_rng(0).normal(0, 10 ** (-snr_db / 20), self.x.shape)
        estimator = SymmetricalComponents(rate, decim=1, **settings)
        self.out = estimator.process(self.x)
        self.cycles = (t - START) * 50  # when each item appears
        self.instants = estimator.times(np.arange(len(t)))
        self.rotation = np.exp(1j * (2 * np.pi * (freq - 50) * (self.instants - START) + angle))
        self.errors = np.array(self.out[:3]) - np.outer(sequences(*after * BALANCED), self.rotation)

    def error_after(self, cycles):
        return np.abs(self.errors[:, self.cycles >= cycles]).max()


@any_rate
@pytest.mark.parametrize(
    "after",
    [[0.8, 1, 1], [1, turn(20), turn(20)], [1, 0.1 * turn(-55), 0.5 * turn(-20)]],
    ids=["fig 3 sag", "fig 3 jump", "fig 9"],
)
def test_unbalanced_faults_are_right_after_one_and_a_half_cycles_and_leave_the_frequency_alone(rate, after):
    scenario = Scenario(rate, np.array(after))
    assert scenario.error_after(1.5) < 0.001
    assert_allclose(scenario.out.f_hz[scenario.cycles > -5], 50, atol=0.05)


@any_rate
@any_instant
@pytest.mark.parametrize("degrees", [-10, 3, 30])
def test_a_balanced_phase_jump_is_not_taken_for_a_change_of_frequency(rate, angle, degrees):
    scenario = Scenario(rate, turn(degrees), angle=angle)
    assert scenario.error_after(1.5) < 0.002
    assert_allclose(scenario.out.f_hz[scenario.cycles > -5], 50, atol=0.1)


def test_fig_8_has_two_thirds_positive_one_third_negative_and_no_zero_sequence():
    out = Scenario(1600, np.array([1, 0.577 * turn(-30), 0.577 * turn(30)])).out
    assert_allclose([out.positive[-1], out.negative[-1], out.zero[-1]], [2 / 3, 1 / 3, 0], atol=0.001 / 3)


@any_rate
@any_instant
@pytest.mark.parametrize("level", [0.2, 1.8])
def test_figs_4_and_5_balanced_steps_settle_in_one_and_a_half_cycles(rate, angle, level):
    assert Scenario(rate, level, angle=angle).error_after(1.5) < 0.01


@any_rate
@any_instant
@pytest.mark.parametrize("dc", [[1, 1, 1], [1, -0.5, -0.5], [0, 1, 0]])
def test_fig_6_recovery_with_decaying_dc_settles_in_two_cycles(rate, angle, dc):
    assert Scenario(rate, 1, before=0, angle=angle, dc=dc).error_after(2) < 0.01


def test_fig_6_needs_the_dc_correction():
    assert Scenario(1600, 1, before=0, dc=[1, -0.5, -0.5], remove_dc=False).error_after(2) > 0.03


def test_a_collapse_reads_zero_for_some_cycles_but_has_no_frequency():
    scenario = Scenario(1600, 0, seconds=0.3)
    assert scenario.error_after(1.5) == 0
    assert np.isnan(scenario.out.f_hz[scenario.cycles > 2]).all()


@any_rate
@any_instant
def test_fig_7_a_step_to_48_hz_is_followed_within_two_and_a_half_cycles(rate, angle):
    scenario = Scenario(rate, 1, freq=48, angle=angle)
    assert_allclose(scenario.out.f_hz[scenario.cycles >= 2.5], 48, atol=0.005)
    assert scenario.error_after(2.5) < 0.001


@any_rate
def test_fig_12_harmonics_off_nominal(rate):
    assert Scenario(rate, 1, freq=48, harmonics=HARMONICS).error_after(2.5) < 0.002


@pytest.mark.parametrize("snr_db", [20, 30])
@pytest.mark.parametrize(
    "harmonics", [{2: 0.01, 3: 0.05, 5: 0.1, 7: 0.05}, HARMONICS], ids=["fig 10", "fig 13"]
)
def test_noise_leaves_no_bias_and_little_more_scatter_than_the_plain_dft(snr_db, harmonics):
    scenario = Scenario(1600, 1, harmonics=harmonics, snr_db=snr_db, seconds=4)
    steady = scenario.cycles > 3
    plain = sequences(*np.fft.fft(scenario.x[:, 480:].reshape(3, -1, 32))[..., 1] * np.sqrt(2) / 32)
    assert np.abs(scenario.out.positive[steady]).mean() == pytest.approx(1, abs=0.005)
    assert (scenario.errors[:, steady].std(axis=1) < 1.5 * plain.std(axis=1)).all()


def test_fig_11_dc_harmonics_and_noise_together():
    scenario = Scenario(1600, 1, dc=[1, -0.5, -0.5], harmonics={5: 0.15, 7: 0.1}, snr_db=20, seconds=0.6)
    assert np.abs(scenario.out.positive[scenario.cycles > 2]).mean() == pytest.approx(1, abs=0.005)


def test_the_sequence_waveforms_add_up_to_the_fundamental_of_each_phase():
    after = np.array([1, 0.1 * turn(-55), 0.5 * turn(-20)])
    scenario = Scenario(1600, after, freq=49, harmonics={5: 0.1})
    out, steady = scenario.out, scenario.cycles > 3
    phasors = np.outer(scenario.rotation, after * BALANCED)
    carrier = np.sqrt(2) * np.exp(2j * np.pi * 50 * scenario.instants)[:, None]
    assert_allclose(out.phasors[steady], phasors[steady], atol=1e-4)
    total = out.positive_wave + out.negative_wave + out.zero_wave[:, None]
    assert_allclose(total[steady], (phasors * carrier).real[steady], atol=1e-4)
    positive = np.outer(sequences(*phasors.T)[0], BALANCED) * carrier
    assert_allclose(out.positive_wave[steady], positive.real[steady], atol=1e-4)


def test_phases_in_reverse_order_are_negative_sequence_with_the_right_frequency():
    scenario = Scenario(1600, BALANCED.conj() / BALANCED, freq=51)
    assert abs(scenario.out.negative[-1]) == pytest.approx(1, abs=1e-4)
    assert scenario.out.f_hz[-1] == pytest.approx(51, abs=1e-3)
