# SPDX-License-Identifier: GPL-3.0-or-later
"""Views of the history, against the plain minimum and maximum of the 200 ms values that they stand for."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from gnuradio.powerquality.errors import InputError
from gnuradio.powerquality.records import Summary, Table
from gnuradio.powerquality.results import FolderWriter, ResultsFolder
from gnuradio.powerquality.web import downloads, history
from gnuradio.powerquality.web.event_index import EventIndex
from gnuradio.powerquality.web.history_quantities import quantities
from gnuradio.powerquality.web.history_rows import Archive

RELEASED = Path(__file__).parents[1] / "release" / "0.1.0" / "written"
END_S = 15_001.4  # two 2 h rows, then one of 10 min, and seven windows
T = np.arange(1, round(END_S * 5) + 1) / 5
RMS = (230 + np.random.default_rng(0).normal(0, 1, len(T))).round(3)
RMS[[5000, -2]] = 260, 270
LOWEST = RMS - 0.5
LOWEST[[40_000, -1500]] = 120, 100
GAP = (T > 9000) & (T <= 10_300)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    directory = tmp_path_factory.mktemp("history")
    writer = FolderWriter(directory, live=False)
    writer.add(Table("200ms", ("t_s", "flag", "va_rms", "va_half_min"), np.c_[T, 0 * T, RMS, LOWEST][~GAP]))
    for name, count in (("3s", 15), ("10min", 3000), ("2h", 36_000)):
        rows = []
        for start in range(0, len(T) - count + 1, count):
            at = start + np.flatnonzero(~GAP[start : start + count])
            if len(at):
                rms, flag = RMS[at], 64 * (len(at) < count)
                values = np.sqrt(np.mean(rms**2)), rms.min(), rms.max(), LOWEST[at].min()
                rows.append((T[start + count - 1], flag, *values))
        writer.add(
            Table(name, ("t_s", "flag", "va_rms", "va_rms_min", "va_rms_max", "va_half_min"), np.array(rows))
        )
    writer.add(
        Table(
            "flicker",
            ("t_s", "flag", "va_plt"),
            np.array([(t, 0, np.nan if t % 7200 else 0.5) for t in range(600, 15_001, 600)]),
        )
    )
    writer.add(Summary({"duration_s": END_S, "settings": {}}))
    writer.close()
    return directory


@pytest.fixture
def folder(whole, tmp_path):
    return shutil.copytree(whole, tmp_path / "results")


def view(directory, from_s, to_s, points=500, name="va_rms"):
    result = history.View(Archive(directory), [name], from_s, to_s, points).result()
    return result | {key: np.array(result["series"][0][key], float) for key in ("t", "y", "low", "high")}


def keep_rows(path, wanted):
    header, *lines = path.read_text().splitlines(True)
    path.write_text(header + "".join(line for line in lines if wanted(float(line.partition(",")[0]))))


@pytest.mark.parametrize(
    ("from_s", "to_s", "points", "table"),
    [
        (0, END_S, 2, "2h"),
        (0, END_S, 20, "10min"),
        (0, END_S, 500, "3s"),
        (900, 1200, 500, "200ms"),
        (-3e7, END_S, 1000, "2h"),
        (7200, 14_400, 6, "10min"),
        (14_990, 16_000, 5000, "200ms"),
    ],
)
def test_a_view_keeps_the_extremes_and_the_mean(whole, from_s, to_s, points, table):
    seen, inside = view(whole, from_s, to_s, points), (from_s < T) & (to_s >= T) & ~GAP
    assert seen["table"] == table
    assert np.isfinite(seen["y"]).sum() <= points + 1
    assert (np.nanmin(seen["low"]), np.nanmax(seen["high"])) == pytest.approx(
        (LOWEST[inside].min(), RMS[inside].max())
    )
    assert np.nanmedian(seen["y"]) == pytest.approx(230, abs=0.5)
    assert np.all(np.diff(seen["t"]) > 0)


def test_the_finest_view_is_the_rows(whole):
    seen = view(whole, 1000, 1010)
    assert seen["t"] == pytest.approx(T[5000:5050])
    assert seen["y"] == pytest.approx(RMS[5000:5050])


@pytest.mark.parametrize("points", [20, 500])
def test_a_gap_is_a_gap_and_nothing_else_is(whole, points):
    seen = view(whole, 0, END_S, points)
    (gap,) = seen["t"][np.isnan(seen["y"])]
    assert 9000 < gap < 10_300


def test_plt_is_one_line_although_most_rows_lack_it(whole):
    assert view(whole, 0, END_S, name="va_plt")["y"].tolist() == [0.5, 0.5]


def test_a_small_budget_takes_a_coarser_table(whole, monkeypatch):
    monkeypatch.setattr(history, "BUDGET_BYTES", 1e5)
    seen = view(whole, 0, END_S, 5000)
    assert (seen["table"], np.nanmax(seen["high"]), np.nanmin(seen["low"])) == ("10min", 270, 100)


def test_coarser_tables_stand_in_for_what_retention_deleted(folder):
    keep_rows(folder / "200ms.csv", lambda t_s: t_s > 12_000)
    keep_rows(folder / "3s.csv", lambda t_s: t_s > 7000)
    for from_s, to_s, table in ((990, 1010, "10min"), (7990, 8010, "3s")):
        seen = view(folder, from_s, to_s)
        assert seen["table"] == table
        assert np.nanmax(seen["high"]) == 260 or np.nanmin(seen["low"]) == 120
    seen = view(folder, 0, 9000)
    assert np.isfinite(seen["y"]).all()
    assert (seen["high"].max(), seen["low"].min()) == (260, 120)


def test_rows_before_a_restart_show_although_no_aggregate_has_them(folder):
    for name in ("10min", "2h"):
        keep_rows(folder / f"{name}.csv", lambda t_s: t_s not in (1200, 7200))
    keep_rows(folder / "3s.csv", lambda t_s: t_s != 1002)
    assert np.nanmax(view(folder, 0, 14_400, 2)["high"]) == 260


def test_archives_added_columns_damage_and_growth(folder):
    path = folder / "200ms.csv"
    header, *lines = path.read_bytes().splitlines(True)
    before = Archive(folder)
    parts = before.between("200ms", 0, 10)
    (folder / "archive").mkdir()
    path.rename(folder / "archive" / "200ms.000001.csv")
    path.write_bytes(b"t_s,time,flag,p_w,va_rms\n15001.6,,0,5,280\n15001.8,,0,6,2")
    assert next(before.rows(parts, ["t_s", "va_rms"]))[0].tolist() == [0.2, RMS[0]]
    assert view(folder, 15_001, 15_003)["y"].tolist() == [270, RMS[-1], 280]
    assert view(folder, 15_001, 15_003, name="p_w")["y"].tolist() == [5]
    with path.open("ab") as file:
        file.write(b"90\n")
    assert view(folder, 0, 16_000, 20)["high"][-1] == 290

    lines[30_000:40_000] = [bytes(400_000)]
    (folder / "archive" / "200ms.000001.csv").write_bytes(header + b"".join(lines))
    seen = view(folder, 5990, 8010, 5000)
    assert np.isnan(seen["y"]).sum() == 1
    assert view(folder, 8500, 8501)["y"] == pytest.approx(RMS[42_500:42_505])
    text = b"".join(downloads.range_csv(Archive(folder), "", ["va_rms"], 15_001.3, 15_002)[1]).decode()
    assert text == f"t_s,time,flag,va_rms\n15001.4,,0,{RMS[-1]:g}\n15001.6,,0,280\n15001.8,,0,290\n"


def test_a_range_that_is_too_large_takes_a_coarser_table_or_is_refused(whole, monkeypatch):
    monkeypatch.setattr(downloads, "MOST_BYTES", 1e6)
    assert downloads.range_csv(Archive(whole), "", ["va_rms"], 0, END_S).file_name == "3s.csv"
    with pytest.raises(InputError, match="choose a shorter time"):
        downloads.range_csv(Archive(whole), "200ms", [], 0, END_S)


def test_every_quantity_of_a_real_run_has_a_name_and_a_view(tmp_path):
    from gnuradio.powerquality import analyze

    t = np.arange(4 * 5120) / 5120
    volts = 325 * np.sin(2 * np.pi * (50 * t - np.arange(3)[:, None] / 3))
    analyze(
        np.r_[volts, volts / 10],
        tmp_path,
        rate=5120,
        channels="va,vb,vc,ia,ib,ic",
        extra="groups,angles",
        nominal_voltage=230,
        report=False,
    )
    listed = {entry["id"]: entry for entry in quantities(Archive(tmp_path))}
    assert not [key for key, entry in listed.items() if entry["group"] == "Other"]
    assert [listed[key]["unit"] for key in ("v_rms", "i_h5", "a_p_w", "v_pst", "i_pos", "a_pf")] == [
        "V",
        "A",
        "W",
        "",
        "A",
        "",
    ]
    assert listed["v_rms"]["columns"] == ["va_rms", "vb_rms", "vc_rms"]
    archive, rows = Archive(tmp_path), ResultsFolder(tmp_path).table("200ms")
    for key in list(listed)[:80]:
        assert history.View(archive, listed[key]["columns"], 0, 4, 100).result()["series"]
    assert view(tmp_path, 0, 4, name="p_w")["y"] == pytest.approx(rows["p_w"])
    assert view(tmp_path, 0, 4, name="vb_half")["y"] == pytest.approx(325 / 2**0.5, rel=1e-3)
    assert view(tmp_path, 0, 4, name="ia_h1")["y"] == pytest.approx(32.5 / 2**0.5, rel=1e-3)


def test_a_folder_of_the_release():
    (directory, *_) = (path.parent for path in sorted(RELEASED.rglob("200ms.csv")))
    rows, archive = ResultsFolder(directory).table("200ms"), Archive(directory)
    seen = view(directory, 0, archive.end_s(), 5000)
    assert seen["y"][np.isfinite(seen["y"])] == pytest.approx(rows["va_rms"][np.isfinite(rows["va_rms"])])
    assert EventIndex().now(archive).page({}, -1, 1e9, 0, 500)["total"] == len(
        ResultsFolder(directory).events()
    )


@pytest.mark.parametrize(
    ("line", "is_told"),
    [
        (b"0.4,,0\n", True),
        (b"0.4,,0,2x0\n", True),
        (b"x,,0,230\n", True),
        (b"\n", False),
        (b'0.4,,0,""\n', False),
    ],
)
def test_a_spoilt_row_is_told(folder, line, is_told):
    (folder / "200ms.csv").write_bytes(b"t_s,time,flag,va_rms\n0.2,,0,231\n" + line + b"0.6,,0,232\n")
    for _ in range(2):  # the second time from the kept numbers
        seen = view(folder, 0, 0.6)
        assert np.nansum(seen["y"]) == 231 + 232
        assert ["200ms.csv" in note for note in seen["notes"]] == [True] * is_told
