# SPDX-License-Identifier: GPL-3.0-or-later
"""Names of a package that are imported on first use."""

import importlib
from typing import Any


def load(package: str, modules: dict[str, str], name: str) -> Any:
    """For the ``__getattr__`` of a package. ``modules`` gives the module within it that holds each name."""
    if name not in modules:
        raise AttributeError(f"module {package!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{package}.{modules[name]}"), name)
