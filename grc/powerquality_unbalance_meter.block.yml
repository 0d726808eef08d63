# SPDX-License-Identifier: GPL-3.0-or-later
id: powerquality_unbalance_meter
label: Unbalance Meter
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

inputs:
- label: Va
  dtype: float
- label: Vb
  dtype: float
- label: Vc
  dtype: float

outputs:
- label: Negative %
  dtype: float
- label: Zero %
  dtype: float
  optional: true
- label: Positive RMS
  dtype: float
  optional: true

asserts:
- ${ 'powerquality' not in globals() or powerquality._check() }

templates:
  imports: from gnuradio import powerquality
  make: |-
    powerquality.unbalance_meter(
        samp_rate=${samp_rate},
        nominal_freq=${nominal_freq},
    )

documentation: |-
  Unbalance by IEC 61000-4-30, from the fundamentals of back-to-back windows of 10 or 12 cycles.

  Inputs: three voltages, or three currents.

  Outputs, about five items a second: the negative and the zero sequence in per cent of the positive sequence, and the positive sequence's RMS. Outputs may be left open from the last one back; give a Null Sink to any that you skip.

  Delay: an item comes five cycles after the end of its window (ten at the lowest rates), and carries that end as rx_time when the input has a time.
  Range: 8 samples a cycle to 1 MS/s, and nominal frequency ±15 %.

file_format: 1
