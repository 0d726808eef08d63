# SPDX-License-Identifier: GPL-3.0-or-later
"""The answer in plain words: is the supply within limits, and if not, what, when and by how much."""

import math
from collections import Counter
from typing import Any

import numpy as np

from .. import words
from ..event_counts import counted
from ..event_text import event_length, event_size, event_time, main_event, severity
from .finding import INTERVAL_S, Finding, Status, interval_words, period_words
from .judging import Assessment
from .measured_supply import Supply
from .percentiles import AT_LIMIT
from .verdict import SHORTEST_S, Verdict

_LONGEST_DIP_S = 60.0
_WORST = {
    "interruption": "longest",
    "dip": "deepest",
    "swell": "highest",
    "rvc": "largest",
    "transient": "largest",
}


def sentences(
    supply: Supply, assessments: list[Assessment], verdict: Verdict, with_events: bool = True
) -> list[str]:
    """The headline, then a sentence or two for each thing that a reader must know."""
    lines = [_headline(supply, assessments, verdict)]
    for assessment in assessments if not is_fault_record(supply) else ():
        over = [f for f in assessment.findings if f.status and f.usage[f.index] > AT_LIMIT]
        worst = {f.name: f for f in sorted(over, key=lambda f: (f.status, f.usage[f.index]))}
        lines += [_excess(supply, assessment.standard.title, f) for f in reversed(worst.values())]
    lines += _events(supply) if with_events else []
    findings = [finding for assessment in assessments for finding in assessment.findings]
    return lines + _left_out(supply) + _reservations(supply, findings, verdict)


def both_figures(finding: Finding) -> str:
    """The result without the flagged values and with them, where they count."""
    if not finding.counts_flagged:
        return ""
    without = "none is clean"
    if math.isfinite(finding.without_flagged):
        without = f"{value_text(finding, finding.without_flagged)} without them"
    return f"{value_text(finding, finding.with_flagged)} with the flagged values, {without}"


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


def is_fault_record(supply: Supply) -> bool:
    return supply.folder.duration_s < SHORTEST_S and not supply.is_steady


def _headline(supply: Supply, assessments: list[Assessment], verdict: Verdict) -> str:
    counts = Counter(
        {kind: number for kind, number in supply.event_counts.items() if kind not in ("rvc", "inrush")}
    )
    disturbed = f"The voltage had {words.listed(counted(counts))}" if counts else ""
    if disturbed and (since_s := supply.coverage.events_counted_from_s()):
        disturbed += f" since {supply.clock.moment(since_s)}"
    disturbed += "." * bool(disturbed)
    if verdict.result == "inconclusive":
        if is_fault_record(supply) and (event := main_event(supply.events)):
            return f"{_fault(supply, event)} The supply's verdict is inconclusive: {verdict.reason}."
        return f"The verdict is inconclusive: {verdict.reason}. {disturbed}".strip()

    status = max(assessment.status for assessment in assessments)
    titles = words.listed(a.standard.title for a in assessments if a.status == status)
    deciding = [f for assessment in assessments for f in assessment.findings if f.status >= status]
    # Harmonic currents are the customer's to answer for.
    subject = "load" if all(f.limit.quantity == "harmonics_of_demand" for f in deciding) else "supply"
    if verdict == Verdict("within", formal=False):
        opening = f"{disturbed} Otherwise the" if disturbed else "The"
        return f"{opening} {subject} appears to be within limits (indicative only)."
    answer = {
        ("outside", True): f"is outside the limits of {titles}",
        ("outside", False): f"appears to be outside the limits of {titles} (indicative only)",
        ("within", True): f"is within the limits of {titles}, as far as they could be assessed",
    }[verdict.result, verdict.formal]
    return f"The {subject} {answer}. {disturbed}".strip()


def _fault(supply: Supply, event: dict[str, Any]) -> str:
    size = f"{'of' if event['kind'] == 'transient' else 'to'} {event_size(supply.unit('va'), event)}"
    amperes = event.get("current_max_a", math.nan)
    current = f", with up to {words.amount(amperes, supply.unit('ia'))}" if math.isfinite(amperes) else ""
    off = " The supply was interrupted." * bool(supply.event_counts["interruption"])
    return f"A {event['kind']} {size} on {words.role(event['phases'])}, {event_length(event)}{current}.{off}"


def _excess(supply: Supply, standard: str, finding: Finding) -> str:
    period, index, clock = finding.period, finding.index, supply.clock
    place, value = place_text(finding), value_text(finding, period.percentile[index])
    text = f"{finding.name}{place and f' ({place})'}: {value}, where {standard} allows {limit_text(finding)}"
    if finding.overall:
        text += "."
    else:
        outside, first, last = period.outside[index], period.first_s[index], period.last_s[index]
        text += (
            f" for {rule_text(finding)}. {outside:.0f} of {words.count(int(period.count[index]), 'value')}"
        )
        text += f" {'was' if outside == 1 else 'were'} outside it"
        if outside > 1:
            first = max(first - INTERVAL_S[finding.test.interval], 0)  # a value's time is its interval's end
            text += f", between {clock.moment(first)} and {clock.moment(last)}"
        text += f". The worst was {value_text(finding, period.worst[index])}"
        text += f", at {clock.moment(period.worst_s[index])}."
    differ = value_text(finding, finding.with_flagged) != value_text(finding, finding.without_flagged)
    if finding.counts_flagged and differ:
        text += f" Events are no exception here, so their values count: {both_figures(finding)}."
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
            facts = [f"{event_size(supply.unit('va'), event)} on {words.role(event['phases'])}"] * (
                kind != "interruption"
            )
            facts += [event_length(event)] * (kind != "rvc")
            if math.isfinite(amperes := event.get("current_max_a", math.nan)) and kind == "dip":
                facts.append(f"with up to {words.amount(amperes, supply.unit('ia'))}")
            number = supply.event_counts[kind]
            kept = f" of the {len(events)} that retention has kept" * (len(events) < number)
            head = f"{number} {name}s. The {most}{kept}" if number > 1 else f"One {name}"
            lines.append(f"{head}: {', '.join(facts)}, at {event_time(supply.clock, event)}.")
    durations = [event["duration_s"] for event in supply.events if event["kind"] in ("dip", "swell")]
    if lasting_s := sum(seconds for seconds in durations if seconds > _LONGEST_DIP_S):
        lines.append(f"Dips and swells of over a minute add up to {words.duration(lasting_s)}.")
    # Urms(1/2) needs a whole cycle, and a channel that has none was not searched.
    searched = supply.voltages and all(
        supply.channels.get(role, {}).get("rms_min", 0) is not None for role in supply.voltages
    )
    if (
        searched
        and supply.nominal_voltage
        and not supply.coverage.damaged_s("events", 0.0)
        and not (supply.event_counts["dip"] or supply.event_counts["swell"])
    ):
        partly = supply.folder.summary.get("source", {}).get("left_out") or (
            supply.coverage.events_counted_from_s()
            or max(map(supply.coverage.lost_s, supply.voltages)) > 0.01
        )
        lines.insert(0, f"No dip, swell or interruption was found{' in what was measured' * bool(partly)}.")
    return lines


def _left_out(supply: Supply) -> list[str]:
    coverage, folder = supply.coverage, supply.folder
    lines = list(folder.summary.get("source", {}).get("left_out", []))
    if unlisted_s := coverage.damaged_s("events", 0.0):
        lines.append(f"The list of events is damaged or lost for {words.duration(unlisted_s)}.")
    lost = {role: coverage.lost_s(role) for role in supply.voltages or supply.currents}
    if (lost_s := max(lost.values(), default=0.0)) > 0.01:
        worst = [words.role(role) for role, seconds in lost.items() if seconds > lost_s - 0.01]
        of = f" of {words.listed(worst)}" * (len(worst) < len(lost))
        part = f"{words.duration(lost_s)} of the {words.duration(folder.duration_s)}"
        lines.append(f"There are no samples{of} for {part}.")
        if not of and 0 < (held_s := folder.duration_s - lost_s) < 0.01 * folder.duration_s:
            lines[-1] = (
                f"The samples cover only {words.duration(held_s)} of the {words.duration(folder.duration_s)}."
            )
    if from_s := max(coverage.kept_from_s("frequency"), coverage.kept_from_s("10min")):
        before = supply.clock.moment(from_s)
        lines.append(f"Retention has deleted the values before {before}; they are not judged.")
    if (rotation := supply.rotation) in ("acb", "both"):
        how = "is reversed (a, c, b)" if rotation == "acb" else "was reversed for part of the time"
        lines.append(f"The phase rotation {how}; unbalance is judged for the rotation found.")
    return lines


def _reservations(supply: Supply, findings: list[Finding], verdict: Verdict) -> list[str]:
    if supply.folder.duration_s < SHORTEST_S and verdict.result == "inconclusive":
        return []
    lines = []
    for doubt in dict.fromkeys(f.doubt for f in findings if f.doubt and verdict.result == "outside"):
        lines.append(f"Inconclusive for {_names([f for f in findings if f.doubt == doubt])}: {doubt}.")
    indicative = [f for f in findings if f.status in (Status.INDICATIVE_WITHIN, Status.INDICATIVE_OUTSIDE)]
    if verdict.result == "inconclusive":
        judged = [
            f for f in findings if f.status and not (supply.own_reference and f.limit.quantity == "voltage")
        ]
        if measured := [f for f in judged if f.usage[f.index] <= AT_LIMIT]:
            over = {f.limit.name for f in findings if f.status and f not in measured}
            if names := _names([f for f in measured if f.limit.name not in over]):
                lines.append(f"The values that could be judged show no excess of: {names}.")
    elif verdict.formal and indicative:
        lines.append(f"Only indicative: {_names(indicative)}.")
    elif indicative:
        reason = Counter(finding.reasons[0] for finding in indicative).most_common(1)[0][0]
        needed_days, duration_s = min(f.needed_days for f in indicative), supply.folder.duration_s
        if duration_s < needed_days * 86_400 - 1:
            length, needed = words.duration(duration_s), period_words(needed_days)
            reason = f"the recording lasts {length}, and an assessment takes {needed}"
        lines.append(f"This is not a formal result: {reason}.")
    assessed = {finding.name for finding in findings if finding.status}
    if assessed and (others := [finding for finding in findings if finding.name not in assessed]):
        lines.append(f"Not assessed: {_names(others)}.")
    return lines


def _names(findings: list[Finding]) -> str:
    return words.listed(dict.fromkeys(f.limit.name[:1].lower() + f.limit.name[1:] for f in findings))
