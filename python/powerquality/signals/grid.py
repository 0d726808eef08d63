# SPDX-License-Identifier: GPL-3.0-or-later
"""A synthetic supply: its samples, and what a perfect meter would read from them."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from ..dsp import checks
from ..errors import InputError
from ..records import Array
from ..wiring import Wiring, parse_roles
from . import disturbances as kinds
from .phase_clock import Clock, exact, turns
from .steady_state import SteadyState, levels

T = TypeVar("T")
PerPhase = float | Sequence[float]
Levels = Mapping[Any, float | tuple[float, float]] | None

BLOCK = 4096  # samples are made in blocks on a fixed raster, so that chunking cannot change a bit
_TAIL = 40  # time constants after which a transient is below rounding


@dataclass(eq=False)
class Grid:
    """Mains voltages and currents. At time 0, ``va`` is at its rising zero crossing plus ``start_angle_rad``.

    The settings are read once: make a variant with ``dataclasses.replace``.

    Args:
        nominal_voltage: RMS of each voltage channel; in delta, line to line.
        channels: roles, in order. Default: the voltages of ``wiring``, then the currents if there are any.
        freq: the real frequency at the start. Default: the nominal one.
        voltage_pct, angles_rad: the fundamental's size, and its shift from balance, for all or each phase.
        unbalance_pct, zero_sequence_pct: negative and zero sequence to add.
        harmonics: order to per cent of nominal voltage, or to (per cent, angle in radians).
        interharmonics: the same, by frequency in Hz.
        current, power_factor: RMS fundamental, and the cosine of its lag, for all or each phase.
            A negative power factor exports; ``leading`` makes the load capacitive.
        current_harmonics: order to per cent of ``current``.
        noise_pct: RMS of white Gaussian noise, in per cent of nominal voltage and of current.
        disturbances: instances of ``Dip`` and the like, or literals such as ``("dip", 1.0, 0.2, 60)``.

    Example:
        >>> grid = Grid(freq=49.9, harmonics={5: 4}, disturbances=[("dip", 1.0, 0.2, 60, "a")])
        >>> grid.samples(0, 20480).shape, round(grid.rms(1.1)["va"], 2)
        ((3, 20480), 138.11)
    """

    samp_rate: float = 10240
    nominal_freq: float = 50
    nominal_voltage: float = 230
    wiring: str = "wye"
    channels: Sequence[str] = ()
    freq: float | None = None
    voltage_pct: PerPhase = 100.0
    angles_rad: PerPhase = 0.0
    unbalance_pct: float = 0.0
    zero_sequence_pct: float = 0.0
    harmonics: Levels = None
    interharmonics: Levels = None
    current: PerPhase = 0.0
    power_factor: PerPhase = 1.0
    leading: bool = False
    current_harmonics: Levels = None
    noise_pct: float = 0.0
    seed: int = 0
    start_angle_rad: float = 0.0
    disturbances: Sequence[Any] = ()

    def __post_init__(self) -> None:
        self.samp_rate, self.nominal_freq = checks.rates(self.samp_rate, self.nominal_freq)
        self.nominal_voltage = checks.positive("nominal_voltage", self.nominal_voltage)
        self.seed = checks.integer("seed", self.seed, 0)
        checks.number("noise_pct", self.noise_pct, 0)
        checks.number("start_angle_rad", self.start_angle_rad)
        wiring = Wiring(self.wiring, self.channels)
        with_currents = not self.channels and np.any(np.asarray(self.current) != 0)
        self.wiring = wiring.kind
        self.channels = wiring.inputs + tuple("i" + phase for phase in wiring.phases if with_currents)
        self._steady = SteadyState(
            self.channels,
            wiring=self.wiring,
            nominal_voltage=self.nominal_voltage,
            voltage_pct=self.voltage_pct,
            angles_rad=self.angles_rad,
            unbalance_pct=self.unbalance_pct,
            zero_sequence_pct=self.zero_sequence_pct,
            harmonics=self.harmonics,
            current=self.current,
            power_factor=self.power_factor,
            leading=self.leading,
            current_harmonics=self.current_harmonics,
        )

        listed = self.disturbances if isinstance(self.disturbances, list | tuple) else [self.disturbances]
        self.disturbances = tuple(map(kinds.from_literal, listed))
        self._tones = self._all(kinds.Tone) + [
            kinds.Tone(checks.positive("a frequency in interharmonics", freq), pct, angle_rad=angle)
            for freq, (pct, angle) in levels("interharmonics", self.interharmonics).items()
        ]
        self._clock = Clock(
            self.nominal_freq if self.freq is None else checks.positive("freq", self.freq),
            [*self._all(kinds.FrequencyStep), *self._all(kinds.FrequencyRamp)],
        )
        self._check_disturbances()
        self._cached = (-1, np.empty(0))

    def samples(self, first: int, count: int) -> Array:
        """Samples ``first`` to ``first + count - 1``, as float64 (channels, count)."""
        first, count = checks.integer("first", first, 0), checks.integer("count", count, 0)
        out = np.empty((len(self.channels), count))
        for index in range(first // BLOCK, -(-(first + count) // BLOCK)):
            cached = self._cached
            if cached[0] != index:
                cached = self._cached = index, self._block(index)
            begin, end = max(index * BLOCK, first), min((index + 1) * BLOCK, first + count)
            out[:, begin - first : end - first] = cached[1][:, begin - index * BLOCK : end - index * BLOCK]
        return out

    def frequency(self, t_s: ArrayLike = 0.0) -> Array:
        """The frequency at these times, in Hz."""
        return self._motion(np.asarray(t_s, float))[0]

    def rocof(self, t_s: ArrayLike = 0.0) -> Array:
        """The rate of change of frequency at these times, in Hz/s."""
        return self._motion(np.asarray(t_s, float))[1]

    def phase(self, t_s: float = 0.0) -> float:
        """The angle θ, from 0 to 2π, for which an undisturbed ``va`` is √2·U·sin θ."""
        return float(self._phase(exact(t_s), np.zeros(1))[0] % math.tau)

    def phasors(self, t_s: float = 0.0, order: int = 1) -> dict[str, complex]:
        """Each channel's RMS phasor X of one order h: that component is √2·|X|·sin(hθ + arg X)."""
        freqs, lines = self._spectrum(t_s)
        phasor = lines[:, np.isclose(freqs, order * self.frequency(t_s), 1e-12)].sum(axis=1)
        turned = self._steady.mix @ phasor * np.exp(-1j * order * self.phase(t_s))
        return dict(zip(self.channels, turned.tolist()))

    def rms(self, t_s: float = 0.0) -> dict[str, float]:
        """Each channel's RMS if everything stayed as it is at ``t_s``: with noise, without transients."""
        squares = (np.abs(self._steady.mix @ self._spectrum(t_s)[1]) ** 2).sum(axis=1)
        noise = self._steady.nominal * self.noise_pct / 100
        return dict(zip(self.channels, np.sqrt(squares + noise**2).tolist()))

    def spectrum(self, t_s: float = 0.0) -> tuple[Array, dict[str, Array]]:
        """The frequencies present, ascending, and each channel's RMS at them."""
        freqs, lines = self._spectrum(t_s)
        return freqs, dict(zip(self.channels, np.abs(self._steady.mix @ lines)))

    def thd_pct(self, t_s: float = 0.0, orders: int = 40) -> dict[str, float]:
        """Each channel's harmonics 2 to ``orders`` over its fundamental; NaN without a fundamental."""
        sizes = np.abs([list(self.phasors(t_s, order).values()) for order in range(1, orders + 1)])
        fundamental = np.where(sizes[0] > 1e-12 * self._steady.nominal, sizes[0], np.nan)
        return dict(zip(self.channels, (100 * np.linalg.norm(sizes[1:], axis=0) / fundamental).tolist()))

    def sequences(self, t_s: float = 0.0, quantity: str = "v") -> tuple[complex, complex, complex]:
        """Positive, negative and zero sequence of the fundamental of the channels ``v…`` or ``i…``."""
        phasors = self.phasors(t_s)
        if missing := [quantity + phase for phase in "abc" if quantity + phase not in phasors]:
            raise InputError(f"sequences need three phases, and this grid has no {' '.join(missing)}")
        # Not the meter's matrix: this is the truth that the meter is held against.
        zero, negative, positive = np.fft.fft([phasors[quantity + phase] for phase in "abc"]) / 3
        return complex(positive), complex(negative), complex(zero)

    def powers(self, t_s: float = 0.0) -> dict[str, float]:
        """The IEEE 1459 totals ``p_w``, ``q1_var``, ``s_va`` and ``pf``, without noise."""
        freqs, lines = self._spectrum(t_s)
        supply = self._steady
        v = lines[: len(supply.phases)]
        i = np.array([supply.row("i" + phase) for phase in supply.phases]) @ lines
        power = (v * i.conj()).sum(axis=0)
        norm = np.linalg.norm
        if len(v) == 3:
            between = norm(v - np.roll(v, 1, axis=0)) ** 2
            v_eff = math.sqrt(between / 9 if self.wiring == "delta" else (3 * norm(v) ** 2 + between) / 18)
            s_va = 3 * v_eff * math.sqrt((norm(i) ** 2 + norm(i.sum(axis=0)) ** 2) / 3)
        else:
            s_va = float(norm(v, axis=1) @ norm(i, axis=1))
        p_w = float(power.real.sum())
        q1_var = float(power.imag[np.isclose(freqs, self.frequency(t_s), 1e-12)].sum())
        return {"p_w": p_w, "q1_var": q1_var, "s_va": s_va, "pf": p_w / s_va if s_va else math.nan}

    def _all(self, kind: type[T]) -> list[T]:
        return [each for each in self.disturbances if isinstance(each, kind)]

    def _check_disturbances(self) -> None:
        highest = {f"order {self._steady.orders[-1]}": self._steady.orders[-1] * self._clock.highest}
        highest |= {"a tone": max((tone.freq for tone in self._tones), default=0)}
        highest |= {"an oscillation": max((ring.freq for ring in self._all(kinds.Oscillation)), default=0)}
        for name, kind in (("flicker", kinds.Modulation), ("a phase modulation", kinds.PhaseModulation)):
            if swings := [each.freq for each in self.disturbances if isinstance(each, kind)]:
                highest[f"the upper sideband of {name}"] = self._clock.highest + max(swings)
        for name, freq in highest.items():
            if freq >= self.samp_rate / 2:
                raise InputError(
                    f"{name} at {freq:g} Hz would alias at {self.samp_rate:g} S/s; "
                    f"leave it out, or raise the sample rate above {2 * freq:g}"
                )
        for dip in self._all(kinds.Dip):
            if not set(dip.phases) & set(self._steady.phases):
                raise InputError(f"a dip is on phase {dip.phases}, which {self.wiring} wiring does not have")
        for transient in self._all(kinds.Transient):
            if not set(parse_roles(transient.channels)) <= set(self.channels):
                raise InputError(
                    f"a transient is on {transient.channels}, but the channels are {' '.join(self.channels)}"
                )

    def _motion(self, t: Array) -> tuple[Array, Array]:
        freq, slope = self._clock.frequency(t)
        for swing in self._all(kinds.PhaseModulation):
            angle = math.tau * swing.freq * t + swing.angle_rad
            freq = freq + swing.depth_rad * swing.freq * np.cos(angle)
            slope = slope - swing.depth_rad * swing.freq**2 * math.tau * np.sin(angle)
        return freq, slope

    def _phase(self, origin: Fraction, offsets: Array) -> Array:
        phase = math.tau * self._clock.turns(origin, offsets) + self.start_angle_rad
        for swing in self._all(kinds.PhaseModulation):
            phase += swing.depth_rad * np.sin(math.tau * turns(swing.freq, origin, offsets) + swing.angle_rad)
        return phase

    def _envelope(self, origin: Fraction, offsets: Array) -> tuple[Array, Array]:
        """Gain of each line and jump of each phase. Both have one column where they are steady."""
        t, phases = float(origin) + offsets, self._steady.phases
        gain, jump = np.ones((2 * len(phases), 1)), np.zeros((len(phases), 1))
        for dip in self._all(kinds.Dip):
            over = not dip.period_s and t[0] > dip.start_s + dip.duration_s + dip.ramp_s
            if over or t[-1] + kinds.EDGE_S < dip.start_s:
                continue
            weight = np.outer([phase in dip.phases for phase in phases], dip.weight(t))
            current_pct = dip.residual_pct if dip.current_pct is None else dip.current_pct
            gain = gain * np.vstack([1 + (pct / 100 - 1) * weight for pct in (dip.residual_pct, current_pct)])
            if dip.jump_rad:
                jump = jump + dip.jump_rad * weight
        for flicker in self._all(kinds.Modulation):
            gain = gain * flicker.gain(t, turns(flicker.freq, origin - exact(flicker.start_s), offsets))
        return gain, jump

    def _spectrum(self, t_s: float) -> tuple[Array, Array]:
        """Frequencies, and each line's phasor at them, turned to the instant ``t_s``."""
        origin, now = exact(t_s), np.zeros(1)
        gain, jump = self._envelope(origin, now)
        orders = np.array(self._steady.orders)
        freqs = list(orders * self.frequency(t_s))
        columns = list(
            (self._steady.phasors * np.exp(1j * orders * (self.phase(t_s) + np.tile(jump, (2, 1))))).T
        )
        for tone in self._tones:
            angle = tone.angle_rad + math.tau * turns(tone.freq, origin, now)[0]
            freqs.append(tone.freq)
            columns.append(self._steady.tone(tone.quantity, tone.pct, angle) * tone.weight(now + t_s))
        _, first, same = np.unique(np.round(freqs, 9), return_index=True, return_inverse=True)
        return np.array(freqs)[first], gain * (np.array(columns).T @ np.eye(len(first))[same])

    def _block(self, index: int) -> Array:
        origin, offsets = index * BLOCK / exact(self.samp_rate), np.arange(BLOCK) / self.samp_rate
        t, supply = float(origin) + offsets, self._steady
        phase = self._phase(origin, offsets)
        gain, jump = self._envelope(origin, offsets)
        lines = _sines(supply.phasors, supply.orders, phase)
        for k in np.flatnonzero(jump.any(axis=1)):
            lines[k :: len(jump)] = _sines(supply.phasors[k :: len(jump)], supply.orders, phase + jump[k])
        for tone in self._tones:
            if (weight := tone.weight(t)).any():
                phasor = supply.tone(tone.quantity, tone.pct, tone.angle_rad)[:, None]
                lines += weight * _sines(phasor, [1], math.tau * turns(tone.freq, origin, offsets))
        lines *= gain
        out = supply.mix @ lines

        for transient in self._all(kinds.Transient):
            since = offsets + float(origin - exact(transient.start_s))
            if (
                since[-1] + kinds.EDGE_S >= 0
                and since[0] < getattr(transient, "rise_s", 0) + _TAIL * transient.decay_s
            ):
                peak = math.sqrt(2) * transient.peak_pct / 100 * supply.nominal
                peak *= np.isin(self.channels, parse_roles(transient.channels))
                out += np.outer(peak, transient.shape_at(np.maximum(since, 0)) * (since + kinds.EDGE_S >= 0))
        if self.noise_pct:
            noise = np.random.default_rng([self.seed, index]).standard_normal(out.shape, np.float32)
            out += noise * (self.noise_pct / 100 * supply.nominal[:, None])
        return out


def _sines(phasors: Array, orders: list[int], phase: Array) -> Array:
    """Σ √2·|X|·sin(h·phase + arg X) for each row of ``phasors``; the orders ascend from 1."""
    rotor = np.empty(len(phase), complex)
    rotor.real, rotor.imag = np.cos(phase), np.sin(phase)
    waves = np.empty((2, len(orders), len(phase)))
    power, reached = rotor.copy(), 1
    for k, order in enumerate(orders):
        for _ in range(order - reached):  # a product costs a twentieth of a sine
            power *= rotor
        reached = order
        waves[0, k], waves[1, k] = power.imag, power.real
    return math.sqrt(2) * np.hstack([phasors.real, phasors.imag]) @ waves.reshape(-1, len(phase))
