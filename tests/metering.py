# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs the NumPy meter for tests."""

import numpy as np
from gnuradio.powerquality.meter import Meter
from gnuradio.powerquality.records import Event, Summary, Table, Waveform


class Measured:
    """The results of a meter, sorted by type. ``measured["3s"]`` is a whole table."""

    def __init__(self, results):
        self.results = results
        self.announced = [r for r in results if isinstance(r, Event)]
        self.events = sorted((e for e in self.announced if not e.open), key=lambda e: (e.t_s, e.kind))
        self.waveforms = {(r.kind, r.event_t_s): r for r in results if isinstance(r, Waveform)}
        self.summary = [r.values for r in results if isinstance(r, Summary)][-1]
        self.names = {r.name for r in results if isinstance(r, Table)}

    def __getitem__(self, name):
        parts = [r for r in self.results if isinstance(r, Table) and r.name == name]
        values = np.concatenate([part.values for part in parts])
        return Table(name, parts[0].columns, values, parts[-1].start_ns)

    def of_kind(self, kind):
        return [event for event in self.events if event.kind == kind]


def measure(
    x, samp_rate=10240, nominal_freq=50, nominal_voltage=230, *, splits=(), start_ns=None, **settings
):
    x = np.atleast_2d(x)
    settings.setdefault("wiring", "single" if len(x) < 3 else "wye")
    meter = Meter(samp_rate, nominal_freq, nominal_voltage, **settings)
    meter.start_ns = start_ns
    results = [result for part in np.split(x, splits, axis=1) for result in meter.process(part)]
    return Measured(results + meter.finish())


def dipped(samp_rate, seconds, start_s, duration_s, residual, jump_deg=0.0, freq=50.0, rms=230.0):
    """Balanced three-phase sines, which drop to ``residual`` (per unit) and jump for a while."""
    t = np.arange(round(samp_rate * seconds)) / samp_rate
    during = (t >= start_s) & (t < start_s + duration_s)
    residual, jump = np.broadcast_to(residual, 3)[:, None], np.radians(np.broadcast_to(jump_deg, 3))[:, None]
    theta = 2 * np.pi * (freq * t - np.arange(3)[:, None] / 3) + jump * during
    return np.sqrt(2) * rms * np.where(during, residual, 1) * np.sin(theta)
