# SPDX-License-Identifier: GPL-3.0-or-later
"""Each steady quantity of IEC 61000-4-30 class A over its range, in the three testing states."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ...records import Array
from ..disturbances import FrequencyRamp, Tone
from ..grid import Grid
from .case import Case, Check, Readings, Source, check
from .states import Ideal, states

_SECONDS = 4
_FREQUENCIES = {50: (42.5, 50.05, 57.5), 60: (51, 59.95, 69)}
_FULL_SCALE_A = 100
_VOLTAGES, _CURRENTS = ("va", "vb", "vc"), ("ia", "ib", "ic")
_ORDERS = range(2, 51)
_EXTRAS = {"extras": "harmonics_200ms"}

# The compatibility levels of IEC 61000-2-4 class 3, in per cent; recalled, unchecked.
_CLASS_3 = {h: 4.5 * 17 / h - 0.5 if h % 2 and h % 3 else 1.0 for h in _ORDERS}
_CLASS_3 |= {2: 3, 3: 6, 4: 1.5, 5: 8, 7: 7, 9: 2.5, 11: 5, 13: 4.5, 15: 2, 21: 1.75}
_CLASS_3_INTERHARMONIC = 2.5


_Judge = Callable[[Grid, Readings], Iterator[Check]]


def cases() -> Iterator[Case]:
    for number, state in states():
        yield from _sweeps(number, state)


def _sweeps(number: int, state: Grid) -> Iterator[Case]:
    hz = int(state.nominal_freq)

    def case(group: str, name: str, grid: Grid, judge: _Judge, quick: bool, **settings: object) -> Case:
        seconds = 21 if group == "frequency" else _SECONDS
        return Case(group, f"state {number}, {name}", grid, seconds, partial(judge, grid), quick, settings)

    for freq in _FREQUENCIES[hz]:
        yield case("frequency", f"{freq:g} Hz", replace(state, freq=freq), _frequency, number == 3)
    ramp = replace(state, disturbances=[*state.disturbances, FrequencyRamp(0, 21, hz + 2)])
    yield case("frequency", "ramp", ramp, _frequency, False)

    for pct in (10.0, 45, 80, 115, 150):
        yield case("voltage", f"{pct:g} %", replace(state, voltage_pct=pct), _voltage, pct in (10, 150))

    for pct in (0.5, 2, 5):
        level = float(np.mean(state.voltage_pct))
        grid = replace(state, voltage_pct=level, unbalance_pct=pct, zero_sequence_pct=5.5 - pct)
        yield case("unbalance", f"u2 {pct:g} %, u0 {5.5 - pct:g} %", grid, _unbalance, pct == 0.5)

    for share in (0.1, 1, 2):
        name = f"{100 * share:g} % of class 3"
        grid = replace(state, harmonics={h: (share * pct, h**2) for h, pct in _CLASS_3.items()})
        yield case("harmonics", name, grid, _harmonics, share == 2, **_EXTRAS)
        tones = {(h + 0.47) * hz: share * _CLASS_3_INTERHARMONIC for h in (0, 1, 4, 12, 30, 48)}
        yield case(
            "interharmonics",
            name,
            replace(state, interharmonics=tones),
            _interharmonics,
            share == 2,
            **_EXTRAS,
        )

    for carrier in (316.67, 1060, 2975):
        for pct in (1, 3, 15):
            grid = replace(state, disturbances=[*state.disturbances, Tone(carrier, pct)])
            name, quick = f"{pct} % at {carrier:g} Hz", (number, pct) == (1, 3)
            yield case("signalling", name, grid, _signalling, quick, signalling_freq=carrier)

    for amperes in (10, 50, 100):
        load = {3: 40, 5: 25, 11: 8, 49: 2}
        grid = replace(
            state, channels=_VOLTAGES + _CURRENTS, current=amperes, power_factor=0.8, current_harmonics=load
        )
        yield case("current", f"{amperes} % of full scale", grid, _current, amperes == 10, **_EXTRAS)

    if number == 1:  # the ends of the range of frequency
        for freq in _FREQUENCIES[hz][::2]:
            grid = replace(state, freq=freq, harmonics={h: (pct, h**2) for h, pct in _CLASS_3.items()})
            yield case("voltage", f"class 3 harmonics at {freq:g} Hz", grid, _voltage, False)
            yield case("harmonics", f"100 % of class 3 at {freq:g} Hz", grid, _harmonics, True, **_EXTRAS)


def _frequency(grid: Grid, readings: Readings) -> Iterator[Check]:
    measured = readings.columns("frequency", ["f_hz"], 2)[0]
    yield check("10 s frequency", 1e3 * measured, 1e3 * grid.frequency([5, 15]), 10, "mHz", Source.RECALLED)


def _voltage(grid: Grid, readings: Readings) -> Iterator[Check]:
    to_pct = 100 / grid.nominal_voltage
    true = to_pct * Ideal(grid, _SECONDS).rms()

    def read(table: str, name: str, rows: int) -> Array:
        return readings.columns(table, (f"{role}_{name}" for role in _VOLTAGES), rows)

    def aggregate(values: Array) -> Array:
        return np.sqrt(np.mean(values[:, :15] ** 2, axis=1, keepdims=True))

    judge = partial(check, limit=0.1, unit="% of Udin", source=Source.RECALLED)
    yield judge("10/12-cycle RMS", to_pct * read("200ms", "rms", true.shape[1]), true)
    yield judge("150/180-cycle RMS", to_pct * read("3s", "rms", 1), aggregate(true))
    deviations = [100 - aggregate(np.minimum(true, 100)), aggregate(np.maximum(true, 100)) - 100]
    yield judge(
        "under- and over-deviation", [read("3s", "under_pct", 1), read("3s", "over_pct", 1)], deviations
    )


def _unbalance(grid: Grid, readings: Readings) -> Iterator[Check]:
    true = Ideal(grid, _SECONDS).unbalance_pct()
    measured = readings.columns("200ms", ["v_neg_pct", "v_zero_pct"], true.shape[1])
    yield check("u2 and u0", measured, true, 0.15, "points", Source.CHECKED)


def _spectrum(readings: Readings, roles: tuple[str, ...], kind: str, orders: range, true: Array) -> Array:
    names = (f"{role}_{kind}{order}" for role in roles for order in orders)
    return readings.columns("harmonics_200ms", names, true.shape[-1]).reshape(true.shape)


def _class_1(quantity: str, measured: Array, true: Array, grid: Grid) -> Check:
    to_pct = 100 / grid.nominal_voltage
    limits = 0.05 * np.maximum(to_pct * true, 1)
    return check(quantity, to_pct * measured, to_pct * true, limits, "% of Udin", Source.CHECKED)


def _harmonics(grid: Grid, readings: Readings) -> Iterator[Check]:
    ideal = Ideal(grid, _SECONDS)
    true = ideal.subgroups(_ORDERS)
    yield _class_1("subgroups 2 to 50", _spectrum(readings, _VOLTAGES, "h", _ORDERS, true), true, grid)
    thd = 100 * np.linalg.norm(true[:, :39], axis=1) / ideal.subgroups(range(1, 2))[:, 0]
    measured = readings.columns("200ms", (f"{role}_thd_pct" for role in _VOLTAGES), ideal.windows)
    yield check("THD", measured, thd, 0.05, "points", Source.OURS)


def _interharmonics(grid: Grid, readings: Readings) -> Iterator[Check]:
    true = Ideal(grid, _SECONDS).centred_subgroups(range(50))
    yield _class_1(
        "centred subgroups 0 to 49", _spectrum(readings, _VOLTAGES, "ih", range(50), true), true, grid
    )


def _signalling(grid: Grid, readings: Readings) -> Iterator[Check]:
    pct = grid.disturbances[-1].pct
    volts = readings.columns("3s", (f"{role}_signal_v" for role in _VOLTAGES), 1)
    limit = 0.05 * max(pct, 3)
    yield check(
        "signalling voltage", 100 * volts / grid.nominal_voltage, pct, limit, "% of Udin", Source.CHECKED
    )


def _current(grid: Grid, readings: Readings) -> Iterator[Check]:
    ideal = Ideal(grid, _SECONDS)
    measured = readings.columns("200ms", (f"{role}_rms" for role in _CURRENTS), ideal.windows)
    yield check("RMS", 100 * measured / ideal.rms()[3:], 100, 1, "% of reading", Source.RECALLED)
    true = ideal.subgroups(_ORDERS)[3:]
    measured = _spectrum(readings, _CURRENTS, "h", _ORDERS, true)
    limits = 0.05 * np.maximum(true, 0.03 * _FULL_SCALE_A)
    yield check("subgroups 2 to 50", measured, true, limits, "A", Source.RECALLED)
    watts = np.mean(ideal.cut[:3] * ideal.cut[3:], axis=-1).sum(axis=0)
    measured = readings.columns("200ms", ["p_w"], ideal.windows)
    yield check("active power", 100 * measured / watts, 100, 1, "% of reading", Source.RECALLED)
