# SPDX-License-Identifier: GPL-3.0-or-later
id: powerquality_ipdft_power
label: Interpolated DFT Power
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
- id: max_order
  label: Highest Order
  dtype: int
  default: 50
  hide: part
- id: points
  label: Phase Difference
  dtype: int
  default: 3
  options: [3, 1]
  option_labels: [Three-point, One-point]
  hide: part

inputs:
- label: V
  dtype: float
- label: I
  dtype: float

outputs:
- label: P
  dtype: float
  optional: true
- label: Q
  dtype: float
  optional: true
- label: S
  dtype: float
  optional: true
- label: Angle
  dtype: float
  optional: true

asserts:
- ${ 'powerquality' not in globals() or powerquality._check() }

templates:
  imports: from gnuradio import powerquality
  make: |-
    powerquality.ipdft_power(samp_rate=${samp_rate}, nominal_freq=${nominal_freq}, cycles=${cycles},
        decim=${decim}, max_order=${max_order}, points=${points})
  callbacks:
  - set_cycles(${cycles})
  - set_max_order(${max_order})

documentation: |-
  Measures active, reactive and apparent power from the harmonics of voltage and current, each found by the interpolated DFT.

  Inputs
    V, I: voltage and current, sampled together.

  Outputs (optional; connect them from the first one on, with a Null Sink on any that you skip)
    P: W; negative for reverse flow.
    Q: var, summed over the harmonics; positive when the current lags.
    S: VA.
    Angle: radians by which the fundamental current lags the voltage; NaN with no current.

  Parameters
    Window: longer is more accurate, shorter follows faster.
    Decimation: input samples per output item.
    Highest Order: the last harmonic in the sums.
    Phase Difference: three DFT bins leak less than one.

  Delay: half the window.

  Valid range: from 8 samples a cycle to 1 MS/s, and a fundamental within 20 % of nominal frequency. Without such a voltage the outputs are NaN.

  Source: D. Agrez, Estimation and Tracking of the Power Quality Disturbances in the Frequency Domain.

file_format: 1
