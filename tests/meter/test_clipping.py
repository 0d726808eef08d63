# SPDX-License-Identifier: GPL-3.0-or-later
"""A wave that was cut off is flagged, and one that is flat by nature is not."""

import numpy as np
import pytest
from gnuradio.powerquality.meter.clipping import peaks_and_clipping
from gnuradio.powerquality.meter.settings import Settings
from gnuradio.powerquality.records import Flag
from helpers import mains
from metering import measure
from scipy.signal import lfilter


def block(degrees, width, overlap):
    """Positive and negative blocks of current, which take ``overlap`` degrees to rise and to fall."""
    half = [
        np.clip((width / 2 - abs((degrees - mid + 180) % 360 - 180)) / overlap + 0.5, 0, 1)
        for mid in (90, 270)
    ]
    return half[0] - half[1]


def sine(degrees):
    return np.sin(np.radians(degrees))


def pulses(degrees):
    return np.sign(sine(degrees)) * np.maximum(abs(sine(degrees)) - 0.85, 0) / 0.15


def rounded_square(degrees):
    keep = np.exp(-(degrees[1] - degrees[0]) / 4)
    return lfilter([1 - keep], [1, -keep], block(degrees, 180, 1e-6))


FLAT = {
    "six-pulse": lambda d: block(d, 120, 1e-6),
    "six-pulse, overlap 8": lambda d: block(d, 120, 8),
    "six-pulse, overlap 25": lambda d: block(d, 120, 25),
    "six-pulse, ripple": lambda d: block(d, 120, 8) * (1 + 0.002 * sine(6 * d)),
    "six-pulse through Dy": lambda d: (block(d + 30, 120, 12) + block(d - 30, 120, 12)) / 2,
    "three-pulse": lambda d: np.maximum(block(d, 120, 15), 0),
    "square": lambda d: block(d, 180, 1e-6),
    "square, slewed": lambda d: np.clip(np.degrees(np.arcsin(sine(d))) / 6, -1, 1),
    "square, rounded": rounded_square,
    "modified sine": lambda d: block(d, 90, 1),
    "half-wave": lambda d: np.maximum(sine(d), 0),
    "flat mains": lambda d: sine(d) - 0.04 * sine(5 * d),
    "flattest third": lambda d: sine(d) + sine(3 * d) / 9,
    "held samples": lambda d: np.repeat(sine(d[::4]), 4)[: len(d)],
    "pulses": pulses,
}
CUT = {
    "sine by 5 %": (sine, -0.95, 0.95),
    "sine by half": (sine, -0.5, 0.5),
    "top only": (sine, -2, 0.9),
    "bottom only": (sine, -0.8, 2),
    "pulses": (pulses, -0.6, 0.6),
    "one crest": (lambda d: sine(d) * np.where(d % 3600 < 180, 1, 0.4), -0.7, 0.7),
}
SUPPLIES = [(3200, 50), (6400, 50), (10240, 49.93), (50000, 50.02)]


def converted(shape, rate, freq, codes, noise, low=-np.inf, high=np.inf):
    """Through a converter with ``codes`` steps up to 1, or None for floats; ``noise`` is in steps."""
    x = shape(360 * freq * np.arange(round(0.61 * rate)) / rate + 1)
    x = np.clip(x + np.random.default_rng(3).normal(0, noise / (codes or 1000), len(x)), low, high)
    return 10 * (np.round(x * codes) / codes if codes else x)


def clipped(x, rate, **settings):
    """For each of three windows."""
    length = round(0.2 * rate)
    fundamentals = np.abs(np.fft.rfft(x[: 3 * length].reshape(1, 3, -1))[:, :, 10]) * np.sqrt(2) / length
    settings = Settings(rate, wiring="single", channels="ia", **settings)
    return peaks_and_clipping(x[None].astype(np.float32), length * np.arange(4), fundamentals, settings)[1]


@pytest.mark.parametrize("name", FLAT)
def test_a_wave_that_is_flat_by_nature_is_not_clipped(name):
    wrong = [
        (rate, codes, noise)
        for rate, freq in SUPPLIES
        for codes in (25, 100, 1290, 20000, None)
        for noise in (0, 0.2, 0.5, 2)
        if clipped(converted(FLAT[name], rate, freq, codes, noise), rate).any()
    ]
    assert not wrong


@pytest.mark.parametrize("name", CUT)
def test_a_wave_that_was_cut_off_is_found_without_a_known_level(name):
    shape, low, high = CUT[name]
    missed = [
        (rate, codes, noise)
        for rate, freq in SUPPLIES[1:]
        for codes in (1290, 20000, None)
        for noise in (0, 0.5, 2)
        if not clipped(converted(shape, rate, freq, codes, noise, low, high), rate).all()
    ]
    assert not missed


@pytest.mark.parametrize("shape", [FLAT["six-pulse, overlap 8"], lambda d: 5 * sine(d)])
def test_a_top_without_the_noise_of_the_rest_is_clipped_whatever_its_shape(shape):
    assert clipped(converted(shape, 10240, 49.93, 1290, 2, -0.9, 0.9), 10240).all()


def test_an_8_bit_scope_that_runs_out_of_screen():
    assert clipped(converted(sine, 50000, 50.02, 160, 0.5, -0.8, 0.79), 50000).all()


@pytest.mark.parametrize("rate, freq", SUPPLIES[1:])
def test_below_a_known_full_scale_flat_mains_is_not_clipped_but_a_saturated_sensor_is(rate, freq):
    for noise in (0, 0.3, 2):
        flat = converted(lambda d: np.clip(sine(d), -0.94, 0.94), rate, freq, 1290, noise)
        assert not clipped(flat, rate, clip_level=9.4 / 0.63).any()
    assert clipped(converted(sine, rate, freq, 1290, 2, -0.94, 0.94), rate, clip_level=15).all()
    assert clipped(converted(sine, rate, freq, 1290, 0, -0.7, 0.7), rate, clip_level=15).all()
    assert clipped(converted(FLAT["square"], rate, freq, 1290, 0), rate, clip_level=10).all()


@pytest.mark.parametrize("clip_level", [None, 320])
def test_clipping_is_flagged_with_or_without_a_known_level(clip_level):
    x = mains(10240, 2, 50.0, rms=215)
    x[:, 10240:] = np.clip(1.1 * x[:, 10240:], -320, 320)
    measured = measure(x, clip_level=clip_level)
    assert (measured["200ms"]["flag"] == Flag.CLIPPED).tolist() == [False] * 5 + [True] * 5
    assert "clipped on va" in measured.summary["warnings"][0]


@pytest.mark.parametrize("samp_rate", [400, 1200, 48000, 1e6])
@pytest.mark.parametrize("codes", [20, 100, 30000])
def test_a_coarse_converter_is_not_taken_for_clipping(samp_rate, codes):
    x = mains(samp_rate, 0.6, 50.0, harmonics={3: 2}, angle=0.4)
    assert not measure(np.round(x / 325 * codes) * 325 / codes, samp_rate)["200ms"]["flag"].any()


@pytest.mark.parametrize("samp_rate", [6400, 10240, 48000])
@pytest.mark.parametrize("freq", [50, 50.2])
def test_steady_clipping_is_flagged_in_every_window(samp_rate, freq):
    x = np.clip(mains(samp_rate, 3, freq, harmonics={5: 5}), -300, 300)
    assert (measure(x, samp_rate)["200ms"]["flag"] == Flag.CLIPPED).all()
