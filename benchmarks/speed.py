# SPDX-License-Identifier: GPL-3.0-or-later
"""Our whole flowgraph, pqopen-lib and the floor, side by side in CPU time; then both programs' accuracy.

Run: benchmarks/run speed [--minutes 30]
"""

import argparse
import tempfile
import threading
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import accuracy
import numpy as np
import soundfile
from gnuradio import gr, powerquality
from gnuradio.powerquality.blocks._failure import run
from gnuradio.powerquality.blocks._ports import FastPorts
from gnuradio.powerquality.recordings import open_recording
from peer import Peer

FREQ, PERIOD_S = 50.05, 20  # the signal repeats after 1001 cycles
ROUNDS, PEER_S = 7, 120  # seconds of signal for the peer in each
ROLES = "va vb vc ia ib ic"


def cpu_time(function: Callable[[], object]) -> float:
    start = time.process_time()
    function()
    return time.process_time() - start


def write_signal(path: Path, x: np.ndarray, samp_rate: int, seconds: float) -> None:
    with soundfile.SoundFile(path, "w", samp_rate, len(x), "FLOAT", format="RF64") as file:
        for _ in range(round(seconds / PERIOD_S)):
            file.write(x.T)


def ours_on_file(path: Path, **settings: object) -> None:
    recording = open_recording(path)
    powerquality.analyze(recording, path.with_suffix(""), overwrite=True, report=False, **settings)


def floor(path: Path, samp_rate: int) -> None:
    """Read the samples, and take one rfft per 200 ms and channel."""
    window = samp_rate // 5
    for block in soundfile.blocks(path, 50 * window, dtype="float32"):
        np.fft.rfft(block.T.reshape(block.shape[1], -1, window))


def peer_time(x: np.ndarray, samp_rate: int, seconds: float, chunk_s: float) -> float:
    """Its samples come from memory, so it is spared the reading."""
    peer = Peer(samp_rate, 50)
    taken = cpu_time(lambda: [peer.feed(x, chunk_s) for _ in range(round(seconds / PERIOD_S))])
    peer.close()
    return taken


class ChunkSource(FastPorts, gr.sync_block):
    """Gives one chunk at a time, and the next only when the meter has taken it, as a live source would."""

    def __init__(self, x: np.ndarray, size: int, total: int) -> None:
        super().__init__("chunks", None, [np.float32] * len(x))
        self.set_output_multiple(size)
        self._x, self._size, self._total = x, size, total
        self.turn = threading.Semaphore()

    def work(self, _: list[np.ndarray], outputs: list[np.ndarray]) -> int:
        if self.nitems_written(0) >= self._total or not self.turn.acquire(timeout=10):
            return -1
        first = self.nitems_written(0) % self._x.shape[1]
        for output, samples in zip(outputs, self._x):
            output[: self._size] = samples[first : first + self._size]
        return self._size


def ours_live(x: np.ndarray, samp_rate: int, seconds: float, out: Path, **settings: object) -> None:
    source = ChunkSource(x, samp_rate // 10, round(seconds * samp_rate))

    class meter_in_step(powerquality.pq_meter):
        def _process(self, samples: np.ndarray) -> None:
            super()._process(samples)
            source.turn.release()

    meter = meter_in_step(samp_rate, channels=ROLES, batch=True, **settings)
    sink = powerquality.results_sink(out, overwrite=True, report=False)
    flowgraph = gr.top_block()
    for port in range(len(x)):
        flowgraph.connect((source, port), (meter, port))
    for port in ("records", "events"):
        flowgraph.msg_connect(meter, port, sink, port)
    run(flowgraph, [meter, sink])


def speeds(scratch: Path, minutes: float) -> None:
    print("| Case | Ours | pqopen-lib | Floor | Ours ÷ pqopen-lib | Floor ÷ ours |\n" + "|---" * 6 + "|")
    for samp_rate, seconds in ((10240, 60 * minutes), (50000, 20 * minutes)):
        seconds = max(1, round(seconds / PERIOD_S)) * PERIOD_S
        x, path = accuracy.steady_signal(samp_rate, FREQ, PERIOD_S), scratch / f"{samp_rate}.wav"
        write_signal(path, x, samp_rate, seconds)
        best_s = min((0.1, 0.2, 0.5, 1, 2, 5), key=lambda chunk_s: peer_time(x, samp_rate, PERIOD_S, chunk_s))
        floor_speed = seconds / cpu_time(partial(floor, path, samp_rate))
        case = f"File, {samp_rate} S/s, {seconds / 60:g} min"
        cases = {case: False, "The same with transients, which pqopen-lib lacks": True}
        runs = {label: partial(ours_on_file, path, transients=on) for label, on in cases.items()}
        in_turns(runs, seconds, partial(peer_time, x, samp_rate, PEER_S, best_s), floor_speed)
        if samp_rate == 10240:
            live_s = min(seconds, 200)
            live = partial(ours_live, x, samp_rate, live_s, scratch / "live")
            runs = {
                "Live, 100 ms chunks": partial(live, update_s=1, transients=False),
                "The same with transients, as `monitor` runs": partial(live, update_s=1),
                "The same with `update_s=0.2`, as for displays": partial(live, update_s=0.2),
            }
            in_turns(runs, live_s, partial(peer_time, x, samp_rate, PEER_S, 0.1), floor_speed)


def in_turns(
    runs: dict[str, Callable[[], object]], seconds: float, peer: Callable[[], float], floor_speed: float
) -> None:
    """Ours and the peer take turns, so that a change in the machine's speed meets both."""
    speeds = np.array(
        [[*(seconds / cpu_time(run) for run in runs.values()), PEER_S / peer()] for _ in range(ROUNDS)]
    ).T
    for case, ours in zip(runs, speeds):
        low, ratio, high = np.quantile(ours / speeds[-1], [0, 0.5, 1])
        cells = [f"{speed:.0f}×" for speed in (np.median(ours), np.median(speeds[-1]), floor_speed)]
        cells += [f"{ratio:.1f} ({low:.1f} to {high:.1f})", f"{floor_speed / np.median(ours):.1f}"]
        print("|", " | ".join([case, *cells]), "|", flush=True)


def peer_errors(samp_rate: int, nominal: int, freq: float) -> list[float]:
    """As ``accuracy.steady_errors`` and ``dip_errors``, but sparing it its first second."""
    peer, true = Peer(samp_rate, nominal), accuracy.truth()
    peer.feed(accuracy.steady_signal(samp_rate, freq, 11), 1)

    def phases(name: str) -> np.ndarray:
        return np.stack([peer.values(name.format(phase)) for phase in "123"], axis=-1)

    periods = 1 / peer.values("Freq")
    spectra = {"U": accuracy.VOLTAGE, "I": accuracy.CURRENT}
    errors = [
        100 * (np.hstack([phases("U{}_rms"), phases("I{}_rms")]) / true["rms"] - 1),
        1000 * (len(periods) / periods.sum() - freq),
        [
            100 * (phases(q + "{}_H_rms")[:, h] / abs(size) - 1)
            for q in spectra
            for h, size in spectra[q].items()
        ],
        100 * phases("U{}_IH_rms")[:, :50] / accuracy.VOLTS,
        np.column_stack([peer.values("U_unbal_2"), peer.values("U_unbal_0")]) - true["unbalance"],
        [100 * (phases(name) - true[key]) / true["s"] for key, name in (("p", "P{}"), ("q1", "Q{}_H1"))],
    ]
    peer.close()
    dips = []
    for start_s, cycles, left in accuracy.dip_cases(round(samp_rate + 100 * freq), 15):
        peer = Peer(samp_rate, nominal, channels=3)
        peer.feed(accuracy.dip_signal(samp_rate, freq, 1 + start_s, cycles, left), 5)
        # It reports each phase apart; together they are the polyphase event.
        found = [event for event in peer.events if event.type == "LEVEL_LOW" and event.stop_ts]
        if found:
            span_s = max(event.stop_ts for event in found) - min(event.start_ts for event in found)
            lowest = min(event.extrem_value for event in found) / accuracy.VOLTS
            dips.append((100 * (lowest - left.min()), span_s * freq - cycles))
        peer.close()
    return [float(np.abs(error).max()) for error in (*errors, *np.transpose(dips))]


def accuracies() -> None:
    ranges = {"50.05 Hz": [(50, 50.05)], "50 Hz ± 15 %": [(50, freq) for freq in accuracy.FREQUENCIES[50]]}
    columns = {}
    for label, cases in ranges.items():
        ours = [accuracy.steady_errors(10240, *case) | accuracy.dip_errors(10240, *case) for case in cases]
        columns[f"Ours, {label}"] = np.max([list(errors.values()) for errors in ours], axis=0)
        columns[f"pqopen-lib, {label}"] = np.max([peer_errors(10240, *case) for case in cases], axis=0)
    print("\n| Worst error at 10 240 S/s |", " | ".join(columns), "|\n" + "|---" * 5 + "|")
    for name, values in zip(accuracy.LIMITS, zip(*columns.values())):
        print(f"| {name} |", " | ".join(f"{value:.2g}" for value in values), "|")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=30, help="length of the first file")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        speeds(Path(folder), options.minutes)
    accuracies()
