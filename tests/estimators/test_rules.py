# SPDX-License-Identifier: GPL-3.0-or-later
"""The rules that all seven stream estimators obey. Chunking and recovery are in tests/test_chunking.py."""

import tracemalloc
from functools import partial

import numpy as np
import pytest
from gnuradio.powerquality import estimators as e
from gnuradio.powerquality.errors import InputError
from helpers import mains
from numpy.testing import assert_allclose


def phasor(magnitude, phase):
    return magnitude * np.exp(1j * phase)


# How each gives the fundamental's phasor, or for powers V·conj(I).
PHASORS = {
    "ipdft": (e.Ipdft, lambda out: phasor(out.magnitude, out.phase_rad)),
    "kalman": (e.KalmanHarmonics, lambda out: phasor(*out)[:, 0]),
    "symmetrical": (e.SymmetricalComponents, lambda out: out.positive),
    "resample": (e.WarpedDft, lambda out: phasor(*out[:2])[:, 0]),
    "project": (partial(e.WarpedDft, method="project"), lambda out: phasor(*out[:2])[:, 0]),
}
NEED_A_FUNDAMENTAL = {name: make for name, (make, _) in PHASORS.items()} | {
    "ipdft_power": e.IpdftPower,
    "tracker": e.FrequencyTracker,
    "tracker3": partial(e.FrequencyTracker, phases=3),
}
ALL = NEED_A_FUNDAMENTAL | {"active_power": e.ActivePower}


@pytest.mark.parametrize("name", ALL)
@pytest.mark.parametrize(
    ("rate", "nominal", "decim"),
    [(400, 50, None), (480, 60, 1), (437.3, 50, 3), (1000, 60, None), (10_240, 50, 1), (44_100, 60, 7)],
)
def test_any_rate_and_decimation_with_one_phase_convention(name, rate, nominal, decim):
    estimator = ALL[name](rate, nominal, decim=decim)
    freq = nominal - 1.3
    x = mains(rate, 0.6, freq, phases=estimator.inputs, angle=0.4)
    out = estimator.process(x)
    count = x.shape[1] // (decim or round(rate / nominal / 2))
    assert [len(values) for values in out] == [count] * len(out)
    late = np.arange(3 * count // 4, count)
    if name in PHASORS:
        true = phasor(230, 2 * np.pi * (freq - nominal) * estimator.times(late) + 0.4 - np.pi / 2)
        assert_allclose(PHASORS[name][1](out)[late], true, rtol=3e-4)
    if "f_hz" in out._fields:
        assert_allclose(out.f_hz[late], freq, atol=1e-3)
    if "p_w" in out._fields:
        assert_allclose(out.p_w[late], 230**2 * np.cos(2 * np.pi / 3), rtol=1e-4)


@pytest.mark.parametrize("name", ALL)
def test_a_megasample_a_second_needs_bounded_memory(name):
    estimator = ALL[name](1e6)
    x = mains(1e6, 0.42, 50.3, phases=estimator.inputs)
    tracemalloc.start()
    out = estimator.process(x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6
    true = {"f_hz": 50.3, "p_w": 230**2 / 2, "magnitudes": 230, "positive": 230}[out._fields[0]]
    assert abs(out[0][-1].flat[0]) == pytest.approx(true, rel=1e-5)


@pytest.mark.parametrize("name", NEED_A_FUNDAMENTAL)
@pytest.mark.parametrize("rate", [600, 6400])
def test_nothing_is_made_up_without_a_fundamental(name, rate):
    inputs = ALL[name](rate).inputs
    noise = np.random.default_rng(3).normal(0, 100, (inputs, 3 * rate))
    others = [mains(rate, 1, freq, phases=inputs) for freq in (16.7, 33, 78, 150)]
    for x in (noise, 0 * noise, 0 * noise + 12.3, *others):
        assert all(np.isnan(values).all() for values in ALL[name](rate).process(x))


@pytest.mark.parametrize("name", NEED_A_FUNDAMENTAL)
@pytest.mark.parametrize("rms", [1e-6, 4e5])
def test_the_scale_and_an_offset_do_not_matter(name, rms):
    estimator = ALL[name](1600)
    out = estimator.process(mains(1600, 0.5, rms=rms, phases=estimator.inputs) + 3 * rms)
    true = {"f_hz": 50, "p_w": rms**2 / 2, "magnitudes": rms, "positive": rms}[out._fields[0]]
    assert abs(out[0][-1].flat[0]) == pytest.approx(true, rel=1e-5)


@pytest.mark.parametrize("name", ["kalman", "resample", "project"])
def test_orders_keep_their_places_and_those_above_half_the_rate_are_absent(name):
    found = ALL[name](1000, orders=[5, 13, 1]).process(mains(1000, 0.5, 49.5, harmonics={5: 10})).magnitudes
    assert_allclose(found[-1], [23, np.nan, 230], rtol=1e-3)


@pytest.mark.parametrize(
    ("make", "setting", "value"),
    [
        *((make, "samp_rate", value) for make in ALL.values() for value in (300, np.nan)),
        *((make, "nominal_freq", 0) for make in ALL.values()),
        *((make, "decim", value) for make in ALL.values() for value in (0, 1.5)),
        *(
            (make, "orders", value)
            for make in (e.KalmanHarmonics, e.WarpedDft)
            for value in ([], [0], [1, 1], [1.5], [40], 25, "135", None)
        ),
        (e.Ipdft, "cycles", 2),
        (e.Ipdft, "max_order", 0),
        (e.IpdftPower, "points", 2),
        (e.ActivePower, "cycles", 0.5),
        (e.ActivePower, "window_order", 5),
        (e.ActivePower, "averaging", "no"),
        (e.FrequencyTracker, "phases", 2),
        (e.KalmanHarmonics, "process_noise", 0),
        (e.SymmetricalComponents, "remove_dc", "no"),
        (e.WarpedDft, "cycles", 2.5),
        (e.WarpedDft, "method", 3),
    ],
)
def test_an_impossible_setting_is_refused_by_name(make, setting, value):
    with pytest.raises(InputError, match=setting):
        make(**{"samp_rate": 3200, setting: value})
