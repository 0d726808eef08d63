# SPDX-License-Identifier: GPL-3.0-or-later
"""A recorder's status channels that change, a lane for each, and its trigger."""

import unicodedata
from typing import Any, NamedTuple

import numpy as np
from markupsafe import Markup

from ...records import Array
from ..assessment.measured_supply import Supply
from .chart import WIDTH, drawing, text_at, time_axis

MOST_LANES = 32
_LEFT, _RIGHT, _TOP, _LANE = 190, WIDTH - 62, 26, 13
_NAME_PLACES = 32


class StatusFigure(NamedTuple):
    chart: Markup
    caption: str


def status_figure(supply: Supply) -> StatusFigure | None:
    """None if nothing changes and there is no trigger after the first sample."""
    source = supply.folder.summary.get("source", {})
    trigger_s, status = source.get("trigger_s"), source.get("status", [])
    changing = sorted((c for c in status if c.get("changes_s")), key=lambda c: c["changes_s"][0])
    if not changing and not trigger_s:
        return None
    shown, count = changing[:MOST_LANES], source.get("status_count", len(status))
    words = [f"The recorder was triggered at {_time(trigger_s or 0)}."] * (trigger_s is not None)
    if count:
        words.append(f"Status channels that change: {len(changing) or 'none'} of {count}.")
    if shown:
        words.append("A bar means 1. The time of the first change is on the right.")
    if len(shown) < len(changing):
        words.append(f"The first {len(shown)} to change are drawn; summary.json holds the others.")
    if any(map(_is_cut, shown)):
        words.append("Where a lane turns grey, its later changes were too many to keep.")
    return StatusFigure(_chart(supply, shown, trigger_s) if shown else Markup(), " ".join(words))


def _chart(supply: Supply, shown: list[dict[str, Any]], trigger_s: float | None) -> Markup:
    # A recorder may go on logging its contacts after the waveforms end.
    end_s = max(supply.folder.duration_s, trigger_s or 0, *(1.02 * c["changes_s"][-1] for c in shown))
    axis, bottom = time_axis(0.0, end_s, supply.clock, most=8), _TOP + _LANE * len(shown)

    def x(t_s: Any) -> Array:
        return _LEFT + axis.fraction(t_s) * (_RIGHT - _LEFT)

    def bars(edges_s: list[float], y: float, style: str) -> str:
        spans = np.unique(np.round(2 * x(edges_s).reshape(-1, 2)) / 2, axis=0).tolist()
        shape = "".join(f"M{a:g} {y + 3}h{max(b - a, 1):g}v{_LANE - 5}H{a:g}z" for a, b in spans)
        return f'<path class="area {style}" d="{shape}"/>'

    grid = [f"M{x(t_s):.1f} {_TOP}V{bottom}" for t_s, _ in axis.ticks]
    grid += [f"M{_LEFT} {_TOP + _LANE * (k + 1) - 2}H{_RIGHT}" for k in range(len(shown))]
    parts = [f'<path class="grid" d="{"".join(grid)}"/>', text_at(0, 15, "Status channels", "title")]
    for k, channel in enumerate(shown):
        y, changes_s = _TOP + _LANE * k, channel["changes_s"]
        edges_s = [0.0] * bool(channel.get("initial")) + changes_s
        if _is_cut(channel):
            parts.append(bars([changes_s[-1], end_s], y, "flagged"))
        edges_s += [changes_s[-1] if _is_cut(channel) else end_s] * (len(edges_s) % 2)
        parts.append(bars(edges_s, y, "px"))
        parts.append(text_at(_LEFT - 6, y + 10, _shortened(channel.get("name", "")), "end"))
        parts.append(text_at(WIDTH, y + 10, _time(changes_s[0]), "end"))
    parts.append(f'<path class="frame" d="M{_LEFT} {_TOP}V{bottom}H{_RIGHT}"/>')
    if trigger_s is not None:
        shape = f"M{x(trigger_s):.1f} {_TOP - 6}V{bottom}"
        parts.append(f'<path class="shaft current" style="color:var(--limit)" d="{shape}"/>')
        parts.append(text_at(x(trigger_s), _TOP - 9, "trigger", "middle tag"))
    parts += [text_at(x(t_s), bottom + 14, text, "middle") for t_s, text in axis.ticks]
    parts.append(text_at((_LEFT + _RIGHT) / 2, bottom + 29, axis.label, "middle"))
    return drawing("Status channels", WIDTH, bottom + 36, parts)


def _is_cut(channel: dict[str, Any]) -> bool:
    return bool(channel.get("change_count", 0) > len(channel["changes_s"]))


def _time(t_s: float) -> str:
    return f"{1000 * t_s:.1f} ms" if t_s < 1 else f"{t_s:.4f} s"


def _shortened(name: str) -> str:
    """Without its middle, since names often differ only at their ends."""
    places = sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in name)
    half = _NAME_PLACES * len(name) // (2 * places or 1)
    return name if places <= _NAME_PLACES + 1 else f"{name[:half]}…{name[-half:]}"
