# SPDX-License-Identifier: GPL-3.0-or-later
"""The answer in plain words: is the supply within limits, and if not, what, when and by how much."""

import math
from collections import Counter
from typing import Any

import numpy as np

from .. import words
from .judging import INTERVAL_S, LONGEST_DIP_S, Assessment, Finding, Status, interval_words, period_words
from .measured_supply import Supply
from .percentiles import AT_LIMIT

EventRow = dict[str, Any]

_WORST = {
    "interruption": "longest",
    "dip": "deepest",
    "swell": "highest",
    "rvc": "largest",
    "transient": "largest",
}


def verdict(supply: Supply, assessments: list[Assessment], with_events: bool = True) -> list[str]:
    """The headline, then a sentence or two for each thing that a reader must know."""
    lines = [_headline(supply, assessments)]
    for assessment in assessments:
        outside = [finding for finding in assessment.findings if finding.status >= Status.INDICATIVE_OUTSIDE]
        worst = {f.name: f for f in sorted(outside, key=lambda f: (f.status, f.usage[f.index]))}
        lines += [_excess(supply, assessment.standard.title, f) for f in reversed(worst.values())]
    lines += _events(supply) if with_events else []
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
    return f"{share} {interval_words(test.interval)} values in {period_words(test.period_days)}"


def place_text(finding: Finding) -> str:
    role, order = finding.series[finding.index]
    return ", ".join(filter(None, [words.role(role), f"order {order}" if order else ""]))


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


def event_length(event: EventRow) -> str:
    return "lasting " + "at least " * (not event["complete"]) + words.duration(event["duration_s"])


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
    deciding = [f for assessment in assessments for f in assessment.findings if f.status >= status]
    # Harmonic currents are the customer's to answer for.
    subject = "load" if all(f.limit.quantity == "harmonics_of_demand" for f in deciding) else "supply"
    counts = Counter(event["kind"] for event in supply.events)
    kinds = [kind for kind in ("interruption", "dip", "swell", "transient") if counts[kind]]
    seen = words.listed(words.count(counts[kind], kind) for kind in kinds)
    disturbed = f"The voltage had {seen}." if seen else ""
    if status == Status.NOT_ASSESSED:
        return f"{disturbed} These results cannot show whether the supply is within limits.".strip()
    if status == Status.INDICATIVE_WITHIN:
        opening = f"{disturbed} Otherwise the" if seen else "The"
        return f"{opening} {subject} appears to be within limits (indicative only)."
    answer = {
        Status.FAIL: f"is not within the limits of {titles}",
        Status.INDICATIVE_OUTSIDE: f"appears to be outside the limits of {titles} (indicative only)",
        Status.PASS: f"is within the limits of {titles}, as far as they could be assessed",
    }[status]
    return f"The {subject} {answer}. {disturbed}".strip()


def _excess(supply: Supply, standard: str, finding: Finding) -> str:
    period, index, start_ns = finding.period, finding.index, supply.folder.start_ns
    place, value = place_text(finding), value_text(finding, period.percentile[index])
    text = f"{finding.name}{place and f' ({place})'}: {value}, where {standard} allows {limit_text(finding)}"
    if finding.overall:
        text += "."
    else:
        outside, first, last = period.outside[index], period.first_s[index], period.last_s[index]
        text += (
            f" for {rule_text(finding)}. {outside:.0f} of {period.count[index]:.0f} values were outside it"
        )
        if outside > 1:
            first = max(first - INTERVAL_S[finding.test.interval], 0)  # a value's time is its interval's end
            text += f", between {words.moment(start_ns, first)} and {words.moment(start_ns, last)}"
        text += f". The worst was {value_text(finding, period.worst[index])}"
        text += f", at {words.moment(start_ns, period.worst_s[index])}."
    over = {finding.series[n].order for n in np.flatnonzero(finding.usage > AT_LIMIT)}
    if others := sorted(over - {finding.series[index].order}):
        named = f"order{'s' * (len(others) > 1)} {words.listed(others)}"
        text += f" Also over the limit: {named if len(others) < 9 else f'{len(others)} more orders'}."
    return text


def _events(supply: Supply) -> list[str]:
    lines = []
    for kind, most in _WORST.items():
        if events := [event for event in supply.events if event["kind"] == kind]:
            event, name = max(events, key=severity), words.KINDS.get(kind, kind)
            facts = [f"{event_size(supply, event)} on {words.role(event['phases'])}"] * (
                kind != "interruption"
            )
            facts += [event_length(event)] * (kind != "rvc")
            head = f"{len(events)} {name}s. The {most}" if len(events) > 1 else f"One {name}"
            lines.append(f"{head}: {', '.join(facts)}, at {event_time(supply, event)}.")
    durations = [event["duration_s"] for event in supply.events if event["kind"] in ("dip", "swell")]
    if lasting_s := sum(seconds for seconds in durations if seconds > LONGEST_DIP_S):
        lines.append(f"Dips and swells of over a minute add up to {words.duration(lasting_s)}.")
    if not durations and supply.voltages and supply.nominal_voltage:
        lines.insert(0, "No dip, swell or interruption was found.")
    return lines


def _reservations(supply: Supply, findings: list[Finding]) -> list[str]:
    lines = []
    indicative = [f for f in findings if f.status in (Status.INDICATIVE_WITHIN, Status.INDICATIVE_OUTSIDE)]
    if any(f.status in (Status.PASS, Status.FAIL) for f in findings):
        if indicative:
            lines.append(f"Only indicative: {_names(indicative)}.")
    elif indicative:
        reason = Counter(finding.reasons[0] for finding in indicative).most_common(1)[0][0]
        needed_days, duration_s = min(f.needed_days for f in indicative), supply.folder.duration_s
        if duration_s < needed_days * 86_400 - 1:
            length, needed = words.duration(duration_s), period_words(needed_days)
            reason = f"the recording lasts {length}, and an assessment takes {needed}"
        lines.append(f"This is not a formal result: {reason}.")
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
