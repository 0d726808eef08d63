# SPDX-License-Identifier: GPL-3.0-or-later
"""A user's copies of a release's examples, settings and limits still work."""

import shutil

import pytest
from helpers import ROOT
from release import outputs, snapshots

pytest.importorskip("gnuradio.gr")
from gnuradio.powerquality.results import Report, ResultsFolder

pytestmark = pytest.mark.parametrize("release", snapshots.RELEASES, ids=lambda path: path.name)
NEED_HARDWARE = {"sound_card", "sdr", "daq"}


@pytest.fixture
def python(home):
    return lambda *line: snapshots.python(*line, home=home, grc=ROOT / "grc")


def test_flowgraphs_compile_and_run(release, python, tmp_path, home):
    paths = sorted(release.glob("examples/flowgraphs/*.grc"))
    python(shutil.which("grcc"), "-o", tmp_path, *paths)
    for path in paths:
        compile((tmp_path / f"{path.stem}.py").read_text(encoding="utf-8"), path.stem, "exec")
    names = [path.stem for path in paths if path.stem not in NEED_HARDWARE]
    shutil.rmtree(home / "example-results", ignore_errors=True)
    printed = python(snapshots.HERE / "run_flowgraphs.py", tmp_path, *names)
    assert [line[4:] for line in printed.splitlines() if line.startswith("ran ")] == names
    assert "dip" in [event["kind"] for event in ResultsFolder(home / "example-results").events()]


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("measure_recording", "to 60.0 %"),
        ("track_frequency", "49.0000 Hz, truly 49.0000 Hz"),
        ("numpy_only", "Frequency 49.9000 Hz, 5th harmonic 9.20 V"),
    ],
)
def test_scripts(release, name, expected, python, tmp_path):
    assert expected in python(release / f"examples/scripts/{name}.py", tmp_path / "out")


@pytest.mark.slow
@pytest.mark.timeout(600)
def test_the_papers_scripts(release, python, tmp_path):
    for path in sorted(release.glob("examples/papers/[a-z]*.py")):
        python(path, tmp_path / path.stem)
        assert list((tmp_path / path.stem).glob("*.png"))


def test_the_monitor_s_settings(release, tmp_path):
    # The file's own sound card and folder are overridden.
    samples = outputs.supply(48000, 2, 1) / [[460], [50]]
    settings = release / "examples/monitor/monitor.toml"
    snapshots.monitor(tmp_path / "site", samples, "--config", settings, "--no-report")
    summary = ResultsFolder(tmp_path / "site").summary
    assert (summary["source"]["station"], summary["settings"]["samp_rate"]) == ("Main board", 48000)
    assert summary["channels"]["ia"]["rms"] == pytest.approx(10, rel=1e-4)
    assert list(tmp_path.glob("site/comtrade/*.cfg"))


def test_limits_files(release, tmp_path):
    folder = shutil.copytree(release / "written/results", tmp_path / "results")
    page = Report(folder, limits=sorted(release.glob("limits/*.toml"))).write().read_text(encoding="utf-8")
    assert all(title in page for title in ("EN 50160", "IEEE 519", "Supply contract"))
