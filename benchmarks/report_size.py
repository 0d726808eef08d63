# SPDX-License-Identifier: GPL-3.0-or-later
"""The report's size, time and memory for long runs, and the cost of writing CSV.

    .venv/bin/python benchmarks/report_size.py [--days 30] [--events 10000] [--with-3s] [--keep DIR]
        [--beside PYTHON]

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

import numpy as np
from gnuradio.powerquality.records import Table
from gnuradio.powerquality.results import FolderWriter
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
wall = time.perf_counter() - start
print(f"page {size:.2f} MB in {wall:.2f} s, {time.process_time():.2f} s of CPU, peak memory {peak:.0f} MB")
sys.exit(size >= 5)
"""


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
    parser.add_argument("--keep", type=Path, metavar="DIR", help="write the folder here, to look at it")
    parser.add_argument("--beside", metavar="PYTHON")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for rows_at_once in (1, 10, 64, 500):
            writing(Path(scratch, "writing"), rows_at_once)
        folder = args.keep or Path(scratch, "results")
        events = list(synthetic.random_events(args.events, args.days, with_waveforms=500))
        roles = synthetic.VOLTAGES + synthetic.CURRENTS
        synthetic.write_folder(
            folder, args.days, synthetic.lifelike(events), events, roles, fast=not args.with_3s
        )
        if args.beside:
            print("The other version: ", end="", flush=True)
            subprocess.run([args.beside, "-c", REPORT, folder])
        print(f"{args.days:g} days, {args.events} events: ", end="", flush=True)
        failed = subprocess.run([sys.executable, "-c", REPORT, folder]).returncode
        seconds = opening_s(folder.resolve() / "report.html")
        print(f"opens in {seconds:.2f} s")
        return failed or int(seconds >= 2)


if __name__ == "__main__":
    sys.exit(main())
