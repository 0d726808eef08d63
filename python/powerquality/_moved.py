# SPDX-License-Identifier: GPL-3.0-or-later
"""Modules of release 0.1.0 that have moved still import under their old names."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_FORMATS = "audio comtrade comtrade_config npy pqdif raw sampled_values sigmf table table_layout tdms"
_CASES = {"clock": "interval", "events": "event", "flicker": "flicker", "steady": "steady"}
MOVED = {
    **{f"recordings.{name}": f"recordings.formats.{name}" for name in _FORMATS.split()},
    **{
        f"recordings.{name}": f"recordings.guessing.{name}"
        for name in ("advice", "nominal", "probe", "roles")
    },
    **{f"signals.conformance.{old}": f"signals.conformance.{new}_cases" for old, new in _CASES.items()},
    "dsp.flicker": "dsp.flicker_filters",
    "meter.capture": "meter.waveform_capture",
    "recordings.capture": "recordings.formats.pcap",
    "recordings.clock": "recordings.formats.table_dates",
    "recordings.names": "recordings.guessing.channel_names",
    "recordings.supply": "recordings.guessing.survey",
    "results.index": "results.report.batch_index",
    "results.limits": "results.assessment.limits",
    "results.percentiles": "results.assessment.percentiles",
    "results.report.events": "results.report.event_section",
    "results.report.tables": "results.report.table_texts",
    "results.report.tracks": "results.report.track_charts",
    "results.report.verdict": "results.assessment.sentences",
    "results.report.words": "results.words",
    "results.supply": "results.assessment.measured_supply",
    "signals.clock": "signals.phase_clock",
    "signals.conformance.examples": "signals.conformance.worked_examples",
    "signals.supply": "signals.steady_state",
}
_PREFIX = f"{__package__}."


class OldNames:
    """A finder and loader for ``sys.meta_path``. Both names give one and the same module."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        known = name.startswith(_PREFIX) and name.removeprefix(_PREFIX) in MOVED
        return ModuleSpec(name, self) if known else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        new_name = _PREFIX + MOVED[module.__name__.removeprefix(_PREFIX)]
        sys.modules[module.__name__] = importlib.import_module(new_name)
