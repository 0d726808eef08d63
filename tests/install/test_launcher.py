# SPDX-License-Identifier: GPL-3.0-or-later
"""The launcher's set-up on a pretend machine, whose apt, sudo and Python note what they are asked."""

import os
import shutil
import subprocess
import sys
import tomllib

import pytest
from helpers import ROOT

pytestmark = pytest.mark.skipif(not shutil.which("dpkg-deb"), reason="the set-up is for Debian's tools")

EXTRAS = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
TOOLS = """bash cat chmod dirname dpkg-deb echo env find flock grep ln mkdir paste readlink rm sed sort tar
touch true xargs"""

# Each reads the machine's state from files in $M.
PYTHON = """
case "$*" in
    *version_info*) cat "$M/version" ;;
    *"import gnuradio"*) [ -e "$M/installed/gnuradio" ] ;;
    "-m venv "*) rm -rf "$5"; mkdir -p "$5/bin"; ln -s "$M/python" "$5/bin/python"; [ ! -e "$M/no-venv" ] ;;
    *purelib*) echo "${0%/bin/python}/site" ;;
    *numpy*) echo numpy==1.24.2 ;;
    "- "*) [ ! -e "$M/no-tomllib" ] && exec "$REAL_PYTHON" "$@" ;;
    "-m pip "*)
        for last; do :; done
        echo pip $(cat "$last") >>"$M/log"
        ! grep -qFf "$M/pip-lacks" "$last" 2>/dev/null ;;
    *) echo ran "$@" ;;
esac
"""
APT_GET = """
echo apt-get "$@" >>"$M/log"
case "$*" in
    update*) touch "$M/lists" ;;
    *--simulate*) printf '%s\\n' 'Remv rival' 'Inst libserver [1] (1:2 Debian)' 'Inst server (3 Debian)' ;;
    download*) [ -e "$M/lists" ] && ln -s "$M"/*.deb . ;;
    install*)
        [ ! -e "$M/conflict" ] || exit 100
        ln -sf "$M/python" "$M/bin/python3"
        for name; do touch "$M/installed/$name"; done ;;
esac
"""
SCRIPTS = {
    "python": PYTHON,
    "bin/apt-get": APT_GET,
    "bin/apt-cache": '[ ! -e "$M/lists" ] || echo "  Candidate: $(cat "$M/version").6-1~22.04"',
    "bin/dpkg-query": 'shift 3; for name; do [ ! -e "$M/installed/$name" ] || echo installed; done',
    "bin/sudo": 'exec env "$@"',
}


def write_script(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)


class Machine:
    def __init__(self, folder):
        self.folder, self.checkout = folder, folder / "my checkout"
        for name, text in SCRIPTS.items():
            write_script(folder / name, text)
        for tool in TOOLS.split():
            (folder / "bin" / tool).symlink_to(shutil.which(tool))
        (folder / "bin/python3").symlink_to(folder / "python")
        (folder / "installed").mkdir()
        self.set({"version": "3.11", "log": ""})

        shutil.copytree(ROOT / "setup", self.checkout / "setup")
        (self.checkout / "tests").mkdir()
        for name in ("gr-powerquality", "pyproject.toml", "tests/run"):
            shutil.copy2(ROOT / name, self.checkout / name)
        script = self.checkout / "setup/ensure.sh"
        script.write_text(script.read_text().replace("/usr/bin/python3", f"{folder}/bin/python3"))

    def set(self, files):
        for name, text in files.items():
            (self.folder / name).write_text(text)

    def run(self, *arguments, status=0, program="gr-powerquality", **env):
        """What it printed. ``asked`` then holds the calls of apt-get and pip."""
        self.set({"log": ""})
        env |= {"PATH": self.folder / "bin", "M": self.folder, "REAL_PYTHON": sys.executable}
        line = [self.checkout / program, *arguments]
        result = subprocess.run(line, env=env, capture_output=True, text=True, timeout=60)
        assert result.returncode == status, result.stdout + result.stderr
        self.asked = (self.folder / "log").read_text()
        return result.stdout + result.stderr

    @property
    def ready(self):
        return {path.name.removeprefix("ready-") for path in self.checkout.glob(".venv/ready-*")}


@pytest.fixture
def machine(tmp_path):
    return Machine(tmp_path)


@pytest.mark.parametrize("version", ["3.11", "3.13", "4.0"])
def test_it_installs_once_and_forbids_removals(machine, version):
    machine.set({"version": version})
    assert "ran -P -m gnuradio.powerquality demo" in machine.run("demo")
    (install,) = [line.split() for line in machine.asked.splitlines() if line.startswith("apt-get install")]
    assert {"--no-remove", "--no-install-recommends", "gnuradio", "dbus-x11"} <= set(install)
    assert "paho-mqtt" in machine.asked and "distributed" not in machine.asked
    assert machine.run("demo") == "ran -P -m gnuradio.powerquality demo\n"
    assert not machine.asked


def test_an_alternative_that_is_installed_will_do(machine):
    machine.set({"installed/dbus-user-session": ""})
    machine.run("demo")
    assert "gnuradio" in machine.asked and "dbus" not in machine.asked


@pytest.mark.parametrize("program", ["gr-powerquality", "tests/run"])
@pytest.mark.parametrize("version", ["3.9", "3.10"])
@pytest.mark.parametrize("has", ["python", "gnuradio", "package lists", "nothing"])
def test_an_old_python_is_refused_before_anything_is_installed(machine, program, version, has):
    machine.set({"version": version})
    if has == "gnuradio":
        machine.set({"installed/gnuradio": ""})
    if has == "package lists":
        machine.set({"lists": ""})
    if has in ("package lists", "nothing"):
        (machine.folder / "bin/python3").unlink()
    refusal = machine.run("demo", status=1, program=program).splitlines()[-1]
    assert "needs Python 3.11 or later" in refusal and f"is {version}." in refusal
    assert machine.asked == ("apt-get update -qq\n" if has == "nothing" else "")
    assert not (machine.checkout / ".venv").exists()


def test_a_named_python_must_be_new_enough(machine):
    write_script(old := machine.folder / "old", "echo 3.10")
    assert f"{old} is 3.10." in machine.run("demo", status=1, POWERQUALITY_PYTHON=old)
    assert not machine.asked


def test_a_named_python_with_gnu_radio_needs_nothing_from_an_old_system(machine):
    (machine.folder / "bin/python3").unlink()
    write_script(machine.folder / "bin/python3", "echo 3.10")
    machine.set({"installed/gnuradio": ""})
    assert "ran" in machine.run("demo", POWERQUALITY_PYTHON=machine.folder / "python")
    assert "apt-get" not in machine.asked


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("conflict", "apt-get install --no-remove"),
        ("no-venv", "could not create"),
        ("no-tomllib", "pip failed"),
        ("pip-lacks", "pip failed"),
    ],
)
def test_a_failed_set_up_is_not_marked_and_is_tried_again(machine, fault, words):
    machine.set({fault: "scipy"})
    for _ in range(2):
        assert words in machine.run("demo", status=1)
        assert not machine.ready
    (machine.folder / fault).unlink()
    assert "ran" in machine.run("demo")


def test_it_runs_without_the_usual_extras_and_tries_them_again(machine):
    machine.set({"pip-lacks": "paho-mqtt"})
    assert "going on without" in machine.run("demo")
    assert machine.ready == {"run"}
    assert machine.run("demo") == "ran -P -m gnuradio.powerquality demo\n"
    assert "pip failed" in machine.run("setup", status=1)
    (machine.folder / "pip-lacks").unlink()
    machine.run("demo")
    assert "paho-mqtt" in machine.asked
    machine.run("demo")
    assert not machine.asked


@pytest.mark.parametrize("extra", sorted(EXTRAS.keys() - {"test", "benchmark"}))
def test_setup_installs_an_extra_and_runs_nothing(machine, extra):
    assert extra in machine.run("setup", "--help") and not machine.asked
    for _ in range(2):
        assert "ran -P" not in machine.run("setup", extra)
        assert all(requirement in machine.asked for requirement in EXTRAS[extra])


def test_setup_refuses_an_unknown_extra_at_once(machine):
    (line,) = machine.run("setup", "cluster", "dask", status=2).splitlines()
    assert "no extra 'dask'" in line and "cluster" in line
    assert not machine.asked


def test_help_names_setup_and_a_scheduler_brings_dask(machine):
    assert "  setup " in machine.run("--help")
    machine.run("batch", "--scheduler", "none")
    assert "distributed" in machine.asked


def test_servers_are_unpacked_with_their_libraries_and_never_installed(machine):
    for package, path in {"server": "usr/sbin/serve", "libserver": "usr/lib/deep/libserver.so.1"}.items():
        tree = machine.folder / package
        write_script(tree / path, 'echo "$1"; cd "$LD_LIBRARY_PATH" && echo *')
        write_script(tree / "DEBIAN/postinst", 'echo started >>"$M/log"')
        (tree / "DEBIAN").chmod(0o755)
        (tree / "DEBIAN/control").write_text(f"Package: {package}\nVersion: 1\nArchitecture: all\n")
        line = "dpkg-deb", "--build", tree, machine.folder / f"{package}_1_all.deb"
        subprocess.run(line, check=True, capture_output=True, timeout=30)
    (machine.checkout / "setup/test.unpack").write_text("# why\nserver\n")

    assert "ran -m pytest" in machine.run(program="tests/run")
    assert "libserver=1:2 server=3" in machine.asked and "started" not in machine.asked
    assert not {"server", "libserver"} & set(os.listdir(machine.folder / "installed"))
    (program,) = (machine.checkout / ".venv/unpacked/test/bin").iterdir()
    assert subprocess.check_output([program, "a b"], env={}, timeout=30) == b"a b\nlibserver.so.1\n"


def test_tests_are_not_ready_without_their_servers(machine):
    assert "could not unpack" in machine.run(status=1, program="tests/run")
    assert machine.ready == {"run"}
