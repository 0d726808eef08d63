# SPDX-License-Identifier: GPL-3.0-or-later
"""The five causes. Each draws its parameters once, and can then be connected to a bus at any size.

``connect(circuit, bus, z, at)`` takes the event's impedance in per unit and its time. ``drop`` is the change
of RMS voltage wanted at the meter, ``seconds`` how long it takes to settle, and ``least`` the smallest
``z`` that is plausible, in source impedances.
"""

import cmath
import math
from dataclasses import dataclass

import numpy as np
from diagnosis.spice_circuit import NEVER

FAULTS = [(phases, True) for phases in ("a", "b", "c", "ab", "ac", "bc")]
FAULTS += [(phases, False) for phases in ("ab", "ac", "bc", "abc", "abc")]


def unit(x_over_r):
    return cmath.rect(1, math.atan(x_over_r))


def short(circuit, bus, closed, earth, ohms, amps):
    """``closed`` holds each faulted phase's spans. ``ohms`` lies to earth, or else between two phases."""
    point = circuit.node()
    circuit.add("r", point, 0, max(ohms, 1e-5) if earth else 1e6)
    for p, spans in closed.items():
        arc = circuit.node()
        circuit.pole(bus + p, arc, spans, amps)
        circuit.add("r", arc, point, 1e-5 if earth else max(ohms / 2, 1e-5))


class Fault:
    name, least = "fault", 0.1

    def __init__(self, rng, site):
        self.phases, self.earth = FAULTS[rng.integers(len(FAULTS))]
        self.drop = rng.uniform(*[(0.06, 0.12), (0.12, 0.25), (0.25, 0.85)][rng.choice(3, p=(0.1, 0.4, 0.5))])
        self.angle, self.z0_ratio = unit(rng.uniform(0.7, 4)), rng.uniform(1.5, 3.5)
        self.resistive = rng.uniform(0, 0.6 if rng.random() < 0.3 else 0.1)
        self.lasts = math.exp(rng.uniform(math.log(3), math.log(30))) / site.freq
        self.trips_feeder = site.downstream and rng.random() < 0.4  # otherwise a branch is cut off
        course = rng.random()
        self.spreads = self.recloses = None
        self.permanent = False
        if course < 0.12 and self.phases != "abc":
            self.lasts = max(self.lasts, 10 / site.freq)
            self.spreads = self.lasts * rng.uniform(0.45, 0.65)
            self.spreads_to = rng.choice([p for p in "abc" if p not in self.phases])
        elif course > 0.88:
            self.recloses = self.lasts + rng.uniform(0.3, 0.6)
            self.permanent = not self.trips_feeder or rng.random() < 0.5
        self.seconds = (self.recloses or 0) + self.lasts + 0.25

    def spans(self, at):
        starts = [at, at + self.recloses] if self.permanent else [at]
        return [(start, start + self.lasts) for start in starts]

    def feeder_spans(self, at):
        again = (
            [(at + self.recloses, self.spans(at)[1][1] if self.permanent else NEVER)] if self.recloses else []
        )
        return [(0, at + self.lasts), *again]

    def connect(self, circuit, bus, z, at):
        line, self.ohms = z * (1 - self.resistive) * self.angle, z * self.resistive
        closed = dict.fromkeys(self.phases, self.spans(at))
        if self.spreads:
            closed[self.spreads_to] = [(at + self.spreads, at + self.lasts)]
        end = circuit.line(bus, line, line * self.z0_ratio)
        short(circuit, end, closed, self.earth, self.ohms, 1 / (z + 0.5))

    def __str__(self):
        words = f"{self.phases}{'-earth' * self.earth} fault of {self.lasts * 1e3:.0f} ms"
        words += f", {self.resistive:.0%} of its impedance in the fault"
        if self.spreads:
            words += f", spreads to {self.spreads_to} after {self.spreads * 1e3:.0f} ms"
        if self.recloses:
            words += f", recloses after {self.recloses:.2f} s{' onto the fault' * self.permanent}"
        return words + ", trips the metered feeder" * self.trips_feeder


@dataclass
class Motor:
    """In per unit of its own rating. Deep bars raise the rotor's resistance to ``locked_r`` at rest."""

    stator_r: float = 0.025
    leakage_x: float = 0.17
    magnetising_x: float = 3.0
    rotor_r: float = 0.025
    locked_r: float = 0.035
    torque: float = 0.7  # of the load at full speed; a tenth is friction, and the rest a fan's

    def rotor(self, speed):
        """The rotor's impedance at a steady speed."""
        slip = 1 - speed
        return 1 / (slip / (self.rotor_r + (self.locked_r - self.rotor_r) * slip) - 1j / self.magnetising_x)

    def impedance(self, speed):
        return complex(self.stator_r, self.leakage_x) + self.rotor(speed)

    def inertia(self, run_up_s, supply_z):
        """The 2H that reaches 95 % of full speed in ``run_up_s``."""
        speed = np.linspace(0, 0.95, 96)
        torque = self.rotor(speed).real / np.abs(self.impedance(speed) + supply_z) ** 2
        return run_up_s / (0.95 * np.mean(1 / (torque - self.torque * (0.1 + 0.9 * speed**2))))


class MotorStart:
    name, least = "motor_start", 2.5

    def __init__(self, rng, site):
        self.drop = rng.uniform(*((0.05, 0.12) if rng.random() < 0.6 else (0.12, 0.22)))
        locked = cmath.rect(1 / rng.uniform(5, 8), math.acos(rng.uniform(0.18, 0.4)))
        rotor = locked.real * rng.uniform(0.55, 0.7)
        running = min(rotor, rng.uniform(0.01, 0.025))
        self.motor = Motor(locked.real - rotor, locked.imag, rng.uniform(2, 4), running, rotor)
        self.motor.torque = rng.uniform(0.1, 0.6)
        self.run_up, self.cable = rng.uniform(0.3, 2), rng.uniform(0.01, 0.08) * unit(rng.uniform(0.5, 3))
        self.scatter, self.source_z = rng.uniform(0, 0.002, 3), site.source_z
        self.seconds = 1.1 * self.run_up + 0.5

    def connect(self, circuit, bus, z, at):
        size = abs(self.motor.impedance(0)) / z
        inertia = self.motor.inertia(self.run_up, (self.source_z + z * self.cable) * size)
        end = circuit.breaker(circuit.line(bus, z * self.cable), [(at, NEVER)], 1 / z, self.scatter)
        circuit.motor(end, size, self.motor, inertia)

    def __str__(self):
        locked = self.motor.impedance(0)
        return (
            f"motor start at {1 / abs(locked):.1f} times rated, "
            f"power factor {locked.real / abs(locked):.2f}, run-up {self.run_up:.2f} s, "
            f"load torque {self.motor.torque:.2f}"
        )


class Energising:
    name, least, seconds = "transformer_energising", 0.4, 1.2

    def __init__(self, rng, site):
        self.drop = rng.uniform(*((0.05, 0.1) if rng.random() < 0.65 else (0.1, 0.16)))
        self.delta, self.knee, self.x_over_r = (
            rng.random() < 0.6,
            rng.uniform(1.15, 1.25),
            rng.uniform(15, 50),
        )
        self.scatter = rng.uniform(0, 0.001, 3)
        thirds = site.rotation * np.arange(3) * 2 * math.pi / 3
        steady = np.sin(site.angle - thirds + self.delta * site.rotation * math.pi / 6)
        while True:  # a closing that hardly saturates the core is no event
            self.residual = rng.uniform(0.2, 0.8) * np.cos(rng.uniform(0, 2 * math.pi) - thirds)
            if np.abs(self.residual - steady).max() > 1:
                break

    def connect(self, circuit, bus, z, at):
        end = circuit.breaker(bus, [(at, NEVER)], 1 / z, self.scatter)
        volts = math.sqrt(3) if self.delta else 1
        winding = z * unit(self.x_over_r) * volts**2
        for p, other, flux in zip("abc", "bca", self.residual):
            circuit.core(end + p, end + other if self.delta else 0, winding, self.knee * volts, flux * volts)

    def __str__(self):
        fluxes = " ".join(f"{flux:+.2f}" for flux in self.residual)
        winding = "a delta" if self.delta else "an earthed star"
        return f"energising of {winding}, knee {self.knee:.2f}, flux {fluxes}"


class CapacitorClosing:
    name, drop, seconds = "capacitor_switching", None, 0.2

    def __init__(self, rng, site):
        most = min(0.03, (site.freq / 310) ** 2 / 1.05)
        self.rise = math.exp(rng.uniform(math.log(0.005), math.log(most)))
        self.feeder = rng.uniform(
            0.02, min(0.6, (site.freq / 310) ** 2 / self.rise - 1)
        )  # in source reactances
        self.ring_hz = site.freq / math.sqrt(self.rise * (1 + self.feeder))
        self.earthed, self.scatter = rng.random() < 0.5, rng.uniform(0, 0.002, 3)
        self.source_x = site.source_z.imag

    def connect(self, circuit, bus, z, at):
        end = circuit.line(bus, self.feeder * self.source_x * (0.4 + 1j))
        end = circuit.breaker(end, [(at, NEVER)], 1, self.scatter)
        circuit.capacitors(end, self.rise / self.source_x, self.earthed)

    def __str__(self):
        bank = "earthed" if self.earthed else "unearthed"
        return f"{bank} capacitor closing, rise {self.rise:.1%}, ringing near {self.ring_hz:.0f} Hz"


class LoadStep:
    name, least, seconds = "load_step", 2, 0.2

    def __init__(self, rng, site):
        self.drop, self.on = rng.uniform(0.048, 0.085), rng.random() < 0.55
        self.power_factor, self.earthed = rng.uniform(0.75, 0.95), site.four_wire
        single = ("a", "b", "c") if site.four_wire else ("ab", "bc", "ac")
        self.phases = str(rng.choice(single)) if rng.random() < 0.25 else "abc"

    def connect(self, circuit, bus, z, at):
        end, star = circuit.node(), circuit.star(self.earthed)
        for p in self.phases:
            circuit.pole(bus + p, end + p, [(at, NEVER) if self.on else (0, at)], 1 / z)
            circuit.load(end + p, star, 1 / z, self.power_factor)

    def __str__(self):
        return f"load {'on' if self.on else 'off'} at {self.phases}, power factor {self.power_factor:.2f}"


CAUSES = (Fault, MotorStart, Energising, CapacitorClosing, LoadStep)
