# SPDX-License-Identifier: GPL-3.0-or-later
"""The command that writes test signals, read back by an independent reader."""

import numpy as np
import pytest
import soundfile
from gnuradio.powerquality import signals
from gnuradio.powerquality.cli import main
from gnuradio.powerquality.recordings import open_recording, survey


def generate(path, options=""):
    with pytest.raises(SystemExit) as exit:
        main(["generate", str(path), *options.split()])
    return exit.value.code


def test_every_option_reaches_the_signal(tmp_path):
    options = """--duration 2 --rate 12800 --nominal-freq 60 --nominal-voltage 120 --freq 59.9
        --voltage-pct 100,98,101 --unbalance-pct 1 --harmonics 5=4,7=2@1 --interharmonics 175=1 --current 5
        --power-factor 0.9 --leading --current-harmonics 3=10 --noise-pct 0.1 --seed 7
        --dip 0.2,0.1,60,ab,-0.3 --dip 0.5,0.1,50,current_pct=200 --swell 1,0.1,115 --frequency-step 0.4,60.2
        --frequency-ramp 1,0.5,60 --modulation 1,8.8,rectangular --phase-modulation 0.1,2 --tone 316,2,1,0.5
        --decaying-dc 0.2,30,0.05,ia --oscillation 1.5,40 --impulse 1.7,80"""
    assert generate(tmp_path / "x.wav", options) == 0
    events = [
        ("dip", 0.2, 0.1, 60, "ab", -0.3),
        signals.Dip(0.5, 0.1, 50, current_pct=200),
        ("swell", 1, 0.1, 115),
    ]
    events += [
        ("frequency_step", 0.4, 60.2),
        ("frequency_ramp", 1, 0.5, 60),
        ("modulation", 1, 8.8, "rectangular"),
    ]
    events += [("phase_modulation", 0.1, 2), ("tone", 316, 2, 1, 0.5), ("decaying_dc", 0.2, 30, 0.05, "ia")]
    events += [("oscillation", 1.5, 40), ("impulse", 1.7, 80)]
    steady = {"freq": 59.9, "voltage_pct": (100, 98, 101), "unbalance_pct": 1, "harmonics": {5: 4, 7: (2, 1)}}
    load = {"current": 5, "power_factor": 0.9, "leading": True, "current_harmonics": {3: 10}}
    grid = signals.Grid(
        12800, 60, 120, **steady, **load, interharmonics={175: 1}, noise_pct=0.1, seed=7, disturbances=events
    )
    samples, rate = soundfile.read(tmp_path / "x.wav", dtype="float32")
    assert rate == 12800
    np.testing.assert_array_equal(samples.T, grid.samples(0, 25600).astype(np.float32))


@pytest.mark.parametrize("suffix", [".wav", ".cfg", ".csv"])
@pytest.mark.parametrize("wiring", ["single", "split", "wye", "delta"])
def test_a_file_is_read_back_with_its_wiring_and_no_warning(tmp_path, wiring, suffix):
    assert (
        generate(tmp_path / f"x{suffix}", f"--duration 0.5 --wiring {wiring} --current 10 --power-factor 0.9")
        == 0
    )
    recording = open_recording(tmp_path / f"x{suffix}")
    found = survey(recording)
    assert (found.wiring.kind, found.nominal_voltage, recording.warnings + found.warnings) == (
        wiring,
        230,
        [],
    )


def test_the_demo_signal(tmp_path):
    assert generate(tmp_path / "x.npy", "--demo --duration 12") == 0
    expected = signals.demo_grid().samples(0, 12 * 10240).astype(np.float32)
    np.testing.assert_array_equal(np.load(tmp_path / "x.npy").T, expected)


@pytest.mark.parametrize(
    ("name", "options", "words"),
    [
        ("x.mp3", "", "must end in"),
        ("old.wav", "", "--overwrite"),
        ("old.cfg", "", "old.dat exists"),
        ("x.wav", "--dip 1,2", "dip takes start_s, duration_s, residual_pct"),
        ("x.wav", "--dip 1,0.2,deep", "residual_pct of Dip must be a number"),
        ("x.wav", "--dip 11,1,50", "after the end"),
        ("x.wav", "--frequency-step 1,2,3", "at most 2 values"),
        ("x.wav", "--harmonics 5", "such as 5=4"),
        ("x.wav", "--rate 1000 --harmonics 13=1", "would alias"),
        ("x.wav", "--duration 1e-9", "less than one sample"),
        ("x.wav", "--duration 1e12", "GB are free"),
        ("x.wav", "--start noon", "--start must be"),
    ],
)
def test_a_refusal_is_one_line_and_writes_nothing(tmp_path, capsys, name, options, words):
    for old in ("old.wav", "old.dat"):
        (tmp_path / old).write_text("kept")
    assert generate(tmp_path / name, options) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert words in line
    assert [path.read_text() for path in tmp_path.iterdir()] == ["kept", "kept"]
