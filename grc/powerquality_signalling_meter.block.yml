# SPDX-License-Identifier: GPL-3.0-or-later
id: powerquality_signalling_meter
label: Mains Signalling Meter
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
- id: signalling_freq
  label: Carrier (Hz)
  dtype: real
  default: '216.67'

inputs:
- label: V
  dtype: float

outputs:
- label: RMS
  dtype: float

asserts:
- ${ 'powerquality' not in globals() or powerquality._check() }

templates:
  imports: from gnuradio import powerquality
  make: |-
    powerquality.signalling_meter(
        samp_rate=${samp_rate},
        nominal_freq=${nominal_freq},
        signalling_freq=${signalling_freq},
    )
  callbacks:
  - set_signalling_freq(${signalling_freq})

documentation: |-
  The level of a ripple-control signal by IEC 61000-4-30: the four spectral lines nearest the carrier, on back-to-back windows of 10 or 12 cycles.

  Input: one voltage, in V.

  Output: the carrier's RMS in V, about five items a second.

  Carrier: 100 to 3000 Hz. One within 10 Hz of a harmonic cannot be told from it.

  Delay: an item comes five cycles after the end of its window (ten at the lowest rates), and carries that end as rx_time when the input has a time.
  Range: 8 samples a cycle to 1 MS/s, and nominal frequency ±15 %.

file_format: 1
