# SPDX-License-Identifier: GPL-3.0-or-later
"""The powers of IEEE 1459-2010, and energy. Power is positive towards the load, Q1 when the current lags."""

import numpy as np

from ..dsp.phasors import SEQUENCES
from ..records import Array
from .columns import Columns, each, named, series
from .harmonics import HARMONICS
from .settings import Settings
from .windows import Windows

ENERGIES = ("import_wh", "export_wh")


class Power:
    """Every voltage and current of the standard is a weighted sum of channels: a row of a matrix here."""

    def __init__(self, settings: Settings) -> None:
        wiring = settings.connection
        unit = dict(zip(wiring.roles, np.eye(len(wiring.roles))))
        self.phases = "".join(role[1] for role in wiring.currents) if wiring.voltages else ""
        self.has_totals = self.phases == wiring.phases
        if not self.phases:
            return
        voltages = np.array([unit[role] for role in wiring.voltages])
        if wiring.kind == "delta":
            lines, voltages = (
                voltages,
                (voltages - np.roll(voltages, 1, axis=0)) / 3,
            )  # to a virtual star point
        else:
            lines = voltages - np.roll(voltages, -1, axis=0)
        self._v = voltages[[wiring.phases.index(phase) for phase in self.phases]]
        self._i = np.array([unit[role] for role in wiring.currents])

        # Ve² and Ie² are the sums of the squares of these rows.
        if wiring.kind == "delta":
            v_eff, i_eff = lines / 3, self._i / np.sqrt(3)
        else:
            v_eff = np.vstack([np.sqrt(3) * voltages, lines]) / np.sqrt(18)
            i_eff = np.vstack([self._i, unit.get("in", self._i.sum(axis=0))]) / np.sqrt(3)

        # Stacked, so that one matrix product gives all the phasors and another all the mean products.
        # With three phases, the last four are V and I of the sequence a, b, c, and then of a, c, b.
        ordered = [row @ x for row in SEQUENCES[:2] for x in (self._v, self._i) if len(x) == 3]
        self._phasors = np.vstack([self._v, self._i, v_eff, i_eff, *ordered]).astype(complex)
        self._effective_starts = 2 * len(self.phases) + np.array([0, len(v_eff)])
        self._active = _pairs(self._v, self._i)
        effective = [_pairs(rows, rows).sum(axis=0) for rows in (v_eff, i_eff)]
        self._means = np.vstack([self._active, _pairs(self._v, self._v), _pairs(self._i, self._i), effective])

    def active(self, products: Array) -> Array:
        """P of each phase."""
        return _mix(self._active, products.reshape(len(products) ** 2, -1))

    def __call__(self, windows: Windows, is_reversed: Array, alive: Array) -> Columns:
        """``alive``: whether each channel's fundamental is more than noise, as (channels, windows)."""
        if not self.phases:
            return []
        count, products = len(self.phases), windows.products
        phasors = _mix(self._phasors, windows.fundamentals)
        means = _mix(self._means, products.reshape(len(products) ** 2, -1))
        v1, i1 = phasors[:count], phasors[count : 2 * count]
        p, vv, ii = means[:-2].reshape(3, count, -1)
        s1, s = v1 * i1.conj(), np.sqrt(vv * ii)
        columns = [
            *each("{}_p_w", self.phases, p),
            *each("{}_q1_var", self.phases, s1.imag),
            *each("{}_s_va", self.phases, s),
            *each("{}_pf", self.phases, p / s),
        ]
        if not self.has_totals:
            return columns

        p_total, s1_total = p.sum(axis=0), s1.sum(axis=0)
        if len(self.phases) < 3:
            # The standard has no effective values for split phase, so its two legs are added.
            totals = _totals(p_total, s1_total, vv, ii, np.abs(v1) ** 2, np.abs(i1) ** 2)
        else:
            effective, weighted, abc, acb = means[-2:], phasors[:-4], phasors[-4:-2], phasors[-2:]
            of_fundamental = np.add.reduceat(np.abs(weighted) ** 2, self._effective_starts)
            totals = _totals(p_total, s1_total, *3 * np.concatenate([effective, of_fundamental])[:, None])
            v_positive, i_positive = np.where(is_reversed, acb, abc)
            positive = 3 * v_positive * i_positive.conj()
            size = np.abs(positive)
            unbalanced = _remainder(totals["s1_va"], size)
            totals |= {
                "v_eff": np.sqrt(effective[0]),
                "i_eff": np.sqrt(effective[1]),
                "p1_pos_w": positive.real,
                "q1_pos_var": positive.imag,
                "s1_pos_va": size,
                "pf1_pos": positive.real / size,
                "su1_va": unbalanced,
                "load_unbalance_pct": 100 * unbalanced / size,
            }
        if np.count_nonzero(alive) < alive.size:  # as THD, a share of a dead supply's power is none
            for name in totals.keys() & {"pollution_pct", "load_unbalance_pct"}:
                totals[name][~alive[:count].any(axis=0)] = np.nan
        if len(self.phases) > 1:
            totals |= {"s_arith_va": s.sum(axis=0), "s_vector_va": np.hypot(p_total, s1_total.imag)}
        energy = p_total * windows.new_s / 3600
        return named(**totals, import_wh=np.maximum(energy, 0), export_wh=np.maximum(-energy, 0)) + columns

    def harmonic(self, components: Array) -> Columns:
        """Active and reactive power of each order, from (channels, windows, orders) phasors."""
        if not self.phases:
            return []
        s = _mix(self._v, components) * _mix(self._i, components).conj()
        return series("{}_h{}_w", self.phases, HARMONICS, s.real) + series(
            "{}_h{}_var", self.phases, HARMONICS, s.imag
        )


def _totals(p: Array, s1: Array, vv: Array, ii: Array, vv1: Array, ii1: Array) -> dict[str, Array]:
    """The split of S. The squared voltages and currents are (parts, windows), and the parts are added."""
    vvh, iih = np.maximum(vv - vv1, 0), np.maximum(ii - ii1, 0)
    s, s1_size, di, dv, sh = np.sqrt([vv * ii, vv1 * ii1, vv1 * iih, vvh * ii1, vvh * iih]).sum(axis=1)
    ph = p - s1.real
    sn, dh, n = _remainder(np.array([s, sh, s]), np.array([s1_size, ph, p]))
    return {
        "p_w": p,
        "q1_var": s1.imag,
        "s_va": s,
        "pf": p / s,
        "p1_w": s1.real,
        "ph_w": ph,
        "s1_va": s1_size,
        "pf1": s1.real / s1_size,
        "sn_va": sn,
        "di_var": di,
        "dv_var": dv,
        "sh_va": sh,
        "dh_var": dh,
        "n_var": n,
        "pollution_pct": 100 * sn / s1_size,
    }


def _remainder(whole: Array, part: Array) -> Array:
    return np.sqrt(np.maximum(whole**2 - part**2, 0))


def _mix(rows: Array, values: Array) -> Array:
    """``rows @ values`` over the first axis, where a NaN spoils only the sums that use it."""
    flat = values.reshape(len(values), -1)
    absent = np.isnan(flat)
    mixed = (
        np.where((rows != 0) @ absent, np.nan, rows @ np.where(absent, 0, flat))
        if np.count_nonzero(absent)
        else rows @ flat
    )
    return mixed.reshape(len(rows), *values.shape[1:])


def _pairs(left: Array, right: Array) -> Array:
    """For each pair of rows, the weight that the product of any two channels has in their product."""
    return (left[:, :, None] * right[:, None, :]).reshape(len(left), -1)
