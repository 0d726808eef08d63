# SPDX-License-Identifier: GPL-3.0-or-later
"""Records what a release promises, in a folder named for its version, which the tests here then hold.

Run it once, from tests/, with the Python that `tests/run` has made in a checkout of that release:

    CHECKOUT/.venv/bin/python -m release.record
"""

import json
import re
import shutil
import tempfile
from pathlib import Path

from gnuradio import powerquality
from gnuradio.powerquality import cli
from release import command_options, outputs, python_names, snapshots
from release.outputs import run

CHECKOUT = Path(powerquality.__file__).resolve().parents[2]
FOLDER = snapshots.HERE / powerquality.__version__


def save(name, entries):
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    (FOLDER / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


def interface(scratch):
    patterns = "README.md", "docs/**/*.md", "examples/*/*.py", "examples/*/*.grc", "grc/*.yml"
    texts = [path.read_text(encoding="utf-8") for pattern in patterns for path in CHECKOUT.glob(pattern)]
    save("imports", python_names.import_paths(texts))
    names = python_names.public_names()
    save("python", {key: value for name in names for key, value in python_names.describe(name).items()})

    options = {key: entry for name in cli.COMMANDS for key, entry in command_options.describe(name).items()}
    for key, entry in options.items():
        if " -" in key and (values := command_options.accepted(*key.split())):
            options[key] = entry | {"accepts": values}
    save("commands", {name: {} for name in cli.COMMANDS} | options)

    blocks = snapshots.companion(scratch, CHECKOUT / "grc")
    usual = {key: blocks[key.partition(" with ")[0]] for key in blocks if " with " in key}
    save("companion", {key: entry for key, entry in blocks.items() if entry != usual.get(key)})
    for name, found in (("files", outputs.files(scratch)), ("messages", outputs.messages())):
        save(name, {key: outputs.folded(names) for key, names in found.items()})


def examples():
    left_out = shutil.ignore_patterns("__pycache__", ".gitignore", "*.service")
    shutil.copytree(CHECKOUT / "examples", FOLDER / "examples", ignore=left_out)
    run("report", "--copy-limits", FOLDER / "limits")
    page = (CHECKOUT / "docs/report.md").read_text(encoding="utf-8")
    (FOLDER / "limits/contract.toml").write_text(re.search(r"```toml\n(.*?)```", page, re.S)[1])


def folders(scratch):
    (scratch / "recordings").mkdir(parents=True)
    snapshots.write_recording(scratch / "recordings/first.csv", 1.6)
    run("batch", "recordings", "--out", "batch", "--jobs", 1, "--no-report", cwd=scratch)
    snapshots.write_recording(scratch / "dip.csv", 3.4)
    start = "--start", "2025-03-01T11:59:49.5Z", "--no-report"
    run("analyze", "dip.csv", "--out", "results", "--extra", "groups", *start, cwd=scratch)
    samples = outputs.supply(snapshots.RATE, 11, 1)
    snapshots.monitor(scratch / "monitor", samples, "--rate", snapshots.RATE, "--channels", "va,ia", *start)

    for path in (scratch / "dip.csv", scratch / "batch/index.html"):
        path.unlink()
    for path in filter(Path.is_file, scratch.rglob("*")):
        data = path.read_bytes().replace(bytes(scratch / "recordings"), snapshots.PLACE.encode())
        assert bytes(scratch) not in data, path
        path.write_bytes(data)
    shutil.copytree(scratch, FOLDER / "written")


if __name__ == "__main__":
    FOLDER.mkdir()
    with tempfile.TemporaryDirectory() as first, tempfile.TemporaryDirectory() as second:
        interface(Path(first).resolve())
        examples()
        folders(Path(second).resolve())
