# SPDX-License-Identifier: GPL-3.0-or-later
"""Sequence values refer to the way that the supply turns."""

import numpy as np
import pytest
from gnuradio.powerquality.meter import WindowMeter
from metering import measure

RATE = 3200
ACB = [0, 2, 1]


def phases(seconds, positive, negative=0.0, lag=0.0):
    theta = 2 * np.pi * 50 * np.arange(round(seconds * RATE)) / RATE - lag
    shift = 2 * np.pi * np.arange(3)[:, None] / 3
    return np.sqrt(2) * (positive * np.sin(theta - shift) + negative * np.sin(theta + shift))


@pytest.mark.parametrize("wiring", ["wye", "delta"])
def test_reversed_leads_change_only_the_rotation_and_the_warning(wiring):
    v, i = phases(1, 230, 6.9), phases(1, 10, 2, lag=0.5)
    if wiring == "delta":
        v, reversed_v = (x - np.roll(x, -1, axis=0) for x in (v, v[ACB]))
    else:
        reversed_v = v[ACB]
    settings = {"wiring": wiring, "channels": "va vb vc ia ib ic", "nominal_voltage": v[0].std()}
    expected = {"v_neg_pct": 3, "i_neg_pct": 20, "i_pos": 10}
    expected |= {"p1_pos_w": 6900 * np.cos(0.5), "q1_pos_var": 6900 * np.sin(0.5)}
    for rotation, x in (("abc", [*v, *i]), ("acb", [*reversed_v, *i[ACB]])):
        summary = measure(x, RATE, **settings).summary
        assert {name: summary["overall"][name] for name in expected} == pytest.approx(expected, rel=1e-4)
        assert summary["rotation"] == rotation
        assert ["reversed" in text for text in summary["warnings"]] == [True] * (rotation == "acb")


@pytest.mark.parametrize("order, rotation", [([0, 1, 2], "abc"), (ACB, "acb")])
def test_faults_a_dead_line_and_an_inverted_channel_do_not_change_it(order, rotation):
    healthy, inverted = phases(0.4, 230), phases(0.4, 230) * [[1], [-1], [1]]
    x = np.hstack([healthy, phases(0.4, 110, 120), healthy, phases(0.4, 0, 5), healthy, inverted])
    measured = measure(x[order], RATE)
    assert measured.summary["rotation"] == rotation
    np.testing.assert_allclose(measured["200ms"]["v_pos"][[2, 3, -1]], [110, 110, 230 / 3], rtol=0.02)


@pytest.mark.parametrize("step", [RATE * 10, 777])
def test_a_change_of_rotation_is_followed(step):
    x = np.hstack([phases(1, 230, 2.3), np.zeros((3, RATE)), phases(1, 4.6, 230)])
    measured = measure(x, RATE, splits=range(step, x.shape[1], step))
    rows = measured["200ms"]
    np.testing.assert_allclose(rows["v_neg_pct"][[0, 1, 2, -3, -2, -1]], [1] * 3 + [2] * 3, atol=0.01)
    assert measured.summary["rotation"] == "both" and "rotation changes" in measured.summary["warnings"][-1]


def test_the_currents_decide_only_if_the_voltages_cannot():
    i, noise = phases(1, 0.5, 10), np.random.default_rng(0).normal(0, 1, (3, RATE))
    alone = measure(np.hstack([noise, i]), RATE, channels="ia ib ic")
    assert alone.summary["rotation"] == "acb"
    assert alone["200ms"]["i_neg_pct"][-1] == pytest.approx(5, abs=0.01)
    for volts, rotation in ((0, "acb"), (230, "abc")):
        summary = measure([*phases(1, volts), *i], RATE, channels="va vb vc ia ib ic").summary
        assert summary["rotation"] == rotation


@pytest.mark.parametrize("order", [[0, 1, 2], ACB])
def test_currents_in_the_opposite_order_have_their_own_unbalance_and_a_warning(order):
    v, i = phases(1, 230)[order], phases(1, 10, 2)[order][ACB]
    summary = measure([*v, *i], RATE, channels="va vb vc ia ib ic").summary
    assert [summary["overall"][name] for name in ("i_pos", "i_neg_pct")] == pytest.approx([10, 20], rel=1e-4)
    assert "turn the other way" in summary["warnings"][-1]


def test_a_motor_on_a_faulted_supply_is_not_taken_for_swapped_currents():
    v = np.hstack([phases(1, 230), phases(1, 150, 80)])
    i = np.hstack([phases(1, 10), phases(1, 10, 40)])
    measured = measure([*v, *i], RATE, channels="va vb vc ia ib ic")
    assert measured["200ms"]["i_neg_pct"][-2] == pytest.approx(400, rel=1e-3)
    assert not any("other way" in text for text in measured.summary["warnings"])


def test_noise_or_one_phase_has_no_rotation():
    noise = np.random.default_rng(0).normal(0, 230, (3, 20 * RATE))
    for x in (noise, phases(1, 230)[0], phases(1, 230) * [[1], [0], [0]]):
        assert measure(x, RATE).summary["rotation"] is None


def test_the_unbalance_meter_follows_it_too():
    rows = WindowMeter(RATE, nominal_voltage=None).process(phases(1, 0.02, 1))
    assert len(rows) and rows["v_neg_pct"] == pytest.approx(2, abs=1e-3)
