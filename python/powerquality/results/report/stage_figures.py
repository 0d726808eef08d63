# SPDX-License-Identifier: GPL-3.0-or-later
"""An event's stages: their phasors as a table and as diagrams, their sequences, and the RMS currents."""

import cmath
import math
from typing import Any

import numpy as np
from markupsafe import Markup

from ...dsp.phasors import sequences
from ...records import Waveform
from ...wiring import ROLES
from .. import words
from ..assessment.measured_supply import Supply
from ..diagnosis_text import faulted
from ..event_text import EventRow
from .chart import Axis, Chart, value_axis
from .figures import phasor_drawing
from .trends import style

Rows = list[list[str]]
Phasors = dict[str, complex]

MOST_DRAWN = 8
_NO_ANGLE = 0.005  # of the largest: below this an angle is that of noise


def of_stages(supply: Supply, stages: list[dict[str, Any]]) -> tuple[Rows, Rows, list[Markup], str]:
    """The tables of phasors and of sequences, each with its heading; the diagrams; and their caption."""
    phasors = [_phasors(stage) for stage in stages]
    if not any(phasors):
        return [], [], [], ""
    largest = {q: max((abs(p[r]) for p in phasors for r in p if r[0] == q), default=0.0) for q in "vi"}
    is_reversed = _is_reversed(supply, stages, phasors, largest)
    names = [
        f"{number}. {stage['state'].capitalize()} {faulted(stage['phases'], None)}".strip()
        for number, stage in enumerate(stages, 1)
    ]
    times = [
        [name, words.fixed(1000 * stage["after_s"], 0, "ms"), words.duration(stage["duration_s"])]
        for name, stage in zip(names, stages)
    ]
    table = _table(supply, ["Stage", "From", "Lasting"], times, phasors, largest)
    components = [_sequences(supply, of_stage, is_reversed) for of_stage in phasors]
    sequence_table = _table(supply, ["Sequences"], [[name] for name in names], components, largest)
    diagrams = [
        phasor_drawing(name, of_stage, largest, note="")
        for name, of_stage in zip(names[:MOST_DRAWN], phasors)
        if len(of_stage) > 1
    ]

    caption = ["Phasors are the RMS of the fundamental; times are from the event's start."]
    if diagrams:
        caption.append("The diagrams share their scales, and clockwise is lagging.")
        caption += [f"The first {MOST_DRAWN} stages are drawn."] * (len(stages) > MOST_DRAWN)
    if sequence_table:
        rotation = "a, c, b" if is_reversed else "a, b, c"
        caption.append(f"Sequence 1 is positive (rotation {rotation}), 2 negative and 0 zero.")
    if supply.settings.get("wiring") == "delta" and largest["v"]:
        caption.append("Voltages are between lines (ab, bc, ca), which hides their zero sequence.")
    return table, sequence_table, diagrams, " ".join(caption)


def current_chart(supply: Supply, event: EventRow, waveform: Waveform, axis: Axis, width: int) -> list[Chart]:
    rows = {role: row for row, role in enumerate(waveform.channels) if role[0] == "i"}
    t_s, of_row, amperes = waveform.half_cycle[np.isin(waveform.half_cycle[:, 1], list(rows.values()))].T
    if not (highest := np.fmax.reduce(amperes, initial=0.0)) or event["kind"] == "transient":
        return []
    factor, unit = words.prefix(highest, supply.unit("ia"))
    y_axis = value_axis(0, amperes / factor)
    chart = Chart(f"Half-cycle RMS current, {unit}", axis, y_axis, width, 135)
    chart.boxes(0, event["duration_s"], y_axis.low, y_axis.high, "during")
    for role, row in rows.items():
        its = of_row == row
        chart.trace(t_s[its] - event["t_s"], amperes[its] / factor, style(role), words.role(role))
    return [chart]


def _phasors(stage: dict[str, Any]) -> Phasors:
    polar = {role: (stage.get(f"{role}_rms", math.nan), stage.get(f"{role}_rad", math.nan)) for role in ROLES}
    return {role: cmath.rect(*pair) for role, pair in polar.items() if math.isfinite(sum(pair))}


def _components(phasors: Phasors, quantity: str) -> list[complex]:
    """Positive, negative and zero for the rotation a, b, c; none without three phases."""
    if not all(quantity + phase in phasors for phase in "abc"):
        return []
    return list(sequences(np.array([phasors[quantity + phase] for phase in "abc"])).tolist())


def _is_reversed(
    supply: Supply, stages: list[dict[str, Any]], phasors: list[Phasors], largest: dict[str, float]
) -> bool:
    """As it was around this event, since a long recording may hold both rotations."""
    sound = [p for stage, p in zip(stages, phasors) if stage["state"] in ("before", "restored")]
    for quantity in "vi":
        for of_stage in sound + phasors:
            forward, backward = map(abs, _components(of_stage, quantity)[:2] or (0, 0))
            if max(forward, backward) > max(2 * min(forward, backward), 0.05 * largest[quantity]):
                return backward > forward
    return supply.rotation == "acb"


def _sequences(supply: Supply, phasors: Phasors, is_reversed: bool) -> Phasors:
    found = {
        quantity + number: component
        for quantity in "vi"
        for number, component in zip("210" if is_reversed else "120", _components(phasors, quantity))
    }
    hidden = []
    if supply.settings.get("wiring") == "delta":  # what is made to add up to zero shows none
        hidden = ["v0", *["i0"] * (not {"ia", "ib", "ic"} <= set(supply.settings.get("channels") or ()))]
    return {
        name: found[name] for name in ("v1", "v2", "v0", "i1", "i2", "i0") if name in found.keys() - hidden
    }


def _table(
    supply: Supply, heads: list[str], labels: Rows, rows: list[Phasors], largest: dict[str, float]
) -> Rows:
    names = list(dict.fromkeys(name for row in rows for name in row))

    def cell(name: str, phasor: complex | None) -> str:
        if phasor is None:
            return words.ABSENT
        factor, _ = words.prefix(largest[name[0]], supply.unit(name[0] + "a"))
        decimals = min(max(3 - math.floor(math.log10(largest[name[0]] / factor or 1)), 0), 5)
        size = words.fixed(abs(phasor) / factor, decimals)
        if abs(phasor) <= _NO_ANGLE * largest[name[0]]:
            return size
        return f"{size} ∠{words.fixed(math.degrees(cmath.phase(phasor)), 0, '°')}"

    units = {
        quantity: words.prefix(size, supply.unit(quantity + "a"))[1] for quantity, size in largest.items()
    }
    heading = [*heads, *(f"{words.role(name)}, {units[name[0]]}" for name in names)]
    body = [[*label, *(cell(name, row.get(name)) for name in names)] for label, row in zip(labels, rows)]
    return [heading, *body] if names else []
