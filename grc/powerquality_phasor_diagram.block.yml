# SPDX-License-Identifier: GPL-3.0-or-later
id: powerquality_phasor_diagram
label: QT GUI Phasor Diagram
category: '[Power Quality]/Displays'
flags: [python, need_qt_gui]

parameters:
- id: title
  label: Title
  dtype: string
  default: Phasors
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
    powerquality.phasor_diagram(
        title=${title},
        interval=${interval})
    self._${id}_win = self.${id}.qwidget()
    ${gui_hint() % ('self._%s_win' % id)}
  callbacks:
  - set_interval(${interval})

documentation: |-
  The fundamental voltages (solid) and currents (dashed) as arrows, with their RMS and angle. The first channel points right and angles run anticlockwise, so a lagging current lies clockwise of its voltage. The outer circle is the nominal voltage; currents are scaled to the largest of them.

  It is the quickest check of the wiring: a reversed current clamp points away from its voltage, and swapped phases change places.

  Input: records, from the Power Quality Meter.

  Parameters:
  - Interval: the aggregate to show.
  - GUI Hint: the place in the window, as for the stock displays: [tab@index:] row, column, row span, column span.

  Delay: it redraws five times a second, and never holds up the samples.

file_format: 1
