# SPDX-License-Identifier: GPL-3.0-or-later
"""A three-phase supply with disturbances on demand."""

import contextlib
import math
import re
import threading
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import pmt

from ..dsp import checks
from ..errors import InputError
from ..records import Array, parse_time
from ..signals import Dip, Grid, Modulation
from ..signals.grid import Levels, PerPhase
from ._failure import WORK_DONE
from ._refusing import refuses_in_a_line
from ._source import PACE_S, SampleSource
from ._tags import RX_EOF, RX_RATE, RX_TIME, time_to_pmt


@contextlib.contextmanager
def _own_names() -> Iterator[None]:
    """A refusal of the flicker or the dip names the block's argument, not the disturbance's field."""
    try:
        yield
    except InputError as error:
        text = re.sub(r"^(\w+) of Dip", r"dip_\1", str(error))
        raise InputError(re.sub(r"^(?:depth_)?(\w+) of Modulation", r"flicker_\1", text)) from None


@refuses_in_a_line
class grid_source(SampleSource):
    """Mains voltages and currents whose true values are known: one float output for each of ``channels``.

    The settings are those of ``signals.Grid``, with one flicker and one dip that can be changed while it
    runs. From Python, a ready ``grid`` can stand in for the settings from ``samp_rate`` to ``disturbances``.
    """

    def __init__(
        self,
        samp_rate: float = 10240,
        nominal_freq: float = 50,
        nominal_voltage: float = 230,
        wiring: str = "wye",
        freq: float | None = None,
        voltage_pct: PerPhase = 100.0,
        unbalance_pct: float = 0.0,
        harmonics: Levels = None,
        interharmonics: Levels = None,
        current: PerPhase = 0.0,
        power_factor: PerPhase = 1.0,
        leading: bool = False,
        current_harmonics: Levels = None,
        noise_pct: float = 0.0,
        seed: int = 0,
        disturbances: Sequence[Any] = (),
        flicker_pct: float = 0.0,
        flicker_freq: float = 8.8,
        flicker_shape: str = "sinusoidal",
        dip_residual_pct: float = 60.0,
        dip_duration_s: float = 0.2,
        dip_phases: str = "abc",
        dip_jump_rad: float = 0.0,
        dip_period_s: float = 0.0,
        dip_trigger: bool = False,
        duration_s: float = 0.0,
        start: str = "",
        real_time: bool = False,
        grid: Grid | None = None,
    ) -> None:
        self._steady = grid or Grid(
            samp_rate,
            nominal_freq,
            nominal_voltage,
            wiring,
            freq=freq or None,
            voltage_pct=voltage_pct,
            unbalance_pct=unbalance_pct,
            harmonics=harmonics,
            interharmonics=interharmonics,
            current=current,
            power_factor=power_factor,
            leading=leading,
            current_harmonics=current_harmonics,
            noise_pct=noise_pct,
            seed=seed,
            disturbances=disturbances,
        )
        self.channels = self._steady.channels
        self._rate = self._steady.samp_rate
        with _own_names():
            self._flicker = Modulation(flicker_pct, flicker_freq, flicker_shape)
            self._dip = Dip(0, dip_duration_s, dip_residual_pct, dip_phases, dip_jump_rad, dip_period_s)
        self._triggered: list[Dip] = []
        self._count = (
            round(checks.number("duration_s", duration_s or 0, 0) * self._rate) if duration_s else None
        )
        self._start_text, self._real_time = start.strip(), real_time
        self._start_ns()
        self._position, self._epoch = 0, 0.0
        self._lock = threading.RLock()
        self._accepted = self._steady, self._flicker, self._dip
        self._change_dip()
        self.set_dip_trigger(dip_trigger)
        super().__init__(len(self.channels))

    def set_freq(self, freq: float | None) -> None:
        """Change the frequency with continuous phase. 0 or None is the nominal one."""
        with self._lock:
            now, before = self._position / self._rate, self._steady
            after = replace(before, freq=freq or None)
            angle = (before.start_angle_rad + before.phase(now) - after.phase(now)) % math.tau
            self._change(freq=after.freq, start_angle_rad=angle)

    def set_nominal_voltage(self, nominal_voltage: float) -> None:
        self._change(nominal_voltage=nominal_voltage)

    def set_voltage_pct(self, voltage_pct: PerPhase) -> None:
        self._change(voltage_pct=voltage_pct)

    def set_unbalance_pct(self, unbalance_pct: float) -> None:
        self._change(unbalance_pct=unbalance_pct)

    def set_harmonics(self, harmonics: Levels) -> None:
        self._change(harmonics=harmonics)

    def set_interharmonics(self, interharmonics: Levels) -> None:
        self._change(interharmonics=interharmonics)

    def set_current(self, current: PerPhase) -> None:
        """Change the load. Whether there are current outputs was settled at the start."""
        self._change(current=current)

    def set_power_factor(self, power_factor: PerPhase) -> None:
        self._change(power_factor=power_factor)

    def set_leading(self, leading: bool) -> None:
        self._change(leading=leading)

    def set_current_harmonics(self, current_harmonics: Levels) -> None:
        self._change(current_harmonics=current_harmonics)

    def set_noise_pct(self, noise_pct: float) -> None:
        self._change(noise_pct=noise_pct)

    def set_flicker_pct(self, flicker_pct: float) -> None:
        with self._lock, _own_names():
            self._flicker = replace(self._flicker, depth_pct=flicker_pct)
            self._rebuild()

    def set_flicker_freq(self, flicker_freq: float) -> None:
        with self._lock:
            before = self._flicker
            lost = (before.freq - checks.positive("flicker_freq", flicker_freq)) * self._position / self._rate
            self._flicker = replace(
                before, freq=flicker_freq, angle_rad=before.angle_rad + math.tau * (lost % 1)
            )
            self._rebuild()

    def set_dip_residual_pct(self, dip_residual_pct: float) -> None:
        self._change_dip(residual_pct=dip_residual_pct)

    def set_dip_duration_s(self, dip_duration_s: float) -> None:
        self._change_dip(duration_s=dip_duration_s)

    def set_dip_phases(self, dip_phases: str) -> None:
        self._change_dip(phases=dip_phases)

    def set_dip_jump_rad(self, dip_jump_rad: float) -> None:
        self._change_dip(jump_rad=dip_jump_rad)

    def set_dip_period_s(self, dip_period_s: float) -> None:
        self._change_dip(period_s=dip_period_s)

    def set_dip_trigger(self, dip_trigger: bool = True) -> None:
        """If true, start one dip at the next sample. A push button can drive this."""
        if dip_trigger:
            with self._lock:
                self._triggered = [replace(self._dip, start_s=self._position / self._rate, period_s=0)]
                self._rebuild()

    def _change(self, **settings: Any) -> None:
        with self._lock:
            self._steady = replace(self._steady, **settings)
            self._rebuild()

    def _change_dip(self, **settings: Any) -> None:
        with self._lock, _own_names():
            dip = replace(self._dip, **settings)
            replace(self._steady, disturbances=[dip])  # refuses now what would fail at the next trigger
            self._dip = dip
            self._rebuild()

    def _rebuild(self) -> None:
        live: list[Any] = [*self._triggered, *[self._flicker] * bool(self._flicker.depth_pct)]
        if self._dip.period_s:
            live.append(replace(self._dip, start_s=self._dip.period_s))
        try:
            # Public: it gives the truth of the signal as it is now.
            self.grid = replace(self._steady, disturbances=[*self._steady.disturbances, *live])
        except InputError:
            self._steady, self._flicker, self._dip = self._accepted
            raise
        self._accepted = self._steady, self._flicker, self._dip

    def _start_ns(self) -> int | None:
        if self._start_text in ("", "now"):
            return time.time_ns() if self._start_text else None
        try:
            if (start_ns := parse_time(self._start_text)) >= 0:
                return start_ns
        except ValueError:
            pass
        raise InputError(
            f"start must be empty, 'now' or a time from 1970 on such as 2025-03-01T12:00:00Z, "
            f"not {self._start_text!r}"
        )

    def start(self) -> bool:
        self._epoch = time.monotonic() - self._position / self._rate
        return super().start()

    def _play(self, outputs: list[Array]) -> int:
        first, count = self._position, len(outputs[0])
        if self._count is not None:
            count = min(count, self._count - first)
        if count <= 0:
            return WORK_DONE
        if self._real_time:
            count = min(count, math.ceil(PACE_S * self._rate))
            time.sleep(max(0, self._epoch + (first + count) / self._rate - time.monotonic()))
        with self._lock:
            samples = self.grid.samples(first, count)
            self._position += count

        for buffer, channel in zip(outputs, samples):
            buffer[:count] = channel
        ports = len(outputs)
        if not first:
            self._tag(ports, 0, RX_RATE, pmt.from_double(self._rate))
            if (start_ns := self._start_ns()) is not None:
                self._tag(ports, 0, RX_TIME, time_to_pmt(start_ns))
        if self._position == self._count:
            self._tag(ports, count - 1, RX_EOF, pmt.PMT_T)
        return count
