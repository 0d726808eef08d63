# SPDX-License-Identifier: GPL-3.0-or-later
"""Every name, default, option, block field and column of a release is still there. Additions are free."""

import pytest
from helpers import ROOT
from release import command_options, compatible, outputs, python_names, snapshots
from release.compatible import breaks
from release.snapshots import RELEASES, load

pytest.importorskip("gnuradio.gr")
from gnuradio.powerquality import cli

every_release = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


@pytest.fixture(scope="module")
def today(tmp_path_factory):
    return outputs.files(tmp_path_factory.mktemp("files")) | outputs.messages()


def test_the_first_release_is_held():
    assert RELEASES[0].name == "0.1.0"


@every_release
def test_signatures_defaults_and_attributes(release):
    names = python_names.public_names()
    now = {key: value for name in names for key, value in python_names.describe(name).items()}
    assert breaks(load(release, "python"), now, compatible.python) == []


@every_release
def test_import_paths(release):
    for path, public in load(release, "imports").items():
        assert python_names.find(path) is python_names.find(public or path), path


@every_release
def test_commands_options_and_their_values(release):
    then = {key: entry for key, entry in load(release, "commands").items() if entry}
    assert {key.split()[0] for key in load(release, "commands")} <= set(cli.COMMANDS)
    now = {key: entry for name in cli.COMMANDS for key, entry in command_options.describe(name).items()}
    assert breaks(then, now, compatible.option) == []

    released = {key.split()[0] for key in load(release, "commands")}
    added = [key for key in now if key not in then and key.split()[0] in released]
    assert [key for key in added if now[key].get("required")] == []
    values = [(*key.split(), text) for key, entry in then.items() for text in entry.get("accepts", ())]
    assert [value for value in values if not command_options.takes(*value)] == []


@pytest.mark.parametrize("flag", ["-h", "--help", "--version"])
def test_the_options_before_a_command(flag):
    assert "gr-powerquality" in outputs.run(flag)


@every_release
def test_companion_blocks(release, home):
    assert (
        breaks(load(release, "companion"), snapshots.companion(home, ROOT / "grc"), compatible.companion)
        == []
    )


@every_release
@pytest.mark.parametrize("part", ["files", "messages"])
def test_columns_keys_and_topics(release, part, today):
    then = {key: outputs.unfolded(text) for key, text in load(release, part).items()}
    assert breaks(then, today, compatible.output) == []
