# SPDX-License-Identifier: GPL-3.0-or-later
"""Events that our own generator did not make. ``benchmarks/run explaining`` scores the whole sets."""

import numpy as np
import pytest
from diagnosis import spice_events
from diagnosis.labelled_events import laboratory_dips, recorded_event
from diagnosis.made_events import ended, main_event
from helpers import shared_file


def test_laboratory_dips_in_three_rotations():
    found = list(laboratory_dips(shared_file("labelled")))
    assert len(found) > 300
    assert np.mean([event.fault_phases == phases for event, phases, _ in found]) >= 0.97
    assert np.mean([event.direction == label["direction"] for event, _, label in found]) >= 0.97
    for event, _, label in found:
        assert event.cause in ("fault", "unknown")
        assert event.earth != 0 or not label["fault_type"].endswith("G")


@pytest.mark.parametrize(
    ("name", "cause", "phases"),
    [
        ("labelled/relaylab/motor_start", "motor_start", ""),
        ("labelled/relaylab/transformer_inrush", "transformer_energising", ""),
        ("labelled/relaylab/transformer_short_circuit_out_zone", "fault", "abc"),
        ("labelled/relaylab/two_phase_fault", "fault", "bc"),
        ("labelled/relaylab/single_phase_fault", "fault", ""),
        ("labelled/pnnl-atp/f1_1b274run", "fault", "b"),
        ("labelled/pnnl-atp/f3_43abc675run", "fault", "abc"),
        ("recordings/comtrade/line_fault_1991", "fault", "c"),
        ("recordings/comtrade/multirate_fault_near", "fault", "a"),
        ("recordings/comtrade/multirate_fault_remote", "fault", "a"),
        ("recordings/comtrade/two_phase_fault_then_dead", "fault", "bc"),
        ("recordings/comtrade/power_swing_110kv", "unknown", ""),
        ("recordings/comtrade/SEPAM_DECAY", "unknown", ""),
    ],
)
def test_relay_and_simulator_records(name, cause, phases):
    folder, _, stem = name.rpartition("/")
    event = recorded_event(
        next(p for p in shared_file(folder).glob(f"{stem}.*") if p.suffix.lower() == ".cfg")
    )
    assert (event.cause, event.fault_phases) == (cause, phases)


def test_a_real_fault_that_spreads():
    """The labels' notes: B-C from 0.18 s, all three phases from 0.40 s."""
    event = recorded_event(shared_file("labelled/relaylab") / "two_phase_fault.cfg")
    spread = next(stage for stage in event.stages if stage.phases == "abc")
    assert event.t_s + event.stages[1].after_s == pytest.approx(0.18, abs=0.01)
    assert event.t_s + spread.after_s == pytest.approx(0.40, abs=0.01)


@pytest.mark.parametrize("seed", range(15))
def test_simulated_events(seed):
    case = spice_events.case(seed)
    event, truth = main_event(ended(case.samples, **case.settings), case.truth["t_s"]), case.truth
    assert [getattr(event, key) for key in ("cause", "direction", "fault_phases")] == [
        truth[key] for key in ("cause", "direction", "fault_phases")
    ]


@pytest.mark.parametrize("seed", range(8))
def test_simulated_distances(seed):
    case = spice_events.distance_case(seed)
    event = main_event(ended(case.samples, **case.settings), case.truth["t_s"])
    assert event.distance_km == pytest.approx(case.truth["distance_km"], abs=0.03 * case.truth["line_km"])


def test_a_real_ringing_that_raises_the_voltage_is_no_transformer():
    pytest.importorskip("gnuradio.gr")
    from gnuradio.powerquality.flows import analyze

    events = analyze(shared_file("recordings/pqdif/example.pqd")).events()
    assert {e["cause"] for e in events if e["kind"] == "transient"} == {"capacitor_switching", "unknown"}
