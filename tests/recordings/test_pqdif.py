# SPDX-License-Identifier: GPL-3.0-or-later
"""PQDIF files as a whole. The writer here shares no code with the reader."""

import struct

import numpy as np
import pytest
from gnuradio.powerquality.errors import InputError
from gnuradio.powerquality.recordings import open_recording
from gnuradio.powerquality.records import iso_time
from helpers import mains, recording

V = mains(3200, 0.1)[0]
WAVEFORM, TREND, VALUES, SCALE, OFFSET = 0x67F6AF80, 0x67F6AF82, 0x3D786F99, 0x3D786F96, 0x3D786F97
DEFINITIONS = [("Va", 6, WAVEFORM), ("Ia", 7, WAVEFORM), ("Vx", 6, WAVEFORM), ("Log", 6, TREND)]


def collection(items, at=0):
    """Of (tag, value): a list of dicts is a collection of collections."""
    head, tail = struct.pack("<I", len(items)), b""
    for tag, value in items:
        link = at + 4 + 28 * len(items) + len(tail)
        if isinstance(value, dict | list):
            members = list(value.items()) if isinstance(value, dict) else [(0, each) for each in value]
            kind, physical, body = 1, 0, collection(members, link)
        elif isinstance(value, str):
            kind, physical, body = 3, 10, struct.pack("<I", len(value)) + value.encode()
        elif isinstance(value, np.ndarray):
            kind, physical, body = 3, 41, struct.pack("<I", len(value)) + value.astype("<f8").tobytes()
        else:
            physical, code = {int: (32, "<I"), float: (41, "<d"), tuple: (50, "<Id")}[type(value)]
            kind, body = 2, struct.pack(code, *(value if isinstance(value, tuple) else [value]))
        head += struct.pack("<I12xBBBxII", tag, kind, physical, 0, link, len(body))
        tail += body
    return head + tail


def pqdif(path, observations, storage=1):
    """Each observation is (seconds into 2020, rate, {definition: samples, or the tags of their series})."""
    series = [
        {0xB48D859C: 0xC690E862, 0xB48D859B: 2, 0xB48D85A1: 4},
        {0xB48D859C: 0x67F6AF97, 0xB48D85A1: storage},
    ]
    definitions = [
        {
            0xB48D8590: name,
            0xB48D8591: 1,
            0xB48D8592: kind,
            0xB48D8598: [series[0], series[1] | {0xB48D859B: unit}],
        }
        for name, unit, kind in DEFINITIONS
    ]
    records = [(0x89738606, {}), (0x89738619, {0xB48D858D: definitions})]
    for seconds, rate, held in observations:
        held = {k: x if isinstance(x, dict) else {VALUES: x} for k, x in held.items()}
        times = {VALUES: np.array([1, len(next(iter(held.values()))[VALUES]), 1 / rate])}
        channels = [{0xB48D858F: k, 0x3D786F93: [times, tags]} for k, tags in held.items()]
        start = 43_831 + int(seconds // 86_400), float(seconds % 86_400)
        records.append((0x8973861A, {0x3D786F8C: start, 0x3D786F91: channels}))
    content = b""
    for tag, items in records:
        body = collection(list(items.items()))
        header = struct.pack("<I12xIII20x", tag, 64, len(body), len(content) + 64 + len(body))
        content += bytes.fromhex("4014114a9fe4cf11").ljust(16, b"\0") + header + body
    path.write_bytes(content)
    return path


@pytest.mark.parametrize(("storage", "expected"), [(1, [V, V]), (3, [2 * V + 1, 5 * V + 1])])
def test_scale_needs_its_storage_method_and_a_sharing_series_keeps_its_own(tmp_path, storage, expected):
    held = {0: {VALUES: V, SCALE: 2.0, OFFSET: 1.0}, 1: {0x8973861F: 0, 0x89738620: 1, SCALE: 5.0}}
    opened = open_recording(pqdif(tmp_path / "x.pqd", [(0, 3200, held)], storage))
    assert np.allclose(opened.read(), expected, atol=1e-3)


def test_one_timeline_and_the_rest_is_named(tmp_path):
    path = pqdif(
        tmp_path / "x.pqd",
        [
            (86_400, 3200, {0: V / 2, 1: V / 10}),
            (10, 3200, {0: V, 1: V / 10}),
            (20, 1, {3: V}),
            (30, 3200, {2: V}),
            (40, 1600, {0: V[::2]}),
            (50, 1e6, {0: V, 1: V}),
            (60, 3200, {0: V[:1]}),
        ],
    )
    opened = open_recording(path, timezone="+02:00", whole=True)
    assert iso_time(opened.start_ns) == "2019-12-31T22:00:10.000000Z"
    assert [start / 3200 for start, _ in opened.spans] == [0, 30, 86_390]
    first, slow, last = (opened.read(*span) for span in opened.spans)
    assert np.allclose([first[0], last[0]], [V, V / 2], atol=1e-3)
    assert np.allclose(slow[0], V[: slow.shape[1]], atol=0.1) and np.isnan(slow[1]).all()
    for words in ("other channels", "--part 3", "sample rate; --part 5", "observation 6 cannot", "1 trend"):
        assert words in " ".join(opened.left_out)
    with pytest.raises(InputError, match="chunks"):
        opened.read()
    assert "--part all" in open_recording(path, part=3).left_out[0]


def test_a_program_gets_the_first_observation_and_is_told_of_the_others(tmp_path):
    opened = open_recording(pqdif(tmp_path / "x.pqd", [(0, 3200, {0: V}), (1e6, 3200, {0: V / 2})]))
    assert np.allclose(opened.read(), [V], atol=1e-3) and "--part all" in opened.left_out[0]


def test_overlaps_lose_no_sample_and_repeat_none(tmp_path):
    x = mains(3200, 0.15)[0] * np.linspace(1, 0.5, 480)
    observations = [
        (0, 3200, {0: x[:320]}),
        (0.05, 3200, {0: x[160:]}),
        (5, 3200, {0: V}),
        (5, 3200, {0: -V}),
    ]
    opened = open_recording(pqdif(tmp_path / "x.pqd", observations), part="all")
    assert np.allclose(np.hstack([chunk.samples[0] for chunk in opened.chunks()]), np.r_[x, V, -V], atol=1e-3)
    assert np.isfinite(opened.read(0, 480)).all() and opened.spans[-1][0] > opened.spans[-2][1]
    assert "observation 3 overlap" in opened.warnings[0]


def test_every_short_stretch_is_measured_and_only_the_real_dip_found(tmp_path):
    pytest.importorskip("gnuradio.gr")
    from gnuradio.powerquality.flows import analyze

    levels = [230, 226, 234, 138, 230, 221]
    observations = [
        (599.95 + 40_000 * k, 3200, {0: mains(3200, 0.11, rms=level, harmonics={5: 4}, angle=k)[0]})
        for k, level in enumerate(levels)
    ]
    results = analyze(pqdif(tmp_path / "x.pqd", observations), nominal_voltage=230)
    windows = results.table("200ms")
    assert windows["va_fund"] == pytest.approx(levels, rel=1e-3)
    assert windows["va_thd_pct"] == pytest.approx(4, abs=0.05)
    assert [(e["kind"], e["t_s"], round(e["extreme_pct"])) for e in results.events()] == [
        ("dip", 120_000, 60)
    ]
    assert "not class A" in results.summary["method"]


def test_a_real_month():
    pytest.importorskip("gnuradio.gr")
    from gnuradio.powerquality.flows import analyze

    results = analyze(recording("pqdif/example.pqd")[0])
    assert len(results.table("200ms")) == 20
    dips = [event for event in results.events() if event["kind"] == "dip"]
    assert {dip["time"][:10] for dip in dips} == {"1999-06-02", "1999-06-06", "1999-06-13"}
    # The monitor's own RMS trace of that sag.
    assert [d["extreme_v"] for d in dips if "06-06" in d["time"]] == pytest.approx([30_987] * 2, rel=1e-3)
    said = (results.directory / "report.html").read_text(encoding="utf-8")
    assert "nominal 34000 V" in said
    assert (
        "cover only 2.42 s" in said
        and "5 RMS traces and 27 trends" in said
        and "in observations 5, 14" in said
    )
