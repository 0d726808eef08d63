# SPDX-License-Identifier: GPL-3.0-or-later
"""Power-quality measurement for GNU Radio 3.10.

``powerquality.analyze("fault.cfg")`` measures a recording, and the blocks are attributes of this package too:
``powerquality.pq_meter(...)``. They load on first use, so the NumPy classes in ``estimators``, ``meter``,
``signals`` and ``recordings`` work without GNU Radio.
"""

import importlib
import os
import sys
from typing import Any

from ._moved import OldNames
from .errors import InputError

__version__ = "0.1.0"

sys.meta_path.append(OldNames())

# Every module in blocks/ and qt/ without a leading underscore holds the block of the same name.
_BLOCKS = {
    file.removesuffix(".py"): folder
    for folder in ("blocks", "qt")
    for file in os.listdir(os.path.join(os.path.dirname(__file__), folder))
    if file.endswith(".py") and not file.startswith("_")
}
__all__ = ["InputError", "analyze"]
__all__ += sorted(_BLOCKS)


def __getattr__(name: str) -> Any:
    if name == "analyze":
        return importlib.import_module(f"{__name__}.flows").analyze
    if name not in _BLOCKS:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_BLOCKS[name]}.{name}"), name)


def _check() -> bool:
    """The assertion of every block file."""
    try:
        return bool(importlib.import_module(f"{__name__}.blocks._editor_check").check())
    except ImportError:
        return True


def _name_port(roles: str, optional: bool = False) -> bool:
    """The ``optional`` field of ports that are named by role."""
    return bool(importlib.import_module(f"{__name__}.blocks._editor_ports").name_port(roles, optional))


def _recording_info(**settings: Any) -> Any:
    """The value of Recording Info in the editor."""
    return importlib.import_module(f"{__name__}.blocks._editor_recording").look_up(**settings)


def __dir__() -> list[str]:
    return __all__
