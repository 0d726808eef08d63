# SPDX-License-Identifier: GPL-3.0-or-later
id: powerquality_mqtt_sink
label: MQTT Sink
category: '[Power Quality]/Sinks'
flags: [python]

parameters:
- id: broker
  label: Broker
  dtype: string
  default: mqtt://127.0.0.1
- id: topic
  label: Topic
  dtype: string
  default: powerquality
- id: tables
  label: Tables
  dtype: string
  default: 3s 10min frequency flicker
- id: credentials_file
  label: Credentials File
  dtype: file_open
  default: ''
  hide: part
- id: ca_file
  label: CA Certificate
  dtype: file_open
  default: ''
  hide: part
- id: cert_file
  label: Client Certificate
  dtype: file_open
  default: ''
  hide: part
- id: queue_size
  label: Queue (messages)
  dtype: int
  default: '10000'
  hide: part
- id: discovery
  label: Home Assistant
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- id: discovery_prefix
  label: Discovery Prefix
  dtype: string
  default: homeassistant
  hide: ${ 'part' if discovery else 'all' }

inputs:
- domain: message
  id: records
  optional: true
- domain: message
  id: events
  optional: true

asserts:
- ${ 'powerquality' not in globals() or powerquality._check() }

templates:
  imports: from gnuradio import powerquality
  make: |-
    powerquality.mqtt_sink(
        broker=${broker},
        topic=${topic},
        tables=${tables},
        credentials_file=${credentials_file},
        ca_file=${ca_file},
        cert_file=${cert_file},
        queue_size=${queue_size},
        discovery=${discovery},
        discovery_prefix=${discovery_prefix})

documentation: |-
  Publishes measurements to an MQTT broker as JSON: each row on TOPIC/TABLE, each event on TOPIC/events, and online or offline on TOPIC/status. It needs the package paho-mqtt.

  Inputs: the records and events ports of Power Quality Meter or of any detector. Either may stay unconnected.

  Parameters:
  - Broker: mqtt://HOST[:PORT], or mqtts:// for TLS.
  - Tables: by the names of their files, such as 200ms, 3s, 10min or harmonics_10min.
  - Credentials File: the user name on its first line and the password on its second. If empty, the environment's POWERQUALITY_MQTT_USERNAME and POWERQUALITY_MQTT_PASSWORD are used.
  - CA Certificate: empty for the system's. Client Certificate: a PEM file with the key too.
  - Queue: while the broker is away so many messages wait. Beyond that the oldest records are dropped and counted; events go last.
  - Home Assistant: announce the meter by MQTT discovery, under the Discovery Prefix that is set there. Inputs must be in V and A. Connect a Limit Watch too for the Limits sensor.

  Delay: none of its own. A dead broker never holds up the flowgraph.

  docs/mqtt.md shows the way to Grafana and Home Assistant.

file_format: 1
