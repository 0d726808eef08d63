# SPDX-License-Identifier: GPL-3.0-or-later
"""``monitor``: a live source becomes a growing results folder."""

import contextlib
import signal
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import click

from ._live_options import config_option, monitor_options, with_typed_source


@click.command("monitor")
@config_option
@monitor_options
def command(out: Path, log_every: float, **chosen: Any) -> None:
    """Measure a live source until stopped.

    Whatever is not given is found from the first second of signal, and printed. Run again on the same folder,
    it keeps those values, carries on, and marks the gap.

    \b
    gr-powerquality monitor --audio hw:1,0 --scale va=410 --out site
    gr-powerquality monitor --raw udp://:5000 --format s16 --rate 8000 --out site
    gr-powerquality monitor --config site.toml
    """
    from ..flows.monitoring import OPTIONS, Monitor, NoSamples
    from ..flows.options import completed
    from ..live.watchdog import Watchdog
    from ..results.summary_text import summary_lines
    from ._console import Console
    from ._monitor_readout import Readout, opening_lines

    monitor = Monitor(out, completed(with_typed_source(chosen), OPTIONS))
    with Console(monitor.timezone) as console, Watchdog(monitor.is_alive):
        with _stopping(monitor.source.finish) as signals, monitor:
            try:
                if monitor.web:
                    console.write(f"Live page: {monitor.web.url}")
                monitor.prepare()
                readout = Readout(console, monitor, log_every)
                console.write(*opening_lines(monitor))
                folder = monitor.run([readout], readout.refresh)
            except NoSamples:
                if signals:
                    return
                raise
            finally:
                console.patience_s = 0.3 if signals else console.patience_s
        readout.refresh(last=True)
        console.write(panel=[])

        # A stop by signal must be quick, and a month's events and report are not.
        if not signals and "windows" in folder.summary:
            console.write("", *summary_lines(folder.summary, folder.events()), "")
            if chosen["report"]:
                report = monitor.report()
                console.write(report.verdict[0], "", f"Report: {report.write()}")
                return
        hint = f" (for a report: gr-powerquality report {monitor.out})" * bool(signals)
        console.write(f"Results: {monitor.out}{hint}")


@contextlib.contextmanager
def _stopping(finish: Callable[[], None]) -> Iterator[list[int]]:
    """Let a signal end the stream, so that all after it ends in good order. Gives the signals that came."""
    came: list[int] = []

    def on_signal(number: int, _frame: Any) -> None:
        came.append(number)
        if len(came) == 1:  # a second call could interrupt the first, and wait for it
            finish()

    # Under nohup a hang-up is ignored, and must stay so.
    numbers = [
        signal.SIGINT,
        signal.SIGTERM,
        *[signal.SIGHUP] * (signal.getsignal(signal.SIGHUP) != signal.SIG_IGN),
    ]
    before = {number: signal.signal(number, on_signal) for number in numbers}
    try:
        yield came
    finally:
        for number, handler in before.items():
            signal.signal(number, signal.SIG_IGN if came else handler)
