# SPDX-License-Identifier: GPL-3.0-or-later
"""Times as they are shown to a reader: by the clock of one zone, or from the start."""

from datetime import UTC, datetime, tzinfo

from .. import typed
from ..records import iso_time
from . import words


class WallClock:
    """``start_ns`` is the Unix time of ``t_s`` = 0, or None. The tables themselves are always in UTC."""

    def __init__(self, start_ns: int | None, timezone: str | tzinfo | None = None) -> None:
        self.start_ns, self.zone = start_ns, typed.zone(timezone or UTC)
        self.name = str(self.zone)

    def iso(self, t_s: float = 0.0) -> str:
        return (
            self.local(iso_time(self.start_ns, t_s)).isoformat(timespec="microseconds").replace("+00:00", "Z")
        )

    def local(self, text: str) -> datetime:
        """A time of the tables."""
        return datetime.fromisoformat(text).astimezone(self.zone)

    def moment(self, t_s: float, exact: bool = False, stamp: str = "") -> str:
        """To the second or the millisecond. A row's own ``stamp`` holds even after a step of the clock."""
        if not (stamp := stamp or iso_time(self.start_ns, t_s)):
            return f"{f'{t_s:.3f} s' if exact else words.duration(t_s)} from the start"
        moment = self.local(stamp)
        return f"{moment:%Y-%m-%d %H:%M:%S.%f}"[: 23 if exact else 19] + f" {moment.tzname()}"
