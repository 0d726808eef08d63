# SPDX-License-Identifier: GPL-3.0-or-later
id: powerquality_flicker_spectrum
label: Flicker Spectrum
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
- id: lamp_voltage
  label: Lamp
  dtype: enum
  default: 'None'
  options: ['None', '230', '120']
  option_labels: [Usual for the frequency, 230 V, 120 V]
- id: records_s
  label: Record Lengths (s)
  dtype: real_vector
  default: '[0.6, 6, 18, 60, 300]'
- id: tones
  label: Lines per Record
  dtype: int
  default: '3'
- id: decim
  label: Decimation (samples)
  dtype: int
  default: round(samp_rate / 10)

inputs:
- label: V
  dtype: float

outputs:
- label: Frequency
  dtype: float
  vlen: ${ len(records_s) * tones }
  optional: true
- label: Depth (%)
  dtype: float
  vlen: ${ len(records_s) * tones }
  optional: true
- label: Visibility
  dtype: float
  vlen: ${ len(records_s) * tones }
  optional: true
- label: Severity
  dtype: float
  vlen: ${ len(records_s) }
  optional: true
- label: Spectrum
  dtype: float
  vlen: 128
  optional: true

asserts:
- ${ 'powerquality' not in globals() or powerquality._check() }

templates:
  imports: from gnuradio import powerquality
  make: |-
    powerquality.flicker_spectrum(samp_rate=${samp_rate}, nominal_freq=${nominal_freq},
        lamp_voltage=${lamp_voltage}, records_s=${records_s}, tones=${tones}, decim=${decim})
  callbacks:
  - set_records_s(${records_s})

documentation: |-
  Names the modulation frequencies that cause flicker, and says how visible each is. That points to the load behind it. For Pst itself, use Flickermeter.

  Input: a voltage, at any scale.

  Outputs, all optional (connect them from the first one on):
  Frequency (Hz), Depth (ΔV/V, peak to peak), Visibility (1 is the threshold of perception): the strongest lines of the first record length, then those of the second, and so on; NaN where there is no line. With one record length and one line they are plain floats.
  Severity: an estimate of Pst from each record length.
  Spectrum: 128 values of visibility, from 0 Hz in steps of 0.25 Hz, from the longest full record. Plot it with a QT GUI Vector Sink, through Replace NaN.

  Lamp: the incandescent lamp to model. The usual one is 230 V on 50 Hz and 120 V on 60 Hz.
  Record Lengths: a record of T seconds resolves lines from 2/T Hz up that lie 3/T Hz apart.
  Lines per Record: how many to name.
  Decimation: input samples per output item.

  Delay: half the record, plus 0.1 s. A result is NaN until its record is full, and is then renewed about ten times per record, at most every 0.3 s.
  Range: modulation up to 35 Hz (42 Hz), from 8 samples a cycle to 1 MS/s.
  Source: an interpretation of Pardeshi, Ramamoorty and Kelkar, "On-Line Measurement of Power Quality Parameters Using Signal Processing Techniques", section 2.3.

file_format: 1
