# SPDX-License-Identifier: GPL-3.0-or-later
id: powerquality_harmonic_meter
label: Harmonic Meter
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
- id: grouping
  label: Grouping
  dtype: enum
  default: "'subgroups'"
  options: ["'subgroups'", "'groups'", "'smoothed'"]
  option_labels: [Subgroups, Groups, Smoothed groups]
- id: demand_current
  label: Demand Current (A)
  dtype: real
  default: '0'
  hide: part

inputs:
- label: In
  dtype: float

outputs:
- label: Harmonics
  dtype: float
  vlen: 50
- label: Interharmonics
  dtype: float
  vlen: 51
  optional: true
- label: THD %
  dtype: float
  optional: true
- label: RMS
  dtype: float
  optional: true
- label: Angles
  dtype: float
  vlen: 50
  optional: true
- label: Bands
  dtype: float
  vlen: 35
  optional: true
- label: Crest
  dtype: float
  optional: true
- label: K-Factor
  dtype: float
  optional: true
- label: TDD %
  dtype: float
  optional: true

asserts:
- ${ 'powerquality' not in globals() or powerquality._check() }

templates:
  imports: from gnuradio import powerquality
  make: |-
    powerquality.harmonic_meter(
        samp_rate=${samp_rate},
        nominal_freq=${nominal_freq},
        grouping=${grouping},
        demand_current=${demand_current},
    )
  callbacks:
  - set_demand_current(${demand_current})

documentation: |-
  Harmonics by IEC 61000-4-7, on back-to-back windows of 10 or 12 cycles that follow the real frequency.

  Input: one voltage or current.

  Outputs, about five items a second. What lies above the Nyquist frequency is NaN, so go through Replace NaN to a Vector Sink. Outputs may be left open from the last one back; give a Null Sink to any that you skip.
  Harmonics: RMS of orders 1 to 50.
  Interharmonics: RMS above orders 0 to 50.
  THD %: orders 2 to 40.
  RMS: of the whole window.
  Angles: radians, of sines at the fundamental's rising zero crossing.
  Bands: RMS in 200 Hz bands from 2.1 to 8.9 kHz.
  Crest, K-Factor, TDD %: the figures that rate a current.

  Grouping: subgroups are what class A uses. Groups take in all lines between the harmonics, and suit fluctuating ones. Smoothed groups have passed the 1.5 s filter.
  Demand Current: what TDD is per cent of; 0 for none.

  Delay: an item comes five cycles after the end of its window (ten at the lowest rates), and carries that end as rx_time when the input has a time.
  Range: 8 samples a cycle to 1 MS/s, and nominal frequency ±15 %.

file_format: 1
