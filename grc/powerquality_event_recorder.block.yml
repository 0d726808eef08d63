# SPDX-License-Identifier: GPL-3.0-or-later
id: powerquality_event_recorder
label: Event Recorder
category: '[Power Quality]/Sinks'
flags: [python]

parameters:
- id: directory
  label: Folder
  dtype: string
  default: comtrade
- id: samp_rate
  label: Sample Rate (S/s)
  dtype: real
  default: samp_rate
- id: nominal_freq
  label: Nominal Frequency (Hz)
  dtype: int
  default: '50'
  options: ['50', '60']
- id: channels
  label: Channels
  dtype: enum
  default: "'va vb vc'"
  options: ["'va'", "'va ia'", "'va vb'", "'va vb ia ib'", "'va vb vc'", "'va vb vc ia ib ic'", "'va vb vc vn ia ib ic in'"]
  option_labels: [Va, Va Ia, Va Vb, Va Vb Ia Ib, Va Vb Vc, Va Vb Vc Ia Ib Ic, Va Vb Vc Vn Ia Ib Ic In]
- id: before_s
  label: Time Before (s)
  dtype: real
  default: '0.2'
- id: after_s
  label: Time After (s)
  dtype: real
  default: '0.2'
- id: longest_s
  label: Longest Event (s)
  dtype: real
  default: '2'
  hide: part
- id: retention_mb
  label: Keep at Most (MB)
  dtype: real
  default: '100'
  hide: part
- id: station
  label: Station
  dtype: string
  default: ''
  hide: part

inputs:
- label: Va
  dtype: ${ 'float' if 'va' in channels else 'message' }
  hide: ${ 'va' not in channels }
- label: Vb
  dtype: ${ 'float' if 'vb' in channels else 'message' }
  hide: ${ 'vb' not in channels }
- label: Vc
  dtype: ${ 'float' if 'vc' in channels else 'message' }
  hide: ${ 'vc' not in channels }
- label: Vn
  dtype: ${ 'float' if 'vn' in channels else 'message' }
  hide: ${ 'vn' not in channels }
- label: Ia
  dtype: ${ 'float' if 'ia' in channels else 'message' }
  hide: ${ 'ia' not in channels }
- label: Ib
  dtype: ${ 'float' if 'ib' in channels else 'message' }
  hide: ${ 'ib' not in channels }
- label: Ic
  dtype: ${ 'float' if 'ic' in channels else 'message' }
  hide: ${ 'ic' not in channels }
- label: In
  dtype: ${ 'float' if 'in' in channels else 'message' }
  hide: ${ 'in' not in channels }
- domain: message
  id: events

asserts:
- ${ 'powerquality' not in globals() or powerquality._check() }

templates:
  imports: from gnuradio import powerquality
  make: |-
    powerquality.event_recorder(
        directory=${directory},
        samp_rate=${samp_rate},
        nominal_freq=${nominal_freq},
        channels=${channels},
        before_s=${before_s},
        after_s=${after_s},
        longest_s=${longest_s},
        retention_mb=${retention_mb},
        station=${station})
  callbacks:
  - set_before_s(${before_s})
  - set_after_s(${after_s})
  - set_longest_s(${longest_s})

documentation: |-
  Writes the waveform of each event as a COMTRADE record (IEEE C37.111-2013, 32-bit binary), named by its time and kind.

  Inputs: the same streams as the meter's, in V and A, and the events port of Power Quality Meter or of any detector.

  Parameters:
  - Sample Rate: that of the streams. If their tag rx_rate gives another, the console warns.
  - Time Before, Time After: recorded before the event's start and after its end.
  - Longest Event: a longer one, such as a day-long outage, gets one record of so much of its start and one of its end.
  - Keep at Most: the oldest records are deleted to stay under it. Other files stay.

  In a storm of events it writes 100 records, then one a minute. On a full disk it says so and carries on. A gap is written as missing samples.

  Delay: a record is written when its last sample has come.

  Valid range: events that are announced within 15 s of their start, on streams whose buffer holds up to 524 288 samples.

file_format: 1
