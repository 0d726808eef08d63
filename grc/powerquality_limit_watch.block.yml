# SPDX-License-Identifier: GPL-3.0-or-later
id: powerquality_limit_watch
label: Limit Watch
category: '[Power Quality]/Meter'
flags: [python]

parameters:
- id: limits
  label: Limits (file or name)
  dtype: string
  default: ''
- id: isc_ratio
  label: Isc/IL (0 = unknown)
  dtype: real
  default: '0'
  hide: part
- id: system_voltage
  label: System Voltage (V, 0 = by nominal)
  dtype: real
  default: '0'
  hide: part
- id: islanded
  label: Islanded
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part

inputs:
- domain: message
  id: records

outputs:
- domain: message
  id: records
  optional: true

asserts:
- ${ 'powerquality' not in globals() or powerquality._check() }

templates:
  imports: from gnuradio import powerquality
  make: |-
    powerquality.limit_watch(
        limits=${limits}, isc_ratio=${isc_ratio}, system_voltage=${system_voltage}, islanded=${islanded})
  callbacks:
  - set_isc_ratio(${isc_ratio})
  - set_system_voltage(${system_voltage})

documentation: |-
  Says when a quantity leaves its limit and when it is back, without chatter. It is a warning and no verdict, since the standards let a share of the values exceed.

  Input: the records port of Power Quality Meter.

  Output: a record of the table "limits" for each change, with the keys outside, name, standard, channel, order, value, limit and text. Connect it to MQTT Sink or Message Debug.

  Parameters:
  - Limits: a limits file, en50160 or ieee519. Empty for both standards.
  - Isc/IL: selects the current limits of IEEE 519. They also need the meter's demand current.
  - System Voltage: line to line. Give it for a transformer's secondary values.
  - Islanded: for a supply with no link to a larger grid.

  Delay: 6 s outside the limit, or one 10 s frequency value; 9 s or more back within 95 % of it.

  Source: EN 50160:2010 and IEEE 519-2022; see docs/monitor.md.

file_format: 1
