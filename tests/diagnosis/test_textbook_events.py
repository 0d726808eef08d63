# SPDX-License-Identifier: GPL-3.0-or-later
"""Causes that pass for one another, from closed-form equations."""

from collections import Counter

import numpy as np
import pytest
from diagnosis.made_events import ABC, ended, feeder, main_event, waves
from diagnosis.textbook_events import made, outcome, view_of
from gnuradio.powerquality.diagnosis import phrases


def test_a_sample_of_all_causes_and_views():
    outcomes = Counter(outcome(seed)[0] for seed in range(90))
    assert not outcomes["wrong"] and outcomes["right"] > 4 * outcomes["unknown"]


@pytest.mark.parametrize(
    "seed",
    [102, 222, 262, 327, 362, 422, 527, 1, 16, 206, 476, 571, 4, 419],
    ids=lambda seed: f"{seed} {view_of(seed)}",
)
def test_brief_inrush_switched_starts_and_lagging_loads_are_named(seed):
    assert outcome(seed)[0] == "right"


@pytest.mark.parametrize("seed", [467, 182, 246, 561, 158, 263, 493, 144, 529, 289, 962, 1067, 477, 598])
def test_their_lookalikes_without_proof_are_unknown(seed):
    assert outcome(seed)[0] in ("unknown", "unseen")


@pytest.mark.parametrize("seed", [310, 490])
@pytest.mark.parametrize("pieces", [1, 97])
def test_one_fault_is_one_inrush_while_its_zero_crossings_shift(seed, pieces):
    x, settings, truth = made(seed)
    (event,) = ended(x, pieces=pieces, **settings)
    assert event.duration_s == pytest.approx(truth.length_s, abs=0.03)


@pytest.mark.parametrize("cycles", [1, 1.5, 2, 3])
def test_a_brief_fault_with_a_full_offset_is_no_transformer(cycles):
    x, t = waves([(1, 100 * ABC)]), np.arange(round(64 * cycles)) / 3200
    x[0, 1600 : 1600 + len(t)] += 3000 * (np.exp(-t / 0.05) - np.cos(100 * np.pi * t))
    assert [event.cause for event in ended(x, channels="ia ib ic")] == ["fault"]


@pytest.mark.parametrize("shape", ["fault", "inrush"])
@pytest.mark.parametrize("rate", [800, 6400])
def test_a_cycle_of_inrush_in_the_voltage_alone_is_no_fault(shape, rate):
    """The drop across a supply of X/R = 2, from a sine of 1.5 cycles or from a core that saturates once."""
    turned = 100 * np.pi * (np.arange(rate) / rate - 0.5)
    if shape == "fault":
        current = 0.3 * np.sin(turned) * (np.abs(turned - 1.5 * np.pi) < 1.5 * np.pi)
    else:
        current = 0.7 * np.maximum(-np.cos(turned) - 0.1, 0) * (np.abs(turned - np.pi) < np.pi)
    x = 325 * np.sin(turned + np.angle(ABC)[:, None] + (shape == "fault") * 1.1)
    x[0] -= 325 * (0.45 * current + 0.9 * np.gradient(current, turned))
    assert main_event(ended(x, rate)).cause == ("fault" if shape == "fault" else "unknown")


def test_a_second_is_not_a_thousand_milliseconds():
    assert phrases.seconds(0.998) == "1 s"


def test_a_brief_resistive_fault_that_makes_no_dip_is_still_told():
    x = waves([(0.3, feeder()), (0.15, feeder("abc", 12)), (0.3, feeder())])
    (event,) = ended(x, nominal_voltage=6200, channels="va vb vc ia ib ic")
    assert (event.kind, event.cause, event.fault_phases) == ("inrush", "fault", "abc")


def test_a_surge_of_a_cycle_or_two_is_no_motor():
    x = waves([(s, np.array([i])) for s, i in [(1, 1.5), (0.03, -25j), (1, 6.5)]])
    assert [event.cause for event in ended(x, wiring="single", channels="ia")] == ["unknown"]
