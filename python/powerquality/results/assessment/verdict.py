# SPDX-License-Identifier: GPL-3.0-or-later
"""The one answer: within, outside or inconclusive. It is ``within`` only where the data shows it."""

from typing import Literal, NamedTuple

from ... import setting_changes
from .. import words
from .finding import Finding, Status
from .judging import Assessment
from .measured_supply import Supply

SHORTEST_S = 10.0  # one value of the frequency
_FEWEST_ORDERS = 7  # the third, fifth and seventh carry most of a supply's distortion
_ESSENTIALS = {
    "voltage": ("voltage",),
    "frequency": ("frequency",),
    "distortion": ("thd", "harmonics_of_fundamental", "harmonics_of_nominal"),
}


class Verdict(NamedTuple):
    """``formal`` says that it is more than an indication. ``reason`` is why it is inconclusive."""

    result: Literal["within", "outside", "inconclusive"]
    formal: bool = False
    reason: str = ""


def conclude(supply: Supply, assessments: list[Assessment]) -> Verdict:
    """A recording that is too short also leaves each of its findings open."""
    findings = [finding for assessment in assessments for finding in assessment.findings]
    duration_s = supply.folder.duration_s
    if brief := duration_s < SHORTEST_S - 1e-3:
        too_short = f"{words.duration(duration_s)} is too short to judge a supply"
        for finding in (finding for finding in findings if finding.status):
            finding.leave_open(too_short)
    _leave_open_after_changes(supply, findings)
    if any(finding.is_outside for finding in findings):
        return Verdict("outside", any(finding.status == Status.FAIL for finding in findings))
    if supply.currents and not supply.voltages:
        return Verdict("inconclusive", reason="no voltage was measured")
    if brief:
        return Verdict("inconclusive", reason=too_short)

    groups = {name: [f for f in findings if f.limit.quantity in of] for name, of in _ESSENTIALS.items()}
    # Limits that someone chose are judged by the lines that they have.
    groups = {name: group for name, group in groups.items() if group} or {
        "anything that the limits name": findings
    }
    reasons = [
        *(_lack(name, group) for name, group in groups.items()),
        *(finding.doubt for finding in findings),
    ]
    if reason := next(filter(None, reasons), ""):
        return Verdict("inconclusive", reason=reason)
    passed = all(any(finding.status == Status.PASS for finding in group) for group in groups.values())
    return Verdict("within", passed and any(assessment.status == Status.PASS for assessment in assessments))


def _leave_open_after_changes(supply: Supply, findings: list[Finding]) -> None:
    """The nominal voltage scales limits, selects them and flags values. Only the frequency is free of it."""
    changed = setting_changes.changed(supply.folder.summary)
    for finding in (finding for finding in findings if finding.status):
        quantity = finding.limit.quantity
        if "nominal_voltage" in changed and supply.voltages and quantity != "frequency":
            finding.leave_open("the nominal voltage was changed during the run")
        elif "demand_current" in changed and quantity == "harmonics_of_demand" and not supply.demand_given:
            finding.leave_open("the demand current was changed during the run; name one (--demand-current)")


def _lack(name: str, findings: list[Finding]) -> str:
    """Why none of these findings is evidence, if none is."""
    if not (within := [finding for finding in findings if finding.is_within]):
        doubts = (finding.doubt for finding in findings if finding.doubt)
        return next(doubts, "") or f"{name} was not assessed, as {findings[0].reasons[0]}"
    if not (whole := [finding for finding in within if finding.spans_a_period]):
        return f"retention has deleted the first {words.duration(within[0].from_s)} of values"
    if (top := max(finding.readings.top_order or _FEWEST_ORDERS for finding in whole)) < _FEWEST_ORDERS:
        return f"{name} was not assessed, as the sample rate is too low for orders above {top}"
    return ""
