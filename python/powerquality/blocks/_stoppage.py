# SPDX-License-Identifier: GPL-3.0-or-later
"""Why no more data comes to a display, by the state of the blocks that lead to it."""

from typing import Any, NamedTuple

from ._field_names import with_fields
from ._source import SampleSource


class Stoppage(NamedTuple):
    trouble: str = ""  # a sentence, if something is wrong
    ending: str = ""  # a few words, if the data has simply run out


def stoppage(upstream: list[Any], ended: bool) -> Stoppage:
    """``upstream`` is nearest first; of several failures, the one nearest the source is the cause."""
    for block in reversed(upstream):
        if block.error:
            return Stoppage(trouble=f"{type(block).__name__} stopped: {with_fields(block.error)}")
    sources = [block for block in upstream if isinstance(block, SampleSource)]
    if ended:
        return Stoppage(
            ending=max((source._ending() for source in sources), default="") or "End of the input"
        )
    return Stoppage(trouble=max((source._silence() for source in sources), default=""))
