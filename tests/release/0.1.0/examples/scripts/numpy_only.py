# SPDX-License-Identifier: GPL-3.0-or-later
"""The same measurements on plain arrays, as in a notebook. This needs no flowgraph and no GNU Radio."""

from gnuradio.powerquality.estimators import Ipdft
from gnuradio.powerquality.meter import Meter
from gnuradio.powerquality.records import Event, Table
from gnuradio.powerquality.signals import Dip, Grid

SAMP_RATE = 10240

grid = Grid(SAMP_RATE, freq=49.9, harmonics={5: 4}, disturbances=[Dip(1.0, 0.2, 60, "a")])
samples = grid.samples(0, 4 * SAMP_RATE)  # (3, n), in volts: put your own array here

estimate = Ipdft(SAMP_RATE).process(samples[0])
print(f"Frequency {estimate.f_hz[-1]:.4f} Hz, 5th harmonic {estimate.harmonics[-1, 4]:.2f} V")

meter = Meter(SAMP_RATE, nominal_freq=50, nominal_voltage=230, wiring="wye")
for result in meter.process(samples) + meter.finish():
    if isinstance(result, Event) and not result.open:
        print(f"{result.kind} on {result.phases} at {result.t_s:.3f} s, to {result.extreme_pct:.1f} %")
    elif isinstance(result, Table) and result.name == "3s":
        for row in result.rows():
            print(f"{row['t_s']:.1f} s: vb {row['vb_rms']:.2f} V, THD {row['vb_thd_pct']:.2f} %")
