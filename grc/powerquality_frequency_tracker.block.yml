# SPDX-License-Identifier: GPL-3.0-or-later
id: powerquality_frequency_tracker
label: Frequency Tracker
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
- id: decim
  label: Decimation (samples)
  dtype: int
  default: round(samp_rate / 100)
- id: method
  label: Method
  dtype: string
  default: improved
  options: [improved, paper]
  option_labels: [Improved, As published]
  hide: part

inputs:
- label: Va
  dtype: float
- label: Vb
  dtype: ${ 'float' if phases > 1 else 'message' }
  hide: ${ not (phases > 1) }
- label: Vc
  dtype: ${ 'float' if phases > 1 else 'message' }
  hide: ${ not (phases > 1) }

outputs:
- label: Frequency
  dtype: float
  optional: true
- label: ROCOF
  dtype: float
  optional: true

asserts:
- ${ 'powerquality' not in globals() or powerquality._check() }

templates:
  imports: from gnuradio import powerquality
  make: |-
    powerquality.frequency_tracker(samp_rate=${samp_rate}, nominal_freq=${nominal_freq},
        phases=${phases}, decim=${decim}, method=${method})

documentation: |-
  Measures frequency from the gains of two filters (the modified Sezi method). Harmonics and multiple zero crossings do it no harm.

  Inputs
    Va, Vb, Vc: one voltage, or three, of which any one is enough.

  Outputs (optional; connect them from the first one on, with a Null Sink on any that you skip)
    Frequency: Hz.
    ROCOF: its rate of change, Hz/s.

  Parameters
    Phases: three give less noise, and ride through the loss of one.
    Decimation: input samples per output item.
    Method: As published has the paper's own filters, with half the delay. Off nominal frequency, harmonics disturb it.

  Delay: three cycles. A step has settled after five.

  Valid range: from 8 samples a cycle to 1 MS/s, and a fundamental within 20 % of nominal frequency. Otherwise the outputs are NaN.

  Source: S. D. Pardeshi, M. Ramamoorty and R. B. Kelkar, On-Line Measurement of Power Quality Parameters Using Signal Processing Techniques.

file_format: 1
