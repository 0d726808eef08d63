# SPDX-License-Identifier: GPL-3.0-or-later
"""An oscilloscope for the mains."""

import time
from collections.abc import Iterable, Sequence

import numpy as np

from ..blocks._following import follows_info
from ..blocks._messages import EVENTS
from ..blocks._ports import FastPorts
from ..blocks._tags import TIMING, Timeline, cut_at_tags
from ..blocks.recording_info import recording_info
from ..dsp import checks
from ..dsp.surveyed import takes_survey
from ..live.scope import MOST_CYCLES, Scope, Sweep
from ..records import Array, Event, Result
from ..wiring import ROLES, Wiring
from . import _controls, _style, _wave_view
from ._display import Display, setter
from ._event_text import cells
from ._style import Theme


class waveform_plot(FastPorts, Display[Sweep | None]):
    """Shows volts and amperes against time, triggered on the fundamental, and holds an event from ``events``.

    Args:
        samp_rate, nominal_freq, wiring, channels, tracking_freq, info: as for ``pq_meter``.
        cycles: across the plot.
        trigger: the role whose fundamental starts the sweep, or ``auto`` for the first that is live.
        voltage_range, current_range: the top of each axis, in V and A. 0 follows the signal.
        hold: whether an event is held.
        hold_s: for how long. 0 holds it until it is released.
    """

    _picked: Sequence[int] = ()  # with a port for every role: those that are shown

    @follows_info
    @takes_survey
    def __init__(
        self,
        samp_rate: float,
        nominal_freq: float = 50,
        wiring: str = "wye",
        channels: str | Iterable[str] | None = None,
        title: str = "Waveform",
        cycles: float = 3,
        trigger: str = "auto",
        voltage_range: float = 0,
        current_range: float = 0,
        hold: bool = True,
        hold_s: float = 0,
        tracking_freq: float | None = None,
        info: recording_info | None = None,
    ) -> None:
        samp_rate, nominal_freq = checks.rates(samp_rate, nominal_freq)
        self._wiring = Wiring(wiring, channels)
        roles = self._wiring.inputs
        self._tracking_freq = tracking_freq and checks.number(
            "tracking_freq", tracking_freq, 10, samp_rate / 6
        )
        cycles, trigger = _cycles(cycles), checks.one_of("trigger", trigger, ("auto", *roles))
        self._ranges = {
            "v": _range("voltage_range", voltage_range),
            "i": _range("current_range", current_range),
        }
        self._hold, self._hold_s = bool(hold), checks.number("hold_s", hold_s, 0)
        super().__init__(title, EVENTS, in_sig=[np.float32] * len(ROLES if self._picked else roles))
        self._scope = Scope(samp_rate, self._tracking_freq or nominal_freq, roles, cycles)
        self._scope.trigger = trigger
        self._timeline = Timeline(samp_rate)
        self._timeline.base = self._scope.time_base
        self._sweep: Sweep | None = None
        self._held_since: float | None = None  # by the monotonic clock, from when it was first drawn
        self._begun: dict[tuple[str, float], None] = {}  # open events, whose end must not hold them anew

        self._view = _wave_view.WaveView()
        self._pause = _controls.pause_button()
        self._release_button = _controls.button("Release", "Let go of the event, and wait for the next.")
        self._view.moved.connect(self._on_moved)
        self._pause.toggled.connect(self._on_pause)
        self._release_button.clicked.connect(self._go_live)
        self._set_body(_controls.with_buttons(self._view, self._release_button, self._pause))

    @setter
    def set_nominal_freq(self, nominal_freq: float) -> None:
        nominal_freq = checks.rates(self._scope.samp_rate, nominal_freq)[1]
        self._scope.freq = self._tracking_freq or nominal_freq

    @setter
    def set_cycles(self, cycles: float) -> None:
        self._scope.cycles = _cycles(cycles)

    @setter
    def set_trigger(self, trigger: str) -> None:
        self._scope.trigger = checks.one_of("trigger", trigger, ("auto", *self._scope.roles))

    @setter
    def set_voltage_range(self, voltage_range: float) -> None:
        self._ranges["v"] = _range("voltage_range", voltage_range)

    @setter
    def set_current_range(self, current_range: float) -> None:
        self._ranges["i"] = _range("current_range", current_range)

    @setter
    def set_hold(self, hold: bool) -> None:
        """Turning it off releases an event."""
        self._hold = bool(hold)
        if not hold:
            self._let_go()

    @setter
    def set_hold_s(self, hold_s: float) -> None:
        self._hold_s = checks.number("hold_s", hold_s, 0)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1] * ninputs

    def general_work(self, input_items: list[Array], output_items: list[Array]) -> int:
        try:
            count = min(map(len, input_items))
            ports = [input_items[port] for port in self._picked] or input_items
            with self._lock:
                self._stale |= self._scope.filling
                for start, stop, tag in cut_at_tags(self, count, TIMING):
                    self._scope.add(np.array([port[start:stop] for port in ports]))
                    self._timeline.position += stop - start
                    if tag is not None and (missed := self._timeline.follow(tag)):
                        self._scope.skip(missed)
            self.consume_each(count)
            return 0
        except Exception as error:
            return self.fail(error)

    def _note(self, result: Result) -> bool:
        if not isinstance(result, Event):
            return False
        key, held = (result.kind, result.t_s), self._scope.held
        is_new = self._begun.pop(key, True)
        if result.open:
            self._begun = dict.fromkeys([*self._begun, key][-16:])
        if is_new and self._hold_s and held and not held.open and result.t_s > held.t_s + held.duration_s:
            self._let_go()  # a timed hold shows the latest, but not the parts of one disturbance in turn
        return self._hold and bool(is_new or held) and self._scope.hold(result)

    def _snapshot(self) -> Sweep | None:
        if not self._pause.isChecked():
            self._sweep = self._scope.sweep()
        return self._sweep

    def _draw(self, snapshot: Sweep | None, theme: Theme) -> str | None:
        if snapshot is None:
            return "Waiting for samples"
        roles, wiring = self._scope.roles, self._wiring.kind
        self._view.show_sweep(snapshot, roles, theme, self._ranges)
        if snapshot.event:
            self._held_since = self._held_since or time.monotonic()
            state = f"{snapshot.event.kind} {cells(snapshot.event).start}", theme.bad
        elif snapshot.trigger:
            state = f"↗ {_style.channel_name(snapshot.trigger, wiring)}", theme.muted
        else:
            state = "no trigger", theme.bad
        self._set_legend([*_wave_view.legend(roles, wiring, theme), state])
        self._release_button.setVisible(snapshot.event is not None and not self._pause.isChecked())
        for button in (self._pause, self._release_button):
            _controls.style_button(button, theme)
        return None

    def _on_moved(self) -> None:
        self._pause.setChecked(True)

    def _on_pause(self, paused: bool) -> None:
        self._stale = True
        if not paused:
            self._go_live()

    def _go_live(self) -> None:
        with self._lock:
            self._let_go()
        self._view.show_all()

    def _tick(self) -> None:
        with self._lock:
            if self._held_since and 0 < self._hold_s < time.monotonic() - self._held_since:
                self._let_go()
        super()._tick()

    def _let_go(self) -> None:
        self._scope.release()
        self._held_since, self._stale = None, True


def _cycles(cycles: float) -> float:
    return checks.number("cycles", cycles, 0.25, MOST_CYCLES)


def _range(name: str, top: float) -> float:
    return checks.number(name, top, 0, 1e9)
