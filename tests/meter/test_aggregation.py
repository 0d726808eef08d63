# SPDX-License-Identifier: GPL-3.0-or-later
"""Rows combine to the same values in whatever portions they come."""

import pickle

import numpy as np
import pytest
from gnuradio.powerquality.dsp.aggregation import Aggregate


@pytest.mark.parametrize("portion", [1, 4, 15, 200])
def test_portions_do_not_show(portion):
    rows = np.random.default_rng(0).uniform(1, 2, (151, 5))
    rows[:, 1], rows[7, 1], rows[150, 1], rows[9, 2] = 0, 1, 4, np.nan
    whole = Aggregate(("t_s", "flag", "va_rms", "p_w", "import_wh"))
    for first in range(0, len(rows), portion):
        piece, values = whole.fresh(), rows[first : first + portion].copy()
        piece.add(values)
        values[:] = 0  # the caller may use its array again
        whole.merge(pickle.loads(pickle.dumps(piece)))
    assert whole.rows == len(rows)
    np.testing.assert_array_equal([whole.low, whole.high], [np.nanmin(rows, 0), np.nanmax(rows, 0)])
    expected = rows[:, 0].max(), 5, np.nanmean(rows[:, 2] ** 2) ** 0.5, rows[:, 3].mean(), rows[:, 4].sum()
    np.testing.assert_allclose(whole.row(), expected)
