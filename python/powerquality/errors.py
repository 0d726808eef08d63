# SPDX-License-Identifier: GPL-3.0-or-later
"""The errors that users are meant to read: one line, with the cause and the remedy."""

import importlib
from types import ModuleType

__all__ = ["InputError", "MissingDependency"]


class InputError(ValueError):
    """A bad file or an impossible setting. The command exits with status 2."""


class MissingDependency(ImportError):
    """Software that this feature needs is not installed. The command exits with status 1."""


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional package, or say how to get it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingDependency(
            f"{purpose} needs the Python package {module.partition('.')[0]}; "
            f"install it from the checkout with: pip install '.[{extra}]'"
        ) from error
