# SPDX-License-Identifier: GPL-3.0-or-later
"""The answer in plain words: is the supply within limits, and if not, what, when and by how much."""

import math
from collections import Counter
from typing import Any

import numpy as np

from ..assessment import LONGEST_DIP_S, Assessment, Finding, Status, period_words
from ..percentiles import AT_LIMIT
from ..supply import Supply
from . import words

EventRow = dict[str, Any]

_KINDS = ("interruption", "dip", "swell", "rvc", "transient")
_INTERVALS = {"3s": "3 s", "10s": "10 s", "10min": "10 min", "2h": "2 h"}


def verdict(supply: Supply, assessments: list[Assessment]) -> list[str]:
    """The headline, then a sentence or two for each thing that a reader must know."""
    lines = [_headline(supply, assessments)]
    for assessment in assessments:
        outside = [finding for finding in assessment.findings if finding.status >= Status.INDICATIVE_OUTSIDE]
        worst = {f.name: f for f in sorted(outside, key=lambda f: (f.status, f.usage[f.index]))}
        lines += [f"{assessment.standard.title}, {_excess(supply, f)}" for f in reversed(worst.values())]
    lines += _events(supply)
    findings = [finding for assessment in assessments for finding in assessment.findings]
    return lines + _reservations(supply, findings)


def value_text(finding: Finding, value: float) -> str:
    quantity = finding.limit.quantity
    unit = "" if quantity in ("pst", "plt") else "%"
    return words.fixed(value, 3 if quantity == "frequency" else 2, unit, quantity in ("frequency", "voltage"))


def limit_text(finding: Finding) -> str:
    index = finding.index if finding.status else 0
    if not len(finding.high) or math.isnan(finding.high[index]):
        return words.ABSENT
    if finding.limit.orders and not (finding.status or finding.total):
        return "by order"
    low, high = finding.low[index], finding.high[index]
    if math.isfinite(low):
        return f"±{high:g} %" if low == -high else f"+{high:g} / −{-low:g} %"
    return f"{high:.3g}" + " %" * (finding.limit.quantity not in ("pst", "plt"))


def rule_text(finding: Finding) -> str:
    test = finding.test
    share = "all" if test.share_pct == 100 else f"{test.share_pct:g} % of"
    return f"{share} {_INTERVALS[test.interval]} values in {period_words(test.period_days)}"


def place_text(finding: Finding) -> str:
    role, order = finding.series[finding.index]
    return ", ".join(filter(None, [words.role(role), order and f"order {order}"]))


def event_time(supply: Supply, event: EventRow) -> str:
    # Its own time holds even after a step of the clock.
    if event["time"]:
        return words.clock(event["time"], exact=True) + " UTC"
    return words.moment(supply.folder.start_ns, event["t_s"], exact=True)


def event_size(supply: Supply, event: EventRow) -> str:
    """How far the voltage went, such as ``45.0 % (103.5 V)``."""
    unit = supply.unit("va")
    if event["kind"] == "rvc" and math.isfinite(event["delta_max_v"]):
        return f"{words.amount(event['delta_max_v'], unit, 3)}"
    share, volts = words.fixed(event["extreme_pct"], 1, "%"), words.amount(event["extreme_v"], unit)
    return f"{volts} ({share} of the peak)" if event["kind"] == "transient" else f"{share} ({volts})"


def severity(event: EventRow) -> float:
    """A rank within one kind of event."""
    size = {
        "interruption": event["duration_s"],
        "transient": event["extreme_pct"],
        "rvc": event["delta_max_v"],
    }
    value = size.get(event["kind"], abs(event["extreme_pct"] - 100))
    return value if math.isfinite(value) else 0.0


def _headline(supply: Supply, assessments: list[Assessment]) -> str:
    status = max(assessment.status for assessment in assessments)
    titles = words.listed(a.standard.title for a in assessments if a.status == status)
    deciding = [f for assessment in assessments for f in assessment.findings if f.status == status]
    # Harmonic currents are the customer's to answer for.
    subject = "load" if all(f.limit.quantity == "harmonics_of_demand" for f in deciding) else "supply"
    text = {
        Status.FAIL: f"The {subject} is not within the limits of {titles}.",
        Status.INDICATIVE_OUTSIDE: f"The {subject} appears to be outside the limits of {titles} (indicative).",
        Status.PASS: f"The {subject} is within the limits of {titles}, as far as they could be assessed.",
        Status.INDICATIVE_WITHIN: f"In its steady state the {subject} appears to be within limits (indicative).",
        Status.NOT_ASSESSED: "These results cannot show whether the supply is within limits.",
    }[status]
    counts = Counter(event["kind"] for event in supply.events)
    seen = [words.count(counts[kind], kind) for kind in _KINDS[:3] if counts[kind]]
    return f"{text} The voltage had {words.listed(seen)}." if seen else text


def _excess(supply: Supply, finding: Finding) -> str:
    period, index, start_ns = finding.period, finding.index, supply.folder.start_ns
    place = place_text(finding)
    text = f"{finding.name[0].lower()}{finding.name[1:]}{place and f' ({place})'}: "
    text += f"{value_text(finding, period.percentile[index])} against a limit of {limit_text(finding)}"
    if finding.overall:
        text += ", over the whole recording."
    else:
        outside, first, last = period.outside[index], period.first_s[index], period.last_s[index]
        text += f" for {rule_text(finding)}. {outside:.0f} of {period.count[index]:.0f} values lay outside it"
        if outside > 1:
            text += f", from {words.moment(start_ns, first)} to {words.moment(start_ns, last)}"
        text += f"; the worst was {value_text(finding, period.worst[index])}"
        text += f" at {words.moment(start_ns, period.worst_s[index])}."
    over = {finding.series[n].order for n in np.flatnonzero(finding.usage > AT_LIMIT)}
    if others := sorted(over - {finding.series[index].order}):
        named = f"order{'s' * (len(others) > 1)} {words.listed(others)}"
        text += f" Also over the limit: {named if len(others) < 9 else f'{len(others)} more orders'}."
    return text


def _events(supply: Supply) -> list[str]:
    lines = []
    for kind in _KINDS:
        if events := [event for event in supply.events if event["kind"] == kind]:
            event, name = max(events, key=severity), words.KINDS.get(kind, kind)
            most = {"interruption": "longest", "dip": "deepest", "swell": "highest"}.get(kind, "largest")
            head = f"{len(events)} {name}s. The {most}:" if len(events) > 1 else f"One {name}:"
            size = (
                ""
                if kind == "interruption"
                else f" {event_size(supply, event)} on {words.role(event['phases'])},"
            )
            lasting = "at least " * (not event["complete"]) + words.duration(event["duration_s"])
            lines.append(f"{head}{size} lasting {lasting}, at {event_time(supply, event)}.")
    lasting_events = [
        e for e in supply.events if e["kind"] in ("dip", "swell") and e["duration_s"] > LONGEST_DIP_S
    ]
    if lasting_events:
        total = words.duration(sum(event["duration_s"] for event in lasting_events))
        lines.append(f"Dips and swells of over a minute add up to {total}.")
    if not lines and supply.voltages and supply.nominal_voltage:
        lines.append("No dip, swell or interruption was found.")
    return lines


def _reservations(supply: Supply, findings: list[Finding]) -> list[str]:
    lines = []
    indicative = [f for f in findings if f.status in (Status.INDICATIVE_WITHIN, Status.INDICATIVE_OUTSIDE)]
    if any(f.status in (Status.PASS, Status.FAIL) for f in findings):
        if indicative:
            lines.append(f"Only indicative: {_names(indicative)}.")
    elif indicative:
        reason = Counter(finding.reasons[0] for finding in indicative).most_common(1)[0][0]
        lines.append(
            f"This is not a formal result: {reason}. It covers {words.duration(supply.folder.duration_s)}."
        )
    elif flagged := words.flags(supply.overall_flag):
        lines.append(
            f"Every value is flagged, because of {flagged}, and the standards leave such values out."
        )
    assessed = {finding.name for finding in findings if finding.status}
    if assessed and (others := [finding for finding in findings if finding.name not in assessed]):
        lines.append(f"Not assessed: {_names(others)}.")
    return lines


def _names(findings: list[Finding]) -> str:
    return words.listed(dict.fromkeys(f.limit.name[:1].lower() + f.limit.name[1:] for f in findings))
