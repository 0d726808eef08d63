# SPDX-License-Identifier: GPL-3.0-or-later
"""Fail if an import in the package points the wrong way or closes a circle. See docs/architecture.md"""

import ast
import graphlib
import sys
from collections.abc import Iterator
from pathlib import Path

PACKAGE = Path(__file__).resolve().parents[1] / "python" / "powerquality"
TOP = ["gnuradio", "powerquality"]
# Each may import those before it.
LAYERS = [
    *(
        "__version__",
        "_moved",
        "_lazy",
        "errors",
        "typed",
        "number_text",
        "records",
        "plain_csv",
        "setting_changes",
        "wiring",
        "dsp",
        "estimators",
        "meter",
        "diagnosis",
        "signals",
    ),
    *("recordings", "live", "results", "web", "GNU Radio", "blocks", "qt", "flows", "cli", "__main__"),
]
# Within a layer: a folder, and a neighbour that it must not import.
APART = [("recordings.formats", "recordings.guessing"), ("results.assessment", "results.report")]


def imports(path: Path, package: Path) -> Iterator[tuple[int, list[str]]]:
    """Line and absolute dotted name of everything that a file imports, also in a function or for types."""
    here = [*TOP, *path.relative_to(package).parts[:-1]]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from ((node.lineno, alias.name.split(".")) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = here[: len(here) + 1 - node.level] if node.level else []
            module = base + (node.module.split(".") if node.module else [])
            yield from ((node.lineno, [*module, alias.name]) for alias in node.names)


def layer(name: list[str]) -> str | None:
    if name[:2] == TOP:
        return name[2] if len(name) > 2 and name[2] in LAYERS else "blocks"
    return "GNU Radio" if name[0] in ("gnuradio", "pmt") else None


def violations(package: Path = PACKAGE) -> Iterator[str]:
    paths = {
        ".".join(path.relative_to(package).with_suffix("").parts).removesuffix(".__init__"): path
        for path in sorted(package.rglob("*.py"))
    }
    needs: dict[str, set[str]] = {module: set() for module in paths}
    for module, path in paths.items():
        own = "errors" if module == "__init__" else module.partition(".")[0]
        if own not in LAYERS:
            yield f"{path}: {own} has no place among the layers"
            continue
        for line, name in imports(path, package):
            if (other := layer(name)) and LAYERS.index(other) > LAYERS.index(own):
                yield f"{path}:{line}: {own} must not import {other}"
            if name[:2] == TOP:
                whole, holder = ".".join(name[2:]), ".".join(name[2:-1])
                needs[module].add(whole if whole in paths else holder)
                for folder, neighbour in APART:
                    if module.startswith(folder) and whole.startswith(neighbour):
                        yield f"{path}:{line}: {folder} must not import {neighbour}"
    try:
        graphlib.TopologicalSorter(needs).prepare()
    except graphlib.CycleError as error:
        yield f"these import each other in a circle: {' -> '.join(reversed(error.args[1]))}"


if __name__ == "__main__":
    sys.exit("\n".join(violations()) or print("Imports point one way, and form no circle."))
