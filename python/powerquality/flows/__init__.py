# SPDX-License-Identifier: GPL-3.0-or-later
"""The flowgraphs of the commands, as Python functions that print nothing. See docs/python.md."""

from typing import Any

from .._lazy import load as _load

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
    return _load(__name__, _MODULES, name)


def __dir__() -> list[str]:
    return __all__
