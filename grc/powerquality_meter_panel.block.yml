# SPDX-License-Identifier: GPL-3.0-or-later
id: powerquality_meter_panel
label: QT GUI Meter Panel
category: '[Power Quality]/Displays'
flags: [python, need_qt_gui]

parameters:
- id: title
  label: Title
  dtype: string
  default: Meter
- id: interval
  label: Interval
  dtype: raw
  default: "'200ms'"
  options: ["'200ms'", "'3s'", "'10min'", "'2h'"]
  option_labels: [200 ms, 3 s, 10 min, 2 h]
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
    powerquality.meter_panel(
        title=${title},
        interval=${interval})
    self._${id}_win = self.${id}.qwidget()
    ${gui_hint() % ('self._%s_win' % id)}
  callbacks:
  - set_interval(${interval})

documentation: |-
  The face of a meter: frequency, voltage, current, THD, unbalance, flicker, powers and energy as numbers. Lines and phases that the meter does not measure are left out. The light at the top right names a dip, swell, interruption, clipping or loss of the signal.

  Input: records, from the Power Quality Meter.

  Parameters:
  - Interval: the aggregate to show. Energy counts from the start, and Pst appears after the first 10 minutes.
  - GUI Hint: the place in the window, as for the stock displays: [tab@index:] row, column, row span, column span.

  Delay: it redraws five times a second, and never holds up the samples.

file_format: 1
