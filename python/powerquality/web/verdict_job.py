# SPDX-License-Identifier: GPL-3.0-or-later
"""The program that makes the week's verdict or the report, and prints it. ``verdict_queue`` starts it."""

import json
import logging
import sys
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..results import layout
from ..results.assessment.assessment_file import assessment_json
from ..results.assessment.judging import assess
from ..results.assessment.last_week import LastWeek, WeekClock
from ..results.assessment.limits import load_limits
from ..results.assessment.measured_supply import Supply
from ..results.assessment.sentences import limit_text, place_text, rule_text, sentences, value_text
from ..results.assessment.verdict import conclude
from ..results.report import Report
from .process import end_with_parent


def week_verdict(
    directory: Path, limits: Any = None, title: str | None = None, **options: Any
) -> dict[str, Any]:
    """As ``assessment.json``, for the last seven days. The arguments are ``Report``'s."""
    week = LastWeek(directory)
    supply = Supply(week, **options)
    supply.clock = WeekClock(supply.clock, week.from_s)
    assessments = assess(supply, load_limits(limits))
    verdict = conclude(supply, assessments)
    result: dict[str, Any] = json.loads(
        assessment_json(supply, assessments, verdict, sentences(supply, assessments, verdict))
    )
    for line, finding in zip(result["limits"], (f for one in assessments for f in one.findings)):
        line |= {"limit_text": limit_text(finding), "rule_text": rule_text(finding)}
        line |= {"from_s": line["from_s"] + week.from_s, "value_text": "", "place_text": "", "usage": None}
        if finding.status:
            line["value_text"] = value_text(finding, finding.period.percentile[finding.index])
            line |= {"place_text": place_text(finding), "usage": float(finding.usage[finding.index])}
    result["sentences"] = result.pop("verdict")
    return result | {"from_s": week.from_s, "to_s": week.from_s + week.duration_s}


class _PrintedReport(Report):
    def _save(self, name: str, content: bytes) -> Path:
        if name == layout.REPORT:
            sys.stdout.buffer.write(content)
        return Path(name)


def main() -> None:
    kind, directory, options = sys.argv[1], Path(sys.argv[2]), json.loads(sys.argv[3])
    end_with_parent()
    logging.disable()  # damage is told in the result
    try:
        if kind == "report":
            _PrintedReport(directory, **options).write()
        else:
            print(json.dumps(week_verdict(directory, **options)))
    except (InputError, OSError) as error:
        sys.exit(str(error))


if __name__ == "__main__":
    main()
