# SPDX-License-Identifier: GPL-3.0-or-later
"""The report's size, time and memory for long runs, and the cost of writing CSV.

    benchmarks/run report_size [--days 30] [--events 10000] [--with-3s] [--keep DIR]
        [--beside PYTHON] [--without-pyarrow]

With --with-3s the folder has its 3 s harmonics too, which take 85 MB a day. Fails if the page reaches 5 MB,
or takes 2 s to open in Chromium. --beside times another version too, given the Python that has it installed.
"""

import argparse
import io
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from gnuradio.powerquality.records import Table
from gnuradio.powerquality.results import FolderWriter, ResultsFolder
from playwright.sync_api import sync_playwright

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
import browser
import synthetic_results as synthetic

# In a process of its own, so that imports count and the peak memory is the report's.
REPORT = """
import re, sys, time
start = time.perf_counter()
from gnuradio.powerquality.results import write_report
size = write_report(sys.argv[1], demand_current=120, isc_ratio=60).stat().st_size / 1e6
peak = int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1e3
print(size, time.perf_counter() - start, time.process_time(), peak)
"""
WITHOUT_PYARROW = "import sys; sys.modules['pyarrow'] = None"


class Cost(NamedTuple):
    page_mb: float
    wall_s: float
    cpu_s: float
    memory_mb: float


def reporting(name: str, python: str, folder: Path, first: str = "") -> Cost:
    said = subprocess.run([python, "-c", first + REPORT, folder], stdout=subprocess.PIPE, check=True).stdout
    cost = Cost(*map(float, said.split()))
    print(
        f"{name}: page {cost.page_mb:.2f} MB in {cost.wall_s:.2f} s, {cost.cpu_s:.2f} s of CPU, "
        f"peak memory {cost.memory_mb:.0f} MB",
        flush=True,
    )
    return cost


def writing(directory: Path, rows_at_once: int) -> None:
    random = np.random.default_rng(0)
    values = random.random((rows_at_once, 150)) * 10.0 ** random.integers(-3, 4, 150)
    table = Table("200ms", ("t_s", "flag", *(f"x{n}" for n in range(148))), values, synthetic.START)
    writer = FolderWriter(directory, overwrite=True, live=False)
    costs = []
    for write in (lambda: writer.add(table), lambda: np.savetxt(io.StringIO(), values, "%.7g", ",")):
        start = time.process_time()
        for _ in range(10_000 // rows_at_once):
            write()
        costs.append(time.process_time() - start)
    writer.close()
    ours, plain = costs
    print(
        f"{rows_at_once:4} rows at once: {ours:.2f} ms per 1500 numbers, {ours / plain:.2f} of numpy.savetxt"
    )


def opening_s(path: Path) -> float:
    """From asking for the page until its charts are ready and a frame is drawn: the median of five."""
    times = []
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=browser.FLAGS)
        for _ in range(5):
            page = chromium.new_page(**browser.DESKTOP)
            page.goto(path.as_uri())
            page.wait_for_selector(".enlivened")
            drawn = (
                "new Promise(done => requestAnimationFrame(() => setTimeout(() => done(performance.now()))))"
            )
            times.append(page.evaluate(drawn) / 1000)
            page.close()
    return float(np.median(times))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--days", type=float, default=30)
    parser.add_argument("--events", type=int, default=10_000)
    parser.add_argument("--with-3s", action="store_true")
    parser.add_argument(
        "--keep", type=Path, metavar="DIR", help="write the folder here, or use the one there"
    )
    parser.add_argument("--beside", metavar="PYTHON")
    parser.add_argument("--without-pyarrow", action="store_true", help="time that too")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for rows_at_once in (1, 10, 64, 500):
            writing(Path(scratch, "writing"), rows_at_once)
        folder = args.keep or Path(scratch, "results")
        if not (folder / "summary.json").exists():
            events = list(synthetic.random_events(args.events, args.days, with_waveforms=500))
            roles = synthetic.VOLTAGES + synthetic.CURRENTS
            synthetic.write_folder(
                folder, args.days, synthetic.lifelike(events), events, roles, fast=not args.with_3s
            )
        text_mb = sum(path.stat().st_size for path in folder.glob("*.csv")) / 1e6
        print(f"{ResultsFolder(folder).duration_s / synthetic.DAY:g} days, {text_mb:.0f} MB of tables")
        other = reporting("The other version", args.beside, folder) if args.beside else None
        if args.without_pyarrow:
            reporting("Without PyArrow", sys.executable, folder, WITHOUT_PYARROW)
        ours = reporting("This version", sys.executable, folder)
        if other:
            print(f"{other.wall_s / ours.wall_s:.2f} times as fast; by CPU, {other.cpu_s / ours.cpu_s:.2f}")
        seconds = opening_s(folder.resolve() / "report.html")
        print(f"opens in {seconds:.2f} s")
        return int(ours.page_mb >= 5 or seconds >= 2)


if __name__ == "__main__":
    sys.exit(main())
