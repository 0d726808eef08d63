# SPDX-License-Identifier: GPL-3.0-or-later
"""The flowgraph of ``monitor``."""

import contextlib
import logging
import os
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from .. import typed
from ..blocks import gr
from ..blocks._failure import run
from ..blocks._ports import enlarge_buffers
from ..blocks.event_recorder import event_recorder
from ..blocks.limit_watch import limit_watch
from ..blocks.mqtt_sink import mqtt_sink
from ..blocks.pq_meter import pq_meter
from ..blocks.results_sink import results_sink
from ..dsp import checks
from ..errors import InputError
from ..live.feed import KeptNotices
from ..live.reader import GATHER_S, portion
from ..recordings import Survey
from ..records import iso_time, parse_time
from ..results import Report, ResultsFolder
from ..web import access
from ..web.process import ServerProcess
from . import impedance_units, live_sources, phase_errors, phasor_service, stream_survey
from . import options as groups
from .inputs import start_text
from .options import Options, completed, finds_offsets, flag, of, refuse_without, results_path

UPDATE_S = 1.0  # with the sink's second, this bounds what a kill can lose
WEB_UPDATE_S = 0.5  # leaves a page the time to fetch values before they are 2 s old
_HURRY_MARGIN_PCT = 2  # the reader only estimates the level, and must not miss what the meter will find

_MQTT = ("topic", "tables", "credentials_file", "ca_file", "cert_file", "discovery", "discovery_prefix")
OPTIONS = (
    live_sources.OPTIONS
    | groups.SUPPLY
    | groups.METER
    | groups.CORRECTION
    | groups.REPORT
    | access.OPTIONS
    | phasor_service.OPTIONS
    | dict.fromkeys(("duration", "start", "retention_mb", "retention_days", "mqtt"))
    | {"trust_sample_clock": False}
    | dict.fromkeys(f"mqtt_{name}" for name in _MQTT)
    | {"mqtt_discovery": False}
    | {"overwrite": False, "station": "", "comtrade": False, "comtrade_mb": 100.0, "report": True}
)


def monitor(out: str | os.PathLike[str], **options: Any) -> ResultsFolder:
    """Measure a live source as the command ``monitor`` does, until it or ``duration`` ends, or Ctrl-C.

    ``options`` are the command's, with underscores. Trouble with the source goes to Python's ``logging``.

    Example:
        >>> results = monitor("site", audio="hw:1,0", scale="va=410", duration=600)
    """
    options = completed(options, OPTIONS)
    options["station"] = str(options["station"])
    for name in ("duration", "nominal_voltage"):  # to the block, a duration of 0 means for ever
        if options[name] is not None:
            checks.positive(name, options[name])
    with Monitor(results_path(out), options) as running:
        if running.web:
            logging.getLogger(__name__).info("the live page is at %s", running.web.url)
        running.prepare()
        folder = running.run()
    if options["report"] and "windows" in folder.summary:
        running.report().write()
    return ResultsFolder(folder.directory)


class NoSamples(InputError):
    """The source ended, or was told to finish, before it gave a sample."""


class Monitor:
    """A live source and what measures it: ``prepare``, then ``run``, within a ``with`` statement.

    Attributes:
        source, mqtt: the blocks, for their ``status()``; ``source.finish()`` ends the run in good order.
        web: the live page's server, if there is one.
        pmu: the synchrophasors' branch, if there is one.
        timezone: of the times shown.
        resumed: whether the folder holds an earlier run.
        survey: after ``prepare``, what is measured.
    """

    def __init__(self, out: Path, options: Options) -> None:
        if not (kind := live_sources.source_kind(options)):
            raise InputError(f"name a source with one of {', '.join(map(flag, live_sources.SOURCES))}")
        self.out, self._kind, self._options = out.expanduser(), kind, options
        self.mqtt = _mqtt(options)
        self.pmu = phasor_service.phasor_service(options)
        self._watch = limit_watch(
            *(options[name] for name in ("limits", "isc_ratio", "system_voltage", "islanded"))
        )
        self._running = False
        self._measured = 0, time.monotonic()  # samples, and when that count was last found to be all right
        self._earlier = None if options["overwrite"] else stream_survey.earlier_run(self.out)
        self.resumed = bool(self._earlier)
        count = live_sources.channels_needed(options["channels"], options["wiring"])
        if self._earlier:
            count = max(count, self._earlier["source"]["stream"]["channel_count"])
        before = self._earlier["source"] if self._earlier else {}
        self.timezone = str(typed.zone(options["timezone"] or before.get("timezone") or "UTC"))
        timing = {"duration_s": options["duration"], "start": _in_zone(options["start"], self.timezone)}
        timing["trust_sample_clock"] = options["trust_sample_clock"]
        self.source = live_sources.make_source(kind, options, count, **timing)
        self._reader = self.source._reader
        self.name, self.format = self._reader.feed.name, self._reader.feed.format
        if self.pmu:
            self._reader.hurry(self.pmu.prompt_s)
        self._notices = KeptNotices()
        self.web = _web(self.out, options)

    def __enter__(self) -> "Monitor":
        with contextlib.ExitStack() as undo:
            if self.pmu:
                self.pmu.server.listen()
                undo.callback(self.pmu.server.close)
            if self.web:
                self.web.start()
            undo.pop_all()
        self._notices.listen()
        return self

    def __exit__(self, *_: Any) -> None:
        if self.web:
            self.web.stop()
        if self.pmu:
            self.pmu.server.close()
        self.source.stop()
        self._notices.close()

    def prepare(self) -> None:
        """Find what supply the stream shows, build the blocks, and open the folder."""
        self.survey = found = self._survey()
        options, rate, roles = self._options, self.source.samp_rate, found.wiring.inputs
        impedance_units.check_line(found, options, secondary=[])
        self._reader.select([found.columns[role] for role in roles], [found.factors[role] for role in roles])
        self._meter = pq_meter(
            **found.settings(),
            **of(groups.METER, options),
            update_s=WEB_UPDATE_S if self.web else UPDATE_S,
            batch=True,
            snapshots=True,
        )
        degrees = self._phase_errors(found)
        phase_errors.correct(self._meter, found.wiring, degrees)
        if self.pmu:
            self.pmu.prepare(found, degrees)
            self._meter._gather_s = 2 * GATHER_S  # as the reader no longer gathers
        else:
            self._hurry_on_events(found)
        enlarge_buffers(self.source, portion(rate))
        records = {"retention_mb": options["comtrade_mb"], "station": options["station"]}
        self._recorders = [
            event_recorder(self.out / "comtrade", rate, found.nominal_freq, roles, **records)
            for _ in range(bool(options["comtrade"]))
        ]
        # Last, because it may delete earlier results.
        self._sink = results_sink(
            self.out,
            self._description(found) | phase_errors.described(degrees) | _judged_by(options),
            overwrite=options["overwrite"],
            resume=not options["overwrite"],
            report=False,
            retention_mb=options["retention_mb"],
            retention_days=options["retention_days"],
        )
        self._notices.keep_with(self._sink.warn)
        if self.mqtt:
            self.mqtt.describe(options["station"], found.units, self._sink.earlier_summary())

    def run(self, displays: Sequence[Any] = (), on_tick: Callable[[], None] | None = None) -> ResultsFolder:
        """Measure to the end. ``displays`` are further blocks that take the records and events."""
        flowgraph, listeners = gr.top_block(), [*displays, self._sink, *([self.mqtt] if self.mqtt else [])]
        for block in (self._meter, *self._recorders):
            for port in range(len(self.survey.wiring.inputs)):
                flowgraph.connect((self.source, port), (block, port))
        for block in (*displays, *filter(None, [self.mqtt])):
            flowgraph.msg_connect(self._watch, "records", block, "records")
        for block in (*listeners, self._watch):
            flowgraph.msg_connect(self._meter, "records", block, "records")
        for block in (*listeners, *self._recorders):
            flowgraph.msg_connect(self._meter, "events", block, "events")
        watched = [self.source, self._meter, self._watch, *listeners, *self._recorders]
        if self.pmu:
            self.pmu.connect(flowgraph, self.source)
            watched += [self.pmu.unit, self.pmu.sink]
        self._running = True
        with contextlib.suppress(KeyboardInterrupt):
            run(flowgraph, watched, on_tick)
        self._running = False
        return self._sink.folder()

    def report(self) -> Report:
        return Report(self.out, **of(groups.REPORT, self._options))

    def is_alive(self, within_s: float) -> bool:
        """Whether reading and measuring have gone on in the last seconds. Waiting for samples counts."""
        if not self._running:
            return True
        now, count = time.monotonic(), self._meter._taken
        if count != self._measured[0] or count == self.source._given:
            self._measured = count, now
        return now - min(self._measured[1], self._reader.read_at, self._reader.taken_at) < within_s

    def _survey(self) -> Survey:
        given = of(groups.SUPPLY, self._options)
        if finds_offsets(self._options):
            stream_survey.remove_bias(self._reader, self._earlier)
        if self._earlier:
            return stream_survey.resumed(self._reader, given, self._earlier, self.out)
        if (found := stream_survey.surveyed(self._reader, given)) is None:
            raise NoSamples(f"no samples came from {self.name}; check the program or device behind it")
        if self._kind == "audio" and not self._options["channel_count"] and len(self._reader.offsets) == 1:
            found.guesses.append(
                "One channel is recorded; a sound server mixes stereo into it (--channel-count)"
            )
        return found

    def _phase_errors(self, found: Survey) -> dict[str, float]:
        given = self._options["phase_error"]
        if given is None and self._earlier:
            given = self._earlier["source"].get("phase_error_deg")
        return phase_errors.of_inputs(given, found.wiring)

    def _hurry_on_events(self, found: Survey) -> None:
        options, wiring = self._options, found.wiring
        voltages = [port for port, role in enumerate(wiring.inputs) if role in wiring.voltages]
        # In delta, a voltage that is derived from the others cannot be watched here.
        if not found.nominal_voltage or options["sliding_reference"] or len(voltages) < len(wiring.voltages):
            return
        low = found.nominal_voltage * (options["dip_pct"] + _HURRY_MARGIN_PCT) / 100
        high = found.nominal_voltage * (options["swell_pct"] - _HURRY_MARGIN_PCT) / 100
        self._reader.hurry_outside(found.nominal_freq, voltages, low, high)

    def _description(self, found: Survey) -> dict[str, Any]:
        return stream_survey.describe_stream(self._reader, found, self._options) | {
            "name": self.name,
            "format": self.format,
            "station": self._options["station"],
            "timezone": self.timezone,
            "left_out": found.left_out,
            "own_reference": found.own_reference,
            "guesses": found.guesses,
            "warnings": found.warnings,
            "channels": {
                role: {"name": name, "unit": found.units[role]} for role, name in found.names.items()
            },
        }


def _in_zone(start: Any, timezone: str) -> str | None:
    text = start_text(start)
    with contextlib.suppress(ValueError):  # the source says what is wrong with it
        return text and iso_time(parse_time(text, typed.zone(timezone)))
    return text


def _judged_by(options: Options) -> dict[str, Any]:
    """The report's options, for a ``serve`` that is started later and elsewhere."""
    given = {name: options[name] for name in groups.REPORT if options[name] and name != "timezone"}
    if limits := given.get("limits"):
        names = [limits] if isinstance(limits, str | os.PathLike) else limits
        given["limits"] = [os.path.abspath(name) if os.path.isfile(name) else str(name) for name in names]
    return {"judged_by": given} if given else {}


def _web(out: Path, options: Options) -> ServerProcess | None:
    if options["web"] is not None:
        return ServerProcess(out, options, of(groups.REPORT, options))
    refuse_without(options, access.OPTIONS, "a page to serve; give its port with --web PORT")
    return None


def _mqtt(options: Options) -> mqtt_sink | None:
    settings = {name: options[f"mqtt_{name}"] for name in _MQTT if options[f"mqtt_{name}"] is not None}
    if options["mqtt"]:
        if "discovery_prefix" in settings and not options["mqtt_discovery"]:
            raise InputError(f"{flag('mqtt_discovery_prefix')} needs {flag('mqtt_discovery')}; add that")
        return mqtt_sink(options["mqtt"], **settings)
    refuse_without(options, [f"mqtt_{name}" for name in _MQTT], "a broker; give it with --mqtt URL")
    return None
