# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio.powerquality.errors import InputError
from gnuradio.powerquality.recordings import open_recording, survey
from gnuradio.powerquality.records import iso_time
from helpers import mains
from recording_files import comtrade

X = mains(3200, 0.4, phases=3)
COUNTS = X / 0.02
KINDS = ["ASCII", "BINARY", "BINARY32", "FLOAT32"]


def sampled(t, freq=50.0):
    return 230 * np.sqrt(2) * np.sin(2 * np.pi * (freq * t - np.arange(3)[:, None] / 3))


def named(names, unit="V", skews=(0, 0, 0)):
    return [f"{name},,,{unit},0.02,0,{skew},-32767,32767,1,1,P" for name, skew in zip(names, skews)]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("year", ["", ",1999", ",2013", ",2001"])
def test_revisions_and_data_types(tmp_path, kind, year):
    opened = open_recording(comtrade(tmp_path, COUNTS, kind=kind, year=year, status=17))
    assert np.abs(opened.read() - X).max() < 0.0101
    assert (opened.samp_rate, opened.nominal_freq, opened.warnings) == (3200, 50, [])
    assert iso_time(opened.start_ns) == "2021-03-25T10:00:00.250000Z"


@pytest.mark.parametrize("kind", KINDS)
def test_cff(tmp_path, kind):
    cfg, data = comtrade(tmp_path, COUNTS, kind=kind).read_bytes(), (tmp_path / "r.dat").read_bytes()
    marker = f"--- file type: DAT {kind}{f': {len(data)}' * (kind != 'ASCII')} ---\r\n".encode()
    sections = [
        b"\xef\xbb\xbf--- file type: CFG ---\r\n",
        cfg,
        b"--- file type: HDR ---\r\nnote\r\n",
        marker,
        data,
    ]
    (tmp_path / "c.CFF").write_bytes(b"".join(sections))
    assert np.abs(open_recording(tmp_path / "c.CFF").read() - X).max() < 0.0101


def test_either_file_in_any_case(tmp_path):
    comtrade(tmp_path, COUNTS).rename(tmp_path / "R.Cfg")
    assert open_recording(tmp_path / "R.Cfg").length == open_recording(tmp_path / "r.dat").length == 1280
    (tmp_path / "r.dat").unlink()
    with pytest.raises(InputError, match="needs R.dat"):
        open_recording(tmp_path / "R.Cfg")


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *(
            (encoding, name)
            for encoding in ("cp1251", "cp866")
            for name in ("Напряжение фазы", "ТН 1СШ", "ток линии")
        ),
        *(("gbk", name) for name in ("母线电压", "相电压", "线路")),
        *(("latin-1", name) for name in ("Tensión", "Übergabe Süd", "Départ Nº1", "Tensão média")),
        *((encoding, "Шина 电压 é") for encoding in ("utf-8", "utf-8-sig", "utf-16")),
    ],
)
def test_encodings(tmp_path, encoding, name):
    names = [f"{name} {phase}" for phase in "ABC"]
    opened = open_recording(comtrade(tmp_path, COUNTS[:, :9], channels=named(names), encoding=encoding))
    assert [channel.name for channel in opened.channels] == names


@pytest.mark.parametrize(
    ("unit", "base", "factor"),
    [
        ("kV", "V", 1e3),
        ("KV", "V", 1e3),
        ("mV", "V", 1e-3),
        ("kA", "A", 1e3),
        ("mA", "A", 1e-3),
        ("кВ", "V", 1e3),
        ("MW", "MW", 1),
    ],
)
def test_units(tmp_path, unit, base, factor):
    opened = open_recording(comtrade(tmp_path, COUNTS, channels=named("abc", unit)))
    assert opened.channels[0].unit == base
    assert np.abs(opened.read() / factor - X).max() < 0.0101


@pytest.mark.parametrize(
    ("kind", "code"), [("ASCII", 99999), ("BINARY", -(2**15)), ("BINARY32", -(2**31)), ("FLOAT32", np.nan)]
)
def test_missing_values(tmp_path, kind, code):
    counts = COUNTS.copy()
    counts[1, 700] = code
    assert np.argwhere(np.isnan(open_recording(comtrade(tmp_path, counts, kind=kind)).read())).tolist() == [
        [1, 700]
    ]


def test_skew_is_removed_up_to_the_ends(tmp_path):
    t, skews = np.arange(240) / 600, np.array([0, 400, 900])
    path = comtrade(
        tmp_path, sampled(t + skews[:, None] * 1e-6) / 0.02, [(600, None)], channels=named("abc", skews=skews)
    )
    opened = open_recording(path)
    assert np.abs(opened.read() - sampled(t)).max() < 0.2  # left alone, the error is 92 V
    assert np.array_equal(np.hstack([chunk.samples for chunk in opened.chunks(size=7)]), opened.read())


@pytest.mark.parametrize("wrap", [2**16, 2**32])
def test_stamps_alone_give_the_time_though_they_wrap(tmp_path, wrap):
    stamps = (np.rint(np.arange(1280) * 312.5) + wrap - 20_000) % wrap
    opened = open_recording(comtrade(tmp_path, COUNTS, [(0, None)], stamps, "BINARY"))
    assert (opened.samp_rate, opened.spans) == (3200, [(0, 1280)])


@pytest.mark.parametrize("rate", [0, 3200])
def test_a_jump_in_the_stamps_is_a_gap_and_one_wrong_stamp_is_not(tmp_path, rate):
    stamps = np.rint(np.arange(1280) * 312.5) + 1e6 * (np.arange(1280) >= 640)
    stamps[300] += 5000
    assert open_recording(comtrade(tmp_path, COUNTS, [(rate, None)], stamps)).spans == [
        (0, 640),
        (3840, 4480),
    ]


@pytest.mark.parametrize("declared", [True, False])
@pytest.mark.parametrize("late", [0, 1])
def test_several_rates_make_one_waveform(tmp_path, declared, late):
    steps = np.repeat([1 / 4800, 1 / 1200, 1 / 4800], [960, 240, 480])
    t = np.append(0, steps[late:][: len(steps) - 1].cumsum())
    rates = [(4800, 960), (1200, 1200), (4800, 1680)] if declared else [(0, None)]
    opened = open_recording(comtrade(tmp_path, sampled(t) / 0.02, rates, np.rint(t * 1e6)))
    assert opened.samp_rate == 4800 and abs(opened.length - 2400) <= 1
    assert np.abs(opened.read() - sampled(np.arange(opened.length) / 4800)).max() < 0.3


def test_stamps_of_a_relay_that_follows_the_frequency(tmp_path):
    t = np.append(0, (1 / np.linspace(1600, 1570, 3999)).cumsum())
    opened = open_recording(comtrade(tmp_path, sampled(t) / 0.02, [(0, None)], np.rint(t * 1e6), "BINARY"))
    assert np.abs(opened.read() - sampled(np.arange(opened.length) / opened.samp_rate)).max() < 0.3


def test_an_envelope_is_a_gap(tmp_path):
    counts = np.hstack([COUNTS, np.full((3, 50), 16000), COUNTS])
    opened = open_recording(
        comtrade(tmp_path, counts, [(3200, 1280), (50, 1330), (3200, 2610)], np.zeros(2610))
    )
    assert opened.spans == [(0, 1280), (4480, 5760)] and "envelope" in opened.warnings[0]


@pytest.mark.parametrize("kind", ["ASCII", "BINARY"])
@pytest.mark.parametrize(("cut", "padding", "length"), [(11, b"", 1279), (0, b"\x1a" * 100, 1280)])
def test_the_end_of_the_data(tmp_path, kind, cut, padding, length):
    path = comtrade(tmp_path, COUNTS, kind=kind)
    data = (tmp_path / "r.dat").read_bytes()
    (tmp_path / "r.dat").write_bytes(data[: len(data) - cut] + padding)
    opened = open_recording(path)
    assert opened.length == length and bool(opened.warnings) == bool(cut)


@pytest.mark.parametrize("declared", [1000, 10**7])
def test_the_data_decides_the_length(tmp_path, declared):
    opened = open_recording(comtrade(tmp_path, COUNTS, [(3200, declared)], kind="BINARY"))
    assert opened.length == 1280 and str(declared) in opened.warnings[0]


@pytest.mark.parametrize(
    ("year", "date", "tail", "start"),
    [
        ("", "03/04/98,01:02:03.5", "", "1998-03-04T01:02:03.500000Z"),
        (",1999", "03/04/2021,01:02:03.5", "1", "2021-04-03T01:02:03.500000Z"),
        (",1999", "03/24/2021,01:02:03", "1", "2021-03-24T01:02:03.000000Z"),
        (",2013", "03/04/2021,01:02:03.000004000", "1\r\n-5h30,-5h30", "2021-04-03T06:32:03.000004Z"),
        (",1999", "00/00/0000,00:00:00.0", "1", ""),
        (",1999", "??,??", "1", ""),
    ],
)
def test_dates(tmp_path, year, date, tail, start):
    assert (
        iso_time(open_recording(comtrade(tmp_path, COUNTS, year=year, date=date, tail=tail)).start_ns)
        == start
    )


def test_primary_and_secondary(tmp_path):
    channels = [f"U{p},,,V,0.005,0,0,-32767,32767,110000,100,S" for p in "abc"]
    opened = open_recording(comtrade(tmp_path, COUNTS, channels=channels))
    assert survey(opened).nominal_voltage == pytest.approx(57.5)
    assert survey(opened, primary=True).nominal_voltage == pytest.approx(57.5 * 1100)


def test_only_a_flat_top_at_the_limit_is_clipping(tmp_path):
    stretched = survey(open_recording(comtrade(tmp_path, COUNTS * 32767 / COUNTS.max())))
    clipped = survey(open_recording(comtrade(tmp_path, np.clip(3 * COUNTS, -32767, 32767))))
    assert stretched.clip_levels[0] == 0 and clipped.clip_levels[0] == pytest.approx(655.3, abs=0.1)


@pytest.mark.parametrize(
    ("kind", "old", "new", "cause"),
    [
        ("BINARY", b"BINARY", b"BINARY32", "does not fit its configuration"),
        ("BINARY", b"BINARY", b"ASCII", "does not fit its configuration"),
        ("ASCII", b"ASCII", b"BINARY", "does not fit its configuration"),
        ("ASCII", b"6,3A", b"6,4000A", "declares 4003 channels"),
        ("ASCII", b"6,3A", b"6,999999999A", "the limit is 4096"),
        ("ASCII", b"V,0.02", b"V,0,02", "line 3 .* an analog channel"),
        ("BINARY", b"3200,1280", b"3200,4000000000", "far more than the 1280"),
        ("ASCII", b"3200,", b"-5,", "line 11 .* a sample rate"),
    ],
)
def test_a_wrong_configuration_is_refused(tmp_path, kind, old, new, cause):
    path = comtrade(tmp_path, COUNTS, kind=kind)
    path.write_bytes(path.read_bytes().replace(old, new))
    with pytest.raises(InputError, match=cause):
        open_recording(path)


def test_status_channels_only(tmp_path):
    with pytest.raises(InputError, match="status channels only"):
        open_recording(comtrade(tmp_path, COUNTS[:0]))


def test_a_few_very_fast_samples_do_not_multiply_the_record(tmp_path):
    with pytest.raises(InputError, match="differ more than 100 times"):
        open_recording(comtrade(tmp_path, COUNTS, [(1e9, 10), (3200, None)]))
