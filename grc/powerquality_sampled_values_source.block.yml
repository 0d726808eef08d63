# SPDX-License-Identifier: GPL-3.0-or-later
id: powerquality_sampled_values_source
label: Sampled Values Source
category: '[Power Quality]/Sources'
flags: [python, throttle]

parameters:
- id: interface
  label: Interface
  dtype: string
  default: eth0
- id: samp_rate
  label: Sample Rate (S/s)
  dtype: real
  default: samp_rate
- id: channels
  label: Channels
  dtype: enum
  default: "'va vb vc ia ib ic'"
  options: ["'va'", "'va ia'", "'va vb'", "'va vb ia ib'", "'va vb vc'", "'va vb vc ia ib ic'", "'va vb vc vn ia ib ic in'"]
  option_labels: [Va, Va Ia, Va Vb, Va Vb Ia Ib, Va Vb Vc, Va Vb Vc Ia Ib Ic, Va Vb Vc Vn Ia Ib Ic In]
- id: stream
  label: Stream
  dtype: string
  default: ''
  hide: ${ 'none' if stream else 'part' }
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

outputs:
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

asserts:
- ${ 'powerquality' not in globals() or powerquality._check() }

templates:
  imports: from gnuradio import powerquality
  make: |-
    powerquality.sampled_values_source(
        interface=${interface},
        samp_rate=${samp_rate},
        channels=${channels},
        stream=${stream},
        duration_s=${duration_s},
        start=${start},
        trust_sample_clock=${trust_sample_clock})

documentation: |-
  Listens to IEC 61850-9-2LE sampled values on a network interface. It sends nothing. For a capture file, use Recording Source.

  Outputs: primary volts and amperes. Frames lost, by smpCnt, become a gap with a new rx_time. Samples marked invalid become NaN, which the meter flags; questionable and test samples are used, with a warning. Malformed frames are counted and skipped.

  Parameters:
  - Sample Rate: 4000 or 12800 on 50 Hz; 4800 or 15360 on 60 Hz. A stream at another rate is refused.
  - Stream: an svID, or an APPID such as 0x4001. Leave it empty if there is only one. MU01,simulated takes a test set's frames, and MU01,I6U3 gives the numbers of currents and voltages.
  - Duration: 0 runs until stopped.
  - Start Time: empty for the system clock. For a replay, the time of the first sample, such as 2025-03-01T12:00:00Z. A merging unit on a global clock gives the fraction of the second.
  - Trust Sample Clock: No keeps time and frequency on the system clock, through the tag rx_clock. Yes counts samples, for a converter whose clock is the better one; see docs/monitor.md.

  Delay: up to 1.3 s for the first samples, then about 25 ms.

  Valid range: the data sets of 9-2LE and IEC 61869-9, currents and then voltages, with or without VLAN tags. It needs Linux and the capability CAP_NET_RAW.

  Source: UCA International Users Group, Implementation Guideline for Digital Interface to Instrument Transformers using IEC 61850-9-2.

file_format: 1
