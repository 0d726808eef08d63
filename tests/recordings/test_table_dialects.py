# SPDX-License-Identifier: GPL-3.0-or-later
"""Tables as simulators, spreadsheets, handhelds and serial monitors write them."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from gnuradio.powerquality.errors import InputError
from gnuradio.powerquality.recordings import open_recording, survey
from gnuradio.powerquality.records import iso_time
from recording_files import table

N, RATE = 1000, 2500
T = np.arange(N) / RATE
V = 1500 * np.sin(2 * np.pi * 50 * T)
COUNTS = np.round(512 + np.array([[300], [30]]) * np.sin(2 * np.pi * 50.1 * T - [[0], [0.5]])).astype(int)


def opened(tmp_path, text, **options):
    (tmp_path / "t.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
    return open_recording(tmp_path / "t.csv", **options)


@pytest.mark.parametrize(
    ("titles", "channels"),
    [
        ("V(a) V(b) V(c)", "V(a) V(b) V(c)"),
        ("v(out) I(R1) I(Vs)", "v(out) I(R1) I(Vs)"),
        ("V(a) I(La) V(a,n)", "V(a) I(La) V(a,n)"),
        ("V(r) V(s) I(load)", "V(r) V(s) I(load)"),
        ("I(A) I(B) I(C)", "I(A) I(B) I(C)"),
        ("Voltage(A) Voltage(B) V(na)", "Voltage(A) Voltage(B) V(na)"),
        ("V(kV) I(A) U(V)", "V:V I:A U:V"),
        ("Va(V) Ia(mA) V(pu)", "Va:V Ia:A V:pu"),
    ],
)
def test_a_node_or_a_phase_in_brackets_is_no_unit(tmp_path, titles, channels):
    recording = opened(tmp_path, table(f"time {titles}\n".replace(" ", "\t"), [T, V, V, V], "\t"))
    assert [f"{c.name}:{c.unit}".strip(":") for c in recording.channels] == channels.split()


@pytest.mark.parametrize(
    "setting",
    [
        "Time interval\t\t  :,400.00000uS",
        "Time Interval:,0.4mS,0.4mS",
        "Time increment (s),4e-4",
        "# time per sample = 400 µs",
        "Horizontal interval,4e8ps",
    ],
)
def test_the_step_in_a_header(tmp_path, setting):
    head = f"Channel :,CH1\nFrequency :,F=50.0Hz\nPeriod :,T=20.0mS\nVertical pos :,0.3mV\n{setting}\n\n"
    rows = [[str(k + 1) for k in range(N)], V * 1e3]
    recording = opened(tmp_path, table(head + "index,CH1_Voltage(mV)\n", rows))
    assert recording.samp_rate == pytest.approx(RATE) and recording.read()[0] == pytest.approx(V, abs=1e-3)


@pytest.mark.parametrize(
    ("head", "row", "cause"),
    [
        (
            '"No.","Time","Protocol","Length","value"',
            '"{k}","{t}","SV","120","{v},-{k},3,0"',
            "packet list.*'value'",
        ),
        ("No.,Time,Source,Protocol,Length,Info", "{k},{t},00:0c:cd:04:00:01,SV,120,", "packet list.*without"),
        (
            "frame.time_relative\tsv.smpCnt\tsv.meas_value",
            "{t}\t{k}\t{v},2,3,4",
            "packet list.*sv.meas_value",
        ),
        ("t;id;samples", "{t};7;[{v}, 2, 3, 4]", "column 3 .'samples'. .* several values"),
    ],
)
def test_a_packet_list_is_refused_by_name(tmp_path, head, row, cause):
    rows = [row.format(k=k, t=T[k], v=round(V[k])) for k in range(N)]
    with pytest.raises(InputError, match=cause):
        opened(tmp_path, "\n".join([head, *rows]))


@pytest.mark.parametrize(
    ("form", "names"),
    [
        ("V:{v},I:{i}", "V I"),
        ("V: {v}, I: {i},", "V I"),
        ("V:{v} I:{i}", "V I"),
        ('"V:{v}","A:{i}"', "V A"),
        ("V:{v},relay:ON,I:{i},ok", "V I"),
        ("Voltage = {v}\tCurrent = {i}", "Voltage Current"),
        ("U: {v} V | I: {i}000 mA", "U I"),
        ("U: {v} V I: {i} A", "U I"),
        ('{{"va": {v}, "ia": {i}}}', "va ia"),
        (">V:{v}\r\n>I:{i}", "V I"),
        ("12:00:{t:06.3f} -> V:{v},I:{i}", "V I"),
        ("12:00:{t:06.3f} -> {v},{i}", "0 1"),
        ("[2025-03-01 12:00:{t:06.3f}] {v} {i}", "0 1"),
        ("{v},{i}", "0 1"),
    ],
)
@pytest.mark.parametrize(
    "banner", ["", "rst:0x1 (POWERON_RESET),boot:0x13\r\nADC ready\r\n"], ids=["", "banner"]
)
def test_a_serial_monitor_s_lines(tmp_path, form, names, banner):
    lines = [form.format(t=t, v=v, i=i) for t, v, i in zip(T, *COUNTS)]
    recording = opened(tmp_path, banner + "\r\n".join(lines) + "\r\n", rate=RATE)
    assert [channel.name for channel in recording.channels] == names.split()
    assert recording.read() == pytest.approx(COUNTS)


def test_garbled_lines_are_missing_samples(tmp_path):
    lines = [f"V:{v},I:{i}\n".encode() for v, i in COUNTS.T]
    lines[100], lines[200], lines[300] = b"V:5\xff2,I\n", lines[200][:-2], b"V:512\n"
    recording = opened(tmp_path, b"12,I:510\n" + b"".join(lines) + b"Done\n", rate=RATE)
    expected = COUNTS.astype(float)
    expected[:, [100, 200, 201, 300]] = np.nan
    assert np.array_equal(recording.read(), expected, equal_nan=True)
    assert "left out: 1" in recording.warnings[0] and "missing samples: 4" in recording.warnings[1]


def test_a_labelled_time_gives_the_rate(tmp_path):
    lines = [f"t_us:{400 * k + 81_234},V:{v}" for k, v in enumerate(COUNTS[0])]
    recording = opened(tmp_path, "\n".join(lines))
    assert recording.samp_rate == RATE and recording.read() == pytest.approx(COUNTS[:1])


@pytest.mark.parametrize(
    "second", [COUNTS[1], COUNTS[0] * 4, 512 + np.arange(N) % 2, 512 + 200 * (np.arange(N) % 50 == 12)]
)
def test_counts_without_titles_are_two_columns_where_the_signal_shows_it(tmp_path, second):
    recording = opened(tmp_path, "".join(f"{v},{i}\n" for v, i in zip(COUNTS[0], second)), rate=RATE)
    assert np.array_equal(recording.read(), [COUNTS[0], second]) and "--decimal" in recording.guesses[0]


@pytest.mark.parametrize(
    ("peak", "bias", "digits"), [(325, 0, 1), (325, 0, 2), (0.3, 2.5, 3), (6, 7, 1), (5, 6, 3)]
)
@pytest.mark.parametrize("rate", [800, 5000, 100_000])
def test_decimals_are_never_taken_for_a_second_column(tmp_path, peak, bias, digits, rate):
    x = bias + peak * np.sin(2 * np.pi * 50.02 * np.arange(4000) / rate + 1)
    with pytest.raises(InputError, match="--decimal"):
        opened(tmp_path, "".join(f"{v:.{digits}f}\n" for v in x).replace(".", ","), rate=rate)


@pytest.mark.parametrize(
    ("negative", "positive", "zero", "german"),
    [
        ("({:.2f})", "{:.2f}", "0.00", False),
        ('"({:,.2f})"', '"{:,.2f} "', '" -   "', False),
        ("({:,.2f})", "{:,.2f}", "0.00", True),
        ("{:.2f}-", "{:.2f}", "0", False),
    ],
)
def test_negative_numbers_as_accounts_write_them(tmp_path, negative, positive, zero, german):
    cells = [(negative if v < 0 else positive).format(abs(v)) if abs(v) > 0.001 else zero for v in V]
    text = table("Time|Va\n", [T, cells], "|")
    text = text.translate(str.maketrans(".,|", ",.;")) if german else text.replace("|", ",")
    assert opened(tmp_path, text).read()[0] == pytest.approx(V, abs=0.006)


@pytest.mark.parametrize(
    ("day", "decimals", "start"),
    [
        (45717.5, 10, "2025-03-01T11:00:00.0"),
        (45717.5, 8, "2025-03-01T11:00:00.0"),
        (45717.5, 6, "2025-03-01T11:00:00.0"),
        (739677.5, 10, "2025-03-01T11:00:00.0"),  # MATLAB
        (0.5, 11, None),
    ],
)
def test_time_as_a_count_of_days(tmp_path, day, decimals, start):
    t = np.arange(10_000) / RATE
    days = [f"{day + s / 86400:.{decimals}f}" for s in t]
    recording = opened(tmp_path, table("Time,Va\n", [days, np.tile(V, 10)]), timezone="Europe/Berlin")
    assert recording.samp_rate == pytest.approx(RATE, rel=1e-4) and recording.spans == [(0, 10_000)]
    assert (recording.start_ns and iso_time(recording.start_ns)[:21]) == start


def local(first, form="%Y-%m-%d %H:%M:%S.%f"):
    stamps = [(first + timedelta(seconds=t)).astimezone(ZoneInfo("Europe/Berlin")) for t in T]
    return table("Time,Va\n", [[stamp.strftime(form) for stamp in stamps], V])


@pytest.mark.parametrize(("zone", "hour"), [("", 12), ("%z", 12), ("Z", 14), (" UTC", 14)])
def test_timezone_applies_only_to_stamps_without_one(tmp_path, zone, hour):
    text = local(datetime(2025, 7, 1, 12, tzinfo=UTC), "%Y-%m-%d %H:%M:%S.%f" + zone)
    assert iso_time(opened(tmp_path, text, timezone="Europe/Berlin").start_ns)[11:19] == f"{hour}:00:00"


@pytest.mark.parametrize(("month", "day"), [(3, 30), (10, 26)])
def test_a_change_of_daylight_saving_is_no_gap(tmp_path, month, day):
    first = datetime(2025, month, day, 0, 59, 59, 800_000, tzinfo=UTC)
    recording = opened(tmp_path, local(first), timezone="Europe/Berlin")
    assert recording.spans == [(0, N)] and not recording.zoneless and not recording.warnings
    assert recording.start_ns / 1e9 == pytest.approx(first.timestamp(), abs=1e-6)
    if month == 3:
        assert "--timezone" in opened(tmp_path, local(first)).warnings[0]
    else:
        with pytest.raises(InputError, match="--timezone"):
            opened(tmp_path, local(first))


def test_what_is_not_read_is_named(tmp_path):
    times = [f"{t:.4f}" for t in T]
    times[500], times[600] = "", "0.2?"
    text = table("t,U,I\n-1,5,1\nrestart\n", [times, V, [f"{v:.0f} A" for v in V]])
    left_out = " ".join(opened(tmp_path, text).left_out)
    assert "Column 3" in left_out and "without a time, left out: 2" in left_out
    assert (
        "above the table, left out: 1" in opened(tmp_path, table("0,5\nrestart\nt,U\n", [T, V])).left_out[0]
    )


def test_a_first_row_with_a_damaged_time_is_named(tmp_path):
    recording = opened(tmp_path, table("t,U\n", [["about 0", *T[1:]], V]))
    assert recording.channels[0].name == "U" and "on line 2" in recording.left_out[0]


def test_a_channel_that_ends_early_is_read(tmp_path):
    short = [f"{v:.2f}" for v in V[:300]] + [""] * 700
    x = opened(tmp_path, table("t,U,I\n", [T, V, short])).read()
    assert x[1, :300] == pytest.approx(V[:300], abs=0.01) and np.isnan(x[1, 300:]).all()


@pytest.mark.parametrize("titles", ["V(R1:1),-I(V1)", "V(out)-V(in),Ix(u1:A)", "V(n1),I(R1),V(n1)*I(R1)"])
def test_a_simulators_expressions_get_their_roles(tmp_path, titles):
    columns = [T, V, V / 50, V * V / 50][: 2 + titles.count(",")]
    found = survey(opened(tmp_path, table(f"time,{titles}\n", columns)))
    assert found.columns == {"va": 0, "ia": 1} and not found.left_out


def test_no_column_of_samples_goes_unnamed(tmp_path):
    over = ["#####" if abs(v) > 800 else f"{v:.1f}" for v in V]
    late = [""] * 800 + [f"{v:.1f}" for v in V[800:]]
    recording = opened(tmp_path, table("time,U1,U2,U3\n", [T, V, over, late]))
    assert [c.name for c in recording.channels] == ["U1", "U3"] and "'#####'" in recording.left_out[0]
    assert np.allclose(recording.read(800)[1], V[800:], atol=0.06)


@pytest.mark.parametrize("keys", [["U", "I"], ["1", "2"]])
def test_channels_that_take_turns_in_one_column_are_refused(tmp_path, keys):
    with pytest.raises(InputError, match="column 2; pivot"):
        opened(tmp_path, table("time,channel,value\n", [np.repeat(T, 2), keys * N, np.c_[V, V / 50].ravel()]))
    # The place of each sample in its packet is no channel.
    packets = opened(tmp_path, table("time,place,value\n", [np.repeat(T[::2], 2), keys * (N // 2), V]))
    assert packets.length == N


@pytest.mark.parametrize("form", ["12:00:00:{:06}", "0 days 00:00:00.{:06}"])
def test_more_spellings_of_a_time(tmp_path, form):
    recording = opened(tmp_path, table("time,U\n", [[form.format(400 * k) for k in range(N)], V]))
    assert (recording.samp_rate, recording.length) == (RATE, N)


def test_statistics_below_a_table_are_no_lost_samples(tmp_path):
    recording = opened(tmp_path, table("time,U\n", [T, V]) + "\nMax,1500\nAverage,0\n")
    assert recording.length == N and not recording.left_out


def test_newest_first_is_refused_with_the_remedy(tmp_path):
    with pytest.raises(InputError, match="backwards; sort"):
        opened(tmp_path, table("time,U\n", [T[::-1], V]))


def test_a_channel_that_starts_far_down_a_large_table_is_named(tmp_path):
    v = 325 * np.sin(np.arange(400_000) * np.pi / 25)
    rows = (f"{k / RATE:.4f},{x:.3f},{f'{x:.3f}' * (k > 390_000)}\n" for k, x in enumerate(v.tolist()))
    recording = opened(tmp_path, "time,U1,U2\n" + "".join(rows))
    assert [c.name for c in recording.channels] == ["U1"] and "U2 is empty at first" in recording.left_out[0]
