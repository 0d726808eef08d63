# SPDX-License-Identifier: GPL-3.0-or-later
"""Figures as they stand in a sentence."""

import math


def figure(value: float, digits: int = 3) -> str:
    """Never with an exponent."""
    if not value:
        return "0"
    places = digits - 1 - math.floor(math.log10(abs(value)))
    return f"{round(value, places):.{min(max(places, 0), 6)}f}"


def amperes(value: float) -> str:
    return f"{figure(value / 1e3)} kA" if value >= 999.5 else f"{figure(value)} A"


def seconds(value: float) -> str:
    return f"{figure(max(value, 1))} s" if value >= 0.995 else f"{figure(1e3 * value, 2)} ms"


def per_cent(share: float) -> str:
    return f"{100 * share:.{0 if abs(share) >= 0.1 else 1}f} %"


def phases(names: str) -> str:
    """Such as ``phases B and C``."""
    return {1: "phase {}", 2: "phases {} and {}", 3: "all three phases"}[len(names)].format(*names.upper())
