# SPDX-License-Identifier: GPL-3.0-or-later
"""The settings that were changed while the meter ran, for its summary."""

from collections.abc import Iterable
from typing import Any

from .. import setting_changes
from ..records import iso_time


class ChangeLog:
    def __init__(self) -> None:
        self._changes: list[setting_changes.Change] = []

    def note(self, changes: Iterable[tuple[str, Any, Any]], t_s: float, start_ns: int | None) -> None:
        """Take the name, the old value and the new one of each."""
        noted = [setting_changes.change(t_s, iso_time(start_ns, t_s), *one) for one in changes]
        self._changes = setting_changes.bounded(self._changes + noted)

    def warnings(self) -> list[str]:
        return [setting_changes.WARNING] * bool(self._changes)

    def as_json(self) -> dict[str, Any]:
        return {setting_changes.KEY: self._changes} if self._changes else {}
