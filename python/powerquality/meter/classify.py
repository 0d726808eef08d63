# SPDX-License-Identifier: GPL-3.0-or-later
"""Names an event by IEEE 1159-2009 and places it on the ITIC curve."""

from dataclasses import replace

from ..dsp import itic
from ..records import Event


def classified(event: Event, nominal_freq: float) -> Event:
    region = itic.region(event.duration_s, event.extreme_pct)
    return replace(event, category=_category(event, nominal_freq), itic=region)


def _category(event: Event, nominal_freq: float) -> str:
    if event.kind not in ("dip", "swell", "interruption"):
        return ""
    if event.kind == "swell":
        name, lasting = "swell", "overvoltage"
    elif event.extreme_pct < 10:
        name, lasting = "interruption", "sustained interruption"
    else:
        name, lasting = "sag", "undervoltage"
    if event.duration_s > 60:
        return lasting
    if event.duration_s > 3:
        return f"temporary {name}"
    if event.duration_s > 30 / nominal_freq or name == "interruption":
        return f"momentary {name}"
    return f"instantaneous {name}"
