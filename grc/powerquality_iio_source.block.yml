# SPDX-License-Identifier: GPL-3.0-or-later
id: powerquality_iio_source
label: IIO Converter Source
category: '[Power Quality]/Sources'
flags: [python, throttle]

parameters:
- id: device
  label: Device
  dtype: string
  default: iio:device0
- id: samp_rate
  label: Sample Rate (S/s)
  dtype: real
  default: samp_rate
- id: inputs
  label: Inputs
  dtype: string
  default: voltage0
- id: uri
  label: Context URI
  dtype: string
  default: 'local:'
  hide: part
- id: attributes
  label: Attributes
  dtype: string
  default: ''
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
- id: trigger
  label: Trigger
  dtype: string
  default: ''
  hide: ${ 'none' if trigger else 'part' }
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
  multiplicity: ${ len(inputs.replace(',', ' ').split()) }
  optional: ${ 'powerquality' in globals() and powerquality._name_port(roles) }

asserts:
- ${ 'powerquality' not in globals() or powerquality._check() }

templates:
  imports: from gnuradio import powerquality
  make: |-
    powerquality.iio_source(
        device=${device},
        samp_rate=${samp_rate},
        inputs=${inputs},
        uri=${uri},
        attributes=${attributes},
        scale=(${scale}),
        offset=(${offset}),
        duration_s=${duration_s},
        start=${start},
        trigger=${trigger},
        trust_sample_clock=${trust_sample_clock})
  callbacks:
  - set_scale((${scale}))
  - set_offset((${offset}))

documentation: |-
  Reads a Linux IIO converter through libiio. It times the samples by the system clock, opens the device again if it vanishes, and marks the gap.

  Outputs: one float stream for each channel. The first sample carries rx_rate and rx_time, and the first after a gap a new rx_time, so the meter marks a gap and not a dip.

  Parameters:
  - Device, Inputs: names as iio_info lists them, such as ad7606-8 and "voltage0 voltage1".
  - Sample Rate: the rate at which the device or its trigger runs. A device that says it runs at another is refused.
  - Context URI: local:, or ip:HOST for another computer's iiod.
  - Attributes: written first, such as "sampling_frequency=10000". One that the device rejects is an error.
  - Scale, Offset: each output is (sample - Offset) · Scale. One number, or a list with one for each channel. "gr-powerquality calibrate" derives the scale from a multimeter reading. A sample is its code / 32768, or / 2^(bits - 1) if it has more than 16 bits.
  - Duration: 0 runs until stopped.
  - Start Time: empty for the system clock. For a replay, the time of the first sample, such as 2025-03-01T12:00:00Z.
  - Trigger: the name of one to attach; empty leaves it as it is. A timer is set to the Sample Rate.
  - Trust Sample Clock: No keeps time and frequency on the system clock, through the tag rx_clock. Yes counts samples, for a converter whose clock is the better one; see docs/monitor.md.

  Port Names: labels for the editor alone, such as va vb ia ib. Left empty, 1, 2, 3, 6 or 8 channels get the usual roles, voltages first.

  Delay: the first samples come after 1 s, which it takes to find their time; then about 25 ms. Late samples are held for up to 1 s, until it is clear whether some were lost.

  Valid range: signed or unsigned samples of any width and byte order, of which the outputs keep 24 bits. It has been run against a simulated iiod, but with no hardware.

  Mains voltage kills. Connect it only through a rated isolating sensor; see docs/sources.md.

file_format: 1
