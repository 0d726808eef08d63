# SPDX-License-Identifier: GPL-3.0-or-later
"""The report's tables, as texts."""

import math
from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np

from .. import words
from ..assessment import Assessment, Finding, Status
from ..assessment.limits import MAX_ORDER
from ..assessment.measured_supply import Supply
from ..assessment.sentences import (
    both_figures,
    is_fault_record,
    limit_text,
    place_text,
    rule_text,
    value_text,
)
from ..event_text import main_event
from .figures import per_cent

Rows = list[list[str]]

# The label and CSS class of each status.
BADGES = {
    Status.FAIL: ("Fail", "bad"),
    Status.INDICATIVE_OUTSIDE: ("Indicative: outside", "warn"),
    Status.INCONCLUSIVE: ("Inconclusive", "open"),
    Status.PASS: ("Pass", "good"),
    Status.INDICATIVE_WITHIN: ("Indicative: within", "info"),
    Status.NOT_ASSESSED: ("Not assessed", "none"),
}
_MOST_CHANGES = 30
_WIRINGS = {
    "single": "single phase",
    "split": "split phase",
    "wye": "three-phase wye",
    "delta": "three-phase delta",
}


def standard_table(assessment: Assessment) -> dict[str, Any]:
    """One row per finding. Reasons become numbered notes, since many rows share them."""
    findings = assessment.findings
    remarks = [_remarks(finding) for finding in findings]
    notes = list(dict.fromkeys(remark for of_one in remarks for remark in of_one))
    counts = Counter(finding.status for finding in findings)
    sources: dict[str, list[str]] = {}
    for finding in (finding for finding in findings if finding.status):
        for source in filter(None, (finding.limit.source, finding.test.source)):
            sources.setdefault(words.sentence(source), []).append(finding.limit.name)
    return {
        "standard": assessment.standard,
        "counts": [(counts[status], *badge) for status, badge in BADGES.items() if counts[status]],
        "rows": [
            _row(f) | {"notes": sorted(notes.index(r) + 1 for r in own)} for f, own in zip(findings, remarks)
        ],
        "notes": map(words.sentence, notes),
        "sources": {text: ", ".join(dict.fromkeys(names)) for text, names in sources.items()},
    }


def _remarks(finding: Finding) -> list[str]:
    if finding.status == Status.INCONCLUSIVE:
        return [finding.doubt]
    remarks = list(filter(None, [finding.doubt, *finding.reasons]))
    if finding.overall:
        remarks.append("there is no whole, usable interval, so the recording as a whole stands in")
    if finding.counts_flagged:
        remarks.append("more values are flagged than the rule lets exceed, so they count too")
    return remarks


def _row(finding: Finding) -> dict[str, Any]:
    row: dict[str, Any] = {
        "name": finding.name,
        "badge": BADGES[finding.status],
        "limit": limit_text(finding),
    }
    row |= {"rule": rule_text(finding), "flagged": finding.flagged}
    if not finding.status:
        return row | {"usage": None}
    period, index = finding.period, finding.index
    within = 100 * (1 - period.outside[index] / period.count[index])
    return row | {
        "value": value_text(finding, period.percentile[index]),
        "place": place_text(finding),
        "both": both_figures(finding),
        "usage": max(period.percentile[index] / bound[index] for bound in (finding.high, finding.low)),
        "within": words.ABSENT if finding.overall else f"{math.floor(within * 100 + 1e-6) / 100:g} %",
        "used": words.ABSENT if finding.overall else finding.used,
    }


def key_figures(supply: Supply) -> Iterator[tuple[str, str]]:
    """A fault record's are about its fault: what it holds outside that may be a dead line."""
    figures = _fault_figures(supply) if is_fault_record(supply) else _steady_figures(supply)
    yield from ((name, text) for name, text in figures if text != words.ABSENT)
    if supply.events or (supply.voltages and supply.nominal_voltage):
        yield "Events", str(supply.event_counts.total())


def _fault_figures(supply: Supply) -> Iterator[tuple[str, str]]:
    values = supply.values
    yield "Lowest voltage, one cycle", words.amount(values.lowest_voltage, supply.unit("va"))
    yield "Highest voltage, one cycle", words.amount(values.highest_voltage, supply.unit("va"))
    yield "Highest current, one cycle", words.amount(values.highest_current, supply.unit("ia"))
    yield "Peak current", words.amount(values.peak_current, supply.unit("ia"))
    if event := main_event(supply.events, ("dip", "swell", "inrush", "transient")):
        yield (
            f"Length of the {event['kind']}",
            "≥ " * (not event["complete"]) + words.duration(event["duration_s"]),
        )


def _steady_figures(supply: Supply) -> Iterator[tuple[str, str]]:
    values = supply.values
    for name, channels in ("Voltage", values.voltages), ("Current", values.currents):
        if levels := [channel.rms for channel in channels if channel.rms is not None]:
            label = f"{'Mean ' * (len(levels) > 1)}RMS {name.lower()}"
            yield label, words.amount(sum(levels) / len(levels), channels[0].unit)
    part = ", unflagged" * values.leaves_out_events
    yield "Frequency", words.fixed(values.frequency_hz, 3, "Hz")
    yield f"THD{part}" if part else "Voltage THD", words.fixed(values.voltage_thd_pct, 2, "%")
    if values.has_watts:
        yield f"Power{part}" if part else "Active power", words.amount(values.overall.get("p_w"), "W")


def channel_table(supply: Supply) -> Rows:
    """A heading, then a row for each channel."""
    rows = [["Channel", "Name", "RMS", "Lowest", "Highest", "Peak", "Angle", "THD"]]
    rows[0] += ["Largest harmonic", "Largest interharmonic"]
    for role, name, unit, *amounts, thd_pct in supply.values.channels:
        row = [words.role(role), words.ABSENT if name == role else name]
        row += [words.amount(amount, unit) for amount in amounts]
        row.append(words.fixed(math.degrees(supply.overall.get(f"{role}_angle_rad", math.nan)), 1, "°"))
        row.append(words.fixed(thd_pct, 2, "%"))
        for kind, orders in ("h", np.arange(2, MAX_ORDER + 1)), ("ih", np.arange(MAX_ORDER + 1)):
            levels = np.nan_to_num(per_cent(supply, role, kind, orders))
            order = orders[levels.argmax()]
            where = order if kind == "h" else f"{order}–{order + 1}"
            row.append(f"{levels.max():.2f} % ({where})" if levels.max() >= 0.005 else words.ABSENT)
        rows.append(row)
    return _without_empty_columns(rows)


def power_table(supply: Supply) -> Rows:
    columns = {"p_w": "W", "q1_var": "var", "s_va": "VA"}
    rows = [["Power (IEEE 1459)", "Active P", "Reactive Q1", "Apparent S", "Power factor"]]
    phases = {f"Phase {phase}": f"{phase}_" for phase in "abc"} if len(supply.currents) > 1 else {}
    for name, head in (phases | {"Total": ""}).items():
        if f"{head}p_w" in supply.overall:
            powers = {unit: supply.overall.get(head + column) for column, unit in columns.items()}
            cells = [words.amount(value, unit * supply.values.has_watts) for unit, value in powers.items()]
            rows.append([name, *cells, words.fixed(supply.overall.get(f"{head}pf"), 3)])
    return _without_empty_columns(rows)


def other_values(supply: Supply) -> list[tuple[str, str]]:
    shares = {
        "v_neg_pct": "Voltage unbalance",
        "v_zero_pct": "Zero-sequence voltage",
        "i_neg_pct": "Current unbalance",
        "i_zero_pct": "Zero-sequence current",
    }
    found = [(name, words.fixed(supply.overall.get(key), 2, "%")) for key, name in shares.items()]
    energy = supply.folder.summary.get("energy", {}) if supply.values.has_watts else {}
    found += [
        (f"Energy {way}ed", words.amount(energy.get(f"{way}_wh"), "Wh")) for way in ("import", "export")
    ]
    return [(name, text) for name, text in found if text != words.ABSENT]


def recording_facts(supply: Supply) -> list[tuple[str, str]]:
    folder, settings = supply.folder, supply.settings
    source = folder.summary.get("source", {})
    nominal = [words.setting(supply.nominal_voltage if supply.voltages and supply.scaled else None, "V")]
    if nominal != [words.ABSENT] and len(supply.voltages) > 1:
        nominal[0] += " between lines" if settings.get("wiring") == "delta" else " to neutral"
    nominal += [
        words.setting(supply.nominal_freq, "Hz"),
        _WIRINGS.get(str(settings.get("wiring")), words.ABSENT),
    ]
    facts = {
        "Source": source.get("name"),
        "Start": None if folder.start_ns is None else supply.clock.moment(0),
        "Length": words.duration(folder.duration_s) if folder.duration_s else None,
        "System": ", ".join(text for text in nominal if text != words.ABSENT),
    }
    return [(name, text) for name, text in facts.items() if text]


def settings_table(supply: Supply) -> list[tuple[str, str]]:
    summary, settings = supply.folder.summary, supply.settings
    rows = [("Source format", summary.get("source", {}).get("format") or words.ABSENT)]
    numbers = [
        ("Sample rate", settings.get("samp_rate"), "S/s"),
        (
            "Nominal voltage of a channel",
            supply.nominal_voltage if supply.voltages else None,
            supply.unit("va"),
        ),
        ("System voltage", supply.system_voltage and float(f"{supply.system_voltage:.3g}"), "V"),
        ("Maximum demand current", supply.demand_current, supply.unit("ia")),
        ("Isc/IL", supply.isc_ratio, ""),
        ("Highest order in THD", supply.overall.get("thd_orders"), ""),
        ("Signalling carrier", settings.get("signalling_freq"), "Hz"),
    ]
    if supply.voltages:
        names = {"dip": "Dip", "swell": "Swell", "interruption": "Interruption", "rvc": "Rapid-change"}
        numbers += [(f"{name} threshold", settings.get(f"{key}_pct"), "%") for key, name in names.items()]
        numbers += [("Hysteresis", settings.get("hysteresis_pct"), "%")]
        numbers += [("Flicker lamp", settings.get("lamp_voltage"), "V")]
    rows += [
        (name, words.setting(value, unit)) for name, value, unit in numbers if isinstance(value, int | float)
    ]
    if supply.voltages and settings:
        rows.append(("Reference voltage", "sliding" if settings.get("sliding_reference") else "nominal"))
        rows.append(("Transient detection", "on" if settings.get("transients") else "off"))
    if supply.currents and "inrush" in settings:
        threshold = words.setting(settings["inrush_a"], supply.unit("ia")) if settings.get("inrush_a") else ""
        rows.append(
            ("Inrush threshold", threshold or "follows the load")
            if settings["inrush"]
            else ("Inrush detection", "off")
        )
    rows += [(f"Line Z{n}", f"{ohms} Ω/km") for n in "10" if (ohms := settings.get(f"line_z{n}"))]
    rows += _changes(supply)
    rows += [("Grid", "islanded")] * supply.islanded
    if (windows := summary.get("windows", 0)) > 1:
        rows.append(("Clean windows", f"{summary.get('clean_windows', 0)} of {windows}"))
    if gaps := summary.get("gaps"):
        rows.append(("Gaps", f"{len(gaps)}, {words.duration(sum(length for _, length in gaps))} in all"))
    return [(name, text) for name, text in rows if text != words.ABSENT]


def _changes(supply: Supply) -> list[tuple[str, str]]:
    def text(value: float | str | None) -> str:
        return "not set" if value is None else value if isinstance(value, str) else f"{value:g}"

    changes = supply.folder.summary.get("setting_changes", [])
    rows = [
        (
            f"Changed at {supply.clock.moment(one['t_s'])}",
            f"{one['setting']} from {text(one['old'])} to {text(one['new'])}",
        )
        for one in changes[-_MOST_CHANGES:]
    ]
    earlier = len(changes) - len(rows)
    return [("Earlier changes", f"{earlier}, in summary.json")] * bool(earlier) + rows


def _without_empty_columns(rows: Rows) -> Rows:
    columns = [column for column in zip(*rows) if set(column[1:]) - {words.ABSENT}]
    return [list(row) for row in zip(*columns)]
