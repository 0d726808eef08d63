# SPDX-License-Identifier: GPL-3.0-or-later
id: powerquality_trend_plot
label: QT GUI Trend Plot
category: '[Power Quality]/Displays'
flags: [python, need_qt_gui]

parameters:
- id: title
  label: Title
  dtype: string
  default: Trend
- id: columns
  label: Columns
  dtype: string
  default: v[abc]_rms
- id: table
  label: Table
  dtype: raw
  default: "'200ms'"
  options: ["'half_cycle'", "'200ms'", "'3s'", "'10min'", "'2h'", "'frequency'", "'flicker'",
    "'harmonics_200ms'", "'harmonics_3s'", "'harmonics_10min'", "'groups_3s'", "'bands_3s'", "'angles_3s'"]
  option_labels: [Half cycle, 200 ms, 3 s, 10 min, 2 h, Frequency (10 s), Flicker (10 min),
    Harmonics (200 ms), Harmonics (3 s), Harmonics (10 min), Groups (3 s), Bands (3 s), Angles (3 s)]
- id: span_s
  label: Span (s)
  dtype: real
  default: '60'
  hide: part
- id: limit_lines
  label: Limit Lines
  dtype: real_vector
  default: '[]'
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
    powerquality.trend_plot(
        title=${title},
        columns=${columns},
        table=${table},
        span_s=${span_s},
        limit_lines=${limit_lines})
    self._${id}_win = self.${id}.qwidget()
    ${gui_hint() % ('self._%s_win' % id)}
  callbacks:
  - set_table(${table})
  - set_columns(${columns})
  - set_span_s(${span_s})
  - set_limit_lines(${limit_lines})

documentation: |-
  Up to six of the meter's values against time. Where many values share a pixel it draws the lowest and the highest, so a dip shows in a span of any length, and memory does not grow.

  The wheel zooms in time, down to a 6000th of the span, and a drag moves. Both pause the picture, as Pause does. The values are still gathered, and Go live returns to them.

  Input: records, from the Power Quality Meter or the Flickermeter.

  Parameters:
  - Columns: names from docs/results.md, separated by spaces, such as f_hz or p_w q1_var. Wildcards work: i?_rms, v[abc]_thd_pct. A column that is chosen while running begins then.
  - Table: where those columns are. Half cycle (columns v?_half), Harmonics (200 ms) and those of groups, bands and angles must be among the meter's Extra Tables.
  - Span: the time across the plot.
  - Limit Lines: values to mark with a dashed line, such as [207, 253].
  - GUI Hint: the place in the window, as for the stock displays: [tab@index:] row, column, row span, column span.

  Delay: it redraws five times a second, and never holds up the samples.

file_format: 1
