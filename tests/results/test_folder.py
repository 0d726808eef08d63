# SPDX-License-Identifier: GPL-3.0-or-later
"""What is written is what is read, and damage is named by file and line."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from gnuradio.powerquality.errors import InputError
from gnuradio.powerquality.records import Event, Summary, Table, Waveform, iso_time, parse_time
from gnuradio.powerquality.results import FolderWriter, ResultsFolder, csv_text
from hypothesis import given
from hypothesis import strategies as st

START = parse_time("2026-03-02T10:00:00Z")
COLUMNS = ("t_s", "flag", "f_hz", "va_rms")
DIP = Event("dip", 1.25, 0.1, 115.0, 50.0, "va vb", start_ns=START)


def rows(*t_s, name="200ms"):
    return Table(name, COLUMNS, np.array([[t, 0, 50.0123456, 230.0] for t in t_s]).reshape(-1, 4), START)


def write(directory, *results, **options):
    writer = FolderWriter(directory, **options)
    for result in results:
        writer.add(result)
    writer.close()
    return ResultsFolder(directory)


@given(
    st.lists(st.floats(-1e9, 1e9) | st.floats(-1, 1) | st.just(np.nan), min_size=1, max_size=50), st.floats()
)
def test_numbers_keep_seven_digits(numbers, wild):
    for values in (numbers, [*numbers, wild]):
        table = Table("x", ("t_s", *map(str, range(len(values)))), np.array([[1.0, *values]]))
        cells = csv_text.rows(table).decode().removesuffix("\n").split(",")[2:]
        expected = np.where(np.isfinite(values), values, np.nan)
        np.testing.assert_allclose([float(c or "nan") for c in cells], expected, rtol=5.1e-7, atol=5.1e-12)


def test_numbers_read_as_a_person_would_write_them():
    values = [
        31_536_000.200001,
        64,
        50.0123456,
        0,
        -0.0,
        -1e-20,
        9.99999999,
        -0.00012,
        100000001,
        np.nan,
        1e4,
    ]
    table = Table("x", ("t_s", "flag", "f_hz", *"abcdefgh"), np.array([values]), START)
    expected = "31536000.200001,2027-03-02T10:00:00.200001Z,64,50.012346,0,0,0,10,-0.00012,100000001,,10000\n"
    assert csv_text.rows(table).decode() == expected


def test_pandas_opens_every_file_even_with_no_rows(tmp_path):
    write(tmp_path, rows(name="10min"), rows(0.2, 0.4), DIP)
    frames = {path.stem: pd.read_csv(path) for path in tmp_path.glob("*.csv")}
    assert {name: len(frame) for name, frame in frames.items() if len(frame)} == {"200ms": 2, "events": 1}
    assert {"3s", "2h", "harmonics_3s", "harmonics_10min", "frequency", "flicker"} < set(frames)
    assert list(frames["10min"]) == ["t_s", "time", "flag", "f_hz", "va_rms"]
    assert list(frames["200ms"].time) == [iso_time(START, 0.2), iso_time(START, 0.4)]
    event = frames["events"].iloc[0]
    assert (event.kind, event.t_s, event.extreme_pct, event.phases, event.complete) == (
        "dip",
        1.25,
        50,
        "va vb",
        1,
    )


def test_the_summary_joins_source_and_meter_in_strict_json(tmp_path):
    source = {"name": "a.cfg", "warnings": ["cut off"], "channels": {"va": {"name": "U L1", "unit": "V"}}}
    meter = {"channels": {"va": {"rms": 230.0}, "ia": {"rms": np.nan}}, "warnings": ["clipped"]}
    write(tmp_path, Summary(meter), source=source)
    summary = json.loads((tmp_path / "summary.json").read_text(), parse_constant=pytest.fail)
    assert summary["channels"] == {
        "va": {"name": "U L1", "unit": "V", "rms": 230.0},
        "ia": {"name": "ia", "unit": "A", "rms": None},
    }
    assert (summary["format_version"], summary["finished"], summary["source"]) == (1, True, {"name": "a.cfg"})
    assert summary["warnings"] == ["cut off", "clipped"]


@pytest.mark.parametrize("order", [1, -1])
def test_a_waveform_is_linked_whether_it_comes_before_or_after_its_event(tmp_path, order):
    samples = np.arange(8.0).reshape(2, 4)
    folder = write(tmp_path, *[Waveform("dip", 1.25, 1.2, 1000.0, ("va", "vb"), samples), DIP][::order])
    (name,) = pd.read_csv(tmp_path / "events.csv").waveform
    np.testing.assert_array_equal(np.load(tmp_path / "waveforms" / name)["samples"], samples)
    assert folder.events()[0]["waveform"] == name
    assert (folder.waveform("dip", 1.25).t_s, folder.waveform("dip", 2.0)) == (1.2, None)


def test_texts_cannot_become_formulas_rows_or_paths(tmp_path):
    kind = "../x"
    event = Event(kind, 1.0, 0.1, 1.0, 1.0, '=cmd|"a",\nb')
    write(tmp_path / "out", event, Waveform(kind, 1.0, 1.0, 1000.0, ("va",), np.ones((1, 4))))
    assert list(pd.read_csv(tmp_path / "out/events.csv").phases) == ['\'=cmd|"a", b']
    assert [path.parent.name for path in tmp_path.rglob("*.npz")] == ["waveforms"]
    with pytest.raises(InputError, match="cannot be called"):
        write(tmp_path / "other", rows(1, name="../y"))


def test_earlier_results_are_refused_and_overwrite_removes_only_them(tmp_path):
    write(tmp_path, rows(0.2, name="own_table"), DIP, Waveform("dip", 1.25, 1, 1e3, ("va",), np.ones((1, 4))))
    mine = [tmp_path / name for name in ("notes.txt", "200ms copy.csv", "waveforms/mine.npz")]
    for path in mine:
        path.write_text("t_s,time\n")
    with pytest.raises(InputError, match="already holds results"):
        FolderWriter(tmp_path)
    assert len(ResultsFolder(tmp_path).events()) == 1
    FolderWriter(tmp_path, overwrite=True)
    assert {path for path in tmp_path.rglob("*") if path.is_file()} == set(mine)


def test_a_users_file_with_one_of_our_names_is_never_replaced(tmp_path):
    (tmp_path / "events.csv").write_text("date,party\n")
    with pytest.raises(InputError, match="events.csv is in the way"):
        FolderWriter(tmp_path, overwrite=True)
    assert (tmp_path / "events.csv").read_text() == "date,party\n"


def test_a_folder_being_written_shows_whole_rows_and_open_events(tmp_path):
    writer = FolderWriter(tmp_path)
    writer.add(Event("dip", 0.1, 0.0, 115.0, 50.0, "va", open=True))
    writer.add(rows(0.2, 0.4))
    writer.flush()
    with (tmp_path / "200ms.csv").open("a") as file:
        file.write("0.6,,0,50,2")
    folder = ResultsFolder(tmp_path)
    assert (list(folder.table("200ms")["t_s"]), folder.duration_s) == ([0.2, 0.4], 0.4)
    assert [(event["kind"], event["complete"]) for event in folder.events()] == [("dip", False)]


@pytest.mark.parametrize(
    "edit",
    [
        lambda text: "\ufeff" + text.replace("\n", "\r\n"),
        lambda text: text.rstrip(),
        lambda text: text.replace(",", ", ") + "\n,,,,\n",
        lambda text: pd.read_csv(io.StringIO(text)).iloc[:, ::-1].to_csv(index=False, quoting=1),
    ],
)
def test_a_table_that_an_editor_saved_reads_the_same(tmp_path, edit):
    before = write(tmp_path, rows(0.2, 0.4)).table("200ms", COLUMNS)
    path = tmp_path / "200ms.csv"
    path.write_bytes(edit(path.read_text()).encode())
    np.testing.assert_array_equal(ResultsFolder(tmp_path).table("200ms", COLUMNS).values, before.values)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("200ms.csv", "0.4,", "0.4x,", "200ms.csv, line 3: t_s is '0.4x'"),
        ("200ms.csv", "\n0.4,", "\n,", "200ms.csv, line 3: t_s is ''"),
        ("200ms.csv", "50.012346", "50,012346", "200ms.csv, line 2: 6 values for 5 columns"),
        ("200ms.csv", ",", ";", "200ms.csv, line 1: expected"),
        ("200ms.csv", "flag", "flog", "200ms.csv, line 1: there is no column flag"),
        ("events.csv", ",115,", ",low,", "events.csv, line 2: extreme_v is 'low'"),
        ("events.csv", "dip,", "Total,", "events.csv, line 2: kind is 'Total'"),
        ("events.csv", "2026-03-02T", "2/3/26 ", "events.csv, line 2: time is '2/3/26"),
        ("200ms.csv", "\n0.2,", "\n600,", "200ms.csv, line 3: t_s goes back"),
        ("summary.json", "true", "yes", "summary.json, line 4: damaged JSON"),
        ("summary.json", '"gaps": []', '"gaps": 3', r"summary.json, line \d+: `gaps`"),
        (
            "summary.json",
            '"duration_s": ',
            '"duration_s": 99999999999',
            r"summary.json, line \d+: `duration_s`",
        ),
        ("summary.json", "2026-03", "2026-13", r"summary.json, line \d+: `start_time`"),
        ("summary.json", 'version": 1', 'version": 2', "summary.json, line 2: format_version is 2"),
    ],
)
def test_damage_is_named_by_file_and_line(tmp_path, name, old, new, message):
    write(tmp_path, rows(0.2, 0.4), DIP)
    (tmp_path / name).write_text((tmp_path / name).read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        folder = ResultsFolder(tmp_path)
        folder.table("200ms")
        folder.events()


def test_an_event_time_in_another_zone_is_the_same_instant(tmp_path):
    write(tmp_path, DIP)
    path = tmp_path / "events.csv"
    path.write_text(path.read_text().replace("10:00:01.250000Z", "15:30:01.25+05:30"))
    assert ResultsFolder(tmp_path).events()[0]["time"] == "2026-03-02T10:00:01.250000Z"
