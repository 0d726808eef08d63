# SPDX-License-Identifier: GPL-3.0-or-later
"""How many events a folder has seen, counting those that its retention has deleted."""

from collections import Counter
from typing import Any

from . import words

KINDS = ("interruption", "dip", "swell", "rvc", "transient", "inrush")


def event_counts(summary: dict[str, Any], events: list[dict[str, Any]]) -> Counter[str]:
    """By kind, the gravest first. ``events`` are those that the folder still holds."""
    counts = Counter(event["kind"] for event in events) + Counter(summary.get("deleted_events", {}))
    return Counter({kind: counts[kind] for kind in (*KINDS, *counts) if counts[kind]})


def counted(counts: Counter[str]) -> list[str]:
    """Such as ``["2 dips", "1 rapid voltage change"]``."""
    return [words.count(number, words.KINDS.get(kind, kind)) for kind, number in counts.items()]
