# SPDX-License-Identifier: GPL-3.0-or-later
"""Does a loop that builds a thousand flowgraphs grow? Ours beside GNU Radio's own blocks.

    benchmarks/run flowgraph_loop [--count 1000]

Each case has a process of its own, and is measured after 100 flowgraphs have filled the caches. Linux only.
"""

import argparse
import gc
import multiprocessing
import os
import sys
import tempfile
from pathlib import Path
from typing import Any

from gnuradio import blocks, gr, powerquality

WARM_UP = 100


def stock(folder: str) -> Any:
    top, probe = gr.top_block(), blocks.probe_rate(gr.sizeof_float)
    top.connect(blocks.vector_source_f([0.0] * 1600), probe)
    top.msg_connect(probe, "rate", blocks.message_debug(), "store")
    return top


def ours(folder: str) -> Any:
    top, meter = gr.top_block(), powerquality.pq_meter(3200, wiring="single", channels="va")
    top.connect(powerquality.grid_source(3200, wiring="single", duration_s=0.5), meter)
    top.msg_connect(
        meter, "records", powerquality.results_sink(folder, overwrite=True, report=False), "records"
    )
    return top


def usage() -> tuple[int, ...]:
    gc.collect()
    resident = int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") // 1000
    return resident, sys.getallocatedblocks(), *(len(os.listdir(f"/proc/self/{n}")) for n in ("task", "fd"))


def growth(build: Any, run: bool, count: int) -> list[int]:
    marks = []
    with tempfile.TemporaryDirectory() as folder:
        for repeats in (WARM_UP, count):
            for _ in range(repeats):
                build(folder).run() if run else build(folder)
            marks.append(usage())
    return [after - before for before, after in zip(*marks)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--count", type=int, default=1000)
    count = parser.parse_args().count
    print(f"| Growth over {count} flowgraphs | Memory, kB | Python allocations | Threads | Descriptors |")
    print("|---|---|---|---|---|")
    for build, name in ((stock, "Stock blocks"), (ours, "Source, meter and results sink")):
        for run in (False, True):
            with multiprocessing.get_context("spawn").Pool(1) as pool:
                figures = pool.apply(growth, (build, run, count))
            print(f"| {name}, {'run' if run else 'only built'} |", *(f"{n} |" for n in figures), flush=True)


if __name__ == "__main__":
    main()
