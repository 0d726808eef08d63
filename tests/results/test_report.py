# SPDX-License-Identifier: GPL-3.0-or-later
"""The page, the block and the command."""

import json
import re
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from gnuradio import powerquality
from gnuradio.powerquality.errors import InputError
from gnuradio.powerquality.meter import Meter
from gnuradio.powerquality.records import Flag, Table, Waveform
from gnuradio.powerquality.results import FolderWriter, words, write_report
from gnuradio.powerquality.results.report import chart
from gnuradio.powerquality.results.report import event_section as events
from helpers import Run, assert_refused, command, mains, time_tag
from synthetic_results import CURRENTS, VOLTAGES, event, random_events, write_folder

RATE = 3200


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.attributes, self.texts = set(), [], []
        self.feed(path.read_text(encoding="utf-8"))
        self.text = " ".join(self.texts)
        self.charts = [value for name, value in self.attributes if name == "aria-label"]
        assert not self.tags & {"link", "img", "iframe", "object"}
        assert all(value.startswith("#") for name, value in self.attributes if name in ("href", "src"))
        everything = " ".join([self.text, *(value or "" for _, value in self.attributes)])
        assert not re.search(r"\b(nan|inf|None)\b|url\(|@import", everything)

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.attributes += attrs

    def handle_data(self, data):
        if self.cdata_elem != "script":
            self.texts.append(data)


def measure(directory, samples, source=None, more=(), rate=RATE, **settings):
    meter, writer = Meter(rate, extras=["half_cycle"], **settings), FolderWriter(directory, source)
    for result in [*meter.process(samples), *meter.finish(), *more]:
        writer.add(result)
    writer.close()
    return Page(write_report(directory))


def with_dip(seconds, phases=1):
    samples = mains(RATE, seconds, phases=phases)
    samples[0, RATE : RATE + RATE // 10] *= 0.5
    return samples


def test_a_four_cycle_record_gets_values_a_spectrum_and_no_pass(tmp_path):
    page = measure(tmp_path, mains(RATE, 0.08, harmonics={5: 7}, phases=3))
    assert (
        "inconclusive: 80 ms is too short" in page.text
        and "7.00 %" in page.text
        and "not class A" in page.text
    )
    assert "Phasor diagram" in page.charts and any("harmonic voltages" in title for title in page.charts)
    assert "Pass" not in page.texts


def test_an_event_is_told_listed_and_drawn_with_the_estimators_around_it(tmp_path):
    t_s = np.arange(0.01, 12, 0.01)
    track = Table("track_kalman", ("t_s", "magnitude_1", "magnitude_5", "f_hz"), np.c_[t_s, t_s, t_s, t_s])
    page = measure(tmp_path, with_dip(12, 3), more=[track])
    assert "One dip: 50.0 % (115.0 V) on Va" in page.text
    assert {"Half-cycle RMS, % of nominal", "ITIC curve, % of nominal voltage"} < set(page.charts)
    assert page.charts.count("kalman: magnitude") == page.charts.count("kalman: frequency, Hz") == 2


@pytest.mark.parametrize(
    ("samples", "settings", "said"),
    [
        (mains(RATE, 1, rms=5), {"channels": "ia"}, "No voltages were measured"),
        (mains(RATE, 1, rms=100), {}, "No window is clean of a dip"),
        (np.zeros(RATE), {}, "One interruption"),
        (np.full(RATE, np.nan), {}, "inconclusive"),
        (mains(RATE, 0.005), {}, "inconclusive"),
        (mains(400, 11), {"rate": 400}, "too low for orders above"),
    ],
)
def test_odd_recordings_get_an_honest_page(tmp_path, samples, settings, said):
    assert said in measure(tmp_path, samples, wiring="single", **settings).text


def test_unscaled_audio_is_never_shown_in_volts(tmp_path):
    source = {"channels": {"va": {"name": "left", "unit": "full scale"}}}
    page = measure(tmp_path, with_dip(2) / 460, source, wiring="single", nominal_voltage=0.5)
    assert "0.5000 full scale" in page.text and not re.search(r"[\d,] V\b", page.text.replace("230 V", ""))


def test_names_stay_text(tmp_path):
    name = '<script>alert("{{ 7*7 }}")</script> & Süd'
    source = {"name": name, "station": name, "guesses": [name], "warnings": [name]}
    source["channels"] = {"va": {"name": name, "unit": name}}
    page = measure(tmp_path, with_dip(2), source, wiring="single")
    assert page.texts.count(name) >= 5 and f"Voltage, {name}" in page.charts


def test_a_month_with_10_000_events_stays_under_5_mb(tmp_path):
    write_folder(tmp_path, 30, events=random_events(10_000, 30, with_waveforms=40), orders=7)
    path = write_report(tmp_path)
    assert path.stat().st_size < 5e6 and "most severe of 10000 events" in Page(path).text


def test_the_dip_table_follows_the_class_limits():
    cases = [(0.2, 80), (0.201, 79.9), (1, 40), (5, 5), (60, 4.9), (61, 89), (0.5, 120), (0.6, 119)]
    dips, swells = events.class_tables([event(0, *case).record() for case in cases])
    assert np.argwhere(list(dips.rows.values())).tolist() == [[0, 0], [0, 5], [1, 1], [2, 2], [3, 3], [4, 4]]
    assert list(swells.rows.values()) == [[1, 0, 0, 0], [0, 1, 0, 0]]


def test_thinning_keeps_every_peak_and_break():
    x, y = np.arange(100_000.0), np.zeros(100_000)
    y[[123, 50_000, 70_001]] = 5, np.nan, -7
    x, y = chart.thin(x, y, chart.time_axis(0, 100_000))
    assert len(x) < 3 * chart.WIDTH and x[y != 0].tolist() == [123, 50_000, 70_001]


def test_wording():
    assert [words.duration(s) for s in (0.0104, 0.9999, 90, 3725, 604_800)] == [
        "10.4 ms",
        "1 s",
        "90 s",
        "1 h 2 min",
        "7 d",
    ]
    assert [words.amount(v, "V") for v in (229.96, 63_508, 0, -9.9999)] == [
        "230.0 V",
        "63.51 kV",
        "0 V",
        "−10.00 V",
    ]
    assert words.flags(Flag.DIP | Flag.CLIPPED) == "a dip and clipping"


@pytest.mark.parametrize("batch", [False, True])
def test_the_sink_writes_a_folder_and_its_report_from_the_meter(tmp_path, batch):
    pytest.importorskip("gnuradio.gr")
    sink = powerquality.results_sink(tmp_path, {"name": "feeder"})
    Run(powerquality.pq_meter(RATE, wiring="single", batch=batch), with_dip(3.5), sinks=[sink])
    frame = pd.read_csv(tmp_path / "200ms.csv")
    np.testing.assert_allclose(frame.va_rms[frame.flag == 0], 230, rtol=1e-4)
    (dip,) = sink.folder().events()
    assert dip["extreme_pct"] == pytest.approx(50, abs=0.05) and dip["waveform"]
    assert sink.folder().summary["finished"] and "One dip" in Page(tmp_path / "report.html").text


def test_the_sink_works_with_the_event_detector_alone(tmp_path):
    pytest.importorskip("gnuradio.gr")
    Run(
        powerquality.event_detector(RATE, phases=1),
        with_dip(1.08),
        eof=False,
        sinks=[powerquality.results_sink(tmp_path)],
    )
    assert pd.read_csv(tmp_path / "events.csv")[["kind", "complete"]].values.tolist() == [["dip", 0]]
    assert "lasting at least" in Page(tmp_path / "report.html").text


def test_the_sink_works_with_the_flickermeter_alone(tmp_path):
    pytest.importorskip("gnuradio.gr")
    Run(powerquality.flickermeter(800), mains(800, 601), sinks=[powerquality.results_sink(tmp_path)])
    assert len(pd.read_csv(tmp_path / "flicker.csv")) == 1
    assert "Short-term flicker Pst" in Page(tmp_path / "report.html").charts


def test_the_command_judges_by_an_edited_copy_of_the_limits(tmp_path):
    folder, mine = write_folder(tmp_path / "week", 7), tmp_path / "en50160.toml"
    assert command("report", "--copy-limits", tmp_path).returncode == 0
    mine.write_text(mine.read_text().replace("high = 8", "high = 2").replace("EN 50160:2010", "Our contract"))
    result = command("report", folder, "--limits", mine)
    assert result.stdout.startswith("The supply is outside the limits of Our contract."), result.stderr
    assert "limits from the file en50160.toml" in Page(folder / "report.html").text


def test_the_command_refuses_bad_input(tmp_path):
    assert_refused(command("report", tmp_path), "not a results folder")
    assert_refused(command("report", tmp_path, "--limits", "en5016"), "en5016", "en50160 or ieee519")
    assert_refused(command("report"), "name a results folder")


def test_the_folder_of_a_batch_is_told_from_results(tmp_path):
    (tmp_path / "batch.jsonl").write_text("{}\n")
    (tmp_path / "events.csv").write_text("file,kind,t_s,time\n")
    with pytest.raises(InputError, match=r"holds a batch.*index\.html.*records"):
        write_report(tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("count", [100_000, 333_333])
def test_a_record_of_noise_is_rounded_to_fit_the_page(tmp_path, count):
    noise = np.random.default_rng(0).uniform(-325, 325, (6, count)).astype(np.float32)
    record = Waveform("record", 0.0, 0.0, count / 10, VOLTAGES + CURRENTS, noise, np.empty((0, 3)))
    path = write_report(write_folder(tmp_path, 10 / 86_400, events=[record]))
    assert path.stat().st_size < 4.4e6
    held = json.loads(re.search('id="data">(.*?)</script>', path.read_text())[1])["record"]
    if count == 100_000:  # 4 bytes each, in base 64, are 3.2 MB
        assert "note" not in held and "step" not in held["channels"][0]["y"]
    else:
        bits = int(re.match(r"Rounded to (\d+) bits.*waveforms/record.npz", held["note"])[1])
        assert bits >= 10 and held["channels"][0]["y"]["step"] == pytest.approx(650 / 2**bits, rel=1e-3)


def test_a_restarted_meter_carries_on_in_the_same_folder(tmp_path):
    pytest.importorskip("gnuradio.gr")
    for start_s, volts in (1_800_000_000, 220), (1_800_000_060, 240):
        sink = powerquality.results_sink(tmp_path, resume=True)
        meter = powerquality.pq_meter(RATE, wiring="single", batch=True)
        Run(meter, mains(RATE, 4, rms=volts), tags=[time_tag(0, start_s)], sinks=[sink])
    summary = sink.folder().summary
    assert (summary["duration_s"], summary["gaps"]) == (64, [[4, 56]])
    assert summary["channels"]["va"]["rms"] == pytest.approx(np.hypot(220, 240) / np.sqrt(2))
    assert pd.read_csv(tmp_path / "200ms.csv").t_s.is_monotonic_increasing
    assert "1, 56 s in all" in Page(tmp_path / "report.html").text
