# SPDX-License-Identifier: GPL-3.0-or-later
"""Names a block's ports by role in Companion.

A block file can only number ports of which there may be any count. So their ``optional`` field calls
``name_port``, which relabels the port that is being asked about, and leaves its key and its wires alone. That
leans on the editor's insides (as of 3.10.5 to 3.10.12). If they change, the ports are numbered.
"""

import contextlib
import inspect
import re

from ..wiring import DEFAULT_ROLES, ROLES, split_names


def name_port(roles: str, optional: bool = False) -> bool:
    """``roles`` is such as ``va ia`` or ``va=NAME,ia=3``; empty for the usual ones. Returns ``optional``."""
    with contextlib.suppress(Exception):
        frame = inspect.currentframe()
        while frame and not getattr(frame.f_locals.get("instance"), "is_port", False):
            frame = frame.f_back
        port = frame.f_locals["instance"]  # type: ignore[union-attr]
        count, number = getattr(port, "master_port", port).multiplicity, int(port.key)
        given = re.findall(r"(\w+)\s*=", roles) or split_names(roles)
        names = given or DEFAULT_ROLES.get(count, ROLES * (count == len(ROLES)))
        name = names[number] if number < len(names) else f"Ch{number}"
        port.name = name.capitalize() if name.lower() in ROLES else name
    return optional
