# SPDX-License-Identifier: GPL-3.0-or-later
"""Long CSV files read the same with PyArrow and without: values, notes, and refusals with their lines."""

import subprocess
import sys

import numpy as np
import pytest
import synthetic_results as synthetic
from gnuradio.powerquality import plain_csv
from gnuradio.powerquality.errors import InputError
from gnuradio.powerquality.recordings import open_recording, text
from gnuradio.powerquality.results import ResultsFolder, table_pieces

pytest.importorskip("pyarrow.csv")

ROWS, ODD = 1500, 1000
X = np.round(325 * np.sin(np.arange(2 * ROWS).reshape(-1, 2) / 13), 3)
CELLS = [
    "",
    " ",
    "nan",
    "nan(1)",
    "inf",
    "1e999",
    "9.9e37",
    "0x10",
    "1_0",
    "1d3",
    "+1.5",
    " 2\t",
    "-",
    ".",
    "1e",
]
CELLS += [
    '"3"',
    '"3',
    "(4)",
    "−5",
    "1,5",
    "1.5",
    "1;5",
    "1\r5",
    "1\n",
    "\0",
    "\x1a7",
    "\x0c8",
    "true",
    "#N/A",
]


@pytest.fixture
def both_ways(monkeypatch):
    """Runs ``read`` both ways, in small blocks, and gives the one outcome."""
    monkeypatch.setattr(plain_csv, "WORTH_BYTES", 0)
    monkeypatch.setattr(text, "MAX_LINE", 4096)
    monkeypatch.setattr(table_pieces, "BLOCK_BYTES", 2048)
    numbers, taken = plain_csv.PlainCsv.numbers, []

    def counted(self, block):
        taken.append((values := numbers(self, block)) is not None)
        return values

    def outcome(read):
        try:
            return read()
        except InputError as error:
            return str(error)

    def run(read):
        taken.clear()
        with_it = outcome(read)
        assert sum(taken) >= 2
        taken.clear()
        with monkeypatch.context() as patch:
            patch.setitem(sys.modules, "pyarrow.csv", None)
            np.testing.assert_equal(with_it, outcome(read))
        assert not taken
        return with_it

    monkeypatch.setattr(plain_csv.PlainCsv, "numbers", counted)
    return run


def recording(path, edit=lambda row: None, delimiter=",", decimal=".", end="\n", encoding="utf-8"):
    rows = [[f"{v:.3f}".replace(".", decimal) for v in (k / 1000, *row)] for k, row in enumerate(X)]
    edit(rows[ODD])
    path.write_bytes(
        "".join(delimiter.join(row) + end for row in [["t", "va", "vb"], *rows]).encode(encoding)
    )

    def read():
        opened = open_recording(path)
        samples = np.hstack([chunk.samples for chunk in opened.chunks()])
        return samples, opened.samp_rate, opened.warnings, opened.left_out, opened.guesses

    return read


@pytest.mark.parametrize(
    "dialect",
    [
        {},
        {"end": "\r\n"},
        {"end": "\r"},
        {"end": ",\n"},
        {"delimiter": ", "},
        {"delimiter": ";", "decimal": ","},
        {"delimiter": "\t", "encoding": "utf-16"},
    ],
)
def test_a_recording_has_its_values(tmp_path, both_ways, dialect):
    samples, rate, warnings, left_out, _ = both_ways(recording(tmp_path / "x.csv", **dialect))
    np.testing.assert_array_equal(samples, X.T.astype(np.float32))
    assert (rate, warnings, left_out) == (1000, [], [])


def test_a_refusal_names_its_line(tmp_path, both_ways):
    refusal = both_ways(recording(tmp_path / "x.csv", lambda row: row.append("7"), end="\r\n"))
    assert refusal.startswith(f"line {ODD + 2} of x.csv has 4 cells")


@pytest.mark.parametrize("cell", ["5,7", "nan"])
@pytest.mark.parametrize("blank", [1, 9000])
def test_blank_lines_count_wherever_a_block_ends(tmp_path, both_ways, blank, cell):
    read = recording(path := tmp_path / "x.csv", lambda row: row.__setitem__(0, cell))
    lines = path.read_text().splitlines(keepends=True)
    spaced = [line + "\n" for line in lines[ODD - 210 : ODD]]  # over more than a block
    path.write_text("".join([*lines[: ODD - 210], *spaced, "\n" * blank, *lines[ODD:]]))
    outcome = both_ways(read)
    assert f"line {ODD + 212 + blank}" in (outcome if cell == "5,7" else outcome[3][0])


@pytest.mark.parametrize("after_s", [None, 100.0])
def test_a_row_of_results_out_of_order_is_named_past_blank_lines(tmp_path, both_ways, after_s):
    path = synthetic.write_folder(tmp_path, 0.05) / "frequency.csv"
    lines = path.read_text().splitlines(keepends=True)
    path.write_text("".join([*lines[:298], "\n", ",,,\n", *lines[298:300], lines[200], *lines[300:]]))
    refusal = both_ways(lambda: list(ResultsFolder(tmp_path).chunks("frequency", after_s=after_s)))
    assert "line 303: t_s goes back" in refusal


def test_a_column_that_begins_late_is_named(tmp_path, both_ways):
    read = recording(path := tmp_path / "x.csv", end=",\n")
    head, mark, tail = path.read_text().partition("\n1.200,")
    path.write_text(head + mark + tail.replace(",\n", ",5\n"))
    assert "Column 4 is empty at first" in both_ways(read)[3][0]


@pytest.mark.slow
@pytest.mark.parametrize("dialect", [{}, {"delimiter": ";", "decimal": ","}])
@pytest.mark.parametrize("column", [0, 2])
def test_odd_cells_in_a_recording(tmp_path, both_ways, dialect, column):
    for cell in CELLS:
        both_ways(recording(tmp_path / "x.csv", lambda row, c=cell: row.__setitem__(column, c), **dialect))


@pytest.mark.parametrize("column", [0, 1, 3])
def test_odd_cells_in_results(tmp_path, both_ways, column):
    path = synthetic.write_folder(tmp_path / "r", 0.05) / "frequency.csv"
    lines = path.read_text().split("\n")

    def read():
        folder = ResultsFolder(path.parent)
        return [chunk.values for chunk in folder.chunks("frequency")], folder.summary

    np.testing.assert_array_equal(np.vstack(both_ways(read)[0]), [[10 * k, 0, 50] for k in range(1, 433)])
    for cell in [*CELLS, "5"]:
        cells = lines[300].split(",")
        cells[column] = cell
        path.write_bytes("\n".join([*lines[:300], ",".join(cells), *lines[301:]]).encode())
        outcome = both_ways(read)
        if cell == "nan(1)" and column != 1:
            assert "line 301" in outcome


def test_a_short_file_does_not_wait_for_pyarrow(tmp_path):
    recording(tmp_path / "x.csv")
    script = (
        "import sys; from gnuradio.powerquality import recordings, results;"
        "recordings.open_recording(sys.argv[1]); results.ResultsFolder(sys.argv[2]).table('frequency');"
        "sys.exit('pyarrow' in sys.modules)"
    )
    folder = synthetic.write_folder(tmp_path / "r", 0.01)
    subprocess.run([sys.executable, "-c", script, tmp_path / "x.csv", folder], timeout=100, check=True)
