# SPDX-License-Identifier: GPL-3.0-or-later
id: powerquality_warped_dft
label: Warped DFT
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
- id: cycles
  label: Window (cycles)
  dtype: int
  default: 10
- id: method
  label: Method
  dtype: enum
  default: "'resample'"
  options: ["'resample'", "'project'"]
  option_labels: [Resample and FFT, Project on a warped basis]
- id: decim
  label: Decimation (samples)
  dtype: int
  default: round(samp_rate / 100)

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
- label: Frequency
  dtype: float
  optional: true

asserts:
- ${ 'powerquality' not in globals() or powerquality._check() }

templates:
  imports: from gnuradio import powerquality
  make: |-
    powerquality.warped_dft(samp_rate=${samp_rate}, nominal_freq=${nominal_freq}, orders=${orders},
        cycles=${cycles}, method=${method}, decim=${decim})
  callbacks:
  - set_cycles(${cycles})

documentation: |-
  Measures harmonics on a time axis that follows the fundamental's phase, so that they stay sharp while the frequency swings.

  Inputs
    In: a voltage or a current.

  Outputs (optional; connect them from the first one on, with a Null Sink on any that you skip)
    Magnitudes: RMS of each order; NaN for those that the sample rate cannot carry.
    Phases: radians, each against a cosine at that multiple of nominal frequency that starts with the first sample.
    Frequency: the instantaneous frequency, Hz.
    Connect a vector to a QT GUI Vector Sink through Replace NaN.

  Parameters
    Orders: the harmonics to give.
    Window: longer passes less noise and fewer interharmonics.
    Method: the two agree closely; resampling is the more exact at low sample rates.
    Decimation: input samples per output item.

  Delay: half the window and 4.2 cycles more, or up to 4.8 when projecting at a low sample rate.

  Valid range: from 8 samples a cycle to 1 MS/s, and a fundamental within 20 % of nominal frequency. Otherwise the outputs are NaN.

  Source: F. Adamo, F. Attivissimo, A. Di Nisio, M. Savino and M. Spadavecchia, A spectral estimation method for nonstationary signals analysis with application to power systems.

file_format: 1
