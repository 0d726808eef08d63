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

from ._lazy import load as _load
from ._moved import OldNames
from .errors import InputError

__version__ = "0.2.0"

# First, as an upgrade by pip can bring back the old files from the checkout's build folder.
sys.meta_path.insert(0, OldNames())

# Every module in blocks/ and qt/ without a leading underscore holds the block of the same name.
_BLOCKS = {
    file.removesuffix(".py"): f"{folder}.{file.removesuffix('.py')}"
    for folder in ("blocks", "qt")
    for file in os.listdir(os.path.join(os.path.dirname(__file__), folder))
    if file.endswith(".py") and not file.startswith("_")
}
_MODULES = {"analyze": "flows"} | _BLOCKS
__all__ = ["InputError", "analyze"]
__all__ += sorted(_BLOCKS)


def __getattr__(name: str) -> Any:
    return _load(__name__, _MODULES, name)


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
