# SPDX-License-Identifier: GPL-3.0-or-later
"""The flowgraphs of the commands, as Python functions that print nothing. See docs/python.md."""

import importlib
from typing import Any

# They load on first use, so that --help needs neither NumPy nor GNU Radio.
_MODULES = {
    "analyze": "analysis",
    "batch": "batching",
    "calibrate": "calibrating",
    "conformance": "conformance_run",
    "monitor": "monitoring",
}
__all__ = sorted(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
