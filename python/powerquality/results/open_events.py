# SPDX-License-Identifier: GPL-3.0-or-later
"""An open event is announced once, with its first value. The 200 ms rows then show how far it has gone."""

from typing import Any

import numpy as np

from ..records import Table


def follow(event: dict[str, Any], rows: Table, settings: dict[str, Any], shift_s: float) -> bool:
    """Bring the row of an open event up to date, and say whether it changed by enough to be told."""
    during = rows["t_s"] + shift_s > event["t_s"]
    nominal, threshold = settings.get("nominal_voltage"), settings.get(f"{event['kind']}_pct")
    sign, end = (-1, "max") if event["kind"] == "swell" else (1, "min")
    roles = [role for role in ("va", "vb", "vc") if f"{role}_half_{end}" in rows.columns]
    if not (during.any() and roles and nominal and threshold and event["extreme_pct"] is not None):
        return False
    before = event["extreme_pct"], event["phases"]

    # A sliding reference stands still while an event lasts.
    per_volt = event["extreme_pct"] / event["extreme_v"] if event["extreme_v"] else 100 / nominal
    for role in roles:
        volts = sign * float(np.fmin.reduce(sign * rows[f"{role}_half_{end}"][during]))
        if sign * volts * per_volt < sign * threshold:
            event["phases"] = " ".join(sorted({*event["phases"].split(), role}))
        if sign * volts * per_volt < sign * event["extreme_pct"]:
            event["extreme_v"], event["extreme_pct"] = float(f"{volts:.7g}"), float(f"{volts * per_volt:.7g}")
    currents = [
        rows[name][during] for name in ("ia_half_max", "ib_half_max", "ic_half_max") if name in rows.columns
    ]
    if currents and (amperes := float(np.fmax.reduce(currents, axis=None))) > (
        event.get("current_max_a") or 0
    ):
        event["current_max_a"] = float(f"{amperes:.7g}")
    return bool(abs(event["extreme_pct"] - before[0]) > 1 or event["phases"] != before[1])
