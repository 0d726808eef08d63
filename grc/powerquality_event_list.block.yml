# SPDX-License-Identifier: GPL-3.0-or-later
id: powerquality_event_list
label: QT GUI Event List
category: '[Power Quality]/Displays'
flags: [python, need_qt_gui]

parameters:
- id: title
  label: Title
  dtype: string
  default: Events
- id: max_events
  label: Events Kept
  dtype: int
  default: '200'
  hide: part
- id: itic_plot
  label: ITIC Plot
  dtype: bool
  default: 'True'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
  hide: part
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part

inputs:
- domain: message
  id: events
- domain: message
  id: records
  optional: true

asserts:
- ${ 'powerquality' not in globals() or powerquality._check() }

templates:
  imports: from gnuradio import powerquality
  make: |-
    powerquality.event_list(
        title=${title},
        max_events=${max_events},
        itic_plot=${itic_plot})
    self._${id}_win = self.${id}.qwidget()
    ${gui_hint() % ('self._%s_win' % id)}
  callbacks:
  - set_max_events(${max_events})
  - set_itic_plot(${itic_plot})

documentation: |-
  The latest events, newest first, beside the ITIC curve. An event is listed as soon as it starts. Dips, swells and interruptions go on the plot when they end, in red if equipment is not expected to ride through them. Click a row to find its point; rest the pointer on it for its volts, phase jump and category. A double click, or Enter, opens its waveform, explanation and stages. Where the list and the curve do not fit side by side, the button ITIC swaps them.

  Inputs: events, from the Power Quality Meter or any detector; and for the waveforms records, from the meter or the Event Classifier. A waveform holds up to an event's first second, or 100 000 samples. The latest 32 MB of them are kept.

  Parameters:
  - Events Kept: older ones are dropped from the display.
  - ITIC Plot: No leaves only the list.
  - GUI Hint: the place in the window, as for the stock displays: [tab@index:] row, column, row span, column span.

  Start is UTC if the source sent its time, else seconds from the first sample. Extreme is in per cent of the reference voltage.

  Delay: it redraws five times a second, and never holds up the samples.

  Source: the ITI (CBEMA) curve of 2000, which was drawn for 120 V single-phase equipment.

file_format: 1
