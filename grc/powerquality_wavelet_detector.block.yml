# SPDX-License-Identifier: GPL-3.0-or-later
id: powerquality_wavelet_detector
label: Wavelet Event Detector
category: '[Power Quality]/Estimators'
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
  default: '10'
  hide: part
- id: transient_pct
  label: Transient Above (% of peak)
  dtype: real
  default: '10'
- id: wavelet
  label: Wavelet
  dtype: enum
  default: "'db4'"
  options: ["'db1'", "'db2'", "'db3'", "'db4'", "'db6'", "'db8'", "'db10'"]
  option_labels: [db1 (Haar), db2, db3, db4, db6, db8, db10]
  hide: part
- id: levels
  label: Levels (None for all)
  dtype: raw
  default: 'None'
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
    powerquality.wavelet_detector(samp_rate=${samp_rate}, nominal_freq=${nominal_freq},
        nominal_voltage=${nominal_voltage}, phases=${phases}, dip_pct=${dip_pct}, swell_pct=${swell_pct},
        interruption_pct=${interruption_pct}, transient_pct=${transient_pct}, wavelet=${wavelet},
        levels=${levels})
  callbacks:
  - set_nominal_voltage(${nominal_voltage})
  - set_dip_pct(${dip_pct})
  - set_swell_pct(${swell_pct})
  - set_interruption_pct(${interruption_pct})
  - set_transient_pct(${transient_pct})

documentation: |-
  Finds dips, swells, interruptions and transients, and places their edges to within a millisecond. For the class A values of a dip, use Event Detector instead.

  Inputs: one to three voltages, in V.

  Output: on "events", a dictionary with kind, t_s, duration_s, extreme_v, extreme_pct, phases, complete and level_energy (V²·s in each level). A transient's category says whether it is oscillatory or impulsive. A dip, swell or interruption is sent with "open" true first, and again with "open" false once it has ended.

  Dip Below, Swell Above, Interruption Below: thresholds of RMS, in per cent of the nominal voltage.
  Transient Above: the least departure from the steady wave, in per cent of the nominal peak.
  The nominal voltage and the thresholds can change while it runs.
  Wavelet: a Daubechies wavelet. The paper's "Daub4" is db2 or db4.
  Levels: the depth of the decomposition. None goes as deep as leaves the fundamental in the approximation.

  Delay: a message comes at most about 60 cycles after its event ends.
  Range: 8 samples a cycle to 1 MS/s, and nominal frequency ±15 %. An impulse needs a steady cycle on either side.
  Source: Pardeshi, Ramamoorty and Kelkar, "On-Line Measurement of Power Quality Parameters Using Signal Processing Techniques", section 2.4.

file_format: 1
