# SPDX-License-Identifier: GPL-3.0-or-later
"""The displays, off screen, fed by the real meter."""

import os
import subprocess
import sys

import numpy as np
import pytest
from helpers import Run

pytest.importorskip("gnuradio.gr")
os.environ["QT_QPA_PLATFORM"] = "offscreen"
from gnuradio import powerquality
from gnuradio.powerquality.qt import _keeping
from gnuradio.powerquality.qt._style import Theme, with_unit
from gnuradio.powerquality.qt.trend_plot import SLOTS
from gnuradio.powerquality.records import Event, Table
from gnuradio.powerquality.signals import Grid
from PyQt5 import QtCore, QtGui, QtWidgets
from synthetic_results import SENTENCE, fault, inrush

APP = QtWidgets.QApplication.instance() or QtWidgets.QApplication([])
RATE = 3200
DARK = "QWidget { color: white; background-color: black }"
NAMES = ["meter_panel", "phasor_diagram", "harmonic_bars", "trend_plot", "event_list"]


@pytest.fixture(autouse=True)
def close_windows():
    yield
    for window in APP.topLevelWidgets():
        if window.objectName() == "powerquality_display":
            window.deleteLater()
    APP.sendPostedEvents(None, QtCore.QEvent.DeferredDelete)
    assert not _keeping._alive


def measure(display, seconds=4, meter=None, samples=None, **supply):
    """Run the meter into a display, and then let it draw."""
    grid = Grid(RATE, **supply)
    block = powerquality.pq_meter(RATE, wiring=grid.wiring, channels=grid.channels, **meter or {})
    block._publisher._ports = display._ports  # Run connects a sink to each of these
    Run(block, grid.samples(0, round(seconds * RATE)) if samples is None else samples, sinks=[display])
    return draw(display)


def draw(display):
    display._timer.stop()  # so that there is exactly one frame
    display.qwidget().show()
    display._refresh()
    APP.processEvents()
    display.qwidget().grab()
    assert display.error is None
    return display


def texts(display):
    labels = display.qwidget().findChildren(QtWidgets.QLabel)
    return [label.text().replace("&nbsp;", " ") for label in labels if label.isVisible()]


def rows(display):
    table = display._table
    return [[table.item(row, column).text() for column in range(5)] for row in range(table.rowCount())]


@pytest.mark.parametrize("batch", [False, True])
def test_the_panel_shows_what_the_supply_is(batch):
    panel = measure(
        powerquality.meter_panel(), meter={"batch": batch}, freq=49.9, current=10, power_factor=0.8
    )
    shown = texts(panel)
    assert {"49.900 Hz", "● No event", "5.520 kW", "4.140 kvar", "6.900 kVA"} <= set(shown)
    assert [shown.count(text) for text in ("230.0 V", "10.00 A", "1.840 kW", "0.800")] == [3, 3, 3, 4]
    assert float(panel._cells["import_wh"][0].text().split()[0]) == pytest.approx(5520 * 4 / 3600, rel=0.06)


def test_the_panel_leaves_out_what_is_not_measured_and_misses_no_dip():
    panel = measure(powerquality.meter_panel(), wiring="single", disturbances=[("dip", 1, 0.1, 50)])
    assert "● Dip" in texts(panel)
    assert "● No event" in (shown := texts(draw(panel)))
    assert not {"B", "Total", "Current", "Unbalance"} & set(shown)


def test_phasors_turn_anticlockwise_and_the_circle_is_nominal():
    diagram = measure(powerquality.phasor_diagram(), 1, voltage_pct=95, current=10, power_factor=0.5)
    arrows = {arrow.name: arrow for arrow in diagram._dial.arrows}
    assert arrows["Vb"].tip == pytest.approx(0.95 * np.exp(-2j * np.pi / 3), abs=1e-4)
    assert (arrows["Ia"].size, arrows["Ia"].angle) == ("10.00 A", "−60.0°")


@pytest.mark.parametrize("seconds", [1, 4])
def test_bars_mark_the_orders_over_their_limits(seconds):
    bars = measure(powerquality.harmonic_bars(), seconds, harmonics={5: 6.5, 7: 4.5})  # EN 50160: 6 and 5
    np.testing.assert_allclose(bars._bars[2].opts["height"][2:7], [0, 6.5, 0, 4.5, 0], atol=0.01)
    assert list(bars._excess_marks.getData()[0]) == [5]


@pytest.mark.parametrize(("isc_ratio", "over"), [(0, [5]), (30, [])])  # IEEE 519: 4 %, and 7 % from 20 on
def test_current_is_judged_against_the_demand_current(isc_ratio, over):
    bars = powerquality.harmonic_bars(quantity="current", limits="ieee519", isc_ratio=isc_ratio)
    measure(bars, meter={"demand_current": 20}, current=10, current_harmonics={5: 10})
    assert bars._bars[0].opts["height"][3] == pytest.approx(5, abs=0.01)
    assert list(bars._excess_marks.getData()[0]) == over


@pytest.mark.parametrize(
    ("name", "settings", "words"),
    [
        ("harmonic_bars", {"quantity": "current"}, "measures no current"),
        ("trend_plot", {"columns": "va_pst"}, "has no column va_pst. Choose flicker"),
        ("trend_plot", {"columns": "p_w"}, "does not measure p_w"),
        ("trend_plot", {"table": "half_cycle"}, "extra tables"),
    ],
)
def test_a_plot_with_nothing_to_show_says_why(name, settings, words):
    assert words in " ".join(" ".join(texts(measure(getattr(powerquality, name)(**settings), 1))).split())


@pytest.mark.parametrize("level", [0, np.nan])
@pytest.mark.parametrize("name", NAMES)
def test_a_dead_or_missing_signal_is_drawn_without_a_made_up_number(name, level):
    display = measure(getattr(powerquality, name)(), current=1, samples=np.full((6, 4 * RATE), level))
    assert not any("nan" in text or "50.0" in text for text in texts(display))


def test_a_week_of_trend_fits_its_slots_and_keeps_one_low_value():
    trend, t_s = powerquality.trend_plot(span_s=7 * 86400), np.arange(1, 8 * 432_000) / 5
    values = np.c_[t_s, 0 * t_s, np.where(t_s == 300_000, 100, 230)]
    for part in np.array_split(values, 500):
        trend._receive(Table("200ms", ("t_s", "flag", "va_rms"), part))
    assert len(trend._lines["va_rms"]) <= SLOTS + 2
    hours, volts = draw(trend)._curves[0].getData()
    assert hours[volts.argmin()] == pytest.approx(300_000 / 3600, abs=0.2)
    assert (volts.min(), volts.max(), round(hours[0]), round(hours[-1])) == (100, 230, 24, 192)


def test_a_trend_does_not_bridge_a_gap():
    trend = powerquality.trend_plot()
    trend._receive(Table("200ms", ("t_s", "flag", "va_rms"), np.array([[0.2, 0, 1], [0.4, 0, 1], [9, 0, 1]])))
    assert list(np.isnan(draw(trend)._curves[0].getData()[1][::2])) == [False, False, True, False]


def test_events_are_listed_once_and_placed_on_the_curve():
    events = measure(powerquality.event_list(), disturbances=[("dip", 1, 0.1, 75, "b"), ("dip", 2, 1, 75)])
    assert [[row[1], row[2], row[4]] for row in rows(events)] == [
        ["dip", "va vb vc", "75.0 %"],
        ["dip", "vb", "75.0 %"],
    ]
    # At 75 %, the ITIC curve allows 0.5 s.
    theme, points = Theme.of(events.qwidget()), events._itic.points.points()
    assert [point.brush().color().name() for point in points] == [theme.bad, theme.series[0]]
    assert [10 ** point.pos().x() for point in points] == pytest.approx([1, 0.1], abs=0.02)


def test_the_list_gives_the_cause_and_the_evidence_of_the_newest_or_the_selected_event():
    events = powerquality.event_list()
    events._receive(fault(1.0))
    events._receive(inrush(2.0, evidence="<b>Motor</b> start"))
    table = draw(events)._table
    assert [[table.item(row, column).text() for column in range(4, 8)] for row in range(2)] == [
        ["600.0 A", "motor start", "", ""],
        ["45.0 %", "fault", "C–E", "downstream"],
    ]
    assert len(events._itic.points.points()) == 1
    assert "00:00:02.000  <b>Motor</b> start" in texts(events)
    assert events._evidence.textFormat() == QtCore.Qt.PlainText
    table.selectRow(1)
    assert f"00:00:01.000  {SENTENCE}" in texts(events)


def test_the_list_is_bounded_and_keeps_an_open_event():
    events = powerquality.event_list(max_events=3)
    events._receive(Event("dip", 0.0, 0.01, 100.0, 43.0, "va", open=True))
    for k in range(1, 1000):
        events._receive(Event("transient", float(k), 0.001, 100.0, 30.0, "va"))
    assert [[row[0], row[3]] for row in rows(draw(events))] == [
        ["999.000 s", "1 ms"],
        ["998.000 s", "1 ms"],
        ["0.000 s", "ongoing"],
    ]
    assert "1000 so far" in " ".join(texts(events))


def test_a_frozen_window_does_not_hold_up_the_samples():
    panel = powerquality.meter_panel()

    def frozen(snapshot, theme):
        meter = powerquality.pq_meter(RATE, wiring="single", transients=False)
        meter._publisher._ports = panel._ports
        # More messages than a sink's queue may hold, all while the GUI thread is inside _draw.
        Run(meter, Grid(RATE, wiring="single").samples(0, 60 * RATE), sinks=[panel])

    panel._draw = frozen
    assert draw(panel)._snapshot()["t_s"] > 59.5


def contrast(*colours):
    """As WCAG 2 defines it."""
    rgb = np.array([QtGui.QColor(colour).getRgbF()[:3] for colour in colours])
    light = np.where(rgb <= 0.03928, rgb / 12.92, ((rgb + 0.055) / 1.055) ** 2.4) @ [0.2126, 0.7152, 0.0722]
    return (light.max() + 0.05) / (light.min() + 0.05)


@pytest.mark.parametrize("sheet", ["", DARK, "QWidget { color: #eff0f1; background-color: #31363b }"])
def test_every_colour_is_legible_after_a_change_of_theme(sheet):
    trend = measure(powerquality.trend_plot(), 1)
    APP.setStyleSheet(sheet)
    try:
        theme = draw(trend)._theme
    finally:
        APP.setStyleSheet("")
    assert theme.background in sheet.replace("black", "#000000") or not sheet
    assert trend._plot.backgroundBrush().color().name() == theme.background
    colours = theme.text, theme.muted, theme.good, theme.bad, *theme.series
    assert min(contrast(colour, theme.background) for colour in colours) >= 4.5


def test_a_title_stays_text():
    panel = powerquality.meter_panel(title="<h1>Feeder</h1>")
    assert panel._title.sizeHint().height() == powerquality.meter_panel()._title.sizeHint().height()


def test_numbers_keep_four_digits():
    shown = [with_unit(value, "W") for value in (0, -1e-9, 5.5, 999.96, -12345.6, 4.2e8, np.nan)]
    assert shown == ["0.000 W", "0.000 W", "5.500 W", "1.000 kW", "−12.35 kW", "420.0 MW", "–"]


def test_a_display_with_no_window_is_refused_and_does_not_abort():
    code = "from gnuradio import powerquality; powerquality.meter_panel()"
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=60)
    assert result.returncode == 1
    assert "set Generate Options to QT GUI" in result.stderr


def test_a_window_outlives_the_last_reference_to_its_block():
    # The garbage collector once destroyed such windows while they were being painted.
    code = """
import gc
from gnuradio import powerquality
from PyQt5 import QtWidgets
app = QtWidgets.QApplication([])
for allocations in (50, 200, 500):
    gc.disable()
    display = powerquality.event_list()
    display.qwidget().show()
    display._refresh()
    del display
    gc.set_threshold(gc.get_count()[0] + allocations, 1, 1)
    gc.enable()
    app.processEvents()
gc.collect()
print(sum(widget.isVisible() for widget in app.topLevelWidgets()))
"""
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=60)
    assert (result.returncode, result.stdout) == (0, "3\n"), result.stderr
