# SPDX-License-Identifier: GPL-3.0-or-later
"""The outcomes of ``conformance`` as lines, CSV and Markdown."""

import csv
import math
from collections.abc import Iterable, Iterator
from pathlib import Path

from ..flows.conformance_run import Outcome
from ..signals.conformance import Case, Check

COLUMNS = ("group", "test", "quantity", "limit", "error", "unit", "margin_pct", "result", "provenance")


def cells(case: Case, check: Check) -> tuple[str, ...]:
    """One outcome under ``COLUMNS``. A reading that was absent has no error and no margin."""
    absent = math.isnan(check.error)
    error, margin = ("", "") if absent else (f"{check.error:.3g}", f"{check.margin_pct:.1f}")
    result = "pass" if check.passed else "FAIL"
    return (
        case.group,
        case.title,
        check.quantity,
        f"{check.limit:.3g}",
        error,
        check.unit,
        margin,
        result,
        check.source,
    )


def line(case: Case, check: Check) -> str:
    _, title, quantity, limit, error, unit, margin, result, source = cells(case, check)
    measured = (
        f"error {error} of ±{limit} {unit}, margin {margin} %" if error else f"no reading for ±{limit} {unit}"
    )
    return f"  {result}  {title}: {quantity}: {measured} [{source}]"


def verdict(outcomes: list[Outcome]) -> str:
    failed = sum(not check.passed for _, check in outcomes)
    return f"{failed} of {len(outcomes)} tests FAILED." if failed else f"All {len(outcomes)} tests passed."


def save(outcomes: list[Outcome], folder: Path) -> None:
    with (folder / "conformance.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows([COLUMNS, *(cells(*outcome) for outcome in outcomes)])
    (folder / "conformance.md").write_text("\n".join(_markdown(outcomes)), encoding="utf-8")


def _markdown(outcomes: list[Outcome]) -> Iterator[str]:
    groups: dict[str, list[Outcome]] = {}
    for outcome in outcomes:
        groups.setdefault(outcome[0].group, []).append(outcome)

    def closest(group: list[Outcome]) -> tuple[str, ...]:
        worst = min(group, key=lambda outcome: (outcome[1].passed, outcome[1].margin_pct))
        name, _, quantity, limit, error, unit, margin, *_ = cells(*worst)
        return (
            name,
            f"{sum(check.passed for _, check in group)} of {len(group)}",
            quantity,
            limit,
            error,
            unit,
            margin,
        )

    yield f"## Result\n\n{verdict(outcomes)} The table gives the closest test of each group.\n"
    yield _table(
        ("Group", "Passed", "Quantity", "Limit ±", "Error", "Unit", "Margin %"), map(closest, groups.values())
    )
    head = "Test", "Quantity", "Limit ±", "Error", "Unit", "Margin %", "Result", "Provenance"
    for name, group in groups.items():
        yield f"<details><summary>{name}</summary>\n"
        yield _table(head, (cells(*outcome)[1:] for outcome in group))
        yield "</details>\n"


def _table(head: tuple[str, ...], rows: Iterable[tuple[str, ...]]) -> str:
    return "".join(f"| {' | '.join(row)} |\n" for row in (head, ("---",) * len(head), *rows))
