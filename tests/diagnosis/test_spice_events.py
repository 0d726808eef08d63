# SPDX-License-Identifier: GPL-3.0-or-later
"""The simulated circuits, held against phasor theory."""

import shutil

import numpy as np
import pytest
from diagnosis.spice_causes import Motor, short
from diagnosis.spice_circuit import NEVER, Circuit
from diagnosis.spice_events import DY1, DY11, cached, case, distance_case, seen

pytestmark = pytest.mark.skipif(not shutil.which("ngspice"), reason="needs ngspice")

STEPS = 128
Z1, Z0 = 0.3 + 1j, 0.6 + 2j


def last_phasors(waves):
    return np.fft.rfft(waves[:, -STEPS:])[:, 1] * 2 / STEPS


def test_an_earth_fault_draws_the_current_of_the_sequence_networks_and_stops_at_a_zero():
    circuit, line1, line0 = Circuit(50), 0.5 + 1j, 1 + 3j
    end = circuit.line(circuit.meter(circuit.source(Z1, Z0)), line1, line0)
    short(circuit, end, {"a": [(0.02, 0.142)]}, True, 0.2, 0.3)
    waves = circuit.run(9, STEPS)
    expected = 3 / (2 * (Z1 + line1) + Z0 + line0 + 3 * 0.2)
    assert last_phasors(waves[:, : 7 * STEPS])[3] == pytest.approx(expected, rel=0.005)
    next_zero = 7 + (np.pi / 2 - np.angle(expected)) / (2 * np.pi)
    assert np.flatnonzero(np.abs(waves[3]) > 1e-3)[-1] == pytest.approx(next_zero * STEPS, abs=1.5)


@pytest.mark.parametrize("windings", [DY1, DY11])
@pytest.mark.parametrize(
    ("phases", "earth", "kind", "low", "others"),
    [("b", True, "C", 3**-0.5, 1), ("ac", False, "D", 0, 0.75**0.5), ("ab", True, "F", 0, 3**-0.5)],
)
def test_a_solid_fault_changes_its_type_in_a_dy_transformer(windings, phases, earth, kind, low, others):
    circuit = Circuit(50)
    primary = circuit.source(Z1, Z1 * 1.001)
    circuit.loads(circuit.meter(circuit.dy(primary, Z1, windings)), 1e-4, 0.9, True)
    short(circuit, primary, {p: [(0.01, NEVER)] for p in phases}, earth, 0, 1)
    lowest, named = seen(phases, earth, windings)
    assert named == kind
    expected = [low if p in lowest else others for p in "abc"]
    assert np.abs(last_phasors(circuit.run(6, STEPS))[:3]) == pytest.approx(expected, abs=0.005)


@pytest.mark.parametrize("rotation", [1, -1])
def test_a_motor_starts_at_its_locked_current_and_runs_up_in_the_time_asked(rotation):
    circuit, motor, size = Circuit(50, rotation), Motor(), 0.02
    circuit.motor(circuit.meter(circuit.source(Z1, Z0)), size, motor, motor.inertia(3, Z1 * size))
    amperes = np.abs(np.fft.rfft(circuit.run(170, 64)[3].reshape(-1, 64))[:, 1]) / 32
    assert amperes[4] == pytest.approx(1 / abs(Z1 + motor.impedance(0) / size), rel=0.02)
    # The run-up is long beside the rotor's electrical lag, which phasors leave out.
    near_full_speed = 1 / abs(Z1 + motor.impedance(0.95) / size)
    assert np.argmax(amperes < near_full_speed) / 50 == pytest.approx(3, rel=0.05)


def test_a_capacitor_rings_at_its_resonance_and_lifts_the_voltage():
    circuit, z = Circuit(50), 0.1 + 1j
    bank = circuit.breaker(circuit.meter(circuit.source(z, 2 * z)), [(0.02, NEVER)], 1)
    circuit.capacitors(bank, 0.01, False)
    waves = circuit.run(10, 4 * STEPS)
    assert np.abs(np.fft.rfft(waves[3, 4 * STEPS : 8 * STEPS])).argmax() == 0.01**-0.5
    assert last_phasors(waves[:, ::4])[0] == pytest.approx(1 / (1 + 0.01j * z), abs=5e-4)


def test_a_core_closed_at_a_voltage_zero_draws_one_sided_pulses():
    circuit, knee, residual = Circuit(50), 1.2, 0.5
    end = circuit.breaker(circuit.meter(circuit.source(0.01 + 1j, 0.011 + 1j)), [(0.015, NEVER)], 1)
    circuit.core(end + "a", 0, 0.02 + 2j, knee, residual)
    current = circuit.run(3, STEPS)[3]
    assert current.max() == pytest.approx((2 + residual - knee) / 3, rel=0.04)
    assert current.min() > -0.01 * current.max()


def test_a_distance_case_obeys_its_line_in_volts_and_amperes():
    made = next(one for one in map(distance_case, range(0, 99, 11)) if not one.truth["tapped"])
    truth, settings = made.truth, made.settings
    assert truth["fault_phases"] == "a"
    cycle = round(settings["samp_rate"] / settings["nominal_freq"])
    end = int((truth["t_s"] + truth["clearing_s"]) * settings["samp_rate"]) - cycle // 2
    va, _, _, ia, ib, ic = np.fft.rfft(made.samples[:, end - cycle : end])[:, 1]
    z1, z0, residual = settings["line_z1"], settings["line_z0"], ia + ib + ic
    drop = truth["distance_km"] * (z1 * ia + (z0 - z1) / 3 * residual) + truth["fault_ohm"] * residual
    assert drop == pytest.approx(va, rel=0.01)


def test_a_kept_case_is_the_simulated_one(tmp_path):
    made, kept = case(4), cached(4, tmp_path)
    assert (kept.settings, kept.truth) == (made.settings, made.truth)
    np.testing.assert_array_equal(kept.samples, made.samples)
