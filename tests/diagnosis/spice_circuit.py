# SPDX-License-Identifier: GPL-3.0-or-later
"""Three-phase parts for ngspice, in per unit: 1 V is a phase's peak. Bus ``x`` has nodes xa, xb and xc."""

import itertools
import math
import subprocess
import tempfile
from pathlib import Path

import numpy as np

NEVER = 1e3  # seconds


class Circuit:
    """``losses`` is the resistance across each inductor, in its reactances: it is what damps ringing."""

    def __init__(self, freq, rotation=1, losses=100):
        self.freq, self.omega, self.rotation, self.losses = freq, 2 * math.pi * freq, rotation, losses
        self.lines, self._count = [], itertools.count()

    def node(self):
        return f"n{next(self._count)}"

    def add(self, kind, *fields):
        name = f"{kind}{next(self._count)}"
        self.lines.append(" ".join([name, *map(str, fields)]))
        return name

    def ammeter(self, start, end):
        return self.add("v", start, end, 0)

    def impedance(self, start, end, z):
        """Exactly ``z`` at the fundamental."""
        if z.imag <= 0:
            self.add("r", start, end, max(z.real, 1e-6))
            return
        inner, k = self.node(), max(self.losses, 2 * z.imag / z.real)
        x = z.imag * (1 + k**-2)
        self.add("r", start, inner, z.real - z.imag / k)
        self.add("l", inner, end, x / self.omega)
        self.add("r", inner, end, k * x)

    def line(self, start, z1, z0=None):
        """Returns the far bus. The phases share the drop in the earth return, which couples them."""
        end, earth = self.node(), self.node()
        coupled = z0 is not None and z0 != z1
        if coupled:
            self.impedance(earth, 0, (z0 - z1) / 3)
        for p in "abc":
            near = start + p
            if coupled:
                sensed, near = self.node(), self.node()
                self.add("f", 0, earth, self.ammeter(start + p, sensed), 1)
                self.add("e", sensed, near, earth, 0, 1)
            self.impedance(near, end + p, z1)
        return end

    def source(self, z1, z0, level=1, harmonics=(), negative=0j):
        """An earthed star; ``harmonics`` are (order, share, angle). Returns the bus behind its impedance."""
        emf, star = self.node(), self.node()
        self.impedance(star, 0, (z0 - z1) / 3)
        for k, p in enumerate("abc"):
            lag = self.rotation * k * 2 * math.pi / 3
            waves = [(1, 1, -lag), (1, abs(negative), np.angle(negative) + lag)]
            waves += [(order, share, angle - order * lag) for order, share, angle in harmonics]
            terms = (f"{level * size}*cos({order * self.omega}*time+({at}))" for order, size, at in waves)
            self.add("b", emf + p, star, "v=" + "+".join(terms))
        return self.line(emf, z1)

    def dy(self, primary, z, windings):
        """A delta-star transformer. ``windings`` are the primary's pairs that feed a, b and c."""
        star, ratio = self.node(), 1 / math.sqrt(3)
        for p, (one, other) in zip("abc", windings):
            emf = self.node()
            self.add("e", emf, 0, primary + one, primary + other, ratio)
            self.add("f", primary + one, primary + other, self.ammeter(emf, star + p), ratio)
        return self.line(star, z)

    def pole(self, start, end, closed, amps):
        """Closed in each (from, until) of ``closed``, and then up to the current's next zero.

        Of two latching switches, one drops out on a negative current and the other on a positive one.
        ``amps`` is the current's rough size.
        """
        sensed, gate = self.node(), self.node()
        sensor = self.ammeter(start, sensed)
        points = [] if closed[0][0] == 0 else [(0, 0)]
        for on, off in closed:
            points += [(on - 2e-6, 0)] * bool(on > 0) + [(on, 3e3), (off, 3e3), (off + 2e-6, 0)]
        self.add("v", gate, 0, "pwl(" + " ".join(f"{t} {v}" for t, v in points) + ")")
        for sign in (1, -1):
            control = self.node()
            self.add("h", control, gate, sensor, sign * 20 / amps)
            self.add("s", sensed, end, control, 0, "pole", "on" if closed[0][0] == 0 else "off")

    def breaker(self, start, closed, amps, scatter=(0, 0, 0)):
        """Three poles, each closing late by its ``scatter``. Returns the far bus."""
        end = self.node()
        for p, late in zip("abc", scatter):
            self.pole(start + p, end + p, [(on and on + late, off) for on, off in closed], amps)
        return end

    def star(self, earthed):
        point = self.node()
        self.add("r", point, 0, 1e-4 if earthed else 1e5)
        return point

    def load(self, start, end, size, power_factor):
        """An admittance of ``size``: a resistor beside a coil."""
        angle, coil = math.acos(power_factor), math.radians(65)
        lagging = size * math.sin(angle) / math.sin(coil)
        self.add("r", start, end, 1 / (size * power_factor - lagging * math.cos(coil)))
        self.impedance(start, end, complex(math.cos(coil), math.sin(coil)) / lagging)

    def loads(self, bus, size, power_factor, earthed):
        star = self.star(earthed)
        for p in "abc":
            self.load(bus + p, star, size, power_factor)

    def capacitors(self, bus, susceptance, earthed):
        star = self.star(earthed)
        for p in "abc":
            self.add("c", bus + p, star, susceptance / self.omega)

    def integral(self, node, rate, initial=0):
        self.add("b", 0, node, f"i={rate}")
        self.add("c", node, 0, 1, f"ic={initial}")

    def motor(self, bus, size, motor, inertia_s=None):
        """An induction motor in the stator's frame (inverse-gamma model), rated ``size``.

        With ``inertia_s``, which is 2H, it starts from rest. Without, it turns at its rated slip.
        """
        inner = self.line(bus, complex(motor.stator_r, motor.leakage_x) / size)
        back, star = self.node(), self.star(False)
        ia, ib, ic = (f"i({self.ammeter(inner + p, back + p)})" for p in "abc")
        alpha, beta = f"({ia}/{size})", f"(({ib}-{ic})/({self.rotation * math.sqrt(3) * size}))"
        flux_a, flux_b, emf_a, emf_b, speed = (self.node() for _ in range(5))
        if inertia_s:
            n = f"v({speed})"
            rotor = f"({motor.rotor_r}+{motor.locked_r - motor.rotor_r}*(1-{n}))"
            torque = f"v({flux_a})*{beta}-v({flux_b})*{alpha}"
            self.integral(speed, f"({torque}-{motor.torque}*(0.1*tanh(50*{n})+0.9*{n}*{n}))/{inertia_s}")
        else:
            n, rotor = 1 - motor.rotor_r, motor.rotor_r
        self.add("b", emf_a, 0, f"v={rotor}*({alpha}-v({flux_a})/{motor.magnetising_x})-{n}*v({flux_b})")
        self.add("b", emf_b, 0, f"v={rotor}*({beta}-v({flux_b})/{motor.magnetising_x})+{n}*v({flux_a})")
        self.integral(flux_a, f"{self.omega}*v({emf_a})")
        self.integral(flux_b, f"{self.omega}*v({emf_b})")
        self.add("e", back + "a", star, emf_a, 0, 1)
        for p, sign in (("b", self.rotation), ("c", -self.rotation)):
            self.add("b", back + p, star, f"v=-0.5*v({emf_a})+({sign * math.sqrt(0.75)})*v({emf_b})")

    def core(self, start, end, z, knee, residual):
        """An unloaded winding whose impedance falls to ``z`` when its flux passes ``knee``."""
        inner, flux = self.node(), self.node()
        self.impedance(start, inner, complex(z.real, z.imag / 2))
        self.add("r", inner, end, 2000 * z.imag)
        self.integral(flux, f"{self.omega}*v({inner},{end})", residual)
        over, under = f"uramp(v({flux})-{knee})", f"uramp(-v({flux})-{knee})"
        saturated = f"{over}*{over}/({over}+0.03)-{under}*{under}/({under}+0.03)"
        self.add("b", inner, end, f"i=({saturated}+(v({flux})-({residual}))/2000)/{z.imag / 2}")

    def meter(self, bus):
        """Measures the voltages of ``bus``, and the currents into the bus that is returned."""
        feeder = self.node()
        self._probes = [f"v({bus}{p})" for p in "abc"]
        self._probes += [f"i({self.ammeter(bus + p, feeder + p)})" for p in "abc"]
        return feeder

    def run(self, cycles, steps):
        """va, vb, vc, ia, ib and ic, at ``steps`` points a cycle."""
        step = 1 / (self.freq * steps)
        netlist = [
            "event",
            *self.lines,
            ".model pole sw vt=1000 vh=1000 ron=1e-3 roff=1e7",
            ".options method=gear abstol=1e-6 vntol=1e-5 chgtol=1e-6 rshunt=1e8",
            ".save " + " ".join(self._probes),
            f".tran {step} {cycles / self.freq} 0 {step} uic",
            ".end\n",
        ]
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "x.cir").write_text("\n".join(netlist))
            Path(folder, ".spiceinit").write_text("set num_threads=1\n")
            command = ["ngspice", "-b", "-r", "x.raw", "x.cir"]
            done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=60)
            if done.returncode:
                raise RuntimeError(f"ngspice failed: {done.stderr[-400:]}")
            head, body = Path(folder, "x.raw").read_bytes().split(b"Binary:\n", 1)
        names = [line.split()[1] for line in head.decode().split("\nVariables:\n")[1].splitlines()]
        columns = dict(zip(names, np.frombuffer(body).reshape(-1, len(names)).T))
        times = np.arange(cycles * steps) * step
        if columns["time"][-1] < times[-1]:
            raise RuntimeError(f"ngspice stopped early: {done.stderr[-400:]}")
        return np.array([np.interp(times, columns["time"], columns[name]) for name in self._probes])
