# SPDX-License-Identifier: GPL-3.0-or-later
id: powerquality_grid_source
label: Grid Source
category: '[Power Quality]/Sources'
flags: [python, throttle]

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
- id: wiring
  label: Wiring
  dtype: enum
  default: "'wye'"
  options: ["'wye'", "'delta'", "'split'", "'single'"]
  option_labels: [Wye, Delta, Split phase, Single phase]
  option_attributes:
    phases: [3, 3, 2, 1]
- id: freq
  label: Frequency (Hz)
  dtype: real
  default: '0'
  hide: ${ 'none' if freq else 'part' }
- id: voltage_pct
  label: Voltage (%)
  dtype: raw
  default: '100'
  hide: ${ 'part' if voltage_pct == 100 else 'none' }
- id: current
  label: Current (A)
  dtype: raw
  default: '0'
  hide: ${ 'none' if current else 'part' }
- id: power_factor
  label: Power Factor
  dtype: raw
  default: '1'
  hide: ${ 'none' if current else 'all' }
- id: leading
  label: Load
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: [Inductive, Capacitive]
  hide: ${ 'part' if current else 'all' }
- id: real_time
  label: Pace
  dtype: bool
  default: 'True'
  options: ['True', 'False']
  option_labels: [Real time, Full speed]
  hide: ${ 'part' if real_time else 'none' }
- id: duration_s
  label: Duration (s)
  dtype: real
  default: '0'
  hide: ${ 'none' if duration_s else 'part' }
- id: start
  label: Start Time (ISO 8601)
  dtype: string
  default: ''
  hide: part

- id: harmonics
  label: Harmonics (%)
  category: Distortion
  dtype: raw
  default: '{}'
  hide: ${ 'none' if harmonics else 'part' }
- id: interharmonics
  label: Interharmonics (%)
  category: Distortion
  dtype: raw
  default: '{}'
  hide: ${ 'none' if interharmonics else 'part' }
- id: current_harmonics
  label: Current Harmonics (%)
  category: Distortion
  dtype: raw
  default: '{}'
  hide: part
- id: unbalance_pct
  label: Unbalance (%)
  category: Distortion
  dtype: real
  default: '0'
  hide: ${ 'none' if unbalance_pct else 'part' }
- id: flicker_pct
  label: Flicker ΔV/V (%)
  category: Distortion
  dtype: real
  default: '0'
  hide: ${ 'none' if flicker_pct else 'part' }
- id: flicker_freq
  label: Flicker Frequency (Hz)
  category: Distortion
  dtype: real
  default: '8.8'
  hide: ${ 'none' if flicker_pct else 'part' }
- id: flicker_shape
  label: Flicker Shape
  category: Distortion
  dtype: enum
  default: "'sinusoidal'"
  options: ["'sinusoidal'", "'rectangular'"]
  option_labels: [Sinusoidal, Rectangular]
  hide: part
- id: noise_pct
  label: Noise (%)
  category: Distortion
  dtype: real
  default: '0'
  hide: ${ 'none' if noise_pct else 'part' }
- id: seed
  label: Noise Seed
  category: Distortion
  dtype: int
  default: '0'
  hide: part

- id: dip_period_s
  label: Dip Every (s)
  category: Events
  dtype: real
  default: '0'
  hide: ${ 'none' if dip_period_s else 'part' }
- id: dip_trigger
  label: Dip Trigger
  category: Events
  dtype: raw
  default: 'False'
  hide: part
- id: dip_residual_pct
  label: Dip Residual (%)
  category: Events
  dtype: real
  default: '60'
  hide: ${ 'none' if dip_period_s else 'part' }
- id: dip_duration_s
  label: Dip Duration (s)
  category: Events
  dtype: real
  default: '0.2'
  hide: ${ 'none' if dip_period_s else 'part' }
- id: dip_phases
  label: Dip Phases
  category: Events
  dtype: string
  default: abc
  hide: part
- id: dip_jump_rad
  label: Dip Phase Jump (rad)
  category: Events
  dtype: real
  default: '0'
  hide: part
- id: disturbances
  label: Disturbances
  category: Events
  dtype: raw
  default: '[]'
  hide: ${ 'none' if disturbances else 'part' }

# GRC numbers hidden stream ports too. An absent channel becomes a hidden message port, so that Ia can follow Va.
outputs:
- label: Va
  dtype: float
- label: Vb
  dtype: ${ 'float' if int(wiring.phases) > 1 else 'message' }
  hide: ${ not (int(wiring.phases) > 1) }
  optional: true
- label: Vc
  dtype: ${ 'float' if int(wiring.phases) > 2 else 'message' }
  hide: ${ not (int(wiring.phases) > 2) }
  optional: true
- label: Ia
  dtype: ${ 'float' if current else 'message' }
  hide: ${ not (current) }
  optional: true
- label: Ib
  dtype: ${ 'float' if current and int(wiring.phases) > 1 else 'message' }
  hide: ${ not (current and int(wiring.phases) > 1) }
  optional: true
- label: Ic
  dtype: ${ 'float' if current and int(wiring.phases) > 2 else 'message' }
  hide: ${ not (current and int(wiring.phases) > 2) }
  optional: true

asserts:
- ${ 'powerquality' not in globals() or powerquality._check() }

templates:
  imports: from gnuradio import powerquality
  make: |-
    powerquality.grid_source(
        samp_rate=${samp_rate},
        nominal_freq=${nominal_freq},
        nominal_voltage=${nominal_voltage},
        wiring=${wiring},
        freq=${freq},
        voltage_pct=${voltage_pct},
        unbalance_pct=${unbalance_pct},
        harmonics=${harmonics},
        interharmonics=${interharmonics},
        current=${current},
        power_factor=${power_factor},
        leading=${leading},
        current_harmonics=${current_harmonics},
        noise_pct=${noise_pct},
        seed=${seed},
        disturbances=${disturbances},
        flicker_pct=${flicker_pct},
        flicker_freq=${flicker_freq},
        flicker_shape=${flicker_shape},
        dip_residual_pct=${dip_residual_pct},
        dip_duration_s=${dip_duration_s},
        dip_phases=${dip_phases},
        dip_jump_rad=${dip_jump_rad},
        dip_period_s=${dip_period_s},
        dip_trigger=${dip_trigger},
        duration_s=${duration_s},
        start=${start},
        real_time=${real_time})
  callbacks:
  - set_freq(${freq})
  - set_voltage_pct(${voltage_pct})
  - set_unbalance_pct(${unbalance_pct})
  - set_harmonics(${harmonics})
  - set_interharmonics(${interharmonics})
  - set_current(${current})
  - set_power_factor(${power_factor})
  - set_current_harmonics(${current_harmonics})
  - set_noise_pct(${noise_pct})
  - set_flicker_pct(${flicker_pct})
  - set_flicker_freq(${flicker_freq})
  - set_dip_residual_pct(${dip_residual_pct})
  - set_dip_duration_s(${dip_duration_s})
  - set_dip_phases(${dip_phases})
  - set_dip_jump_rad(${dip_jump_rad})
  - set_dip_period_s(${dip_period_s})
  - set_dip_trigger(${dip_trigger})
  - set_nominal_voltage(${nominal_voltage})
  - set_leading(${leading})

documentation: |-
  A simulated supply whose true values are known, for trying flowgraphs and testing measurements. It paces itself, so it needs no Throttle.

  Outputs: the voltages of the wiring in V, then the currents in A if Current is not 0. In delta, Va, Vb and Vc are the line-to-line voltages ab, bc and ca. Connect them from the top down; those below may stay open.

  Parameters:
  - Frequency: the real one; 0 means the nominal one.
  - Voltage, Current, Power Factor: one number, or a list with one for each phase. A negative power factor exports.
  - Duration: 0 runs for ever.
  - Start Time: empty, now, or a time such as 2025-03-01T12:00:00Z. It is sent as the tag rx_time.
  - Harmonics: order to per cent, such as {5: 4, 7: 2}; {5: (4, 0.5)} gives an angle in radians too.
  - Interharmonics: frequency in Hz to per cent, such as {175: 1}.
  - Unbalance: negative sequence as per cent of positive.
  - Flicker ΔV/V: peak to peak. 0.25 % at 8.8 Hz is just perceptible on a 230 V lamp.
  - Dip Every: time between dips; 0 for none. A residual above 100 % makes a swell.
  - Dip Trigger: the ID of a QT GUI Push Button. Each press starts one dip.
  - Disturbances: a list of timed events, such as [('dip', 1.0, 0.2, 60, 'a'), ('frequency_step', 5, 50.5), ('oscillation', 7, 40)]. docs/signals.md lists them all.

  The underlined parameters follow a QT GUI Range while the flowgraph runs, with continuous phase.

  Delay: none. Valid range: 8 samples a cycle to 1 MS/s, with every component below half the sample rate.

file_format: 1
