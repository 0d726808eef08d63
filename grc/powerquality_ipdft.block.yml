# SPDX-License-Identifier: GPL-3.0-or-later
id: powerquality_ipdft
label: Interpolated DFT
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

inputs:
- label: In
  dtype: float

outputs:
- label: Frequency
  dtype: float
  optional: true
- label: Magnitude
  dtype: float
  optional: true
- label: Phase
  dtype: float
  optional: true
- label: Harmonics
  dtype: float
  vlen: ${ max_order }
  optional: true
- label: RMS
  dtype: float
  optional: true

asserts:
- ${ 'powerquality' not in globals() or powerquality._check() }

templates:
  imports: from gnuradio import powerquality
  make: |-
    powerquality.ipdft(samp_rate=${samp_rate}, nominal_freq=${nominal_freq}, cycles=${cycles},
        decim=${decim}, max_order=${max_order})
  callbacks:
  - set_cycles(${cycles})

documentation: |-
  Measures frequency, phasor and harmonics from three bins of a sliding Hann-windowed DFT. A good first choice for a steady or slowly changing signal.

  Inputs
    In: a voltage or a current.

  Outputs (optional; connect them from the first one on, with a Null Sink on any that you skip)
    Frequency: Hz.
    Magnitude: RMS of the fundamental.
    Phase: radians, against a cosine at nominal frequency that starts with the first sample.
    Harmonics: RMS of orders 1 to the highest; NaN for those that the sample rate cannot carry.
    RMS: of those orders together, so without DC.
    Connect a vector to a QT GUI Vector Sink through Replace NaN.

  Parameters
    Window: 10 cycles give 0.1 mHz; 3 cycles follow faster and give 15 mHz.
    Decimation: input samples per output item.
    Highest Order: the length of the harmonics vector.

  Delay: half the window.

  Valid range: from 8 samples a cycle to 1 MS/s, and a fundamental within 20 % of nominal frequency. Otherwise the outputs are NaN.

  Source: D. Agrez, Estimation and Tracking of the Power Quality Disturbances in the Frequency Domain.

file_format: 1
