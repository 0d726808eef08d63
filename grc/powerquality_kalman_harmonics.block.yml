# SPDX-License-Identifier: GPL-3.0-or-later
id: powerquality_kalman_harmonics
label: Kalman Harmonics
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
- id: orders
  label: Orders
  dtype: int_vector
  default: list(range(1, 26))
- id: decim
  label: Decimation (samples)
  dtype: int
  default: round(samp_rate / 100)
- id: process_noise
  label: Process Noise
  dtype: real
  default: 300
- id: follow_frequency
  label: Follow Frequency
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

inputs:
- label: In
  dtype: float

outputs:
- label: Magnitudes
  dtype: float
  vlen: ${ len(orders) }
  optional: true
- label: Phases
  dtype: float
  vlen: ${ len(orders) }
  optional: true

asserts:
- ${ 'powerquality' not in globals() or powerquality._check() }

templates:
  imports: from gnuradio import powerquality
  make: |-
    powerquality.kalman_harmonics(samp_rate=${samp_rate}, nominal_freq=${nominal_freq},
        orders=${orders}, decim=${decim}, process_noise=${process_noise},
        follow_frequency=${follow_frequency}, method=${method})
  callbacks:
  - set_process_noise(${process_noise})

documentation: |-
  Tracks the magnitude and phase of harmonics with a Kalman filter: the fastest way to see them change.

  Inputs
    In: a voltage or a current.

  Outputs (optional; connect them from the first one on, with a Null Sink on any that you skip)
    Magnitudes: RMS of each order; NaN for those that the sample rate cannot carry.
    Phases: radians, each against a cosine at that multiple of nominal frequency that starts with the first sample.
    Connect a vector to a QT GUI Vector Sink through Replace NaN.

  Parameters
    Orders: if all are odd, a step settles in half a cycle, but DC and even harmonics disturb the readings. With any even order it takes one cycle, and they do not.
    Decimation: input samples per output item.
    Process Noise: 0.1 to 10000; less is smoother and slower. It can change while running.
    Follow Frequency: No keeps to nominal frequency, and needs no fundamental.
    Method: As published carries the covariance and reads from the first sample. It always keeps to nominal frequency, and DC and orders above the 25th leak into it.

  Delay: none, besides the settling time. Finding the frequency takes the first four to six cycles.

  Valid range: from 8 samples a cycle to 1 MS/s, and a fundamental within 20 % of nominal frequency. About ten cycles after that is lost, the outputs are NaN.

  Source: S. D. Pardeshi, M. Ramamoorty and R. B. Kelkar, On-Line Measurement of Power Quality Parameters Using Signal Processing Techniques.

file_format: 1
