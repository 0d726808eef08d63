# SPDX-License-Identifier: GPL-3.0-or-later
"""``convert``. python-comtrade, pandas and libsndfile are the independent readers."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
import soundfile
from gnuradio.powerquality.errors import InputError
from gnuradio.powerquality.flows.conversion import convert
from gnuradio.powerquality.recordings import open_recording
from helpers import assert_refused, command, mains, recording
from recording_files import comtrade, with_status

COUNTS = np.rint(mains(3200, 0.4, phases=3) / 0.02)
CHANNELS = [f"U{p} bus,{p},,kV,0.00002,0,0,-32767,32767,100,1,S" for p in "ABC"]


def theirs(path, **options):
    return pytest.importorskip("comtrade").load(str(path), use_double_precision=True, **options)


@pytest.fixture
def record(tmp_path):
    """With a gap of 100 samples, a missing one, status changes and a trigger; and its times and values."""
    t, counts = (np.arange(1280) + 100 * (np.arange(1280) >= 640)) / 3200, COUNTS.copy()
    counts[1, 50] = -32768
    path = comtrade(tmp_path, counts, stamps=np.rint(t * 1e6), kind="BINARY", channels=CHANNELS, status=18)
    with_status(path, {0: [0, 400], 17: [700]}, "10:00:00.375000")
    return path, t, np.where(counts == -32768, np.nan, counts * 0.02)


def test_comtrade(record, tmp_path):
    path, t, x = record
    assert command("convert", path, tmp_path / "o.cfg").returncode == 0
    read = theirs(tmp_path / "o.cfg")
    assert np.allclose(read.analog, x, atol=1e-4, equal_nan=True) and np.allclose(read.time, t, atol=1e-7)
    assert [(c.name, c.uu, c.primary, c.pors) for c in read.cfg.analog_channels][1] == (
        "UB bus",
        "V",
        100,
        "S",
    )
    assert (str(read.start_timestamp), read.trigger_time) == ("2021-03-25 10:00:00.250000", 0.125)
    assert np.array_equal([read.status[0], read.status[17]], [np.arange(1280) < 400, np.arange(1280) >= 700])


def test_csv_and_wav(record, tmp_path):
    path, t, x = record
    assert "status channels" in convert([path], tmp_path / "o.csv").left_out[0]
    table = pd.read_csv(tmp_path / "o.csv", parse_dates=["time"])
    assert list(table) == ["time", "UA bus (V)", "UB bus (V)", "UC bus (V)"]
    assert np.allclose(table.iloc[:, 1:].T, x, atol=1e-4, equal_nan=True)
    assert np.allclose(
        (table.time - pd.Timestamp("2021-03-25T10:00:00.25Z")).dt.total_seconds(), t, atol=2e-6
    )
    convert([path], tmp_path / "o.wav")
    samples, rate = soundfile.read(tmp_path / "o.wav")
    assert np.allclose(samples[np.rint(t * rate).astype(int)].T, x, atol=1e-4, equal_nan=True)
    assert np.isnan(samples[640:740]).all()


@pytest.mark.parametrize("suffix", ["cfg", "csv", "wav"])
def test_we_read_back_the_same(record, tmp_path, suffix):
    convert([record[0]], tmp_path / f"o.{suffix}")
    before, after = open_recording(record[0]), open_recording(tmp_path / f"o.{suffix}")
    assert (after.spans, after.samp_rate, after.start_ns) == ([(0, 640), (740, 1380)], 3200, before.start_ns)
    assert np.allclose(after.read(), before.read(), atol=1e-4, equal_nan=True)


def test_a_stretch_of_some_channels_in_primary_values(record, tmp_path):
    path, _, x = record
    options = {"from_": 0.1, "to": 0.15, "channels": "UC bus,0", "scale": "UA bus=-1", "primary": True}
    convert([path], tmp_path / "o.cfg", timezone="+01:00", **options)
    read = theirs(tmp_path / "o.cfg")
    assert np.allclose(read.analog, x[[2, 0], 320:480] * [[100], [-100]], atol=0.01)
    assert (str(read.start_timestamp), read.trigger_time) == (
        "2021-03-25 09:00:00.350000",
        pytest.approx(0.025),
    )
    assert list(read.status[0]) == [1] * 80 + [0] * 80 and read.cfg.analog_channels[0].pors == "P"


@pytest.mark.parametrize("has_mains", [True, False])
def test_scales_by_role_with_or_without_mains(tmp_path, has_mains):
    x = np.random.default_rng(1).uniform(-0.5, 0.5, (2, 3200))
    if has_mains:
        x = np.vstack([mains(3200, 1, rms=0.5), mains(3200, 1, rms=0.1, angle=-0.5)])
    soundfile.write(tmp_path / "x.wav", x.T, 3200, "FLOAT")
    channels = None if has_mains else "va=0,ia=1"
    convert([tmp_path / "x.wav"], tmp_path / "o.csv", channels=channels, scale="v=325,ia=10")
    table = pd.read_csv(tmp_path / "o.csv")
    assert [name[-3:] for name in table] == ["(s)", "(V)", "(A)"]
    assert np.allclose(table.iloc[:, 1:].T, x * [[325], [10]], atol=1e-4)


@pytest.mark.parametrize(
    "channels, scale, expected",
    [
        ("0,1", None, [1, 2]),
        ("va=0,ia=1", None, [1, 2]),
        ("2,1", None, [2, 1]),
        (None, "0=10,1=100", [10, 200, 3]),
        ("0,1", "1=100", [1, 200]),
        ("3 (V)", None, [3]),
    ],
)
def test_numbers_are_all_names_or_all_positions(tmp_path, channels, scale, expected):
    """Keysight names its channels 1, 2, 3, and positions count from 0."""
    rows = "".join(f"{k / 1000},1,2,3\n" for k in range(100))
    (tmp_path / "x.csv").write_text("x-axis,1,2,3\nsecond,Volt,Volt,Volt\n" + rows)
    convert([tmp_path / "x.csv"], tmp_path / "o.csv", channels=channels, scale=scale)
    assert pd.read_csv(tmp_path / "o.csv").iloc[0, 1:].tolist() == expected


def test_a_month_of_short_stretches(tmp_path):
    path = recording("pqdif/example.pqd")[0]
    source = convert([path], tmp_path / "o.cfg")
    read, chunks = theirs(tmp_path / "o.cfg"), list(source.chunks())
    positions = np.hstack([position + np.arange(x.shape[1]) for position, x in chunks])
    assert np.allclose(read.time, positions / 15360, rtol=0, atol=1e-6)
    assert np.allclose(read.analog, np.hstack([x for _, x in chunks]), atol=1e-3, equal_nan=True)
    convert([path], tmp_path / "o.csv")
    for suffix in ("cfg", "csv"):
        assert open_recording(tmp_path / f"o.{suffix}").spans == source.spans
    with pytest.raises(InputError, match="mostly gaps"):
        convert([path], tmp_path / "o.wav")


def test_nothing_is_overwritten_unasked_and_an_input_never(record, tmp_path):
    path, out = record[0], tmp_path / "o.cfg"
    out.with_suffix(".dat").write_text("mine")
    assert_refused(command("convert", path, out), "o.dat exists", "--overwrite")
    assert out.with_suffix(".dat").read_text() == "mine" and not out.exists()
    convert([path], out, overwrite=True)
    (tmp_path / "link.cfg").symlink_to(path)
    before = path.read_bytes()
    for given, target in ((path, path), (path.with_suffix(".dat"), path), (path, tmp_path / "link.cfg")):
        with pytest.raises(InputError, match="never overwritten"):
            convert([given], target, overwrite=True)
    assert path.read_bytes() == before
    with pytest.raises(InputError, match="must end in"):
        convert([path], tmp_path / "o.xyz")


@pytest.mark.parametrize("suffix", ["cfg", "wav"])
def test_memory_does_not_grow(tmp_path, suffix):
    peaks = []
    for length in (200_000, 2_000_000):
        np.ones(length, "<f4").tofile(tmp_path / "x.f32")
        tracemalloc.start()
        convert([tmp_path / "x.f32"], tmp_path / f"o.{suffix}", rate=8000, channel_count=1, overwrite=True)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.2 * peaks[0]


def test_a_factor_may_be_a_ratio(record, tmp_path):
    plain = convert([record[0]], tmp_path / "a.wav").read()
    for ratio, factor in (("11000/110", 100), ("-200:5", -40), ("1/0,5", 2)):
        scaled = convert([record[0]], tmp_path / "b.wav", scale=f"v={ratio}", overwrite=True)
        assert np.allclose(scaled.read(), factor * plain, equal_nan=True)
    with pytest.raises(InputError, match="scale must"):
        convert([record[0]], tmp_path / "c.wav", scale="v=1/0")


def test_one_name_alone_is_told_what_is_missing(record):
    assert_refused(command("convert", record[0]), "then the file to write")
