# SPDX-License-Identifier: GPL-3.0-or-later
"""The verdict on measured signals. They are written from equations here, with noise."""

import json

import numpy as np
import pytest
from gnuradio.powerquality import analyze
from gnuradio.powerquality.estimators import WaveletDetector
from gnuradio.powerquality.meter import Meter
from gnuradio.powerquality.records import Flag, parse_time
from gnuradio.powerquality.results import FolderWriter, Report, ResultsFolder
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from synthetic_results import DAY, write_folder

RATE = 1600
NOON = parse_time("2026-03-02T12:00:00Z")
RELEASED_GUESS = "Nominal voltage: 230 V, the level at the start (--nominal-voltage)"  # as 0.1.0 wrote it


def during(from_s, to_s, value, otherwise):
    return lambda t: np.where((t >= from_s) & (t < to_s), value, otherwise)


def supply(seconds, pct=100, freq=50, fifth=2, negative=0, phases=1, amperes=0):
    """Each of the settings is a number or a function of time."""
    t = np.arange(round(seconds * RATE)) / RATE
    pct, freq, fifth, negative = (f(t) if callable(f) else f + 0 * t for f in (pct, freq, fifth, negative))
    shift, turns = np.arange(phases)[:, None] / 3, np.cumsum(freq) / RATE
    wave = np.sin(2 * np.pi * (turns - shift)) + fifth / 100 * np.sin(10 * np.pi * (turns - shift))
    wave += negative / 100 * np.sin(2 * np.pi * (turns + shift))
    rows = [230 * pct / 100 * wave, *[amperes * np.sin(2 * np.pi * (turns - shift) - 0.4)] * bool(amperes)]
    return np.sqrt(2) * np.vstack(rows) + np.random.default_rng(0).normal(0, 0.02, len(t))


def span(from_s, to_s):
    return slice(round(from_s * RATE), round(to_s * RATE))


def measure(directory, x, gaps=(), start_s=0, source=None, finish=True, writer=None, **options):
    options.setdefault("wiring", "wye" if len(x) % 3 == 0 else "single")
    options.setdefault("channels", {2: "va ia", 6: "va vb vc ia ib ic"}.get(len(x)))
    meter = Meter(RATE, update_s=10, **options)
    meter.start_ns, position = NOON + start_s * 10**9, 0
    prompt, writer = bool(writer), writer or FolderWriter(directory, source)
    results = [meter.summary()]
    for gap in gaps:
        results += meter.process(x[:, position : gap.start]) + meter.skip(gap.stop - gap.start)
        position = gap.stop
    for first in range(position, x.shape[1], 10 * RATE):
        results += meter.process(x[:, first : first + 10 * RATE])
    for result in results + (meter.finish() if finish else []):
        writer.add(result)
        if prompt:
            writer.flush()
    writer.close(finished=finish)
    report = Report(directory)
    report.said = " ".join(report.verdict)
    return report


def lines(report, name):
    content = json.loads(report.write_assessment().read_text())
    assert (content["result"], content["formal"]) == (report.result, report.formal)
    return [line for line in content["limits"] if line["name"] == name]


@pytest.mark.parametrize(("seconds", "start_s"), [(10, 0), (12, 5), (120, 0), (950, 333)])
def test_a_healthy_supply_with_a_short_dip_is_within(tmp_path, seconds, start_s):
    x = supply(seconds, phases=3 if seconds < 600 else 1)
    x[0, span(seconds / 2, seconds / 2 + 0.1)] *= 0.4
    report = measure(tmp_path, x, start_s=start_s)
    assert (report.result, report.formal) == ("within", False), report.said
    assert report.verdict[0].startswith("The voltage had 1 dip. Otherwise the supply appears to be within")


@pytest.mark.parametrize("seconds", [30, 610])
@pytest.mark.parametrize(("fifth", "result"), [(9, "outside"), (2, "within")])
def test_a_clipped_current_neither_hides_nor_spoils_the_voltage(tmp_path, seconds, fifth, result):
    x = supply(seconds, fifth=fifth, amperes=10)
    x[1] = np.clip(x[1], -10, 10)
    report = measure(tmp_path, x, clip_level=(0, 10))
    assert report.result == result, report.said
    assert lines(report, "Harmonic voltages")[0]["value"] == pytest.approx(fifth, abs=0.01)
    assert ResultsFolder(tmp_path).table("3s")["flag"].tolist() == [Flag.CLIPPED] * (seconds // 3)


def test_a_live_voltage_far_off_frequency_is_outside(tmp_path):
    report = measure(tmp_path, supply(120, freq=during(40, 70, 40, 50)))
    assert report.result == "outside"
    assert lines(report, "Frequency")[1]["value"] == pytest.approx(-20, abs=0.1)


def test_swells_that_are_the_rule_count_and_both_figures_are_shown(tmp_path):
    report = measure(tmp_path, supply(600, pct=lambda t: np.where(t % 50 < 45, 114, 100)))
    line = lines(report, "Supply voltage")[0]
    true_pct = 100 * np.sqrt((0.9 * 1.14**2 + 0.1) * (1 + 0.02**2)) - 100
    assert report.result == "outside" and line["value_with_flagged"] == pytest.approx(true_pct, abs=0.02)
    assert line["value_without_flagged"] is None and "with the flagged values, none is clean" in report.said


@pytest.mark.parametrize("seconds", [50, 60, 120])
def test_50_s_at_120_per_cent_are_outside(tmp_path, seconds):
    report = measure(tmp_path, supply(seconds, pct=during(0, 50, 120, 100)))
    line = lines(report, "Supply voltage")[0]
    assert report.result == "outside" and line["value_with_flagged"] == pytest.approx(20, abs=0.05)
    assert line["value_without_flagged"] == (pytest.approx(0, abs=0.05) if seconds > 50 else None)


def test_one_momentary_dip_in_a_short_recording_is_no_breach_and_no_all_clear(tmp_path):
    report = measure(tmp_path, supply(20, pct=during(5, 7, 50, 100)))
    assert report.result == "inconclusive" and "too short to tell its events" in report.verdict[0]


@pytest.mark.parametrize(
    ("x", "options", "reason"),
    [
        (supply(30) / 23, {"channels": "ia"}, "no voltage was measured"),
        (supply(0.033, fifth=9), {}, "too short"),
        (supply(5), {}, "too short"),
        (supply(30), {"source": {"channels": {"va": {"unit": "full scale"}}}}, "not scaled to volts"),
        (supply(30), {"source": {"own_reference": True}}, "--nominal-voltage"),
        (supply(30) * 300, {"nominal_voltage": 69_000}, "no limit for such a system"),
        (supply(120), {"gaps": [span(40, 70)]}, "s of 2 min the signal was missing"),
        (
            np.clip(supply(30), -300, 300),
            {"clip_level": 300},
            "the whole time the signal was missing, clipped",
        ),
        (supply(120, pct=during(40, 70, 0, 100)), {}, "the supply was off for 30 s"),
        (supply(900, fifth=during(600, 900, 7, 2)), {}, "only part of an interval"),
        (supply(900, fifth=during(0, 300, 7, 2)), {"start_s": 300}, "only part of an interval"),
        (supply(37, freq=during(31, 37, 46, 50)), {}, "only part of an interval"),
        (supply(600, pct=lambda t: np.select([t < 400, t < 500], [100, 70], 125)), {}, "mean values hide"),
        (supply(30), {"source": {"guesses": [RELEASED_GUESS]}}, "--nominal-voltage"),
    ],
    ids=range(14),
)
def test_without_evidence_it_is_inconclusive_and_says_why(tmp_path, x, options, reason):
    report = measure(tmp_path, x, **options)
    assert report.result == "inconclusive" and reason in report.verdict[0], report.said
    assert "within" not in report.said


def test_orders_beyond_the_sample_rate_do_not_make_events_count(tmp_path):
    x = supply(60, pct=during(20, 22, 70, 100), fifth=during(20, 22, 55, 2))
    measure(tmp_path, x)
    report = Report(tmp_path, limits=["en50160"])
    assert report.result == "within", report.verdict


def test_a_level_that_may_be_the_public_supply_far_off_is_not_its_own_measure(tmp_path):
    for volts, result in ((200, "inconclusive"), (220, "within")):  # 200 V is a standard level, and 87 %
        analyze(supply(12, pct=volts / 2.3, fifth=0)[0], tmp_path / result, rate=RATE, report=False)
        report = Report(tmp_path / result)
        assert report.result == result and "supply voltage" not in " ".join(report.verdict)


def test_a_channel_without_samples_is_named(tmp_path):
    report = measure(tmp_path, supply(12, phases=3) * [[1], [1], [np.nan]])
    assert report.result == "inconclusive" and "no samples of Vc for 12 s" in report.said


def test_a_fault_record_gets_its_event_and_no_supply_verdict(tmp_path):
    x = supply(3, phases=3, amperes=100, fifth=9)
    x[2, span(1, 1.3)] *= 0.4
    x[5, span(1, 1.3)] *= 8
    report = measure(tmp_path, x)
    assert report.result == "inconclusive" and "within" not in report.said and "outside" not in report.said
    assert report.verdict[0].startswith("A dip to 40.2 % (92.37 V) on Vc") and "800.0 A" in report.verdict[0]
    assert {line["result"] for line in lines(report, "Voltage THD")} == {"inconclusive"}


def test_a_steady_capture_of_a_few_seconds_has_its_excess_named(tmp_path):
    report = measure(tmp_path, supply(2, fifth=9))
    assert (
        report.result == "inconclusive" and "order 5): 9.00 %, where EN 50160:2010 allows 6 %" in report.said
    )


@pytest.mark.parametrize(("negative", "result"), [(0.5, "within"), (3, "outside")])
def test_unbalance_is_judged_for_the_rotation_found(tmp_path, negative, result):
    report = measure(tmp_path, supply(12, phases=3, negative=negative)[[0, 2, 1]])
    assert report.result == result and "rotation is reversed" in report.said
    assert lines(report, "Voltage unbalance")[0]["value"] == pytest.approx(negative, abs=0.005)


def test_deleted_events_still_count_and_deleted_values_clear_nothing(tmp_path):
    x = supply(225, pct=lambda t: np.where((t % 5 > 2) & (t % 5 < 2.1), 60, 100))
    for resume in (False, True):
        writer = FolderWriter(tmp_path, resume=resume, retention_days=45 / DAY)
        report = measure(tmp_path, x, writer=writer, start_s=225 * resume)
        kept = len(ResultsFolder(tmp_path).events())
        assert kept < 15 and f"had {45 * (1 + resume)} dips" in report.verdict[0]
        assert f"of the {kept} that retention has kept" in report.said
        assert report.result == "inconclusive" and "retention has deleted" in report.verdict[0]

    # As release 0.1.0 left it: only the span is known.
    summary = json.loads((tmp_path / "summary.json").read_text())
    del summary["deleted_events"], summary["events_counted_from_s"]
    (tmp_path / "summary.json").write_text(json.dumps(summary))
    assert f"had {kept} dips since 2026-03-02 12:06" in Report(tmp_path).verdict[0]


@pytest.mark.parametrize(("lost", "phases"), [([0, 1, 2], "Va Vb Vc"), ([1], "Vb")])
def test_an_event_that_is_still_open_counts_with_its_depth_so_far(tmp_path, lost, phases):
    x = supply(40, phases=3, fifth=0)
    x[0, span(5, 5.2)] *= 0.6
    x[lost, span(20, 21)] *= 0.8
    x[lost, span(21, 40)] *= 0.01
    report = measure(tmp_path, x, finish=False)
    deepest = next(line for line in report.verdict if line.startswith("2 dips"))
    assert "The deepest: 1.0 %" in deepest and f"on {phases}, lasting at least" in deepest


def test_a_week_is_formal_and_a_lost_day_leaves_it_open(tmp_path):
    assert (Report(write_folder(tmp_path, 7)).result, Report(tmp_path).formal) == ("within", True)
    summary = json.loads((tmp_path / "summary.json").read_text())
    for gap_s, result in (60, "within"), (DAY, "inconclusive"):
        (tmp_path / "summary.json").write_text(json.dumps(summary | {"gaps": [[DAY, gap_s]]}))
        assert Report(tmp_path).result == result and "There are no samples for" in " ".join(
            Report(tmp_path).verdict
        )


def test_a_transient_is_drawn_in_the_itic_region_that_its_row_names(tmp_path):
    from gnuradio.powerquality.dsp import itic
    from gnuradio.powerquality.results.assessment.measured_supply import Supply
    from gnuradio.powerquality.results.report.event_section import itic_point

    rate = 10_240
    t = np.arange(3 * rate) / rate
    x = 325 * np.sin(2 * np.pi * 50 * t)
    for at_s, peak in (1.0, 150), (2.005, 2000):  # on a zero crossing, and on a crest
        x += (t >= at_s) * peak * np.exp(-np.abs(t - at_s) / 0.002) * np.sin(2 * np.pi * 900 * (t - at_s))
    meter, writer = Meter(rate, wiring="single", transient_detector=WaveletDetector), FolderWriter(tmp_path)
    for result in meter.process(x) + meter.finish():
        writer.add(result)
    writer.close()
    found = Supply(ResultsFolder(tmp_path))
    transients = [event for event in found.events if event["kind"] == "transient"]
    assert [event["itic"] for event in transients] == ["no interruption", "prohibited"]
    assert [itic.region(*itic_point(found, event)) for event in transients] == [
        "no interruption",
        "prohibited",
    ]


BREAKS = {"pct": (100, [86, 113]), "freq": (50, [40, 46.5, 53]), "fifth": (2, [9, 14]), "negative": (0, [4])}


def harm(x, kind, where, row):
    """Do it in place, and return any gaps."""
    rows = slice(None) if row is None else row
    if kind == "clipping":
        x[rows, where] = np.clip(3 * x[rows, where], -400, 400)
    elif kind != "gap":
        x[rows, where] *= {"missing": np.nan, "dead": 0, "dip": 0.5, "swell": 1.25}[kind]
    return [where] * (kind == "gap")


def holds_for(directory, data, seconds, start_s):
    """The break lasts all the time, or long enough to count; the harm may cover all of it."""
    name = data.draw(st.sampled_from(sorted(BREAKS)))
    healthy, values = BREAKS[name]
    from_s = data.draw(st.sampled_from([0, 0.1, 0.4])) * seconds
    to_s = from_s + 0.6 * seconds if data.draw(st.booleans()) else seconds
    x = supply(
        seconds,
        phases=3,
        amperes=10,
        **{name: during(from_s, to_s, data.draw(st.sampled_from(values)), healthy)},
    )
    gaps = []
    for _ in range(data.draw(st.integers(1, 3))):
        kind = data.draw(st.sampled_from(["clipping", "gap", "missing", "dead", "dip", "swell"]))
        start = data.draw(st.floats(0, seconds - 1))
        choices = [
            (from_s, to_s),
            (0, seconds),
            (start, start + 0.1),
            (start, min(start + seconds / 5, seconds)),
        ]
        first, last = data.draw(st.sampled_from(choices))
        if kind == "swell" and name == "pct":
            kind = "dip"  # a swell on top of an undervoltage would mend it
        where = span(
            max(first, 0.5 * (kind == "gap")),
            min(last + 0.5 * (kind == "gap"), seconds - 0.2 * (kind == "gap")),
        )
        gaps = harm(x, kind, where, data.draw(st.sampled_from([None, 0, 1, 3]))) or gaps
    report = measure(directory, x, gaps, start_s, clip_level=400)
    assert report.result != "within", report.said


@settings(max_examples=35, phases=[Phase.generate])
@given(st.data(), st.sampled_from([15, 25]), st.sampled_from([0, 597]))
def test_nothing_added_to_a_bad_supply_makes_it_within(tmp_path_factory, data, seconds, start_s):
    holds_for(tmp_path_factory.mktemp("property"), data, seconds, start_s)


@pytest.mark.slow
@pytest.mark.timeout(1800)
@settings(max_examples=60, phases=[Phase.generate])
@given(st.data(), st.sampled_from([120, 700]), st.sampled_from([0, 333]))
def test_nor_over_whole_intervals(tmp_path_factory, data, seconds, start_s):
    holds_for(tmp_path_factory.mktemp("property"), data, seconds, start_s)
