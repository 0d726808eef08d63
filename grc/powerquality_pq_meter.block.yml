# SPDX-License-Identifier: GPL-3.0-or-later
id: powerquality_pq_meter
label: Power Quality Meter
category: '[Power Quality]/Meter'
flags: [python]

parameters:
- id: info
  label: Recording Info
  dtype: raw
  default: None
  hide: ${ 'none' if info else 'part' }
- id: samp_rate
  label: Sample Rate (S/s)
  # A text is never in error, so with Recording Info, which must come first, no variable samp_rate is needed.
  dtype: ${ 'string' if info else 'real' }
  default: samp_rate
  hide: ${ 'all' if info else 'none' }
- id: nominal_freq
  label: Nominal Frequency (Hz)
  dtype: int
  default: '50'
  options: ['50', '60']
  hide: ${ 'all' if info else 'none' }
- id: nominal_voltage
  label: Nominal Voltage (V)
  dtype: real
  default: '230'
  hide: ${ 'all' if info else 'none' }
- id: wiring
  label: Wiring
  dtype: enum
  default: "'wye'"
  options: ["'wye'", "'delta'", "'split'", "'single'"]
  option_labels: [Wye, Delta, Split phase, Single phase]
  option_attributes:
    phases: [3, 3, 2, 1]
  hide: ${ 'all' if info else 'none' }
- id: channels
  label: Inputs
  dtype: enum
  default: v
  options: [v, vi, vin, i]
  option_labels: [Voltages, Voltages and currents, 'Voltages, currents and neutral', Currents alone]
  hide: ${ 'all' if info else 'none' }
- id: dip_pct
  label: Dip Below (%)
  dtype: real
  default: '90'
  hide: part
  category: Events
- id: swell_pct
  label: Swell Above (%)
  dtype: real
  default: '110'
  hide: part
  category: Events
- id: interruption_pct
  label: Interruption Below (%)
  dtype: real
  default: '5'
  hide: part
  category: Events
- id: hysteresis_pct
  label: Hysteresis (%)
  dtype: real
  default: '2'
  hide: part
  category: Events
- id: rvc_pct
  label: Rapid Change Over (%)
  dtype: real
  default: '4'
  hide: part
  category: Events
- id: sliding_reference
  label: Sliding Reference
  dtype: bool
  default: 'False'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
  hide: part
  category: Events
- id: transients
  label: Find Transients
  dtype: bool
  default: 'True'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
  hide: part
  category: Events
- id: lamp_voltage
  label: Flicker Lamp (V)
  dtype: int
  default: '0'
  options: ['0', '230', '120']
  option_labels: [Automatic, '230', '120']
  hide: part
  category: More
- id: demand_current
  label: Demand Current (A)
  dtype: real
  default: '0'
  hide: part
  category: More
- id: signalling_freq
  label: Signalling Carrier (Hz)
  dtype: real
  default: '0'
  hide: part
  category: More
- id: extras
  label: Extra Tables
  dtype: string
  default: ''
  hide: part
  category: More
- id: clip_level
  label: Clip Level (V or A)
  dtype: real_vector
  default: '[0]'
  hide: ${ 'all' if info else 'part' }
  category: More
- id: tracking_freq
  label: Expected Frequency (Hz)
  dtype: real
  default: '0'
  hide: ${ 'all' if info else 'part' }
  category: More
- id: update_s
  label: Update Every (s)
  dtype: real
  default: '0.2'
  hide: part
  category: More
- id: batch
  label: Batch Messages
  dtype: bool
  default: 'False'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
  hide: part
  category: More
- id: rvc_hysteresis_pct
  label: Rapid Change Hysteresis (%)
  dtype: raw
  default: None
  hide: part
  category: Events
- id: inrush
  label: Find Inrush
  dtype: bool
  default: 'True'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
  hide: part
  category: Diagnosis
- id: inrush_a
  label: Inrush Above (A)
  dtype: real
  default: '0'
  hide: part
  category: Diagnosis
- id: line_z1
  label: Line Z1 (ohm/km)
  dtype: complex
  default: '0'
  hide: ${ 'none' if line_z1 else 'part' }
  category: Diagnosis
- id: line_z0
  label: Line Z0 (ohm/km)
  dtype: complex
  default: '0'
  hide: ${ 'none' if line_z0 else 'part' }
  category: Diagnosis
- id: snapshots
  label: Snapshots for serve
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
  category: More

inputs:
- label: Va
  dtype: ${ 'float' if info or 'v' in channels else 'message' }
  hide: ${ not (info or 'v' in channels) }
- label: Vb
  dtype: ${ 'float' if info or 'v' in channels and int(wiring.phases) > 1 else 'message' }
  hide: ${ not (info or 'v' in channels and int(wiring.phases) > 1) }
- label: Vc
  dtype: ${ 'float' if info or 'v' in channels and int(wiring.phases) > 2 else 'message' }
  hide: ${ not (info or 'v' in channels and int(wiring.phases) > 2) }
- label: Vn
  dtype: ${ 'float' if info else 'message' }
  hide: ${ not info }
- label: Ia
  dtype: ${ 'float' if info or 'i' in channels else 'message' }
  hide: ${ not (info or 'i' in channels) }
- label: Ib
  dtype: ${ 'float' if info or 'i' in channels and int(wiring.phases) > 1 else 'message' }
  hide: ${ not (info or 'i' in channels and int(wiring.phases) > 1) }
- label: Ic
  dtype: ${ 'float' if info or 'i' in channels and int(wiring.phases) > 2 else 'message' }
  hide: ${ not (info or 'i' in channels and int(wiring.phases) > 2) }
- label: In
  dtype: ${ 'float' if info or 'n' in channels else 'message' }
  hide: ${ not (info or 'n' in channels) }

outputs:
- domain: message
  id: records
  optional: true
- domain: message
  id: events
  optional: true

asserts:
- ${ 'powerquality' not in globals() or powerquality._check() }

templates:
  imports: from gnuradio import powerquality
  make: |-
    powerquality.pq_meter(
        samp_rate=${ None if info() else samp_rate },
        nominal_freq=${nominal_freq},
        nominal_voltage=${nominal_voltage},
        wiring=${wiring},
        channels='${ ' '.join([q + p for q in str(channels).rstrip('n') for p in 'abc'[:int(wiring.phases)]] + ['in'] * ('n' in str(channels))) }',
        dip_pct=${dip_pct},
        swell_pct=${swell_pct},
        interruption_pct=${interruption_pct},
        hysteresis_pct=${hysteresis_pct},
        rvc_pct=${rvc_pct},
        sliding_reference=${sliding_reference},
        transients=${transients},
        lamp_voltage=${lamp_voltage},
        demand_current=${demand_current},
        signalling_freq=${signalling_freq},
        extras=${extras},
        clip_level=${clip_level},
        tracking_freq=${tracking_freq},
        update_s=${update_s},
        batch=${batch},
        rvc_hysteresis_pct=${rvc_hysteresis_pct},
        inrush=${inrush},
        inrush_a=${inrush_a},
        line_z1=${line_z1},
        line_z0=${line_z0},
        snapshots=${snapshots},
        info=${info},
    )
  callbacks:
  - set_nominal_voltage(${nominal_voltage})
  - set_dip_pct(${dip_pct})
  - set_swell_pct(${swell_pct})
  - set_interruption_pct(${interruption_pct})
  - set_hysteresis_pct(${hysteresis_pct})
  - set_rvc_pct(${rvc_pct})
  - set_rvc_hysteresis_pct(${rvc_hysteresis_pct})
  - set_inrush_a(${inrush_a})
  - set_line_z1(${line_z1})
  - set_line_z0(${line_z0})
  - set_demand_current(${demand_current})

documentation: |-
  A complete power-quality meter. It follows the methods of IEC 61000-4-30 class A: RMS, frequency, harmonics, unbalance, flicker and events, with the powers and energy of IEEE 1459.

  Inputs: float samples in V and A. In delta, Va, Vb and Vc are the line-to-line voltages ab, bc and ca.

  Outputs, both messages:
  records: a dictionary per row, with its table under "table": 200ms, 3s, 10min, 2h, frequency, flicker, harmonics_3s and so on. Connect it to the Results Sink or to a display.
  events: each dip, swell and interruption as it starts and again as it ends; rapid voltage changes, transients and inrush when they are over. An event that has ended carries its cause, phases, direction and a sentence of evidence.

  Recording Info: the ID of such a block, which then gives the rate, the nominal values, the wiring and the channels. There are then eight inputs, of which those that the file has are measured.
  Nominal Voltage: the declared RMS of each voltage input.
  Inputs: which ports there are. Without a neutral input, the neutral current is the sum of the phases.
  Dip Below, Swell Above, Interruption Below: thresholds on the half-cycle RMS, in per cent of the nominal voltage. An interruption needs all phases below its threshold.
  Hysteresis: how far the voltage must come back for the event to end.
  Rapid Change Over: the step that counts as a rapid voltage change; 0 turns these off.
  Rapid Change Hysteresis: a rapid change ends once the voltage stays within the threshold less this, in per cent of the nominal voltage; None for half the threshold.
  Sliding Reference: the dip and swell thresholds follow the voltage of the last minute.
  Find Transients: run the wavelet detector on the voltages too.
  Find Inrush, Inrush Above: events in the half-cycle RMS current. With 0 the threshold follows the load, and the starts of the usual appliances are left out.
  Line Z1, Line Z0: the line's positive- and zero-sequence impedance, such as 0.2+0.38j, for the distance to a fault; 0 for none.
  Flicker Lamp: by default that of the nominal voltage if it is near 230 or 120 V; else 230 V on 50 Hz and 120 V on 60 Hz.
  Demand Current: gives TDD; 0 for none.
  Signalling Carrier: measures mains signalling at this frequency; 0 for none.
  Extra Tables: any of harmonics_200ms, groups, smoothed, bands, angles, half_cycle.
  Clip Level: where the inputs clip, one for all or one each; 0 if unknown. Flat tops are found without it.
  Expected Frequency: only for a supply more than 15 % from nominal; else 0.
  Update Every: signal to gather before measuring. Longer saves CPU time and changes no result.
  Batch Messages: several rows in a message, which is far faster. It matters only to blocks of other suites.
  Snapshots: also send the latest window and its last cycles, so that "gr-powerquality serve" shows the Results Sink's folder up to the second.

  Delay: a dip is announced within about three cycles. A record comes eight cycles after the end of its interval, at the next update.
  Range: 8 samples a cycle to 1 MS/s, and nominal frequency ±15 %.

file_format: 1
