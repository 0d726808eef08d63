# SPDX-License-Identifier: GPL-3.0-or-later
"""The PMU on cosines whose synchrophasors are known: its time, its rotation, and what it will not say."""

import numpy as np
import pytest
from gnuradio import powerquality
from gnuradio.powerquality.errors import InputError
from gnuradio.powerquality.estimators import Pmu
from gnuradio.powerquality.estimators.pmu import REPORT_RATES
from helpers import Run, tag, time_tag
from numpy.testing import assert_allclose

EPOCH = 1_750_000_000
UNITS = [(hz, rate, kind) for hz, rates in REPORT_RATES.items() for rate in rates for kind in "PM"]


def cosines(t, hz, phases=1, turn=1):
    return 230 * np.sqrt(2) * np.cos(2 * np.pi * (hz * t - turn * np.arange(phases)[:, None] / 3))


def truth(t, hz, nominal=50):
    return 230 * np.exp(2j * np.pi * (hz - nominal) * t)


@pytest.mark.parametrize("samp_rate", [480, 517.3, 44_100])
def test_every_class_and_rate_is_right_and_in_time_between_the_samples(samp_rate):
    for nominal, rate, kind in UNITS:
        unit = Pmu(samp_rate, nominal, 1, rate, kind, start_s=0.7531)
        hz, t = nominal - 1.9, 0.7531 + np.arange(int(samp_rate * 20 / rate)) / samp_rate
        found = unit.process(cosines(t, hz))
        instants = unit.times(np.arange(len(found.f_hz))) + 0.7531
        assert_allclose(instants * rate, np.ceil(0.7531 * rate) + np.arange(len(instants)))
        assert (unit.delay + 0.5) / samp_rate <= {"P": 2, "M": 7}[kind] / rate
        assert_allclose(found.phasors[-5:, 0], truth(instants[-5:], hz, nominal), rtol=1e-3)
        assert_allclose(found.f_hz[-5:], hz, atol=5e-3)


def test_a_megasample_a_second():
    found = Pmu(1e6, 60, 1, 60, "M").process(cosines(np.arange(300_000) / 1e6, 61))
    assert_allclose(found.phasors[10, 0], truth(10 / 60, 61, 60), rtol=1e-5)


@pytest.mark.parametrize(("rotation", "turn", "volts"), [("auto", 1, 230), ("auto", -1, 230), ("abc", -1, 0)])
def test_the_positive_sequence_is_that_of_the_rotation(rotation, turn, volts):
    v = cosines(np.arange(3200) / 3200, 50.5, 3, turn)
    found = Pmu(3200, phases=3, currents=True, rotation=rotation).process(np.vstack([v, v / 10]))
    assert_allclose(np.abs(found.positive[2:]) / [1, 0.1], volts, atol=0.01)
    assert_allclose(found.f_hz[2:], 50.5, atol=1e-5)


def test_rotation_and_frequency_hold_when_two_phases_are_lost():
    v = cosines(np.arange(3200) / 3200, 49, 3, -1)
    v[:2, 1600:] = 0
    found = Pmu(3200, phases=3).process(v)
    assert_allclose(found.positive[30:, 0], truth(np.arange(30, len(found.f_hz)) / 50, 49) / 3, rtol=1e-4)
    assert_allclose(found.f_hz[30:], 49, atol=1e-4)


@pytest.mark.parametrize("kind", "PM")
def test_a_dead_line_has_no_frequency_but_its_current_is_measured(kind):
    noise = np.random.default_rng(0).normal(0, 0.1, 32_000)
    x = np.vstack([noise, cosines(np.arange(32_000) / 3200, 50)])
    found = Pmu(3200, performance_class=kind, currents=True).process(x)
    assert np.isnan(found.f_hz).all()
    assert_allclose(found.phasors[10:] - [0, 230], 0, atol=0.2)


@pytest.mark.parametrize(("kind", "rate", "hz"), [("M", 10, 46), ("M", 10, 42), ("P", 50, 38)])
def test_a_frequency_out_of_range_is_not_read_as_a_low_voltage(kind, rate, hz):
    x = cosines(np.arange(9600) / 3200, hz, 3) + np.random.default_rng(0).normal(0, 0.2, (3, 9600))
    assert all(np.isnan(values).all() for values in Pmu(3200, 50, 3, rate, kind).process(x))


@pytest.mark.parametrize(
    "wrong", [{"report_rate": 60}, {"report_rate": 0}, {"performance_class": "X"}, {"rotation": "cba"}]
)
def test_wrong_settings_are_named(wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        Pmu(3200, **wrong)


def through_block(t, tags, hz=50.7, **options):
    """The run, and the instant of each report as the tags tell it, in seconds after ``EPOCH``."""
    pytest.importorskip("gnuradio.gr")
    run = Run(powerquality.pmu(3333, 50, 3, 25), cosines(t, hz, 3), 4, tags, **options)
    instants = np.arange(len(run.outputs[1])) / 25
    for item, key, value in run.tags[3]:
        if key == "rx_time":
            instants[item:] += value[0] - EPOCH + value[1] - instants[item]
    assert_allclose(instants * 25, np.round(instants * 25), atol=1e-7)
    return run, instants


@pytest.mark.parametrize("max_items", [1, 10**6])
@pytest.mark.parametrize("jump_s", [0.51234, -0.30007, 0.0001])
def test_a_gap_or_step_of_the_clock_counts_to_a_fraction_of_a_sample(jump_s, max_items):
    t = 0.98765 + np.arange(6666) / 3333
    t[3333:] += jump_s
    tags = [time_tag(at, EPOCH + int(t[at]), t[at] % 1) for at in (0, 3333)]
    run, instants = through_block(t, tags, max_items=max_items)
    assert instants[0] == pytest.approx(1) and len(run.tags[0]) == (2 if jump_s == 0.0001 else 3)
    errors = np.abs(run.outputs[3][:, 0] / truth(instants, 50.7) - 1)
    assert (errors < 1e-5).sum() >= len(errors) - 3 > 40
    assert jump_s == 0.0001 or np.nanmax(errors) < 1e-5


def test_without_rx_time_the_first_sample_is_the_top_of_a_second_until_one_comes():
    t = np.arange(6666) / 3333
    t[3333:] += 0.013
    run, instants = through_block(t, [time_tag(3333, EPOCH + 1, 0.013)])
    assert np.isnan(run.outputs[1]).sum() == 2
    assert np.nanmax(np.abs(run.outputs[0][:, 0] / truth(instants, 50.7) - 1)) < 1e-5


def test_reports_follow_a_corrected_clock_and_other_tags_go_on():
    pmt = pytest.importorskip("pmt")
    n = np.arange(33_330)
    t = (n + 2e-4 * np.maximum(n - 1000, 0)) / 3333
    clock = pmt.make_tuple(pmt.from_double(2e-4), pmt.from_double(1 / (1 + 2e-4) - 1))
    tags = [time_tag(0, EPOCH), tag(1000, "rx_clock", clock), tag(3333, "rx_time_quality", "unlocked")]
    run, instants = through_block(t, tags)
    assert_allclose(run.outputs[3][10:, 0], truth(instants[10:], 50.7), rtol=1e-5)
    assert_allclose(run.outputs[1][10:], 50.7, atol=1e-4)
    assert run.tags[2][1:] == [
        (0, "rx_rate", 25),
        (7, "rx_clock", (0, 0)),
        (25, "rx_time_quality", "unlocked"),
    ]


@pytest.mark.parametrize(
    "units", [[(50, 50, "M")], pytest.param(UNITS, marks=[pytest.mark.slow, pytest.mark.timeout(600)])]
)
def test_three_phases_stay_far_inside_the_steady_limits(units):
    pytest.importorskip("gnuradio.gr")
    from gnuradio.powerquality.flows.conformance_run import play
    from gnuradio.powerquality.signals.conformance.pmu_cases import Unit, cases_of

    for case in (case for unit in units for case in cases_of(Unit(*unit, 3), 230)):
        if case.group in ("pmu-steady", "pmu-harmonics", "pmu-out-of-band"):
            for _, check in play(case):
                assert abs(check.error) < check.limit / 10, (case.title, check)


@pytest.mark.parametrize("group", ["pmu-steady", "pmu-ramp"])
def test_conformance_fails_a_unit_whose_clock_is_40_microseconds_off(group, monkeypatch):
    pytest.importorskip("gnuradio.gr")
    from gnuradio.powerquality.flows import conformance

    measure = Pmu._measure
    monkeypatch.setattr(Pmu, "_measure", lambda unit, x, late: measure(unit, x, late + 4e-5 * unit.samp_rate))
    assert not all(test["passed"] for test in conformance(group, quick=True))
