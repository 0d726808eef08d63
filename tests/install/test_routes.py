# SPDX-License-Identifier: GPL-3.0-or-later
# ruff: noqa: F811
"""Each way of installing, into scratch folders, and then used far from the checkout."""

import json
import os
import runpy
import shlex
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import numpy as np
import pytest
from browser import chromium, visit  # noqa: F401
from helpers import ROOT
from live_rig import running
from serving import port_in

gr = pytest.importorskip("gnuradio.gr")

SYSTEM_PYTHON = sys._base_executable
EXAMPLE = ROOT / "examples/flowgraphs/recording_to_results.grc"
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
OFFLINE = ("--no-index", "--no-build-isolation")


class User:
    """Someone with a home folder of their own, and none of the checkout's variables."""

    def __init__(self, home):
        self.home = home
        home.mkdir()
        dropped = ("PYTHON", "GRC_", "GR_", "XDG_", "VIRTUAL_ENV", "DISPLAY", "WAYLAND")
        self.env = {name: value for name, value in os.environ.items() if not name.startswith(dropped)}
        self.env |= {"HOME": str(home), "PIP_DISABLE_PIP_VERSION_CHECK": "1"}

    def run(self, *line, status=0, env=None):
        options = {"cwd": self.home, "env": self.env | (env or {}), "capture_output": True, "text": True}
        result = subprocess.run(list(map(str, line)), timeout=900, **options)
        assert result.returncode == status, result.stdout + result.stderr
        return result.stdout + result.stderr

    def pip(self, venv, *args):
        # pip runs from the real home, whose settings may name the package index.
        real_home = {"HOME": str(Path.home()), "PYTHONNOUSERSITE": "1"}
        return self.run(sys.executable, "-m", "pip", "--python", venv / "bin/python", *args, env=real_home)

    def venv(self, *options):
        self.run(SYSTEM_PYTHON, "-m", "venv", "--without-pip", *options, "venv")
        return self.home / "venv"

    def check_it_measures(self, command):
        self.run(command, "generate", "dip.wav", "--duration", 3, "--dip", "1,0.2,60")
        self.run(command, "analyze", "dip.wav", "--out", "out")
        summary = json.loads((self.home / "out/summary.json").read_text())
        assert summary["frequency_hz"] == pytest.approx(50, abs=1e-3)
        assert "dip" in (self.home / "out/report.html").read_text()
        examples = self.run(command, "companion", "--example", "list").split()
        assert examples == sorted(path.stem for path in EXAMPLE.parent.glob("*.grc"))

    def check_plain_grcc_runs_a_flowgraph(self):
        self.run("grcc", "-o", self.home, EXAMPLE)
        assert "to 60.0 %" in self.run(SYSTEM_PYTHON, "recording_to_results.py")

    def check_numpy_is_the_systems(self, venv):
        assert (
            self.run(venv / "bin/python", "-c", "import numpy; print(numpy.__version__)").strip()
            == np.__version__
        )
        assert not list(venv.glob("lib/*/site-packages/numpy*"))

    def sees_blocks(self):
        code = "from gnuradio import gr; print(gr.prefs().get_string('grc', 'local_blocks_path', ''))"
        folders = self.run(SYSTEM_PYTHON, "-c", code).strip().split(":")
        return any(list(Path(folder).glob("powerquality_*")) for folder in folders if folder)


@pytest.fixture
def user(tmp_path):
    return User(tmp_path / "home")


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A copy of the working tree, so that builds leave nothing in it."""
    copy = tmp_path_factory.mktemp("source") / "gr-powerquality"
    shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "__pycache__", "build", "docs", "tests"))
    return copy


@pytest.fixture(scope="module")
def wheel(source):
    line = [sys.executable, "-m", "pip", "wheel", "-q", "--no-deps", *OFFLINE, "-w", source.parent, source]
    subprocess.run(line, check=True, timeout=100)
    return next(source.parent.glob("*.whl"))


def files_under(folder):
    return {str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file()}


def test_the_wheel_holds_every_file_and_does_not_hide_gnu_radio(source, wheel):
    names = set(zipfile.ZipFile(wheel).namelist())
    ours = {f"gnuradio/powerquality/{name}" for name in files_under(source / "python/powerquality")}
    assert {name for name in names if name.startswith("gnuradio/")} == ours
    assert {Path(name).name for name in names if "grc/blocks/" in name} == files_under(source / "grc")


def test_a_wheel_runs_and_registers_and_unregisters(user, wheel):
    venv = user.venv("--system-site-packages")
    user.pip(venv, "install", "--no-index", "--no-compile", wheel)
    command = venv / "bin/gr-powerquality"
    user.check_it_measures(command)
    user.check_numpy_is_the_systems(venv)

    # Newer releases of GNU Radio have made their folder under .config by now, and read only that.
    newer = user.home / ".config/gnuradio"
    config = (newer if newer.is_dir() else user.home / ".gnuradio") / "config.conf"
    config.parent.mkdir(exist_ok=True)
    config.write_text(
        mine := "# mine\n[grc]\nlocal_blocks_path = /my/blocks  # too\n[log]\nlog_level = warn\n"
    )
    # Stands for a package that pip put in the venv, which flowgraphs need and other programs must not see.
    (next(venv.glob("lib/*/site-packages")) / "only_in_venv.py").touch()
    user.run(command, "register")
    user.run(command, "register")
    assert config.read_text() == mine.replace("/my/blocks", f"/my/blocks:{venv}/share/gnuradio/grc/blocks")
    user.check_plain_grcc_runs_a_flowgraph()
    user.run(SYSTEM_PYTHON, "-c", "from gnuradio import powerquality; import only_in_venv")
    user.run(SYSTEM_PYTHON, "-c", "import only_in_venv", status=1)

    user.run(command, "unregister")
    assert config.read_text() == mine
    assert not files_under(user.home / ".local/lib")
    assert "Nothing" in user.run(command, "unregister")

    # Uninstalling without unregister must not leave blocks that show but cannot be imported.
    user.run(command, "register")
    assert user.sees_blocks()
    user.pip(venv, "uninstall", "-y", "gr-powerquality")
    assert not user.sees_blocks()


@pytest.mark.slow
def test_a_moved_module_is_not_hidden_by_its_old_file(user, wheel):
    """A checkout's build folder keeps the files of an earlier release, and pip installs them too."""
    venv = user.venv("--system-site-packages")
    site = next(venv.glob("lib/*/site-packages"))
    zipfile.ZipFile(wheel).extractall(site)
    (site / "gnuradio/powerquality/recordings/names.py").write_text("raise SystemExit('the old file')")
    user.run(venv / "bin/python", "-c", "import gnuradio.powerquality.recordings.names")


def test_register_changes_nothing_if_the_editor_could_not_import_the_blocks(user):
    line = sys.executable, "-m", "gnuradio.powerquality", "register"
    assert "nothing was registered" in user.run(*line, status=1, env={"PYTHONNOUSERSITE": "1"})
    assert not user.sees_blocks()
    assert not files_under(user.home / ".local/lib")


def test_companion_starts_the_editor_on_a_python_that_has_the_blocks(user):
    editor = user.home / "gnuradio-companion"
    editor.write_text(
        "import sys\nfrom gnuradio import gr, powerquality\nfrom gnuradio.grc.core.Config import Config\n"
        "last_searched = Config('3.10.0', prefs=gr.prefs()).block_paths[-1]\n"
        "print(powerquality.grid_source().name(), last_searched, *sys.argv[1:])"
    )
    editor.chmod(0o755)
    line = sys.executable, "-m", "gnuradio.powerquality", "companion", "--example"
    assert "the examples are" in user.run(*line, "nonesuch", status=2)
    if "GTK 3" in (refusal := user.run(*line, "dashboard", status=1)):
        pytest.skip("the editor's GTK is not installed")
    assert "DISPLAY" in refusal
    env = {"PATH": str(user.home), "DISPLAY": "unused", "GRC_BLOCKS_PATH": str(ROOT / "grc")}
    words = user.run(*line, "dashboard", env=env).split()
    assert words == ["grid_source", str(ROOT / "grc"), str(user.home / "dashboard.grc")]


def test_without_gnu_radio_the_command_says_how_to_get_it(user, wheel):
    venv = venv_with_only(user, "numpy", "click", "colorama")
    user.pip(venv, "install", "--no-index", "--no-deps", "--no-compile", wheel)
    for name in ("companion", "register"):
        (line,) = user.run(venv / "bin/gr-powerquality", name, status=1).splitlines()
        assert "apt install gnuradio" in line


def advice(user, python):
    """What the user is told to do about a missing extra."""
    code = "from gnuradio.powerquality.errors import import_extra; import_extra('absent', 'mqtt', 'MQTT')"
    return user.run(python, "-c", code, status=1).splitlines()[-1]


@pytest.mark.slow
def test_the_advice_for_a_missing_extra_works_after_pip(user, wheel):
    venv = user.venv("--system-site-packages")
    user.pip(venv, "install", "--no-index", "--no-compile", wheel)
    with zipfile.ZipFile(user.home / "paho_mqtt-99-py3-none-any.whl", "w") as stand_in:
        about = "Metadata-Version: 2.1\nName: paho-mqtt\nVersion: 99\n"
        for name, text in {"METADATA": about, "WHEEL": "Wheel-Version: 1.0\n", "RECORD": ""}.items():
            stand_in.writestr(f"paho_mqtt-99.dist-info/{name}", text)
    told = advice(user, venv / "bin/python")
    python, *arguments = shlex.split(told.partition("install it with: ")[2])
    assert [python, *arguments[:2]] == [str(venv / "bin/python"), "-m", "pip"]
    user.pip(venv, *arguments[2:], "--no-index", "--find-links", user.home)
    assert list(venv.glob("lib/*/site-packages/paho_mqtt-99.dist-info"))

    user.run(venv / "bin/gr-powerquality", "register")
    assert advice(user, SYSTEM_PYTHON) == told


def test_the_advice_for_a_missing_extra_in_a_checkout_is_its_launcher(user):
    if not (ROOT / ".venv").exists():
        pytest.skip("the launcher has not been run")
    assert advice(user, ROOT / ".venv/bin/python").endswith(
        shlex.join([str(ROOT / "gr-powerquality"), "setup", "mqtt"])
    )


@pytest.mark.slow
def test_cmake_installs_without_a_compiler_and_uninstalls(user, source):
    if not shutil.which("cmake"):
        pytest.skip("cmake is not installed")
    prefix = user.home / "my prefix"
    user.run(
        "cmake",
        "-S",
        source,
        "-B",
        "build",
        f"-DCMAKE_INSTALL_PREFIX={prefix}",
        env={"CC": "false", "CXX": "false"},
    )
    assert "gr-powerquality register" in user.run("cmake", "--install", "build")
    user.check_it_measures(prefix / "bin/gr-powerquality")
    user.run(prefix / "bin/gr-powerquality", "register")
    user.check_plain_grcc_runs_a_flowgraph()
    assert "CMake installs no extras" in advice(user, SYSTEM_PYTHON)
    user.run("cmake", "--build", "build", "--target", "uninstall")
    assert not files_under(prefix)
    assert not list(prefix.rglob("powerquality"))


@pytest.mark.slow
@pytest.mark.parametrize("route", ["wheel", "cmake"])
def test_both_pages_draw_after_an_install(user, source, wheel, visit, route):
    """``visit`` fails the test if a page asks for a file that is absent."""
    if route == "wheel":
        user.pip(
            prefix := user.venv("--system-site-packages"), "install", "--no-index", "--no-compile", wheel
        )
    elif shutil.which("cmake"):
        user.run(
            "cmake", "-S", source, "-B", "build", f"-DCMAKE_INSTALL_PREFIX={(prefix := user.home / 'pq')}"
        )
        user.run("cmake", "--install", "build")
    else:
        pytest.skip("cmake is not installed")
    user.check_it_measures(command := prefix / "bin/gr-powerquality")
    visit(user.home / "out/report.html").wait_for_selector(".enlivened canvas")

    # The tests' own packages stand in for the extra, without their link to the checkout.
    (extras := user.home / "extras").mkdir()
    for path in Path(pytest.importorskip("aiohttp").__file__).parents[1].iterdir():
        if path.name != "gnuradio":
            (extras / path.name).symlink_to(path)
    options = {"cwd": user.home, "env": user.env | {"PYTHONPATH": str(extras)}, "stdout": subprocess.PIPE}
    with running(command, "serve", "out", "--web", 0, text=True, **options) as server:
        page = visit(f"http://127.0.0.1:{port_in(server.stdout.readline())}/")
        page.wait_for_selector("[data-role=va]:has-text('230.0')")
        page.close()


def test_cmake_with_its_default_prefix_installs_where_python_and_the_editor_look(user, source):
    if not shutil.which("cmake") or not gr.__file__.startswith("/usr/lib/"):
        pytest.skip("this needs cmake and the distribution's GNU Radio")
    user.run("cmake", "-S", source, "-B", "build")
    user.run("cmake", "--install", "build", env={"DESTDIR": str(user.home / "stage")})
    staged = files_under(user.home / "stage")
    python_path = user.run(SYSTEM_PYTHON, "-c", "import site; print(*site.getsitepackages())").split()
    block_path = gr.prefs().get_string("grc", "global_blocks_path", "").split(":")
    assert any(f"{folder[1:]}/gnuradio/powerquality/__init__.py" in staged for folder in python_path)
    assert any(f"{folder[1:]}/powerquality_pq_meter.block.yml" in staged for folder in block_path)

    (package,) = (user.home / "stage").rglob("gnuradio/powerquality")
    (package / "of_an_earlier_release.py").touch()
    user.run("cmake", "--install", "build", env={"DESTDIR": str(user.home / "stage")})
    assert files_under(package) == files_under(source / "python/powerquality")


def test_cmake_names_what_is_missing(user, source):
    if not shutil.which("cmake"):
        pytest.skip("cmake is not installed")
    configure = "cmake", "-S", source, "-B", "build", f"-DPython3_EXECUTABLE={user.home}/venv/bin/python"
    user.venv()
    assert "apt install gnuradio" in " ".join(user.run(*configure, status=1).split())
    venv_with_only(user, *FROM_GNURADIO_PACKAGE)
    assert "apt install python3-scipy python3-pywt" in user.run(*configure)

    listed = {
        name.removeprefix("python3-") for name in runpy.run_path(ROOT / "cmake/ask.py")["NEEDED"].values()
    }
    required = {
        line.partition(">=")[0].lower() for line in PROJECT["project"]["dependencies"] if ">=" in line
    }
    assert listed ^ required == {"pywt", "pywavelets"}


@pytest.mark.slow
@pytest.mark.timeout(1200)
@pytest.mark.parametrize("machine", ["all packages", "only gnuradio"])
def test_pip_installs_from_git_and_leaves_numpy_alone(user, machine):
    """Needs the package index. It installs the last commit, with every extra that users are told of."""
    bare = machine == "only gnuradio"
    venv = venv_with_only(user, *FROM_GNURADIO_PACKAGE) if bare else user.venv("--system-site-packages")
    extras = PROJECT["project"]["optional-dependencies"]
    user.pip(venv, "install", f"git+{ROOT.as_uri()}", *extras["formats"], *extras["mqtt"], *extras["cluster"])
    user.check_numpy_is_the_systems(venv)
    (package,) = venv.glob("lib/*/site-packages/gnuradio/powerquality")
    committed = user.run("git", "-C", ROOT, "ls-tree", "-r", "--name-only", "HEAD:python/powerquality")
    assert {name for name in files_under(package) if not name.endswith(".pyc")} == set(committed.split())
    assert bool(list(venv.glob("lib/*/site-packages/scipy"))) == bare
    user.check_it_measures(venv / "bin/gr-powerquality")
    assert "report.html" in user.run(venv / "bin/gr-powerquality", "demo")


@pytest.mark.slow
@pytest.mark.timeout(1200)
def test_with_its_dependencies_but_no_gnu_radio_the_numpy_classes_work(user, wheel):
    """Needs the package index."""
    venv = user.venv()
    user.pip(venv, "install", wheel)
    assert "Frequency 49.9000 Hz" in user.run(venv / "bin/python", ROOT / "examples/scripts/numpy_only.py")
    user.run(venv / "bin/gr-powerquality", "generate", "x.wav")
    for arguments in (["demo"], ["analyze", "x.wav", "--out", "out"], ["conformance"]):
        assert "apt install gnuradio" in user.run(venv / "bin/gr-powerquality", *arguments, status=1)


# Of what Debian's gnuradio depends on, the modules that we use.
FROM_GNURADIO_PACKAGE = (
    "gnuradio",
    "pmt",
    "numpy",
    "click",
    "colorama",
    "yaml",
    "PyYAML",
    "mako",
    "packaging",
)


def venv_with_only(user, *names):
    """A venv that sees these of the system's packages, with their metadata, and no others."""
    venv, visible = user.venv(), user.home / "system-packages"
    visible.mkdir()
    for folder in {Path(np.__file__).parents[1], Path(gr.__file__).parents[2]}:
        for name in names:
            for path in [*folder.glob(name), *folder.glob(f"{name}-*-info")]:
                (visible / path.name).symlink_to(path)
    (next(venv.glob("lib/*/site-packages")) / "system.pth").write_text(f"{visible}\n")
    return venv
