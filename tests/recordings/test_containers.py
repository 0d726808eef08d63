# SPDX-License-Identifier: GPL-3.0-or-later
"""Binary formats, each written by its own library or tool, and our writers read by others'."""

import struct

import numpy as np
import pytest
import soundfile
from gnuradio.powerquality.dsp.delay import Delay
from gnuradio.powerquality.errors import InputError
from gnuradio.powerquality.recordings import ArrayRecording, Channel, open_recording, survey, write_recording
from gnuradio.powerquality.recordings.formats.raw import FORMATS, Deinterleaver
from gnuradio.powerquality.records import iso_time
from helpers import mains
from recording_files import supply, table

X = supply(8000, 0.5)
SOUND = X[:3] / 400
ROLES = ["va", "vb", "vc", "ia", "ib", "ic"]
START = 1_700_000_000_123_456_000


@pytest.mark.parametrize(
    "kind",
    [
        *(f"WAV {s}" for s in ("PCM_U8", "PCM_16", "PCM_24", "PCM_32", "FLOAT", "DOUBLE", "ULAW")),
        "WAV PCM_24 BIG",
        "WAVEX PCM_24",
        "WAVEX FLOAT",
        "RF64 PCM_16",
        "W64 PCM_16",
        "FLAC PCM_16",
        "FLAC PCM_24",
    ],
)
def test_audio_agrees_with_libsndfile(tmp_path, kind):
    container, subtype, *order = kind.split()
    soundfile.write(tmp_path / "x.wav", SOUND.T, 8000, subtype, *order, format=container)
    recording = open_recording(tmp_path / "x.wav")
    assert (recording.samp_rate, recording.warnings) == (8000, [])
    assert np.abs(recording.read() - soundfile.read(tmp_path / "x.wav")[0].T).max() < 1e-7
    assert np.array_equal(recording.read(1000, 1010, [2, 0]), recording.read()[[2, 0], 1000:1010])


@pytest.mark.parametrize("size", [0, 600, 0x7FFFFFFF, 0xFFFFFFFF])
def test_an_unfinished_wav_header(tmp_path, size):
    soundfile.write(tmp_path / "x.wav", SOUND.T, 8000, "PCM_16")
    with (tmp_path / "x.wav").open("r+b") as file:
        file.seek(40)
        file.write(struct.pack("<I", size))
    recording = open_recording(tmp_path / "x.wav")
    assert recording.length == 4000 and "never finished" in recording.warnings[0]


def test_a_wav_length_that_wrapped(tmp_path):
    soundfile.write(tmp_path / "x.wav", SOUND[0], 8000, "PCM_16")
    with (tmp_path / "x.wav").open("r+b") as file:  # sparse, so it takes no space
        file.seek(44 + 2**32 + 7998)
        file.write(struct.pack("<h", 16384))
    recording = open_recording(tmp_path / "x.wav")
    assert recording.length == 2**31 + 4000 and "4 GiB" in recording.warnings[0]
    assert recording.read(recording.length - 1)[0, 0] == 0.5


@pytest.mark.parametrize("suffix", ["wav", "flac"])
def test_cut_off_audio_is_read_as_far_as_it_goes(tmp_path, suffix):
    path, x = tmp_path / f"x.{suffix}", mains(8000, 3, rms=0.5)
    soundfile.write(path, x.T, 8000, "PCM_16")
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    recording = open_recording(path)
    assert 8000 < recording.length < 12_500 and "cut off" in recording.warnings[0]
    assert np.abs(recording.read() - x[:, : recording.length]).max() < 1e-4


@pytest.mark.parametrize("suffix", ["wav", "flac", "cfg", "csv", "f32", "npy"])
def test_written_files_need_no_options(tmp_path, suffix):
    path, bare = tmp_path / f"x.{suffix}", suffix in ("f32", "npy")
    write_recording(path, [X[:, :7], X[:, 7:]], 8000.25, ROLES, START, 50)
    recording = open_recording(path, rate=8000.25 if bare else None)
    assert np.abs(recording.read() - X).max() < 1e-4
    assert (recording.samp_rate, recording.start_ns) == (8000.25, None if bare else START)
    found = survey(recording)
    assert (list(found.columns), found.nominal_voltage, found.warnings) == (ROLES, 230, [])
    assert all(level == 0 or level > 1.1 * peak for level, peak in zip(found.clip_levels, X.max(axis=1)))


def test_other_readers_read_what_we_write(tmp_path):
    comtrade, pandas = pytest.importorskip("comtrade"), pytest.importorskip("pandas")
    x = X.copy()
    x[1, 5] = np.nan
    channels = [Channel("=Bus, 1\nA", "V"), *ROLES[1:]]
    for suffix in ("cfg", "wav", "npy", "csv"):
        write_recording(tmp_path / f"x.{suffix}", [x], 8000, channels, START, 50, "North, 2", START + 10**8)
    record, frame = comtrade.load(str(tmp_path / "x.cfg")), pandas.read_csv(tmp_path / "x.csv", index_col=0)
    for read in (
        record.analog,
        soundfile.read(tmp_path / "x.wav")[0].T,
        np.load(tmp_path / "x.npy").T,
        frame.T,
    ):
        np.testing.assert_allclose(read, x, atol=1e-4)
    assert (record.station_name, record.frequency, record.trigger_time) == (
        "North  2",
        50,
        pytest.approx(0.1),
    )
    assert frame.columns[0] == "'=Bus, 1 A (V)"


def test_a_failed_write_leaves_the_old_file(tmp_path):
    (tmp_path / "x.flac").write_text("old")
    with pytest.raises(InputError, match="missing samples"):
        write_recording(tmp_path / "x.flac", [X * np.nan], 8000, ROLES)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("rate", [400, 10240, 48000])
@pytest.mark.parametrize("rows", [[0], [0, 3], [0, 1, 2], [0, 1, 2, 3], [0, 1, 2, 3, 4, 5]])
def test_raw_channel_count_is_found(tmp_path, rate, rows):
    x = supply(rate, 1, 50.1)[rows] + np.random.default_rng(0).normal(0, 0.02, (len(rows), rate))
    np.rint(x.T * 50).astype("<i2").tofile(tmp_path / "x.bin")
    assert (
        np.abs(open_recording(tmp_path / "x.bin", format="s16", rate=rate).read() * 32768 / 50 - x).max()
        < 0.011
    )


@pytest.mark.parametrize(
    ("format", "half"),
    [
        ("s8", "40"),
        ("u8", "c0"),
        ("s16", "0040"),
        ("s16be", "4000"),
        ("u16", "00c0"),
        ("s24", "000040"),
        ("s24be", "400000"),
        ("s32", "00000040"),
        ("f32", "0000003f"),
        ("f64be", "3fe0000000000000"),
    ],
)
def test_a_stream_may_be_cut_anywhere(format, half):
    stream, data = Deinterleaver(format, 2), bytes.fromhex(half) * 10
    assert FORMATS[format].size == len(half) // 2
    x = np.hstack([stream.process(data[k : k + 3]) for k in range(0, len(data), 3)])
    assert x.tolist() == [[0.5] * 5] * 2


@pytest.mark.parametrize(
    "array",
    [X, X.T, X.T.copy(), np.asfortranarray(X), X.astype(">f4"), X[0], np.rec.fromarrays(X, names=ROLES)],
)
def test_npy(tmp_path, array):
    np.save(tmp_path / "x.npy", array)
    x = open_recording(tmp_path / "x.npy", rate=8000).read()
    assert x.size == array.size * len(array.dtype.names or "x") and np.abs(x - X[: len(x)]).max() < 1e-4


def titled(folder, suffix, columns):
    path = folder / f"x.{suffix}"
    if suffix == "npy":
        np.save(path, np.rec.fromarrays(list(columns.values()), names=list(columns)))
    else:
        nptdms = pytest.importorskip("nptdms")
        with nptdms.TdmsWriter(path) as writer:
            writer.write_segment([nptdms.ChannelObject("Bus", *column) for column in columns.items()])
    return path


@pytest.mark.parametrize("suffix", ["npy", "tdms"])
@pytest.mark.parametrize("time, options", [("Time (ms)", {}), ("time_ms", {}), ("Time", {"time_unit": "ms"})])
def test_units_in_the_names_count(tmp_path, suffix, time, options):
    columns = {time: np.arange(X.shape[1]) / 8, "Va [kV]": X[0] / 1000, "Ia_mA": X[3] * 1000}
    recording = open_recording(titled(tmp_path, suffix, columns), **options)
    assert recording.samp_rate == 8000 and [c.unit for c in recording.channels] == ["V", "A"]
    assert np.abs(recording.read() - X[[0, 3]]).max() < 1e-3
    assert survey(recording).names == {"va": "Va [kV]", "ia": "Ia_mA"}


def test_npy_objects_are_not_loaded(tmp_path):
    np.save(tmp_path / "x.npy", np.array([{}]), allow_pickle=True)
    with pytest.raises(InputError, match="holds object"):
        open_recording(tmp_path / "x.npy", rate=8000)


def test_tdms(tmp_path):
    nptdms = pytest.importorskip("nptdms")
    about = {
        "wf_increment": 1 / 8000,
        "wf_start_time": np.datetime64("2024-05-17T10:00:00"),
        "unit_string": "kV",
    }
    with nptdms.TdmsWriter(tmp_path / "x.tdms") as writer:
        for piece in np.split(X[:3] / 1000, 4, axis=1):
            writer.write_segment(
                [nptdms.ChannelObject("Bus", f"U{k + 1}", row, about) for k, row in enumerate(piece)]
            )
        writer.write_segment(
            [nptdms.ChannelObject("Log", *c) for c in (("Time", np.arange(400) / 8000), ("I", X[3, :400]))]
        )
    bus, log = open_recording(tmp_path / "x.tdms"), open_recording(tmp_path / "x.tdms", part="Log")
    assert np.abs(bus.read() - X[:3]).max() < 1e-4 and iso_time(bus.start_ns) == "2024-05-17T10:00:00.000000Z"
    assert np.abs(log.read() - X[3, :400]).max() < 1e-4 and bus.samp_rate == log.samp_rate == 8000


@pytest.mark.parametrize("datatype", ["rf32_le", "cf32_le"])
def test_sigmf(tmp_path, datatype):
    sigmf = pytest.importorskip("sigmf")
    X.T.astype("<f4").tofile(tmp_path / "x.sigmf-data")
    about = {
        "core:datatype": datatype,
        "core:sample_rate": 8000,
        "core:num_channels": 3 if datatype[0] == "c" else 6,
    }
    meta = sigmf.SigMFFile(data_file=tmp_path / "x.sigmf-data", global_info=about)
    meta.add_capture(0, {"core:datetime": "2024-05-17T10:00:00.5Z"})
    meta.add_capture(2000, {"core:datetime": "2024-05-17T10:00:01.5Z"})
    meta.tofile(tmp_path / "x.sigmf-meta")
    meta.archive(tmp_path / "y.sigmf")
    for name in ("x.sigmf-meta", "x.sigmf-data", "y.sigmf"):
        recording = open_recording(tmp_path / name)
        assert recording.spans == [(0, 2000), (8000, 10_000)]
        assert iso_time(recording.start_ns) == "2024-05-17T10:00:00.500000Z"
        assert np.abs(np.hstack([chunk.samples for chunk in recording.chunks()]) - X).max() < 1e-4


def pieces(tmp_path, suffix, cuts, start=START):
    for k, (a, b) in enumerate(cuts):
        write_recording(tmp_path / f"{k}.{suffix}", [X[:, a:b]], 8000, ROLES, start and start + a * 125_000)
    return [tmp_path / f"{k}.{suffix}" for k in range(len(cuts))]


@pytest.mark.parametrize("suffix", ["wav", "cfg", "csv"])
def test_split_files_are_placed_by_their_times(tmp_path, suffix):
    recording = open_recording(
        pieces(tmp_path, suffix, [(3001, 4000), (0, 1001), (1001, 2003), (1900, 3000)])
    )
    np.testing.assert_allclose(recording.read(), np.where(np.arange(4000) == 3000, np.nan, X), atol=1e-4)
    assert recording.start_ns == START and len(recording.warnings) == 2


@pytest.mark.parametrize("ratio", [100, 200])
def test_split_files_with_other_transformer_ratios_say_so(tmp_path, ratio):
    for name, first, to_primary in (("a.cfg", 0, 100), ("b.cfg", 2000, ratio)):
        channels = [Channel("Va", "V", to_primary=to_primary)]
        write_recording(
            tmp_path / name, [X[:1, first : first + 2000]], 8000, channels, START + first * 125_000
        )
    warnings = open_recording(sorted(tmp_path.glob("*.cfg"))).warnings
    assert [text[:34] for text in warnings] == ["b.cfg has other transformer ratios"] * (ratio != 100)


def test_a_shells_order_of_numbered_files_is_corrected(tmp_path):
    paths = pieces(tmp_path, "wav", [(k, k + 250) for k in range(0, 4000, 250)], None)
    assert np.abs(open_recording(sorted(paths)).read() - X).max() < 1e-4


def test_split_tables_are_placed_by_their_time_column(tmp_path):
    for name, rows in (("a.csv", np.r_[3000:4000]), ("b.csv", np.r_[:2000])):
        (tmp_path / name).write_text(table("t,U\n", [rows / 8000, X[0, rows]]))
    assert open_recording(sorted(tmp_path.iterdir())).spans == [(0, 2000), (3000, 4000)]


def test_split_files_without_times_follow_in_the_order_given(tmp_path):
    paths = pieces(tmp_path, "wav", [(0, 1001), (1001, 4000)], None)
    assert np.abs(open_recording(paths).read() - X).max() < 1e-4
    write_recording(paths[1], [X], 9000, ROLES)
    with pytest.raises(InputError, match="another sample rate"):
        open_recording(paths)


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("x.wav", b"", "is empty"),
        ("x.wav", b"RIFF\x10\0\0\0WAVEfmt ", "cut off"),
        ("x.wav", b"hello", "does not start as a .wav"),
        ("x.xlsx", b"PK\x03\x04\0\0", "cut off or damaged"),
        ("x.bin", bytes(range(256)), "--format"),
        ("x.f32", bytes(256), "--rate"),
        ("x.dat", b"1,0,5,6\n2,100,6,7\n", "needs x.cfg"),
    ],
)
def test_refusals(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=cause):
        open_recording(tmp_path / name)


def test_arrays_must_fit_their_channels():
    with pytest.raises(InputError, match="shape"):
        ArrayRecording(X, 8000, ["va"])


def test_delay_follows_theory_in_any_chunks_and_keeps_a_missing_sample_single():
    delays, n = np.array([[0], [0.3], [-2.6]]), np.arange(500)
    x = np.tile(np.sin(0.9 * n), (3, 1))
    x[:, 400] = np.nan
    delay = Delay(delays[:, 0])
    y = np.hstack([delay.process(piece) for piece in np.split(x, [0, 1, 8, 300], axis=1)])
    assert np.abs(y - np.sin(0.9 * (n - delay.latency - delays)))[:, delay.memory : 390].max() < 5e-5
    assert np.isnan(y[:, delay.memory :]).sum(axis=1).tolist() == [1, 1, 1]
