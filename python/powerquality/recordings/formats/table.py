# SPDX-License-Identifier: GPL-3.0-or-later
"""CSV and other text tables, from oscilloscopes, loggers and spreadsheets."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from ...errors import InputError
from .. import text
from ..recording import Options, Recording, required_rate
from ..units import in_base_units
from .rows import Rows
from .table_body import Body
from .table_layout import Layout
from .table_printed import PrintedLog
from .table_time import by_time_column


def read(path: Path, options: Options) -> Recording:
    with path.open("rb") as file:
        encoding, guessed = text.find_encoding(file.read(text.HEAD), options.encoding)
    texts = text.blocks(path, encoding)
    blocks: Iterator[list[str]] = map(text.lines_of, texts)
    head = next(blocks, [])
    head += next(blocks, [])
    if log := PrintedLog.of(head):
        blocks, options = log.table(itertools.chain([head], blocks)), replace(options, decimal=".")
        head = next(blocks) + next(blocks, [])
    layout = Layout(path.name, head, options, titled=bool(log))
    if not layout.columns:
        raise InputError(f"{path.name} has a time column but no samples; export it with its channels")
    body = Body(path.name, layout, timed=layout.time is not None and (layout.clock or not options.rate))
    body.take(head[layout.first :])
    if not log and (plain := body.plain_reader(path.stat().st_size)):
        for block in texts:
            if not body.take_plain(block, plain):
                body.take(text.lines_of(block))
    else:
        for lines in blocks:
            body.take(lines)
    body.finish()

    channels, factors = in_base_units(layout.channels)
    length = body.values.length
    recording: Recording = Rows(
        path.name, "text table", channels, options.rate or 1, length, body.values.fetch, factors
    )
    recording.warnings = (log.warnings() if log else []) + body.warnings
    recording.left_out = layout.left_out + body.left_out
    recording.guesses = [text.encoding_guess(encoding)] * (guessed and not log) + layout.guesses
    if body.clock.doubtful:
        recording.warnings.append(
            f"The date {body.clock.doubtful!r} is ambiguous or impossible; --start gives it."
        )
    if body.clock.midnight_ns is not None and length:
        recording.start_ns = body.clock.midnight_ns + round(body.origin * 1e9)
        recording.zoneless = not body.clock.zoned
    if options.rate or not length:
        return recording
    if layout.time is None:
        unread = "".join(f" ({warning[0].lower()}{warning[1:-1]})" for warning in layout.left_out[:1])
        reason = f"has no time column{unread} and no sample rate"
        recording.samp_rate = required_rate(path.name, layout.rate, reason)
        return recording
    return by_time_column(recording, layout, body, options)
