# SPDX-License-Identifier: GPL-3.0-or-later
"""Values as people type them, offsets, stretches and time zones."""

from datetime import datetime

import numpy as np
import pytest
from gnuradio import powerquality
from gnuradio.powerquality import InputError, typed
from gnuradio.powerquality.recordings import ArrayRecording, Channel, open_recording, write_recording
from gnuradio.powerquality.recordings.opening import prepared
from gnuradio.powerquality.recordings.recording import StatusChannel
from gnuradio.powerquality.records import in_zone, parse_time
from gnuradio.powerquality.results import ResultsFolder
from helpers import assert_refused, command, mains

RATE = 1600


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [
        ("nominal_voltage", "230V", 230),
        ("nominal_voltage", "11kV", 11_000),
        ("nominal_voltage", "0,4 kV", 400),
        ("nominal_voltage", "6.35KV", 6350),
        ("nominal_voltage", "11 000", 11_000),
        ("nominal_freq", "50Hz", 50),
        ("rate", "48k", 48_000),
        ("rate", "44,1 kHz", 44_100),
        ("rate", "1MS/s", 1e6),
        ("rate", "1e4", 10_000),
        ("dip_pct", "85 %", 85),
        ("demand_current", "1.2kA", 1200),
        ("duration", "10min", 600),
        ("duration", "200µs", 2e-4),
        ("retention_mb", "2GB", 2000),
        ("retention_days", "12h", 0.5),
        ("wiring", "Wye", "wye"),
        ("wiring", "Star", "wye"),
        ("wiring", "Split-Phase", "split"),
        ("wiring", "Δ", "delta"),
    ],
)
def test_values_as_people_type_them(name, text, value):
    assert typed.option(name, text) == value


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("nominal_voltage", "11,000", "11000 or 11.000"),
        ("nominal_voltage", "230A", "230V"),
        ("rate", "nan", "48k"),
        ("duration", "5m", "10min"),
    ],
)
def test_a_doubtful_value_is_refused(name, text, words):
    with pytest.raises(InputError, match=words):
        typed.option(name, text)


@pytest.mark.parametrize(
    ("zone", "reading", "utc"),
    [
        ("Europe/Berlin", "2025-07-01T14:00", "2025-07-01T12:00"),
        ("berlin", "2025-01-01T14:00", "2025-01-01T13:00"),
        ("UTC-5", "2025-07-01T14:00", "2025-07-01T19:00"),
        ("+05:30", "2025-07-01T14:00", "2025-07-01T08:30"),
    ],
)
def test_zones(zone, reading, utc):
    assert (
        in_zone(parse_time(reading), typed.zone(zone))
        == parse_time(reading, typed.zone(zone))
        == parse_time(utc)
    )
    assert typed.zone(str(typed.zone(zone))).utcoffset(datetime(2025, 1, 1)) == typed.zone(zone).utcoffset(
        datetime(2025, 1, 1)
    )


@pytest.mark.parametrize("seconds", [0.047, 0.4, 30])
@pytest.mark.parametrize("freq", [50, 60])
def test_an_offset_is_found_whatever_the_length(seconds, freq):
    x = mains(12_000, seconds, freq, rms=200, phases=2, harmonics={3: 20}, angle=1) + [[512], [-2048]]
    if seconds > 1:
        x[0, 12_000:18_000] += 900 * np.exp(-np.arange(6000) / 1200)  # a fault's decaying DC is no bias
    np.testing.assert_allclose(
        (x - prepared(ArrayRecording(x, 12_000), offset="auto").read()).mean(axis=1), [512, -2048], atol=0.01
    )


@pytest.mark.parametrize(
    ("count", "text", "offsets"),
    [(2, "512", [512, 512]), (2, "2,5", [2, 5]), (1, "2,5", [2.5]), (3, "1 2 3", [1, 2, 3])],
)
def test_offsets_that_are_given(count, text, offsets):
    assert (
        -prepared(ArrayRecording(np.zeros((count, 1)), RATE), offset=text).read()[:, 0]
    ).tolist() == offsets


def counting(start="2025-03-01T22:59:50Z"):
    recording = ArrayRecording(np.arange(20 * RATE) / RATE, RATE)
    recording.start_ns, recording.trigger_s = start and parse_time(start), 12.0
    recording.status = [StatusChannel("trip", False, (1.0, 12.5, 19.0))]
    return recording


@pytest.mark.parametrize(
    ("from_", "to"),
    [
        (5, 15),
        ("5000ms", "0,25min"),
        ("23:59:55", "0:00:05"),
        ("2025-03-01 23:59:55", "2025-03-01T23:00:05Z"),
    ],
)
def test_a_stretch_keeps_its_place_in_time_and_is_named(from_, to):
    part = prepared(counting(), timezone="Europe/Berlin", from_=from_, to=to)
    assert (part.read()[0, 0], part.length, part.start_ns) == (
        5,
        10 * RATE,
        parse_time("2025-03-01T22:59:55Z"),
    )
    assert (part.trigger_s, part.status) == (7, [StatusChannel("trip", True, (7.5,))])
    assert "5 s to 15 s of the 20 s" in part.left_out[0]


@pytest.mark.parametrize(
    ("start", "options", "words"),
    [
        (None, {"from_": "14:30"}, "no start time"),
        (None, {"from_": 25}, "lasts 20 s"),
        (None, {"from_": 5, "to": 4}, "later than"),
        (None, {"to": "soon"}, "such as 1.5"),
        ("2025-03-01", {"to": "25:00"}, "such as 1.5"),
        (None, {"offset": "1,2,3"}, "each of the 1 channels"),
        (None, {"timezone": "Mars/Olympus"}, "Europe/Berlin"),
    ],
)
def test_wrong_ones_are_refused(start, options, words):
    with pytest.raises(InputError, match=words):
        prepared(counting(start), **options)


def test_the_command_takes_them_all(tmp_path):
    x = np.vstack([mains(RATE, 6, rms=200), mains(RATE, 6, rms=200)])
    x[0, 4 * RATE : 4 * RATE + 160] *= 0.5
    np.savetxt(tmp_path / "counts.csv", np.rint(x + 512).T, "%d", "\t")
    options = "--rate 1,6k --offset auto --scale v=1,15,i=0.025 --nominal-voltage 0.23kV"
    options += " --nominal-freq 50Hz --wiring Single"
    options += " --start 2025-07-01T14:00 --timezone Europe/Berlin --from 2s --to 14:00:05"
    done = command("analyze", tmp_path / "counts.csv", "--out", tmp_path / "out", *options.split())
    folder = ResultsFolder(tmp_path / "out")
    assert folder.summary["overall"]["p_w"] == pytest.approx(1150, rel=3e-3) and folder.duration_s == 3
    assert folder.events()[0]["time"].startswith("2025-07-01T12:00:04.0")
    assert (
        "from 2025-07-01T14:00:02.000000+02:00" in done.stdout and "Only 2 s to 5 s of the 6 s" in done.stdout
    )
    assert "2025-07-01 14:00:02 CEST" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert command("report", tmp_path / "out", "--timezone", "-04:00").returncode == 0
    assert "2025-07-01 08:00:02 UTC-04:00" in (tmp_path / "out/report.html").read_text(encoding="utf-8")
    assert_refused(command("info", tmp_path / "counts.csv", "--rate", "1,600"), "--rate", "1600 or 1.600")


def test_python_and_the_block_take_them_too(tmp_path):
    pytest.importorskip("gnuradio.gr")
    x = mains(RATE, 3) + 400
    results = powerquality.analyze(x, rate="1.6k", offset=400, report=False, **{"from": 1})
    assert results.duration_s == 2 and results.summary["channels"]["va"]["rms"] == pytest.approx(
        230, rel=1e-5
    )
    write_recording(tmp_path / "x.wav", [x], RATE, [Channel("Va", "V")])
    played = powerquality.recording_source(tmp_path / "x.wav", offset="auto", from_="1", to="2").recording
    np.testing.assert_allclose(
        played.read(), open_recording(tmp_path / "x.wav").read(RATE, 2 * RATE) - 400, atol=1e-3
    )


@pytest.mark.parametrize(
    ("encoding", "station", "declared"),
    [
        ("cp1252", "Umspannwerk Süd", False),
        pytest.param("cp1252", "Subestação São João", False, marks=pytest.mark.slow),
        pytest.param("cp1252", "Île d'Orléans – poste n° 3", False, marks=pytest.mark.slow),
        ("cp1251", "ПС Южная", False),
        pytest.param("gbk", "城东变电站", False, marks=pytest.mark.slow),
        ("cp1250", "Łódź Widzew", True),
    ],
)
def test_a_settings_file_as_a_person_saves_it(tmp_path, encoding, station, declared):
    (np.rint(mains(RATE, 3, rms=575)) + 2048).astype("<f4").tofile(tmp_path / "stream")
    lines = [
        f'station = "{station}"',
        "raw = stream",
        "rate = 1,6k  # the card's",
        "nominal-voltage = 230V",
        "Wiring = Single",
    ]
    lines += [
        "scale = 0,4",
        "offset = auto",
        "report = no",
        "out = site",
        *[f"encoding = {encoding}"] * declared,
    ]
    (tmp_path / "site.toml").write_bytes("\r\n".join(lines).encode(encoding))
    for _ in range(1 + declared):  # again, to carry on with the offsets found
        done = command("monitor", "--config", "site.toml", cwd=tmp_path)
        assert done.returncode == 0 and ("was read as" in done.stderr) != declared, done.stderr
    summary = ResultsFolder(tmp_path / "site").summary
    assert summary["source"]["station"] == station
    assert summary["channels"]["va"]["rms"] == pytest.approx(230, rel=1e-3)
