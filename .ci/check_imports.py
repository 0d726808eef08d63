# SPDX-License-Identifier: GPL-3.0-or-later
"""Fail if an import inside the package points the wrong way (see docs/architecture.md)."""

import ast
import sys
from collections.abc import Iterator
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1] / "python" / "powerquality"
RUNTIME = "GNU Radio"
VOCABULARY = {"errors", "records", "wiring", "__version__"}
NUMPY_LAYER = {"estimators", "meter", "signals", "recordings", "results"}
MAY_IMPORT = {
    "dsp": set(),
    **{name: {"dsp"} for name in NUMPY_LAYER},
    "live": {"dsp", "recordings"},
    "blocks": {"dsp", *NUMPY_LAYER, "live", RUNTIME},
    "qt": {"dsp", *NUMPY_LAYER, "blocks", RUNTIME},
    "cli": {"dsp", *NUMPY_LAYER, "blocks", "qt", RUNTIME},
    "__main__": {"cli"},
}


def imports(path: Path) -> Iterator[tuple[int, list[str]]]:
    """Line and absolute dotted name of everything that a file imports."""
    here = ["gnuradio", "powerquality", *path.relative_to(PACKAGE).parts[:-1]]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from ((node.lineno, alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = here[: len(here) + 1 - node.level] if node.level else []
            module = base + (node.module.split(".") if node.module else [])
            yield from ((node.lineno, [*module, alias.name]) for alias in node.names)


def layer(name: list[str]) -> str | None:
    if name[:2] == ["gnuradio", "powerquality"]:
        return name[2] if len(name) > 2 else "blocks"
    return RUNTIME if name[0] in ("gnuradio", "pmt") else None


def violations() -> Iterator[str]:
    for path in sorted(PACKAGE.rglob("*.py")):
        own = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        allowed = {None, own, *VOCABULARY, *MAY_IMPORT.get(own, ())}
        for line, name in imports(path):
            if layer(name) not in allowed:
                yield f"{path}:{line}: {own} must not import {layer(name)}"


if __name__ == "__main__":
    sys.exit("\n".join(violations()) or print("Imports point one way."))
