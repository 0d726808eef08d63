# SPDX-License-Identifier: GPL-3.0-or-later
id: powerquality_sdr_front_end
label: SDR Front End
category: '[Power Quality]/Conditioning'
flags: [python]

parameters:
- id: samp_rate
  label: Sample Rate (S/s)
  dtype: real
  default: samp_rate
- id: decim
  label: Decimation
  dtype: int
  default: max(int(samp_rate // 12500), 1)
- id: scale_i
  label: Scale of I (V or A)
  dtype: real
  default: '1'
- id: scale_q
  label: Scale of Q (V or A)
  dtype: real
  default: '1'

inputs:
- label: In
  dtype: complex

outputs:
- label: I
  dtype: float
- label: Q
  dtype: float
  optional: true

asserts:
- ${ 'powerquality' not in globals() or powerquality._check() }

templates:
  imports: from gnuradio import powerquality
  make: |-
    powerquality.sdr_front_end(
        samp_rate=${samp_rate},
        decim=${decim},
        scale_i=${scale_i},
        scale_q=${scale_q})
  callbacks:
  - set_scale_i(${scale_i})
  - set_scale_q(${scale_q})

documentation: |-
  Turns the complex stream of a DC-coupled receiver (Soapy or UHD) into two mains waveforms at a lower rate. Tune the receiver to 0 Hz, and turn off its automatic gain, DC removal and IQ correction.

  Input: complex samples, whose I and Q are two separate converters.

  Outputs: I and Q, such as a voltage and a current, at Sample Rate / Decimation. rx_time is passed on, corrected for the delay and repeated four times a second, and rx_rate is the new rate. After an overflow that brings a new rx_time, the filter starts afresh and the meter marks a gap.

  Parameters:
  - Decimation: it must leave 10 000 S/s or more, so that the 50th harmonic is in the passband.
  - Scale: volts or amperes at full scale.

  Delay: 23 output samples.

  Valid range: flat within 0.005 % up to 0.35 of the output rate, and 95 dB down from half of it. The receiver's own droop is not corrected. It has met no hardware.

  Mains voltage kills. Connect it only through a rated isolating sensor; see docs/sources.md.

file_format: 1
