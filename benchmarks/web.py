# SPDX-License-Identifier: GPL-3.0-or-later
"""The live page's server on a long run: the slowest views, its memory, and what one viewer costs.

    benchmarks/run web [--days 30] [--events 10000] [--days-3s 7] [--days-200ms 1] [--watch 60]

The tables have the columns of the demo's six channels. Retention is taken to have left the 3 s tables
(280 MB a day) and the 200 ms table (430 MB a day) for the last days only. Fails if a view takes a second.
"""

import argparse
import json
import os
import re
import socket
import subprocess
import sys
import tempfile
import threading
import time
import urllib.request
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio.powerquality.records import Table, is_flag
from gnuradio.powerquality.results import ResultsFolder, csv_text

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
import synthetic_results as synthetic
from synthetic_results import DAY

COMMAND = sys.executable, "-m", "gnuradio.powerquality"
# Each view asks for 1200 points, the most that the page does.
QUANTITIES = "va_rms,vb_rms,vc_rms", "p_w", "ia_h49,ib_h49,ic_h49", "f_10s_hz", "va_pst,vb_pst,vc_pst"
SPANS_S = 365 * DAY, 30 * DAY, 7 * DAY, DAY, 6 * 3600, 3 * 3600, 3600, 600, 10


def lines(endings: list[bytes], t_s: Any) -> bytes:
    times = np.datetime_as_string((synthetic.START // 1000 + np.rint(t_s * 1e6).astype(int)).astype("M8[us]"))
    starts = (f"{t:.6f},{text}Z,".encode() for t, text in zip(t_s.tolist(), times.tolist()))
    return b"".join(start + endings[n % len(endings)] for n, start in enumerate(starts))


def make_folder(scratch: Path, args: argparse.Namespace) -> tuple[Path, list[bytes]]:
    """Also gives some 200 ms rows without their times. Each table repeats 97 noisy rows, which is quick."""
    subprocess.run([*COMMAND, "demo", "--out", scratch / "demo"], check=True, capture_output=True)
    demo, folder, random = ResultsFolder(scratch / "demo"), scratch / "results", np.random.default_rng(0)
    events = synthetic.random_events(args.events, args.days, with_waveforms=20)
    synthetic.write_folder(folder, args.days, None, events, synthetic.VOLTAGES + synthetic.CURRENTS)
    usual = demo.summary["overall"] | demo.summary["harmonics"]
    tables = {"2h": (7200, args.days), "10min": (600, args.days), "harmonics_10min": (600, args.days)}
    tables |= {"3s": (3, args.days_3s), "harmonics_3s": (3, args.days_3s), "200ms": (0.2, args.days_200ms)}
    for name, (step_s, days) in tables.items():
        columns = demo.columns(name)
        row = np.array([0 if is_flag(column) else usual[column] for column in columns], float)
        rows = csv_text.rows(Table(name, columns, row * random.normal(1, 0.001, (97, len(row)))))
        endings = [line.split(b",", 2)[2] for line in rows.splitlines(True)]
        t_s = args.days * DAY - step_s * np.arange(round(min(days, args.days) * DAY / step_s))[::-1]
        with (folder / f"{name}.csv").open("wb") as file:
            file.write(csv_text.header(columns))
            file.writelines(lines(endings, t_s[n : n + 2000]) for n in range(0, len(t_s), 2000))
    summary = json.loads((folder / "summary.json").read_text())
    summary |= {
        "finished": False,
        "counted_to_s": args.days * DAY,
        "tables": [*{*summary["tables"], *tables}],
    }
    (folder / "summary.json").write_text(json.dumps(summary))
    return folder, endings


def grow(folder: Path, endings: list[bytes], end_s: float, stop: threading.Event) -> None:
    while not stop.wait(1):
        with (folder / "200ms.csv").open("ab") as file:
            file.write(lines(endings, end_s + np.arange(1, 6) / 5))
        end_s += 1


def cpu_s(pid: int) -> Any:
    """Of the process, and of its children that have ended."""
    ticks = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:15]
    return np.array(ticks, float).reshape(2, 2).sum(axis=1) / os.sysconf("SC_CLK_TCK")


def measure(port: int, pid: int, end_s: float, watch_s: int) -> float:
    """Gives the slowest view's time."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def get(path: str) -> tuple[float, bytes]:
        start = time.perf_counter()
        with opener.open(f"http://127.0.0.1:{port}{path}", timeout=300) as response:
            body = response.read()
        return time.perf_counter() - start, body

    costs: list[float] = []

    def view(columns: str, span_s: float, to_s: float) -> float:
        before = cpu_s(pid)[0]
        seconds = get(f"/api/history?columns={columns}&from={to_s - span_s}&to={to_s}&points=1200")[0]
        costs.append(cpu_s(pid)[0] - before)
        return seconds

    slowest = view(QUANTITIES[2], end_s, end_s)
    print(f"The first view, of harmonics over the whole run: {slowest:.2f} s")
    for span_s in SPANS_S:
        worst = [max(view(q, span_s, end_s - back) for back in (0, DAY, end_s / 2)) for q in QUANTITIES]
        print(
            f"{span_s:9} s: " + ", ".join(f"{q.split(',')[0]} {t:.3f} s" for q, t in zip(QUANTITIES, worst))
        )
        slowest = max(slowest, *worst)
    print(f"The most CPU time for one view: {max(costs):.2f} s")
    for path in ("/api/quantities", "/api/events?offset=5000", "/api/events?kind=swell&cause=fault"):
        print(f"{path}: {get(path)[0]:.3f} s")
    while b'"working"' in get("/api/verdict")[1][:30]:
        time.sleep(1)
    print(f"The week's verdict: {cpu_s(pid)[1]:.1f} s of CPU, and then a rest of 100 times that")

    costs.clear()
    before, start = cpu_s(pid)[0], time.monotonic()
    for second in range(watch_s):
        get("/api/now")
        if second % 3 == 0:  # as often as the page renews a view of this many points
            view(QUANTITIES[0], 600, end_s + second)
        if second % 30 == 0:
            get("/api/verdict")
        time.sleep(max(start + second + 1 - time.monotonic(), 0))
    total, history = 100 * (cpu_s(pid)[0] - before) / watch_s, 100 * sum(costs) / watch_s
    print(f"One viewer: {total:.1f} % of a core, of which {history:.1f} for the history")
    peak = re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[0]
    print(f"The server's peak memory: {int(peak) / 1e3:.0f} MB. The slowest view: {slowest:.2f} s")
    return slowest


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    for name, default in {"days": 30, "events": 10_000, "days-3s": 7, "days-200ms": 1, "watch": 60}.items():
        parser.add_argument(f"--{name}", type=int, default=default)
    args, stop = parser.parse_args(), threading.Event()
    with tempfile.TemporaryDirectory() as scratch:
        folder, endings = make_folder(Path(scratch), args)
        print(f"{sum(path.stat().st_size for path in folder.rglob('*')) / 1e9:.1f} GB", flush=True)
        with socket.create_server(("127.0.0.1", 0)) as free:
            port = free.getsockname()[1]
        command = *COMMAND, "serve", str(folder), "--web", f"127.0.0.1:{port}"
        with subprocess.Popen(command, stdout=subprocess.PIPE) as server:
            writer = threading.Thread(target=grow, args=(folder, endings, args.days * DAY, stop))
            writer.start()
            try:
                assert server.stdout and server.stdout.readline()  # it says where it listens
                return measure(port, server.pid, args.days * DAY, args.watch) >= 1
            finally:
                stop.set()
                writer.join()
                server.terminate()


if __name__ == "__main__":
    sys.exit(main())
