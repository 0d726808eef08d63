# SPDX-License-Identifier: GPL-3.0-or-later
"""The errors that users are meant to read: one line, with the cause and the remedy."""

import importlib
import shlex
import sys
from pathlib import Path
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
            f"{purpose} needs the Python package {module.partition('.')[0]}; {how_to_install(extra)}"
        ) from error


def how_to_install(extra: str) -> str:
    # Told from where this file lies, as a registered copy runs on the system's Python.
    home = Path(__file__).resolve().parents[2]
    if (launcher := home / "gr-powerquality").is_file():
        if sys.prefix == sys.base_prefix or Path(sys.prefix).resolve() == (home / ".venv").resolve():
            line = [str(launcher), "setup", extra]
        else:
            line = [sys.executable, "-m", "pip", "install", "-e", f"{home}[{extra}]"]
    elif any(home.glob("gr_powerquality-*.dist-info")):
        venvs = (folder for folder in home.parents[:3] if (folder / "pyvenv.cfg").is_file())
        python = next((f"{venv}/bin/python" for venv in venvs), sys.executable)
        line = [python, "-m", "pip", "install", f"gr-powerquality[{extra}]"]
    else:
        return f"CMake installs no extras, so run from the checkout, after: ./gr-powerquality setup {extra}"
    return f"install it with: {shlex.join(line)}"
