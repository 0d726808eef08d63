# SPDX-License-Identifier: GPL-3.0-or-later
"""The latest values against the limits that ``limit_watch`` watches."""

from typing import Any

import numpy as np

from ..records import Table
from ..results.assessment.limit_watch import telling, watched
from ..results.assessment.limits import load_limits
from ..results.assessment.percentiles import AT_LIMIT, usage
from ..results.assessment.system import System


class Standings:
    """``options`` are those of ``Report``."""

    def __init__(self, summary: dict[str, Any], options: dict[str, Any]) -> None:
        self._system = System(
            summary,
            options.get("demand_current"),
            options.get("isc_ratio"),
            options.get("system_voltage"),
            bool(options.get("islanded")),
        )
        self._watched = watched(self._system, load_limits(options.get("limits")))

    def of(self, row: Table, flicker: Table | None) -> list[dict[str, Any]]:
        """An entry for each quantity and channel: the order and standard whose limit it takes up most of."""
        worst: dict[tuple[str, str], dict[str, Any]] = {}
        for title, limit, total, readings in self._watched:
            if (table := flicker if readings.table == "flicker" else row) is None:
                continue
            values = telling(limit, *readings.of(table))
            if limit.quantity == "plt" and np.isfinite(values).any():  # only every twelfth row has one
                values = values[np.isfinite(values).any(axis=1)]
            used = np.nan_to_num(usage(values[-1], readings.low, readings.high), nan=-1.0)
            zero, step, unit = self._scale(limit.quantity)
            name = limit.name + ", total" * total
            for index in np.argsort(-used, kind="stable").tolist():
                role, order = readings.series[index]
                if (name, role) not in worst or used[index] > worst[name, role]["usage"]:
                    numbers = values[-1, index], readings.low[index], readings.high[index]
                    worst[name, role] = {
                        "name": name,
                        "standard": title,
                        "channel": role,
                        "order": order,
                        **{key: zero + step * x for key, x in zip(("value", "low", "high"), numbers)},
                        "unit": unit,
                        "usage": used[index],
                        "outside": bool(used[index] > AT_LIMIT),
                    }
        names = [name for name, _ in worst]
        entries = [worst[key] for key in sorted(worst, key=lambda key: (names.index(key[0]), key[1]))]
        return [entry | {"usage": None} if entry["usage"] < 0 else entry for entry in entries]

    def _scale(self, quantity: str) -> tuple[float, float, str]:
        """Voltage and frequency are given as in the row beside them, not as deviations."""
        system = self._system
        if quantity == "voltage" and system.nominal_voltage:
            return system.nominal_voltage, system.nominal_voltage / 100, system.unit("va")
        if quantity == "frequency" and system.nominal_freq:
            return system.nominal_freq, system.nominal_freq / 100, "Hz"
        return 0.0, 1.0, "" if quantity in ("pst", "plt") else "%"
