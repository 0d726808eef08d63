# SPDX-License-Identifier: GPL-3.0-or-later
"""Plays conformance cases through the meter's flowgraph, or the PMU's."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from ..blocks import gr
from ..blocks._failure import run
from ..blocks._pmu_track import PmuTrack
from ..blocks._ports import enlarge_buffers
from ..blocks._sink import MessageSink
from ..blocks.grid_source import grid_source
from ..blocks.pq_meter import pq_meter
from ..errors import InputError
from ..estimators.pmu import Pmu
from ..records import Event, Result, Table
from ..signals.conformance import Case, Check, Readings, cases, pmu_cases
from ..wiring import split_names
from .options import check_kind

Outcome = tuple[Case, Check]


def conformance(only: str | Iterable[str] = (), quick: bool = False) -> list[dict[str, Any]]:
    """Run the standards' test signals through the meter, as the command ``conformance`` does.

    Each test gives a dict: ``group``, ``test``, ``quantity``, ``limit``, ``error``, ``unit``, ``passed``.
    """
    check_kind("only", only, ())
    return [
        {"group": case.group, "test": case.title}
        | {name: getattr(check, name) for name in ("quantity", "limit", "error", "unit", "passed")}
        for group in chosen_cases(only, quick).values()
        for each in group
        for case, check in play(each)
    ]


def chosen_cases(only: str | Iterable[str], quick: bool) -> dict[str, list[Case]]:
    """By group, the cases of those groups whose names begin as one of ``only``."""
    groups: dict[str, list[Case]] = {}
    for case in cases():
        if case.quick or not quick:
            groups.setdefault(case.group, []).append(case)
    wanted = tuple(split_names(only)) or ("",)
    for name in wanted:
        if not any(group.startswith(name) for group in groups):
            raise InputError(f"--only names no group of tests in {name!r}; choose from {', '.join(groups)}")
    return {name: group for name, group in groups.items() if name.startswith(wanted)}


class _Collector(MessageSink):
    def __init__(self) -> None:
        super().__init__()
        self.results: list[Result] = []

    def _receive(self, result: Result) -> None:
        if isinstance(result, Table | Event):
            self.results.append(result)


def play(case: Case) -> list[Outcome]:
    results = _waits(case) if case.group == pmu_cases.LATENCY else _results(case)
    return [(case, check) for check in case.judge(Readings(results))]


def _waits(case: Case) -> list[Result]:
    """How long after its instant each report appears, when the samples come one by one."""
    grid = case.grid
    unit = Pmu(grid.samp_rate, **case.settings, start_s=pmu_cases.START_S)
    samples = grid.samples(0, round(case.seconds * grid.samp_rate))
    counts = [len(unit.process(sample[:, None]).f_hz) for sample in samples.T]
    given_s = np.repeat(np.arange(len(counts)), counts) / grid.samp_rate
    t_s = unit.times(np.arange(len(given_s)))
    return [Table(pmu_cases.TABLE, ("t_s", "latency_s"), np.column_stack([t_s, given_s - t_s]))]


def _results(case: Case) -> list[Result]:
    grid, of_pmu = case.grid, case.group.startswith("pmu")
    source = grid_source(grid=grid, duration_s=case.seconds, start=case.start)
    supply = grid.samp_rate, grid.nominal_freq, grid.nominal_voltage, grid.wiring, grid.channels
    meter = (
        PmuTrack(Pmu(grid.samp_rate, **case.settings), grid.channels)
        if of_pmu
        else pq_meter(*supply, update_s=10, batch=True, **case.settings)
    )
    collector = _Collector()
    flowgraph = gr.top_block()
    enlarge_buffers(source, 1 << 17)
    for port in range(len(grid.channels)):
        flowgraph.connect((source, port), (meter, port))
    for name in ("records",) if of_pmu else ("records", "events"):
        flowgraph.msg_connect(meter, name, collector, name)
    run(flowgraph, [source, meter, collector])
    return collector.results
