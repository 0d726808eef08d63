# SPDX-License-Identifier: GPL-3.0-or-later
"""Where Companion looks for blocks, and where this copy of the package keeps them.

The editor needs two things that it finds in unrelated ways: the YAML files, and a package that its own
Python can import. Everything here provides both or neither.
"""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

from ..errors import InputError, MissingDependency

PACKAGE = Path(__file__).resolve().parents[1]
LANDMARK = "powerquality_grid_source.block.yml"
LINK_HEADER = "# Written by `gr-powerquality register`, and removed by `gr-powerquality unregister`."

_SETTING = re.compile(r"(?mi)^[ \t]*local_blocks_path[ \t]*=[ \t]*([^#\n]*?)[ \t]*(?=#|$)")
_SECTION = re.compile(r"(?mi)^[ \t]*\[grc\].*$")


def gnuradio() -> Any:
    """The module ``gr``, or a message that says how to get it."""
    from .. import blocks

    return blocks.gr


def editor() -> str:
    if not (script := shutil.which("gnuradio-companion")):
        raise MissingDependency(
            "gnuradio-companion is not on PATH. Install it (Debian, Ubuntu: sudo apt install gnuradio)"
        )
    return script


def _data_folder(in_checkout: str, installed: str, landmark: str) -> Path:
    prefixes = [*PACKAGE.parents, Path(sys.prefix), *Path(sys.argv[0]).resolve().parents[1:2]]
    for folder in [PACKAGE.parents[1] / in_checkout, *(prefix / installed for prefix in prefixes)]:
        if (folder / landmark).exists():
            return folder
    raise MissingDependency(f"{installed} was not installed beside {PACKAGE}; install gr-powerquality again")


def blocks_folder() -> Path:
    return _data_folder("grc", "share/gnuradio/grc/blocks", LANDMARK)


def examples_folder() -> Path:
    return _data_folder("examples/flowgraphs", "share/gr-powerquality/examples/flowgraphs", "dashboard.grc")


def search_path(setting: str) -> list[str]:
    """The folders in ``local_blocks_path`` or ``global_blocks_path``."""
    return [path for path in gnuradio().prefs().get_string("grc", setting, "").split(os.pathsep) if path]


def config_file() -> Path:
    gr = gnuradio()
    return Path(gr.paths.userconf() if hasattr(gr, "paths") else gr.userconf_path(), "config.conf")


def edit_local_path(add: str = "", remove: str = "") -> None:
    """Change ``local_blocks_path`` in the user's settings, and leave every other byte as it is."""
    if set(add) & {"#", os.pathsep, "\n"}:
        raise InputError(
            f"GNU Radio's settings cannot name {add}; install to a path without # or {os.pathsep}"
        )
    file = config_file()
    text = file.read_text("utf-8", "surrogateescape") if file.exists() else ""
    found = _SETTING.search(text)
    before = found[1].split(os.pathsep) if found else search_path("local_blocks_path")
    value = os.pathsep.join(filter(None, [*(path for path in before if path not in (add, remove)), add]))
    if found:
        text = text[: found.start(1)] + value + text[found.end(1) :]
    elif not add:
        return
    elif section := _SECTION.search(text):
        text = f"{text[: section.end()]}\nlocal_blocks_path = {value}{text[section.end() :]}"
    else:
        text = f"{text}\n[grc]\nlocal_blocks_path = {value}\n".lstrip("\n")
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(text, "utf-8", "surrogateescape")


def ask_editor_python(code: str) -> subprocess.CompletedProcess[str]:
    """Run code as the editor runs a flowgraph when it was started from a desktop menu."""
    with open(editor(), "rb") as script:
        first_line = script.readline(500).decode(errors="replace")
    python = first_line[2:].split() if first_line.startswith("#!") and "python" in first_line else []
    plain = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    if (root := str(Path(gnuradio().__file__).parents[2])) in os.environ.get("PYTHONPATH", ""):
        plain["PYTHONPATH"] = root  # GNU Radio itself is found that way
    line = [*(python or [getattr(sys, "_base_executable", sys.executable)]), "-P", "-c", code]
    return subprocess.run(line, env=plain, capture_output=True, text=True, timeout=120)


def link_file() -> Path:
    """The module through which the editor's Python finds this package."""
    site = ask_editor_python("import site; print(site.getusersitepackages())")
    if site.returncode:
        raise MissingDependency(f"the Python of {editor()} does not run: {site.stderr.strip()}")
    return Path(site.stdout.strip(), "gnuradio", "powerquality.py")


def unregister() -> str | None:
    """Undo any registration, by this copy or another. Return the folder that was registered."""
    link = link_file()
    header, _, rest = link.read_text("utf-8").partition("\n") if link.exists() else ("", "", "")
    if header != LINK_HEADER:
        return None
    folder = rest.partition("\n")[0].removeprefix("# Blocks: ")
    edit_local_path(remove=folder)
    link.unlink()
    for cached in link.parent.glob("__pycache__/powerquality.*"):
        cached.unlink()
    for empty in (link.parent / "__pycache__", link.parent):
        if empty.is_dir() and not any(empty.iterdir()):
            empty.rmdir()
    return folder
