# SPDX-License-Identifier: GPL-3.0-or-later
id: powerquality_pmu
label: PMU
category: '[Power Quality]/Estimators'
flags: [python]

parameters:
- id: samp_rate
  label: Sample Rate (S/s)
  dtype: real
  default: samp_rate
- id: nominal_freq
  label: Nominal Frequency (Hz)
  dtype: int
  default: 50
  options: [50, 60]
- id: phases
  label: Phases
  dtype: int
  default: 1
  options: [1, 3]
- id: report_rate
  label: Report Rate (S/s)
  dtype: int
  default: 50
- id: performance_class
  label: Class
  dtype: string
  default: P
  options: [P, M]
  option_labels: [P (protection), M (measurement)]
- id: currents
  label: Currents
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
- id: rotation
  label: Rotation
  dtype: string
  default: auto
  options: [auto, abc, acb]
  hide: part

inputs:
- label: V
  dtype: float
  multiplicity: ${ phases }
- label: I
  dtype: float
  multiplicity: ${ phases }
  hide: ${ not currents }

outputs:
- label: Phasors
  dtype: complex
  vlen: ${ phases * (2 if currents else 1) }
  optional: true
- label: Frequency
  dtype: float
  optional: true
- label: ROCOF
  dtype: float
  optional: true
- label: Positive
  dtype: complex
  vlen: ${ 2 if currents else 1 }
  optional: true

asserts:
- ${ 'powerquality' not in globals() or powerquality._check() }

templates:
  imports: from gnuradio import powerquality
  make: |-
    powerquality.pmu(samp_rate=${samp_rate}, nominal_freq=${nominal_freq}, phases=${phases},
        report_rate=${report_rate}, performance_class=${performance_class}, currents=${currents},
        rotation=${rotation})

documentation: |-
  A phasor measurement unit: synchrophasors, frequency and its rate of change, in class P or M of IEC/IEEE 60255-118-1.

  Inputs
    V: one or three voltages. Their tag rx_time places the reports on the UTC grid; without it the first sample counts as the top of a second.
    I: as many currents, if Currents is Yes.

  Outputs (optional; connect them from the first one on, with a Null Sink on any that you skip)
    Phasors: one RMS phasor for each input, against a cosine at nominal frequency that peaks on each second.
    Frequency: Hz.
    ROCOF: Hz/s.
    Positive: the positive sequence of the voltages, and of the currents. Of one phase, its phasors again.

  Parameters
    Report Rate: reports a second; 10, 25, 50 or 100 at 50 Hz; 10, 12, 15, 20, 30, 60 or 120 at 60 Hz.
    Class: P answers within two cycles. M is slower, and rejects tones that the reports cannot carry.
    Rotation: the order in which the phases peak. It matters to Positive alone; auto takes the one that the voltages last showed clearly.

  Delay: at most 1.5 cycles in class P, and about 6 reports in class M. The rx_time of the outputs allows for it.

  Valid range: from 8 samples a cycle to 1 MS/s, and within 20 % of nominal frequency; in class M also within 0.3 times the reporting rate. Outside it the outputs are NaN. With no voltage the frequency is NaN.

  Source: IEC/IEEE 60255-118-1:2018 for the definitions and limits. The filters are our own.

file_format: 1
