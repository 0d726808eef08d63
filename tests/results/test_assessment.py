# SPDX-License-Identifier: GPL-3.0-or-later
"""Verdicts on folders whose percentiles are known by construction. A week has 1008 values of 10 minutes."""

import numpy as np
import pytest
from gnuradio.powerquality.records import Flag
from gnuradio.powerquality.results import Report, ResultsFolder
from gnuradio.powerquality.results.assessment import Status, assess
from gnuradio.powerquality.results.assessment.limits import load
from gnuradio.powerquality.results.assessment.measured_supply import Supply
from gnuradio.powerquality.results.assessment.percentiles import Percentiles
from hypothesis import given
from hypothesis import strategies as st
from synthetic_results import DAY, VOLTAGES, event, write_folder


def judge(directory, standard="en50160", **options):
    """The findings by name, share and period."""
    (assessment,) = assess(Supply(ResultsFolder(directory), **options), [load(standard)])
    return {(f.name, f.test.share_pct, f.test.period_days): f for f in assessment.findings}


def change(name, column, value, from_s, to_s, flag=0):
    def edit(table):
        if table.name == name:
            inside = (table["t_s"] > from_s) & (table["t_s"] <= to_s)
            table[column][inside], table["flag"][inside] = value, flag

    return edit


def test_a_good_week_passes_all_that_was_measured_and_needs_no_more_than_a_week(tmp_path):
    statuses = {key: f.status for key, f in judge(write_folder(tmp_path, 7)).items()}
    assert statuses.pop(("Frequency", 99.5, 365)) == Status.INDICATIVE_WITHIN
    assert statuses.pop(("Mains signalling", 99, 1)) == Status.NOT_ASSESSED
    assert list(statuses.values()) == [Status.PASS] * 7
    assert Report(tmp_path, "en50160").verdict[0].startswith("The supply is within the limits of EN 50160")


@pytest.mark.parametrize(("count", "status", "percentile"), [(50, Status.PASS, 2), (51, Status.FAIL, 7)])
def test_5_per_cent_of_a_week_may_exceed_and_no_more(tmp_path, count, status, percentile):
    write_folder(tmp_path, 7, change("harmonics_10min", "vb_h5", 0.07 * 230, DAY, DAY + 600 * count))
    finding = judge(tmp_path)["Harmonic voltages", 95, 7]
    assert finding.status == status
    assert finding.percentile[finding.series.index(("vb", 5))] == pytest.approx(percentile)
    if status == Status.FAIL:
        headline, reason, *_ = Report(tmp_path, "en50160").verdict
        assert "is outside" in headline
        expected = "Vb, order 5", "7.00 %", "allows 6 %", "51 of 1008", "03-03 00:00:00", "03-03 08:30:00"
        assert all(part in reason for part in expected), reason


def test_a_value_on_its_limit_is_within_it(tmp_path):
    write_folder(tmp_path, 7, change("10min", "va_rms", 253, 0, 7 * DAY))
    assert judge(tmp_path)["Supply voltage", 100, 7].status == Status.PASS


def test_the_voltage_limits_are_not_symmetric(tmp_path):
    findings = judge(write_folder(tmp_path / "low", 7, change("10min", "va_rms", 0.87 * 230, 0, 600)))
    assert findings["Supply voltage", 100, 7].status == Status.PASS
    findings = judge(write_folder(tmp_path / "high", 7, change("10min", "va_rms", 1.11 * 230, 0, 600)))
    assert [findings["Supply voltage", share, 7].status for share in (95, 100)] == [Status.PASS, Status.FAIL]


@pytest.mark.parametrize(
    ("count", "value", "status", "used"),
    [(50, 30, Status.PASS, 958), (51, 30, Status.FAIL, 1008), (200, 3, Status.PASS, 1008)],
)
def test_flags_excuse_values_within_the_allowance_only(tmp_path, count, value, status, used):
    write_folder(tmp_path, 7, change("10min", "va_thd_pct", value, 0, 600 * count, Flag.DIP))
    finding = judge(tmp_path)["Voltage THD", 95, 7]
    assert (finding.status, finding.used, finding.flagged) == (status, used, count)
    assert finding.without_flagged == pytest.approx(2.3)


@pytest.mark.parametrize(
    ("flag", "hours", "status"),
    [
        (Flag.DIP, 12, Status.FAIL),
        (Flag.DIP | Flag.INTERRUPTION, 6, Status.PASS),
        (Flag.DIP | Flag.INTERRUPTION, 12, Status.INCONCLUSIVE),
        (Flag.CLIPPED, 12, Status.INCONCLUSIVE),
    ],
)
def test_hours_of_undervoltage_fail_although_they_are_flagged_as_a_dip(tmp_path, flag, hours, status):
    edit = change("10min", "vc_rms", 0.88 * 230, DAY, DAY + 3600 * hours, flag)
    write_folder(tmp_path, 7, edit, [event(DAY, 3600 * hours, 88)])
    assert judge(tmp_path)["Supply voltage", 95, 7].status == status


def test_a_plt_is_flagged_by_any_of_its_twelve_intervals(tmp_path):
    finding = judge(write_folder(tmp_path, 7, change("flicker", "va_pst", 9, 0, 600, Flag.DIP)))[
        "Flicker Plt", 95, 7
    ]
    assert (finding.used, finding.flagged) == (83, 1)


@pytest.mark.parametrize(("pst", "status"), [(0.4, Status.PASS), (1.5, Status.FAIL)])
def test_a_dip_in_every_plt_is_no_flicker_and_hides_none(tmp_path, pst, status):
    def edit(table):
        if table.name == "flicker":
            dipped = table["t_s"] % 7200 == 3000
            table["va_pst"][:], table["flag"][:] = np.where(dipped, 9, pst), dipped * Flag.DIP
            table["va_plt"][:] = np.cbrt((9**3 + 11 * pst**3) / 12)

    finding = judge(write_folder(tmp_path, 7, edit))["Flicker Plt", 95, 7]
    assert finding.status == status and finding.with_flagged == pytest.approx(pst)


def test_a_bad_week_is_not_averaged_away_nor_lost_at_the_end(tmp_path):
    write_folder(tmp_path, 16, change("10min", "v_neg_pct", 3, 15.5 * DAY, 16 * DAY), orders=7)
    finding = judge(tmp_path)["Voltage unbalance", 95, 7]
    assert (finding.status, finding.period.start_s, finding.period.outside[0]) == (Status.FAIL, 9 * DAY, 72)


@pytest.mark.parametrize("standard", ["en50160", "ieee519"])
def test_a_short_recording_never_passes_or_fails(tmp_path, standard):
    write_folder(tmp_path, 1, change("harmonics_10min", "va_h3", 23, 0, DAY), orders=7, fast=False)
    statuses = {finding.status for finding in judge(tmp_path, standard).values()}
    assert statuses == {Status.INDICATIVE_WITHIN, Status.INDICATIVE_OUTSIDE, Status.NOT_ASSESSED}


@pytest.mark.parametrize(
    ("options", "name", "status", "reason"),
    [
        ({"orders": 15}, "Harmonic voltages", Status.INDICATIVE_WITHIN, "orders above 15"),
        ({"orders": 15}, "Voltage THD", Status.INDICATIVE_WITHIN, "orders above 15"),
        ({"nominal_freq": 60}, "Voltage THD", Status.INDICATIVE_WITHIN, "written for 50 Hz"),
        ({"nominal_voltage": 63_500}, "Voltage THD", Status.NOT_ASSESSED, "no limit"),
        ({"roles": ("ia",)}, "Flicker Plt", Status.NOT_ASSESSED, "no voltages"),
        ({"roles": ("va",)}, "Voltage unbalance", Status.NOT_ASSESSED, "three phases"),
        (
            {"source": {"channels": {"va": {"unit": "full scale"}}}},
            "Supply voltage",
            Status.NOT_ASSESSED,
            "volts",
        ),
    ],
)
def test_what_was_not_fully_measured_is_no_pass(tmp_path, options, name, status, reason):
    finding = judge(write_folder(tmp_path, 7, **options))[name, 95, 7]
    assert finding.status == status and reason in finding.reasons[0]


def test_ieee_519_current_limits_follow_the_demand_current_and_the_short_circuit_ratio(tmp_path):
    write_folder(tmp_path, 7, roles=(*VOLTAGES, "ia"))
    key = "Harmonic currents", 95, 7
    assert judge(tmp_path, "ieee519")[key].status == Status.NOT_ASSESSED
    # 2 A of the fifth are 5 % of 40 A: over the 4 % for Isc/IL < 20, and under the 7 % from there on.
    ratios = {None: Status.INDICATIVE_OUTSIDE, 19: Status.FAIL, 20: Status.PASS}
    for ratio, status in ratios.items():
        findings = judge(tmp_path, "ieee519", demand_current=40, isc_ratio=ratio)
        assert findings[key].status == status
    tdd = 100 * np.sqrt(1 + 2**2 + 0.7**2 + 46 * 0.05**2) / 40
    assert findings["Harmonic currents, total", 95, 7].percentile == pytest.approx([tdd])
    assert findings["Harmonic currents, total", 99, 7].high == [1.5 * 8]


@pytest.mark.parametrize(
    ("volts", "limit"), [(1000, 8), (13_800, 5), (39_840 * 3**0.5, 5), (110e3, 2.5), (220e3, 1.5)]
)
def test_the_system_voltage_selects_the_limit(tmp_path, volts, limit):
    findings = judge(write_folder(tmp_path, 0.1), "ieee519", system_voltage=volts)
    assert findings["Harmonic voltages, total", 95, 7].high[0] == limit


@pytest.mark.parametrize(("count", "status"), [(288, Status.INDICATIVE_WITHIN), (289, Status.FAIL)])
def test_ieee_519_judges_each_day_of_3_s_values(tmp_path, count, status):
    edit = change("harmonics_3s", "va_h5", 0.08 * 230, 3 * DAY, 3 * DAY + 3 * count)
    write_folder(tmp_path, 7, edit, roles=("va",), orders=5, fast=False)
    finding = judge(tmp_path, "ieee519")["Harmonic voltages", 99, 1]
    assert (finding.status, finding.used) == (status, 7 * 28_800)


def test_signalling_follows_the_curve(tmp_path):
    write_folder(tmp_path, 0.1, signalling_freq=500 * 2**0.5)
    assert judge(tmp_path)["Mains signalling", 99, 1].high[0] == pytest.approx(7)


@given(st.integers(1, 300), st.integers(1, 260), st.sampled_from([50, 95, 99, 100]))
def test_percentiles_are_nearest_ranks_however_the_rows_are_split(step, rows, share):
    t_s, values = np.arange(1.0, rows + 1), np.random.default_rng(rows).random((rows, 2))
    statistics = Percentiles(np.full(2, -np.inf), np.ones(2), share, 100, rows)
    for first in range(0, rows, step):
        statistics.add(t_s[first : first + step], values[first : first + step])
    periods = [clean for clean, _ in statistics.finish()]
    assert (len(periods), periods[-1].end_s) == (-(-rows // 100), rows)
    for period in periods:
        inside = values[max(int(period.end_s) - 100, 0) : int(period.end_s)]
        ranked = np.sort(inside, axis=0)[-(-share * len(inside) // 100) - 1]
        np.testing.assert_allclose(period.percentile, ranked, rtol=1e-6)


@pytest.mark.parametrize("share", [50, 95, 99, 100])
def test_a_period_of_many_values_has_the_figures_of_a_plain_sort(share):
    rows = np.arange(20_000)
    noise = np.random.default_rng(0).random(len(rows), np.float32)
    misleading = noise + (rows % 32 == 0)  # a regular sample sees only the highest
    holed = np.where(rows % 3 == 0, np.where(rows % 2, np.nan, np.inf), 1.01 * noise)
    values = np.c_[noise, np.sort(noise), noise.round(2), misleading, holed, noise - 2].astype(np.float32)
    flagged = (values > 0.97) & (rows % 5 > 0)[:, None]
    statistics = Percentiles(np.full(6, -np.inf), np.ones(6), share, 20_000, 20_000)
    statistics.add(rows + 1.0, values, flagged)
    for period, counted in zip(statistics.finish()[0], (np.isfinite(values) & ~flagged, np.isfinite(values))):
        for n, (column, kept) in enumerate(zip(values.T, counted.T)):
            rising, outside_s = np.sort(column[kept]), 1 + rows[kept & (column > 1 + 1e-6)]
            assert period.percentile[n] == rising[-(-share * len(rising) // 100) - 1]
            assert (period.count[n], period.outside[n]) == (len(rising), len(outside_s))
            if len(outside_s):
                assert (period.worst[n], period.first_s[n], period.last_s[n]) == (
                    rising[-1],
                    *outside_s[[0, -1]],
                )
