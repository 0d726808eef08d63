# SPDX-License-Identifier: GPL-3.0-or-later
id: powerquality_symmetrical_components
label: Symmetrical Components
category: '[Power Quality]/Estimators'
flags: [python]

parameters:
- id: samp_rate
  label: Sample rate (S/s)
  dtype: real
  default: samp_rate
- id: nominal_freq
  label: Nominal frequency (Hz)
  dtype: int
  default: 50
  options: [50, 60]
- id: decim
  label: Decimation (samples)
  dtype: int
  default: round(samp_rate / 100)
- id: remove_dc
  label: Remove decaying DC
  dtype: bool
  default: 'True'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
  hide: part

inputs:
- label: a
  dtype: float
- label: b
  dtype: float
- label: c
  dtype: float

outputs:
- label: pos
  dtype: complex
  optional: true
- label: neg
  dtype: complex
  optional: true
- label: zero
  dtype: complex
  optional: true
- label: freq
  dtype: float
  optional: true
- label: phasors
  dtype: complex
  vlen: 3
  optional: true
- label: pos_wave
  dtype: float
  vlen: 3
  optional: true
- label: neg_wave
  dtype: float
  vlen: 3
  optional: true
- label: zero_wave
  dtype: float
  optional: true

asserts:
- ${ nominal_freq in (50, 60) }
- ${ 8 * nominal_freq <= samp_rate <= 1e6 }
- ${ decim >= 1 }

templates:
  imports: from gnuradio import powerquality
  make: |-
    powerquality.symmetrical_components(samp_rate=${samp_rate}, nominal_freq=${nominal_freq},
        decim=${decim}, remove_dc=${remove_dc})

documentation: |-
  Follows the sequence phasors through a fault, with a one-cycle DFT that is corrected for decaying DC
  and for the real frequency.

  Inputs
    a, b, c: three voltages or three currents.

  Outputs (optional; connect them from the first one on, with a Null Sink on any that you skip)
    pos, neg, zero: RMS phasors, against a cosine at nominal frequency that starts with the first
      sample.
    freq: Hz.
    phasors: those of phases a, b and c.
    pos_wave, neg_wave: the instantaneous positive and negative sequence in a, b and c.
    zero_wave: the instantaneous zero sequence.

  Parameters
    Decimation: input samples per output item. Use 1 to see the waveforms.
    Remove decaying DC: No settles a quarter of a cycle sooner.

  Delay: half a cycle. A step has settled after 1.3 cycles, and a change of frequency after 2.

  Valid range: from 8 samples a cycle to 1 MS/s, and a fundamental within 20 % of nominal frequency.
  Without one the frequency is NaN, and after six cycles so are the phasors.

  Source: Martins, Power Quality Enhancement Through Robust Symmetrical Components Estimation in Weak
  Grids.

file_format: 1
