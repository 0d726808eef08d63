# SPDX-License-Identifier: GPL-3.0-or-later
"""Grid's samples against formulas written out here, and its truth against the samples."""

import doctest
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from gnuradio.powerquality import signals
from gnuradio.powerquality.errors import InputError
from gnuradio.powerquality.signals import Dip, FrequencyRamp, FrequencyStep, Grid, Modulation, Tone
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

RATE = 10240
PEAK = 230 * np.sqrt(2)
T = np.arange(2 * RATE) / RATE
THIRDS = 2 * np.pi / 3 * np.arange(3)[:, None]
WIRINGS = ["single", "split", "wye", "delta"]


def two_seconds(**settings):
    return Grid(**settings).samples(0, len(T))


def distorted(wiring):
    phases = {"single": 1, "split": 2}.get(wiring, 3)
    return Grid(
        wiring=wiring,
        freq=49,
        voltage_pct=(100, 93, 104)[:phases],
        harmonics={2: 1, 3: (4, 1.0), 5: 5, 49: 1},
        interharmonics={175: 2},
        current=(10, 7, 12)[:phases],
        power_factor=0.8,
        current_harmonics={3: 20, 5: (10, 2.0)},
        disturbances=[Dip(1, 1, 60, "a", 0.3), Tone(245, 3), Tone(175, 5, quantity="current")],
    )


def test_the_example_in_the_docstring():
    assert doctest.testmod(signals.grid) == (0, 2)


def test_harmonics_rotate_with_their_own_sequence():
    theta = 2 * np.pi * 49.7 * T - THIRDS
    expected = np.sin(theta) + 0.04 * np.sin(5 * theta + 1) + 0.01 * np.sin(2 * np.pi * 175 * T - THIRDS)
    made = two_seconds(freq=49.7, harmonics={5: (4, 1)}, interharmonics={175: 1})
    assert_allclose(made, PEAK * expected, atol=1e-9)


def test_a_delta_starts_at_the_zero_of_vab_and_closes():
    assert_allclose(two_seconds(wiring="delta"), PEAK * np.sin(2 * np.pi * 50 * T - THIRDS), atol=1e-9)
    assert_allclose(distorted("delta").samples(0, len(T)).reshape(2, 3, -1).sum(axis=1), 0, atol=1e-9)


def test_the_halves_of_a_split_phase_mirror_each_other():
    va, vb = two_seconds(wiring="split", harmonics={2: 3, 3: 3})
    assert_allclose(va, -vb, atol=1e-9)


def test_the_neutral_carries_the_triplens():
    (neutral,) = two_seconds(channels="ia in", current=10, current_harmonics={3: 20, 5: 10})[1:]
    assert neutral.std() == pytest.approx(3 * 2)


def test_steps_and_ramps_keep_the_phase_continuous():
    grid = Grid(disturbances=[FrequencyRamp(1, 0.5, 49), FrequencyStep(0.3, 51)])
    ramp = np.clip(T - 1, 0, 0.5)
    cycles = 50 * T + np.maximum(T - 0.3, 0) - 2 * ramp**2 - 2 * np.maximum(T - 1.5, 0)
    assert_allclose(grid.samples(0, len(T))[0], PEAK * np.sin(2 * np.pi * cycles), atol=1e-8)
    assert_allclose(grid.frequency([0, 0.5, 1.25, 9]), [50, 51, 50, 49])
    assert_allclose(grid.rocof([0.5, 1.25, 9]), [0, -4, 0])


@pytest.mark.parametrize("shape", ["sinusoidal", "rectangular"])
def test_flicker_depth_is_peak_to_peak(shape):
    wave = np.sin(2 * np.pi * 8.8 * (T + 1e-8))
    gain = 1 + 0.02 * (wave if shape == "sinusoidal" else np.sign(wave))
    made = two_seconds(disturbances=[Modulation(4, 8.8, shape)])[0]
    assert_allclose(made, PEAK * gain * np.sin(2 * np.pi * 50 * T), atol=1e-5)


def test_phase_modulation_and_its_frequency():
    grid = Grid(disturbances=[("phase_modulation", 0.1, 2)])
    theta = 2 * np.pi * 50 * T + 0.1 * np.sin(4 * np.pi * T)
    assert_allclose(grid.samples(0, len(T))[0], PEAK * np.sin(theta), atol=1e-8)
    assert_allclose(grid.frequency(T[1:-1]), np.gradient(theta, T)[1:-1] / (2 * np.pi), atol=1e-6)
    assert_allclose(grid.rocof(T[1:-1]), np.gradient(grid.frequency(T), T)[1:-1], atol=1e-5)


def test_a_repeating_dip_has_exact_edges_and_jumps_on_its_own_phase():
    n = np.arange(len(T))
    inside = (n >= 3072) & ((n - 3072) % 7168 < 1024) & np.array([[False], [True], [False]])
    expected = PEAK * np.where(inside, 0.4, 1) * np.sin(2 * np.pi * 50 * T - THIRDS - 0.5 * inside)
    made = two_seconds(disturbances=[Dip(0.3, 0.1, 40, "b", -0.5, period_s=0.7)])
    assert_allclose(made, expected, atol=1e-8)


def test_a_dip_with_ramps():
    grid = Grid(disturbances=[Dip(1, 2, 50, ramp_s=1)])
    assert_allclose([grid.rms(t)["va"] for t in (1, 1.5, 2.5, 3.5, 4)], [230, 172.5, 115, 172.5, 230])


@pytest.mark.parametrize(
    ("spec", "shape"),
    [
        (("decaying_dc", 0.5, 30, 0.05), lambda t: np.exp(-t / 0.05)),
        (("oscillation", 0.5, 30, 700, 0.004), lambda t: np.exp(-t / 0.004) * np.cos(2 * np.pi * 700 * t)),
        (("impulse", 0.5, 30, 0.001, 0.002), lambda t: np.where(t < 0.001, 1000 * t, np.exp(0.5 - 500 * t))),
    ],
)
def test_transients_add_to_one_channel(spec, shape):
    added = two_seconds(disturbances=[spec]) - two_seconds()
    assert_allclose(added[0, RATE // 2 :], 0.3 * PEAK * shape(T[: -RATE // 2]), atol=1e-8)
    assert not added[0, : RATE // 2].any()
    assert not added[1:].any()


def test_noise_is_white_seeded_and_of_the_stated_size():
    noise = two_seconds(noise_pct=1, seed=3) - two_seconds()
    assert_allclose(noise.std(axis=1), 2.3, rtol=0.02)
    assert abs(np.corrcoef([*noise[:, :4096], noise[0, 4096:8192]]) - np.eye(4)).max() < 0.06
    assert_array_equal(two_seconds(noise_pct=1, seed=3), two_seconds(noise_pct=1, seed=3))
    assert (two_seconds(noise_pct=1, seed=4) != two_seconds(noise_pct=1, seed=3)).all()


@given(st.lists(st.integers(0, 3 * RATE), max_size=5))
def test_chunking_changes_no_bit(cuts):
    first, edges = 10 * RATE, [0, *sorted(cuts), 3 * RATE]
    grid = signals.demo_grid()
    parts = [grid.samples(first + a, b - a) for a, b in zip(edges, edges[1:])]
    assert_array_equal(np.hstack(parts), signals.demo_grid().samples(first, 3 * RATE))


def test_the_phase_is_exact_after_a_year():
    first = 365 * 86400 * 44100 + 12345
    turns = np.array([float(Fraction("49.987") * n / 44100 % 1) for n in range(first, first + 500)])
    expected = np.sin(2 * np.pi * turns) + 0.01 * np.sin(100 * np.pi * turns)
    made = Grid(44100, freq=49.987, harmonics={50: 1}).samples(first, 500)[0]
    assert_allclose(made, PEAK * expected, atol=1e-10)


@pytest.mark.parametrize("second", [0, 1])
@pytest.mark.parametrize("wiring", WIRINGS)
def test_the_truth_is_what_the_samples_hold(wiring, second):
    grid = distorted(wiring)
    x, t_s = grid.samples(second * RATE, RATE), second + 0.37
    bins = 1j * np.sqrt(2) * np.fft.rfft(x) / RATE  # 1 Hz apart, as phasors of sines
    assert_allclose(list(grid.rms(t_s).values()), x.std(axis=1))
    for order in (1, 3, 5, 49):
        assert_allclose(list(grid.phasors(t_s, order).values()), bins[:, 49 * order], atol=1e-9)
    freqs, sizes = grid.spectrum(t_s)
    assert_allclose(list(sizes.values()), abs(bins[:, freqs.astype(int)]), atol=1e-9)
    thd = 100 * np.linalg.norm(bins[:, 98 : 49 * 41 : 49], axis=1) / abs(bins[:, 49])
    assert_allclose(list(grid.thd_pct(t_s).values()), thd)

    (v, i), (v1, i1) = np.split(x, 2), np.split(bins[:, 49], 2)
    if wiring == "delta":  # two wattmeters, against line c
        v, i, v1, i1 = np.array([-v[2], v[1]]), i[:2], np.array([-v1[2], v1[1]]), i1[:2]
    powers = grid.powers(t_s)
    assert_allclose([powers["p_w"], powers["q1_var"]], [(v * i).sum() / RATE, (v1 * i1.conj()).imag.sum()])


@pytest.mark.parametrize(("wiring", "factor"), list(zip(WIRINGS, [1, 2, 3, np.sqrt(3)])))
def test_powers_of_a_balanced_load(wiring, factor):
    grid, s = Grid(wiring=wiring, current=10, power_factor=0.8), factor * 2300
    assert grid.powers() == pytest.approx({"p_w": 0.8 * s, "q1_var": 0.6 * s, "s_va": s, "pf": 0.8})
    exporting = replace(grid, power_factor=-0.8, leading=True).powers()
    assert exporting == pytest.approx({"p_w": -0.8 * s, "q1_var": -0.6 * s, "s_va": s, "pf": -0.8})


def test_sequences():
    assert_allclose(np.abs(Grid(unbalance_pct=2, zero_sequence_pct=1).sequences()), [230, 4.6, 2.3])
    # Losing one phase of three leaves 2/3, 1/3 and 1/3.
    assert_allclose(np.abs(Grid(voltage_pct=(0, 100, 100)).sequences()), np.array([2, 1, 1]) * 230 / 3)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"samp_rate": 400, "harmonics": {5: 1}}, "order 5 at 250 Hz would alias"),
        ({"interharmonics": {6000: 1}}, "would alias"),
        ({"samp_rate": 400, "disturbances": [("modulation", 1, 150)]}, "flicker at 200 Hz would alias"),
        ({"disturbances": [("phase_modulation", 0.1, 6000)]}, "phase modulation at 6050 Hz would alias"),
        ({"harmonics": [5, 3]}, "dictionary"),
        ({"harmonics": {1: 3}}, "order in harmonics"),
        ({"current": (1, 2)}, "one number, or 3"),
        ({"power_factor": 1.2}, "from -1 to 1"),
        ({"wiring": "single", "unbalance_pct": 1}, "three phases"),
        ({"wiring": "single", "disturbances": [("dip", 1, 1, 50, "c")]}, "phase c"),
        ({"disturbances": ("dip", 1, 1, 50)}, "a list such as"),
        ({"disturbances": [("dip", 1)]}, "dip takes start_s, duration_s, residual_pct, .phases."),
        ({"disturbances": [("dip", 1, float("nan"), 50)]}, "duration_s of Dip"),
        ({"disturbances": [{"kind": "sag"}]}, "one of dip"),
        ({"disturbances": [("impulse", 1, 50, 1e-3, 1e-3, "ia")]}, "the channels are va vb vc"),
        ({"disturbances": [("frequency_ramp", 1, 2, 51), ("frequency_step", 2, 50)]}, "during a ramp"),
    ],
)
def test_impossible_settings_are_named(settings, words):
    with pytest.raises(InputError, match=words):
        Grid(**settings)
