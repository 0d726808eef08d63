# SPDX-License-Identifier: GPL-3.0-or-later
"""Which channel has which role, and on what grounds."""

from dataclasses import dataclass, field


@dataclass
class Choice:
    columns: dict[str, int]
    wiring: str
    basis: str = ""  # how the channels were chosen; empty if by the user
    inverted: set[str] = field(default_factory=set)
    warnings: list[str] = field(default_factory=list)
