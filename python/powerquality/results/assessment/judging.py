# SPDX-License-Identifier: GPL-3.0-or-later
"""Judging a results folder against limits."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .finding import Finding, Status
from .limits import Limit, Standard
from .measured_supply import Supply
from .system import System

_LOW_VOLTAGE = 400.0


class Assessment(NamedTuple):
    standard: Standard
    findings: list[Finding]

    @property
    def status(self) -> Status:
        """The gravest finding's. It is no pass while a test that the standard's period allows is in doubt."""
        status = max(finding.status for finding in self.findings)
        doubtful = [f for f in self.findings if f.status == Status.INDICATIVE_WITHIN]
        if status == Status.PASS and any(f.needed_days <= self.standard.period_days for f in doubtful):
            return Status.INDICATIVE_WITHIN
        return status


def assess(supply: Supply, standards: Sequence[Standard]) -> list[Assessment]:
    """Judge the supply against each standard, reading each table once."""
    assessments, waiting = [], []
    for standard in standards:
        findings = list(_findings(supply, standard))
        assessments.append(Assessment(standard, [finding for finding, _ in findings]))
        waiting += [finding for finding, possible in findings if possible]
    for table in dict.fromkeys(finding.readings.table for finding in waiting):
        readers = [finding for finding in waiting if finding.readings.table == table]
        columns = [column for finding in readers for column in finding.readings.columns]
        for chunk in supply.folder.chunks(table, columns):
            by_column = replace(chunk, values=np.asfortranarray(chunk.values))  # as the findings take them
            for finding in readers:
                finding.add(by_column)
    for finding in waiting:
        finding.finish()
    return assessments


def applicable(system: System, standard: Standard) -> list[Limit]:
    """The limits that hold for this system, and whose quantity it measures."""
    return [limit for limit in standard.limits if applies(limit, system) and not _lack(limit, system)]


def _findings(supply: Supply, standard: Standard) -> Iterator[tuple[Finding, bool]]:
    """Each test that applies to this supply, and whether it can be made."""
    for name in dict.fromkeys(limit.name for limit in standard.limits):
        named = [limit for limit in standard.limits if limit.name == name]
        fitting = [limit for limit in named if applies(limit, supply)]
        lack = _lack(named[0], supply) or (
            "" if fitting else f"the file has no limit for such a system ({_kilovolts(supply):g} kV)"
        )
        if lack:
            finding = Finding(supply, standard, named[0], named[0].tests[0])
            finding.reasons.append(lack)
            finding.high = finding.low = finding.percentile  # unknown
            yield finding, False
        for limit in () if lack else fitting:
            for total in (False, True)[: 1 + math.isfinite(limit.total)]:
                for test in limit.tests:
                    finding = Finding(supply, standard, limit, test, total)
                    finding.reasons += _doubts(limit, supply, standard)
                    yield finding, True


def _kilovolts(supply: System) -> float:
    # Three digits, so that 39.84 kV to earth is a 69 kV system.
    return float(f"{(supply.system_voltage or _LOW_VOLTAGE) / 1000:.3g}")


def applies(limit: Limit, supply: System) -> bool:
    ratios = limit.isc_ratio or (0, math.inf)
    return (
        limit.system_kv[0] < _kilovolts(supply) <= limit.system_kv[1]
        and ratios[0] <= (supply.isc_ratio or 0) < ratios[1]
        and limit.islanded in (None, supply.islanded)
    )


def _lack(limit: Limit, supply: System) -> str:
    """What rules the test out, if anything does."""
    quantity = limit.quantity
    if quantity == "harmonics_of_demand":
        if not supply.currents:
            return "no currents were measured"
        return "" if supply.demand_current else "it needs the maximum demand current (--demand-current)"
    if quantity != "frequency" and not supply.voltages:
        return "no voltages were measured"
    if quantity == "voltage" and not supply.scaled:
        return "the samples are not scaled to volts (--scale)"
    if quantity == "unbalance" and len(supply.voltages) < 3:
        return "it needs three phases"
    if quantity == "signalling" and not supply.settings.get("signalling_freq"):
        return "it was not measured (--signalling-freq)"
    return ""


def _doubts(limit: Limit, supply: System, standard: Standard) -> Iterator[str]:
    """Why the limit may not be the right one."""
    if standard.nominal_freq and supply.nominal_freq not in (None, standard.nominal_freq):
        yield f"the standard is written for {standard.nominal_freq:g} Hz systems"
    if limit.isc_ratio and not supply.isc_ratio:
        yield "Isc/IL is not known (--isc-ratio), so the strictest limits are used"
    if limit.system_kv != (0, math.inf) and not supply.system_voltage:
        yield "the system voltage is not known (--system-voltage), so low-voltage limits are used"
