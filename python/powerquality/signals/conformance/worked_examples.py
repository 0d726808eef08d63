# SPDX-License-Identifier: GPL-3.0-or-later
"""The worked examples of IEC 61000-4-7 annex C and IEEE 1459, and the rest of IEC 61000-4-7.

The examples' signals are recalled. Their results were computed independently of this package.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from ...records import Array
from ..disturbances import Tone
from ..grid import Grid
from .case import RATE, SUPPLIES, Case, Check, Drawn, Readings, Source, check, sine

_WINDOW = 5  # the one that holds the example: from 1 s to 1.2 s
_EXTRAS = {"extras": "harmonics_200ms groups"}
_TABLES = {
    "rms": "200ms",
    "h": "harmonics_200ms",
    "ih": "harmonics_200ms",
    "g": "groups_200ms",
    "ig": "groups_200ms",
}

_ANNEX_C: dict[str, tuple[Callable[[Array], Array], dict[str, float]]] = {
    "falling 5th harmonic": (
        lambda t: sine(np.where(t < 0.085, 3.536, 0.7071), 250, t),
        {"rms": 2.367, "h5": 2.276, "g5": 2.332},
    ),
    "3rd harmonic switched off": (lambda t: sine(t < 0.1, 150, t), {"rms": 0.707, "h3": 0.673, "g3": 0.693}),
    "interharmonic at 178 Hz": (
        lambda t: sine(23, 178, t) + sine(11.5, 150, t) + sine(11.5, 250, t),
        {"rms": 28.08, "ig3": 22.507, "ih3": 22.363},
    ),
    "interharmonic at 287 Hz": (
        lambda t: sine(9.8, 287, t) + sine(13.2, 250, t) + sine(10, 300, t),
        {"rms": 19.14, "ig5": 9.536, "ih5": 9.346},
    ),
    "modulated 5th harmonic": (
        lambda t: sine(10 + 2 * np.sin(10 * np.pi * t), 250, t),
        {"rms": 10.10, "h5": 10.100, "g5": 10.100},
    ),
}

# Order: RMS and degrees of the voltage, then of the current.
_SINGLE_PHASE = {1: (100, 0, 100, -30), 3: (8, -70, 20, -165), 5: (15, 140, 15, 233), 7: (5, 20, 10, -72)}
_SINGLE_PHASE_RESULTS = {
    "va_rms": 101.558, "ia_rms": 103.562, "p_w": 8632.79, "p1_w": 8660.25, "ph_w": -27.47, "q1_var": 5000,
    "s_va": 10517.49, "s1_va": 10000, "sn_va": 3258.47, "di_var": 2692.58, "dv_var": 1772.00,
    "sh_va": 477.13, "dh_var": 476.34, "n_var": 6007.71, "pf": 0.8208,
}  # fmt: skip
_ONE_LOADED_PHASE_RESULTS = {
    "p_w": 2300, "s1_pos_va": 2300, "i_eff": 8.165, "s_va": 5633.8, "su1_va": 5143.0, "pf": 0.4082,
}  # fmt: skip


def cases() -> Iterator[Case]:
    for name, (wave, results) in _ANNEX_C.items():
        # The examples have no fundamental, so they are played as a current beside a clean voltage.
        grid: Grid = Drawn(RATE, wiring="single", channels=("va", "ia"), wave=partial(_beside_mains, wave))
        yield Case("annex-c", name, grid, 2, partial(_annex_c, results), True, _EXTRAS)

    for volts, hz in SUPPLIES:
        grid = Grid(RATE, hz, volts, "single", disturbances=[Tone(5 * hz, 4, start_s=1)])
        yield Case(
            "annex-c", "1.5 s smoothing", grid, 5, partial(_smoothing, grid), True, {"extras": "smoothed"}
        )
        tones = {2130: 2.0, 4475: 0.5, 8950: 1.0}
        grid = Grid(25_600, hz, volts, "single", freq=hz + 0.1, interharmonics=tones)
        yield Case(
            "annex-c", "2-9 kHz bands", grid, 4, partial(_bands, grid, tones), True, {"extras": "bands"}
        )

        wave = partial(_distorted, hz + 0.2)
        grid = Drawn(RATE, hz, 100, "single", ("va", "ia"), wave=wave)
        yield Case(
            "ieee-1459", "single-phase example", grid, 4, partial(_powers, _SINGLE_PHASE_RESULTS), True
        )
        grid = Grid(RATE, hz, 230, freq=hz - 0.2, current=(10, 0, 0))
        yield Case(
            "ieee-1459",
            "10 A on one of three phases",
            grid,
            4,
            partial(_powers, _ONE_LOADED_PHASE_RESULTS),
            True,
        )


def _beside_mains(wave: Callable[[Array], Array], t: Array) -> Array:
    return np.array([sine(230, 50, t), wave(t - _WINDOW / 5)])


def _annex_c(results: dict[str, float], readings: Readings) -> Iterator[Check]:
    for name, true in results.items():
        measured = readings.columns(_TABLES[name.rstrip("0123456789")], [f"ia_{name}"], _WINDOW + 1)[0, -1]
        yield check(f"{name} = {true:g}", 100 * measured / true, 100, 0.2, "% of reading", Source.OURS)


def _smoothing(grid: Grid, readings: Readings) -> Iterator[Check]:
    measured = readings.columns("smoothed_200ms", ["va_g5_smoothed"], _WINDOW + 15)[0, _WINDOW:]
    true = 4 * (1 - (7.012 / 8.012) ** np.arange(1, 16))
    yield check("step response", 100 * measured / grid.nominal_voltage, true, 0.01, "% of Udin", Source.OURS)


def _bands(grid: Grid, tones: dict[int, float], readings: Readings) -> Iterator[Check]:
    names = (f"va_b{200 * math.floor(freq / 200) + 100}" for freq in tones)
    measured = 100 * readings.columns("bands_3s", names, 1)[:, 0] / grid.nominal_voltage
    yield check("three tones", 100 * measured / list(tones.values()), 100, 5, "% of reading", Source.OURS)


def _distorted(freq: float, t: Array) -> Array:
    return np.sum(
        [
            np.array([sine(v, h * freq, t, math.radians(v_deg)), sine(i, h * freq, t, math.radians(i_deg))])
            for h, (v, v_deg, i, i_deg) in _SINGLE_PHASE.items()
        ],
        axis=0,
    )


def _powers(results: dict[str, float], readings: Readings) -> Iterator[Check]:
    for name, true in results.items():
        measured = readings.column("3s", name)
        yield check(f"{name} = {true:g}", 100 * measured / true, 100, 0.1, "% of reading", Source.OURS)
