# SPDX-License-Identifier: GPL-3.0-or-later
"""IIO converters: the real libiio against a simulated iiod."""

import json

import numpy as np
import pandas as pd
import pytest
from helpers import mains
from iiod import RATE, Iiod

pytest.importorskip("gnuradio.iio")
from gnuradio import powerquality
from gnuradio.powerquality import cli
from gnuradio.powerquality.errors import InputError
from gnuradio.powerquality.records import Flag
from listening import Listening

START = "2025-01-01T00:00:00Z"
WAVE = mains(2000, 4, rms=0.5**0.5)[0]  # its peaks are 1
slow = pytest.mark.slow


@pytest.fixture
def iiod():
    with Iiod() as server:
        yield server
        server.shutdown()


def hear(iiod, rate=10_000, count=512, device="adc", inputs=None, **options):
    inputs = inputs or [f"voltage{k}" for k in range(len(iiod.formats))]
    source = powerquality.iio_source(device, rate, inputs, iiod.uri, start=START, **options)
    with Listening(source, len(inputs)) as heard:
        heard.wait_for(count + 1)
    return heard


@pytest.fixture
def command(iiod, capsys):
    def run(*words, status=0):
        with pytest.raises(SystemExit) as ending:
            cli.main([*map(str, words), "--iio", "adc", "--iio-uri", iiod.uri, "--rate", "2000"])
        text = "".join(capsys.readouterr())
        assert ending.value.code == status, text
        return text

    return run


def test_every_width_sign_and_byte_order_is_read_and_a_lost_device_is_opened_again(iiod):
    kinds = {  # the lowest code, the highest, and the code that is 1
        "be:s12/16>>4": (-2048, 2047, 2**15),
        "le:u12/16>>0": (0, 4095, 2**15),
        "le:s16/16>>0": (-(2**15), 2**15 - 1, 2**15),
        "be:u16/16>>0": (0, 2**16 - 1, 2**15),
        "le:u8/8>>0": (0, 255, 2**15),
        "le:s24/32>>0": (-(2**23), 2**23 - 1, 2**23),
        "be:s24/32>>8": (-(2**23), 2**23 - 1, 2**23),
        "be:u24/32>>8": (0, 2**24 - 1, 2**23),
        "le:s18/32>>2": (-(2**17), 2**17 - 1, 2**17),
        "be:s32/32>>0": (-(2**31), 2**31 - 1, 2**31),
        "be:s32/64>>16": (-(2**31), 2**31 - 1, 2**31),
    }
    codes = np.array([np.rint(np.linspace(low, high, 640)) for low, high, _ in kinds.values()])
    iiod.load(list(kinds), codes)
    heard = hear(iiod, count=1280, inputs=[f"voltage{k}" for k in reversed(range(len(kinds)))])
    expected = (codes / [[one] for *_, one in kinds.values()]).astype(np.float32)[::-1]
    assert np.array_equal(heard.samples[:, :1280], np.hstack([expected, expected]))
    assert heard.gaps()[0] == (640, 1)


@pytest.mark.parametrize(
    ("format", "middle", "half", "options"),
    [
        ("le:s12/16>>0", 0, 2048, ()),
        ("le:u12/16>>0", 2048, 2048, ()),
        pytest.param("le:u12/16>>0", 2048, 2048, ("--offset", 0.0625), marks=slow),
        pytest.param("be:s24/32>>8", 0, 2**23, (), marks=slow),
    ],
)
def test_calibrate_knows_the_true_full_scale(iiod, command, format, middle, half, options):
    iiod.load([format], [np.rint(middle + 0.6 * half * WAVE)])
    text = command("calibrate", "--reading", 230, *options)
    assert "60% of full scale" in text
    scale = 230 * 2**0.5 / (0.6 * half / max(half, 32768))
    assert float(text.rpartition("va=")[2]) == pytest.approx(scale, rel=3e-4)
    iiod.load([format], [middle + np.rint(half * (0.9 * WAVE - 0.15)).clip(-half, half - 1)])  # only below
    assert "clips" in command("calibrate", "--reading", 230, *options, status=2)


def test_a_released_scale_and_its_folder_give_the_same_volts_and_clipping_is_flagged(tmp_path, iiod, command):
    """Release 0.1.0 took a sample for its code / 32768, and the limit for that of 16 bits."""
    scale, line = 0.23 * 32768, ("monitor", "--duration", 1.5, "--no-report", "--out", tmp_path)
    iiod.load(["be:s12/16>>4"], [np.rint(1000 * 2**0.5 * WAVE)])
    command(*line, "--scale", scale, "--start", START)
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["settings"]["clip_level"] == pytest.approx([2047 * 0.23])
    summary["settings"]["clip_level"] = [32767 * 0.23]
    (tmp_path / "summary.json").write_text(json.dumps(summary))

    codes = np.rint(1000 * 2**0.5 * WAVE)
    codes[2010] = 2047  # no flat top, so only the true limit tells
    iiod.load(["be:s12/16>>4"], [codes])
    command(*line, "--start", "2025-01-01T00:01:00Z")
    rows = pd.read_csv(tmp_path / "200ms.csv")
    clipped = rows.flag & int(Flag.CLIPPED) > 0
    assert clipped.sum() == 1 and rows.t_s.max() > 60
    assert rows.va_rms[~clipped].to_numpy() == pytest.approx(230, rel=2e-4)


def test_attributes_are_written_even_where_a_killed_reader_left_it_running(iiod, caplog):
    iiod.values |= {("adc", RATE): "100", ("voltage0", "scale"): "1"}
    iiod.running, iiod.store = True, lambda value: {"0.15": "0.152588"}.get(value, value)
    hear(iiod, attributes=f"{RATE}=10000 in_voltage0_scale=0.15")
    assert (iiod.values["adc", RATE], iiod.values["voltage0", "scale"]) == ("10000", "0.152588")
    assert "in_voltage0_scale to 0.152588, not 0.15" in caplog.text


@pytest.mark.parametrize(
    ("store", "words"),
    [
        (None, rf"rejects {RATE}=10000 \(Invalid argument\); it offers 4800 9600"),
        ("9600", "runs at 9600 S/s, not 10000.*give 9600"),
    ],
)
def test_a_rate_that_is_rejected_or_rounded_is_refused(iiod, store, words):
    iiod.values |= {("adc", RATE): "9600", ("adc", f"{RATE}_available"): "4800 9600"}
    iiod.store = lambda _: store
    with pytest.raises(InputError, match=words):
        hear(iiod, attributes=f"{RATE}=10000")


@pytest.mark.parametrize(
    ("owner", "trigger", "words"),
    [
        ("timer", "timer", "its trigger timer runs at 9600"),
        pytest.param("voltage0", "", "it runs at 9600", marks=slow),
        pytest.param("adc", "adc-dev0", "it runs at 9600", marks=slow),
    ],
)
def test_the_rate_is_read_back_from_whatever_sets_it(iiod, owner, trigger, words):
    iiod.values[owner, RATE], iiod.trigger = "9600.000000", trigger
    with pytest.raises(InputError, match=words):
        hear(iiod)


@slow
@pytest.mark.parametrize(
    ("told", "trigger", "warning"),
    [("10001", "", ""), ("200000", "pin", ""), ("10100", "", "that far off"), ("20000", "", "in turn")],
)
def test_a_rate_that_may_be_right_is_not_refused(iiod, caplog, told, trigger, warning):
    iiod.load(["le:s16/16>>0"] * 2, [[0] * 1024] * 2)
    iiod.values["adc", RATE], iiod.trigger = told, trigger
    hear(iiod)
    assert warning in caplog.text and ("is set to" in caplog.text) == bool(warning)


def test_a_trigger_is_asked_for_attached_and_set(iiod, command):
    iiod.load(["le:s16/16>>0"], [np.rint(20_000 * WAVE)])
    iiod.needs_trigger = True
    assert "a trigger, and the triggers are" in command("calibrate", "--reading", 230, status=2)
    command("calibrate", "--reading", 230, "--iio-trigger", "timer")
    assert (iiod.trigger, iiod.values["timer", RATE]) == ("timer", "2000")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"attributes": "sample_rate=10000"}, "no attribute sample_rate"),
        pytest.param({"device": "dac"}, "no such device", marks=slow),
        pytest.param({"inputs": ["voltage7"]}, "no input voltage7", marks=slow),
        pytest.param({"inputs": ["temp"]}, "only single readings of temp", marks=slow),
        pytest.param({"trigger": "adc"}, "no trigger adc; the triggers are .*timer", marks=slow),
    ],
)
def test_a_wrong_name_is_refused(iiod, options, words):
    with pytest.raises(InputError, match=words):
        hear(iiod, **options)
