# SPDX-License-Identifier: GPL-3.0-or-later
import json
import math
import re
from collections.abc import Iterable, Mapping
from typing import Any

from ..dsp import checks
from ..errors import InputError
from ..live.broker import Broker
from ..live.discovery import Discovery
from ..records import Event, LimitChange, Result, Summary, Table
from ..results import words
from ..wiring import split_names
from ._sink import MessageSink
from .limit_watch import limit_watch

_TABLE = re.compile(
    r"200ms|3s|10min|2h|frequency|flicker|half_cycle|smoothed_200ms|track_\w+"
    r"|(harmonics|groups|bands|angles)_(200ms|3s|10min)",
    re.ASCII,
)


class mqtt_sink(MessageSink):
    """Publishes records as JSON on ``TOPIC/TABLE``, and events on ``TOPIC/events``. See docs/mqtt.md.

    What ``limit_watch`` says goes to ``TOPIC/limits``. A dead broker never holds up the flowgraph: messages
    wait in a queue, and the connection is made again.

    Args:
        broker: ``mqtt://HOST[:PORT]``, or ``mqtts://`` for TLS.
        topic: the start of every topic.
        tables: the tables to publish, by the names of their files.
        credentials_file: holds the user name on its first line and the password on its second. Default: the
            environment's POWERQUALITY_MQTT_USERNAME and POWERQUALITY_MQTT_PASSWORD, if set.
        ca_file: PEM certificate of the authority that signed the broker's. Default: the system's.
        cert_file: PEM certificate and key of this client, if the broker asks for one.
        queue_size: messages that may wait. Beyond it the oldest records are dropped and counted; events last.
        discovery: announce the meter to Home Assistant, and publish its states under ``TOPIC/ha``.
        discovery_prefix: the one that is set in Home Assistant.
    """

    def __init__(
        self,
        broker: str = "mqtt://127.0.0.1",
        topic: str = "powerquality",
        tables: str | Iterable[str] = "3s 10min frequency flicker",
        credentials_file: str = "",
        ca_file: str = "",
        cert_file: str = "",
        queue_size: int = 10_000,
        discovery: bool = False,
        discovery_prefix: str = "homeassistant",
    ) -> None:
        self._topic = _checked_topic("topic", topic)
        self._tables = set(split_names(tables))
        if unknown := sorted(name for name in self._tables if not _TABLE.fullmatch(name)):
            raise InputError(
                f"there is no table {unknown[0]}; name such as 3s, 10min, frequency or harmonics_10min"
            )
        size = checks.integer("queue_size", queue_size)
        self._broker = Broker(broker, f"{self._topic}/status", size, credentials_file, ca_file, cert_file)
        self._discovery: Discovery | None = None
        if discovery:
            prefix = _checked_topic("discovery_prefix", discovery_prefix)
            self._discovery = Discovery(self._broker, self._topic, prefix)
        super().__init__()

    def status(self) -> dict[str, int]:
        """Whether it is ``connected``, and how many messages are ``queued`` or were ``dropped``."""
        return {key: getattr(self._broker, key) for key in ("connected", "queued", "dropped")}

    def describe(self, station: str, units: Mapping[str, str], earlier: Mapping[str, Any] | None) -> None:
        """For discovery, before the start: the name, each role's unit, and the summary of a resumed run."""
        if self._discovery:
            self._discovery.describe(station, units, earlier)

    def start(self) -> bool:
        self._broker.open()
        return super().start()

    def _receive(self, result: Result) -> None:
        if isinstance(result, Event):
            self._broker.put(f"{self._topic}/events", _json(result.record()), urgent=True)
        elif isinstance(result, LimitChange):
            self._broker.put(f"{self._topic}/limits", _json(result.record()), urgent=True)
        elif isinstance(result, Table) and result.name in self._tables:
            for row in result.rows():
                self._broker.put(f"{self._topic}/{result.name}", _json(row), urgent=False)
        if self._discovery:
            self._tell(self._discovery, result)

    def _tell(self, discovery: Discovery, result: Result) -> None:
        if isinstance(result, Summary):  # with nothing to watch the limits, "OK" would be a false comfort
            discovery.has_limits |= any(
                issubclass(kind, limit_watch) for kind in [*self._publishers.values()]
            )
        if isinstance(result, Event):
            discovery.add_event(json.loads(_json(result.record())), _sentence(result))
        elif isinstance(result, Table | Summary | LimitChange):
            discovery.add(result)

    def _close(self) -> None:
        self._broker.close()


def _checked_topic(name: str, text: str) -> str:
    topic = text.rstrip("/") if isinstance(text, str) else ""
    if not (re.fullmatch(r"[^$#+][^#+]{0,999}", topic) and topic.isprintable()):
        raise InputError(f"{name} must be text without + or #, and not start with $, unlike {text!r}")
    return topic


def _sentence(event: Event) -> str:
    text = words.KINDS.get(event.kind, event.kind)
    if not event.open and event.kind in ("dip", "swell") and math.isfinite(event.extreme_pct):
        text += f" to {words.fixed(event.extreme_pct, 1, '%')}"
    text += " began" * event.open + f" on {words.role(event.phases)}" * bool(event.phases)
    if not event.open:
        text += f", lasting {'at least ' * (not event.complete)}{words.duration(event.duration_s)}"
    return f"{words.sentence(text)} {event.evidence}".strip()


def _json(record: dict[str, Any]) -> str:
    def plain(value: Any, digits: str) -> Any:
        value = value.tolist() if hasattr(value, "tolist") else value
        if isinstance(value, list | tuple):
            return [plain(item, digits) for item in value]
        if isinstance(value, dict):
            return {key: plain(item, digits) for key, item in value.items()}
        if isinstance(value, float):
            return float(format(value, digits)) if math.isfinite(value) else None  # JSON has no NaN
        return None if value == "" else value

    values = {
        key: plain(value, ".6f" if key in ("t_s", "duration_s") else ".7g") for key, value in record.items()
    }
    return json.dumps(values, separators=(",", ":"), default=str)
