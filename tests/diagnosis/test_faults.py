# SPDX-License-Identifier: GPL-3.0-or-later
import math

import numpy as np
import pytest
from diagnosis.made_events import ABC, A, dip, ended, feeder, main_event, waves
from gnuradio.powerquality import InputError
from gnuradio.powerquality.diagnosis import EventClassifier

FEEDER = {"nominal_voltage": 6250, "channels": "va vb vc ia ib ic"}
LINE = {"line_z1": "0.2+0.38j", "line_z0": 0.2 + 0.38j}


def named(kind, phase):
    others = "abc".replace(phase, "")
    return "abc" if kind == "A" else phase if kind in "BDF" else others


@pytest.mark.parametrize("kind", "ABCDEFG")
@pytest.mark.parametrize(("turn", "rate", "freq"), [(0, 400, 50), (1, 3840, 60), (2, 1000, 50)])
@pytest.mark.parametrize("reverse", [False, True])
def test_each_type_of_dip_on_each_phase(kind, turn, rate, freq, reverse):
    during = np.roll(dip(kind, 0.5 * np.exp(-0.2j)), turn) * A**-turn
    x = waves([(0.5, 230 * ABC), (0.15, 230 * during), (0.5, 230 * ABC)], rate, freq + 0.3)
    phase = "abc"[turn]
    if reverse:
        x, phase = x[[0, 2, 1]], "acb"[turn]
    event = main_event(ended(x, rate, freq))
    assert (event.cause, event.dip_type, event.fault_phases) == ("fault", kind, named(kind, phase))
    assert event.earth == 1 if kind in "BE" else math.isnan(event.earth)
    assert event.clearing_s == pytest.approx(0.15, abs=0.4 / freq)
    assert event.direction == ""


@pytest.mark.parametrize(("kind", "seen"), [("B", "D"), ("C", "C"), ("E", "G")])
def test_line_voltages_give_the_phases_but_not_earth(kind, seen):
    x = waves([(0.5, 230 * ABC), (0.15, 230 * dip(kind, 0.4)), (0.5, 230 * ABC)])
    event = main_event(
        ended((x - np.roll(x, -1, axis=0))[:2], nominal_voltage=398, wiring="delta", channels="va vb")
    )
    assert (event.dip_type, event.fault_phases) == (seen, named(kind, "a"))
    assert math.isnan(event.earth)


@pytest.mark.parametrize("phase", range(3))
def test_an_isolated_star_point_only_shifts(phase):
    x = waves([(0.5, 6350 * ABC), (0.3, 6350 * (ABC - 0.9 * ABC[phase])), (0.5, 6350 * ABC)])
    for event in ended(x, nominal_voltage=6350, transients=False):
        assert (event.cause, event.fault_phases, event.earth) == ("fault", "abc"[phase], 1)


def test_a_fault_on_the_feeder_in_full():
    fault = feeder("c", 2, 6)
    x = waves([(1, feeder(km=6)), (0.38, fault), (1, feeder(km=6))])
    (event,) = ended(x, **FEEDER, **LINE)
    assert (event.kind, event.fault_phases, event.earth, event.direction) == ("dip", "c", 1, "downstream")
    assert event.distance_km == pytest.approx(6, abs=0.05)
    assert event.fault_current_a == pytest.approx(abs(fault[5]), rel=0.002)
    assert complex(event.loop_r_ohm, event.loop_x_ohm) == pytest.approx(fault[2] / fault[5], rel=0.005)
    headline = f"Phase C to earth fault, downstream, about 6.0 km away, {abs(fault[5]) / 1e3:.2f} kA, "
    assert event.evidence.startswith(f"{headline}cleared after 380 ms: ")
    before, during, after = event.stages
    assert (before.state, during.state, after.state) == ("before", "fault", "restored")
    turn = np.exp(1j * np.angle(feeder(km=6)[0]))
    assert [turn * phasor for phasor in during.phasors.values()] == pytest.approx(list(fault), rel=0.01)


@pytest.mark.parametrize("cycles", [2, 2.5, 3, 4])
@pytest.mark.parametrize("freq", [50, 49.7])
def test_angles_stand_still_with_few_cycles_before_a_fault(cycles, freq):
    steps = [(cycles / 50, ABC), (0.2, dip("B", 0.5)), (0.2, dip("E", 0.5)), (0.3, ABC)]
    x = 230 * waves(steps, freq=freq)
    x += 4 * np.cos(2 * (2 * np.pi * freq / 3200 * np.arange(x.shape[1]) + np.angle(ABC)[:, None]))
    angles = [np.angle(stage.phasors["va"], deg=True) for stage in main_event(ended(x)).stages]
    assert angles == pytest.approx([0] * 4, abs=0.5)


def test_no_distance_to_earth_without_the_zero_sequence_impedance():
    x = waves([(1, feeder()), (0.2, feeder("a", 1, 6)), (1, feeder())])
    assert math.isnan(ended(x, **FEEDER, line_z1="0.2+0.38j")[0].distance_km)


def test_a_fault_that_spreads_is_opened_and_reclosed():
    steps = [(1, feeder()), (0.1, feeder("b", 1, 3)), (0.12, feeder("abc", 1, 3)), (0.6, np.zeros(6))]
    steps += [(0.1, feeder("abc", 1, 3)), (5, np.zeros(6)), (1, feeder())]
    events = ended(waves(steps), **FEEDER)
    assert {event.fault_phases for event in events} == {"b"}
    event = main_event(events)
    assert [(stage.state, stage.phases) for stage in event.stages[1:]] == [
        *(("fault", "b"), ("fault", "abc"), ("open", ""), ("fault", "abc"), ("open", ""), ("restored", ""))
    ]
    starts = np.cumsum([seconds for seconds, _ in steps[:-1]])
    assert [event.t_s + stage.after_s for stage in event.stages[1:]] == pytest.approx(starts, abs=0.008)
    assert event.clearing_s == pytest.approx(0.22, abs=0.008)
    assert "spread to all three phases" in event.evidence and "reclosed onto the fault" in event.evidence


def test_on_the_bus_a_reclosure_is_a_second_dip():
    tripped = np.concatenate([6350 * ABC, np.zeros(3)])
    fault = feeder("a", 1, 3)
    x = waves([(1, feeder()), (0.1, fault), (2, tripped), (0.1, fault * [1, 1, 1, 1, 0, 0]), (1, tripped)])
    first, second = (event for event in ended(x, **FEEDER) if event.kind == "dip")
    assert "a breaker opened" in first.evidence and "reclosing" not in first.evidence
    assert "fault on reclosing, downstream" in second.evidence


@pytest.mark.parametrize("exponent", [1, 0, -1], ids=["impedance", "current", "power"])
def test_a_dip_from_upstream_with_any_kind_of_load(exponent):
    def state(v):
        return np.concatenate([230 * v, 10 * np.exp(-0.4j) * v * np.abs(v) ** (exponent - 1)])

    x = waves([(0.5, state(ABC)), (0.15, state(0.7 * ABC)), (0.5, state(ABC))])
    assert main_event(ended(x, channels="va vb vc ia ib ic")).direction == "upstream"


def test_reversed_clamps_are_suspected():
    x = waves([(1, feeder()), (0.2, feeder("a", 1, 3)), (1, feeder())])
    one = main_event(ended(x * np.c_[[1, 1, 1, -1, 1, 1]], **FEEDER))
    assert (one.fault_phases, one.direction) == ("a", "") and "clamp may be reversed" in one.evidence
    assert "reversed clamps" in main_event(ended(x * np.c_[[1, 1, 1, -1, -1, -1]], **FEEDER)).evidence


@pytest.mark.parametrize("value", ["0.2", "fast", "0.2-0.38j", "nan"])
def test_a_wrong_line_impedance_is_refused(value):
    with pytest.raises(InputError, match="such as 0.2"):
        EventClassifier(3200, line_z1=value)


@pytest.mark.parametrize("kind", "AC")
@pytest.mark.parametrize("dead_s", [0.5, 4, 40])
def test_the_time_without_supply_is_no_part_of_the_fault(kind, dead_s):
    x = waves([(0.5, 230 * ABC), (0.12, 230 * dip(kind, 0.7)), (dead_s, 0 * ABC), (0.5, 230 * ABC)], 800)
    event = main_event(ended(x, 800))
    assert (event.cause, event.clearing_s) == ("fault", pytest.approx(0.12, abs=0.01))
