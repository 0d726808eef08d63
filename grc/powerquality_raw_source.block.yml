# SPDX-License-Identifier: GPL-3.0-or-later
id: powerquality_raw_source
label: Raw Sample Source
category: '[Power Quality]/Sources'
flags: [python, throttle]

parameters:
- id: address
  label: Address
  dtype: string
  default: udp://:5000
- id: samp_rate
  label: Sample Rate (S/s)
  dtype: real
  default: samp_rate
- id: channel_count
  label: Channels
  dtype: int
  default: '1'
  hide: part
- id: format
  label: Format
  dtype: enum
  default: "'f32'"
  options: ["'f32'", "'f64'", "'s8'", "'s16'", "'s24'", "'s32'", "'u8'", "'u16'", "'f32be'", "'s16be'", "'s24be'", "'s32be'", "'u16be'", "'text'"]
  option_labels: [f32, f64, s8, s16, s24, s32, u8, u16, f32be, s16be, s24be, s32be, u16be, Lines of text]
- id: scale
  label: Scale (V or A per unit)
  dtype: real_vector
  default: '1'
- id: offset
  label: Offset (input units)
  dtype: real_vector
  default: '0'
  hide: ${ 'none' if any(offset) else 'part' }
- id: counter
  label: Packet Counter
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'none' if counter else 'part' }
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
- id: baud
  label: Baud Rate
  dtype: int
  default: '0'
  hide: ${ 'none' if baud else 'part' }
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
    powerquality.raw_source(
        address=${address},
        samp_rate=${samp_rate},
        channel_count=${channel_count},
        format=${format},
        scale=(${scale}),
        offset=(${offset}),
        counter=${counter},
        duration_s=${duration_s},
        start=${start},
        baud=${baud},
        trust_sample_clock=${trust_sample_clock})
  callbacks:
  - set_scale((${scale}))
  - set_offset((${offset}))

documentation: |-
  Reads interleaved raw samples from a pipe, a FIFO, a serial port, TCP or UDP: from arecord, sox, iio_readdev or a microcontroller. It waits for a sender that has gone, and marks the gap.

  Outputs: one float stream for each channel. The first sample carries rx_rate and rx_time, and the first after a gap a new rx_time, so the meter marks a gap and not a dip.

  Parameters:
  - Address: a path; - for standard input; tcp://HOST:PORT to connect; tcp-listen://:PORT or udp://:PORT to listen. A listener binds to loopback unless a host is named, such as udp://0.0.0.0:5000.
  - Format: float, signed or unsigned, with the bits; little-endian unless it ends in "be". Integers are read as fractions of full scale. Lines of text, such as V:512,I:510 or 512 510, give their numbers as they are; a garbled line is a missing sample.
  - Scale, Offset: each output is (sample - Offset) · Scale. One number, or a list with one for each channel. "gr-powerquality calibrate" derives the scale from a multimeter reading.
  - Packet Counter: each UDP packet starts with its number in 64 bits, as the stock UDP Sink sends it with the header "64-bit Sequence Number". Every lost packet is then found. A packet that is not whole frames is counted and skipped.
  - Duration: 0 runs until stopped.
  - Start Time: empty for the system clock. For a replay, the time of the first sample, such as 2025-03-01T12:00:00Z.
  - Baud Rate: the speed of a serial port; 0 leaves it as it is set.
  - Trust Sample Clock: No keeps time and frequency on the system clock, through the tag rx_clock. Yes counts samples, for a converter whose clock is the better one; see docs/monitor.md.

  Port Names: labels for the editor alone, such as va vb ia ib. Left empty, 1, 2, 3, 6 or 8 channels get the usual roles, voltages first.

  Delay: the first samples come after 1 s, which it takes to find their time; then about 25 ms. Late samples are held for up to 1 s, until it is clear whether some were lost.

  Valid range: 400 S/s to 1 MS/s. Without a counter, a loss under 50 ms cannot be told from a disturbance.

  Mains voltage kills. Connect it only through a rated isolating sensor; see docs/sources.md.

file_format: 1
