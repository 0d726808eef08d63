# SPDX-License-Identifier: GPL-3.0-or-later
"""What a results folder says about the recording that was measured."""

import math
from typing import Any

from .. import typed
from .guessing.survey import Survey
from .recording import Recording

MOST_STATUS_CHANNELS, MOST_STATUS_CHANGES = 1000, 20_000


def describe(recording: Recording, found: Survey, timezone: Any) -> dict[str, Any]:
    return {
        "name": recording.name,
        "format": recording.format,
        "station": recording.station,
        "timezone": str(typed.zone(timezone)) if timezone else None,
        "left_out": [*recording.left_out, *found.left_out],
        "own_reference": found.own_reference,
        "guesses": [*recording.guesses, *found.guesses],
        "warnings": list(dict.fromkeys([*recording.warnings, *found.warnings])),
        "channels": {role: {"name": found.names[role], "unit": found.units[role]} for role in found.names},
    } | _status(recording)


def _status(recording: Recording) -> dict[str, Any]:
    """The trigger and the status channels, within the bounds of ``summary.json``."""
    described: dict[str, Any] = (
        {} if recording.trigger_s is None else {"trigger_s": round(recording.trigger_s, 9)}
    )
    if not (status := recording.status):
        return described
    by_first_change = sorted(range(len(status)), key=lambda k: status[k].changes_s[:1] or (math.inf,))
    kept = [status[k] for k in sorted(by_first_change[:MOST_STATUS_CHANNELS])]
    # The quiet channels keep all their changes, and the busy ones share what room is left.
    room, counts = MOST_STATUS_CHANGES, sorted(len(channel.changes_s) for channel in kept)
    for k, count in enumerate(counts):
        most = min(count, room // (len(counts) - k))
        room -= most
    described["status_count"] = len(status)
    described["status"] = [
        {
            "name": channel.name,
            "initial": int(channel.initial),
            "change_count": len(channel.changes_s),
            "changes_s": [round(t_s, 6) for t_s in channel.changes_s[:most]],
        }
        for channel in kept
    ]
    return described
