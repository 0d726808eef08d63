# SPDX-License-Identifier: GPL-3.0-or-later
"""A meter as one device of Home Assistant's MQTT discovery. See docs/mqtt.md."""

import contextlib
import hashlib
import json
import math
import re
import threading
import time
from collections.abc import Mapping
from typing import Any

import numpy as np

from .. import __version__
from ..errors import InputError
from ..records import LimitChange, Summary, Table
from .broker import Broker
from .entities import ENERGY, Sensor, sensors

EXPIRE_S = 30
_FRESH_S = 5.0  # older values are not sent to a broker that returns
_FLICKER_S = {"pst": 660.0, "plt": 7260.0}  # by when the next value is overdue
_BIRTH = "homeassistant/status"  # Home Assistant keeps this when its prefix is changed
_LONGEST_STATE = 255


class Discovery:
    """Keeps the configs and states of the meter that publishes on ``topic`` up to date on the broker.

    The states have topics of their own, since a backlog of rows would pass for the present.
    """

    def __init__(self, broker: Broker, topic: str, prefix: str) -> None:
        self._births = {_BIRTH, f"{prefix}/status"}
        if f"{topic}/status" in self._births:
            raise InputError(
                f"the topic {topic} is Home Assistant's own; choose another, such as powerquality"
            )
        self._broker, self._topic, self._prefix = broker, topic, prefix
        # Only these characters are allowed in an id. The digest tells a/b from a_b.
        digest = hashlib.sha256(topic.encode()).hexdigest()[:8]
        self._node = f"pq_{re.sub('[^a-zA-Z0-9]+', '_', topic)[:40]}_{digest}"
        self._name = "Power quality" if topic == "powerquality" else topic
        self._lock = threading.Lock()
        self._units: Mapping[str, str] = {}
        self._settings: dict[str, Any] = {}
        self._columns: tuple[str, ...] = ()
        self._sensors: list[Sensor] = []
        self._found: set[str] = set()  # config topics on the broker
        self._row: dict[str, Any] = {}
        self._row_at = -math.inf
        self._flicker: dict[str, tuple[float, float]] = {}  # value, and the t_s until which it holds
        self._outside: dict[tuple[str, int], str] = {}
        self._event = ""
        self._wh, self._floor_kwh = dict.fromkeys(ENERGY, 0.0), dict.fromkeys(ENERGY.values(), 0.0)
        self._since: str | None = None
        self._resumed = False
        self.has_limits = False
        topics = [f"{prefix}/+/{self._node}/+/config", f"{topic}/ha/energy", *sorted(self._births)]
        broker.listen(topics, self._on_message, self._on_ready)

    def describe(self, name: str, units: Mapping[str, str], earlier: Mapping[str, Any] | None) -> None:
        """Before it starts. ``earlier`` is the summary of the folder in which the meter carries on."""
        self._name, self._units = name or self._name, units
        if earlier:
            self._resumed, self._since = True, earlier.get("start_time")
            self._wh = {key: _number((earlier.get("energy") or {}).get(key)) or 0.0 for key in ENERGY}

    def add(self, result: Table | Summary | LimitChange) -> None:
        with self._lock:
            if isinstance(result, Summary):
                self._settings = result.values.get("settings", {})
                self._since = self._since if self._resumed else result.values.get("start_time")
            elif isinstance(result, LimitChange):
                self._outside.pop((result.name, result.order), None)
                if result.outside:
                    self._outside[result.name, result.order] = result.text
            elif len(result):
                self._add_table(result)

    def add_event(self, record: dict[str, Any], sentence: str) -> None:
        """``record`` holds plain JSON values."""
        short = sentence if len(sentence) <= _LONGEST_STATE else sentence[: _LONGEST_STATE - 1] + "…"
        with self._lock:
            self._event = _json({key: record[key] for key in record if key != "stages"} | {"text": short})
            self._send_event()

    def _add_table(self, table: Table) -> None:
        if table.name == "200ms":
            for column in ENERGY.keys() & table.columns:
                self._wh[column] += float(table[column][np.isfinite(table[column])].sum())
        elif table.name == "flicker":
            for row in table.rows():
                for key, value in row.items():
                    if key[3:] in _FLICKER_S and math.isfinite(value):
                        self._flicker[key] = value, row["t_s"] + _FLICKER_S[key[3:]]
        elif table.name == "3s":
            *_, self._row = table.rows()
            self._row_at = time.monotonic()
            if table.columns != self._columns:
                self._columns = table.columns
                self._sensors = sensors(table.columns, self._settings, self._units)
                self._announce()
            self._send_state()

    def _on_ready(self) -> None:
        with self._lock:
            self._announce()
            self._send_event()
            self._send_state()

    def _on_message(self, topic: str, payload: bytes, retained: bool) -> None:
        if topic in self._births:
            if payload == b"online":
                self._on_ready()
        elif retained:  # the rest is our own echo
            with self._lock:
                if topic.endswith("/config"):
                    self._found.add(topic)
                else:
                    self._note_counters(payload)

    def _note_counters(self, payload: bytes) -> None:
        """A kill takes the last seconds from the folder. A counter that fell back might pass for a reset."""
        with contextlib.suppress(ValueError, KeyError, TypeError, RecursionError):
            sent = json.loads(payload)
            if self._resumed and sent["since"] == self._since:
                for key, floor in self._floor_kwh.items():
                    self._floor_kwh[key] = max(floor, _number(sent[key]) or 0.0)

    def _announce(self) -> None:
        configs = self._configs()
        for topic, config in configs.items():
            self._broker.offer(topic, _json(config), retain=True)
        if self._columns and self._broker.ready:
            for topic in sorted(self._found - configs.keys()):
                self._broker.offer(topic, "", retain=True)
            self._found = set(configs)

    def _configs(self) -> dict[str, dict[str, Any]]:
        state = {"state_topic": f"{self._topic}/ha/state", "expire_after": EXPIRE_S}
        event: dict[str, Any] = {"state_topic": f"{self._topic}/ha/event"}
        entities = {
            ("sensor", sensor.key + sensor.suffix): state | sensor.config() for sensor in self._sensors
        }
        entities["sensor", "last_event"] = event | {
            "name": "Last event",
            "icon": "mdi:flash-alert",
            "value_template": "{{ value_json.text }}",
            "json_attributes_topic": event["state_topic"],
        }
        entities["sensor", "last_event_time"] = event | {
            "name": "Last event time",
            "device_class": "timestamp",
            "value_template": "{{ value_json.time }}",
        }
        if self.has_limits and self._columns:
            entities["binary_sensor", "limits"] = state | {
                "name": "Limits",
                "device_class": "problem",
                "value_template": "{{ 'ON' if value_json.outside else 'OFF' }}",
                "json_attributes_topic": state["state_topic"],
                "json_attributes_template": "{{ {'outside': value_json.outside} | tojson }}",
            }
        software = {"name": "gr-powerquality", "sw_version": __version__}
        common = {
            "availability_topic": f"{self._topic}/status",
            "device": software | {"identifiers": [self._node], "name": self._name, "model": software["name"]},
            "origin": software,
        }
        return {
            f"{self._prefix}/{kind}/{self._node}/{name}/config": (
                config | common | {"unique_id": f"{self._node}_{name}"}
            )
            for (kind, name), config in entities.items()
        }

    def _send_event(self) -> None:
        if self._event:
            self._broker.offer(f"{self._topic}/ha/event", self._event, retain=True)

    def _send_state(self) -> None:
        if time.monotonic() - self._row_at > _FRESH_S:
            return
        row = self._row | {
            key: x for key, (x, until_s) in self._flicker.items() if self._row["t_s"] < until_s
        }
        values = {sensor.key: _number(row.get(sensor.key), ".7g") for sensor in self._sensors}
        counters = {
            key: max(round(self._wh[column] / 1000, 7), self._floor_kwh[key])
            for column, key in ENERGY.items()
            if key in values
        }
        if counters:
            self._broker.offer(
                f"{self._topic}/ha/energy", _json(counters | {"since": self._since}), retain=True
            )
        head = {"time": row["time"] or None, "flag": row["flag"], "outside": list(self._outside.values())}
        self._broker.offer(f"{self._topic}/ha/state", _json(head | values | counters), retain=False)


def _number(value: Any, digits: str = "") -> float | None:
    return float(format(value, digits)) if isinstance(value, float) and math.isfinite(value) else None


def _json(values: dict[str, Any]) -> str:
    return json.dumps(values, separators=(",", ":"))
