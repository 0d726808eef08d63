# SPDX-License-Identifier: GPL-3.0-or-later
"""Every example compiles with grcc, runs, and shows what its note says."""

import contextlib
import http.client
import json
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
import yaml
from gnuradio import powerquality
from gnuradio.powerquality.errors import InputError
from gnuradio.powerquality.signals import EXAMPLE_FAULT, EXAMPLE_RECORDING
from helpers import ROOT
from live_rig import free_port, running, wait_until
from numpy.testing import assert_allclose
from pdc_rig import Client, floats, head

pytest.importorskip("gnuradio.gr")

FLOWGRAPHS = {path.stem: path for path in sorted((ROOT / "examples/flowgraphs").glob("*.grc"))}
NEED_HARDWARE = {"sound_card", "sdr", "daq", "iio_converter", "merging_unit"}


def python(*line, env, cwd=None):
    line = [sys.executable, *map(str, line)]
    result = subprocess.run(line, env=env, cwd=cwd, capture_output=True, text=True, timeout=100)
    assert result.returncode == 0, result.stdout + result.stderr
    assert "Traceback" not in result.stderr, result.stderr
    return result.stdout


@pytest.fixture(scope="module")
def generated(tmp_path_factory, desktop):
    folder = tmp_path_factory.mktemp("generated")
    python(shutil.which("grcc"), "-o", folder, *FLOWGRAPHS.values(), env=desktop)
    return folder


@pytest.fixture
def window(generated, desktop, request):
    """Runs the example that the test is named for, and gives what its window shows."""

    def run(seconds, *changes):
        script = generated / f"{request.node.name.removeprefix('test_')}.py"
        output = python(Path(__file__).with_name("run_example.py"), script, seconds, *changes, env=desktop)
        shown = json.loads(output.splitlines()[-1])
        assert shown.pop("fits"), "the window needs scroll bars"
        return {name: np.array(values) if "." in name else values for name, values in shown.items()}

    return run


@pytest.mark.parametrize("name", FLOWGRAPHS)
def test_it_compiles_has_a_note_and_a_test_and_sets_only_real_parameters(name, generated, platform):
    compile((generated / f"{name}.py").read_text(), name, "exec")
    assert name in NEED_HARDWARE or f"test_{name}" in globals()
    blocks = yaml.safe_load(FLOWGRAPHS[name].read_text())["blocks"]
    assert "note" in [block["id"] for block in blocks]
    flowgraph = platform.make_flow_graph(str(FLOWGRAPHS[name]))
    for block in blocks:  # Companion gives a misspelt parameter its default, and says nothing
        assert block["parameters"].keys() <= flowgraph.get_block(block["name"]).params.keys()


def test_every_block_is_in_an_example():
    ours = {path.name.removesuffix(".block.yml") for path in (ROOT / "grc").glob("*.block.yml")}
    used = {
        block["id"] for path in FLOWGRAPHS.values() for block in yaml.safe_load(path.read_text())["blocks"]
    }
    assert ours
    assert not ours - used


def test_dashboard(window):
    shown = window(9, "set_freq=50.3", "set_fifth_pct=7", "set_residual_pct=45", "set_dip_now=1")
    assert {"50.300 Hz", "0.60 %"} <= set(shown["panel"])
    assert "1 over" in " ".join(shown["bars"])
    assert "Va Ia" in " ".join(shown["scope"])
    assert "va_half" in " ".join(shown["trend"])
    assert [shown["events"].count(kind) for kind in ("dip", "swell")] == [2, 1]
    assert not any("Waiting" in text for texts in shown.values() for text in texts)


def test_explain_fault(window):
    shown = window(1)
    assert "Phase B to earth fault, downstream, about 7.0 km away" in " ".join(shown["events"])
    assert "dip" in " ".join(shown["scope"]).lower()


def test_another_file_is_the_only_edit_and_is_not_given_the_examples_line(desktop, tmp_path):
    for suffix in (".cfg", ".dat"):
        shutil.copy(Path(EXAMPLE_FAULT).with_suffix(suffix), tmp_path / f"other{suffix}")
    for path, expected in ((tmp_path / "other.cfg", "Phase B to earth fault"), (EXAMPLE_RECORDING, "60.0 %")):
        edited = tmp_path / "edited.grc"
        edited.write_text(FLOWGRAPHS["explain_fault"].read_text().replace("signals.EXAMPLE_FAULT", str(path)))
        python(shutil.which("grcc"), "-o", tmp_path, edited, env=desktop)
        output = python(
            Path(__file__).with_name("run_example.py"), tmp_path / "explain_fault.py", 1, env=desktop
        )
        assert expected in output
        assert " km" not in output


def test_play_recording(window):
    shown = window(4)
    assert "50.020 Hz" in shown["panel"]
    assert {"dip", "60.0 %"} <= set(shown["events"])
    assert "dip" not in window(4, "set_dip_pct=50")["events"]


def test_single_meters(window):
    shown = window(8)
    va = 230 * 1.02  # the negative sequence is in phase with the positive on phase A
    assert np.median(shown["carrier.0"]) == pytest.approx(6.9, rel=0.03)
    assert np.median(shown["voltage.0"]) == pytest.approx(va, rel=0.003)
    assert np.median(shown["spectrum.0"][:, 4]) == pytest.approx(9.2, rel=0.03)
    assert np.median(shown["sequences.0"]) == pytest.approx(2, abs=0.01)
    assert shown["rms.0"].min() == pytest.approx(0.6 * va, rel=0.03)
    assert_allclose([np.median(shown[f"powers.{k}"]) for k in range(2)], [5520, 4140], rtol=0.005)
    assert "dip" in shown["events"]


def test_pmu_server(generated, desktop):
    port = free_port()
    with running(
        "timeout", 60, sys.executable, generated / "pmu_server.py", "--port", port, env=desktop
    ) as unit:

        def connected():
            with contextlib.suppress(ConnectionRefusedError):
                return Client(port)

        try:
            with wait_until(connected).start() as client:
                frame = [client.frame() for _ in range(10)][-1]
        finally:
            unit.terminate()
            unit.wait(30)
    assert_allclose(floats(frame)[::2], [230, 230, 230, 230, 50.02], rtol=1e-4)
    assert head(frame) == (pytest.approx(time.time() * 1e6, abs=60e6), 15, 0x21F0)


def test_web_monitor(generated, desktop, tmp_path):
    pytest.importorskip("aiohttp")
    pytest.importorskip("prometheus_client")
    line = ["timeout", "60", sys.executable, generated / "web_monitor.py", "--port", "0"]
    with subprocess.Popen(line, env=desktop, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as monitor:
        try:
            address = next(text for text in monitor.stdout if text.startswith("Live page: http://127.0.0.1:"))
            port = int(address.rpartition(":")[2].strip("/\n"))
            for _ in range(100):
                with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port, timeout=30)) as page:
                    page.request("GET", "/api/latest")
                    latest = page.getresponse().read().decode()
                if "va_rms" in latest:
                    break
                time.sleep(0.2)
            assert "va_rms" in latest
        finally:
            monitor.terminate()
    socket.create_server(("127.0.0.1", port)).close()  # the page's server has let go of it
    assert (tmp_path / "monitor-results/report.html").exists()


def test_a_page_needs_a_free_port(tmp_path):
    pytest.importorskip("aiohttp")
    pytest.importorskip("prometheus_client")
    with pytest.raises(InputError, match="web must be a port"):
        powerquality.results_sink(tmp_path, web=70000)
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(InputError, match=r"choose another$"):
        powerquality.results_sink(tmp_path, web=taken.getsockname()[1])


def test_ipdft(window):
    # At ten items a second, a window of 30 cycles leaves the first five without a value.
    assert np.isnan(window(1, "set_cycles=30")["numbers.0"][:5]).all()
    shown = window(1)
    assert np.isfinite(shown["numbers.0"][4])
    assert_allclose([shown["numbers.0"][-1], shown["numbers.1"][-1]], [50.23, 230], rtol=1e-4)
    assert_allclose(shown["spectrum.0"][-1][2:7], [4.6, 0, 11.5, 0, 6.9], atol=0.02)
    assert np.isfinite(shown["spectrum.0"]).all()


def test_ipdft_power(window):
    shown = window(1)
    assert_allclose([shown[f"numbers.{k}"][-1] for k in range(3)], [1840, 1380, 2300], rtol=1e-3)


def test_active_power(window):
    shown = window(2)
    for port in ("scope.0", "scope.1"):
        assert_allclose(shown[port][[200, 400]], [1840, 1840 * 0.8**2], rtol=0.005)


def test_frequency_tracker(window):
    shown = window(3, "set_va_pct=0")
    assert_allclose(np.percentile(shown["freq_scope.0"][160:], [0, 100]), [49.8, 50.2], atol=0.005)
    assert shown["rocof_scope.0"][160:].max() == pytest.approx(0.2 * 2 * np.pi, rel=0.05)


def test_kalman_harmonics(window):
    shown = window(2)
    assert_allclose(shown["scope.0"][[160, 400]], [4.6, 13.8], atol=0.3)
    assert shown["scope.1"][400] == pytest.approx(9.2, abs=0.3)


def test_symmetrical_components(window):
    shown = window(1)
    assert_allclose([shown[f"scope.{k}"][420] for k in range(3)], [184, 46, 46], atol=0.2)


def test_warped_dft(window):
    shown = window(3)
    assert_allclose(shown["spectrum.0"][10:, 2::2], 6.9, rtol=0.02)
    assert shown["spectrum.1"][10:, 24].min() < 0.8 * 6.9


def test_wavelet_detector(window):
    assert {"transient", "0.505 s", "dip", "60.0 %"} <= set(window(3)["events"])


def test_flicker_spectrum(window):
    shown = window(4)
    assert_allclose([shown[f"numbers.{k}"][-1] for k in range(3)], [8.8, 0.4, 0.4 / 0.25], rtol=0.01)
    assert shown["spectrum.0"][-1].argmax() / 4 == pytest.approx(8.8, abs=0.25)


def test_flickermeter(window):
    assert window(6)["scope.0"][-160:].max() == pytest.approx(1, abs=0.02)


def test_frequency_estimators(window):
    shown = window(2.4)
    for port in range(4):
        assert_allclose(shown[f"scope.{port}"][[200, 360]], [50.25, 49.75], atol=0.01)


def test_embedded_python(window):
    assert window(1)["numbers.0"][-1] == pytest.approx(5, abs=0.001)


def test_recording_to_results(generated, desktop, tmp_path):
    output = python(generated / "recording_to_results.py", env=desktop, cwd=tmp_path)
    assert float(output.split("Frequency:")[1].split()[0]) == pytest.approx(50.02, abs=1e-4)
    assert "to 60.0 %" in output
    assert (tmp_path / "example-results/report.html").exists()


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("measure_recording.py out", "to 60.0 %"),
        ("track_frequency.py", "49.0000 Hz, truly 49.0000 Hz"),
        ("numpy_only.py", "Frequency 49.9000 Hz, 5th harmonic 9.20 V"),
    ],
)
def test_script(line, expected, desktop, tmp_path):
    name, *arguments = line.split()
    assert expected in python(ROOT / "examples/scripts" / name, *arguments, env=desktop, cwd=tmp_path)
