# SPDX-License-Identifier: GPL-3.0-or-later
id: powerquality_waveform_plot
label: QT GUI Waveform Plot
category: '[Power Quality]/Displays'
flags: [python, need_qt_gui]

parameters:
- id: info
  label: Recording Info
  dtype: raw
  default: None
  hide: ${ 'none' if info else 'part' }
- id: title
  label: Title
  dtype: string
  default: Waveform
- id: samp_rate
  label: Sample Rate (S/s)
  # A text is never in error, so with Recording Info, which must come first, no variable samp_rate is needed.
  dtype: ${ 'string' if info else 'real' }
  default: samp_rate
  hide: ${ 'all' if info else 'none' }
- id: nominal_freq
  label: Nominal Frequency (Hz)
  dtype: int
  default: '50'
  options: ['50', '60']
  hide: ${ 'all' if info else 'none' }
- id: wiring
  label: Wiring
  dtype: enum
  default: "'wye'"
  options: ["'wye'", "'delta'", "'split'", "'single'"]
  option_labels: [Wye, Delta, Split phase, Single phase]
  option_attributes:
    phases: [3, 3, 2, 1]
  hide: ${ 'all' if info else 'none' }
- id: channels
  label: Inputs
  dtype: enum
  default: v
  options: [v, vi, vin, i]
  option_labels: [Voltages, Voltages and currents, 'Voltages, currents and neutral', Currents alone]
  hide: ${ 'all' if info else 'none' }
- id: cycles
  label: Cycles Shown
  dtype: real
  default: '3'
- id: trigger
  label: Trigger On
  dtype: string
  default: auto
  options: [auto, va, vb, vc, ia, ib, ic]
  option_labels: [First live input, Va, Vb, Vc, Ia, Ib, Ic]
  hide: part
- id: voltage_range
  label: Voltage Range (V)
  dtype: real
  default: '0'
  hide: part
- id: current_range
  label: Current Range (A)
  dtype: real
  default: '0'
  hide: part
- id: hold
  label: Hold Events
  dtype: bool
  default: 'True'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
  hide: part
- id: hold_s
  label: Hold For (s)
  dtype: real
  default: '0'
  hide: part
- id: tracking_freq
  label: Expected Frequency (Hz)
  dtype: real
  default: '0'
  hide: ${ 'all' if info else 'part' }
- id: gui_hint
  label: GUI Hint
  dtype: gui_hint
  hide: part

inputs:
- label: Va
  dtype: ${ 'float' if info or 'v' in channels else 'message' }
  hide: ${ not (info or 'v' in channels) }
- label: Vb
  dtype: ${ 'float' if info or 'v' in channels and int(wiring.phases) > 1 else 'message' }
  hide: ${ not (info or 'v' in channels and int(wiring.phases) > 1) }
- label: Vc
  dtype: ${ 'float' if info or 'v' in channels and int(wiring.phases) > 2 else 'message' }
  hide: ${ not (info or 'v' in channels and int(wiring.phases) > 2) }
- label: Vn
  dtype: ${ 'float' if info else 'message' }
  hide: ${ not info }
- label: Ia
  dtype: ${ 'float' if info or 'i' in channels else 'message' }
  hide: ${ not (info or 'i' in channels) }
- label: Ib
  dtype: ${ 'float' if info or 'i' in channels and int(wiring.phases) > 1 else 'message' }
  hide: ${ not (info or 'i' in channels and int(wiring.phases) > 1) }
- label: Ic
  dtype: ${ 'float' if info or 'i' in channels and int(wiring.phases) > 2 else 'message' }
  hide: ${ not (info or 'i' in channels and int(wiring.phases) > 2) }
- label: In
  dtype: ${ 'float' if info or 'n' in channels else 'message' }
  hide: ${ not (info or 'n' in channels) }
- domain: message
  id: events
  optional: true

asserts:
- ${ 'powerquality' not in globals() or powerquality._check() }

templates:
  imports: from gnuradio import powerquality
  make: |-
    powerquality.waveform_plot(
        samp_rate=${ None if info() else samp_rate },
        nominal_freq=${nominal_freq},
        wiring=${wiring},
        channels='${ ' '.join([q + p for q in str(channels).rstrip('n') for p in 'abc'[:int(wiring.phases)]] + ['in'] * ('n' in str(channels))) }',
        title=${title},
        cycles=${cycles},
        trigger=${trigger},
        voltage_range=${voltage_range},
        current_range=${current_range},
        hold=${hold},
        hold_s=${hold_s},
        tracking_freq=${tracking_freq},
        info=${info},
    )
    self._${id}_win = self.${id}.qwidget()
    ${gui_hint() % ('self._%s_win' % id)}
  callbacks:
  - set_nominal_freq(${nominal_freq})
  - set_cycles(${cycles})
  - set_trigger(${trigger})
  - set_voltage_range(${voltage_range})
  - set_current_range(${current_range})
  - set_hold(${hold})
  - set_hold_s(${hold_s})

documentation: |-
  An oscilloscope for the mains, with the voltages above the currents. Each sweep begins where the fundamental rises through zero, so the picture stands still with harmonics, noise and an offset. With no fundamental it runs free, and says "no trigger".

  Pause stops the picture. The wheel zooms in time and a drag moves; both pause too. Go live returns.

  Inputs: the same streams as the meter's, in V and A. Optional: events, from the Power Quality Meter or any detector on those streams.

  Parameters:
  - Cycles Shown: 0.25 to 50, at the nominal frequency.
  - Trigger On: First live input takes Va, and the next voltage or current while that is dead.
  - Voltage Range, Current Range: the top of each axis; 0 follows the signal in steps.
  - Hold Events: an event replaces the live picture, shaded, with three cycles before and after; of a long one, its first second. Later events are passed over until you press Release.
  - Hold For: releases it by itself after so long, or for the next event; 0 waits for the button.
  - Expected Frequency: for a supply far from nominal, such as 16.7 or 400 Hz; else 0.
  - Recording Info: the ID of such a block, which then gives the rate, the nominal frequency, the wiring and the channels. There are then eight inputs, of which those that the file has are shown.
  - GUI Hint: the place in the window, as for the stock displays: [tab@index:] row, column, row span, column span.

  Where many samples share a pixel it draws the lowest and the highest. Below 64 samples a cycle the live picture is interpolated; an event is drawn from sample to sample.

  Delay: it redraws five times a second, and never holds up the samples.

  Valid range: 8 samples a cycle to 1 MS/s; from 0.75 to 1.33 times the expected frequency; events that are announced within 6 s of their start, or 2 s at 1 MS/s.

file_format: 1
