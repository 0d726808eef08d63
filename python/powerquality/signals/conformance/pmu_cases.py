# SPDX-License-Identifier: GPL-3.0-or-later
"""The tests of IEC/IEEE 60255-118-1, for each class, reporting rate and number of phases."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import asdict
from functools import partial
from itertools import product

import numpy as np

from ...estimators.pmu import REPORT_RATES
from ...records import Array
from . import pmu_signals
from .case import RATE, SUPPLIES, Case, Check, Drawn, Readings, Source, check
from .pmu_signals import START_S, Programme, Stretch, Unit

TABLE = "track_pmu"
LATENCY = "pmu-latency"
_ERRORS = (("TVE", "%"), ("FE", "mHz"), ("RFE", "Hz/s"))
_QUICK = Unit(50, 50, "M", 3), Unit(60, 120, "P", 1)
Limits = tuple[float | None, ...]  # of ``_ERRORS``


def cases() -> Iterator[Case]:
    for (volts, hz), kind, phases in product(SUPPLIES, "MP", (3, 1)):
        for rate in REPORT_RATES[hz]:
            yield from cases_of(Unit(hz, rate, kind, phases), volts)


def cases_of(unit: Unit, volts: float, samp_rate: float = RATE) -> Iterator[Case]:
    def case(
        group: str, name: str, stretches: Iterable[Stretch], judge: Callable[..., Iterator[Check]]
    ) -> Case:
        currents = name == "magnitude"
        programme = Programme(unit, list(stretches), currents)
        roles = [kind + phase for kind in "vi"[: 1 + currents] for phase in "abc"[: unit.phases]]
        wiring, phases = ("wye", "3 phases") if unit.phases == 3 else ("single", "1 phase")
        return Case(
            group,
            f"class {unit.performance_class}, {unit.report_rate}/s, {phases}, {name}",
            Drawn(
                samp_rate, unit.nominal_freq, volts, wiring, roles, wave=lambda t: volts * programme.wave(t)
            ),
            programme.seconds,
            lambda readings: judge(_Reports(programme, volts, readings)),
            unit in _QUICK,
            asdict(unit) | {"currents": currents},
            f"2025-03-01T12:00:{START_S:09.6f}Z",
        )

    def within(*limits: float | None) -> Callable[..., Iterator[Check]]:
        return partial(_errors, limits)

    steady, top_hz = (1, 5, 0.1 if unit.is_m else 0.4), unit.modulation_hz
    yield case("pmu-steady", "frequency", pmu_signals.off_nominal(unit), within(*steady))
    yield case("pmu-steady", "magnitude", pmu_signals.magnitudes(unit), within(1))
    limits = (1, 25 if unit.report_rate > 20 else 5) if unit.is_m else steady
    yield case("pmu-harmonics", "each harmonic", pmu_signals.harmonics(unit, samp_rate), within(*limits))
    if unit.is_m:
        yield case("pmu-out-of-band", "a 10 % tone", pmu_signals.out_of_band(unit), within(1.3, 10))
    modulated = within(3, (60 if unit.is_m else 30) * top_hz, 0.18 * np.pi * top_hz**2)
    yield case("pmu-modulation", "amplitude modulation", pmu_signals.modulation(unit, 0.1, 0), modulated)
    yield case("pmu-modulation", "phase modulation", pmu_signals.modulation(unit, 0, 0.1), modulated)
    yield case("pmu-ramp", "±1 Hz/s", pmu_signals.ramps(unit), within(1, 10, 0.2 if unit.is_m else 0.4))
    for name, step in pmu_signals.STEPS.items():
        yield case(
            "pmu-steps", f"step of {name}", pmu_signals.steps(unit, *step), partial(_step, steady, *step)
        )
    yield case(LATENCY, "latency", [unit.steady()], _latency)


class _Reports:
    """The reports that are due in the judged part of every stretch; NaN for those missing or off the grid."""

    def __init__(self, programme: Programme, volts: float, readings: Readings) -> None:
        self.unit = unit = programme.unit
        numbers, truths, since_s = [], [], []
        for stretch, middle in zip(programme.stretches, programme.middles):
            half = int(stretch.seconds / 2 * unit.report_rate + 1e-6)
            around = np.arange(-half, half + 1)
            t = around / unit.report_rate
            numbers.append(middle + around)
            truths.append(np.broadcast_arrays(*stretch.truth(t), stretch.current, t)[:-1])
            since_s.append(t - stretch.step_s)
        self.since_step_s, due = np.concatenate(since_s), np.concatenate(numbers)
        magnitude, angle_rad, offset_hz, rocof, current = np.hstack(truths)

        given = (readings.column(TABLE, "t_s") + START_S) * unit.report_rate
        rows = np.searchsorted(given, due - 0.5)
        on_grid = np.abs(np.r_[given, np.nan][rows] - due) < 1e-6 * unit.report_rate

        def column(name: str) -> Array:
            return np.where(on_grid, readings.columns(TABLE, [name], len(given) + 1)[0, rows], np.nan)

        def phasor(name: str, lag: int = 0) -> Array:
            return column(name) / volts * np.exp(1j * (column(f"{name}_rad") + 2 * np.pi / 3 * lag))

        self.column, self.positive, tve = column, phasor("positive_v"), []
        for kind, size in zip("vi"[: 1 + programme.currents], (magnitude, current)):
            each = [phasor(f"phasor_{kind}{'abc'[lag]}", lag) for lag in range(unit.phases)]
            tve += [
                np.abs(z / size / np.exp(1j * angle_rad) - 1) for z in (*each, phasor(f"positive_{kind}"))
            ]
        fe = 1000 * (column("f_hz") - unit.nominal_freq - offset_hz)
        self.errors = 100 * np.max(tve, axis=0), np.abs(fe), np.abs(column("rocof_hz_s") - rocof)


def _errors(limits: Limits, reports: _Reports) -> Iterator[Check]:
    for (name, unit), errors, limit in zip(_ERRORS, reports.errors, limits):
        if limit:
            yield check(name, errors, 0, limit, unit, Source.CHECKED)


def _step(steady: tuple[float, ...], size: float, angle_rad: float, reports: _Reports) -> Iterator[Check]:
    unit, order = reports.unit, np.argsort(reports.since_step_s)
    ms = 1000 * reports.since_step_s[order]
    for (name, _), errors, limit, longest_s in zip(_ERRORS, reports.errors, steady, unit.responses_s):
        # From the last point inside the limit to the first that stays inside, so never too short.
        outside = np.flatnonzero(errors[order] > limit)
        taken = np.ptp(ms.take([outside[0] - 1, outside[-1] + 1], mode="clip")) if len(outside) else 0
        taken = np.nan if np.isnan(errors).any() else taken
        yield check(f"response time of {name}", taken, 0, 1000 * longest_s, "ms", Source.CHECKED)
    positive = reports.positive[order]
    done = (np.abs(positive) - 1) / size if size else np.angle(positive) / angle_rad
    # One phase may cross half way more than once; the crossing farthest from the step counts.
    at = np.flatnonzero(np.diff(done >= 0.5))
    crossings = ms[at] + (0.5 - done[at]) / (done[at + 1] - done[at]) * (ms[at + 1] - ms[at])
    yield check("delay", crossings, 0, 250 / unit.report_rate, "ms", Source.CHECKED)
    overshoot = 100 * np.maximum(np.maximum(done - 1, -done), 0)
    yield check("overshoot", overshoot, 0, 10 if unit.is_m else 5, "% of step", Source.CHECKED)


def _latency(reports: _Reports) -> Iterator[Check]:
    waited_ms = 1000 * reports.column("latency_s")
    yield check("latency", waited_ms, 0, 1000 * reports.unit.latency_s, "ms", Source.RECALLED)
