# SPDX-License-Identifier: GPL-3.0-or-later
id: powerquality_results_sink
label: Results Sink
category: '[Power Quality]/Sinks'
flags: [python]

parameters:
- id: directory
  label: Folder
  dtype: string
  default: results
- id: overwrite
  label: Overwrite
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
- id: resume
  label: Resume
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: ${ 'none' if resume else 'part' }
- id: report
  label: Report at the End
  dtype: bool
  default: 'True'
  options: ['True', 'False']
  option_labels: ['Yes', 'No']
  hide: part
- id: retention_mb
  label: Keep at Most (MB)
  dtype: raw
  default: None
  hide: ${ 'none' if retention_mb else 'part' }
- id: retention_days
  label: Keep at Most (days)
  dtype: raw
  default: None
  hide: ${ 'none' if retention_days else 'part' }
- id: live
  label: On a Full Disk
  dtype: bool
  default: 'True'
  options: ['True', 'False']
  option_labels: [Keep measuring (live), Stop (file)]
  hide: part
- id: source
  label: Source Details
  dtype: raw
  default: None
  hide: part
- id: new_folder
  label: If It Holds Results
  dtype: bool
  default: 'True'
  options: ['True', 'False']
  option_labels: [Use a new folder, Refuse]
  hide: part
- id: web
  label: Web Page Port
  dtype: raw
  default: None
  hide: ${ 'part' if web is None else 'none' }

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
    powerquality.results_sink(
        directory=${directory},
        source=${source},
        overwrite=${overwrite},
        resume=${resume},
        report=${report},
        retention_mb=${retention_mb},
        retention_days=${retention_days},
        live=${live},
        new_folder=${new_folder},
        web=${web})

documentation: |-
  Writes measurements to a results folder: a CSV file for each table, events.csv, the events' waveforms, summary.json, and report.html when the flowgraph ends. "gr-powerquality report FOLDER" builds the report at any time, also while the flowgraph runs.

  Inputs
    records: from Power Quality Meter or Flickermeter. Give each meter a sink of its own.
    events: from Power Quality Meter or any detector. Either input may stay unconnected.

  Parameters
    Folder: made if need be. If it holds results, they are kept, and the run writes to results-2, results-3 and so on; the console says which. Overwrite, Resume and If It Holds Results change that.
    Overwrite: removes the earlier results. Other files in the folder stay.
    Resume: carries on after the earlier results and marks the gap. Other meter settings are refused.
    Keep at Most: None keeps everything. Over the size (1 MB or more), the oldest 200 ms rows are deleted first, then 3 s rows, then waveforms, and last the 10 min values and events.
    On a Full Disk: either say so once and write again when there is room, or stop with an error.
    Source Details: for the report, such as {'name': 'Feeder 4', 'station': 'North', 'channels': {'va': {'name': 'L1', 'unit': 'V'}}}.
    Web Page Port: such as 8080, to serve the live page to this computer while the flowgraph runs; 0 takes a free port, and None serves nothing. The console gives the address. Turn on the meter's Snapshots too. It needs the extra "web"; see docs/web.md.

  Delay: events are written at once and rows within a second, so a killed flowgraph leaves a folder that opens.

  The format is described in docs/results.md.

file_format: 1
