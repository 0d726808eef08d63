# SPDX-License-Identifier: GPL-3.0-or-later
"""What every transport gives, and how it tells the user about trouble."""

import logging
import math
import time
from collections.abc import Callable
from typing import NamedTuple

from ..dsp.time_base import Correction
from ..recordings import Channel
from ..records import Array

WAIT_S = 0.1  # the longest that ``Feed.read`` blocks
RETRY_S = 1.0
QUIET_S = 10.0  # between two notices of one kind
SELDOM_S = 600.0  # the same, for a fault that may last for days

_log = logging.getLogger(__name__)
PACKAGE_LOG = logging.getLogger(__name__.rpartition(".live.")[0])


class Piece(NamedTuple):
    """Samples (channels, n), and what is known of how they join those before."""

    samples: Array
    missed: int | None = 0  # samples lost just before; None if some were, but nothing counted them
    doubtful: bool = False  # something was skipped that may have held samples
    time_ns: int | None = None  # of the first sample, by the sender's own clock
    correction: Correction | None = None  # the sender's, of that clock
    utc_ns: int | None = None  # of the first sample, while the sender shows that it is synchronised to UTC


class Notices:
    """Log lines about one source or sink. A fault that repeats cannot flood the log."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._last: dict[str, float] = {}
        self._kept: set[str] = set()

    def say(self, kind: str, text: str, level: int = logging.WARNING, quiet_s: float = QUIET_S) -> None:
        if time.monotonic() - self._last.get(kind, -math.inf) >= quiet_s:
            self._last[kind] = time.monotonic()
            _log.log(level, "%s: %s", self._name, text)

    def keep(self, text: str) -> None:
        """A warning that bears on the results, which ``monitor`` therefore stores with them."""
        _log.warning("%s: %s", self._name, text, extra={"keep": True})

    def keep_once(self, text: str) -> None:
        if text not in self._kept:
            self._kept.add(text)
            self.keep(text)


class KeptNotices(logging.Handler):
    """Collects from the package's log the warnings that bear on the results."""

    def __init__(self) -> None:
        super().__init__()
        self._early: list[str] = []
        self._keep: Callable[[str], None] = self._early.append

    def listen(self) -> None:
        PACKAGE_LOG.addHandler(self)

    def close(self) -> None:
        PACKAGE_LOG.removeHandler(self)
        super().close()

    def keep_with(self, warn: Callable[[str], None]) -> None:
        """Hand them to ``warn``: those so far, and from now on."""
        self._keep = warn
        for text in self._early:
            warn(text)

    def handle(self, record: logging.LogRecord) -> bool:
        # Not ``emit``, which runs under a lock: a sink may log while it holds the one that ``warn`` needs.
        if getattr(record, "keep", False):
            text = record.getMessage()
            self._keep(f"{text[0].upper()}{text[1:]}.")
        return True


class Feed:
    """One transport. Only the constructor is called from outside the reading thread."""

    gathers = False  # whether its samples come in portions that are worth a read each
    learns_limits = False  # whether its channels' limits are known only once samples have come
    shows_lock = False  # whether it gives ``utc_ns`` whenever it is synchronised

    def __init__(self, name: str, format: str, channels: list[Channel]) -> None:
        self.name, self.format, self.channels = name, format, channels
        self.notices = Notices(name)
        self.malformed = 0
        self.most_frames = 1 << 19  # in one read

    def hurry(self, period_s: float) -> None:
        """Before ``open``: a feed that gathers is to keep its portions so short."""

    def open(self) -> None:
        """Raise InputError for what waiting cannot cure."""

    def read(self) -> list[Piece]:
        """What has arrived, after up to ``WAIT_S``. Raises EOFError when no more can ever come."""
        raise NotImplementedError

    def close(self) -> None:
        """Let go of the transport. ``open`` may follow."""

    def _skip(self, reason: str) -> None:
        self.malformed += 1
        self.notices.say("malformed", f"skipped a malformed packet ({self.malformed} so far): {reason}")
