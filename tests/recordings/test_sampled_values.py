# SPDX-License-Identifier: GPL-3.0-or-later
import shutil
import subprocess

import numpy as np
import pytest
from gnuradio.powerquality.errors import InputError
from gnuradio.powerquality.recordings import open_recording
from helpers import recording
from recording_files import pcap, sv_counts, sv_frame

STEPS = np.repeat([0.001, 0.01], 4)
SECOND = 1_700_000_000


def packets(rate=4000, seconds=0.3, asdus=1, first=3500, period=None, pick=slice(None), gain=1, **options):
    counts = (sv_counts(rate, seconds)[:, pick] * gain).astype(int)
    index = first + np.arange(len(counts))
    frames = [
        (
            SECOND + (index[k] + asdus) / rate,
            sv_frame(index[k : k + asdus] % (period or rate), counts[k : k + asdus], **options),
        )
        for k in range(0, len(counts), asdus)
    ]
    return frames, (counts * STEPS[pick]).T


def tshark(path, steps=STEPS, only="sv"):
    if not shutil.which("tshark"):
        pytest.skip("tshark is not installed")
    line = [
        "tshark",
        "-r",
        path,
        "-o",
        "sv.decode_data_as_phsmeas:TRUE",
        "-Y",
        only,
        "-Tfields",
        "-e",
        "sv.meas_value",
    ]
    text = subprocess.run(line, capture_output=True, text=True, timeout=60, check=True).stdout
    return (np.array(text.replace(",", " ").split(), float).reshape(-1, len(steps)) * steps).T.astype(
        np.float32
    )


def test_a_merging_units_capture_agrees_with_tshark():
    path, _ = recording("sv/merging_unit_9-2le.pcapng")
    assert np.array_equal(open_recording(path).read(), tshark(path))


def test_vlan_and_several_asdus_agree_with_tshark_in_every_container(tmp_path):
    path = pcap(tmp_path / "x.pcap", packets(12800, asdus=8, vlan=True)[0])
    expected = tshark(path)
    for kind in ("pcapng", "nsecpcap"):
        subprocess.run(["editcap", "-F", kind, path, tmp_path / kind], check=True, timeout=60)
    for opened in map(open_recording, (path, tmp_path / "pcapng", tmp_path / "nsecpcap")):
        assert np.array_equal(opened.read(), expected)
        assert (opened.samp_rate, opened.start_ns) == (12800, SECOND * 10**9 + 3500 * 78_125)


@pytest.mark.parametrize(
    ("rate", "first", "period"),
    [(4000, 3500, 0), (4800, 0, 0), (15360, 0, 0), (4000, 65000, 65536), (4000, 3500, 65536)],
)
def test_the_rate_is_found_whether_or_not_the_counter_starts_again(tmp_path, rate, first, period):
    frames, x = packets(rate, 0.2, first=first, period=period)
    opened = open_recording(pcap(tmp_path / "x.pcap", frames))
    assert (opened.samp_rate, opened.spans) == (rate, [(0, x.shape[1])])


@pytest.mark.parametrize("lost", [1, 300, 3990, 4000, 9000])
def test_gaps_of_any_length(tmp_path, lost):
    frames = packets(seconds=0.1)[0] + packets(seconds=0.1, first=3900 + lost)[0]
    opened = open_recording(pcap(tmp_path / "x.pcap", frames))
    assert opened.spans == [(0, 400), (400 + lost, 800 + lost)]
    assert opened.warnings == [f"Samples lost, by smpCnt: {lost}."]


def test_repeated_reordered_malformed_and_foreign_frames(tmp_path):
    frames, x = packets()
    frames[10], frames[11] = frames[11], frames[10]
    frames[500:500] = [frames[499], (SECOND + 1, frames[0][1][:60]), (SECOND + 1, bytes(60))]
    opened = open_recording(pcap(tmp_path / "x.pcap", frames))
    assert np.allclose(opened.read(), x) and opened.warnings == ["Malformed frames, left out: 1."]


def test_quality(tmp_path):
    frames, _ = packets()
    frames[7] = packets(quality=[0, 1, 0, 0, 3, 0, 0x2000, 0x800])[0][7]
    opened = open_recording(pcap(tmp_path / "x.pcap", frames))
    assert np.argwhere(np.isnan(opened.read())).tolist() == [[1, 7]]
    assert all(
        word in warning
        for word, warning in zip(("invalid", "questionable", "test"), opened.warnings, strict=True)
    )


def test_choosing_a_stream(tmp_path):
    path = pcap(
        tmp_path / "x.pcap", sorted(packets()[0] + packets(seconds=0.2, sv_id="MU02", app_id=0x4001)[0])
    )
    assert open_recording(path).length == 1200 and "--part" in open_recording(path).guesses[0]
    assert [open_recording(path, part=part).length for part in ("MU02", "0x4001", 1)] == [800] * 3
    with pytest.raises(InputError, match="MU01.*MU02"):
        open_recording(path, part="MU03")
    with pytest.raises(InputError, match="no IEC 61850-9-2"):
        open_recording(pcap(path, [(SECOND, bytes(60))]))


def test_other_streams_are_named(tmp_path):
    path = pcap(tmp_path / "x.pcap", sorted(packets()[0] + packets(sv_id="MU02", app_id=0x4001)[0]))
    assert "MU02 (0x4001) with --part 1" in open_recording(path).left_out[0]
    assert "MU01 (0x4000) with --part 0" in open_recording(path, part="MU02").left_out[0]


@pytest.mark.parametrize(
    ("pick", "part", "names"),
    [
        ([0, 1, 2, 4, 5, 6], None, "Ia,Ib,Ic,Va,Vb,Vc"),
        ([0, 4], None, "Ia,Va"),
        ([0, 1, 2, 0, 1, 2, 4, 5, 6], None, "Ia 1,Ib 1,Ic 1,Ia 2,Ib 2,Ic 2,Va,Vb,Vc"),
        ([4, 5, 6, 7], "I0U4", "Va,Vb,Vc,Vn"),
        ([0, 1, 2, 0, 1, 2], "MU01,i6u0", "Ia 1,Ib 1,Ic 1,Ia 2,Ib 2,Ic 2"),
    ],
)
def test_other_data_sets_agree_with_tshark(tmp_path, pick, part, names):
    path = pcap(tmp_path / "x.pcap", packets(4800, 0.1, asdus=2, pick=pick)[0])
    opened = open_recording(path, part=part)
    assert [channel.name for channel in opened.channels] == names.split(",")
    assert np.array_equal(opened.read(), tshark(path, STEPS[pick]))
    assert any("Data set" in guess for guess in opened.guesses) == (part is None)


def test_a_data_set_of_one_kind_is_asked_about(tmp_path):
    path = pcap(tmp_path / "x.pcap", packets(pick=[0, 1, 2])[0])
    with pytest.raises(InputError, match="--part I3U0 or --part I0U3"):
        open_recording(path)
    with pytest.raises(InputError, match="3 values a sample, not 8"):
        open_recording(path, part="I4U4")


def test_values_sent_as_floats(tmp_path):
    x = (sv_counts(4000, 0.1) * STEPS).astype(np.float32)
    frames = [(SECOND + k / 4000, sv_frame([k], x[k : k + 1].view(np.int32))) for k in range(len(x))]
    assert np.array_equal(open_recording(pcap(tmp_path / "x.pcap", frames)).read(), x.T)


def test_a_test_sets_frames_are_kept_apart(tmp_path):
    (real, x), (simulated, half) = packets(), packets(seconds=0.2, gain=0.5, simulated=True)
    path = pcap(tmp_path / "x.pcap", sorted(real + [(t - 1e-5, frame) for t, frame in simulated]))
    for part in (None, "MU01", 1):
        opened = open_recording(path, part=part)
        assert np.allclose(opened.read(), x) and not opened.warnings
        assert "MU01 (0x4000, simulated) with --part 0" in opened.left_out[0]
    alone = pcap(tmp_path / "alone.pcap", simulated)
    for opened in (
        open_recording(path, part=0),
        open_recording(path, part="MU01,simulated"),
        open_recording(alone),
    ):
        assert np.allclose(opened.read(), half) and "simulated" in opened.warnings[0]
    assert np.array_equal(open_recording(path).read(), tshark(path, only="sv.reserve1.s_bit == 0"))


@pytest.mark.parametrize(("rate", "first", "slower"), [(4000, 2800, 42), (4000, 100, 42), (12800, 0, 0.1)])
def test_a_replay_at_another_pace(tmp_path, rate, first, slower):
    frames, x = packets(rate, first=first)
    frames = [(SECOND + (t - SECOND) * slower, frame) for t, frame in frames]
    opened = open_recording(pcap(tmp_path / "x.pcap", frames[:600] + frames[750:]))
    assert (opened.samp_rate, opened.spans) == (rate, [(0, 600), (750, x.shape[1])])
    assert "replay" in opened.warnings[-1]
