# SPDX-License-Identifier: GPL-3.0-or-later
"""Signals on which a formula that is nearly right reads clearly wrong. The true values are in closed form."""

import math
from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from ...records import Array
from ..grid import Grid
from .case import RATE, SUPPLIES, Case, Check, Drawn, Readings, Source, check, sine

_Values = Mapping[str, Mapping[str, float]]  # by table and column
_Definition = tuple[str, Grid, dict[str, object], _Values]  # with its name and the meter's settings
_THIRDS = -math.tau / 3 * np.arange(3)[:, None]


def cases() -> Iterator[Case]:
    for volts, hz in SUPPLIES:
        for part in (_grouping, _distortion, _bands, _signalling, _powers, _aggregates):
            for name, grid, settings, values in part(volts, hz):
                yield Case("definitions", name, grid, 3.3, partial(_first_rows, values), hz == 60, settings)


def _first_rows(values: _Values, readings: Readings) -> Iterator[Check]:
    for table, columns in values.items():
        for name, true in columns.items():
            measured = readings.columns(table, [name], 1)
            yield check(f"{name} = {true:.5g}", 100 * measured / true, 100, 0.2, "% of reading", Source.OURS)


def _grouping(volts: float, hz: int) -> Iterator[_Definition]:
    """A tone of its own size on every bin from the 14th to the 16th harmonic."""
    n = hz // 5
    pct = {k: 0.5 + 0.02 * k for k in range(-n, n + 1)}  # by the distance in bins from the 15th
    tones = {15 * hz + 5 * k: (size, k**2) for k, size in pct.items()}

    def total(first: int, last: int, ends: float = 1) -> float:
        squares = [pct[k] ** 2 * (ends if k in (first, last) else 1) for k in range(first, last + 1)]
        return volts / 100 * math.sqrt(sum(squares))

    values = {
        "harmonics_3s": {"va_h15": total(-1, 1), "va_ih14": total(2 - n, -2), "va_ih15": total(2, n - 2)},
        "groups_3s": {"va_g15": total(-n // 2, n // 2, ends=0.5), "va_ig15": total(1, n - 1)},
    }
    grid = Grid(RATE, hz, volts, "single", interharmonics=tones)
    yield "a tone on every bin", grid, {"extras": "groups"}, values


def _distortion(volts: float, hz: int) -> Iterator[_Definition]:
    pct = {2: 10, 13: 9, 14: 8, 40: 7, 41: 6, 50: 5, 51: 4}
    grid = Grid(RATE, hz, volts, "single", harmonics=pct, current=10, current_harmonics=pct)

    def total(first: int, last: int, power: int = 0) -> float:
        chosen = {h: size for h, size in ({1: 100} | pct).items() if first <= h <= last}
        return math.sqrt(sum(h**power * size**2 for h, size in chosen.items()))

    values = {
        "3s": {
            "va_thd_pct": total(2, 40),
            "ia_thd_pct": total(2, 40),
            "ia_tdd_pct": total(2, 50) * 10 / 25,
            "ia_k_factor": (total(1, 50, power=2) / total(1, 50)) ** 2,
        },
        "groups_3s": {"va_thdg_pct": total(2, 40), "va_pwhd_pct": total(14, 40, power=1)},
    }
    yield "orders at the ends of each sum", grid, {"extras": "groups", "demand_current": 25}, values


def _bands(volts: float, hz: int) -> Iterator[_Definition]:
    grid = Grid(25_600, hz, volts, "single", interharmonics={2000: 4, 2005: 1, 2200: 2, 2205: 3})
    values = {"va_b2100": volts / 100 * math.hypot(1, 2), "va_b2300": volts / 100 * 3}
    yield "tones at the edges of a 200 Hz band", grid, {"extras": "bands"}, {"bands_3s": values}


def _signalling(volts: float, hz: int) -> Iterator[_Definition]:
    """The four bins nearest the carrier are 1055 to 1070 Hz. The next on each side must not count."""
    grid = Grid(RATE, hz, volts, "single", interharmonics={1050: 2, 1061.67: 3, 1075: 2})
    values = {"3s": {"va_signal_v": 0.03 * volts}}
    yield "tones beside a signalling carrier", grid, {"signalling_freq": 1061.67}, values


def _powers(volts: float, hz: int) -> Iterator[_Definition]:
    for wiring, phase_v in (("wye", volts), ("delta", volts / math.sqrt(3))):
        for cos, sin in ((0.8, 0.6), (0.8, -0.6), (-0.8, 0.6), (-0.8, -0.6)):
            grid = Grid(RATE, hz, volts, wiring, current=10, power_factor=cos, leading=sin < 0)
            s = 30 * phase_v
            values = {
                **dict.fromkeys(("p_w", "p1_w", "p1_pos_w"), s * cos),
                **dict.fromkeys(("q1_var", "q1_pos_var"), s * sin),
                **dict.fromkeys(("s_va", "s_arith_va", "s_vector_va"), s),
                "b_p_w": s * cos / 3,
                "b_q1_var": s * sin / 3,
                "v_eff": phase_v,
                "i_eff": 10,
                "import_wh" if cos > 0 else "export_wh": s * abs(cos) * 3 / 3600,
            }
            # An aggregate's power factors are worked out afresh, so those of a window are read too.
            factors = dict.fromkeys(("pf", "pf1", "pf1_pos", "b_pf"), cos)
            name = f"{wiring}, {'import' if cos > 0 else 'export'}, {'lagging' if sin > 0 else 'leading'}"
            yield name, grid, {}, {"3s": values | {"pf": cos}, "200ms": factors}


def _aggregates(volts: float, hz: int) -> Iterator[_Definition]:
    """Five windows of one supply and ten of another, which the RMS and the mean combine differently."""

    def wave(t: Array) -> Array:
        late = t >= 1
        v = sine(np.where(late, 0.92, 1.08), hz, t, _THIRDS) + sine(0.04 * late, 5 * hz, t, 5 * _THIRDS)
        i = sine(np.where(late, -20, 10), hz, t, _THIRDS) + sine(4 * late, hz, t, -_THIRDS)
        return np.vstack([volts * v, i])

    def rms(early: float, late: float) -> float:
        return math.sqrt((early**2 + 2 * late**2) / 3)

    def unbalanced(t: Array) -> Array:
        return sine(volts, hz, t, _THIRDS) + sine(0.03 * volts * (t >= 1), hz, t, -_THIRDS)

    late_pct, early_w, late_w = math.hypot(92, 4), 30 * 1.08 * volts, -60 * 0.92 * volts
    values = {
        "3s": {
            "va_rms": volts / 100 * rms(108, late_pct),
            "ia_rms": rms(10, 16),
            "va_thd_pct": rms(0, 400 / 92),
            "va_under_pct": 100 - rms(100, late_pct),
            "va_over_pct": rms(108, 100) - 100,
            "p_w": (early_w + 2 * late_w) / 3,
            "import_wh": early_w / 3600,
            "export_wh": -2 * late_w / 3600,
        },
        "harmonics_3s": {"va_h5": volts / 100 * rms(0, 4)},
    }
    channels = "va", "vb", "vc", "ia", "ib", "ic"
    yield "3 s of a changing supply and load", Drawn(RATE, hz, volts, "wye", channels, wave=wave), {}, values
    grid = Drawn(RATE, hz, volts, wave=unbalanced)
    yield "3 s of changing unbalance", grid, {}, {"3s": {"v_neg_pct": rms(0, 3)}}
