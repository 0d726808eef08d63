# SPDX-License-Identifier: GPL-3.0-or-later
id: powerquality_active_power
label: Active Power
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
- id: cycles
  label: Window (cycles)
  dtype: real
  default: 10
- id: decim
  label: Decimation (samples)
  dtype: int
  default: round(samp_rate / 100)
- id: window_order
  label: Window Order
  dtype: enum
  default: 'None'
  options: ['None', '1', '2', '3', '4']
  option_labels: [Automatic, 1 (rectangular), 2 (Hann), '3', '4']
  hide: part
- id: averaging
  label: Coefficient Averaging
  dtype: enum
  default: 'None'
  options: ['None', 'True', 'False']
  option_labels: [Automatic, 'Yes', 'No']
  hide: part

inputs:
- label: V
  dtype: float
- label: I
  dtype: float

outputs:
- label: P
  dtype: float

asserts:
- ${ 'powerquality' not in globals() or powerquality._check() }

templates:
  imports: from gnuradio import powerquality
  make: |-
    powerquality.active_power(samp_rate=${samp_rate}, nominal_freq=${nominal_freq}, cycles=${cycles},
        decim=${decim}, window_order=${window_order}, averaging=${averaging})
  callbacks:
  - set_cycles(${cycles})

documentation: |-
  Measures active power under a cosine window, so that the window need not hold a whole number of cycles.

  Inputs
    V, I: voltage and current, sampled together.

  Output
    P: W; negative for reverse flow, and 0 in silence.

  Parameters
    Window: 4 cycles or more for an error under 0.01 %.
    Decimation: input samples per output item.
    Window Order, Coefficient Averaging: more of either leaks less, but needs a longer window and passes more noise. Automatic follows the paper's rule.

  Delay: half the window.

  Valid range: from 8 samples a cycle to 1 MS/s, and any waveform.

  Source: D. Agrez, Power Measurement in the Non-coherent Sampling.

file_format: 1
