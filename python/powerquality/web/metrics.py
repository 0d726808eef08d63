# SPDX-License-Identifier: GPL-3.0-or-later
"""``/metrics``, for Prometheus."""

from collections.abc import Iterator
from typing import Any

from prometheus_client import CollectorRegistry, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

from ..results.event_counts import KINDS

CONTENT_TYPE = "text/plain; version=0.0.4; charset=utf-8"
# Name, column, factor, help, and the kinds of channel that must be in V or A. {} stands for a phase.
_GAUGES = (
    ("frequency_hertz", "f_hz", 1, "Frequency", ""),
    ("voltage_volts", "v{}_rms", 1, "RMS voltage", "v"),
    ("current_amperes", "i{}_rms", 1, "RMS current", "i"),
    ("voltage_thd_ratio", "v{}_thd_pct", 0.01, "Total harmonic distortion of the voltage", ""),
    ("current_thd_ratio", "i{}_thd_pct", 0.01, "Total harmonic distortion of the current", ""),
    ("voltage_unbalance_ratio", "v_neg_pct", 0.01, "Negative over positive sequence voltage", ""),
    ("current_unbalance_ratio", "i_neg_pct", 0.01, "Negative over positive sequence current", ""),
    ("active_power_watts", "p_w", 1, "Active power", "vi"),
    ("reactive_power_vars", "q1_var", 1, "Fundamental reactive power", "vi"),
    ("apparent_power_voltamperes", "s_va", 1, "Apparent power", "vi"),
    ("power_factor_ratio", "pf", 1, "Power factor", ""),
    ("phase_active_power_watts", "{}_p_w", 1, "Active power of a phase", "vi"),
    ("phase_reactive_power_vars", "{}_q1_var", 1, "Fundamental reactive power of a phase", "vi"),
    ("phase_apparent_power_voltamperes", "{}_s_va", 1, "Apparent power of a phase", "vi"),
    ("phase_power_factor_ratio", "{}_pf", 1, "Power factor of a phase", ""),
    ("flicker_pst", "v{}_pst", 1, "Short-term flicker severity of the last 10 minutes", ""),
    ("flags", "flag", 1, "Sum of the reasons why the latest window is not clean", ""),
)
_FLICKER_FRESH_S = 660  # a Pst comes every 600 s


def exposition(now: dict[str, Any], latest: dict[str, Any]) -> bytes:
    """From the answers of ``/api/now`` and ``/api/latest``."""
    registry = CollectorRegistry()
    collector: Any = _Collector(now, latest)
    registry.register(collector)
    return generate_latest(registry)


class _Collector:
    def __init__(self, now: dict[str, Any], latest: dict[str, Any]) -> None:
        self._now, self._latest = now, latest
        # A sound card that has no scale measures in parts of full scale.
        self._unscaled = {role[0] for role, unit in now["units"].items() if unit not in ("V", "A")}

    def collect(self) -> Iterator[Metric]:
        now, live = self._now, self._now["state"] == "live"
        yield GaugeMetricFamily("powerquality_up", "Whether the monitor is measuring", live)
        state = GaugeMetricFamily("powerquality_state", "The state of the results", labels=["state"])
        for name in ("waiting", "live", "silent", "stale", "finished"):
            state.add_metric([name], name == now["state"])
        yield state
        if now["row"]:
            yield GaugeMetricFamily("powerquality_age_seconds", "Age of the latest values", now["age_s"])
            yield from self._counters()
        if live:
            yield from (family for family in self._gauges() if family.samples)

    def _counters(self) -> Iterator[Metric]:
        events = CounterMetricFamily("powerquality_events", "Events that have ended", labels=["kind"])
        for kind, count in (dict.fromkeys(KINDS, 0) | self._latest["events"]).items():
            events.add_metric([kind], count)
        yield events
        if self._latest["energy"] and not self._unscaled:
            energy = CounterMetricFamily("powerquality_energy_joules", "Active energy", labels=["direction"])
            for direction in ("import", "export"):
                energy.add_metric([direction], 3600 * self._latest["energy"].get(f"{direction}_wh", 0.0))
            yield energy

    def _gauges(self) -> Iterator[Metric]:
        row, flicker = self._now["row"], self._latest["tables"].get("flicker")
        if flicker and row["t_s"] - flicker["t_s"] < _FLICKER_FRESH_S:
            row = flicker | row
        for name, column, factor, text, needs in _GAUGES:
            phased = "{}" in column
            family = GaugeMetricFamily(f"powerquality_{name}", text, labels=["phase"] * phased)
            for phase in "abcn" if phased else [""]:
                if (value := row.get(column.format(phase))) is not None and self._unscaled.isdisjoint(needs):
                    family.add_metric([phase] * phased, value * factor)
            yield family

        opened = GaugeMetricFamily("powerquality_open_events", "Events that are going on", labels=["kind"])
        for kind in KINDS:
            opened.add_metric([kind], sum(event.get("kind") == kind for event in self._now["open_events"]))
        yield opened
        text = "The part of its limit that a value takes up"
        usage = GaugeMetricFamily("powerquality_limit_usage_ratio", text, labels=["limit", "phase"])
        for limit in self._now["limits"]:
            if limit["usage"] is not None:
                usage.add_metric([limit["name"], limit["channel"][1:]], limit["usage"])
        yield usage
