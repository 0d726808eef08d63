# SPDX-License-Identifier: GPL-3.0-or-later
"""Leaving a limit and coming back, on signals written from equations."""

import numpy as np
import pytest
from gnuradio.powerquality.meter import Meter
from gnuradio.powerquality.results import LimitWatch

RATE = 1600


def watched(seconds, fifth=lambda t: 2, pct=lambda t: 100, freq=lambda t: 50, **options):
    t = np.arange(seconds * RATE) / RATE
    angle = 2 * np.pi * np.cumsum(freq(t) + 0 * t) / RATE
    x = 325.27 * pct(t) / 100 * (np.sin(angle) + fifth(t) / 100 * np.sin(5 * angle))
    meter, watch = Meter(RATE, wiring="single"), LimitWatch(**options)
    results = [meter.summary(), *(r for part in np.split(x, seconds // 10) for r in meter.process(part))]
    return [change for result in results + meter.finish() for change in watch.process(result)]


def test_a_harmonic_is_told_once_when_it_leaves_and_once_when_it_is_back():
    left, back = watched(60, fifth=lambda t: np.where((t > 12) & (t < 36), 7.5, 2))
    assert (left.outside, left.order, left.channel, left.t_s) == (True, 5, "va", pytest.approx(18, abs=0.01))
    assert (
        left.text
        == "Harmonic voltages (va, order 5) outside its limit: 7.50 %, where IEEE 519-2022 allows 5.00 %"
    )
    assert (back.outside, back.t_s, back.value) == (
        False,
        pytest.approx(45, abs=0.01),
        pytest.approx(2, abs=0.01),
    )


def test_the_chosen_limits_hold():
    assert not watched(20, fifth=lambda t: 5.5, limits="en50160")
    assert [change.limit for change in watched(20, fifth=lambda t: 7.5, limits="en50160")] == [6]


def test_a_value_that_hovers_at_its_limit_makes_no_chatter():
    assert len(watched(200, fifth=lambda t: 5.02 + 0.15 * np.sin(t / 4))) == 1


def test_a_load_that_keeps_switching_makes_little():
    changes = watched(300, fifth=lambda t: np.where(t % 30 < 15, 7.5, 2))
    assert [change.outside for change in changes] == [True, False, True]


def test_events_raise_nothing_but_a_lasting_voltage_or_frequency_does():
    assert not watched(40, pct=lambda t: np.where(t % 7 < 0.3, 40, 100))
    changes = watched(
        40, pct=lambda t: np.where(t < 15, 113, 100), freq=lambda t: np.where((t > 20) & (t < 30), 49, 50)
    )
    assert sorted((change.name, change.outside) for change in changes) == [
        ("Frequency", False),
        ("Frequency", True),
        ("Supply voltage", False),
        ("Supply voltage", True),
    ]
