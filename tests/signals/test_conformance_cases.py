# SPDX-License-Identifier: GPL-3.0-or-later
"""The conformance cases themselves: their truth, their coverage, and that nothing passes unread."""

from collections import Counter

import numpy as np
import pytest
from gnuradio.powerquality.signals import Dip, Grid
from gnuradio.powerquality.signals.conformance import Readings, cases
from gnuradio.powerquality.signals.conformance.case import Source, check
from gnuradio.powerquality.signals.conformance.states import Ideal, states


def test_the_ideal_instrument_reads_what_theory_says():
    grid = Grid(freq=49, unbalance_pct=2, zero_sequence_pct=1, harmonics={5: 4}, interharmonics={171.5: 1})
    ideal = Ideal(grid, 1)
    np.testing.assert_allclose(ideal.rms()[:, 2], list(grid.rms().values()))
    np.testing.assert_allclose(ideal.subgroups(range(5, 6)), 0.04 * 230)
    np.testing.assert_allclose(ideal.centred_subgroups(range(3, 4)), 0.01 * 230)
    np.testing.assert_allclose(ideal.unbalance_pct()[:, 0], [2, 1])
    levels = Ideal(Grid(disturbances=[Dip(0.2 + 1 / 150, 0.02, 50, "b")]), 1).half_cycle_rms()
    np.testing.assert_allclose(levels.min(axis=1), [230, 115, 230])


def test_the_testing_states_have_the_standards_unbalance():
    for number, state in states():
        positive, negative, _ = np.abs(state.sequences())
        assert 100 * negative / positive == pytest.approx({1: 0, 2: 5.05, 3: 4.95}[number], abs=0.005)


def test_all_346_flicker_points_are_cases_and_no_case_is_listed_twice():
    listed = cases()
    sizes = Counter(case.group for case in listed)
    assert [sizes[f"flicker-table-{table}"] for table in (1, 2, 5)] == [150, 168, 28]
    assert len({(case.group, case.title) for case in listed}) == len(listed)


def test_a_meter_that_gives_nothing_passes_only_where_nothing_is_expected():
    for case in {case.group: case for case in cases() if case.quick}.values():
        passed = [each.quantity for each in case.judge(Readings([])) if each.passed]
        assert passed in ([], ["missing or extra events"]), case.title


def test_a_check_reports_the_value_that_uses_most_of_its_limit_and_never_skips_nan():
    worst = check("x", [1.5, 10.9], [1, 10], [0.4, 1], "V", Source.OURS)
    assert (worst.error, worst.limit, worst.passed, worst.margin_pct) == (0.5, 0.4, False, -25)
    assert not check("x", [1, np.nan], 1, 1, "V", Source.OURS).passed
