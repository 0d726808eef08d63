# SPDX-License-Identifier: GPL-3.0-or-later
id: powerquality_calibrate
label: Calibrate
category: '[Power Quality]/Conditioning'
flags: [python]

parameters:
- id: samp_rate
  label: Sample Rate (S/s)
  dtype: real
  default: samp_rate
- id: channel_count
  label: Channels
  dtype: int
  default: '1'
  hide: part
- id: gain
  label: Gain (V or A per unit)
  dtype: real_vector
  default: '1'
- id: offset
  label: Offset (input units)
  dtype: real_vector
  default: '0'
  hide: ${ 'none' if any(offset) else 'part' }
- id: polarity
  label: Polarity (1 or -1)
  dtype: int_vector
  default: '1'
  hide: ${ 'none' if -1 in polarity else 'part' }
- id: skew_s
  label: Skew (s)
  dtype: real_vector
  default: '0'
  hide: ${ 'none' if any(skew_s) else 'part' }
- id: clock_ppm
  label: Clock Error (ppm)
  dtype: real
  default: '0'
  hide: ${ 'none' if clock_ppm else 'part' }
- id: roles
  label: Port Names
  dtype: string
  default: ''
  hide: part

inputs:
- dtype: float
  multiplicity: ${ channel_count }
  optional: ${ 'powerquality' in globals() and powerquality._name_port(roles) }

outputs:
- dtype: float
  multiplicity: ${ channel_count }
  optional: ${ 'powerquality' in globals() and powerquality._name_port(roles) }

asserts:
- ${ 'powerquality' not in globals() or powerquality._check() }

templates:
  imports: from gnuradio import powerquality
  make: |-
    powerquality.calibrate(
        samp_rate=${samp_rate},
        channel_count=${channel_count},
        gain=(${gain}),
        offset=(${offset}),
        polarity=(${polarity}),
        skew_s=(${skew_s}),
        clock_ppm=${clock_ppm})
  callbacks:
  - set_gain((${gain}))
  - set_offset((${offset}))
  - set_polarity((${polarity}))
  - set_skew_s((${skew_s}))

documentation: |-
  Turns the samples of a sound card or converter into volts and amperes that were taken at the same instants: out = Polarity · Gain · (in - Offset), with the timing corrected. Put it straight after the source.

  Inputs and outputs: one float stream for each channel, in the same order. The tags rx_time, rx_rate, rx_clock, rx_time_quality and rx_eof are passed on; others are not.

  Parameters, each one number for all channels or a list such as [400, 400, 400, 30, 30, 30]:
  - Gain: "gr-powerquality calibrate" derives it from a multimeter reading.
  - Offset: what the input reads with no signal.
  - Polarity: -1 for a current clamp that is on backwards.
  - Skew: how much later than its nominal instant a channel is sampled. For a multiplexer that takes 10 µs a channel: [0, 10e-6, 20e-6]. A sensor whose output leads by 1° at 50 Hz counts as 55.6e-6. Left alone, 10 µs turns the phase by 0.18° at 50 Hz.
  - Clock Error, one number: how much faster than Sample Rate the converter runs. If 50.0000 Hz reads as 49.9975 Hz, it is +50.

  Port Names: labels for the editor alone, such as va vb ia ib. Left empty, 1, 2, 3, 6 or 8 channels get the usual roles, voltages first.

  Delay: none without Skew and Clock Error. With them, outputs come 17 samples plus the largest skew later, but are not shifted in time; a NaN then spoils 32 samples, and a stream with no rx_eof loses those last few.

  Valid range: any sample rate; skew to 10 ms; clock error to 1000 ppm. Resampling is flat within 0.005 % up to 0.4 of the sample rate.

file_format: 1
