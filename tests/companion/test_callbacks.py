"""Every block's setters against the callbacks in its file."""

import inspect
import re

import pytest
import yaml
from helpers import ROOT

pytest.importorskip("gnuradio.gr")
from gnuradio import powerquality

FILES = {path.name.split(".")[0].removeprefix("powerquality_"): path for path in ROOT.glob("grc/*.block.yml")}
# They fix a stream's rate, or the number or width of the ports.
STRUCTURE = {"samp_rate", "nominal_freq", "decim", "phases", "channel_count", "vlen", "orders", "tones"}
# They say how long a run lasts, or what it may use.
RUN = {"duration_s", "retention_mb", "retention_days", "queue_size", "update_s"}
# The other numbers that have no setter on purpose. Drop-down lists cannot follow a slider.
FIXED = {
    "calibrate": "clock_ppm",  # changes the stream's rate
    "event_classifier": "tracking_freq",  # sizes the filters
    "grid_source": "seed",
    "ipdft": "max_order",  # the width of a port
    "pmu": "report_rate",  # the rate of its streams
    "pq_meter": "tracking_freq clip_level signalling_freq",  # the hardware, and the carrier that sets a limit
    "raw_source": "baud",
    "recording_source": "rate",
    "synchrophasor_sink": "report_rate idcode full_scale_v full_scale_a time_error_us",  # told to clients
    "waveform_plot": "tracking_freq",
}


@pytest.mark.parametrize("name", sorted(FILES))
def test_setters_and_callbacks_agree(name):
    described = yaml.safe_load(FILES[name].read_text("utf-8"))
    if (
        not inspect.isclass(block := getattr(powerquality, name, None))
        or "var_make" in described["templates"]
    ):
        pytest.skip("a variable, not a block")
    arguments = inspect.signature(block.__init__).parameters
    setters = {argument for argument in arguments if hasattr(block, f"set_{argument}")}
    calls = [
        re.fullmatch(r"set_(\w+)\((.*)\)", call.strip(), re.S)
        for call in described["templates"].get("callbacks", [])
    ]
    assert sorted(call[1] for call in calls) == sorted(setters)
    numbers = {
        parameter["id"]
        for parameter in described["parameters"]
        if parameter["dtype"] in ("real", "float", "int", "complex", "real_vector")
        and "options" not in parameter
    }
    assert numbers - setters - STRUCTURE - RUN <= set(FIXED.get(name, "").split())
