# SPDX-License-Identifier: GPL-3.0-or-later
"""The standards' test signals, each with what a conforming meter reads. See docs/conformance.md."""

from . import (
    definition_cases,
    event_cases,
    flicker_cases,
    flicker_statistics_cases,
    interval_cases,
    moving_frequency_cases,
    pmu_cases,
    steady_cases,
    threshold_cases,
    worked_examples,
)
from .case import Case, Check, Readings

__all__ = ["Case", "Check", "Readings", "cases"]


def cases() -> list[Case]:
    parts = (
        steady_cases,
        event_cases,
        threshold_cases,
        moving_frequency_cases,
        interval_cases,
        worked_examples,
        definition_cases,
        flicker_cases,
        flicker_statistics_cases,
        pmu_cases,
    )
    return [case for part in parts for case in part.cases()]
