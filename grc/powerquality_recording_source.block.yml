# SPDX-License-Identifier: GPL-3.0-or-later
id: powerquality_recording_source
label: Recording Source
category: '[Power Quality]/Sources'
flags: [python]

parameters:
- id: info
  label: Recording Info
  dtype: raw
  default: None
  hide: ${ 'none' if info else 'part' }
- id: path
  label: File
  dtype: file_open
  hide: ${ 'all' if info else 'none' }
- id: channels
  label: Channels
  dtype: string
  default: va vb vc
  hide: ${ 'all' if info else 'none' }
- id: scale
  label: Scale (role=factor)
  dtype: string
  hide: ${ 'all' if info else 'none' if scale else 'part' }
- id: primary
  label: Primary Values
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'all' if info else 'part' }
- id: repeat
  label: Repeat
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
- id: wiring
  label: Wiring
  dtype: enum
  default: None
  options: [None, "'wye'", "'delta'", "'split'", "'single'"]
  option_labels: [Automatic, Wye, Delta, Split phase, Single phase]
  hide: ${ 'all' if info else 'part' }
- id: nominal_freq
  label: Nominal Frequency (Hz)
  dtype: int
  default: '0'
  options: ['0', '50', '60']
  option_labels: [Automatic, '50', '60']
  hide: ${ 'all' if info else 'part' }
- id: rate
  label: Sample Rate (S/s, 0 = file's)
  category: File Format
  dtype: real
  default: '0'
  hide: ${ 'all' if info else 'part' }
- id: start
  label: Start Time (ISO 8601)
  category: File Format
  dtype: string
  hide: ${ 'all' if info else 'part' }
- id: part
  label: Observation, Stream or Group
  category: File Format
  dtype: string
  hide: ${ 'all' if info else 'part' }
- id: format
  label: Raw Format (f32, s16, ...)
  category: File Format
  dtype: string
  hide: ${ 'all' if info else 'part' }
- id: channel_count
  label: Raw Channels (0 = guess)
  category: File Format
  dtype: int
  default: '0'
  hide: ${ 'all' if info else 'part' }
- id: encoding
  label: Text Encoding
  category: File Format
  dtype: string
  hide: ${ 'all' if info else 'part' }
- id: decimal
  label: Decimal Mark
  category: File Format
  dtype: enum
  default: None
  options: [None, "'.'", "','"]
  option_labels: [Automatic, Point, Comma]
  hide: ${ 'all' if info else 'part' }
- id: time_unit
  label: Unit of Time Column
  category: File Format
  dtype: enum
  default: None
  options: [None, "'s'", "'ms'", "'us'", "'ns'"]
  option_labels: [Automatic, s, ms, µs, ns]
  hide: ${ 'all' if info else 'part' }
- id: timezone
  label: Time Zone
  category: File Format
  dtype: string
  hide: ${ 'all' if info else 'part' }
- id: offset
  label: Offset (values, or auto)
  dtype: string
  hide: ${ 'all' if info else 'none' if offset else 'part' }
- id: from_
  label: From (s, or a time)
  dtype: string
  hide: ${ 'all' if info else 'none' if from_ else 'part' }
- id: to
  label: To (s, or a time)
  dtype: string
  hide: ${ 'all' if info else 'none' if to else 'part' }
- id: real_time
  label: Pace
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [As fast as possible, Real time]

outputs:
- label: Out
  dtype: float
  multiplicity: ${ 8 if info else max(1, channels.count('=') or len(channels.replace(',', ' ').split())) }
  optional: ${ 'powerquality' in globals() and powerquality._name_port('' if info else channels, bool(info)) }

asserts:
- ${ 'powerquality' not in globals() or powerquality._check() }

templates:
  imports: from gnuradio import powerquality
  make: |-
    powerquality.recording_source(
        path=${path}, channels=${channels}, scale=${scale}, primary=${primary}, repeat=${repeat},
        wiring=${wiring}, nominal_freq=${nominal_freq}, rate=${rate}, start=${start}, format=${format},
        channel_count=${channel_count}, encoding=${encoding}, decimal=${decimal}, time_unit=${time_unit},
        part=${part}, timezone=${timezone}, offset=${offset}, from_=${from_}, to=${to},
        real_time=${real_time}, info=${info})
  callbacks:
  - set_scale(${scale})

documentation: |-
  Plays a waveform file: COMTRADE, WAV, FLAC, CSV, Excel, MATLAB, HDF5, Parquet, SEL events, SPICE output, TDMS, SigMF, PQDIF, .npy, raw samples or a capture of IEC 61850-9-2LE sampled values. A Recording Info block gives its sample rate and nominal values to the other blocks.

  Inputs: none.

  Outputs: one float stream in V or A for each entry of Channels, in that order. A missing sample is NaN. The first sample carries rx_rate and, if the start is known, rx_time; the last carries rx_eof. A gap is a later rx_time, or NaN samples if the start is unknown.

  Parameters:
  Recording Info: the ID of such a block, which then chooses the file. The outputs are Va Vb Vc Vn Ia Ib Ic In whatever it holds, with NaN for those that it lacks.
  Pace: real time suits displays. It skips the gaps of a file whose start is known.
  Channels: roles out of va vb vc vn ia ib ic in, which are found from the file's names and signals; or va=NAME,ia=3 to choose by name or by number from 0.
  Scale: factors that give volts and amperes, such as va=325,ia=10, or v=100 for all voltages.
  Offset: subtracted before scaling, for a converter biased at mid-scale: one value, one for each of the file's channels, or auto.
  From, To: play only this stretch, such as 1.5, 10min or 14:30:05.
  Primary Values: apply the file's transformer ratios.
  Repeat: play without end and without rx_time. The joint usually shows as a transient.
  Wiring, Nominal Frequency: help to choose the channels; Automatic suits most files.
  File Format tab: only needed where a message asks for it.

  Delay: none. Skew between COMTRADE channels is removed.

  Valid range: 8 samples a cycle to 1 MS/s; faster captures are decimated.

  Source: IEEE C37.111 (COMTRADE), IEEE 1159.3 (PQDIF), IEC 61850-9-2; see docs/formats.md.

file_format: 1
