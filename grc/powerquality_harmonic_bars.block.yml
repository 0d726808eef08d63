# SPDX-License-Identifier: GPL-3.0-or-later
id: powerquality_harmonic_bars
label: QT GUI Harmonic Bars
category: '[Power Quality]/Displays'
flags: [python, need_qt_gui]

parameters:
- id: title
  label: Title
  dtype: string
  default: Harmonics
- id: quantity
  label: Quantity
  dtype: raw
  default: "'voltage'"
  options: ["'voltage'", "'current'"]
  option_labels: [Voltage, Current]
- id: orders
  label: Highest Order
  dtype: int
  default: '25'
  hide: part
- id: limits
  label: Limits
  dtype: string
  default: en50160
  options: [en50160, ieee519, '']
  option_labels: [EN 50160, IEEE 519, None]
- id: isc_ratio
  label: Isc/IL
  dtype: real
  default: '0'
  hide: ${ 'part' if quantity == 'current' else 'all' }
- id: system_voltage
  label: System Voltage (V)
  dtype: real
  default: '0'
  hide: part
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part

inputs:
- domain: message
  id: records

asserts:
- ${ 'powerquality' not in globals() or powerquality._check() }

templates:
  imports: from gnuradio import powerquality
  make: |-
    powerquality.harmonic_bars(
        title=${title},
        quantity=${quantity},
        orders=${orders},
        limits=${limits},
        isc_ratio=${isc_ratio},
        system_voltage=${system_voltage})
    self._${id}_win = self.${id}.qwidget()
    ${gui_hint() % ('self._%s_win' % id)}
  callbacks:
  - set_quantity(${quantity})
  - set_orders(${orders})
  - set_limits(${limits})
  - set_isc_ratio(${isc_ratio})
  - set_system_voltage(${system_voltage})

documentation: |-
  The harmonic subgroups of each phase as bars, with a mark at each order's limit and a red triangle over any that exceeds it. The standards judge a week's percentiles, so one bar over its limit is a warning, not a verdict: the report gives that.

  Input: records, from the Power Quality Meter. The bars move every 3 s, or every 200 ms if the meter's Extra Tables include harmonics_200ms.

  Parameters:
  - Limits: a built-in standard, None, or the path of a limits file (see docs/report.md). The axis is in per cent of what the limits refer to. Limits of current are in IEEE 519, and need the meter's Demand Current.
  - Isc/IL: short-circuit current over demand current; 0 takes the strictest limits.
  - System Voltage: the line-to-line voltage that selects the limits, when you measure through a transformer; 0 takes it from the meter.
  - GUI Hint: the place in the window, as for the stock displays: [tab@index:] row, column, row span, column span.

  Delay: it redraws five times a second, and never holds up the samples.

file_format: 1
