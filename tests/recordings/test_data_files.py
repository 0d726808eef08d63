# SPDX-License-Identifier: GPL-3.0-or-later
"""MATLAB, HDF5, Parquet, Excel and ZIP files, and formats that are only named."""

import gc
import struct
import subprocess
import sys
import tempfile
import zipfile
import zlib
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from gnuradio.powerquality.errors import InputError
from gnuradio.powerquality.recordings import is_recording, open_recording, survey
from program_files import hdf5, mat5, mat73, parquet, workbook, zipped
from recording_files import comtrade, supply

X = supply(2000, 0.3)
T = np.arange(600) / 2000
PAIR = X[[0, 3]]
ROLES = ["va", "vb", "vc", "ia", "ib", "ic"]
START_NS = 1_616_666_400 * 10**9


def check(recording, x, names=None):
    assert (recording.samp_rate, recording.warnings) == (2000, [])
    rows = [[channel.name for channel in recording.channels].index(name) for name in names or []]
    assert len(recording.channels) == len(x)
    assert np.abs(recording.read(columns=rows or None) - x).max() < 0.02
    return recording


def with_time(values, label=None):
    return {
        "time": T[:, None],
        "signals": {"values": values, "dimensions": 3.0} | ({"label": label} if label else {}),
    }


WORKSPACES = {
    "vectors": ({"t": T, "Va": X[0], "Ia": X[3], "R": 46.0, "note": "text"}, PAIR, ["Va", "Ia"]),
    "rate": ({"Fs": 2000.0, "Ts": 1e-6, "u": X[0][:, None], "i": X[3]}, PAIR, ["u", "i"]),
    "step": ({"Tinterval": np.float32(5e-4), "A": X[0], "B": X[3]}, PAIR, ["A", "B"]),
    "time in the first row": ({"ans": np.vstack([T, X])}, X, list("012345")),
    "three phases": ({"tout": T, "Vabc": X[:3].T, "Iabc": X[3:]}, X, ["Va", "Vb", "Vc", "Ia", "Ib", "Ic"]),
    "struct": ({"rec": {"fs": 2000.0, "data": X.T, "names": ROLES}}, X, ROLES),
    "rate elsewhere": ({"info": {"SampleRate": 2000.0}, "v": X[0]}, X[:1], ["v"]),
    "two structures with time": (
        {"Vabc": with_time(X[:3].T), "load": with_time(X[3].reshape(1, 1, -1), "Ia")},
        X[:4],
        ["Va", "Vb", "Vc", "Ia"],
    ),
    "matrices with their own times": (
        {"Vabc": np.c_[T, X[:3].T], "I": np.c_[T, X[3:].T]},
        X,
        ["Va", "Vb", "Vc", "I_1", "I_2", "I_3"],
    ),
    "a struct for each channel": (
        {
            "Ch1": {"interval": 5e-4, "title": "Va", "units": "kV", "values": X[0] / 1000},
            "Ch2": {"interval": 5e-4, "title": "Ia", "units": "A", "values": X[3]},
        },
        PAIR,
        ["Va", "Ia"],
    ),
    "a struct of results": ({"out": {"tout": T, "V": with_time(X[:3].T)}}, X[:3], ["V_1", "V_2", "V_3"]),
    "a frequency axis": ({"fs": 2000.0, "v": X[0], "f": np.arange(600) / 0.3}, X[:1], ["v"]),
    "milliseconds": ({"time_ms": T * 1000, "U_kV": X[0] / 1000}, X[:1], ["U_kV"]),
}


@pytest.mark.parametrize("case", WORKSPACES)
@pytest.mark.parametrize(
    "write", [mat5, lambda *a: mat5(*a, do_compression=True), mat73], ids=["5", "7", "7.3"]
)
def test_matlab(tmp_path, write, case):
    variables, x, names = WORKSPACES[case]
    recording = check(open_recording(write(tmp_path / "x.mat", variables)), x, names)
    assert bool(recording.left_out) == (case == "a frequency axis")


def test_version_4_as_oscilloscopes_write_it(tmp_path):
    path = mat5(tmp_path / "x.mat", {"A": X[0].astype("f4"), "Tstart": -0.1, "Tinterval": 5e-4}, format="4")
    assert check(open_recording(path), X[:1]).format == "MATLAB 4" and is_recording(path)


def test_a_scope_with_several_signals(tmp_path):
    signals = ({"values": X[0], "label": "<Va>"}, {"values": X[3], "label": "Ia"})
    records = np.array([tuple(s.values()) for s in signals], [("values", "O"), ("label", "O")])
    for write, array in ((mat5, records), (mat73, signals)):
        path = write(tmp_path / "x.mat", {"ScopeData": {"time": T, "signals": array}})
        check(open_recording(path), PAIR, ["Va", "Ia"])


def test_files_saved_by_matlab_itself():
    folder = Path(scipy.io.matlab.__file__).parent / "tests/data"
    if not (files := sorted(folder.glob("test*_[4-7].*.mat"))):
        pytest.skip("SciPy is installed without its test files")
    for path in files:
        with pytest.raises(InputError, match="holds no vectors|needs the Python package"):
            open_recording(path)


@pytest.mark.parametrize("write", [mat5, mat73, hdf5])
def test_runs_are_parts_and_the_rest_is_named(tmp_path, write):
    runs = {f"run{k}": {"t": T, "va": k * X[0], "ia": X[3]} for k in (1, 2)}
    path = write(tmp_path / "x.dat", runs | {"slow": np.cos(np.arange(50.0)), "cube": np.ones((20, 3, 3))})
    first = check(open_recording(path), PAIR, ["va", "ia"])
    assert "run2 (--part 1), slow (--part 2)" in first.left_out[0]
    assert "cube (more than two dimensions)" in first.left_out[1]
    check(open_recording(path, part="run2"), PAIR * [[2], [1]], ["va", "ia"])
    assert "run2/ia" in check(open_recording(path, part="run2.va"), 2 * X[:1]).left_out[1]
    with pytest.raises(InputError, match="give --part one of 0: run1"):
        open_recording(path, part="run3")
    with pytest.raises(InputError, match="no sample rate such as Fs; give it with --rate"):
        open_recording(path, part="slow")


def test_a_time_with_no_unit_is_not_guessed_to_be_slow(tmp_path):
    path = mat5(tmp_path / "x.mat", {"t": T * 1000, "v": X[0]})
    with pytest.raises(InputError, match="--time-unit"):
        open_recording(path)
    check(open_recording(path, time_unit="ms"), X[:1])
    check(open_recording(path, rate=2000), X[:1])


def test_datenum(tmp_path):
    recording = open_recording(mat5(tmp_path / "x.mat", {"time": 738_240.5 + T / 86_400, "v": X[0]}))
    assert (check(recording, X[:1]).start_ns, recording.zoneless) == (START_NS + 7200 * 10**9, True)


def test_a_gap_in_the_time_stays_a_gap(tmp_path):
    kept = np.r_[0:200, 300:600]
    assert open_recording(mat5(tmp_path / "x.mat", {"t": T[kept], "v": X[0, kept]})).spans == [
        (0, 200),
        (300, 600),
    ]


def element(kind, body):
    return struct.pack("<II", kind, len(body)) + body + bytes(-len(body) % 8)


def test_a_timeseries_is_named_with_its_remedy(tmp_path):
    head = mat5(tmp_path / "x.mat", {}).read_bytes()
    handle = mat5(tmp_path / "x.mat", {"h": np.ones((6, 1), "u4")}).read_bytes()[128:]
    texts = b"".join(element(1, text) for text in (b"simout", b"MCOS", b"timeseries"))
    (tmp_path / "x.mat").write_bytes(
        head + element(14, element(6, struct.pack("<II", 17, 0)) + texts + handle)
    )
    with pytest.raises(InputError, match=r"simout \(a timeseries object\).*x\.Data"):
        open_recording(tmp_path / "x.mat")


def test_a_huge_variable_is_refused_before_it_is_inflated(tmp_path):
    path = mat5(tmp_path / "x.mat", {})
    path.write_bytes(path.read_bytes() + element(15, zlib.compress(struct.pack("<II", 14, 3 << 30))))
    with pytest.raises(InputError, match="1 GiB.*-v7.3"):
        open_recording(path)


def test_hdf5_layouts(tmp_path):
    path = tmp_path / "x.h5"
    tree = {
        "time": START_NS / 1e9 + T,
        "voltage": dict(zip("abc", X[:3] / 1e3)),
        "current": dict(zip("abc", X[3:])),
    }
    recording = open_recording(hdf5(path, tree, {f"voltage/{p}": {"units": "kV"} for p in "abc"}))
    assert np.abs(recording.read(columns=list(survey(recording).columns.values())) - X).max() < 1e-3
    assert (recording.start_ns, recording.samp_rate, is_recording(path)) == (START_NS, 2000, True)
    check(
        open_recording(hdf5(path, {"x": X.T}, {"/": {"sample_rate": 2000}, "x": {"columns": ROLES}})),
        X,
        ROLES,
    )
    check(open_recording(hdf5(path, {"log": np.rec.fromarrays([T, *PAIR], names="t,u,i")})), PAIR, ["u", "i"])
    counts = {"Channel 1": {"Channel 1Data": np.rint((X[0] - 5) * 50).astype("i2")}}
    check(open_recording(hdf5(path, counts, {"Channel 1": {"XInc": 5e-4, "YInc": 0.02, "YOrg": 5.0}})), X[:1])


def test_hdf5_reaches_no_other_file_and_no_endless_tree(tmp_path):
    h5py, path = pytest.importorskip("h5py"), hdf5(tmp_path / "x.h5", {"t": T, "va": X[0]})
    X[1].tofile(tmp_path / "other")
    with h5py.File(path, "a") as file:
        file["vb"] = h5py.ExternalLink(hdf5(tmp_path / "y.h5", {"v": X[1]}), "v")
        file.create_dataset("vc", (600,), "f8", external=str(tmp_path / "other"))
    assert "vb (stored in another file), vc (stored" in check(open_recording(path), X[:1]).left_out[0]
    with h5py.File(path, "a") as file:
        file["loop"] = file["/"]
    with pytest.raises(InputError, match="16 levels"):
        open_recording(path)
    with h5py.File(path, "w") as file:
        file.create_dataset("v", (10**9,), "f8", chunks=(1000,))
    with pytest.raises(InputError, match="never filled"):
        open_recording(path, rate=2000)


def test_zeroed_texts_do_not_hang_the_hdf5_library(tmp_path):
    path = hdf5(tmp_path / "x.h5", {"t": T, "va": X[0]}, {"va": {"units": "V"}})
    before, mark, after = path.read_bytes().partition(b"GCOL")
    path.write_bytes(before + mark + after[:12] + bytes(48) + after[60:])
    with pytest.raises(InputError, match="damaged"):
        open_recording(path)


@pytest.mark.parametrize("suffix", ["", "Z"])
def test_parquet_with_stamps_as_text(tmp_path, suffix):
    stamps = [f"2021-03-25T10:00:{t:09.6f}{suffix}" for t in T]
    recording = check(
        open_recording(parquet(tmp_path / "x.parquet", {"timestamp": stamps, "v": X[0]})), X[:1]
    )
    assert (recording.start_ns, recording.zoneless, recording.left_out) == (START_NS, not suffix, [])


def test_a_variable_step_solver(tmp_path):
    t = np.cumsum(np.r_[0, 10 ** np.random.default_rng(1).uniform(-6, -4, 10_000)])
    recording = open_recording(mat5(tmp_path / "x.mat", {"tout": t, "v": 325 * np.sin(100 * np.pi * t)}))
    even = np.arange(recording.length) / recording.samp_rate
    assert even[-1] == pytest.approx(t[-1], abs=1e-3)
    assert np.abs(recording.read()[0] - 325 * np.sin(100 * np.pi * even)).max() < 0.05


@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
def test_parquet_with_stamps(tmp_path, zone):
    arrow = pytest.importorskip("pyarrow")
    stamps = arrow.array(START_NS + 123 + 500_000 * np.arange(600), arrow.timestamp("ns", zone))
    columns = {"U [kV]": X[0] / 1000, "site": ["A"] * 600, "I": X[3].astype("f4"), "when": stamps}
    path = parquet(tmp_path / "x.parquet", columns, row_group_size=70)
    recording = check(open_recording(path), PAIR, ["U", "I"])
    assert (recording.start_ns, recording.zoneless, is_recording(path)) == (START_NS + 123, not zone, True)
    assert recording.left_out == ["Columns that are not numbers: site (string)."]


def test_parquet_with_a_rate_an_index_and_a_missing_value(tmp_path):
    columns = {"n": np.arange(600), "va": [None if k == 7 else v for k, v in enumerate(X[0])]}
    recording = open_recording(parquet(tmp_path / "x.parquet", columns, {"sample_rate": "2000"}))
    assert (recording.samp_rate, np.flatnonzero(np.isnan(recording.read())).tolist()) == (2000, [7])


def test_workbook(tmp_path):
    titled = [["Feeder 3"], [], ["Time", "Ua", "Ia"], ["ms", "kV", "A"], *zip(T * 1e3, X[0] / 1e3, X[3])]
    stamps = [datetime(2021, 3, 25, 10) + timedelta(milliseconds=k) for k in range(300)]
    dated = [["When", "U"], *zip(stamps, X[0, ::2])]
    path = workbook(tmp_path / "x.xlsx", {"Notes": [["Read me"]], "Dated": dated, "Wave": titled})
    recording = check(open_recording(path), PAIR, ["Ua", "Ia"])
    assert recording.left_out == ["Only the sheet Wave is read, not Dated (--part 0)."]
    recording = open_recording(path, part="Dated")
    assert (recording.start_ns, recording.samp_rate, recording.length) == (START_NS, 1000, 300)
    assert is_recording(path) and not is_recording(
        workbook(tmp_path / "notes.xlsx", {"A": [["Visit", 1]] * 50})
    )

    with zipfile.ZipFile(path) as book:
        members = {name: book.read(name).replace(b'"A1:C604"', b'"A1:C400"') for name in book.namelist()}
    check(open_recording(zipped(path, members)), PAIR)  # a size that is declared too small


def pair(folder, name, gain=1):
    cfg = comtrade(folder, np.rint(X[:3] * 50 * gain), [(2000, None)], kind="BINARY")
    suffixes = (".CFG", ".DAT") if name.isupper() else (".cfg", ".dat")
    return {name + suffix: cfg.with_suffix(suffix.lower()).read_bytes() for suffix in suffixes}


@pytest.mark.parametrize("name", ["r", "BAY 1/R.1", "../../r", "/r", "C:\\faults\\r"])
def test_a_zipped_record_is_unpacked_only_into_its_own_folder(tmp_path, monkeypatch, name):
    path = zipped(tmp_path / "x.zip", pair(tmp_path, name) | {"__MACOSX/._r.cfg": b"\0"})
    (scratch := tmp_path / "a/b").mkdir(parents=True)
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    before = set(tmp_path.rglob("*"))
    recording = check(open_recording(path), X[:3])
    assert (recording.name, recording.left_out, is_recording(path)) == ("x.zip", [], True)
    assert all(scratch in new.parents for new in set(tmp_path.rglob("*")) - before)
    del recording
    gc.collect()
    assert set(tmp_path.rglob("*")) == before


def test_several_zipped_records(tmp_path):
    path = zipped(
        tmp_path / "x.zip", pair(tmp_path, "f/one") | pair(tmp_path, "f/two", 0.5) | {"a.csv": b"1"}
    )
    assert check(open_recording(path), X[:3]).left_out == [
        "Only the record f/one is read, not f/two (--part 1).",
        "Other files in the archive: a.csv; unpack it to read them.",
    ]
    for part in (1, "two", "f/TWO.cfg"):
        check(open_recording(path, part=part), X[:3] / 2)


def test_archives_that_are_refused(tmp_path):
    record, path = pair(tmp_path, "r"), tmp_path / "x.zip"
    for members, method, cause in (
        (record | {"r.dat": bytes(20 << 20)}, zipfile.ZIP_DEFLATED, "500 times"),
        (record, zipfile.ZIP_BZIP2, "not packed with Deflate"),
        ({"r.cfg": record["r.cfg"]}, zipfile.ZIP_STORED, "lacks r.dat"),
        ({"a.csv": b"1"}, zipfile.ZIP_STORED, r"no COMTRADE record in it \(a.csv\)"),
    ):
        with pytest.raises(InputError, match=cause):
            open_recording(zipped(path, members, method))
    assert not is_recording(path)


@pytest.mark.parametrize(
    ("name", "head", "said"),
    [
        ("x.PL4", b"11-Nov-18  11.00.00", "ATP/EMTP.*convert it to COMTRADE"),
        ("x.psout", b"", "PSCAD"),
        ("x.xls", b"\xd0\xcf\x11\xe0", r"Excel 97-2003.*\.xlsx"),
        ("x.bin", b"AG10", "Keysight.*CSV"),
        ("x", b":WFMPRE:BYT_NR 2;", "Tektronix"),
        ("x.fpq", b"", "Fluke"),
        ("x.ddb", b"", "Dranetz"),
        ("x.ods", b"PK\x03\x04", "OpenDocument"),
    ],
)
def test_a_known_format_is_named_even_if_it_holds_floats(tmp_path, name, head, said):
    (tmp_path / name).write_bytes(head.ljust(20) + X[0].astype("<f4").tobytes())
    for rate in (None, 2000):
        with pytest.raises(InputError, match=said):
            open_recording(tmp_path / name, rate=rate)
    assert open_recording(tmp_path / name, rate=2000, format="f32", channel_count=1).length == 605


def test_text_that_is_called_xls_is_still_a_table(tmp_path):
    np.savetxt(tmp_path / "x.xls", np.c_[T, X[0]], delimiter="\t")
    check(open_recording(tmp_path / "x.xls"), X[:1])


def test_tdms_names_the_groups_that_it_leaves_out(tmp_path):
    nptdms = pytest.importorskip("nptdms")
    with nptdms.TdmsWriter(tmp_path / "x.tdms") as writer:
        groups = (("Aux", X[1, :50]), ("Bus", X[0]))
        writer.write_segment([nptdms.ChannelObject(g, "U", x, {"wf_increment": 5e-4}) for g, x in groups])
    recording = check(open_recording(tmp_path / "x.tdms"), X[:1])
    assert recording.left_out == ["Only the group Bus is read, not Aux (--part 0)."]


def test_other_formats_do_not_wait_for_these_libraries(tmp_path):
    script = (
        "import sys, gnuradio.powerquality.cli.analyze, gnuradio.powerquality.recordings as r;"
        "r.open_recording(sys.argv[1]); print({'h5py', 'pyarrow', 'openpyxl', 'scipy.io'} & set(sys.modules))"
    )
    line = [sys.executable, "-c", script, comtrade(tmp_path, X[:3] * 50)]
    assert subprocess.run(line, capture_output=True, text=True, timeout=100, check=True).stdout == "set()\n"
