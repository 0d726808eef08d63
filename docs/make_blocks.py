# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes docs/blocks.md from the help that Companion shows. Run it after changing a file in grc/."""

import re
from itertools import groupby
from pathlib import Path
from typing import Any

import yaml

DOCS = Path(__file__).resolve().parent
GROUPS = ("Sources", "Conditioning", "Meter", "Estimators", "Displays", "Sinks")

INTRODUCTION = """\
<!-- Made by docs/make_blocks.py from grc/*.block.yml. Edit those, not this. -->
# Blocks

In Companion these are under **Power Quality**, and the text below is their Documentation tab. In Python they
are `powerquality.NAME(...)`, after `from gnuradio import powerquality`. The tables give each parameter's
keyword, and its default in the editor. The [tutorial](tutorial.md) is the place to start.
"""


def escaped(text: str) -> str:
    return re.sub(r"([\\`*<\[|]|\b_|_\b)", r"\\\1", text)


def linked(text: str) -> str:
    def link(found: re.Match[str]) -> str:
        page = found[1].replace("\\", "")
        return f"[{found[1]}]({page})"

    return re.sub(r"docs/([\w/\\]+\.md)", link, escaped(text))


def help_text(documentation: str) -> str:
    """Markdown for the help, in which each line is a paragraph, or an item under a heading."""
    parts = []
    for paragraph in documentation.strip().split("\n\n"):
        first, *rest = (linked(line.strip().removeprefix("- ")) for line in paragraph.splitlines())
        is_list = rest and not first.endswith(".")
        parts += [first, "\n".join(f"- {item}" for item in rest)] if is_list else [first, *rest]
    return "\n\n".join(parts)


def parameter_row(parameter: dict[str, Any]) -> str:
    options = [str(option) for option in parameter.get("options", [])]
    labels = dict(zip(options, map(str, parameter.get("option_labels", options))))
    default = str(parameter.get("default", options[0] if options else ""))
    shown = escaped(labels[default]) if default in labels else default and f"`{default}`"
    others = ", ".join(escaped(label) for option, label in labels.items() if option != default)
    return f"| {escaped(parameter['label'])} | `{parameter['id']}` | {shown} | {others} |"


def name(block: dict[str, Any]) -> str:
    return block["id"].removeprefix("powerquality_")


def group(block: dict[str, Any]) -> str:
    return block["category"].rpartition("/")[2]


def section(block: dict[str, Any]) -> str:
    rows = [parameter_row(parameter) for parameter in block["parameters"] if parameter["id"] != "gui_hint"]
    table = "\n".join(["| Parameter | Keyword | Default | Other choices |", "|---|---|---|---|", *rows])
    heading = f"### {block['label']}\n\n`powerquality.{name(block)}`"
    return "\n\n".join([heading, help_text(block["documentation"]), table])


def page() -> str:
    blocks = [yaml.safe_load(path.read_text("utf-8")) for path in (DOCS.parent / "grc").glob("*.block.yml")]
    blocks.sort(key=lambda block: (GROUPS.index(group(block)), block["label"]))
    index, sections = ["| Group | Blocks |", "|---|---|"], []
    for heading, grouped in groupby(blocks, group):
        members = list(grouped)
        anchors = [re.sub(r"[^\w-]", "", block["label"].lower().replace(" ", "-")) for block in members]
        links = ", ".join(f"[{block['label']}](#{anchor})" for block, anchor in zip(members, anchors))
        index.append(f"| {heading} | {links} |")
        sections += [f"## {heading}", *map(section, members)]
    return "\n\n".join([INTRODUCTION.strip(), "\n".join(index), *sections]) + "\n"


if __name__ == "__main__":
    (DOCS / "blocks.md").write_text(page(), "utf-8")
