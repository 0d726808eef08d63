# SPDX-License-Identifier: GPL-3.0-or-later
id: powerquality_replace_nan
label: Replace NaN
category: '[Power Quality]/Conditioning'
flags: [python]

parameters:
- id: vlen
  label: Vector Length
  dtype: int
  default: '1'
  hide: ${ 'part' if vlen == 1 else 'none' }
- id: value
  label: Value
  dtype: real
  default: '0'

inputs:
- dtype: float
  vlen: ${ vlen }

outputs:
- dtype: float
  vlen: ${ vlen }

asserts:
- ${ 'powerquality' not in globals() or powerquality._check() }

templates:
  imports: from gnuradio import powerquality
  make: powerquality.replace_nan(vlen=${vlen}, value=${value})
  callbacks:
  - set_value(${value})

documentation: |-
  Power Quality blocks give NaN while they have nothing to measure, as at the start. Some stock blocks never recover from one: the QT GUI Vector Sink stays blank, and IIR filters stay NaN. Put this block before them.

  Input and output: floats or float vectors. Tags pass through.

  Parameters:
  - Vector Length: that of the output it is connected to.
  - Value: what stands in for NaN. It is not a measurement, so use it for displays and not for results.

  Delay: none for floats. Vectors go on two at a time, because the Vector Sink draws nothing from one alone; so a last odd vector is dropped.

file_format: 1
