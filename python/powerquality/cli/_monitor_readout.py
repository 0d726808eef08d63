# SPDX-License-Identifier: GPL-3.0-or-later
"""What ``monitor`` shows: log lines, and in a terminal a readout below them."""

import math
import time
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from typing import Any

from ..blocks._sink import MessageSink
from ..flows.monitoring import Monitor
from ..records import Event, Flag, LimitChange, Result, Table, iso_time
from ..results.summary_text import amount
from ..wiring import si_unit
from ._console import Console

_SURE_PPM = 100  # a clock error that is less certain is not shown
_USUAL_QUEUE = 20  # messages; so many may wait for a moment with a healthy broker
_FLAG_WORDS = {Flag.UNLOCKED: "no lock", Flag.MISSING: "missing samples", Flag.CLIPPED: "clipping"}


def opening_lines(monitor: Monitor) -> Iterator[str]:
    found = monitor.survey
    nominal = f"{found.nominal_voltage:g} {found.units['va']}, " if found.nominal_voltage else ""
    yield f"Monitoring {monitor.name}: {monitor.format}, {found.samp_rate:.10g} S/s"
    yield f"{' '.join(found.wiring.inputs)}, {found.wiring.kind}, {nominal}{found.nominal_freq:g} Hz"
    if found.guesses and not monitor.resumed:
        yield "Guessed (the option in brackets overrides it):"
        yield from (f"  {guess}" for guess in found.guesses)
    yield from (f"Not measured: {text}" for text in found.left_out)
    yield from (f"Warning: {warning}" for warning in found.warnings)
    if monitor.pmu:
        yield monitor.pmu.description()
    yield f"{'Carrying on in' if monitor.resumed else 'Writing to'} {monitor.out}; Ctrl-C stops."


class Readout(MessageSink):
    """Logs events as they come. ``refresh`` shows the latest values."""

    def __init__(self, console: Console, monitor: Monitor, every_s: float) -> None:
        super().__init__()
        self._console, self._source, self._mqtt = console, monitor.source, monitor.mqtt
        found = monitor.survey
        self._units = {role: found.units.get(role, si_unit(role)) for role in found.wiring.roles}
        self._every_s = 0.5 if console.is_terminal else every_s
        self._due = 0.0
        self._row: dict[str, float] = {}
        self._logged = self._row
        self._counts: Counter[str] = Counter()
        self._told: deque[Event] = deque(maxlen=8)
        self._outside: set[tuple[str, int]] = set()

    def refresh(self, last: bool = False) -> None:
        if not (self._row or self._console.is_terminal) or (time.monotonic() < self._due and not last):
            return
        self._due = time.monotonic() + self._every_s
        status = self._source.status()
        row = {} if status["silent"] else self._row
        if last and self._row is self._logged:
            return
        if not self._console.is_terminal or last:
            self._logged = self._row
            channels = [f"{role} {self._level(row, role)}" for role in self._units if row]
            self._console.log(", ".join([*channels, *self._totals(row), *self._state(row, status)]))
        else:
            self._console.write(panel=self._panel(row, status))

    def _panel(self, row: dict[str, float], status: dict[str, Any]) -> list[str]:
        def across(head: str, cells: Iterable[str]) -> str:
            return head + "".join(cell.rjust(self._width(role)) for role, cell in zip(self._units, cells))

        return [
            "",
            across("   ", self._units),
            across("RMS", (self._level(row, role) for role in self._units)),
            across("THD", (_number(row.get(f"{role}_thd_pct"), "{:.2f} %") for role in self._units)),
            ", ".join(self._totals(row)),
            ", ".join(self._state(row, status)),
        ]

    def _receive(self, result: Result) -> None:
        if isinstance(result, Event):
            self._counts[result.kind] += not result.open
            for text in (*self._evidence(result), _event_text(result, self._units)):
                self._console.log(text, iso_time(result.start_ns, result.t_s))
        elif isinstance(result, LimitChange):
            (self._outside.add if result.outside else self._outside.discard)((result.name, result.order))
            self._console.log(
                "Warning: " * result.outside + result.text, iso_time(result.start_ns, result.t_s)
            )
        elif isinstance(result, Table) and result.name == "200ms" and len(result):
            self._row = dict(zip(result.columns, result.values[-1].tolist()))

    def _evidence(self, event: Event) -> list[str]:
        """Once for the events of an incident that share it."""
        told = any(
            other.evidence == event.evidence
            and other.t_s - event.duration_s - 0.1 < event.t_s < other.t_s + other.duration_s + 0.1
            for other in self._told
        )
        self._told.append(event)
        return [event.evidence] if event.evidence and not told else []

    def _width(self, role: str) -> int:
        return 9 + len(self._units[role]) + (len(self._units) < 8)

    def _level(self, row: dict[str, float], role: str) -> str:
        value = row.get(f"{role}_rms", math.nan)
        return amount(value if math.isfinite(value) else None, self._units[role])

    def _totals(self, row: dict[str, float]) -> list[str]:
        parts = [_number(row.get("f_hz"), "{:.3f} Hz")]
        parts.append(_number(row.get("v_neg_pct"), "unbalance {:.2f} %"))
        if math.isfinite(row.get("pf", math.nan)) and set(self._units.values()) == {"V", "A"}:
            parts += [f"P {amount(row['p_w'], 'W')}", f"power factor {row['pf']:.3f}"]
        return [part for part in parts if part != "-"]

    def _state(self, row: dict[str, float], status: dict[str, Any]) -> list[str]:
        flags = Flag(int(row.get("flag", 0)))
        parts = [_FLAG_WORDS.get(flag, str(flag.name).lower()).upper() for flag in flags]
        parts += [
            f"OUTSIDE LIMIT: {name.lower()}" for name in sorted({name for name, _ in set(self._outside)})
        ]
        parts += ["NO SAMPLES"] * status["silent"]
        minutes, seconds = divmod(int(self._row.get("t_s", 0)), 60)
        parts.append(f"{minutes // 60}:{minutes % 60:02}:{seconds:02} run")
        counts = {
            "event": self._counts.total(),
            "gap": status["gaps"],
            "malformed packet": status["malformed"],
        }
        parts += [f"{n} {noun}{'s' * (n != 1)}" for noun, n in counts.items() if n or noun == "event"]
        if status["clock_ppm"] is not None and status["clock_ppm_uncertainty"] < _SURE_PPM:
            parts.append(f"clock {status['clock_ppm']:+.0f} ± {status['clock_ppm_uncertainty']:.0f} ppm")
        if self._mqtt:
            mqtt = self._mqtt.status()
            parts += [f"MQTT {mqtt['queued']} queued"] * (mqtt["queued"] > _USUAL_QUEUE)
            parts += [f"MQTT {mqtt['dropped']} dropped"] * bool(mqtt["dropped"])
        return parts


def _number(value: float | None, form: str) -> str:
    return form.format(value) if value is not None and math.isfinite(value) else "-"


def _event_text(event: Event, units: dict[str, str]) -> str:
    if event.open:
        return f"{event.kind} began on {event.phases}"
    seconds = event.duration_s
    lasting = f"{1000 * seconds:.1f} ms" if seconds < 1 else f"{seconds:.2f} s"
    level = f"{'peak' if event.kind == 'transient' else 'to'} {event.extreme_pct:.1f} %"
    if event.kind == "inrush":
        level = f"up to {amount(event.current_max_a, units.get(event.phases[:2], 'A'))}"
    note = "" if event.complete else " (not wholly recorded)"
    return f"{event.kind} on {event.phases}, {level}, for {lasting}{note}"
