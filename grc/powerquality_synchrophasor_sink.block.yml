# SPDX-License-Identifier: GPL-3.0-or-later
id: powerquality_synchrophasor_sink
label: Synchrophasor Sink
category: '[Power Quality]/Sinks'
flags: [python]

parameters:
- id: address
  label: Address
  dtype: string
  default: 127.0.0.1:4712
- id: nominal_freq
  label: Nominal Frequency (Hz)
  dtype: int
  default: 50
  options: [50, 60]
- id: phases
  label: Phases
  dtype: int
  default: 1
  options: [1, 3]
- id: report_rate
  label: Report Rate (S/s)
  dtype: int
  default: 50
- id: performance_class
  label: Class
  dtype: string
  default: P
  options: [P, M]
  option_labels: [P (protection), M (measurement)]
- id: currents
  label: Currents
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
- id: idcode
  label: IDCODE
  dtype: int
  default: 1
- id: station
  label: Station
  dtype: string
  default: ''
  hide: part
- id: phasor_format
  label: Phasor Format
  dtype: string
  default: float
  options: [float, integer]
  option_labels: [Float, Integer]
  hide: part
- id: coordinates
  label: Coordinates
  dtype: string
  default: polar
  options: [polar, rectangular]
  option_labels: [Polar, Rectangular]
  hide: part
- id: freq_format
  label: Frequency Format
  dtype: string
  default: float
  options: [float, integer]
  option_labels: [Float, Integer]
  hide: part
- id: full_scale_v
  label: Full Scale (V)
  dtype: real
  default: 0
  hide: ${ 'part' if phasor_format == 'integer' else 'all' }
- id: full_scale_a
  label: Full Scale (A)
  dtype: real
  default: 0
  hide: ${ 'part' if phasor_format == 'integer' and currents else 'all' }
- id: time_error_us
  label: Time Error (µs)
  dtype: real
  default: 0
  hide: part
- id: line_to_line
  label: Line to Line
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: edition
  label: STAT Edition
  dtype: int
  default: 2011
  options: [2011, 2005]
  hide: part

inputs:
- label: Phasors
  dtype: complex
  vlen: ${ phases * (2 if currents else 1) }
- label: Frequency
  dtype: float
- label: ROCOF
  dtype: float
- label: Positive
  dtype: complex
  vlen: ${ 2 if currents else 1 }
  hide: ${ phases != 3 }

asserts:
- ${ 'powerquality' not in globals() or powerquality._check() }

templates:
  imports: from gnuradio import powerquality
  make: |-
    powerquality.synchrophasor_sink(
        address=${address},
        nominal_freq=${nominal_freq},
        phases=${phases},
        report_rate=${report_rate},
        performance_class=${performance_class},
        currents=${currents},
        idcode=${idcode},
        station=${station},
        phasor_format=${phasor_format},
        coordinates=${coordinates},
        freq_format=${freq_format},
        full_scale_v=${full_scale_v},
        full_scale_a=${full_scale_a},
        time_error_us=${time_error_us},
        line_to_line=${line_to_line},
        edition=${edition})

documentation: |-
  Serves the reports of a PMU block by IEEE C37.118.2, over TCP and UDP, to several clients at once.

  Inputs: the outputs of PMU, in order. Positive is there with three phases.

  Parameters:
  - Address: PORT or HOST:PORT. It listens on loopback unless a host is named; the protocol has no password.
  - Nominal Frequency, Phases, Report Rate, Class, Currents: the same as the PMU's.
  - IDCODE: a client's commands must bear it.
  - Full Scale: the largest RMS that integer phasors must hold. A frame with more is flagged.
  - Time Error: your word that the source's own time is so near to UTC, as an SDR's on GPS. Up to 10 counts as locked. With 0 the frames say that sync is lost, unless the source shows a synchronised clock.
  - Line to Line: names the voltages VAB, VBC and VCA.
  - STAT Edition: 2005 leaves out the size of the time error, which some clients cannot read.

  Delay: none of its own. A stalled client never holds up the flowgraph or the other clients.

  docs/synchrophasors.md tells what the frames hold.

file_format: 1
