# SPDX-License-Identifier: GPL-3.0-or-later
"""Plays conformance cases through the meter's flowgraph."""

from collections.abc import Iterable
from typing import Any

from ..blocks import gr
from ..blocks._failure import run
from ..blocks._ports import enlarge_buffers
from ..blocks._sink import MessageSink
from ..blocks.grid_source import grid_source
from ..blocks.pq_meter import pq_meter
from ..errors import InputError
from ..records import Event, Result, Table
from ..signals.conformance import Case, Check, Readings, cases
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
    grid = case.grid
    source = grid_source(grid=grid, duration_s=case.seconds, start=case.start)
    supply = grid.samp_rate, grid.nominal_freq, grid.nominal_voltage, grid.wiring, grid.channels
    meter = pq_meter(*supply, update_s=10, batch=True, **case.settings)
    collector = _Collector()
    flowgraph = gr.top_block()
    enlarge_buffers(source, 1 << 17)
    for port in range(len(grid.channels)):
        flowgraph.connect((source, port), (meter, port))
    for name in ("records", "events"):
        flowgraph.msg_connect(meter, name, collector, name)
    run(flowgraph, [source, meter, collector])
    return [(case, check) for check in case.judge(Readings(collector.results))]
