# SPDX-License-Identifier: GPL-3.0-or-later
id: powerquality_event_detector
label: Event Detector
category: '[Power Quality]/Meter'
flags: [python]

parameters:
- id: samp_rate
  label: Sample Rate (S/s)
  dtype: real
  default: samp_rate
- id: nominal_freq
  label: Nominal Frequency (Hz)
  dtype: int
  default: '50'
  options: ['50', '60']
- id: nominal_voltage
  label: Nominal Voltage (V)
  dtype: real
  default: '230'
- id: phases
  label: Phases
  dtype: int
  default: '1'
  options: ['1', '2', '3']
- id: dip_pct
  label: Dip Below (%)
  dtype: real
  default: '90'
  hide: part
- id: swell_pct
  label: Swell Above (%)
  dtype: real
  default: '110'
  hide: part
- id: interruption_pct
  label: Interruption Below (%)
  dtype: real
  default: '5'
  hide: part
- id: hysteresis_pct
  label: Hysteresis (%)
  dtype: real
  default: '2'
  hide: part
- id: rvc_pct
  label: Rapid Change Over (%)
  dtype: real
  default: '4'
  hide: part
- id: sliding_reference
  label: Sliding Reference
  dtype: bool
  default: 'False'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
  hide: part
- id: rvc_hysteresis_pct
  label: Rapid Change Hysteresis (%)
  dtype: raw
  default: None
  hide: part

inputs:
- label: Va
  dtype: float
- label: Vb
  dtype: ${ 'float' if phases > 1 else 'message' }
  hide: ${ not (phases > 1) }
- label: Vc
  dtype: ${ 'float' if phases > 2 else 'message' }
  hide: ${ not (phases > 2) }

outputs:
- domain: message
  id: events
  optional: true

asserts:
- ${ 'powerquality' not in globals() or powerquality._check() }

templates:
  imports: from gnuradio import powerquality
  make: |-
    powerquality.event_detector(
        samp_rate=${samp_rate},
        nominal_freq=${nominal_freq},
        nominal_voltage=${nominal_voltage},
        phases=${phases},
        dip_pct=${dip_pct},
        swell_pct=${swell_pct},
        interruption_pct=${interruption_pct},
        hysteresis_pct=${hysteresis_pct},
        rvc_pct=${rvc_pct},
        sliding_reference=${sliding_reference},
        rvc_hysteresis_pct=${rvc_hysteresis_pct},
    )
  callbacks:
  - set_nominal_voltage(${nominal_voltage})
  - set_dip_pct(${dip_pct})
  - set_swell_pct(${swell_pct})
  - set_interruption_pct(${interruption_pct})
  - set_hysteresis_pct(${hysteresis_pct})
  - set_rvc_pct(${rvc_pct})
  - set_rvc_hysteresis_pct(${rvc_hysteresis_pct})

documentation: |-
  Finds voltage dips, swells, interruptions and rapid voltage changes by the methods of IEC 61000-4-30 class A, from the RMS of one cycle renewed every half cycle.

  Inputs: one to three voltages, in V.

  Output: on "events", a dictionary with kind, t_s, duration_s, extreme_v, extreme_pct, phases, complete, phase_jump_rad, category and itic. A dip, swell or interruption is sent with "open" true as it starts, and again with "open" false as it ends.

  Nominal Voltage: the declared RMS of each input.
  Dip Below, Swell Above, Interruption Below: thresholds on the half-cycle RMS, in per cent of the nominal voltage. An interruption needs all phases below its threshold.
  Hysteresis: how far the voltage must come back for the event to end.
  Rapid Change Over: the step that counts as a rapid voltage change; 0 turns these off.
  Rapid Change Hysteresis: a rapid change ends once the voltage stays within the threshold less this, in per cent of the nominal voltage; None for half the threshold.
  Sliding Reference: the dip and swell thresholds follow the voltage of the last minute.
  The nominal voltage and the thresholds can change while it runs.

  Delay: about three cycles; a second for a rapid voltage change.
  Range: 8 samples a cycle to 1 MS/s, and nominal frequency ±15 %.

file_format: 1
