# SPDX-License-Identifier: GPL-3.0-or-later
"""Dips, swells, interruptions and rapid voltage changes (IEC 61000-4-30, 5.4, 5.5 and 5.11)."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

from ..disturbances import Dip
from ..grid import Grid
from .case import Case, Check, Readings, Source, check, count
from .states import Ideal, states

_KINDS = ("dip", "swell", "interruption", "rvc")


def cases() -> Iterator[Case]:
    for number, state in states():
        # The level is what is tested, so it starts from nominal in every state.
        level = replace(state, voltage_pct=100)
        yield from _excursions(number, level)
        yield from _rapid_changes(number, replace(level, disturbances=()))
        if number == 1:
            yield from _logic(level)


def _excursions(number: int, state: Grid) -> Iterator[Case]:
    cycle_s = 1 / float(state.frequency())
    for pct in (0, 10, 60, 85, 115, 150, 200):
        kind = "swell" if pct > 100 else "dip" if pct else "interruption"
        for cycles in (1, 2.5, 30, 150)[kind == "interruption" :]:
            # On a zero crossing of the phase concerned; an interruption needs all three.
            dip = Dip(60 * cycle_s, cycles * cycle_s, pct, "a" if pct else "abc")
            grid = replace(state, disturbances=[*state.disturbances, dip])
            seconds = dip.start_s + dip.duration_s + 0.5
            name = f"state {number}, {pct} % for {cycles:g} cycles"
            judge = partial(_excursion, grid, seconds, kind, dip.start_s, dip.duration_s)
            yield Case("events", name, grid, seconds, judge, quick=(number, cycles) == (3, 2.5))


def _logic(state: Grid) -> Iterator[Case]:
    for name, kind, length_s, steps in (
        ("a dip that wanders", "dip", 0.7, [(1, 0.3, 70, "a"), (1.2, 0.3, 50, "b"), (1.4, 0.3, 80, "c")]),
        ("a swell that wanders", "swell", 0.5, [(1, 0.3, 120, "c"), (1.2, 0.3, 130, "a")]),
        ("a dip that lingers in the hysteresis", "dip", 0.6, [(1, 0.3, 80, "a"), (1.3, 0.3, 91, "a")]),
        ("a swell that lingers in the hysteresis", "swell", 0.6, [(1, 0.3, 120, "a"), (1.3, 0.3, 109, "a")]),
        ("two dead phases are no interruption", "dip", 0.3, [(1, 0.3, 0, "a"), (1.05, 0.2, 0, "b")]),
    ):  # fmt: skip
        grid = replace(state, disturbances=[Dip(*step) for step in steps])
        yield Case("events", name, grid, 2.5, partial(_excursion, grid, 2.5, kind, 1, length_s), quick=True)

    for pct in (90.3, 109.7):
        grid = replace(state, disturbances=[Dip(1, 0.5, pct)])
        yield Case("events", f"{pct:g} % is no dip or swell", grid, 2, partial(_only, _KINDS[:3], ""))

    # One time constant after a fall to 93 %, the reference is 95.6 % and the dip threshold 86.0 %.
    reference = 93 + 7 / math.e
    for offset, kind in ((0.4, ""), (-0.4, "dip")):
        pct = 0.9 * reference + offset
        grid = replace(state, disturbances=[Dip(1, math.inf, 93), Dip(61, 0.2, pct / 0.93)])
        name, settings = (
            f"sliding reference, {pct:.1f} % a minute after a fall to 93 %",
            {"sliding_reference": True},
        )
        yield Case("events", name, grid, 62, partial(_only, _KINDS[:3], kind), settings=settings)


def _only(kinds: tuple[str, ...], kind: str, readings: Readings) -> Iterator[Check]:
    """One event of ``kind`` and none of the other ``kinds``; an interruption lies inside a dip."""
    expected = {kind, "dip" if kind == "interruption" else kind}
    wrong = sum(abs(len(readings.events(each)) - (each in expected)) for each in kinds)
    yield count("missing or extra events", wrong, 0, Source.CHECKED)


def _excursion(
    grid: Grid, seconds: float, kind: str, start_s: float, length_s: float, readings: Readings
) -> Iterator[Check]:
    yield from _only(_KINDS[:3], kind, readings)
    events, freq = readings.events(kind), float(grid.frequency())
    levels = 100 / grid.nominal_voltage * Ideal(grid, seconds).half_cycle_rms()
    true = levels.max() if kind == "swell" else levels.min()
    yield check("extreme", [e.extreme_pct for e in events], true, 0.2, "% of Udin", Source.RECALLED)
    yield check(
        "duration", [e.duration_s * freq for e in events], length_s * freq, 1, "cycles", Source.RECALLED
    )
    yield check("start", [e.t_s * freq for e in events], start_s * freq, 1, "cycles", Source.OURS)


def _rapid_changes(number: int, state: Grid) -> Iterator[Case]:
    def case(name: str, steps: list[Dip], expected: tuple[float, float] | str) -> Case:
        grid = replace(state, disturbances=steps)
        judge = (
            partial(_only, _KINDS, expected)
            if isinstance(expected, str)
            else partial(_rapid, grid, *expected)
        )
        return Case("rvc", f"state {number} without flicker, {name}", grid, 8, judge, quick=number == 2)

    yield case("step to 94 %", [Dip(2, math.inf, 94)], (6, 0))
    yield case("step to 106 % on one phase", [Dip(2, math.inf, 106, "b")], (6, 0))
    yield case("93 % for 0.6 s, then 99 %", [Dip(2, 0.6, 93), Dip(2.6, math.inf, 99)], (1, 0.6))
    yield case("step to 97 %", [Dip(2, math.inf, 97)], "")
    yield case("slow fall to 93 %", [Dip(2, math.inf, 93, ramp_s=4)], "")
    yield case("85 % for 0.3 s", [Dip(2, 0.3, 85)], "dip")


def _rapid(grid: Grid, lasting_pct: float, length_s: float, readings: Readings) -> Iterator[Check]:
    yield from _only(_KINDS, "rvc", readings)
    events, freq, to_pct = readings.events("rvc"), float(grid.frequency()), 100 / grid.nominal_voltage
    level = grid.rms()["va"] / grid.nominal_voltage  # harmonics change with the fundamental
    levels = to_pct * Ideal(grid, 4).half_cycle_rms()
    judge = partial(check, source=Source.RECALLED)
    true = max(levels.max() - 100 * level, 100 * level - levels.min())
    yield judge("ΔUmax", [e.delta_max_v * to_pct for e in events], true, 0.2, "% of Udin")
    yield judge("ΔUss", [e.delta_steady_v * to_pct for e in events], lasting_pct * level, 0.2, "% of Udin")
    yield check("start", [e.t_s * freq for e in events], 2 * freq, 1.5, "cycles", Source.OURS)
    if length_s:
        yield check(
            "duration", [e.duration_s * freq for e in events], length_s * freq, 1.5, "cycles", Source.OURS
        )
