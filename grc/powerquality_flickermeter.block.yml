# SPDX-License-Identifier: GPL-3.0-or-later
id: powerquality_flickermeter
label: Flickermeter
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
- id: lamp_voltage
  label: Lamp
  dtype: enum
  default: 'None'
  options: ['None', '230', '120']
  option_labels: [Usual for the frequency, 230 V, 120 V]
- id: phases
  label: Phases
  dtype: int
  default: '1'
  options: ['1', '2', '3']
- id: decim
  label: Decimation (samples)
  dtype: int
  default: round(samp_rate / 100)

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
- label: Pinst A
  dtype: float
  optional: true
- label: Pinst B
  dtype: ${ 'float' if phases > 1 else 'message' }
  hide: ${ not (phases > 1) }
  optional: true
- label: Pinst C
  dtype: ${ 'float' if phases > 2 else 'message' }
  hide: ${ not (phases > 2) }
  optional: true
- domain: message
  id: records
  optional: true

asserts:
- ${ 'powerquality' not in globals() or powerquality._check() }

templates:
  imports: from gnuradio import powerquality
  make: |-
    powerquality.flickermeter(samp_rate=${samp_rate}, nominal_freq=${nominal_freq},
        lamp_voltage=${lamp_voltage}, phases=${phases}, decim=${decim})

documentation: |-
  Measures how much a lamp on this supply would flicker, by the method of IEC 61000-4-15, class F1.

  Inputs: one to three voltages, at any scale.

  Outputs, all optional (connect the streams from the first one on):
  Pinst: the instantaneous flicker of each phase. Half of all people notice a value of 1.
  records: Pst and the highest Pinst every 10 minutes of the clock, and Plt every 2 hours. A Pst of 1 is the usual limit of annoyance.

  Lamp: the incandescent lamp to model. The usual one is 230 V on 50 Hz and 120 V on 60 Hz.
  Decimation: input samples per value of Pinst.

  Delay: under a third of a cycle, besides the standard's own filters. Pinst is NaN for the first 0.1 s and while there is no mains signal.
  Range: Pst 0.2 to 10, from 8 samples a cycle to 1 MS/s.

file_format: 1
