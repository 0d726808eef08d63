# SPDX-License-Identifier: GPL-3.0-or-later
id: powerquality_symmetrical_components
label: Symmetrical Components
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
- id: decim
  label: Decimation (samples)
  dtype: int
  default: round(samp_rate / 100)
- id: remove_dc
  label: Remove Decaying DC
  dtype: bool
  default: 'True'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
  hide: part
- id: method
  label: Method
  dtype: string
  default: improved
  options: [improved, paper]
  option_labels: [Improved, As published]
  hide: part
- id: orders
  label: Harmonic Orders
  dtype: int_vector
  default: '[]'
  hide: part

inputs:
- label: A
  dtype: float
- label: B
  dtype: float
- label: C
  dtype: float

outputs:
- label: Positive
  dtype: complex
  optional: true
- label: Negative
  dtype: complex
  optional: true
- label: Zero
  dtype: complex
  optional: true
- label: Frequency
  dtype: float
  optional: true
- label: Phasors
  dtype: complex
  vlen: 3
  optional: true
- label: Pos. Wave
  dtype: float
  vlen: 3
  optional: true
- label: Neg. Wave
  dtype: float
  vlen: 3
  optional: true
- label: Zero Wave
  dtype: float
  optional: true
- label: Harmonics
  dtype: complex
  vlen: ${ max(1, 3 * len(orders)) }
  optional: true
  hide: ${ len(orders) == 0 }

asserts:
- ${ 'powerquality' not in globals() or powerquality._check() }

templates:
  imports: from gnuradio import powerquality
  make: |-
    powerquality.symmetrical_components(samp_rate=${samp_rate}, nominal_freq=${nominal_freq},
        decim=${decim}, remove_dc=${remove_dc}, method=${method}, orders=${orders})

documentation: |-
  Follows the sequence phasors through a fault, with a one-cycle DFT that is corrected for decaying DC and for the real frequency.

  Inputs
    A, B, C: three voltages or three currents.

  Outputs (optional; connect them from the first one on, with a Null Sink on any that you skip)
    Positive, Negative, Zero: RMS phasors, against a cosine at nominal frequency that starts with the first sample.
    Frequency: Hz.
    Phasors: those of phases a, b and c.
    Pos. Wave, Neg. Wave: the instantaneous positive and negative sequence in a, b and c.
    Zero Wave: the instantaneous zero sequence.
    Harmonics: only with Harmonic Orders. Their RMS phasors in phase a, then in b, then in c.

  Parameters
    Decimation: input samples per output item. Use 1 to see the waveforms.
    Remove Decaying DC: No settles a quarter of a cycle sooner.
    Method: As published has the chapter's own DFT and partial sums, which noise and harmonics disturb more.
    Harmonic Orders: such as [3, 5, 7], or [] for none.

  Delay: half a cycle. A step has settled after 1.3 cycles, and a change of frequency after about 2.

  Valid range: from 8 samples a cycle to 1 MS/s, and a fundamental within 20 % of nominal frequency. Without one the frequency is NaN, and after six cycles so are the phasors.

  Source: Martins, Power Quality Enhancement Through Robust Symmetrical Components Estimation in Weak Grids.

file_format: 1
