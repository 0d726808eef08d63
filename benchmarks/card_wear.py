# SPDX-License-Identifier: GPL-3.0-or-later
"""Syncs and bytes of an hour of monitoring, on a simulated clock. See docs/monitor.md.

The pages are the 4 kB ones that each sync finds changed. The file system's journal comes on top.
"""

import os
import stat
import tempfile
from collections import Counter
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import numpy as np
from gnuradio.powerquality.meter import Meter
from gnuradio.powerquality.results import FolderWriter, disk, files

RATE, SECONDS, PAGE = 6400, 3600, 4096


def hour(phases: int, directory: Path) -> Counter[str]:
    roles = [kind + phase for kind in "vi" for phase in "abc"[:phases]]
    meter = Meter(RATE, wiring="wye" if phases == 3 else "single", channels=roles, update_s=1)
    meter.start_ns = 1_740_830_000 * 10**9
    angles = 2 * np.pi * (50 * np.arange(RATE) / RATE - np.arange(phases)[:, None] / 3)
    waves = np.vstack([325 * np.sin(angles), 14 * np.sin(angles - 0.3)])
    noise, clock = np.random.default_rng(1), SimpleNamespace(now=0)
    counts: Counter[str] = Counter()
    sizes: dict[Path, int] = {}

    def count(path: Path) -> None:
        counts["syncs"] += 1
        if stat.S_ISREG((info := os.stat(path)).st_mode):
            before = sizes.get(path, 0) if path.suffix == ".csv" else 0
            sizes[path] = info.st_size
            counts["bytes"] += info.st_size - before
            counts["in pages"] += PAGE * (-(-info.st_size // PAGE) - before // PAGE)

    with (
        mock.patch.object(disk, "time", SimpleNamespace(monotonic=lambda: clock.now)),
        mock.patch.object(files, "sync", count),
    ):
        writer = FolderWriter(directory)
        for second in range(SECONDS):
            clock.now = second
            results = meter.process(waves * (1 + noise.normal(0, 0.002, waves.shape)))
            for result in [meter.summary(), *results] if second % 60 == 0 else results:
                writer.add(result)
            writer.flush()
        writer.close()
    return counts


if __name__ == "__main__":
    for phases in (1, 3):
        with tempfile.TemporaryDirectory() as scratch:
            found = hour(phases, Path(scratch))
        print(
            f"{phases} phase(s) with currents: {found['syncs'] / 60:.1f} syncs a minute, "
            f"{found['bytes'] * 24e-6:.0f} MB a day, {found['in pages'] * 24e-6:.0f} MB in whole pages"
        )
