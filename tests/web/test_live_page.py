# SPDX-License-Identifier: GPL-3.0-or-later
# ruff: noqa: F811
"""The live page in Chromium, on finished folders. ``test_live_page_running.py`` has it beside a monitor."""

import contextlib
import csv
import re
import zipfile
from urllib.parse import parse_qs

import numpy as np
import pytest
from browser import PHONE, chromium, visit  # noqa: F401
from gnuradio.powerquality.meter import Meter
from gnuradio.powerquality.results import FolderWriter
from helpers import mains
from serving import serving
from synthetic_results import DAY, START, event, fault, write_folder

expect = pytest.importorskip("playwright.sync_api").expect
pytest.importorskip("aiohttp")
expect.set_options(timeout=20_000)

RATE = 3200
HOSTILE = '<img src="http://localhost:1/x" onerror="document.body.remove()"></h1><script>alert(1)</script>'
ROLES = "va", "vb", "vc", "ia", "ib", "ic"


def measure(folder, samples, source, start_ns=START, **settings):
    meter = Meter(samp_rate=RATE, nominal_freq=50, nominal_voltage=230, **settings)
    meter.start_ns = start_ns
    writer = FolderWriter(folder, source, live=False)
    for result in meter.process(samples) + meter.finish():
        writer.add(result)
    writer.close()
    return folder


@contextlib.contextmanager
def served(folder):
    with serving(folder) as server:
        yield f"http://127.0.0.1:{server.port}/"


@pytest.fixture(scope="module")
def feeder(tmp_path_factory):
    """20 s with 7 % of the fifth harmonic and 10 A that lag by 30°. Vb is at 55 % from 8 s to 8.6 s."""
    voltages = mains(RATE, 20, harmonics={5: 7}, phases=3)
    voltages[1, 8 * RATE : round(8.6 * RATE)] *= 0.55
    samples = np.vstack([voltages, mains(RATE, 20, rms=10, phases=3, angle=-np.pi / 6)])
    source = {"name": "feeder", "station": HOSTILE, "timezone": "Asia/Kolkata"}
    with served(
        measure(tmp_path_factory.mktemp("feeder"), samples, source, wiring="wye", channels=ROLES)
    ) as url:
        yield url


def fragment(page):
    return {name: value for name, (value,) in parse_qs(page.url.partition("?")[2]).items()}


def saved(page, text):
    with page.expect_download() as download:
        page.get_by_text(text, exact=True).click()
    return download.value.path()


def table_of(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_now_shows_the_values_against_their_limits_and_the_station_as_text(visit, feeder):
    page = visit(feeder)
    expect(page.locator("#title")).to_have_text(HOSTILE)
    assert page.locator("body img, body script").count() == 0
    expect(page.locator("#notice")).to_contain_text("has ended")
    expect(page.locator("#clock")).to_have_text("2026-03-02 05:30:20 Asia/Kolkata")
    expect(page.locator("[data-role=va]")).to_have_text("Va230.6VTHD 7.0 %")  # 230 V × √(1 + 0.07²)
    expect(page.locator("#tiles")).to_contain_text("P5.976kW")  # 3 × 230 V × 10 A × cos 30°
    expect(page.locator("#tiles")).to_contain_text("E+33.05Wh")  # for 20 s, less 45 % of a phase for 0.6 s
    expect(page.locator("#phasors tr", has_text="Ia")).to_have_text("Ia10 A−30°")
    expect(page.locator("#waves-card h2")).to_have_text("Waveform at 2026-03-02 05:30:00")  # not the latest
    outside = page.locator("#limits tr:has(.badge.bad)")
    expect(outside).to_have_text([re.compile(r"Harmonic voltages.*order 5.*7\.00 %≤ 5 %")])


def test_history_zooms_reads_out_and_leads_to_an_event(visit, feeder):
    page = visit(f"{feeder}#history", timezone_id="America/Denver")
    expect(page.locator("#resolution")).to_contain_text("200 ms")
    page.fill("#from", "2026-03-02T05:30:04")  # by the site's clock, not the browser's
    page.fill("#to", "2026-03-02T05:30:12")
    page.get_by_role("button", name="Show", exact=True).click()
    page.wait_for_url("**from=4&to=12")
    page.get_by_label("Zoom in").click()
    page.wait_for_url("**from=6.00&to=10.00")
    page.reload()
    expect(page.locator("#from")).to_have_value("2026-03-02T05:30:06")
    rows = table_of(saved(page, "This view as CSV"))
    assert min(float(row["vb_rms"]) for row in rows) == pytest.approx(0.55 * 230.56, rel=1e-3)
    assert len(rows) in (20, 21)

    canvas = page.locator("#trends canvas")
    width = canvas.bounding_box()["width"]

    def click(t_s, y):
        canvas.click(position={"x": 48 + (t_s - 6) / 4 * (width - 54), "y": y})

    click(7.0, 100)
    click(8.4, 100)
    expect(page.locator("#trends .pq-readout")).to_contain_text("Δt 1.4 s")
    expect(page.locator("#trends .pq-key", has_text="Vb")).to_contain_text("230.56 → 126.81")
    click(8.0, 6)
    expect(page.locator("#view-event h2").first).to_contain_text(re.compile(r"Dip at \S+ 05:30:0(7\.9|8\.0)"))
    expect(page.locator("#view-event .facts")).to_contain_text("55.1 % (126.8 V)")
    assert min(float(row["va_V"]) for row in table_of(saved(page, "Save CSV"))) < -300
    with zipfile.ZipFile(saved(page, "COMTRADE")) as record:
        assert sorted(name[-3:] for name in record.namelist()) == ["cfg", "dat"]
    page.go_back()
    expect(page.locator("#from")).to_have_value("2026-03-02T05:30:06")


@pytest.mark.slow
def test_every_view_fits_a_phone_and_the_report_is_saved(visit, feeder):
    page = visit(feeder, **PHONE)
    views = {"Now": "#limits table", "History": "#trend-files a", "Events": "#event-list a"}
    for tab, ready in (views | {"Dip": ".pq-wave", "Verdict": "#verdict .badge.bad"}).items():
        page.locator("nav a, #event-list .badge", has_text=tab).first.tap()
        page.wait_for_selector(ready)
        assert page.evaluate("document.documentElement.scrollWidth") == 390, tab
    assert page.locator("#verdict .badge.bad").first.evaluate("e => e.getBoundingClientRect().right") < 390
    assert "Power quality report" in saved(page, "Download the report").read_text()


@pytest.mark.slow
def test_the_page_works_under_a_path_of_a_proxy(visit, feeder):
    page, beyond = visit(feeder), []

    def proxy(route):
        if "/site/7/" not in route.request.url:
            beyond.append(route.request.url)
        route.fulfill(response=route.fetch(url=route.request.url.replace("/site/7/", "/")))

    page.goto("about:blank")
    page.route(f"{feeder}**", proxy)
    page.goto(f"{feeder}site/7/#history")
    assert (
        page.wait_for_selector("#trend-files a").evaluate("a => a.pathname") == "/site/7/download/range.csv"
    )
    page.unroute_all(behavior="ignoreErrors")
    assert not beyond


@pytest.mark.slow
def test_a_month_is_filtered_paged_and_zoomed_into(visit, tmp_path):
    dips = [fault(DAY / 2 + 3600 * n, evidence=HOSTILE) for n in range(30)]
    swells = [event(20 * DAY + 3600 * n, 0.1, 120) for n in range(10)]
    with served(write_folder(tmp_path, 30, events=dips + swells)) as url:
        page = visit(f"{url}#events")
        count, lines = page.locator("#event-count"), page.locator("#event-list a")
        expect(count).to_have_text("Events 1 to 25 of 40")
        page.click("#older")
        expect(count).to_have_text("Events 26 to 40 of 40")
        page.select_option("[name=cause]", "fault")
        expect(count).to_have_text("Events 1 to 25 of 30")
        page.fill("[name=to]", "2026-03-02T13:30")
        expect(lines).to_have_count(2)
        assert len(table_of(saved(page, "All events as CSV"))) == 40
        lines.last.click()
        expect(page.locator("#view-event .banner")).to_have_text(HOSTILE)
        expect(page.locator(".stages tr", has_text="Ic")).to_contain_text("824.0 A ∠ 120.0°")

        page.click("nav >> text=History")
        page.select_option("#quantity", label="Frequency over 10 s")
        page.click("#spans >> text=Year")
        expect(page.locator("#from")).to_have_value("2026-03-02T00:00")
        for _ in range(12):
            page.get_by_label("Zoom in").click()
        page.wait_for_function(
            "() => location.hash.includes('to=1296316')"
        )  # the middle, and 1/2¹³ of 30 days
        expect(page.locator("#resolution")).to_contain_text("From the 10 s values")
        assert fragment(page)["q"] == "f_10s_hz"
        page.close()  # before its server goes


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "names", "tiles"),
    [
        ({"wiring": "single", "channels": ["va"]}, ["Va"], ["Voltage", "Frequency"]),
        ({"wiring": "delta", "channels": ROLES[:3]}, ["Vab", "Vbc", "Vca"], ["Voltage", "Frequency"]),
        ({"wiring": "wye", "channels": ROLES[3:]}, ["Ia", "Ib", "Ic"], ["Current", "Frequency"]),
    ],
)
def test_other_wirings_with_no_clock_in_a_folder_that_comes_later(visit, tmp_path, settings, names, tiles):
    samples = mains(RATE, 4, phases=len(settings["channels"]))
    with served(tmp_path / "later") as url:
        page = visit(url)
        expect(page.locator("#state")).to_have_text("Waiting")
        measure(tmp_path / "made", samples, {"name": "bench"}, None, **settings).rename(tmp_path / "later")
        expect(page.locator("#tiles h2")).to_have_text(tiles)
        expect(page.locator("[data-role] .name")).to_have_text(names)
        expect(page.locator("#latest")).to_have_text("None so far.")
        page.click("nav >> text=History")
        expect(page.locator("#trends .pq-name")).to_have_text(names)
        expect(page.locator("#to")).to_have_value("4.0")
        page.close()


@pytest.mark.slow
def test_damage_is_told_under_the_chart_and_a_folder_with_no_rows_shows_its_waveform(visit, tmp_path):
    path = measure(tmp_path, mains(RATE, 2, phases=3), {}) / "200ms.csv"
    header, *lines = path.read_text().splitlines(True)
    path.write_text("".join([header, *lines[:3], "spoilt\n", *lines[3:]]))
    with served(tmp_path) as url:
        page = visit(url + "#history")
        expect(page.locator("#resolution")).to_contain_text("Damaged values of 200ms.csv")
        for name in ("200ms", "3s", "10min", "2h"):
            (tmp_path / f"{name}.csv").write_text(header)
        page.goto(url + "#now")
        expect(page.locator("#notice")).to_contain_text("no values of a whole window")
        expect(page.locator("#waves canvas")).to_be_visible()
        page.close()
