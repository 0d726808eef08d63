# SPDX-License-Identifier: GPL-3.0-or-later
"""Seeded events from ngspice, with their truth.

``python tests/diagnosis/spice_events.py FIRST LAST DIR [--distance]`` keeps the cases in DIR.

In ``truth``, what does not apply is "" or None:
    fault_phases: of the first stage, as the meter sees them; ``origin_phases`` are those at the fault.
    earth: whether the fault touches earth; ``earth_visible`` is false behind a Dy transformer, and for an
        upstream fault seen in line-to-line voltages.
    dip_type: of the phase voltages, less the zero sequence that a delta wiring hides.
    clearing_s: until the contacts part. Each pole conducts up to its next current zero.
    change_pct: the largest change of a channel's RMS voltage, in per cent of nominal.
"""

import argparse
import ast
import cmath
import math
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import signal

if __name__ == "__main__":
    sys.path.insert(0, str(Path(__file__).parents[1]))

from diagnosis.spice_causes import CAUSES, FAULTS, CapacitorClosing, Fault, Motor, short, unit
from diagnosis.spice_circuit import Circuit

LEAD_S, TAIL_S = 1.5, 1.6
DY11, DY1 = ("ab", "bc", "ca"), ("ac", "ba", "cb")
_VOLTAGES = {50: (400, 10e3, 11e3, 20e3, 33e3), 60: (480, 12470, 13800, 24940, 34500)}  # line to line
_BLANK = dict.fromkeys(("fault_phases", "origin_phases", "dip_type"), "") | dict.fromkeys(
    ("earth", "earth_visible", "clearing_s", "distance_km", "line_km", "fault_ohm", "tapped")
)


@dataclass
class Case:
    samples: np.ndarray  # (channels, n), in volts and amperes
    settings: dict  # for Meter
    truth: dict


class Supply:
    """What every case draws: the source, and the instrument that records it."""

    def __init__(self, rng, low_voltage, delta, rates):
        self.nominal_freq = int(rng.choice((50, 60)))
        self.freq = self.nominal_freq + rng.uniform(-0.1, 0.1)
        self.rotation, self.delta = 1 if rng.random() < 0.7 else -1, delta
        self.volts = float(_VOLTAGES[self.nominal_freq][0 if low_voltage else rng.integers(1, 5)])
        self.fault_level = rng.uniform(2e6, 20e6) if low_voltage else rng.uniform(4e3, 14e3) * self.volts
        self.x_over_r, self.z0_ratio = rng.uniform(2, 15), rng.uniform(1, 2)
        self.thd, self.level = rng.uniform(0.02, 0.05), rng.uniform(0.985, 1.02)
        shares = np.array([0.25, 1, 0.6, 0.25, 0.15]) * rng.uniform(0.4, 1, 5)
        shares *= self.thd / np.linalg.norm(shares)
        self.harmonics = list(zip((3, 5, 7, 11, 13), shares, rng.uniform(0, 2 * math.pi, 5)))
        self.negative = cmath.rect(rng.uniform(0.002, 0.008), rng.uniform(0, 2 * math.pi))
        self.angle = rng.uniform(0, 2 * math.pi)  # of the source's phase a at the event
        self.per_cycle, self.snr_db = int(rng.choice(rates)), rng.uniform(45, 60)
        self.losses = rng.uniform(40, 120)

    def start(self, z, level):
        circuit = Circuit(self.freq, self.rotation, self.losses)
        return circuit, circuit.source(z, z * self.z0_ratio, level, self.harmonics, self.negative)

    def time(self, settle):
        return (settle + self.angle / (2 * math.pi)) / self.freq

    def voltages(self, waves):
        return (waves[:3] - waves[[1, 2, 0]]) / math.sqrt(3) if self.delta else waves[:3]

    def change(self, waves, steps, settle):
        """The largest change of a one-cycle RMS voltage, taken each half cycle, as a share of the level."""
        squares = self.voltages(waves)[:, (settle - 1) * steps :] ** 2
        halves = squares.reshape(3, -1, steps // 2).mean(axis=2)
        rms = np.sqrt(halves[:, 1:] + halves[:, :-1])
        return float(np.abs(rms - rms[:, :1]).max() / rms[:, 0].mean())

    def record(self, rng, waves, steps, settle, truth):
        """Lengthens the settled ends by whole cycles, and then filters, samples and adds noise."""
        truth = _BLANK | truth | {"change_pct": 100 * self.level * self.change(waves, steps, settle)}
        waves = np.vstack([self.voltages(waves), waves[3:]])[:, (settle - 1) * steps :]
        before = np.sqrt(np.mean(waves[:, :steps] ** 2, axis=1))
        lead, tail = math.ceil(LEAD_S * self.freq), math.ceil(TAIL_S * self.freq)
        waves = np.hstack([np.tile(waves[:, :steps], lead), waves, np.tile(waves[:, -steps:], tail)])
        rate, fine = self.per_cycle * self.nominal_freq, 4 * steps * self.freq
        waves = signal.resample_poly(waves, 4, 1, axis=1, window=("kaiser", 9))
        alias_filter = signal.butter(8, 0.36 * rate, fs=fine, output="sos")
        delay = -np.angle(signal.sosfreqz(alias_filter, [self.freq], fs=fine)[1][0]) / (
            2 * math.pi * self.freq
        )
        waves = signal.sosfilt(alias_filter, waves)
        first = rng.uniform(2, 3) / self.freq  # after the filters have settled
        places = np.arange(first * fine, waves.shape[1] - 4 * steps, fine / rate)
        samples = np.array([np.interp(places, np.arange(len(wave)), wave) for wave in waves])
        levels = np.repeat([before[:3].mean(), before[3:].mean()], 3)[:, None]
        samples += levels * 10 ** (-self.snr_db / 20) * rng.standard_normal(samples.shape)
        phase_volts = self.volts / math.sqrt(3)
        nominal = self.volts if self.delta else phase_volts
        amperes = self.fault_level / (3 * phase_volts)
        samples *= np.repeat([nominal, amperes], 3)[:, None] * self.level / levels[0]
        settings = {
            "samp_rate": float(rate),
            "nominal_freq": self.nominal_freq,
            "nominal_voltage": round(nominal, 1),
            "wiring": "delta" if self.delta else "wye",
            "channels": ("va", "vb", "vc", "ia", "ib", "ic"),  # in delta, ab, bc and ca
        }
        truth["t_s"] = float(self.time(lead + 1) - first + delay)
        truth["description"] += (
            f"; change {truth['change_pct']:.1f} %; {self.volts:g} V {settings['wiring']}, "
            f"{self.freq:.2f} Hz, {'abc' if self.rotation > 0 else 'acb'}, {self.fault_level / 1e6:.0f} MVA, "
            f"X/R {self.x_over_r:.1f}, THD {self.thd:.1%}, {self.per_cycle} a cycle, {self.snr_db:.0f} dB"
        )
        return Case(samples.astype(np.float32), settings, truth)


@dataclass
class Site:
    """What a cause needs to know of the place where it is connected."""

    freq: float
    rotation: int
    angle: float
    source_z: complex
    downstream: bool
    four_wire: bool


def seen(phases, earth, windings=None, delta=False):
    """The phases and the dip type that a fault shows at the meter, by Bollen's classification."""
    kind = "A" if phases == "abc" else "B" if len(phases) == 1 else "E" if earth else "C"
    if windings:
        # One faulted phase pulls down both windings that it feeds; two, chiefly the winding between them.
        touched = [
            p for p, pair in zip("abc", windings) if len(set(pair) & set(phases)) == min(len(phases), 2)
        ]
        return "".join(touched), {"A": "A", "B": "C", "C": "D", "E": "F"}[kind]
    return phases, {"B": "D", "E": "G"}.get(kind, kind) if delta else kind


def case(seed):
    """An event of the cause ``seed % 5``: on the metered feeder, on its sibling, or beyond a transformer."""
    rng = np.random.default_rng([1, seed])
    kind, low_voltage = CAUSES[seed % 5], rng.random() < 0.5
    rates = (128, 200, 256) if kind is CapacitorClosing else (32, 48, 64, 80, 128, 256)
    supply = Supply(rng, low_voltage, rng.random() < 0.2, rates)
    downstream = bool(rng.random() < 0.5)
    windings = (DY11, DY1)[rng.integers(2)] if not downstream and rng.random() < 0.5 else None
    # The impedance behind the meter is 1; a transformer takes most of it.
    total = unit(supply.x_over_r)
    source_z = total * (rng.uniform(0.2, 0.5) if windings else 1)
    four_wire = low_voltage and not supply.delta
    site = Site(supply.freq, supply.rotation, supply.angle, source_z, downstream, four_wire and not windings)
    cause = kind(rng, site)
    load, sibling = rng.uniform(0.01, 0.05), rng.uniform(0.005, 0.03)
    power_factor, part = (
        rng.uniform(0.8, 0.98),
        str(rng.choice(("", "motors", "capacitors"), p=(0.5, 0.3, 0.2))),
    )
    if kind is CapacitorClosing and part == "capacitors":  # they would move the ringing out of its range
        part = ""
    motors = rng.uniform(0.3, 0.6) * (part == "motors")

    def simulate(z, settle, cycles, steps):
        circuit, origin = supply.start(source_z, 1 + 0.5 * (load + sibling))
        bus = circuit.dy(origin, total - source_z, windings) if windings else origin
        circuit.loads(circuit.line(bus, 0.5 + 0.5j), sibling, 0.9, four_wire)
        feeder, at = circuit.meter(bus), supply.time(settle)
        if kind is Fault and cause.trips_feeder:
            feeder = circuit.breaker(feeder, cause.feeder_spans(at), 0.3 / (1 + z))
        end = circuit.line(feeder, 0.3 + 0.3j)
        circuit.loads(end, load * (1 - motors), power_factor, four_wire)
        if motors:
            circuit.motor(end, load * motors, Motor())
        if part == "capacitors":  # they cancel most of the reactive power
            circuit.capacitors(end, 0.7 * load * math.sqrt(1 - power_factor**2), False)
        cause.connect(circuit, feeder if downstream else origin, z * abs(source_z), at)
        return circuit.run(settle + cycles, steps)

    z = 1.0
    if cause.drop:  # short trials size the event
        z = max(cause.least, (0.25 if kind.name == "transformer_energising" else 0.8) / cause.drop - 1)
        for _ in range(5):
            ratio = supply.change(simulate(z, 5, 4, 48), 48, 5) / cause.drop
            last, z = z, max(cause.least, (1 + z) * ratio - 1)
            if abs(ratio - 1) < 0.04 or z == last:
                break
    steps = 512 if kind is CapacitorClosing else 96 if cause.seconds > 1 else 128
    settle = 14 if motors else 8
    waves = simulate(z, settle, 1 + math.ceil(cause.seconds * supply.freq), steps)
    direction = "downstream" if downstream else "upstream"
    truth = {"cause": kind.name, "direction": direction, "through_dy": bool(windings)}
    truth["description"] = (
        f"{cause}; {direction}{' beyond a Dy' * bool(windings)}; "
        f"load {load:.1%} of the fault level at {power_factor:.2f}{f' with {part}' * bool(part)}"
    )
    if kind is Fault:
        truth["fault_phases"], truth["dip_type"] = seen(cause.phases, cause.earth, windings, supply.delta)
        truth |= {
            "origin_phases": cause.phases,
            "earth": cause.earth,
            "earth_visible": not windings and (downstream or not supply.delta),
            "clearing_s": cause.lasts,
            "fault_ohm": float(cause.ohms * supply.volts**2 / supply.fault_level),
        }
    return supply.record(rng, waves, steps, settle, truth)


def distance_case(seed):
    """A fault on a loaded radial line, which the breaker at the meter clears."""
    rng = np.random.default_rng([2, seed])
    supply = Supply(rng, False, False, (32, 48, 64, 80, 128, 256))
    phases, earth = FAULTS[seed % len(FAULTS)]
    z1 = complex(round(rng.uniform(0.1, 0.45), 3), round(rng.uniform(0.3, 0.42), 3))
    z0 = complex(round(z1.real + rng.uniform(0.15, 0.4), 3), round(z1.imag * rng.uniform(2.8, 4.2), 3))
    length, share, ohms = rng.uniform(5, 30), rng.uniform(0.05, 0.95), rng.uniform(0, 5)
    # The source is weak enough for the fault to show in its voltage.
    loop = abs(share * length * ((2 * z1 + z0) / 3 if len(phases) == 1 else z1) + ohms)
    base = max(supply.volts**2 / supply.fault_level, 0.25 * loop)
    supply.fault_level = supply.volts**2 / base
    amperes = rng.uniform(40, 250)
    load = min(amperes * math.sqrt(3) / supply.volts, 0.08 / abs(length * z1), 0.06 / base) * base
    power_factor, tapped = rng.uniform(0.85, 0.98), bool(rng.random() < 0.4)
    taps = {1.0: load}
    if tapped:
        taps = {1.0: load / 2} | dict.fromkeys(rng.uniform(0.1, 0.9, 3), load / 6)
    settle, steps, lasts = 8, 128, rng.uniform(4, 15) / supply.freq
    at, amps = supply.time(settle), base / (base + loop)

    circuit, bus = supply.start(unit(supply.x_over_r), 1)
    circuit.loads(bus, 0.02, 0.9, False)
    bus, reached = circuit.breaker(circuit.meter(bus), [(0, at + lasts)], 0.3 * amps), 0
    for place in sorted([*taps, share]):
        km, reached = (place - reached) * length, place
        bus = circuit.line(bus, km * z1 / base, km * z0 / base)
        if place == share:
            short(circuit, bus, {p: [(at, at + 1)] for p in phases}, earth, ohms / base, amps)
        else:
            circuit.loads(bus, taps[place], power_factor, False)
    waves = circuit.run(settle + 6 + math.ceil(lasts * supply.freq), steps)
    truth = {
        "cause": "fault",
        "direction": "downstream",
        "through_dy": False,
        "fault_phases": phases,
        "origin_phases": phases,
        "earth": earth,
        "earth_visible": True,
        "dip_type": seen(phases, earth)[1],
        "clearing_s": lasts,
        "distance_km": share * length,
        "line_km": length,
        "fault_ohm": ohms,
        "tapped": tapped,
        "description": f"{phases}{'-earth' * earth} fault of {ohms:.1f} ohms at {share * length:.1f} of "
        f"{length:.1f} km for {lasts * 1e3:.0f} ms; load {load / base * supply.volts / math.sqrt(3):.0f} A "
        f"at {power_factor:.2f}, {'half of it tapped along the line' if tapped else 'at the far end'}",
    }
    made = supply.record(rng, waves, steps, settle, truth)
    made.settings |= {"line_z1": z1, "line_z0": z0}
    return made


def cached(seed, folder, distance=False):
    """``case(seed)`` or ``distance_case(seed)``, simulated only if ``folder`` does not hold it yet."""
    path = Path(folder, f"{'distance' if distance else 'case'}_{seed:04d}.npz")
    if not path.exists():
        made = (distance_case if distance else case)(seed)
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.NamedTemporaryFile(dir=folder, suffix=".part", delete=False) as file:
            np.savez(file, samples=made.samples, facts=repr((made.settings, made.truth)))
        Path(file.name).replace(path)
    with np.load(path) as kept:
        return Case(kept["samples"], *ast.literal_eval(str(kept["facts"])))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Simulate the seeds FIRST to LAST, and keep them in DIR.")
    parser.add_argument("first", type=int)
    parser.add_argument("last", type=int)
    parser.add_argument("dir")
    parser.add_argument("--distance", action="store_true", help="faults on a line of known impedance")
    args = parser.parse_args()
    for number in range(args.first, args.last + 1):
        print(number, cached(number, args.dir, args.distance).truth["description"], flush=True)
