# SPDX-License-Identifier: GPL-3.0-or-later
"""Figures as they stand in a sentence."""

from ..number_text import amount, duration, fixed


def amperes(value: float) -> str:
    return amount(value, "A", 3)


def seconds(value: float) -> str:
    """Under a second with two digits only, as a stage's edge is good to some milliseconds."""
    return duration(float(f"{value:.2g}") if value < 1 else value)


def per_cent(share: float) -> str:
    return fixed(100 * share, 0 if abs(share) >= 0.1 else 1, "%")


def phases(names: str) -> str:
    """Such as ``phases B and C``."""
    return {1: "phase {}", 2: "phases {} and {}", 3: "all three phases"}[len(names)].format(*names.upper())
