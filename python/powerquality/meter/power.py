# SPDX-License-Identifier: GPL-3.0-or-later
"""The powers of IEEE 1459-2010, and energy. Power is positive towards the load, Q1 when the current lags."""

import numpy as np

from ..records import Array
from .columns import Columns, each, named, series
from .harmonics import HARMONICS
from .settings import Settings
from .unbalance import sequences
from .windows import Windows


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
            self._v_eff, self._i_eff = lines / 3, self._i / np.sqrt(3)
        else:
            self._v_eff = np.vstack([np.sqrt(3) * voltages, lines]) / np.sqrt(18)
            self._i_eff = np.vstack([self._i, unit.get("in", self._i.sum(axis=0))]) / np.sqrt(3)

    def active(self, products: Array) -> Array:
        """P of each phase."""
        return _mean_product(self._v, self._i, products)

    def __call__(self, windows: Windows, is_reversed: Array) -> Columns:
        if not self.phases:
            return []
        products, fundamentals = windows.products, windows.fundamentals
        v1, i1 = _mix(self._v, fundamentals), _mix(self._i, fundamentals)
        vv, ii = _mean_product(self._v, self._v, products), _mean_product(self._i, self._i, products)
        p, s1, s = self.active(products), v1 * i1.conj(), np.sqrt(vv * ii)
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
            vv, ii = (_mean_product(rows, rows, products).sum(axis=0) for rows in (self._v_eff, self._i_eff))
            vv1, ii1 = ((np.abs(_mix(rows, fundamentals)) ** 2).sum(0) for rows in (self._v_eff, self._i_eff))
            totals = _totals(p_total, s1_total, *(3 * square[None] for square in (vv, ii, vv1, ii1)))
            positive = 3 * sequences(v1, is_reversed)[0] * sequences(i1, is_reversed)[0].conj()
            unbalanced = _remainder(totals["s1_va"], np.abs(positive))
            totals |= {
                "v_eff": np.sqrt(vv),
                "i_eff": np.sqrt(ii),
                "p1_pos_w": positive.real,
                "q1_pos_var": positive.imag,
                "s1_pos_va": np.abs(positive),
                "pf1_pos": positive.real / np.abs(positive),
                "su1_va": unbalanced,
                "load_unbalance_pct": 100 * unbalanced / np.abs(positive),
            }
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
    sn = _remainder(s, s1_size)
    return {
        "p_w": p,
        "q1_var": s1.imag,
        "s_va": s,
        "pf": p / s,
        "p1_w": s1.real,
        "ph_w": p - s1.real,
        "s1_va": s1_size,
        "pf1": s1.real / s1_size,
        "sn_va": sn,
        "di_var": di,
        "dv_var": dv,
        "sh_va": sh,
        "dh_var": _remainder(sh, p - s1.real),
        "n_var": _remainder(s, p),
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
        if absent.any()
        else rows @ flat
    )
    return mixed.reshape(len(rows), *values.shape[1:])


def _mean_product(left: Array, right: Array, products: Array) -> Array:
    """The mean of the product of two weighted sums of channels, for each pair of rows."""
    pairs = (left[:, :, None] * right[:, None, :]).reshape(len(left), -1)
    return _mix(pairs, products.reshape(pairs.shape[1], -1))
