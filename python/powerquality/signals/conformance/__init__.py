# SPDX-License-Identifier: GPL-3.0-or-later
"""The standards' test signals, each with what a conforming meter reads. See docs/conformance.md."""

from . import clock, events, examples, flicker, steady
from .case import Case, Check, Readings

__all__ = ["Case", "Check", "Readings", "cases"]


def cases() -> list[Case]:
    return [case for part in (steady, events, clock, examples, flicker) for case in part.cases()]
