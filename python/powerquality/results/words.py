# SPDX-License-Identifier: GPL-3.0-or-later
"""Numbers, times and lists as a reader would say them."""

from collections.abc import Iterable

from ..number_text import ABSENT, amount, duration, fixed, prefix
from ..records import Flag

__all__ = ["ABSENT", "amount", "duration", "fixed", "prefix"]  # handed on, beside this module's own names

KINDS = {"rvc": "rapid voltage change"}
_FLAGS = {
    Flag.DIP: "a dip",
    Flag.SWELL: "a swell",
    Flag.INTERRUPTION: "an interruption",
    Flag.MISSING: "missing samples",
    Flag.UNLOCKED: "no signal near the nominal frequency",
    Flag.CLIPPED: "clipping",
    Flag.SETTLING: "a filter settling",
}


def setting(value: float | None, unit: str) -> str:
    """A figure that someone chose, so without trailing zeros."""
    if value is None:
        return ABSENT
    factor, unit = prefix(value, unit)
    return f"{value / factor:.6g} {unit}".strip()


def count(number: int, noun: str) -> str:
    return f"{number} {noun}{('es' if noun.endswith('sh') else 's') * (number != 1)}"


def listed(items: Iterable[object]) -> str:
    *others, last = [str(item) for item in items] or [""]
    return f"{', '.join(others)} and {last}" if others else last


def role(name: str) -> str:
    """``va vb`` as ``Va Vb``."""
    return " ".join(part.capitalize() for part in name.split())


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:].rstrip(".") + "." if text else ""


def flags(flag: int) -> str:
    return listed(text for reason, text in _FLAGS.items() if flag & reason)
