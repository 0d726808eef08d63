# SPDX-License-Identifier: GPL-3.0-or-later
"""Text tables in the layouts that instruments and spreadsheets write."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from gnuradio.powerquality.errors import InputError
from gnuradio.powerquality.recordings import open_recording, survey
from gnuradio.powerquality.records import iso_time
from helpers import mains
from recording_files import supply, table

N = 1000
T = np.arange(N) / 5000
V, W, _, I = supply(5000, 0.2)[:4]  # noqa: E741
INDEX = [str(k) for k in range(N)]
BLANK = [""] * N


def stamps(form, start=datetime(2024, 5, 17, 23, 59, 59, 900_000)):
    return [(start + timedelta(seconds=t)).strftime(form) for t in T]


def opened(tmp_path, text, encoding="utf-8", **options):
    (tmp_path / "t.csv").write_bytes(text.encode(encoding))
    return open_recording(tmp_path / "t.csv", **options)


TEK_SIDE = ["Record Length,1.0e+03", "Sample Interval,2.0e-04", "Trigger Point,5.0e+02", *[","] * 3]
TEK_SIDE += ["Source,CH1", "Vertical Units,V", "Vertical Scale,1.0e+02", "Horizontal Units,s", *[","] * N]
LAYOUTS = {  # text, then the first channel's name and unit
    "Rigol DS1000Z": (
        table(
            "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,-1.0e-01,2.000000e-04\n", [INDEX, V, W], end=","
        ),
        "CH1",
        "V",
    ),
    "Rigol DS1000E": (table("X,CH1,CH2,\nSecond,Volt,Volt,\n", [T - 0.1, V, W], end=","), "CH1", "V"),
    "Rigol MSO5000": (table("Time(s),CH1V,CH2V\n", [T - 0.1, V, W], number="{:+.6E}"), "CH1V", "V"),
    "Rigol DHO": (table("CH1V,CH2V,t0 =-0.1, tInc = 0.0002,\n", [V, W], end=",,"), "CH1V", "V"),
    "Tektronix TDS": (table("", [TEK_SIDE, BLANK, T - 0.1, V], end=",", number="{:14.9f}"), "CH1", "V"),
    "Tektronix MSO": (
        table(
            "Model,MSO2024\nFirmware Version,1.25\n\nPoint Format,Y,\nHorizontal Units,S,\n"
            "Sample Interval,0.0002,\n"
            "Record Length,1000,\nProbe Attenuation,100,100\nVertical Units,V,V\nVertical Scale,100,100\n"
            "Label,,\nTIME,CH1,CH2\n",
            [T - 0.1, V, W],
        ),
        "CH1",
        "V",
    ),
    "Siglent SDS": (
        table(
            "Record Length,Analog:1000\nSample Interval,CH1:0.0002\nVertical Units,CH1:V,CH2:V\n"
            "Vertical Scale,CH1:100,CH2:100\nHorizontal Units,s\nModel Number,SDS1104X-E\nSource,CH1,CH2\n"
            "Second,Value,Value\n",
            [T - 0.1, V, W],
            number="{:.11f}",
        ),
        "CH1",
        "V",
    ),
    "Siglent, one channel": (
        table(
            "Record Length,Analog:1000\nSample Rate,5000.0\nVertical Scale,CH1: 0.05\n"
            "Horizontal Scale, 0.00001\nSecond,Volt\n",
            [T, V],
        ),
        "0",
        "V",
    ),
    "Keysight InfiniiVision": (
        table("x-axis,1,2\nsecond,Volt,Volt\n", [T - 0.1, V, W], number="{:+.6E}"),
        "1",
        "V",
    ),
    "Keysight Infiniium": (
        table(
            "Revision:,0\nType:,interpolation\nPoints:,1000\nXInc:,2E-4\nXOrg:,-0.1\nXUnits:,second\n"
            "YUnits:,Volt\nData:\n",
            [T - 0.1, V],
        ),
        "0",
        "V",
    ),
    "PicoScope": (
        table("Time,Channel A,Channel B\n(ms),(V),(mV)\n\n", [T * 1e3 - 100, V, W * 1e3], number="{:.8f}"),
        "Channel A",
        "V",
    ),
    "PicoScope, German": (
        table("Zeit;Kanal A\n(µs);(kV)\n\n", [T * 1e6, V / 1e3], ";", number="{:.8f}").replace(".", ","),
        "Kanal A",
        "V",
    ),
    "Rohde & Schwarz": (table("in s,C1 in V,C2 in V\n", [T, V, W]), "C1 in V", "V"),
    "LeCroy": (
        table(
            "LECROYWS3024,1,Waveform\nSegments,1,SegmentSize,1000\nSegment,TrigTime,TimeSinceSegment1\n"
            "#1,17-May-2024 10:00:00,0\nTime,Ampl\n",
            [T, V],
        ),
        "Ampl",
        "",
    ),
    "Hantek": (table("sample\ttime\tch1\n", [INDEX, T, V], "\t"), "ch1", ""),
    "LabVIEW": (
        table(
            "LabVIEW Measurement\t\nSeparator\tTab\n***End_of_Header***\t\n\nChannels\t2\t\t\n"
            "Samples\t1000\t1000\t\n"
            "Y_Unit_Label\tVolts\tVolts\t\nX0\t0.0E+0\t0.0E+0\t\nDelta_X\t0.000200\t0.000200\t\n"
            "***End_of_Header***\t\t\t\nX_Value\tVoltage_0\tVoltage_1\tComment\n",
            [T, V, W],
            "\t",
        ),
        "Voltage_0",
        "V",
    ),
    "LabVIEW without times": (
        table(
            "Delta_X\t0.000200\t0.000200\t\n***End_of_Header***\nX_Value\tU\tI\tComment\n",
            [BLANK, V, I],
            "\t",
        ),
        "U",
        "",
    ),
    "logger with a rate": (table("Logger 7\nSample rate: 5 kHz\n\nU [V];I [A]\n", [V, I], ";"), "U", "V"),
    "ISO stamps": (
        table("time,voltage,current\n", [stamps("%Y-%m-%dT%H:%M:%S.%f+02:00"), V, I]),
        "voltage",
        "",
    ),
    "date and time": (
        table(
            "Datum;Zeit;U/V\n",
            [stamps("%d.%m.%Y"), stamps("%H:%M:%S,%f"), [f"{v:.4f}".replace(".", ",") for v in V]],
            ";",
        ),
        "U/V",
        "V",
    ),
    "twelve hours": (
        table("Stamp,Va (V),State\n", [stamps("%m/%d/%Y %I:%M:%S.%f %p"), V, ["ok"] * N]),
        "Va",
        "V",
    ),
    "time of day": (table("Time,U_V\n", [stamps("%H:%M:%S.%f"), V]), "U_V", "V"),
    "Unix seconds": (table("timestamp,u\n", [T + 1.7e9, V], number="{:.6f}"), "u", ""),
    "Unix microseconds": (
        table("timestamp,u\n", [[str(1_700_000_000_000_000 + 200 * k) for k in range(N)], V]),
        "u",
        "",
    ),
    "unit in the name": (table("t_ms,u_V\n", [T * 1e3, V]), "u_V", "V"),
    "unit not given": (table("time,u\n", [T * 1e6, V]), "u", ""),
    "no header": (table("", [T, V, W]), "0", ""),
    "numpy.savetxt": (table("# time va ia\n", [T, V, I], " "), "va", ""),
    "aligned columns": (table("   Time (s)     U (V)\n", [T, V], "", number="{:14.6f}"), "U", "V"),
    "pandas": (table(",t,va\n", [INDEX, T, V]), "va", ""),
    "quoted decimal commas": (
        table('"t","U, L1"\n', [[f'"{x:.5f}"'.replace(".", ",") for x in c] for c in (T, V)]),
        "U, L1",
        "",
    ),
    "footer": (table("sep=;\nt;U\n", [T, V], ";") + "\n;\nEnd of data\n", "U", ""),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(tmp_path, layout):
    text, name, unit = LAYOUTS[layout]
    recording = opened(tmp_path, text)
    assert (recording.samp_rate, recording.spans) == (5000, [(0, N)])
    assert (recording.channels[0].name, recording.channels[0].unit) == (name, unit)
    assert np.abs(recording.read()[0] - V).max() < 1e-3
    assert survey(recording).nominal_voltage == 230


@pytest.mark.parametrize(
    ("layout", "start"),
    [
        ("ISO stamps", "2024-05-17T21:59:59.9"),
        ("date and time", "2024-05-17T23:59:59.9"),
        ("twelve hours", "2024-05-17T23:59:59.9"),
        ("Unix microseconds", "2023-11-14T22:13:20.0"),
    ],
)
def test_start_time(tmp_path, layout, start):
    assert iso_time(opened(tmp_path, LAYOUTS[layout][0]).start_ns) == start + "00000Z"


def test_a_date_that_reads_two_ways_is_not_guessed(tmp_path):
    recording = opened(
        tmp_path,
        table("t,u\n", [stamps("%d/%m/%Y %H:%M:%S.%f", datetime(2024, 2, 1, 23, 59, 59, 900_000)), V]),
    )
    assert recording.start_ns is None and "--start" in recording.warnings[0] and recording.spans == [(0, N)]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1251"])
@pytest.mark.parametrize("newline", ["\r\n", "\r", "\n\n"])
def test_encodings_and_line_ends(tmp_path, encoding, newline):
    text = table("Время, мс;Напряжение, кВ\n", [T * 1e3, V / 1e3], ";").replace("\n", newline)
    recording = opened(tmp_path, text, encoding)
    assert recording.samp_rate == 5000 and np.abs(recording.read()[0] - V).max() < 1e-3


JITTER = np.random.default_rng(1).uniform(-0.4, 0.4, 20_000)


@pytest.mark.parametrize(
    ("rate", "stamp"),
    [
        (5000, lambda t: t + JITTER / 5000),
        (5000, lambda t: np.round(t, 3)),
        (960, lambda t: np.round(t, 3)),
        (1600, lambda t: np.round(t, 3)),
        (10240, lambda t: np.round(t, 4)),
        (5000, lambda t: np.floor(t * 50 + 1e-9) / 50),  # one stamp for each buffer
        (2000, lambda t: np.array([float(f"{x:.4e}") for x in t])),
    ],
)
def test_jitter_and_rounding_are_not_gaps(tmp_path, rate, stamp):
    v = mains(rate, 20_000 / rate)[0]
    recording = opened(tmp_path, table("Time (s),U\n", [stamp(np.arange(20_000) / rate), v], number="{:.7f}"))
    assert recording.samp_rate == pytest.approx(rate, rel=3e-5) and recording.spans == [(0, 20_000)]
    assert np.abs(recording.read()[0] - v).max() < 1e-3


@pytest.mark.parametrize("jitter", [0, 0.2])
@pytest.mark.parametrize("lost", [1, 2, 300])
def test_gaps(tmp_path, lost, jitter):
    kept = np.r_[:400, 400 + lost : N]
    recording = opened(tmp_path, table("t,U\n", [(T + jitter * JITTER[:N] / 5000)[kept], V[kept]]))
    assert recording.spans == [(0, 400), (400 + lost, N)] and "Gaps" in recording.warnings[0]
    assert np.abs(recording.read()[0] - V)[kept].max() < 1e-3


def test_cells_without_a_number_are_missing(tmp_path):
    cells = [f"{v:.3f}" for v in V]
    cells[0], cells[10], cells[20], cells[30], cells[700], cells[800] = (
        "",
        "NaN",
        "∞",
        "9.9E+37",
        "#N/A",
        "oops",
    )
    recording = opened(tmp_path, table("t,U,I\n", [T, cells, I]) + "0.2,1")
    assert np.argwhere(np.isnan(recording.read()))[:, 1].tolist() == [0, 10, 20, 30, 700, 800]
    assert (
        recording.length == N and "cut off" in recording.warnings[0] and "line 802" in recording.warnings[1]
    )


@pytest.mark.parametrize(
    ("text", "remedy", "options"),
    [
        (table("U\n", [V]), "--rate", {"rate": 5000}),
        (table("n,U\n", [INDEX, V]), "--rate", {"rate": 5000}),
        (table("time,U\n", [INDEX, V]), "--rate", {"rate": 5000}),
        (table("t,U\n", [np.r_[T[:500], T[:500]], V]), "goes back at sample 500", {"rate": 5000}),
        (table("", [V], number="{:.3f}").replace(".", ","), "--decimal", {"rate": 5000, "decimal": ","}),
    ],
    ids=range(5),
)
def test_what_is_ambiguous_names_the_option_that_settles_it(tmp_path, text, remedy, options):
    with pytest.raises(InputError, match=remedy):
        opened(tmp_path, text)
    assert np.abs(opened(tmp_path, text, **options).read() - V).max() < 1e-3


def test_a_fast_sine_is_not_taken_for_a_time_column(tmp_path):
    x = mains(1e6, 0.02, phases=2)
    assert len(opened(tmp_path, table("", x), rate=1e6).channels) == 2


def test_a_fast_capture_is_decimated(tmp_path):
    t = np.arange(100_000) / 2.5e6
    np.save(tmp_path / "x.npy", mains(2.5e6, 0.04)[0] + 50 * np.sin(2 * np.pi * 800e3 * t))
    recording = open_recording(tmp_path / "x.npy", rate=2.5e6)
    assert recording.samp_rate == pytest.approx(2.5e6 / 3)
    expected = mains(recording.samp_rate, 0.041)[0, : recording.length]
    assert np.abs(recording.read()[0] - expected)[6:-6].max() < 0.01


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("Dear reader,\nthis is a letter.\n", "no columns of numbers"),
        ("t,U\n", "no columns of numbers"),
        (table("t,U\n", [T, [f"{v:.1f} V" for v in V]]), "column 2 .* neither plain numbers"),
        ("1," * 600_000, "a line of more than"),
        (("1," * 5000 + "\n") * 3, "the limit is 4096"),
        (table("t,U\n", [T, V]) + "0.2,1,234.5\n0.3,1\n", "line 1002 .* 3 cells"),
    ],
    ids=range(6),
)
def test_refusals(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        opened(tmp_path, text)


@pytest.mark.parametrize("times", [T, stamps("%H:%M:%S.%f")], ids=["seconds", "clock"])
def test_a_bad_cell_in_the_first_row_does_not_make_it_a_title(tmp_path, times):
    recording = opened(tmp_path, table("t,U（kV）\n", [times, ["about 0", "－１．５", *V[2:] / 1e3]]))
    assert (recording.channels[0].name, recording.length, recording.read()[0, 1]) == ("U", N, -1500)
    assert "line 2" in recording.warnings[0]
