# SPDX-License-Identifier: GPL-3.0-or-later
id: powerquality_zeromq_source
label: ZeroMQ Sample Source
category: '[Power Quality]/Sources'
flags: [python, throttle]

parameters:
- id: address
  label: Address
  dtype: string
  default: tcp://127.0.0.1:5555
- id: samp_rate
  label: Sample Rate (S/s)
  dtype: real
  default: samp_rate
- id: channel_count
  label: Channels
  dtype: int
  default: '1'
  hide: part
- id: scale
  label: Scale (V or A per unit)
  dtype: real_vector
  default: '1'
- id: offset
  label: Offset (input units)
  dtype: real_vector
  default: '0'
  hide: ${ 'none' if any(offset) else 'part' }
- id: duration_s
  label: Duration (s)
  dtype: real
  default: '0'
  hide: ${ 'none' if duration_s else 'part' }
- id: start
  label: Start Time
  dtype: string
  default: ''
  hide: ${ 'none' if start else 'part' }
- id: trust_sample_clock
  label: Trust Sample Clock
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'none' if trust_sample_clock else 'part' }
- id: roles
  label: Port Names
  dtype: string
  default: ''
  hide: part

outputs:
- label: Ch
  dtype: float
  multiplicity: ${ channel_count }
  optional: ${ 'powerquality' in globals() and powerquality._name_port(roles) }

asserts:
- ${ 'powerquality' not in globals() or powerquality._check() }

templates:
  imports: from gnuradio import powerquality
  make: |-
    powerquality.zeromq_source(
        address=${address},
        samp_rate=${samp_rate},
        channel_count=${channel_count},
        scale=(${scale}),
        offset=(${offset}),
        duration_s=${duration_s},
        start=${start},
        trust_sample_clock=${trust_sample_clock})
  callbacks:
  - set_scale((${scale}))
  - set_offset((${offset}))

documentation: |-
  Takes samples from the ZMQ PUB Sink of another flowgraph. Send floats, through Streams to Vector if there are several channels, and set Pass Tags: every loss is then counted exactly, and the sender's rx_time is kept.

  Outputs: one float stream for each channel. The first sample carries rx_rate and rx_time, and the first after a gap a new rx_time, so the meter marks a gap and not a dip.

  Parameters:
  - Address: where the sender is bound. It may start later, and start again.
  - Channels: the sender's vector length.
  - Scale, Offset: each output is (sample - Offset) · Scale. One number, or a list with one for each channel. "gr-powerquality calibrate" derives the scale from a multimeter reading.
  - Duration: 0 runs until stopped.
  - Start Time: empty for the system clock. For a replay, the time of the first sample, such as 2025-03-01T12:00:00Z.
  - Trust Sample Clock: No keeps time and frequency on the system clock, through the tag rx_clock. Yes counts samples, for a converter whose clock is the better one; see docs/monitor.md.

  Port Names: labels for the editor alone, such as va vb ia ib. Left empty, 1, 2, 3, 6 or 8 channels get the usual roles, voltages first.

  Delay: the first samples come after 1 s, which it takes to find their time; then about 25 ms. Late samples are held for up to 1 s, until it is clear whether some were lost.

  Valid range: 400 S/s to 1 MS/s. A sender whose rx_rate differs is refused.

file_format: 1
