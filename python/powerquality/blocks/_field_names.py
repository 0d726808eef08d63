# SPDX-License-Identifier: GPL-3.0-or-later
"""Advice about a recording names the commands' options. A flowgraph's user has fields instead."""

import re

# As Recording Info labels them, but for the stream of Sampled Values Source.
FIELDS = {
    "--channel-count": "Raw Channels",
    "--channels": "Channels",
    "--decimal": "Decimal Mark",
    "--encoding": "Text Encoding",
    "--format": "Raw Format",
    "--from": "From",
    "--nominal-freq": "Nominal Frequency",
    "--nominal-voltage": "Nominal Voltage",
    "--offset": "Offset",
    "--part": "Observation, Stream or Group",
    "--primary": "Primary Values",
    "--rate": "Sample Rate",
    "--scale": "Scale",
    "--start": "Start Time",
    "--stream": "Stream",
    "--time-unit": "Unit of Time Column",
    "--timezone": "Time Zone",
    "--to": "To",
    "--wiring": "Wiring",
}
_OPTION = re.compile(r"(?<![^\s(])(--[a-z][a-z-]+)(?![\w/]|\.\w)(?: HZ)?")  # not a part of a file's name


def with_fields(message: object) -> str:
    return _OPTION.sub(
        lambda found: f"“{FIELDS[found[1]]}”" if found[1] in FIELDS else found[0], str(message)
    )
