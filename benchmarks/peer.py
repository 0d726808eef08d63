# SPDX-License-Identifier: GPL-3.0-or-later
"""pqopen-lib, set up with the same measurements as our meter. It keeps its results in memory."""

import logging
import tempfile
from pathlib import Path

import numpy as np
from daqopen.channelbuffer import AcqBuffer
from pqopen.eventdetector import EventController, EventDetectorLevelHigh, EventDetectorLevelLow
from pqopen.powersystem import PowerSystem

logging.getLogger("pqopen").setLevel(logging.ERROR)


class Peer:
    """Three voltages, and three currents if ``channels`` is 6."""

    def __init__(
        self, samp_rate: float, nominal_freq: float, channels: int = 6, volts: float = 230.0
    ) -> None:
        size = round(12 * samp_rate)
        self._samp_rate, self._count = samp_rate, 0
        self._inputs = [AcqBuffer(size) for _ in range(channels)]
        self._time = AcqBuffer(size, dtype=np.int64)
        self.system = PowerSystem(
            self._inputs[0], samp_rate, nominal_frequency=nominal_freq, nper=round(nominal_freq / 5)
        )
        for phase in range(3):
            self.system.add_phase(*self._inputs[phase::3])
        self.system.enable_harmonic_calculation(50)
        self.system.enable_nper_abs_time_sync(self._time)
        self.system.enable_fluctuation_calculation(volts)
        self.system.enable_under_over_deviation_calculation(volts)
        self._scratch = tempfile.TemporaryDirectory()
        self.system.enable_energy_channels(Path(self._scratch.name, "energy.json"))
        self.system._update_calc_channels()
        self._controller = EventController(self._time, samp_rate)
        for phase in "123":
            rms = self.system.output_channels[f"U{phase}_1p_hp_rms"]  # its Urms(1/2)
            self._controller.add_event_detector(EventDetectorLevelLow(0.9 * volts, 0.02 * volts, rms))
            self._controller.add_event_detector(EventDetectorLevelHigh(1.1 * volts, 0.02 * volts, rms))
        self.events = []

    def feed(self, x: np.ndarray, chunk_s: float) -> None:
        size = round(chunk_s * self._samp_rate)
        for first in range(0, x.shape[1], size):
            chunk = x[:, first : first + size]
            for buffer, samples in zip(self._inputs, chunk):
                buffer.put_data(samples)
            positions = np.arange(self._count, self._count + chunk.shape[1])
            self._time.put_data((1.8e15 + positions * (1e6 / self._samp_rate)).astype(np.int64))
            self._count += chunk.shape[1]
            self.system.process()
            if self._count > 0.1 * self._samp_rate:
                self.events += self._controller.process()

    def values(self, name: str, from_s: float = 1.0) -> np.ndarray:
        """One of its output channels, after it has settled."""
        channel = self.system.output_channels[name]
        return np.array(channel.read_data_by_acq_sidx(round(from_s * self._samp_rate), self._count)[0], float)

    def close(self) -> None:
        del self.system  # which saves its energy counters in the scratch folder
        self._scratch.cleanup()
