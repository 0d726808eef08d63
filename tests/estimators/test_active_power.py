# SPDX-License-Identifier: GPL-3.0-or-later
"""Windowed active power, against the formulas and error curves of Agrež's paper."""

import numpy as np
import pytest
from gnuradio.powerquality.estimators import ActivePower
from helpers import mains

N = 1024
# Worst relative error at cos φ = 0.1 over one more cycle, from a direct evaluation of (3) and (7)-(9).
TRIAL = {
    2: {1: (7e-1,), 2: (4e-2, 1e-2), 3: (1e-2, 1e-1), 4: (9e-3, 7e-1)},
    4: {1: (4e-1,), 2: (5e-3, 3e-4), 3: (3e-4, 1e-5), 4: (5e-5, 8e-6)},
    9: {1: (2e-1,), 2: (5e-4, 6e-6), 3: (6e-6, 8e-9), 4: (2e-7, 7e-11)},
}


def one_window_each(signals, **settings):
    """The power of each (2, N) signal."""
    return ActivePower(N * 5, cycles=10, decim=N, **settings).process(np.hstack(signals)).p_w


@pytest.mark.parametrize("order", [1, 2, 3, 4])
@pytest.mark.parametrize("cycles", TRIAL)
def test_worst_error_is_within_a_factor_of_two_of_the_formulas(cycles, order):
    signals = [
        np.sqrt(2) * np.sin(2 * np.pi * theta * np.arange(N) / N + start - np.array([[0], [np.arccos(0.1)]]))
        for theta in np.linspace(cycles, cycles + 1, 21)
        for start in np.arange(8) * np.pi / 8
    ]
    for averaging, trial in zip((False, True), TRIAL[cycles][order]):
        worst = np.abs(one_window_each(signals, window_order=order, averaging=averaging) / 0.1 - 1).max()
        assert trial / 2 < worst < trial * 2


@pytest.mark.parametrize(
    ("terms", "scale"), [((1, 1), 4 / 3), ((3, 4, 1), 16 / 35), ((10, 15, 6, 1), 32 / 231)]
)
def test_averaging_is_the_weighted_sum_of_dft_coefficients(terms, scale):
    k = np.arange(N)
    v, i = np.sin(2 * np.pi * 4.3 * k / N + np.array([[0.3], [0.0]]))
    window = sum(a * np.cos(2 * np.pi * m * (k - (N - 1) / 2) / N) for m, a in enumerate(terms)) / sum(terms)
    paper = scale * np.dot(terms, np.abs(np.fft.fft(window * v * i)[: len(terms)]) / N)
    assert one_window_each([[v, i]], window_order=len(terms), averaging=True) == pytest.approx(
        paper, rel=1e-6
    )


@pytest.mark.parametrize(
    ("cycles", "choice"),
    [
        (1.5, (1, False)),
        (2.5, (2, False)),
        (3.5, (2, True)),
        (5, (4, False)),
        (7, (3, True)),
        (10, (4, True)),
    ],
)
def test_the_default_is_the_rule_of_the_paper(cycles, choice):
    estimator = ActivePower(3200, cycles=cycles)
    assert (estimator.window_order, estimator.averaging) == choice


@pytest.mark.parametrize("lag", [np.pi, 2.0, np.pi / 2 + 1e-6, np.pi / 2, np.pi / 2 - 1e-6])
def test_reverse_flow_is_negative_and_power_near_zero_stays_accurate(lag):
    x = np.vstack([mains(3200, 0.4, 49.3), mains(3200, 0.4, 49.3, rms=10, angle=-lag)])
    np.testing.assert_allclose(ActivePower(3200).process(x).p_w[20:], 2300 * np.cos(lag), atol=1e-7)
