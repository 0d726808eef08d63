# SPDX-License-Identifier: GPL-3.0-or-later
id: powerquality_recording_source
label: Recording Source
category: '[Power Quality]/Sources'
flags: [python]

parameters:
- id: path
  label: File
  dtype: file_open
- id: channels
  label: Channels
  dtype: string
  default: va vb vc
- id: scale
  label: Scale (role=factor)
  dtype: string
  hide: ${ 'none' if scale else 'part' }
- id: primary
  label: Primary Values
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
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
  hide: part
- id: nominal_freq
  label: Nominal Frequency (Hz)
  dtype: int
  default: '0'
  options: ['0', '50', '60']
  option_labels: [Automatic, '50', '60']
  hide: part
- id: rate
  label: Sample Rate (S/s, 0 = file's)
  category: File Format
  dtype: real
  default: '0'
  hide: part
- id: start
  label: Start Time (ISO 8601)
  category: File Format
  dtype: string
  hide: part
- id: part
  label: Observation, Stream or Group
  category: File Format
  dtype: string
  hide: part
- id: format
  label: Raw Format (f32, s16, ...)
  category: File Format
  dtype: string
  hide: part
- id: channel_count
  label: Raw Channels (0 = guess)
  category: File Format
  dtype: int
  default: '0'
  hide: part
- id: encoding
  label: Text Encoding
  category: File Format
  dtype: string
  hide: part
- id: decimal
  label: Decimal Mark
  category: File Format
  dtype: enum
  default: None
  options: [None, "'.'", "','"]
  option_labels: [Automatic, Point, Comma]
  hide: part
- id: time_unit
  label: Unit of Time Column
  category: File Format
  dtype: enum
  default: None
  options: [None, "'s'", "'ms'", "'us'", "'ns'"]
  option_labels: [Automatic, s, ms, µs, ns]
  hide: part
- id: timezone
  label: Time Zone
  category: File Format
  dtype: string
  hide: part
- id: offset
  label: Offset (values, or auto)
  dtype: string
  hide: ${ 'none' if offset else 'part' }
- id: from_
  label: From (s, or a time)
  dtype: string
  hide: ${ 'none' if from_ else 'part' }
- id: to
  label: To (s, or a time)
  dtype: string
  hide: ${ 'none' if to else 'part' }

outputs:
- label: Out
  dtype: float
  multiplicity: ${ max(1, channels.count('=') or len(channels.replace(',', ' ').split())) }

asserts:
- ${ 'powerquality' not in globals() or powerquality._check() }

templates:
  imports: from gnuradio import powerquality
  make: |-
    powerquality.recording_source(
        path=${path}, channels=${channels}, scale=${scale}, primary=${primary}, repeat=${repeat},
        wiring=${wiring}, nominal_freq=${nominal_freq}, rate=${rate}, start=${start}, format=${format},
        channel_count=${channel_count}, encoding=${encoding}, decimal=${decimal}, time_unit=${time_unit},
        part=${part}, timezone=${timezone}, offset=${offset}, from_=${from_}, to=${to})

documentation: |-
  Plays a waveform file as fast as it is taken: COMTRADE, WAV, FLAC, CSV, Excel, MATLAB, HDF5, Parquet, SEL events, SPICE output, TDMS, SigMF, PQDIF, .npy, raw samples or a capture of IEC 61850-9-2LE sampled values. Run "gr-powerquality info FILE" for its channels and its sample rate, and set samp_rate to that rate.

  Inputs: none.

  Outputs: one float stream in V or A for each entry of Channels, in that order. A missing sample is NaN. The first sample carries rx_rate and, if the start is known, rx_time; the last carries rx_eof. A gap is a later rx_time, or NaN samples if the start is unknown.

  Parameters:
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
