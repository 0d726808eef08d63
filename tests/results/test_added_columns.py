# SPDX-License-Identifier: GPL-3.0-or-later
"""A later release has more columns, and must still carry on in a folder and read all of it."""

import numpy as np
import pandas as pd
import pytest
from gnuradio.powerquality.errors import InputError
from gnuradio.powerquality.records import Summary, Table
from gnuradio.powerquality.results import FolderWriter, ResultsFolder, files


def run(directory, start_s, count, **columns):
    writer = FolderWriter(directory, resume=True)
    t_s = np.arange(1.0, count + 1)
    values = np.column_stack([t_s, 0 * t_s, *(np.full(count, value) for value in columns.values())])
    writer.add(Table("3s", ("t_s", "flag", *columns), values, start_s * 10**9))
    writer.add(Summary({"duration_s": count}))
    writer.close()


@pytest.mark.parametrize("longest", [1e9, 0])
def test_old_rows_keep_their_values_and_lack_the_new_ones(tmp_path, monkeypatch, longest):
    monkeypatch.setattr(files, "LONGEST_REWRITE", longest)
    run(tmp_path, 1000, 2, va_rms=1, ia_rms=2)
    run(tmp_path, 1010, 1, va_rms=3, va_new=4, ia_rms=5)
    table = ResultsFolder(tmp_path).table("3s")
    assert table.columns[2:] == ("va_rms", "va_new", "ia_rms")
    np.testing.assert_array_equal(table.values[:, 2:], [[1, np.nan, 2], [1, np.nan, 2], [3, 4, 5]])
    assert pd.read_csv(tmp_path / "3s.csv")["ia_rms"].tolist() == ([2, 2, 5] if longest else [5])


def test_a_run_that_lacks_a_column_is_refused_and_changes_no_row(tmp_path):
    run(tmp_path, 1000, 2, va_rms=1, ia_rms=2)
    before = (tmp_path / "3s.csv").read_bytes()
    with pytest.raises(InputError, match="other columns"):
        run(tmp_path, 1010, 1, va_rms=3, va_new=4)
    assert (tmp_path / "3s.csv").read_bytes() == before


def test_quoted_cells_stay_whole():
    assert files.raw_cells(b'dip,"a, ""b""",,3\r\n') == [b"dip", b'"a, ""b"""', b"", b"3"]


@pytest.mark.parametrize("after_s", [0, 1, 12_345.5, 19_999, 20_000])
def test_reading_from_a_time_on_gives_just_the_later_rows(tmp_path, after_s):
    run(tmp_path, 1000, 20_000, va_rms=1)
    chunks = ResultsFolder(tmp_path).chunks("3s", after_s=after_s)
    assert [t for chunk in chunks for t in chunk["t_s"]] == list(range(int(after_s) + 1, 20_001))
