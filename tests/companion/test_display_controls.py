# SPDX-License-Identifier: GPL-3.0-or-later
"""The scope, an event's window, zoom, pause and the setters, worked with the mouse where a user would."""

import threading

import numpy as np
import pytest
from helpers import Run, tag

pytest.importorskip("gnuradio.gr")
from companion.canvas import Canvas
from companion.test_displays import APP, RATE, close_windows, draw, measure, texts  # noqa: F401
from gnuradio import blocks, gr, powerquality
from gnuradio.powerquality import InputError
from gnuradio.powerquality.blocks._failure import run
from gnuradio.powerquality.blocks._tags import time_to_pmt
from gnuradio.powerquality.meter import Meter, column_names
from gnuradio.powerquality.meter.settings import EXTRAS
from gnuradio.powerquality.qt import event_list
from gnuradio.powerquality.qt._wave_view import envelope
from gnuradio.powerquality.records import Event, Table, Waveform
from gnuradio.powerquality.signals import EXAMPLE_RECORDING, Grid
from gnuradio.powerquality.wiring import ROLES
from PyQt5 import QtCore, QtGui
from PyQt5.QtTest import QTest

LEFT = QtCore.Qt.LeftButton


def supply(seconds=2, dip=True):
    """230 V and 10 A, halved from 1 s to 1.1 s."""
    t = np.arange(seconds * RATE) / RATE
    level = np.where(dip & (t >= 1) & (t < 1.1), 0.5, 1)
    return np.outer([230, 10], level * np.sqrt(2) * np.sin(100 * np.pi * t + 1))


def scope_behind_a_detector(samples, tags=(), **settings):
    scope = powerquality.waveform_plot(RATE, wiring="single", channels="va ia", **settings)
    detector, flowgraph = powerquality.event_classifier(RATE, wiring="single"), gr.top_block()
    sources = [blocks.vector_source_f(row.tolist(), tags=list(tags)) for row in samples]
    for port, source in enumerate(sources):
        flowgraph.connect(source, (scope, port))
    flowgraph.connect(sources[0], detector)
    flowgraph.msg_connect(detector, "events", scope, "events")
    run(flowgraph, [scope, detector])
    return draw(scope)


def wheel(view):
    centre = QtCore.QPointF(view.viewport().rect().center()) - QtCore.QPointF(0, 40)
    parts = QtCore.QPoint(), QtCore.QPoint(0, 480), QtCore.Qt.NoButton, QtCore.Qt.NoModifier
    place = view.viewport().mapToGlobal(centre.toPoint())
    APP.sendEvent(view.viewport(), QtGui.QWheelEvent(centre, place, *parts, QtCore.Qt.NoScrollPhase, False))


def double_click(events, row=0):
    table = draw(events)._table
    place = table.visualItemRect(table.item(row, 0)).center()
    QTest.mouseClick(table.viewport(), LEFT, pos=place)
    QTest.mouseDClick(table.viewport(), LEFT, pos=place)
    assert events._window.isVisible()
    events._window.grab()
    return events._window


def peak(curve, low_ms, high_ms):
    t_ms, values = curve.getData()
    return np.abs(values[(t_ms > low_ms) & (t_ms < high_ms)]).max()


def test_the_scope_holds_a_dip_on_two_axes_and_lets_go():
    scope = scope_behind_a_detector(supply())
    curves = scope._view.curves
    assert [peak(curves[role], 25, 75) for role in ("va", "ia")] == pytest.approx([162.6, 7.07], rel=0.01)
    assert peak(curves["va"], -60, -25) == pytest.approx(325.3, rel=0.01)
    assert scope._view.tops == {"v": 400, "i": 20}
    QTest.mouseClick(scope._release_button, LEFT)
    t_ms, volts = draw(scope)._view.curves["va"].getData()
    np.testing.assert_allclose(volts, 325.27 * np.sin(np.pi * t_ms / 10), atol=0.5)
    assert "↗ Va" in " ".join(texts(scope)) and not scope._release_button.isVisible()


def test_a_hold_ends_by_itself_but_not_while_paused():
    scope = scope_behind_a_detector(supply(), hold_s=3)
    QTest.mouseClick(scope._pause, LEFT)
    scope._held_since -= 4
    scope._tick()
    assert "dip" in " ".join(texts(scope)) and scope._scope.held is None
    QTest.mouseClick(scope._pause, LEFT)
    assert "dip" not in " ".join(texts(draw(scope)))


@pytest.mark.parametrize(("hold_s", "kind"), [(0, "dip"), (3, "swell")])
def test_only_a_timed_hold_gives_way_to_a_later_event(hold_s, kind):
    scope = scope_behind_a_detector(supply(), hold_s=hold_s)
    scope._receive(Event("swell", 1.5, 0.1, 270.0, 117.0, "va"))
    scope._receive(Event("transient", 1.55, 0.001, 100.0, 30.0, "va"))
    assert scope._scope.held.kind == kind


def test_the_wheel_pauses_the_scope_and_the_setters_reach_it():
    scope = scope_behind_a_detector(supply(), hold=False)
    wheel(scope._view)
    ranges = [plot.viewRange()[0] for plot in draw(scope)._view.plots.values()]
    assert ranges[0] == pytest.approx(ranges[1]) and np.ptp(ranges[0]) < 30
    assert scope._pause.text() == "Go live"
    QTest.mouseClick(scope._pause, LEFT)
    scope.set_cycles(5)
    scope.set_voltage_range(1000)
    scope.set_trigger("ia")
    np.testing.assert_allclose(draw(scope)._view.plots["v"].viewRange(), [[0, 100], [-1000, 1000]])
    assert "↗ Ia" in " ".join(texts(scope))


def test_the_scope_refuses_a_wrong_rate_and_draws_a_missing_signal():
    with pytest.raises(InputError, match="set samp_rate to 4000"):
        scope_behind_a_detector(supply(), [tag(0, "rx_rate", 4000.0)])
    assert "no trigger" in " ".join(texts(scope_behind_a_detector(np.nan * supply(), hold=False)))


def test_the_scope_follows_a_recordings_info():
    info = powerquality.recording_info(EXAMPLE_RECORDING)
    scope, flowgraph = powerquality.waveform_plot(1, info=info), gr.top_block()
    for port in range(8):
        flowgraph.connect(blocks.vector_source_f([port] * 9000), (scope, port))
    run(flowgraph, [scope])
    shown = {role: c.getData()[1].mean() for role, c in draw(scope)._view.curves.items() if c.isVisible()}
    assert shown == pytest.approx({role: ROLES.index(role) for role in info.survey.wiring.inputs})


def test_one_sample_in_a_million_is_drawn():
    x = np.zeros((1, 10**6))
    x[0, 123_456] = -7
    places, values = envelope(x)
    assert values.min() == -7 and len(places) < 2000
    assert places[values.argmin()] == pytest.approx(123_456, abs=1500)


@pytest.mark.parametrize("name", ["pq_meter", "event_classifier"])
def test_a_double_click_shows_the_waveform_the_explanation_and_the_stages(name):
    events = powerquality.event_list()
    gap = [tag(0, "rx_time", time_to_pmt(10**9)), tag(RATE // 2, "rx_time", time_to_pmt(8 * 10**9))]
    block = getattr(powerquality, name)(RATE, wiring="single", channels="va ia")
    Run(block, supply(), tags=gap, sinks=[events])
    window = double_click(events)
    assert window.heading.text().startswith("Dip of va at 00:00:08.")
    assert window.explanation.text() == events._shown[0].evidence != ""
    assert peak(window.view.curves["va"], 25, 75) == pytest.approx(162.6, rel=0.01)
    assert peak(window.view.curves["va"], -80, -25) == pytest.approx(325.3, rel=0.01)
    assert [window.stages.item(row, 3).text()[:7] for row in range(3)] == ["230.0 V", "115.0 V", "230.0 V"]


def test_the_window_says_why_it_has_no_waveform_and_memory_is_bounded():
    events, samples = powerquality.event_list(), np.ones((8, 100_000), np.float32)
    events._receive(Event("dip", 1.0, 0.1, 100.0, 43.0, "va"))
    assert "Connect the records output" in double_click(events).remark.text()
    for k in range(1, 30):
        events._receive(Waveform("dip", float(k), k - 0.1, 1e5, ("va",) * 8, samples))
    assert sum(kept.samples.nbytes for kept in events._waveforms.values()) <= event_list.WAVEFORM_BYTES
    assert "made room" in double_click(events).remark.text()
    events._receive(Event("dip", 40.0, 0.1, 100.0, 43.0, "va", open=True))
    window = double_click(events)
    assert "No waveform yet" in window.remark.text() and not window.view.isVisible()
    events._receive(Waveform("dip", 40.0, 39.9, 1e5, ("va",), samples[:1]))
    assert draw(events)._window.view.isVisible()


@pytest.mark.parametrize("lines", [42, 48, 60, 90])
def test_the_curve_never_takes_the_room_of_the_diagnosis(lines):
    events = powerquality.event_list()
    events.qwidget().resize(lines * events._table.fontMetrics().height(), 300)
    table = draw(draw(events))._table
    assert table.columnViewportPosition(7) + table.columnWidth(7) <= table.viewport().width()
    assert events._plot.isVisible() != events._swap.isVisible()
    events._swap.setChecked(True)
    assert events._plot.isVisible()


def feed(trend, first, stop):
    t_s = np.arange(5 * first + 1, 5 * stop + 1) / 5
    trend._receive(Table("200ms", ("t_s", "flag", "va_rms", "f_hz"), np.c_[t_s, 0 * t_s, t_s, 50 + 0 * t_s]))
    return draw(trend)


def test_a_trend_zooms_pauses_and_loses_nothing_meanwhile():
    trend = feed(powerquality.trend_plot(), 0, 60)
    wheel(trend._plot)
    (low, high), volts = feed(trend, 60, 90)._plot.viewRange()
    assert 0 < low < high < 60 and np.ptp(volts) < 1.2 * (high - low) + 1
    QTest.mouseClick(trend._pause, LEFT)
    assert draw(trend)._plot.viewRange()[0] == pytest.approx([30, 90])
    assert np.isfinite(trend._curves[0].getData()[1]).all()


def test_a_trend_keeps_its_past_in_another_span_and_takes_other_columns():
    trend = feed(powerquality.trend_plot(span_s=20_000), 0, 200)
    trend.set_span_s(100)
    t_s, volts = draw(trend)._curves[0].getData()
    assert np.isfinite(volts).all() and volts.max() == 200 and t_s[0] < 101
    trend.set_columns("f_hz")
    trend.set_limit_lines([49.5, 50.5])
    assert set(feed(trend, 200, 201)._curves[0].getData()[1]) == {50}
    assert [line.value() for line in trend._limit_lines] == [49.5, 50.5]
    trend.set_table("3s")
    assert "first 3s record" in " ".join(texts(draw(trend)))


def test_the_other_setters_show_at_once_from_any_thread():
    bars = measure(powerquality.harmonic_bars(), current=10, current_harmonics={5: 10})
    thread = threading.Thread(target=lambda: (bars.set_quantity("current"), bars.set_orders(7)))
    thread.start()
    thread.join()
    np.testing.assert_allclose(draw(bars)._bars[0].opts["height"], [0, 0, 0, 10, 0, 0], atol=0.01)
    for make in (powerquality.meter_panel, powerquality.phasor_diagram):
        display = measure(make(interval="2h"))
        display.set_interval("3s")
        assert draw(display)._snapshot()["t_s"] == pytest.approx(3, abs=0.05)


def test_a_bad_value_is_one_line_and_changes_nothing(capsys):
    trend = powerquality.trend_plot()
    loop = QtCore.QEventLoop()  # a slider's slot runs in one
    QtCore.QTimer.singleShot(0, lambda: (trend.set_span_s(0), trend.set_columns("va_rsm"), loop.quit()))
    loop.exec()
    assert (trend._span_s, trend._patterns, trend.error) == (60, ["v[abc]_rms"], None)
    assert len(capsys.readouterr().err.splitlines()) == 2


@pytest.mark.parametrize(
    ("wrong", "right"), [("va_rsm", "va_rms"), ("VB_RMS", "vb_rms"), ("p_kw", "p_w"), ("va_pts", "va_pst")]
)
def test_a_misspelt_column_is_refused_with_the_nearest(wrong, right):
    with pytest.raises(InputError, match=f"'{wrong}'; the nearest is '{right}'"):
        powerquality.trend_plot(columns=f"f_hz {wrong}")


@pytest.mark.slow
def test_the_editor_shows_that_and_takes_a_chooser_for_a_list(platform):
    assert "nearest is 'va_rms'" in Canvas(platform, "trend_plot", columns="va_rsm").errors()[0]
    canvas = Canvas(platform, "trend_plot")
    canvas.add("variable", id="chosen", value="'3s'")
    canvas.block.params["table"].set_value("chosen")
    assert not canvas.errors() and "table=chosen" in canvas.block.templates.render("make")


@pytest.mark.parametrize("nominal_freq", [50, 60])
@pytest.mark.parametrize("wiring", ["single", "split", "wye", "delta"])
def test_no_column_of_any_meter_is_unknown(wiring, nominal_freq):
    grid = Grid(25_600, nominal_freq=nominal_freq, wiring=wiring, current=5)
    settings = {"wiring": wiring, "channels": grid.channels, "demand_current": 9, "signalling_freq": 500}
    meter = Meter(25_600, nominal_freq, extras=EXTRAS, **settings)
    for table in meter.process(grid.samples(0, 6000)) + meter.finish():
        if isinstance(table, Table):
            assert set(table.columns) <= set(column_names.by_table()[table.name])
