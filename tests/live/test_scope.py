# SPDX-License-Identifier: GPL-3.0-or-later
"""The scope's trigger and memory, on waves written out here."""

import numpy as np
import pytest
from gnuradio.powerquality.live.scope import Scope
from gnuradio.powerquality.records import Event


def wave(turns):
    """Crosses zero several times a cycle, and never where its fundamental does."""
    angle = 2 * np.pi * turns
    return np.sin(angle) + 0.5 * np.cos(3 * angle) + 0.1 * np.cos(2 * angle) + 0.2


def times(sweep):
    return sweep.first_s + sweep.step_s * np.arange(sweep.samples.shape[1])


@pytest.mark.parametrize("freq", [42.5, 49.97, 57.5])
@pytest.mark.parametrize("rate", [1000, 10_240, 1e6])
def test_every_sweep_begins_at_the_fundamentals_zero(rate, freq):
    scope, t = Scope(rate, 50, ("va", "ia")), np.arange(round(0.4 * rate)) / rate
    noise = np.random.default_rng(1).normal(0, 0.05 * (rate > 1000), len(t))
    x = np.array([wave(freq * t + 0.3) + noise, np.sin(2 * np.pi * (freq * t + 0.3))])
    scope.add(x[:, : len(t) // 2])
    for part in np.array_split(x[:, len(t) // 2 :], 7, axis=1):
        scope.add(part)
        sweep = scope.sweep()
        assert sweep.trigger == "va"
        # 0.015 is under a degree.
        np.testing.assert_allclose(sweep.samples[1], np.sin(2 * np.pi * freq * times(sweep)), atol=0.015)
        assert times(sweep)[-1] >= 0.06 - 1e-9


@pytest.mark.parametrize("cycles", [0.25, 50])
def test_eight_samples_a_cycle_give_a_smooth_and_still_sine(cycles):
    scope = Scope(400, 50, ("ia",), cycles)
    scope.add(np.sin(2 * np.pi * 50.3 * np.arange(777) / 400)[None])
    sweep = scope.sweep()
    np.testing.assert_allclose(sweep.samples[0], np.sin(2 * np.pi * 50.3 * times(sweep)), atol=0.01)


@pytest.mark.parametrize(
    ("scales", "trigger", "found"),
    [
        ((1, 1, 1), "auto", "va"),
        ((1, 0.001, 1), "auto", "vb"),
        ((1, np.nan, 0), "auto", "ia"),
        ((0, 0, 0), "auto", ""),
        ((1, 1, 1), "ia", "ia"),
        ((0, 1, 1), "ia", ""),
    ],
)
def test_the_trigger_passes_over_a_dead_channel(scales, trigger, found):
    scope = Scope(3200, 50, ("ia", "va", "vb"))
    scope.trigger = trigger
    scope.add(np.outer(scales, wave(np.arange(3200) / 64)))
    assert scope.sweep().trigger == found


def test_noise_and_a_record_of_two_cycles_run_free():
    for x in (np.random.default_rng(2).normal(size=10_240), wave(np.arange(410) / 204.8)):
        scope = Scope(10_240, 50, ("va",))
        assert scope.sweep() is None
        scope.add(x[None])
        assert scope.sweep().trigger == "" and np.isfinite(scope.sweep().samples).sum() >= 410


def test_an_event_stays_until_released_whatever_follows():
    scope, ramp = Scope(1000, 50, ("va",)), np.arange(2_000_000.0)[None]  # each sample is its own number
    scope.add(ramp[:, :1000])
    scope.skip(500)
    scope.add(ramp[:, 1500:2050])
    assert scope.hold(Event("dip", 2.0, 0.02, 1, 1, "va", open=True))
    scope.add(ramp[:, 2050:])
    assert not scope.hold(Event("swell", 1999.0, 0.1, 1, 1, "va"))
    assert scope.hold(Event("dip", 2.0, 0.1, 1, 1, "va"))
    assert scope.sweep().span_s == pytest.approx((-0.06, 0.16))
    np.testing.assert_array_equal(scope.sweep().samples[0], np.arange(1940, 2160))
    scope.release()
    assert scope.sweep().event is None
    assert not scope.hold(Event("dip", 5.0, 0.1, 1, 1, "va"))  # its samples are gone
