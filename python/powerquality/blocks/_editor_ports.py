# SPDX-License-Identifier: GPL-3.0-or-later
"""Names a block's ports by role in Companion.

A block file can only number ports of which there may be any count. So their ``optional`` field calls
``name_port``, which relabels the port that is being asked about, and leaves its key and its wires alone. If
the editor changes, the ports are numbered.
"""

import contextlib
import re

from ..wiring import DEFAULT_ROLES, ROLES, split_names
from ._editor import on_stack


def name_port(roles: str, optional: bool = False) -> bool:
    """``roles`` is such as ``va ia`` or ``va=NAME,ia=3``; empty for the usual ones. Returns ``optional``."""
    with contextlib.suppress(Exception):
        port = on_stack("instance", "is_port")
        count, number = getattr(port, "master_port", port).multiplicity, int(port.key)
        given = re.findall(r"(\w+)\s*=", roles) or split_names(roles)
        names = given or DEFAULT_ROLES.get(count, ROLES * (count == len(ROLES)))
        name = names[number] if number < len(names) else f"Ch{number}"
        port.name = name.capitalize() if name.lower() in ROLES else name
    return optional
