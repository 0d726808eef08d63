# SPDX-License-Identifier: GPL-3.0-or-later
"""CPU time and memory of each reader, on a file and on one ten times as long.

Each figure covers opening, the survey and reading every sample of six channels at 10 240 S/s.
The last case, "Large CSV", sets opening and reading 200 MB beside PyArrow on one thread.
"""

import os
import struct
import sys
import tempfile
import time
import tracemalloc
import unittest.mock
import zipfile
from collections.abc import Callable, Iterator
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import h5py
import numpy as np
import openpyxl
import pyarrow.csv
import pyarrow.parquet
import scipy.io
from gnuradio.powerquality.recordings import open_recording, survey, write_recording

RATE = 10_240
ROLES = ["va", "vb", "vc", "ia", "ib", "ic"]


def second(rate: int) -> np.ndarray:
    angle = 2 * np.pi * (50 * np.arange(rate) / rate - np.arange(6)[:, None] / 3)
    return np.sqrt(2) * np.repeat([230, 10], 3)[:, None] * np.sin(angle)


def ours(path: Path, seconds: int) -> None:
    write_recording(path, [second(RATE)] * seconds, RATE, ROLES, nominal_freq=50)


def comtrade_ascii(path: Path, seconds: int) -> None:
    lines = ["Station,Relay,1999", "6,6A,0D"]
    lines += [
        f"{k + 1},{role},,,{'V' if k < 3 else 'A'},0.01,0,0,-99999,99998,1,1,P"
        for k, role in enumerate(ROLES)
    ]
    lines += ["50", "1", f"{RATE},{RATE * seconds}", *["01/01/2024,00:00:00"] * 2, "ASCII", "1"]
    path.write_text("\n".join(lines))
    rows = [",".join(map(str, row)) for row in np.rint(second(RATE).T * 100).astype(int).tolist()]
    with path.with_suffix(".dat").open("w") as file:
        file.writelines(f"{k + 1},{k * 10**6 // RATE},{rows[k % RATE]}\n" for k in range(RATE * seconds))


def capture(path: Path, seconds: int) -> None:
    """9-2LE at 4000 S/s, with one sample in each frame."""
    x = second(4000)
    words = np.zeros((4000, 16), ">i4")
    words[:, 0:6:2], words[:, 8:14:2] = x[3:].T * 1000, x[:3].T * 100
    head = bytes(12) + bytes.fromhex("88ba 4000 005e 00000000 6054 800101 a24f 304d 8002 4d55 8202")

    def records() -> Iterator[bytes]:
        for k in range(4000 * seconds):
            frame = head + (k % 4000).to_bytes(2) + bytes.fromhex("850102 8740") + words[k % 4000].tobytes()
            yield (
                struct.pack("<IIII", 1_700_000_000 + k // 4000, k % 4000 * 250, len(frame), len(frame))
                + frame
            )

    with path.open("wb") as file:
        file.write(struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1))
        file.writelines(records())


def columns(seconds: int) -> dict[str, np.ndarray]:
    return {"t": np.arange(RATE * seconds) / RATE, **dict(zip(ROLES, np.tile(second(RATE), seconds)))}


def matlab(path: Path, seconds: int) -> None:
    scipy.io.savemat(path, columns(seconds), do_compression=True)


def hdf5(path: Path, seconds: int) -> None:
    with h5py.File(path, "w") as file:
        for name, values in columns(seconds).items():
            file.create_dataset(name, data=values, compression="gzip")


def parquet(path: Path, seconds: int) -> None:
    pyarrow.parquet.write_table(pyarrow.table(columns(seconds)), path)


def workbook(path: Path, seconds: int) -> None:
    book = openpyxl.Workbook(write_only=True)
    sheet, table = book.create_sheet(), columns(seconds)
    for row in [list(table), *np.array(list(table.values())).T.tolist()]:
        sheet.append(row)
    book.save(path)


def spice(path: Path, seconds: int) -> None:
    kinds = ["time", *["voltage"] * 3, *["current"] * 3]
    names = "".join(f"\t{k}\t{name}\t{kind}\n" for k, (name, kind) in enumerate(zip(["time", *ROLES], kinds)))
    head = f"Title: x\nPlotname: Transient\nFlags: real\nNo. Variables: 7\nNo. Points: {RATE * seconds}\n"
    points = np.array(list(columns(seconds).values())).T
    path.write_bytes(f"{head}Variables:\n{names}Binary:\n".encode() + points.tobytes())


def relay_event(path: Path, seconds: int) -> None:
    """At 32 samples a cycle."""
    titles = '"VA(V)","VB(V)","VC(V)","IA","IB","IC","TRIG","TRIP 52A * *",'
    lines = ['"FID",', '"FID=RELAY",', '"FREQ","SAM/CYC_A",', "50,32,", titles]
    lines += [",".join(f"{v:.2f}" for v in row) + ', ,"4",' for row in second(1600).T / np.sqrt(2)] * seconds
    path.write_text("".join(f'{line}"{sum(line.encode()):04X}"\n' for line in lines))


def zipped(path: Path, seconds: int) -> None:
    ours(path.with_suffix(".cfg"), seconds)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name in ("x.cfg", "x.dat"):
            archive.write(path.with_name(name), name)


CASES: dict[str, tuple[str, int, Callable[[Path, int], None]]] = {  # suffix, seconds, writer
    "WAV": ("wav", 60, ours),
    "FLAC": ("flac", 30, ours),
    "COMTRADE binary": ("cfg", 60, ours),
    "COMTRADE ASCII": ("cfg", 20, comtrade_ascii),
    "CSV": ("csv", 20, ours),
    "9-2LE capture": ("pcap", 10, capture),
    "COMTRADE zipped": ("zip", 20, zipped),
    "SEL event": ("cev", 5, relay_event),
    "MATLAB 5": ("mat", 10, matlab),
    "HDF5": ("h5", 20, hdf5),
    "Parquet": ("parquet", 20, parquet),
    "Excel": ("xlsx", 1, workbook),
    "SPICE binary": ("raw", 20, spice),
}


def read(path: Path) -> None:
    recording = open_recording(path)
    assert survey(recording).nominal_voltage == 230
    assert sum(chunk.samples.shape[1] for chunk in recording.chunks()) == recording.length


def measure(path: Path) -> tuple[float, float]:
    """CPU seconds, and peak megabytes in a second pass."""
    start = time.process_time()
    read(path)
    seconds = time.process_time() - start
    tracemalloc.start()
    read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return seconds, peak / 1e6


def large_csv() -> None:
    def by_us() -> None:
        recording = open_recording(path)
        assert sum(chunk.samples.shape[1] for chunk in recording.chunks()) == recording.length

    def by_us_alone() -> None:
        with unittest.mock.patch.dict(sys.modules, {"pyarrow.csv": None}):
            by_us()

    def whole() -> None:
        pyarrow.csv.read_csv(path, one_thread)

    def streamed() -> None:
        assert sum(map(len, pyarrow.csv.open_csv(path, one_thread)))

    def cpu_s(work: Callable[[], None]) -> float:
        start = time.process_time()
        work()
        return time.process_time() - start

    one_thread = pyarrow.csv.ReadOptions(use_threads=False)
    ways = {"PyArrow's read_csv": whole, "PyArrow's open_csv, keeping nothing": streamed}
    ways |= {"Ours": by_us, "Ours without PyArrow": by_us_alone}
    with tempfile.TemporaryDirectory() as folder:
        ours(path := Path(folder, "x.csv"), 257)
        print(f"\n| {path.stat().st_size / 1e6:.0f} MB of CSV | Median CPU | ÷ read_csv |\n|---|---|---|")
        medians = np.median([[cpu_s(way) for way in ways.values()] for _ in range(5)], axis=0)
    for name, seconds in zip(ways, medians):
        print(f"| {name} | {seconds:.2f} s | {seconds / medians[0]:.2f} |")


def main() -> None:
    print("| Format | Length | Times real time | CPU at 10 × | Memory | Memory at 10 × |")
    print("|---|---|---|---|---|---|")
    for name, (suffix, seconds, write) in CASES.items():
        if sys.argv[1:] and name not in sys.argv[1:]:
            continue
        figures = []
        for length in (seconds, 10 * seconds):
            with tempfile.TemporaryDirectory() as folder:
                path = Path(folder, f"x.{suffix}")
                write(path, length)
                figures.append(measure(path))
        (cpu, memory), (long_cpu, long_memory) = figures
        speed = f"{10 * seconds / long_cpu:.0f} | × {long_cpu / cpu:.1f}"
        print(f"| {name} | {seconds} s | {speed} | {memory:.0f} MB | × {long_memory / memory:.2f} |")
    if "Large CSV" in sys.argv[1:] or not sys.argv[1:]:
        large_csv()


if __name__ == "__main__":
    main()
