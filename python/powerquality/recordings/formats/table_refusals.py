# SPDX-License-Identifier: GPL-3.0-or-later
"""Tables that do not have a row for each sample, and would be read as plausible nonsense."""

import re

import numpy as np

from ...errors import InputError
from .. import text
from ..recording import MAX_CHANNELS, printable
from .table_punctuation import VALUE_LIST

_PACKET_FIELD = re.compile(
    r"no\.|time|delta.*|source|destination|protocol|length|info|smp\w+|appid|confrev|(frame|eth|ip|udp|tcp)\..*"
    r"|sv\.(?!meas_value).*",
    re.I,
)


def refuse_transposed(name: str, lines: int, rows: int, width: int) -> None:
    if rows <= 8 and width > 100 and lines < 32:
        over = f" ({width} columns; the limit is {MAX_CHANNELS})" * (width > MAX_CHANNELS)
        raise InputError(
            f"{name} seems to have a row for each channel{over}; transpose it, to one row for each sample"
        )


def refuse_stacked(name: str, rows: list[list[str]], time: int, columns: list[int], decimal: str) -> None:
    """A database's export, in which the channels take turns in one column and share each stamp."""
    if len(rows) < 32:
        return
    stamps = {row[time] for row in rows}
    for k in range(min(len(rows[0]), 16)):
        keys = [row[k] for row in rows]
        turn = len(set(keys))
        if k == time or not 1 < turn <= len(rows) / 4 or keys[turn:] != keys[:-turn]:
            continue
        # A counter within a packet takes turns too, but the signal runs on beside it.
        if len(others := set(columns) - {k}) == 1 and len(stamps) <= len(rows) / turn + 2:
            values = np.array([text.number(row[min(others)], decimal) for row in rows], float)
            if np.abs(values[turn:] - values[:-turn]).sum() < 0.5 * np.abs(np.diff(values)).sum():
                raise InputError(
                    f"{name} has a row for each channel and time, with the channel in column {k + 1}; "
                    "pivot it, to one column for each channel"
                )


def refuse_packets(
    name: str, titles: list[str], columns: list[list[str]], kinds: list[str], decimal: str
) -> None:
    """A list of packets, or another table whose samples are packed several to a cell."""
    titles = [printable(title) for title in titles] + [""] * len(columns)
    lists = [
        f"column {k + 1}" + f" ({titles[k]!r})" * (titles[k][:1].isalpha())
        for k, cells in enumerate(columns)
        if kinds[k] == "text"
        and sum(bool(VALUE_LIST.fullmatch(c[:2000])) for c in cells[:20]) > min(len(cells), 20) / 2
    ]
    others = [
        k for k, kind in enumerate(kinds) if kind == "number" and not _PACKET_FIELD.fullmatch(titles[k])
    ]
    dissected = any(re.fullmatch(r"protocol|(frame|sv)\..+", title, re.I) for title in titles)
    if dissected and (lists or not others):
        held = f"with several values in each cell of {lists[0]}" if lists else "without their samples"
        raise InputError(
            f"{name} is a packet list, as Wireshark exports it, {held}; "
            "save the capture itself as .pcap or .pcapng and give that"
        )
    if lists and not any(swings([text.number(cell, decimal) for cell in columns[k]]) for k in others):
        raise InputError(
            f"{lists[0]} of {name} holds several values in each cell; give each channel a column "
            "and each sample a row, or for a packet list give the capture itself"
        )


def swings(values: list[float | None]) -> bool:
    """Unlike a constant, a time or a counter that starts again."""
    steps = np.diff(np.array(values, float))
    return bool(min((steps > 0).sum(), (steps < 0).sum()) > 2)
