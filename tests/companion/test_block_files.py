# SPDX-License-Identifier: GPL-3.0-or-later
"""Every block file against its class, and every block in a flowgraph that Companion generated."""

import ast
import inspect
import json
import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import yaml
from companion.canvas import SETTINGS, Canvas
from helpers import ROOT, mains
from live_rig import Converter, frames, free_port, running

pytest.importorskip("gnuradio.gr")
from gnuradio import powerquality
from gnuradio.grc.core import schema_checker

FILES = {path.name.split(".")[0].removeprefix("powerquality_"): path for path in ROOT.glob("grc/*.block.yml")}
NAMES = sorted(FILES)
PYTHON_ONLY = {"grid_source": {"grid"}}

# These need a device, so here they are only compiled. tests/live runs their classes against stand-ins.
NEED_A_DEVICE = {"iio_source", "sampled_values_source"}
STREAMING = [name for name in NAMES if name != "recording_info"]  # a variable: see test_recording_info.py
RUNNABLE = [name for name in STREAMING if name in SETTINGS or not name.endswith(("_source", "_sink"))]
# Choices that the test's files do not suit.
NOT_VARIED = {
    "recording_source": {"repeat", "wiring", "nominal_freq", "decimal", "time_unit"},
    "raw_source": {"counter"},
}


def described(name):
    return yaml.safe_load(FILES[name].read_text("utf-8"))


def variants(name):
    """The defaults, and then each other choice of each drop-down list."""
    yield {}
    for parameter in described(name)["parameters"]:
        options = [str(option) for option in parameter.get("options", [])]
        if parameter["id"] not in NOT_VARIED.get(name, ()):
            default = str(parameter.get("default", options and options[0]))
            yield from ({parameter["id"]: option} for option in options if option != default)


@pytest.fixture(scope="module")
def rig(desktop):
    """A file, a sound card that plays it, a ZeroMQ sender and a broker; and the settings that name them."""
    zmq, home = pytest.importorskip("zmq"), Path(desktop["HOME"])
    if not shutil.which("mosquitto"):
        pytest.skip("mosquitto is not installed")
    (home / "in.raw").write_bytes(frames(mains(32000, 2, rms=0.5)))
    card = f'type file; slave.pcm null; file /dev/null; infile "{home}/in.raw"; format raw'
    (home / ".asoundrc").write_text(f"pcm.mains {{ {card} }}")
    port = free_port()
    with (
        zmq.Context() as context,
        context.socket(zmq.PUB) as sender,
        running("mosquitto", "-p", port),
    ):
        sender.linger = 0
        address = f"tcp://127.0.0.1:{sender.bind_to_random_port('tcp://127.0.0.1')}"
        with Converter(sender.send, lambda t: np.sin(100 * np.pi * t), 32000):
            yield {
                "raw_source": {"address": home / "in.raw"},
                "zeromq_source": {"address": address},
                "mqtt_sink": {"broker": f"mqtt://127.0.0.1:{port}"},
            }


@pytest.fixture(scope="module")
def run(platform, desktop, rig, tmp_path_factory):
    def run_all(trials):
        """Generate a flowgraph for each (name, settings), run them in one process, and give what each did."""
        folder = tmp_path_factory.mktemp("blocks")
        canvases = (Canvas(platform, name, **rig.get(name, {}), **settings) for name, settings in trials)
        scripts = [canvas.generate(folder / str(k)) for k, canvas in enumerate(canvases)]
        line = [sys.executable, Path(__file__).with_name("run_blocks.py"), *scripts]
        result = subprocess.run(line, env=desktop, capture_output=True, text=True, timeout=300)
        assert result.returncode == 0, result.stdout + result.stderr
        return [json.loads(script.with_suffix(".json").read_text()) for script in scripts]

    return run_all


@pytest.fixture(scope="module")
def outcomes(run):
    return dict(zip(RUNNABLE, run([(name, {}) for name in RUNNABLE])))


def test_every_block_has_a_file_and_every_file_a_block():
    assert powerquality.__all__ == ["InputError", "analyze", *NAMES]


@pytest.mark.parametrize("name", NAMES)
def test_the_file_is_complete(name):
    block, checker = described(name), schema_checker.Validator(schema_checker.BLOCK_SCHEME)
    assert checker.run(block) and not checker.messages, checker.messages
    assert block["id"] == f"powerquality_{name}"
    assert re.fullmatch(
        r"\[Power Quality\]/(Sources|Conditioning|Meter|Estimators|Displays|Sinks)", block["category"]
    )
    assert "Delay" in block["documentation"]
    units = {"rate": "S/s", "freq": "Hz", "voltage": "V", "pct": "%", "s": "s", "rad": "rad", "ppm": "ppm"}
    for parameter in block["parameters"]:
        if parameter["dtype"] != "enum" and (unit := units.get(parameter["id"].rpartition("_")[2])):
            assert f"({unit}" in parameter["label"]


@pytest.mark.parametrize("name", STREAMING)
def test_the_file_agrees_with_the_class(name, platform):
    cls, block = getattr(powerquality, name), Canvas(platform, name).block
    keywords = set(inspect.signature(cls.__init__).parameters) - {"self"} - PYTHON_ONLY.get(name, set())
    assert {parameter["id"] for parameter in described(name)["parameters"]} - {
        "gui_hint",
        "roles",
    } == keywords

    call = ast.parse(block.templates.render("make")).body[0].value
    assert (ast.unparse(call.func), call.args) == (f"powerquality.{name}", [])
    assert {keyword.arg for keyword in call.keywords} == keywords
    make = described(name)["templates"]["make"]
    assert all(key == value for key, value in re.findall(r"(\w+)=\(?\$\{(\w+)\}", make)), (
        "arguments are crossed"
    )

    callbacks = described(name)["templates"].get("callbacks", [])
    ours = [base for base in cls.__mro__ if "powerquality" in base.__module__]
    setters = {method for base in ours for method in vars(base) if method.startswith("set_")}
    assert {callback.partition("(")[0] for callback in callbacks} == setters
    assert all(f"${{{callback.partition('(')[0][4:]}}}" in callback for callback in callbacks)


@pytest.mark.parametrize("name", STREAMING)
def test_it_runs_as_dropped_on_the_canvas(name, outcomes, platform, tmp_path):
    if name in NEED_A_DEVICE:
        compile(Canvas(platform, name).generate(tmp_path / name).read_text(), name, "exec")
    else:
        assert outcomes[name] == {"error": None, "worked": True}


@pytest.mark.slow
@pytest.mark.timeout(900)
def test_every_choice_of_every_list_runs_or_turns_red(platform, run):
    trials = [(name, each) for name in RUNNABLE for each in variants(name) if each]
    trials = [(name, each) for name, each in trials if not Canvas(platform, name, **each).errors()]
    outcomes = run(trials)
    assert [(trial, outcome) for trial, outcome in zip(trials, outcomes) if outcome["error"]] == []


@pytest.mark.parametrize(
    "name", [name for name in NAMES if "id: samp_rate" in FILES[name].read_text("utf-8")]
)
def test_an_impossible_sample_rate_turns_red(name, platform):
    (error,) = Canvas(platform, name, samp_rate="0").errors()
    assert "Sample Rate must be" in error


@pytest.mark.parametrize(
    ("wiring", "ports"), [("'single'", "Va Ia"), ("'split'", "Va Vb Ia Ib"), ("'delta'", "Va Vb Vc Ia Ib Ic")]
)
def test_ports_follow_the_wiring(platform, wiring, ports):
    source = Canvas(platform, "grid_source", wiring=wiring, current="5").block
    meter = Canvas(platform, "pq_meter", wiring=wiring, channels="vi").block
    for shown in (source.active_sources, meter.active_sinks):
        assert [(int(port.key), port.name) for port in shown] == list(enumerate(ports.split()))


def test_the_block_reference_is_current():
    page = runpy.run_path(ROOT / "docs/make_blocks.py")["page"]()
    assert (ROOT / "docs/blocks.md").read_text("utf-8") == page, "run: .venv/bin/python docs/make_blocks.py"
