# SPDX-License-Identifier: GPL-3.0-or-later
"""Answers CMake's questions about the Python that has GNU Radio."""

import importlib.util
import os
import site
import sys
import sysconfig
from pathlib import Path

# Module: Debian package. tests/install holds this against the dependencies in pyproject.toml.
NEEDED = {
    "numpy": "python3-numpy",
    "scipy": "python3-scipy",
    "pywt": "python3-pywt",
    "charset_normalizer": "python3-charset-normalizer",
    "click": "python3-click",
    "jinja2": "python3-jinja2",
    "soundfile": "python3-soundfile",
    "tqdm": "python3-tqdm",
}


def python_dir(prefix: str) -> str:
    """Relative to the prefix. Debian searches dist-packages, whatever sysconfig says."""
    searched = (Path(folder) for folder in site.getsitepackages())
    default = sysconfig.get_path("purelib", "posix_prefix", {"base": prefix})
    return os.path.relpath(
        next((p for p in searched if p.is_relative_to(Path(prefix, "lib"))), default), prefix
    )


def missing() -> str:
    absent = [module for module in NEEDED if not importlib.util.find_spec(module)]
    if not absent:
        return ""
    return (
        f"gr-powerquality will not run until {sys.executable} can import {', '.join(absent)}. "
        f"On Debian or Ubuntu:\n  sudo apt install {' '.join(NEEDED[module] for module in absent)}"
    )


def advice(prefix: str) -> str:
    from gnuradio import gr

    searched = gr.prefs().get_string("grc", "global_blocks_path", "").split(os.pathsep)
    if Path(prefix, "share/gnuradio/grc/blocks") in map(Path, searched):
        return "The blocks are under [Power Quality] in gnuradio-companion. Try: gr-powerquality demo"
    return (
        f"gnuradio-companion does not search this prefix until you run: {prefix}/bin/gr-powerquality register"
    )


if __name__ == "__main__":
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit(
            f"gr-powerquality needs Python 3.11 or later, and GNU Radio here uses {sys.version.split()[0]}."
        )
    print({"python-dir": python_dir, "missing": missing, "advice": advice}[sys.argv[1]](*sys.argv[2:]))
