# SPDX-License-Identifier: GPL-3.0-or-later
id: powerquality_sound_card_source
label: Sound Card Source
category: '[Power Quality]/Sources'
flags: [python, throttle]

parameters:
- id: device
  label: Device
  dtype: string
  default: ''
- id: samp_rate
  label: Sample Rate (S/s)
  dtype: real
  default: samp_rate
- id: channel_count
  label: Channels
  dtype: int
  default: '2'
  hide: part
- id: scale
  label: Scale (V or A per unit)
  dtype: real_vector
  default: '1'
- id: offset
  label: Offset (input units)
  dtype: real_vector
  default: '0'
  hide: ${ 'none' if any(offset) else 'part' }
- id: duration_s
  label: Duration (s)
  dtype: real
  default: '0'
  hide: ${ 'none' if duration_s else 'part' }
- id: start
  label: Start Time
  dtype: string
  default: ''
  hide: ${ 'none' if start else 'part' }
- id: trust_sample_clock
  label: Trust Sample Clock
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'none' if trust_sample_clock else 'part' }
- id: roles
  label: Port Names
  dtype: string
  default: ''
  hide: part

outputs:
- label: Ch
  dtype: float
  multiplicity: ${ channel_count }
  optional: ${ 'powerquality' in globals() and powerquality._name_port(roles) }

asserts:
- ${ 'powerquality' not in globals() or powerquality._check() }

templates:
  imports: from gnuradio import powerquality
  make: |-
    powerquality.sound_card_source(
        device=${device},
        samp_rate=${samp_rate},
        channel_count=${channel_count},
        scale=(${scale}),
        offset=(${offset}),
        duration_s=${duration_s},
        start=${start},
        trust_sample_clock=${trust_sample_clock})
  callbacks:
  - set_scale((${scale}))
  - set_offset((${offset}))

documentation: |-
  Reads a sound card through ALSA, in long runs. It times the samples by the system clock, marks overruns as gaps, opens the card again if it vanishes, and refuses a card that runs at another rate, which would scale every frequency.

  Outputs: one float stream for each channel. The first sample carries rx_rate and rx_time, and the first after a gap a new rx_time, so the meter marks a gap and not a dip.

  Parameters:
  - Device: empty for the default, or an ALSA name from "arecord -L", such as hw:1,0 or pulse.
  - Sample Rate: the card's true rate. With Trust Sample Clock, the console gives it after 10 minutes, if the card's clock is off. For 48001.2 the card is asked for 48000; give the other blocks the same value.
  - Scale, Offset: each output is (sample - Offset) · Scale. One number, or a list with one for each channel. "gr-powerquality calibrate" derives the scale from a multimeter reading. Full scale is 1.
  - Duration: 0 runs until stopped.
  - Start Time: empty for the system clock. For a replay, the time of the first sample, such as 2025-03-01T12:00:00Z.
  - Trust Sample Clock: No keeps time and frequency on the system clock, through the tag rx_clock. Yes counts samples, for a converter whose clock is the better one; see docs/monitor.md.

  Port Names: labels for the editor alone, such as va vb ia ib. Left empty, 1, 2, 3, 6 or 8 channels get the usual roles, voltages first.

  Delay: the first samples come after 1 s, which it takes to find their time; then about 25 ms. Late samples are held for up to 1 s, until it is clear whether some were lost.

  Valid range: any rate that the card has, with samples of 16 to 32 bits. Of a card with more channels, the first are given. It has been run against simulated cards, but with no hardware. Most cards cut off below 10 to 20 Hz, which shifts the phase and blurs the edges of dips.

  Mains voltage kills. Connect it only through a rated isolating sensor; see docs/sources.md.

file_format: 1
