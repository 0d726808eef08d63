# SPDX-License-Identifier: GPL-3.0-or-later
id: powerquality_deviation_meter
label: Voltage Deviation Meter
category: '[Power Quality]/Meter'
flags: [python]

parameters:
- id: samp_rate
  label: Sample Rate (S/s)
  dtype: real
  default: samp_rate
- id: nominal_freq
  label: Nominal Frequency (Hz)
  dtype: int
  default: '50'
  options: ['50', '60']
- id: nominal_voltage
  label: Nominal Voltage (V)
  dtype: real
  default: '230'

inputs:
- label: V
  dtype: float

outputs:
- label: RMS
  dtype: float
- label: Under %
  dtype: float
  optional: true
- label: Over %
  dtype: float
  optional: true

asserts:
- ${ 'powerquality' not in globals() or powerquality._check() }

templates:
  imports: from gnuradio import powerquality
  make: |-
    powerquality.deviation_meter(
        samp_rate=${samp_rate},
        nominal_freq=${nominal_freq},
        nominal_voltage=${nominal_voltage},
    )
  callbacks:
  - set_nominal_voltage(${nominal_voltage})

documentation: |-
  The supply voltage's magnitude, under-deviation and over-deviation by IEC 61000-4-30, on back-to-back windows of 10 or 12 cycles.

  Input: one voltage, in V.

  Outputs, about five items a second: RMS in V, and how far it is under and over the nominal voltage in per cent (0 when it is on the other side). Outputs may be left open from the last one back; give a Null Sink to any that you skip.

  Delay: an item comes five cycles after the end of its window (ten at the lowest rates), and carries that end as rx_time when the input has a time.
  Range: 8 samples a cycle to 1 MS/s, and nominal frequency ±15 %.

file_format: 1
