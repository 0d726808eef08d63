# SPDX-License-Identifier: GPL-3.0-or-later
# ruff: noqa: F811
"""The report in real Chromium, on signals whose values are known from their formulas."""

import json
import re

import numpy as np
import pytest
from browser import PHONE, chromium, visit  # noqa: F401
from gnuradio.powerquality.flows.analysis import analyze
from gnuradio.powerquality.results import ResultsFolder, write_report
from gnuradio.powerquality.results.report import page as report_page
from gnuradio.powerquality.results.report import viewer_data
from synthetic_results import random_events, write_folder

RATE = 6410  # no whole number of samples in a cycle
T = np.arange(RATE) / RATE
NAME = "</script><!--data--><img src=x>"


def supply():
    """230 V with 4 % of the 5th; phase a is halved from 0.4 to 0.6 s. 10 A lag by 30 degrees."""
    angles = 2 * np.pi * (50 * T - np.arange(3)[:, None] / 3)
    volts = 230 * np.sqrt(2) * (np.cos(angles) + 0.04 * np.cos(5 * angles))
    volts[0, (T >= 0.4) & (T < 0.6)] /= 2
    return np.r_[volts, 10 * np.sqrt(2) * np.cos(angles - np.pi / 6)].astype(np.float32)


@pytest.fixture(scope="module")
def record(tmp_path_factory):
    """A COMTRADE record with a trigger at 0.41 s, and a contact that is closed from 0.5 to 0.7 s."""
    folder = tmp_path_factory.mktemp("record")
    roles = ["VA", "VB", "VC", "IA", "IB", "IC"]
    lines = ["Bay 1,1,1999", "7,6A,1D"]
    lines += [f"{k + 1},{r},{r[1]},,{'VA'[k // 3]},1,0,0,-999,999,1,1,P" for k, r in enumerate(roles)]
    lines += [f"1,{NAME},,,0", "50", "1", f"{RATE},{RATE}"]
    lines += ["01/02/2024,10:00:00.000000", "01/02/2024,10:00:00.410000", "ASCII", "1"]
    (folder / "fault.cfg").write_text("\n".join(lines) + "\n")
    rows = np.c_[1 + np.arange(RATE), np.rint(1e6 * T), supply().T, (T >= 0.5) & (T < 0.7)]
    np.savetxt(folder / "fault.dat", rows, "%.9g", ",")
    analyze(folder / "fault.cfg", folder / "out", nominal_voltage=230, report=False)
    return write_report(folder / "out")


@pytest.fixture(scope="module")
def days(tmp_path_factory):
    folder = tmp_path_factory.mktemp("days")
    write_folder(folder, 2, events=random_events(12, 2, with_waveforms=6), orders=7)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(report_page, "PAGE_BYTES", write_report(folder).stat().st_size - 50_000)
        return write_report(folder)


def page_events(path):
    return json.loads(re.search('id="data">(.*?)</script>', path.read_text())[1])["events"]


def ready(page):
    page.wait_for_selector(".enlivened")
    return page


def place(chart, fraction, y=80):
    """The point of a chart's canvas at this fraction of its time axis."""
    return {"x": 48 + fraction * (chart.locator("canvas").bounding_box()["width"] - 54), "y": y}


def cursor_span(chart):
    """Δt in ms between cursors at a third and two thirds of the view."""
    for key in "ab":
        chart.locator("canvas").press(key)
    settle(chart.page)
    number, unit = re.search(r"Δt ([\d.]+) (\w+)", chart.locator(".pq-readout").inner_text()).groups()
    return float(number) * {"ms": 1, "s": 1e3, "min": 6e4, "h": 3.6e6}[unit]


def settle(page):
    page.evaluate(
        "new Promise(done => requestAnimationFrame(() => setTimeout(requestAnimationFrame, 0, done)))"
    )


def saved(view):
    with view.page.expect_download() as download:
        view.get_by_role("button", name="Save CSV").click()
    return np.genfromtxt(download.value.path(), delimiter=",", names=True)


def test_charts_zoom_together_and_the_wheel_scrolls_the_page(visit, record):
    page = ready(visit(record))
    volts, amperes = page.locator(".record + .live .pq-chart").all()[:2]
    assert cursor_span(volts) == pytest.approx(1000 / 3, abs=0.4)
    volts.get_by_role("button", name="Zoom in").click()
    assert cursor_span(amperes) == pytest.approx(500 / 3, abs=0.4)

    volts.locator("canvas").press("0")
    canvas = volts.locator("canvas")
    canvas.hover(position=place(volts, 0.2))
    page.keyboard.down("Shift")
    page.mouse.down()
    canvas.hover(position=place(volts, 0.5))
    page.mouse.up()
    page.keyboard.up("Shift")
    assert cursor_span(volts) == pytest.approx(100, abs=1)

    canvas.drag_to(canvas, source_position=place(volts, 0.9), target_position=place(volts, 0.4))
    cursor_span(volts)
    first_ms = float(re.match(r"A ([\d.]+) ms", volts.locator(".pq-readout").inner_text())[1])
    assert first_ms == pytest.approx(200 + 150 + 100, abs=3)

    top = page.evaluate("scrollY")
    page.mouse.wheel(0, 60)
    page.wait_for_function(f"() => scrollY > {top}")
    assert cursor_span(volts) == pytest.approx(100, abs=1)
    canvas.hover()
    page.keyboard.down("Control")
    page.mouse.wheel(0, -100)
    page.keyboard.up("Control")
    assert cursor_span(volts) < 80


def test_values_phasors_and_spectrum_follow_the_cursor(visit, record):
    view = ready(visit(record)).locator(".record + .live")
    volts = view.locator(".pq-chart").first
    for fraction, va in (0.3, "230"), (0.55, "115"):
        volts.locator("canvas").click(position=place(volts, fraction))
        rows = [row.split() for row in view.locator(".pq-phasors tr").all_inner_texts()]
        assert rows[0] == ["Va", va, "V", "0°"]
        assert rows[1] == ["Vb", "230", "V", "−120°"] and rows[3] == ["Ia", "10", "A", "−30°"]
    settle(view.page)
    times_ms = re.findall(r"[AB] ([\d.]+) ms", volts.locator(".pq-readout").inner_text())
    values = volts.locator(".pq-value").first.inner_text().replace("−", "-").split(" → ")
    expected = [supply()[0, round(float(ms) * RATE / 1000)] for ms in times_ms]
    assert list(map(float, values)) == pytest.approx(expected, rel=1e-4)

    spectrum = view.locator(".pq-spectrum").first
    spectrum.locator("canvas").hover(position=place(spectrum, 3.5 / 24))
    spectrum.get_by_text("Order 5").wait_for()
    assert spectrum.locator(".pq-value").all_inner_texts() == ["4"] * 3


def test_a_channel_hides_and_a_contact_is_timed(visit, record):
    view = ready(visit(record)).locator(".record + .live")
    volts, _, status = view.locator(".pq-chart").all()[:3]
    orange = """canvas => {
        const all = canvas.getContext("2d").getImageData(0, 20, canvas.width, 100).data;
        return all.filter((red, k) => k % 4 == 0 && red > 210 && all[k + 2] < 20 && all[k + 3] > 200).length
    }"""
    volts.scroll_into_view_if_needed()
    settle(view.page)
    assert volts.locator("canvas").evaluate(orange) > 500
    volts.get_by_role("button", name="Vb").click()
    settle(view.page)
    assert volts.locator("canvas").evaluate(orange) == 0
    for fraction in 0.503, 0.697:
        status.locator("canvas").click(position=place(status, fraction, y=30))
    status.get_by_text("Δt 200 ms").wait_for()
    assert not view.page.locator("img").count()


def test_the_whole_record_is_saved_exactly(visit, record):
    table = saved(ready(visit(record)).locator(".record + .live"))
    assert table.dtype.names == ("t_s", "va_V", "vb_V", "vc_V", "ia_A", "ib_A", "ic_A")
    np.testing.assert_allclose(table["t_s"], T, atol=1e-9)
    np.testing.assert_array_equal(np.float32([table[name] for name in table.dtype.names[1:]]), supply())


def test_the_list_the_itic_plot_and_a_trend_lead_to_a_waveform(visit, days):
    page, folder = ready(visit(days)), ResultsFolder(days.parent)
    dialog = page.locator("dialog")
    said = page.locator("#events ~ .scripted").first.inner_text()
    assert "shortened for 1 event." in said and "kept of 6 events" in said
    assert page.locator("tr.opens").count() == 6
    number = page_events(days)[0]["number"]
    row = page.locator(f'tr[data-event="{number}"]')
    event = folder.events()[number - 1]
    trend = page.locator(".trend + .live").first
    for way in (
        row.click,
        page.locator(".not-phone .ring", has_text=f"Event {number}:").click,
        lambda: trend.locator("canvas").click(position=place(trend, event["t_s"] / folder.duration_s, y=6)),
    ):
        way()
        dialog.get_by_role("heading", name=f"Event {number}:").wait_for()
        dialog.get_by_role("button", name="Close").click()
    row.click()
    table, waveform = saved(dialog), folder.waveform(event["kind"], event["t_s"])
    np.testing.assert_allclose(table["vb_V"], waveform.samples[1], atol=np.ptp(waveform.samples[1]) / 2**16)
    assert table["t_s"][0] == pytest.approx(waveform.t_s, abs=1e-6)


@pytest.mark.slow
def test_a_phone_shows_the_results_and_zooms_by_a_pinch(visit, days):
    page = ready(visit(days, **PHONE))
    assert page.evaluate("document.documentElement.scrollWidth") == 390
    edges = page.locator(".judged .badge").evaluate_all(
        "all => all.map(e => e.getBoundingClientRect().right)"
    )
    assert edges and max(edges) <= 390
    assert "Keys" not in page.locator(".hint").first.inner_text()
    trend = page.locator(".trend + .live").first
    assert cursor_span(trend) == pytest.approx(16 * 3.6e6, rel=0.02)
    y, touch = trend.locator("canvas").bounding_box()["y"] + 80, page.context.new_cdp_session(page)
    for kind, reach in ("touchStart", 30), ("touchMove", 60), ("touchMove", 120), ("touchEnd", 0):
        points = [{"x": 200 + way * reach, "y": y} for way in (-1, 1) if reach]
        touch.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    assert cursor_span(trend) == pytest.approx(4 * 3.6e6, rel=0.1)


@pytest.mark.parametrize("scripts", [False, True])
def test_the_pictures_serve_without_scripts_and_in_print(visit, record, scripts):
    page = visit(record, java_script_enabled=scripts, **PHONE)
    if scripts:
        ready(page).emulate_media(media="print")
    else:
        assert page.locator(".record svg").first.bounding_box()["width"] >= 720  # its labels are not shrunk
    assert not page.locator("canvas:visible, .scripted:visible").count()
    assert all(page.locator(f"{part} svg").first.is_visible() for part in (".record", ".event", ".trend"))


@pytest.mark.slow
def test_a_folder_without_its_record_still_has_the_events_waveform(visit, tmp_path):
    channels = dict(zip(["va", "vb", "vc"], supply()))
    analyze(channels, tmp_path, rate=RATE, nominal_voltage=230, report=False)
    (tmp_path / "waveforms/record.npz").unlink()
    page = ready(visit(write_report(tmp_path)))
    page.locator("#event-1").scroll_into_view_if_needed()
    table = saved(page.locator("#event-1"))
    assert not page.locator("#record").count()
    np.testing.assert_allclose(
        table["va_V"], supply()[0, np.rint(table["t_s"] * RATE).astype(int)], atol=0.01
    )


def test_a_shortened_event_says_so_and_saves_true_samples(visit, days):
    page, folder = ready(visit(days)), ResultsFolder(days.parent)
    number = page_events(days)[-1]["number"]
    event = folder.events()[number - 1]
    page.locator(f'tr[data-event="{number}"]').click()
    page.locator("dialog").get_by_text("one sample in 6").wait_for()
    table, waveform = saved(page.locator("dialog")), folder.waveform(event["kind"], event["t_s"])
    places = np.rint((table["t_s"] - waveform.t_s) * waveform.samp_rate).astype(int)
    volts = waveform.samples[0]
    np.testing.assert_allclose(table["va_V"], volts[places], atol=np.ptp(volts) / 2**10)
    assert table["t_s"][0] == pytest.approx(event["t_s"] - 0.06, abs=1e-3)


def test_a_text_is_counted_as_the_page_holds_it():
    assert viewer_data.size("<'&>") == 2 + 4 * len(r"\u003c")


@pytest.mark.parametrize(("freq", "rate"), [(47.3, 6400), (50.5, 1000), (52, 20000)])
def test_the_cycle_at_the_cursor_has_the_measured_length(visit, record, freq, rate):
    """Va is dead, and Vb's phase jumps two cycles after the cursor."""
    t = np.arange(rate) / rate
    angle = 2 * np.pi * freq * t + 0.5 * (t > 0.54)
    volts = 230 * np.sqrt(2) * (np.cos(angle) + 0.04 * np.cos(5 * angle))
    show = """([rate, y]) => {
        const channels = [{name: "va", y: y.map(() => 0)}, {name: "vb", y}];
        const view = PQ.waveView(document.createElement("div"), {t0: 0, rate, channels, nominalFreq: 50});
        view.axis.setCursor(0.5);
        return [view.cycle.caption.textContent, PQ.Spectrum.drawn.get(view.cycle.spectra[0]).series[1].y];
    }"""
    page = ready(visit(record))
    caption, per_cent = page.evaluate(show, [rate, volts.tolist()])
    assert f"{freq:.2f} Hz (measured)" in caption
    assert per_cent[1:7] == pytest.approx([0, 0, 0, 4, 0, 0], abs=0.02)
    noise = np.random.default_rng(0).normal(size=rate)
    assert "50 Hz (nominal)" in page.evaluate(show, [rate, noise.tolist()])[0]


def test_the_clock_cuts_off_as_the_tables_do(visit, record):
    read = "t => new PQ.Clock(Date.UTC(2024, 1, 1), 'UTC').moment(t, true)"
    page = ready(visit(record))
    for t_s, text in (0.9996, "00.999"), (0.007, "00.007"), (1.001, "01.001"):
        assert page.evaluate(read, t_s) == f"2024-02-01 00:00:{text} UTC"


def test_crowded_marks_give_way_and_a_tall_chart_has_more_ticks(visit, record):
    draw = """() => {
        const axis = new PQ.TimeAxis({min: 0, max: 120});
        const chart = new PQ.Chart(PQ.add(document.body, "div"), {title: "Tall", axis});
        chart.plot.canvas.style.cssText = "width: 654px; height: 432px";
        const marks = Array.from({length: 120}, (_, t) => ({t, onclick() {}}));
        chart.setData({marks, range: [0, 100]});
        const texts = [];
        chart.plot.text = text => texts.push(text);
        chart.plot.paint();
        return texts;
    }"""
    texts = ready(visit(record)).evaluate(draw)
    assert texts.count("▼") == 24  # 5 px apart, so every fifth has room
    assert {"10", "50", "90"} <= set(texts)
