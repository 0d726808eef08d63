# SPDX-License-Identifier: GPL-3.0-or-later
"""What can be plotted: each column's tables, from the finest to the coarsest, and its name for people."""

import re
from typing import Any

from ..records import is_flag
from ..results.layout import step_s
from ..results.measured_values import unit_of
from .history_rows import Archive

CLASS_A_FREQUENCY = "f_10s_hz"  # ``f_hz`` of frequency.csv, since the tables of windows have that name too
_MAIN = ("200ms", "3s", "10min", "2h")
_ROLE = re.compile(r"([vi])[abcn]_|()[abc]_")

# By group. A leading v or i stands for the phases' roles, x for either, and a for the phases.
_NAMES = {
    "Voltage": {
        "v_rms": "Voltage",
        "v_half": "Voltage, every half cycle",
        "v_half_min": "Lowest half-cycle voltage",
        "v_half_max": "Highest half-cycle voltage",
        "v_fund": "Fundamental voltage",
        "v_angle_rad": "Voltage angle",
        "v_under_pct": "Under-deviation",
        "v_over_pct": "Over-deviation",
        "v_signal_v": "Mains signalling voltage",
        "v_eff": "Effective voltage",
    },
    "Current": {
        "i_rms": "Current",
        "i_half": "Current, every half cycle",
        "i_half_min": "Lowest half-cycle current",
        "i_half_max": "Highest half-cycle current",
        "i_peak_max": "Peak current",
        "i_fund": "Fundamental current",
        "i_angle_rad": "Current angle",
        "i_crest": "Crest factor",
        "i_eff": "Effective current",
    },
    "Frequency": {"f_hz": "Frequency", CLASS_A_FREQUENCY: "Frequency over 10 s"},
    "Power": {
        "p_w": "Active power",
        "q1_var": "Reactive power",
        "s_va": "Apparent power",
        "pf": "Power factor",
        "pf1": "Displacement power factor",
        "a_p_w": "Active power by phase",
        "a_q1_var": "Reactive power by phase",
        "a_s_va": "Apparent power by phase",
        "a_pf": "Power factor by phase",
        "import_wh": "Energy imported in each step",
        "export_wh": "Energy exported in each step",
    },
    "Distortion": {
        "v_thd_pct": "Voltage THD",
        "i_thd_pct": "Current THD",
        "i_tdd_pct": "Total demand distortion",
        "i_k_factor": "K-factor",
        "v_thdg_pct": "Voltage THD of groups",
        "i_thdg_pct": "Current THD of groups",
        "v_pwhd_pct": "Voltage PWHD",
        "i_pwhd_pct": "Current PWHD",
        "thd_orders": "Highest order in the THD",
    },
    "Unbalance": {
        "v_neg_pct": "Voltage unbalance",
        "v_zero_pct": "Zero-sequence voltage",
        "v_pos": "Positive-sequence voltage",
        "i_neg_pct": "Current unbalance",
        "i_zero_pct": "Zero-sequence current",
        "i_pos": "Positive-sequence current",
    },
    "Flicker": {
        "v_pst": "Short-term flicker Pst",
        "v_plt": "Long-term flicker Plt",
        "v_pinst_max": "Highest instantaneous flicker",
    },
    "Power by IEEE 1459": {
        "p1_w": "Fundamental active power",
        "ph_w": "Harmonic active power",
        "s1_va": "Fundamental apparent power",
        "sn_va": "Non-fundamental apparent power",
        "di_var": "Current distortion power",
        "dv_var": "Voltage distortion power",
        "sh_va": "Harmonic apparent power",
        "dh_var": "Harmonic distortion power",
        "n_var": "Non-active power",
        "pollution_pct": "Harmonic pollution",
        "s_arith_va": "Arithmetic apparent power",
        "s_vector_va": "Vector apparent power",
        "p1_pos_w": "Positive-sequence active power",
        "q1_pos_var": "Positive-sequence reactive power",
        "s1_pos_va": "Positive-sequence apparent power",
        "pf1_pos": "Positive-sequence power factor",
        "su1_va": "Unbalance power",
        "load_unbalance_pct": "Load unbalance",
    },
}
_LABELS = {key: (group, label) for group, names in _NAMES.items() for key, label in names.items()}
_NUMBERED = {
    "h": "harmonic",
    "ih": "interharmonic",
    "g": "harmonic group",
    "ig": "interharmonic group",
    "b": "band",
    "h_rad": "harmonic angle",
    "h_w": "harmonic active power",
    "h_var": "harmonic reactive power",
    "g_smoothed": "smoothed group",
}
_UNITS = {"pct": "%", "hz": "Hz", "rad": "rad", "w": "W", "var": "var", "va": "VA", "wh": "Wh"}
_RATIOS = ("crest", "k_factor", "pst", "plt", "pinst_max")


def ladder(archive: Archive, name: str) -> dict[str, str]:
    """The tables that hold a quantity, the finest first, and its column in each."""
    if ":" in name:
        places = dict([name.split(":", 1)])
    elif name == CLASS_A_FREQUENCY:
        places = dict.fromkeys(("frequency", "10min", "2h"), "f_hz")
    elif name.endswith("_half"):
        places = {"half_cycle": name} | dict.fromkeys(_MAIN, name.removesuffix("half") + "rms")
    else:
        tables = [table for table in archive.tables if step_s(table) and table != "frequency"]
        places = dict.fromkeys(sorted(tables, key=step_s), name)
    places = {
        table: column
        for table, column in places.items()
        if table in archive.tables and column != "time" and column in archive.columns(table)
    }
    return {"frequency": name} if not places and name == "f_hz" and archive.columns("frequency") else places


def quantities(archive: Archive) -> list[dict[str, Any]]:
    """The phases of a quantity are one entry."""
    found: dict[str, dict[str, Any]] = {}
    for table in sorted(archive.tables, key=step_s):
        header = dict.fromkeys(archive.columns(table))
        for column in header:
            is_extreme = column.endswith(("_min", "_max")) and column[:-4] in header
            if column in ("t_s", "time") or is_flag(column) or is_extreme:
                continue
            name = CLASS_A_FREQUENCY if (table, column) == ("frequency", "f_hz") else column
            name = name if step_s(table) else f"{table}:{column}"
            role = _ROLE.match(name)
            key = f"{role[1] or 'a'}_{name[role.end() :]}" if role else name
            if key not in found:
                group, label = _words(key)
                unit = _unit(archive, column, key)
                found[key] = {"id": key, "label": label, "group": group, "unit": unit, "columns": []}
            found[key]["columns"] += [name] * (name not in found[key]["columns"])
    ranks = {key: rank for rank, key in enumerate(_LABELS)}
    return sorted(found.values(), key=lambda entry: (ranks.get(entry["id"], len(ranks)), entry["group"]))


def _words(key: str) -> tuple[str, str]:
    if key in _LABELS:
        return _LABELS[key]
    if (parts := re.fullmatch(r"([via])_([a-z]+)(\d+)(_\w+)?", key)) and (
        noun := _NUMBERED.get(parts[2] + (parts[4] or ""))
    ):
        what = {"v": f"Voltage {noun}", "i": f"Current {noun}", "a": noun.capitalize()}[parts[1]]
        return f"{what}s", f"{what} {parts[3]}" + " Hz" * (noun == "band")
    table, _, column = key.rpartition(":")
    return f"Estimator {table.removeprefix('track_')}" if table else "Other", column.replace("_", " ")


def _unit(archive: Archive, column: str, key: str) -> str:
    if unit := _UNITS.get(column.rpartition("_")[2]):
        units = (c.get("unit") for role, c in archive.summary.get("channels", {}).items() if role[1:] != "n")
        return "unscaled" if unit in ("W", "var", "VA", "Wh") and set(units) - {"V", "A", "", None} else unit
    if not key.startswith(("v_", "i_")) or key.endswith(_RATIOS):
        return ""
    return unit_of(archive.summary.get("channels", {}), column[:2].replace("_", "a"))
