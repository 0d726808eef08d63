# SPDX-License-Identifier: GPL-3.0-or-later
"""One quantity, one value: the terminal, the report, the batch index and the summary, on real recordings."""

import csv
import html
import json
import re

import pytest
from click.testing import CliRunner
from helpers import command, shared_file

pytest.importorskip("gnuradio.gr")
from gnuradio.powerquality.cli import analyze
from gnuradio.powerquality.results import ResultsFolder

PREFIXES = {"k": 1e3, "M": 1e6, "G": 1e9}


def number(text):
    """``1.234 kV`` as a number that equals whatever rounds to it."""
    digits, _, unit = text.replace("−", "-").partition(" ")
    factor = PREFIXES.get(unit[:1], 1) if unit[1:] in ("V", "A", "W") else 1
    return pytest.approx(
        float(digits) * factor, abs=factor * max(0.51 * 0.1 ** len(digits.partition(".")[2]), 0)
    )


def report_rows(page):
    """The table of channels, by role and heading."""
    table = re.search(r"<table[^>]*>\s*<thead><tr><th[^>]*>Channel<.*?</table>", page, re.S)[0]
    head, *rows = (re.findall(r"<t[hd](?: [^>]*)?>(.*?)</t[hd]>", row) for row in table.split("</tr>")[:-1])
    return {row[0].lower(): dict(zip(head, map(html.unescape, row))) for row in rows}


def terminal_rows(text):
    head, *rows = (re.split(r" {2,}", line) for line in re.findall(r"(?m)^(?: +RMS |[vi][abcn]  ).*", text))
    return {row[0]: dict(zip(head, row, strict=True)) for row in rows}


@pytest.mark.timeout(600)
def test_all_four_agree_on_every_recording(tmp_path):
    assert (
        command(
            "batch", shared_file("recordings"), "--out", tmp_path / "all", "--jobs", 1, timeout=500
        ).returncode
        == 0
    )
    with (tmp_path / "all/index.csv").open(encoding="utf-8") as file:
        index = [row for row in csv.DictReader(file) if row["status"] == "ok"]
    assert len(index) > 20
    for row in index:
        print(row["file"])
        directory = tmp_path / "all" / row["folder"]
        arguments = [row["file"], "--out", str(tmp_path / "one"), "--overwrite", "--no-report"]
        printed = CliRunner().invoke(analyze.command, arguments, catch_exceptions=False).output
        page, folder = (directory / "report.html").read_text(encoding="utf-8"), ResultsFolder(directory)
        check_channels(folder.summary, terminal_rows(printed), report_rows(page))
        check_extremes(row, folder, dict(re.findall(r"<dt>(.*?)</dt><dd>(.*?)</dd>", page)))

        assessment = json.loads((directory / "assessment.json").read_bytes())
        headline = html.unescape(re.search(r'class="answer">(.*?)</p>', page)[1])
        assert headline == row["verdict"] == assessment["verdict"][0]
        assert "".join(headline.split()) in "".join(printed.split())
        assert row["result"] == assessment["result"] and assessment["result"] in headline
        assert assessment["result"] != "within" or folder.duration_s >= 10
        if frequency := folder.summary["frequency_hz"]:
            assert frequency == number(row["frequency_hz"])
            assert frequency == number(re.search(r"Frequency  (\S+)", printed)[1])


def check_channels(summary, terminal, report):
    assert summary["channels"].keys() == terminal.keys() == report.keys()
    for role, channel in summary["channels"].items():
        values = {"RMS": "rms", "Lowest": "rms_min", "Highest": "rms_max", "Peak": "peak"}
        values = {label: channel[key] for label, key in values.items()}
        for label, value in (values | {"THD": summary["overall"][f"{role}_thd_pct"]}).items():
            shown = terminal[role][label if label.isupper() else label.lower()], report[role].get(label, "–")
            for text in shown:
                assert text in ("-", "–") if value is None else value == number(text), (role, label, text)
        if values["Lowest"] is not None:
            assert values["Lowest"] <= values["RMS"] <= values["Highest"] <= values["Peak"] * 1.01


def check_extremes(row, folder, key_figures):
    channels, events = folder.summary["channels"], folder.events()
    assert int(row["events"]) == len(events) == int(key_figures.get("Events", 0))
    if row["highest_current_a"]:
        highest = max(channels[role]["rms_max"] or 0 for role in ("ia", "ib", "ic") if role in channels)
        assert highest == number(row["highest_current_a"])
        assert highest == number(key_figures.get("Highest current, one cycle", row["highest_current_a"]))
        assert not any(event["current_max_a"] > highest * (1 + 1e-6) for event in events)
    if dips := [event["extreme_pct"] for event in events if event["kind"] == "dip"]:
        assert min(dips) == pytest.approx(float(row["lowest_pct"]), abs=1e-3)


def test_the_trend_of_a_long_recording_shows_its_short_dips(tmp_path):
    from gnuradio import powerquality
    from gnuradio.powerquality.results.assessment.measured_supply import Supply
    from gnuradio.powerquality.results.report import trends

    results = powerquality.analyze(shared_file("recordings/wav/enf_whu_074_ref.wav"))
    assert "Lowest and highest half-cycle RMS" in (results.directory / "report.html").read_text(
        encoding="utf-8"
    )
    t_s, levels = trends.finest(Supply(results), ["va_half_min"]).lines["va_half_min"]
    low_s = t_s[levels < 0.9 * results.summary["settings"]["nominal_voltage"]]
    assert len(low_s) and all(87.5 < t < 90.6 for t in low_s)  # where the recording's phase jumps
