# SPDX-License-Identifier: GPL-3.0-or-later
id: powerquality_power_meter
label: Power Meter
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
- id: wiring
  label: Wiring
  dtype: enum
  default: "'single'"
  options: ["'wye'", "'delta'", "'split'", "'single'"]
  option_labels: [Wye, Delta, Split phase, Single phase]
  option_attributes:
    phases: [3, 3, 2, 1]
- id: outputs
  label: Outputs
  dtype: string
  default: p_w q1_var s_va pf

inputs:
- label: Va
  dtype: float
- label: Vb
  dtype: ${ 'float' if int(wiring.phases) > 1 else 'message' }
  hide: ${ not (int(wiring.phases) > 1) }
- label: Vc
  dtype: ${ 'float' if int(wiring.phases) > 2 else 'message' }
  hide: ${ not (int(wiring.phases) > 2) }
- label: Ia
  dtype: float
- label: Ib
  dtype: ${ 'float' if int(wiring.phases) > 1 else 'message' }
  hide: ${ not (int(wiring.phases) > 1) }
- label: Ic
  dtype: ${ 'float' if int(wiring.phases) > 2 else 'message' }
  hide: ${ not (int(wiring.phases) > 2) }

outputs:
- label: out
  dtype: float
  multiplicity: ${ len(outputs.replace(',', ' ').split()) }
  optional: true

asserts:
- ${ 'powerquality' not in globals() or powerquality._check() }

templates:
  imports: from gnuradio import powerquality
  make: |-
    powerquality.power_meter(
        samp_rate=${samp_rate},
        nominal_freq=${nominal_freq},
        wiring=${wiring},
        outputs=${outputs},
    )

documentation: |-
  The powers of IEEE 1459, on back-to-back windows of 10 or 12 cycles that follow the real frequency. Power is positive towards the load, and reactive power when the current lags.

  Inputs: voltages in V, then currents in A. In delta, Va, Vb and Vc are the line-to-line voltages ab, bc and ca.

  Outputs: one for each name in Outputs, in that order, about five items a second. Outputs may be left open from the last one back; give a Null Sink to any that you skip.

  Outputs may name: the totals p_w, q1_var, s_va, pf; the same for a phase, as a_p_w; p1_w, ph_w, s1_va, pf1, sn_va, di_var, dv_var, sh_va, dh_var, n_var, pollution_pct; import_wh and export_wh of each window; a harmonic's power, as a_h5_w or a_h5_var; and with three phases v_eff, i_eff, p1_pos_w, q1_pos_var, s1_pos_va, pf1_pos, su1_va, load_unbalance_pct, s_arith_va, s_vector_va.

  Delay: an item comes five cycles after the end of its window (ten at the lowest rates), and carries that end as rx_time when the input has a time.
  Range: 8 samples a cycle to 1 MS/s, and nominal frequency ±15 %.

file_format: 1
