# SPDX-License-Identifier: GPL-3.0-or-later
"""What decides which limits apply: a supply's channels and nominal values, with what the user adds."""

import math
from collections.abc import Iterable
from typing import Any

from ...dsp import checks
from ..measured_values import unit_of

_LINE_TO_LINE = {"wye": math.sqrt(3), "split": 2.0}


class System:
    """From a summary, and any ``columns`` that show more channels. The other arguments are ``Report``'s."""

    def __init__(
        self,
        summary: dict[str, Any],
        demand_current: float | None = None,
        isc_ratio: float | None = None,
        system_voltage: float | None = None,
        islanded: bool = False,
        columns: Iterable[str] = (),
    ) -> None:
        given = {"demand_current": demand_current, "isc_ratio": isc_ratio, "system_voltage": system_voltage}
        for name, value in given.items():
            if value is not None:
                checks.positive(name, value)
        self.settings: dict[str, Any] = summary.get("settings", {})
        self.channels: dict[str, dict[str, Any]] = summary.get("channels", {})
        seen = {*self.channels, *(name.partition("_")[0] for name in columns)}
        self.voltages = [role for role in ("va", "vb", "vc") if role in seen]
        self.currents = [role for role in ("ia", "ib", "ic") if role in seen]
        self.nominal_freq: float | None = self.settings.get("nominal_freq")
        self.nominal_voltage: float | None = self.settings.get("nominal_voltage")
        self.demand_current: float | None = demand_current or self.settings.get("demand_current")
        self.demand_given = demand_current is not None
        self.isc_ratio = isc_ratio
        self.islanded = islanded
        self.scaled = self.unit("va") == "V"
        if system_voltage is None and self.scaled and self.voltages and self.nominal_voltage:
            system_voltage = self.nominal_voltage * _LINE_TO_LINE.get(self.settings.get("wiring", ""), 1.0)
        self.system_voltage = system_voltage

    def unit(self, role: str) -> str:
        return unit_of(self.channels, role)
