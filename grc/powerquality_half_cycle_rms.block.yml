# SPDX-License-Identifier: GPL-3.0-or-later
id: powerquality_half_cycle_rms
label: Half-Cycle RMS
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
- id: phases
  label: Phases
  dtype: int
  default: '1'
  options: ['1', '2', '3']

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
- label: Va RMS
  dtype: float
- label: Vb RMS
  dtype: ${ 'float' if phases > 1 else 'message' }
  hide: ${ not (phases > 1) }
  optional: true
- label: Vc RMS
  dtype: ${ 'float' if phases > 2 else 'message' }
  hide: ${ not (phases > 2) }
  optional: true

asserts:
- ${ 'powerquality' not in globals() or powerquality._check() }

templates:
  imports: from gnuradio import powerquality
  make: |-
    powerquality.half_cycle_rms(
        samp_rate=${samp_rate},
        nominal_freq=${nominal_freq},
        phases=${phases},
    )

documentation: |-
  Urms(1/2) of IEC 61000-4-30: the RMS of one cycle, renewed at every zero crossing of each input's own fundamental. It runs on through a dead line.

  Inputs: one to three voltages or currents.

  Outputs: the RMS of each, in the input's unit: an item for every half cycle of the first input, so about 100 or 120 a second.

  Delay: an item comes one cycle after the end of its own, and carries that end as rx_time when the input has a time.
  Range: 8 samples a cycle to 1 MS/s, and nominal frequency ±15 %.

file_format: 1
