# SPDX-License-Identifier: GPL-3.0-or-later
"""Channels as a user gives them in ``--channels`` and ``--scale``: by name or by number."""

import re
from collections.abc import Iterable

from ...errors import InputError
from ...wiring import ROLES
from ..recording import Recording

_NUMBER = re.compile("[0-9]{1,6}")
_NAMES_SHOWN = 12


def pairs(text: str) -> list[tuple[str, str | None]]:
    """``"va=Bus 1, Ua,ia=3"`` as (role, value); the value is None for a role that stands alone."""
    role = "|".join(ROLES)
    if "=" not in text:
        return [(word.lower(), None) for word in text.replace(",", " ").split()]
    items = re.split(rf"(?i)[,\s]\s*(?=(?:{role})\s*=)|,\s*(?=\w+\s*=)", text.strip().rstrip(","))
    return [(key.strip().lower(), value.strip()) for key, _, value in (item.partition("=") for item in items)]


def as_text(value: object) -> str:
    """A list, or a number, as it would be typed."""
    return ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)


class ChannelFinder:
    """Finds the channels that ``values`` mean. ``warnings`` names a number that could have been a position.

    Where channels are named 1, 2, 3, the numbers given are all names or all positions, never some of each.
    """

    def __init__(self, recording: Recording, values: Iterable[str | int | None]) -> None:
        self._recording, self._names = recording, [channel.name for channel in recording.channels]
        self._numbers = {value for value in values if isinstance(value, str) and _NUMBER.fullmatch(value)}
        self._can_count = all(int(number) < len(self._names) for number in self._numbers)
        self._counted = self._can_count and not self._numbers <= set(self._names)
        self.warnings: list[str] = []

    def column(self, value: str | int | None, role: str = "") -> int:
        is_number = isinstance(value, str) and value in self._numbers
        if isinstance(value, str) and not (is_number and self._counted):
            matches = self._named(value)
            if len(matches) > 1:
                raise InputError(
                    f"channels {matches} of {self._recording.name} are all named {value!r}; "
                    f"give {f'{role} ' * bool(role)}a number"
                )
            if matches:
                if is_number and self._can_count and value != str(matches[0]):
                    given = f"{role}={value}" if role else value
                    self.warnings = [
                        f"{given} was taken as a name: it is channel {matches[0]}, counted from 0."
                    ]
                return matches[0]
        if _NUMBER.fullmatch(str(value)) and int(str(value)) < len(self._names):
            return int(str(value))
        shown = ", ".join(self._names[:_NAMES_SHOWN])
        shown += ", ... (the info command lists them)" * (len(self._names) > _NAMES_SHOWN)
        raise InputError(
            f"{self._recording.name} has no channel {value!r}{f' for {role}' * bool(role)}; give a number "
            f"from 0 to {len(self._names) - 1} or one of the names {shown}"
        )

    def _named(self, name: str) -> list[int]:
        """With or without the unit; exactly, or else whatever the case and the spaces."""
        titles = [(c.name, f"{c.name} ({c.unit})", f"{c.name} [{c.unit}]") for c in self._recording.channels]
        for fold in (str, lambda text: "".join(text.casefold().split())):
            if matches := [k for k, forms in enumerate(titles) if fold(name) in map(fold, forms)]:
                return matches
        return []
