# SPDX-License-Identifier: GPL-3.0-or-later
"""The flowgraph of ``monitor``."""

import contextlib
import signal
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..blocks import gr
from ..blocks._failure import run
from ..blocks._live_source import LiveSource, portion
from ..blocks.event_recorder import event_recorder
from ..blocks.mqtt_sink import mqtt_sink
from ..blocks.pq_meter import pq_meter
from ..blocks.results_sink import results_sink
from ..cli._live_options import channels_needed, make_source
from ..cli._monitor_readout import Console, Readout
from ..cli._options import METER_OPTIONS
from ..cli.report import make_report
from ..errors import InputError
from ..recordings import Survey
from ..results import ResultsFolder
from ..results.summary_text import summary_lines
from . import stream_survey as supply

UPDATE_S = 1.0  # with the sink's second, this bounds what a kill can lose


def monitor(kind: str, chosen: dict[str, Any]) -> None:
    out, given = chosen["out"].expanduser(), {name: chosen[name] for name in supply.SUPPLY_OPTIONS}
    earlier = None if chosen["overwrite"] else supply.earlier_run(out)
    count = channels_needed(given["channels"], given["wiring"])
    if earlier:
        count = max(count, earlier["source"]["stream"]["channel_count"])
    source = make_source(kind, chosen, count, duration_s=chosen["duration"], start=chosen["start"])
    mqtt = _mqtt(chosen)

    with Console() as console, _stopping(source) as signals:
        found = supply.resumed(source, given, earlier, out) if earlier else supply.surveyed(source, given)
        if found is None:
            if signals:
                return
            raise InputError(
                f"no samples came from {source._feed.name}; check the program or device behind it"
            )
        if kind == "audio" and not (earlier or chosen["channel_count"]) and count == 1:
            found.guesses.append(
                "One channel is recorded; a sound server mixes stereo into it (--channel-count)"
            )
        folder = _measure(source, found, mqtt, console, chosen, resumed=bool(earlier))

    # A stop by signal must be quick, and a month's events and report are not.
    if not signals and "windows" in folder.summary:
        console.write("", *summary_lines(folder), "")
        if chosen["report"]:
            console.write(f"Report: {make_report(out)[0]}")
            return
    console.write(f"Results: {out}" + f" (for a report: gr-powerquality report {out})" * bool(signals))


def _measure(
    source: LiveSource, found: Survey, mqtt: Any, console: Console, chosen: dict[str, Any], resumed: bool
) -> ResultsFolder:
    rate, roles, out = source.samp_rate, found.wiring.inputs, Path(chosen["out"]).expanduser()
    source._select([found.columns[role] for role in roles], [found.factors[role] for role in roles])
    if found.nominal_voltage and not chosen["sliding_reference"]:
        low, high = (
            found.nominal_voltage * pct / 100 for pct in (chosen["dip_pct"] + 2, chosen["swell_pct"] - 2)
        )
        voltages = [port for port, role in enumerate(roles) if role in found.wiring.voltages]
        # In delta, a voltage that is derived from the others cannot be watched here.
        if len(voltages) == len(found.wiring.voltages):
            source._hurry_outside(found.nominal_freq, voltages, low, high)
    source.set_min_output_buffer(portion(rate))
    meter = pq_meter(
        rate,
        found.nominal_freq,
        found.nominal_voltage,
        found.wiring.kind,
        roles,
        clip_level=found.clip_levels,
        update_s=UPDATE_S,
        batch=True,
        **{name: chosen[name] for name in METER_OPTIONS},
    )
    recorders = [
        event_recorder(
            out / "comtrade",
            rate,
            found.nominal_freq,
            roles,
            retention_mb=chosen["comtrade_mb"],
            station=chosen["station"],
        )
        for _ in range(chosen["comtrade"])
    ]
    # Last, because it may delete earlier results.
    sink = results_sink(
        out,
        _description(source, found, chosen),
        overwrite=chosen["overwrite"],
        resume=not chosen["overwrite"],
        report=False,
        retention_mb=chosen["retention_mb"],
        retention_days=chosen["retention_days"],
    )
    readout = Readout(console, found, source, mqtt, chosen["log_every"])
    console.write(*_opening_lines(source, found, out, resumed))
    console.keep_with(sink.warn)

    flowgraph, listeners = gr.top_block(), [readout, sink, *([mqtt] if mqtt else [])]
    for block in (meter, *recorders):
        for port in range(len(roles)):
            flowgraph.connect((source, port), (block, port))
    for block in listeners:
        flowgraph.msg_connect(meter, "records", block, "records")
    for block in (*listeners, *recorders):
        flowgraph.msg_connect(meter, "events", block, "events")
    run(flowgraph, [source, meter, *listeners, *recorders], readout.refresh)
    readout.refresh(last=True)
    return sink.folder()


def _mqtt(chosen: dict[str, Any]) -> mqtt_sink | None:
    settings = {
        name[5:]: value for name, value in chosen.items() if name.startswith("mqtt_") and value is not None
    }
    return mqtt_sink(chosen["mqtt"], **settings) if chosen["mqtt"] else None


def _description(source: LiveSource, found: Survey, chosen: dict[str, Any]) -> dict[str, Any]:
    return supply.describe_stream(source, found, chosen) | {
        "name": source._feed.name,
        "format": source._feed.format,
        "station": chosen["station"],
        "guesses": found.guesses,
        "warnings": found.warnings,
        "channels": {role: {"name": name, "unit": found.units[role]} for role, name in found.names.items()},
    }


def _opening_lines(source: LiveSource, found: Survey, out: Path, resumed: bool) -> Iterator[str]:
    nominal = f"{found.nominal_voltage:g} {found.units['va']}, " if found.nominal_voltage else ""
    yield f"Monitoring {source._feed.name}: {source._feed.format}, {source.samp_rate:.10g} S/s"
    yield f"{' '.join(found.wiring.inputs)}, {found.wiring.kind}, {nominal}{found.nominal_freq:g} Hz"
    if found.guesses and not resumed:
        yield "Guessed (the option in brackets overrides it):"
        yield from (f"  {guess}" for guess in found.guesses)
    yield from (f"Warning: {warning}" for warning in found.warnings)
    yield f"{'Carrying on in' if resumed else 'Writing to'} {out}; Ctrl-C stops."


@contextlib.contextmanager
def _stopping(source: LiveSource) -> Iterator[list[int]]:
    """Let a signal end the stream, so that all after it ends in good order. Gives the signals that came."""
    came: list[int] = []

    def on_signal(number: int, _frame: Any) -> None:
        came.append(number)
        if len(came) == 1:  # a second call could interrupt the first, and wait for it
            source.finish()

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
        source.stop()
