# SPDX-License-Identifier: GPL-3.0-or-later
"""Ordinary files and options that are easy to misread without a sign."""

import numpy as np
import pytest
from gnuradio.powerquality.errors import InputError
from gnuradio.powerquality.recordings import ArrayRecording, Channel, open_recording, survey
from helpers import mains
from recording_files import comtrade, supply, table

RATE = 3200
X = supply(RATE, 0.6)
T = np.arange(X.shape[1]) / RATE
LINES = X[:3] - X[[1, 2, 0]]
SPLIT = X[[0, 0, 3, 3]] * [[1], [-1], [1], [-1]]
EIGHT = np.vstack([X[:3], 0 * T, X[3:], 0 * T])


def surveyed(x, names=None, **options):
    channels = names and [Channel(*name.split(":")) for name in names.split(",")]
    return survey(ArrayRecording(x, RATE, channels), **options)


def opened(tmp_path, text, **options):
    (tmp_path / "t.csv").write_text(text)
    return open_recording(tmp_path / "t.csv", **options)


@pytest.mark.parametrize(
    ("rate", "seconds", "tick"), [(1000, 2.5, 1), (1000, 40, 1), (50_000, 0.5, 1e-3), (6400, 2, 1 / 64)]
)
def test_many_rows_share_one_stamp(tmp_path, rate, seconds, tick):
    v = mains(rate, seconds)[0]
    stamps = np.floor((np.arange(len(v)) / rate + 0.3) / tick + 1e-9) * tick
    recording = opened(tmp_path, table("Time (s),U\n", [stamps, v]))
    assert (recording.samp_rate, recording.warnings) == (rate, [])
    assert np.abs(recording.read()[0] - v).max() < 1e-3


def test_whole_seconds_give_the_start_and_show_lost_rows(tmp_path):
    t, v = np.arange(4000) / 1000, mains(1000, 4)[0]
    rows = np.array([np.floor(t + 0.3 + 1e-9) + 1.7e9, v])
    recording = opened(tmp_path, table("time,U\n", list(rows), number="{:.3f}"))
    assert recording.start_ns == 1_700_000_000_300_000_000
    recording = opened(
        tmp_path, table("time,U\n", list(np.delete(rows, np.s_[1800:2100], 1)), number="{:.3f}")
    )
    assert "samples may be lost" in recording.warnings[0]


def test_one_tick_gives_no_rate(tmp_path):
    with pytest.raises(InputError, match="too coarse.*--rate"):
        opened(tmp_path, table("Time (s),U\n", [np.floor(T + 0.7), X[0]]))


@pytest.mark.parametrize("names", ["Va", "VA", "U,V,W"])
def test_names_that_look_like_units(tmp_path, names):
    count = len(names.split(","))
    recording = opened(tmp_path, table(names + "\n", list(X[:count])), rate=RATE)
    assert [(c.name, c.unit) for c in recording.channels] == [(name, "") for name in names.split(",")]


def test_settings_above_an_empty_time_column_are_not_samples(tmp_path):
    header = "Channels\t1\t\nSamples\t1920\t\nX0\t0.0\t\nDelta_X\t0.0003125\t\nX_Value\tU\tComment\n"
    recording = opened(tmp_path, table(header, [[""] * len(T), X[0]], "\t"))
    assert recording.samp_rate == RATE and np.abs(recording.read()[0] - X[0]).max() < 1e-3


def test_a_table_that_cannot_be_used_says_why(tmp_path):
    with pytest.raises(InputError, match="transpose"):
        opened(tmp_path, table("", list(X.T)))
    with pytest.raises(InputError, match=r"cells such as '0\.\d+ s'"):
        opened(tmp_path, table("t,Va,Ia\n", [[f"{t:.6f} s" for t in T], X[0], X[3]]))


@pytest.mark.parametrize("rate", [None, RATE])
def test_npy_with_a_time_column(tmp_path, rate):
    np.save(tmp_path / "x.npy", np.column_stack([T - 0.1, X[0], X[3]]))
    recording = open_recording(tmp_path / "x.npy", rate=rate)
    assert recording.samp_rate == RATE and np.abs(recording.read() - X[[0, 3]]).max() < 1e-3


@pytest.mark.parametrize("name", ["x.bin", "x.dat", "x"])
def test_a_file_sinks_output_under_any_name(tmp_path, name):
    X.T.astype("<f4").tofile(tmp_path / name)
    assert np.abs(open_recording(tmp_path / name, rate=RATE).read() - X).max() < 1e-3


@pytest.mark.parametrize("kind", ["<i2", "<i4", "<f8", ">f4", "<u2"])
@pytest.mark.parametrize("peak", [300, 18_000, 32_000])
def test_other_raw_samples_are_not_taken_for_floats(tmp_path, kind, peak):
    x = X[0] / X[0].max() * peak * (65_536 if kind == "<i4" else 1) + 32_768 * (kind == "<u2")
    x.astype(kind).tofile(tmp_path / "x.bin")
    with pytest.raises(InputError, match="--format"):
        open_recording(tmp_path / "x.bin", rate=RATE)


@pytest.mark.parametrize("kind", ["BINARY", "FLOAT32"])
def test_hum_of_a_few_counts_is_no_supply(tmp_path, kind):
    with pytest.raises(InputError, match="noise only"):
        survey(open_recording(comtrade(tmp_path, np.rint(X[:3] / 60), kind=kind)))


@pytest.mark.parametrize(
    ("x", "names", "options", "columns", "kind"),
    [
        (LINES, "U1:V:AB,U2:V:BC,U3:V:CA", {}, "va=0 vb=1 vc=2", "delta"),
        (X[::-1], "I3,I2,I1,L3,L2,L1", {}, "va=5 vb=4 vc=3 ia=2 ib=1 ic=0", "wye"),
        (X, "V1,V2,V3,A1,A2,A3", {}, "va=0 vb=1 vc=2 ia=3 ib=4 ic=5", "wye"),
        (X[:3], "1,2,3", {"channels": "va=0,vb=1,vc=2"}, "va=0 vb=1 vc=2", "wye"),
        (X[:3], "1,2,3", {"channels": "va=1,vb=2,vc=3"}, "va=0 vb=1 vc=2", "wye"),
        (X[[0, 0]], None, {"scale": "va=1,ia=0.1"}, "va=0 ia=1", "single"),
        (X, None, {"wiring": "single"}, "va=0 ia=3", "single"),
        (EIGHT, None, {"wiring": "wye"}, "va=0 vb=1 vc=2 ia=4 ib=5 ic=6", "wye"),
        (X[[0, 3, 1, 4, 2, 5]], None, {"wiring": "wye"}, "va=0 vb=2 vc=4 ia=1 ib=3 ic=5", "wye"),
        (SPLIT, None, {}, "va=0 vb=1 ia=2 ib=3", "split"),
        (SPLIT[:2], None, {"wiring": "split"}, "va=0 vb=1", "split"),
        (np.vstack([LINES[:2], X[[3, 5]]]), None, {"wiring": "delta"}, "va=0 vb=1 ia=2 ic=3", "delta"),
        (np.vstack([LINES, X[3]]), None, {"wiring": "delta"}, "va=0 vb=1 vc=2", "delta"),
    ],
)
def test_roles(x, names, options, columns, kind):
    found = surveyed(x, names, **options)
    assert {f"{role}={k}" for role, k in found.columns.items()} == set(columns.split())
    assert (found.wiring.kind, found.warnings) == (kind, [])


@pytest.mark.parametrize(
    ("x", "names", "options", "words"),
    [
        (X[:4], None, {}, "channel 3 was left out"),
        (X[:3], "1,2,3", {"channels": "va=1"}, "it is channel 0"),
        (np.vstack([LINES, X[3:]]), None, {}, "give --wiring delta"),
        (SPLIT[:2], None, {}, "give --wiring split"),
        (X[[0, 3]] * [[0], [1]], None, {}, "give --channels ia=1"),
        (X * 0.88, None, {}, "12 % below 230 V"),
        (X * 1.12, None, {}, "12 % above 230 V"),
    ],
)
def test_doubts_are_said(x, names, options, words):
    found = surveyed(x, names, **options)
    assert words in " ".join(found.guesses + found.warnings + found.left_out)


@pytest.mark.parametrize(
    ("level", "freq", "envelope", "nominal"),
    [
        (209, 50, 1, 230),
        (252, 50, 1, 230),
        (114, 60, 1, 120),
        (126, 60, 1, 120),
        (228, 50, np.where(T < 0.2, 1.2, 1), 230),
        (228, 50, np.where(T < 0.03, 1, 0.8), 230),
        (228, 50, np.where(T < 0.02, 1.7, 1), 230),
        (6100, 50, np.where(T < 0.03, 1, 0.5), 6100),
    ],
)
def test_nominal_voltage(level, freq, envelope, nominal):
    found = surveyed(mains(RATE, 0.6, freq, level, phases=3) * envelope)
    assert (found.nominal_voltage, found.warnings) == (nominal, [])
