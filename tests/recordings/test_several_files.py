# SPDX-License-Identifier: GPL-3.0-or-later
"""Files that hold a channel each, and very many that continue each other."""

import resource

import numpy as np
import pytest
import soundfile
from gnuradio.powerquality.errors import InputError
from gnuradio.powerquality.recordings import ArrayRecording, open_recording
from gnuradio.powerquality.recordings.joining import Joined
from gnuradio.powerquality.recordings.recording import StatusChannel
from recording_files import table

RATE, N = 2000, 800
T = np.arange(2 * N) / RATE
PHASES = 0.9 * np.sin(2 * np.pi * (50 * T - np.arange(3)[:, None] / 3))


def saved(folder, name, x, first=0, title="Ampl"):
    path = folder / name
    if path.suffix == ".csv":
        path.write_text(table(f"Time,{title}\n", [(first + np.arange(len(x))) / RATE, x]))
    elif path.suffix == ".f32":
        x.astype("<f4").tofile(path)
    else:
        soundfile.write(path, x, RATE, "PCM_24")
    return path


def opened(paths):
    raw = paths[0].suffix == ".f32"
    return open_recording(paths, **({"rate": RATE, "channel_count": 1} if raw else {}))


@pytest.mark.parametrize(
    ("files", "names"),
    [
        ("F0001CH1.csv F0001CH2.csv", ["CH1 Ampl", "CH2 Ampl"]),
        ("C1Trace00000.csv C3Trace00000.csv", ["C1 Ampl", "C3 Ampl"]),
        ("current.wav voltage.wav", ["current", "voltage"]),
        ("site_L1.flac site_L2.flac site_L3.flac", ["L1", "L2", "L3"]),
        ("run2_va.f32 run2_ia.f32", ["va", "ia"]),
        ("x.wav y.wav z.wav", ["x", "y", "z"]),  # only the signals tell
    ],
)
def test_a_file_for_each_channel(tmp_path, files, names):
    recording = opened([saved(tmp_path, name, x) for name, x in zip(files.split(), PHASES)])
    assert [channel.name for channel in recording.channels] == names and not recording.warnings
    assert recording.read() == pytest.approx(PHASES[: len(names)], abs=1e-5)
    assert "channels of one recording" in recording.guesses[-1]


def test_channels_are_placed_by_their_own_times(tmp_path):
    paths = [
        saved(tmp_path, "1.csv", PHASES[0, 10:], 10, "U"),
        saved(tmp_path, "2.csv", PHASES[1, :-5], 0, "I"),
    ]
    recording, expected = opened(paths), PHASES[:2].copy()
    expected[0, :10] = expected[1, -5:] = np.nan
    assert recording.read() == pytest.approx(expected, abs=1e-5, nan_ok=True) and len(recording.warnings) == 2


@pytest.mark.parametrize("suffix", ["csv", "wav"])
def test_channels_that_are_each_split_in_time(tmp_path, suffix):
    paths = [
        saved(tmp_path, f"{part}_ch{k}.{suffix}", PHASES[k, part * N :][:N], part * N)
        for part in range(2)
        for k in range(2)
    ]
    assert opened(paths).read() == pytest.approx(PHASES[:2], abs=1e-5)


@pytest.mark.parametrize(
    "files", ["a.wav b.wav c.wav", "ch1_1.wav ch1_2.wav ch1_3.wav", "c1.csv c2.csv c3.csv"]
)
def test_files_that_continue_each_other_are_not_channels(tmp_path, files):
    x = 0.9 * np.sin(2 * np.pi * (20 + 1 / 3) * np.arange(3 * N) / N)  # each file is 120° from the last
    paths = [saved(tmp_path, name, x[k * N :][:N], k * N) for k, name in enumerate(files.split())]
    assert opened(paths).read() == pytest.approx(x[None], abs=1e-5)


def test_channels_of_different_captures_are_refused(tmp_path):
    with pytest.raises(InputError, match="differ in length"):
        opened([saved(tmp_path, "ch1.wav", PHASES[0]), saved(tmp_path, "ch2.wav", PHASES[1, :N])])
    with pytest.raises(InputError, match="other channels"):
        opened([saved(tmp_path, "1.csv", PHASES[0], 0, "U"), saved(tmp_path, "2.csv", PHASES[1], 5000, "I")])


@pytest.mark.parametrize("suffix", ["csv", "flac", "wav"])
def test_more_files_than_may_be_open(tmp_path, suffix):
    x = np.tile(PHASES[0, :40], 300)
    paths = [saved(tmp_path, f"{k}.{suffix}", x[:40], 40 * k) for k in range(300)]
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (256, limits[1]))
    try:
        assert opened(paths).read()[0] == pytest.approx(x, abs=1e-5)
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)


def test_status_trigger_and_what_is_left_out_carry_on():
    files = [ArrayRecording(PHASES[0], RATE) for _ in range(3)]
    for k, file in enumerate(files):
        file.name, file.start_ns, file.left_out = f"{k}.cfg", k * 10**9, ["Bay 2 is not read."]
        file.status = [StatusChannel("TRIP", k == 2, (0.25, 0.5) if k == 1 else ())]
    files[1].trigger_s = 0.25
    joined = Joined(files[::-1])
    assert joined.status == [StatusChannel("TRIP", False, (1.25, 1.5, 2.0))] and joined.trigger_s == 1.25
    assert joined.left_out == ["0.cfg and 2 more: Bay 2 is not read."]
