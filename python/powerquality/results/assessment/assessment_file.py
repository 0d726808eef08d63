# SPDX-License-Identifier: GPL-3.0-or-later
"""The contents of ``assessment.json``. See docs/results.md."""

import json
import math
from typing import Any

from .. import layout
from .finding import Finding, Status
from .judging import Assessment
from .measured_supply import Supply
from .verdict import Verdict


def assessment_json(
    supply: Supply, assessments: list[Assessment], verdict: Verdict, lines: list[str]
) -> bytes:
    """``lines`` are the verdict in words."""
    content = {
        "format_version": layout.FORMAT_VERSION,
        "result": verdict.result,
        "formal": verdict.formal,
        "reason": verdict.reason or None,
        "verdict": lines,
        "duration_s": supply.folder.duration_s,
        "events": supply.event_counts,
        "limits": [
            {"standard": assessment.standard.title} | _line(finding)
            for assessment in assessments
            for finding in assessment.findings
        ],
    }
    return json.dumps(content, indent=1).encode() + b"\n"


def _line(finding: Finding) -> dict[str, Any]:
    line: dict[str, Any] = {
        "name": finding.name,
        "quantity": finding.limit.quantity,
        "interval": finding.test.interval,
        "share_pct": finding.test.share_pct,
        "period_days": finding.test.period_days,
        "result": "outside" if finding.is_outside else "within" if finding.is_within else "inconclusive",
        "formal": finding.status in (Status.PASS, Status.FAIL),
        "assessed": bool(finding.status),
        "reasons": list(filter(None, [finding.doubt, *finding.reasons])),
        "from_s": finding.from_s,
        "values": finding.used,
        "flagged": finding.flagged,
    }
    names = "channel", "order", "low", "high", "value", "value_without_flagged", "value_with_flagged"
    if not finding.status:
        return line | dict.fromkeys(names)
    index = finding.index
    numbers = finding.low[index], finding.high[index], finding.period.percentile[index]
    numbers_or_none = [
        float(f"{number:.6g}") if math.isfinite(number) else None
        for number in (*numbers, finding.without_flagged, finding.with_flagged)
    ]
    return line | dict(zip(names, [*(part or None for part in finding.series[index]), *numbers_or_none]))
