# SPDX-License-Identifier: GPL-3.0-or-later
id: powerquality_recording_info
label: Recording Info
category: '[Power Quality]/Sources'
flags: [python, show_id, not_dsp, disable_bypass]

parameters:
- id: path
  label: File
  dtype: file_open
- id: channels
  label: Channels
  dtype: string
  hide: ${ 'none' if channels else 'part' }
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
- id: nominal_voltage
  label: Nominal Voltage (V, 0 = find)
  dtype: real
  default: '0'
  hide: ${ 'none' if nominal_voltage else 'part' }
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

value: >-
  ${ powerquality._recording_info(
  path=path, channels=channels, scale=scale, primary=primary, wiring=eval(wiring),
  nominal_freq=nominal_freq, nominal_voltage=nominal_voltage, rate=rate, start=start, part=part,
  format=format, channel_count=channel_count, encoding=encoding, decimal=eval(decimal),
  time_unit=eval(time_unit), timezone=timezone, offset=offset, from_=from_, to=to) }

templates:
  imports: from gnuradio import powerquality
  var_make: |-
    self.${id} = ${id} = powerquality.recording_info(
        path=${path}, channels=${channels}, scale=${scale}, primary=${primary}, wiring=${wiring},
        nominal_freq=${nominal_freq}, nominal_voltage=${nominal_voltage}, rate=${rate}, start=${start},
        part=${part}, format=${format}, channel_count=${channel_count}, encoding=${encoding},
        decimal=${decimal}, time_unit=${time_unit}, timezone=${timezone}, offset=${offset}, from_=${from_},
        to=${to})

documentation: |-
  A variable that reads a waveform file and finds what "gr-powerquality analyze" would, so that choosing another file is the only edit. Give it an ID such as rec, and type that ID into the Recording Info field of the Recording Source, and of the Power Quality Meter, Event Classifier or Waveform Plot. They then have the same eight ports for any file: connect each to its namesake. For blocks without that field, set the variable samp_rate to rec.samp_rate.

  In the fields of other blocks:
  rec.samp_rate, rec.nominal_freq, rec.nominal_voltage: numbers. The last is None for currents alone.
  rec.wiring, rec.roles: texts, such as wye and va vb vc ia ib ic.
  rec.clip_level, rec.tracking_freq: for Clip Level and Expected Frequency.
  rec.description: for Source Details of the Results Sink, so that the report names the file and what was guessed.

  Parameters: those of the Recording Source. Leave Channels empty for all that are found. Nominal Voltage replaces the guess.

  Delay: the editor reads the file once, and again when it changes. If that takes more than 1.5 s, it carries on with stand-in values, and shows the file's own at the first edit after the reading ends. A run always reads the file itself. A relative path counts from the flowgraph's folder.

file_format: 1
