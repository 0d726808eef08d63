# SPDX-License-Identifier: GPL-3.0-or-later
"""Samples and options in the shapes that Python users have them, and what the flows leave behind."""

import datetime
import io
import subprocess
import sys

import numpy as np
import pytest
from gnuradio import powerquality
from gnuradio.powerquality import InputError, flows
from gnuradio.powerquality.signals import EXAMPLE_RECORDING
from helpers import mains

pytest.importorskip("gnuradio.gr")
pandas = pytest.importorskip("pandas")
RATE = 3200
VOLTS = mains(RATE, 1, phases=3).astype(float)


def rms(source, **options):
    results = powerquality.analyze(source, rate=RATE, report=False, **options)
    means = results.dataframe("200ms").filter(regex="^[vi][abc]_rms$").mean()
    return {name.removesuffix("_rms"): value for name, value in means.items()}


def python(folder, script, *arguments):
    (folder / "script.py").write_text(script)
    command = [sys.executable, "script.py", *map(str, arguments)]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=100)


@pytest.mark.parametrize("titles", [("Va [kV]", "Ia (mA)"), ("Va_kV", "Ia_mA")])
def test_a_unit_in_a_name_counts_as_it_does_in_a_file(titles):
    frame = pandas.DataFrame(dict(zip(titles, (VOLTS[0] / 20, VOLTS[0] * 10))))
    assert rms(frame) == pytest.approx({"va": 11_500, "ia": 2.3}, rel=1e-4)


def test_a_series_has_the_role_that_its_name_gives():
    current, voltage = pandas.Series(VOLTS[0] / 23, name="Ia"), pandas.Series(VOLTS[0], name="Va")
    assert rms(current) == pytest.approx({"ia": 10}, rel=1e-4)
    assert rms([current, voltage]) == pytest.approx({"va": 230, "ia": 10}, rel=1e-4)


def test_columns_of_dates_and_text_are_left_out_and_named():
    stamps = pandas.date_range("2025", periods=RATE, freq="312500ns", tz="UTC")
    frame = pandas.DataFrame({"when": stamps, "Va": VOLTS[0], "site": "north"})
    results = powerquality.analyze(frame, rate=RATE, report=False)
    assert results.summary["channels"]["va"]["rms"] == pytest.approx(230, rel=1e-4)
    assert any("when, site" in warning for warning in results.summary["warnings"])


@pytest.mark.filterwarnings("ignore:the matrix subclass")
def test_a_matrix_and_repeated_names():
    for source in (np.matrix(VOLTS), pandas.DataFrame(VOLTS.T, columns=["V"] * 3)):
        assert rms(source) == pytest.approx({"va": 230, "vb": 230, "vc": 230}, rel=1e-4)


def test_channels_as_a_list_and_scale_as_a_number():
    found = rms([VOLTS[0] / 2, VOLTS[0] / 46], channels=["va", "ia"], scale=2)
    assert found == pytest.approx({"va": 230, "ia": 10}, rel=1e-4)


@pytest.mark.parametrize(
    "start", [datetime.date(2025, 3, 1), np.datetime64("2025-03-01"), pandas.Timestamp("2025-03-01T01:00+01")]
)
def test_start_as_a_date(start, tmp_path):
    VOLTS[0].astype("<f4").tofile(tmp_path / "stream")
    options = {"rate": RATE, "start": start, "report": False}
    for results in (
        powerquality.analyze(VOLTS, **options),
        flows.monitor(tmp_path / "site", raw=tmp_path / "stream", **options),
    ):
        assert results.summary["start_time"] == "2025-03-01T00:00:00.000000Z"


@pytest.mark.parametrize(
    ("source", "options", "words"),
    [
        (VOLTS, {"start": 1.7e9}, "start must be"),
        (VOLTS, {"scale": [1, 2, 3]}, "one for each role"),
        (VOLTS, {"scale": "2,5,7"}, "one for each role"),
        (VOLTS, {"channels": 3}, "channels must"),
        (VOLTS > 0, {}, "holds bool"),
        ({"va": 1, "vb": 2}, {}, "row of samples"),
        ({"va": ["1,5", "2,5"]}, {}, "none of the columns"),
        (io.BytesIO(b"RIFF"), {}, "open file"),
        (EXAMPLE_RECORDING, {"encoding": 3}, "encoding must"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_could_be_misread_is_refused(source, options, words):
    with pytest.raises(InputError, match=words):
        powerquality.analyze(source, rate=RATE, **options)


@pytest.mark.parametrize(("name", "value"), [("duration", 0), ("nominal_voltage", [230])])
def test_monitor_refuses_what_the_command_refuses(name, value, tmp_path):
    VOLTS[0].astype("<f4").tofile(tmp_path / "stream")
    with pytest.raises(InputError, match=f"{name} must be"):
        flows.monitor(tmp_path / "site", raw=tmp_path / "stream", rate=RATE, **{name: value})


def test_a_batch_of_no_files_is_refused(tmp_path):
    with pytest.raises(InputError, match="no files"):
        flows.batch(tmp_path.glob("*.cfg"), tmp_path / "all")


def test_a_batch_script_without_a_main_guard_is_told_so_and_no_file_is_blamed(tmp_path):
    script = "import sys; from gnuradio.powerquality import flows; flows.batch(sys.argv[1], 'all')"
    done = python(tmp_path, script, EXAMPLE_RECORDING)
    assert done.returncode == 1 and "__main__" in done.stderr.splitlines()[-1]
    assert "failed" not in (tmp_path / "all/index.csv").read_text()


def test_a_recording_that_is_still_open_at_exit_prints_nothing(tmp_path):
    # What a module as old as os holds is freed last, after soundfile has been taken apart.
    script = "import os, sys; from gnuradio import powerquality as pq\n"
    script += "os.kept = pq.recording_source(sys.argv[1])"
    done = python(tmp_path, script, EXAMPLE_RECORDING)
    assert (done.returncode, done.stderr) == (0, "")
