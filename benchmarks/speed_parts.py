# SPDX-License-Identifier: GPL-3.0-or-later
"""Where the CPU time of speed.py's cases at 10 240 S/s goes, over all threads.

Run: benchmarks/run speed_parts
"""

import tempfile
import threading
import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import accuracy
import numpy as np
import speed
from gnuradio.powerquality.dsp.resampling import Resampler
from gnuradio.powerquality.meter import Meter
from gnuradio.powerquality.meter.event_chain import EventChain
from gnuradio.powerquality.meter.lock import Lock
from gnuradio.powerquality.meter.windows import Windower
from gnuradio.powerquality.results import FolderWriter

# Each is counted without those of the others that it calls.
PARTS = {
    "Taking each chunk, and the quick look for a dip": (Meter, "process"),
    "Phase tracking": (Lock, "advance"),
    "Half-cycle values, events and diagnosis": (EventChain, "detect"),
    "Resampling": (Resampler, "__call__"),
    "FFT, products and the check for clipping": (Windower, "_measure"),
    "Window values and aggregates": (Meter, "_add_windows"),
    "Transients": (EventChain, "find_transients"),
    "Flicker and totals": (Meter, "_catch_up"),
    "Window edges, frequency, and the rest of the meter": (Meter, "_measure"),
    "Writing the folder": (FolderWriter, "add"),
}
REST = "The source, ports and scheduler; start and end"

spent: Counter[str] = Counter()
_thread = threading.local()


def counted(part: str, method: Callable[..., object]) -> Callable[..., object]:
    def counting(*args: object, **keywords: object) -> object:
        outer, _thread.part, start = getattr(_thread, "part", REST), part, time.thread_time()
        try:
            return method(*args, **keywords)
        finally:
            taken, _thread.part = time.thread_time() - start, outer
            spent.update({part: taken, outer: -taken})

    return counting


def parts_of(run: Callable[[], object], seconds: float) -> np.ndarray:
    """Milliseconds for each second of signal: the median of five runs."""
    runs = []
    for _ in range(5):
        spent.clear()
        spent.update({REST: speed.cpu_time(run)})
        runs.append([spent[part] for part in (*PARTS, REST)])
    return 1000 * np.median(runs, axis=0) / seconds


if __name__ == "__main__":
    for part, (owner, name) in PARTS.items():
        setattr(owner, name, counted(part, getattr(owner, name)))
    x = accuracy.steady_signal(10240, speed.FREQ, speed.PERIOD_S)
    with tempfile.TemporaryDirectory() as folder:
        path, out = Path(folder, "profile.wav"), Path(folder, "live")
        speed.write_signal(path, x, 10240, 1800)
        cases = {
            "File": parts_of(lambda: speed.ours_on_file(path), 1800),
            "Live, as `monitor` runs": parts_of(lambda: speed.ours_live(x, 10240, 200, out, update_s=1), 200),
            "Live, `update_s=0.2`": parts_of(lambda: speed.ours_live(x, 10240, 200, out, update_s=0.2), 200),
        }
    print("| Part |", " | ".join(cases), "|\n" + "|---" * 4 + "|")
    for part, times in zip((*PARTS, REST), zip(*cases.values())):
        print(f"| {part} |", " | ".join(f"{ms:.2f}" for ms in times), "|")
    print("| All |", " | ".join(f"{times.sum():.1f}" for times in cases.values()), "|")
