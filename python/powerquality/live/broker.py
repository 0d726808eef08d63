# SPDX-License-Identifier: GPL-3.0-or-later
"""A connection to an MQTT broker that never keeps its caller waiting."""

import logging
import os
import ssl
import sys
import threading
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from ..errors import InputError, import_extra
from .feed import SELDOM_S, Notices

USERNAME, PASSWORD = "POWERQUALITY_MQTT_USERNAME", "POWERQUALITY_MQTT_PASSWORD"
_PORTS = {"mqtt": 1883, "mqtts": 8883}
_IN_FLIGHT = 20  # paho's own limit. The rest wait here, where they are counted and can be dropped.
_FAREWELL_S = 0.6  # for what still waits at the end


def broker_address(broker: str) -> tuple[str, int, bool]:
    """Host, port, and whether to use TLS."""
    if "@" in broker:
        raise InputError(
            "the broker's address must not hold credentials, which other users could read; "
            f"set {USERNAME} and {PASSWORD}, or name a credentials file"
        )
    try:
        parts = urlsplit(broker if "://" in broker else f"mqtt://{broker}")
        if parts.hostname and parts.hostname.encode("idna") and parts.path in ("", "/"):
            return parts.hostname, parts.port or _PORTS[parts.scheme], parts.scheme == "mqtts"
    except (ValueError, KeyError):
        pass
    raise InputError(f"the broker must be such as mqtt://HOST or mqtts://HOST:8883, not {broker!r}")


def credentials(file: str) -> tuple[str | None, str | None]:
    """User name and password: the first two lines of ``file``, or else from the environment."""
    if not file:
        return os.environ.get(USERNAME) or None, os.environ.get(PASSWORD)
    try:
        username, password, *_ = Path(file).expanduser().read_text(encoding="utf-8-sig").splitlines()
    except OSError as error:
        raise InputError(f"cannot read the credentials in {file}: {error.strerror}") from None
    except ValueError:
        raise InputError(f"{file} must hold two lines of UTF-8: the user name, then the password") from None
    return username.strip(), password


def tls_context(ca_file: str, cert_file: str) -> ssl.SSLContext:
    file = ca_file
    try:
        context = ssl.create_default_context(cafile=os.path.expanduser(ca_file) or None)
        if file := cert_file:
            context.load_cert_chain(os.path.expanduser(cert_file), password="")
    except OSError as error:
        reason = "it is not in the expected PEM form" if isinstance(error, ssl.SSLError) else error.strerror
        raise InputError(f"cannot use the certificate {file}: {reason}") from None
    return context


class Broker:
    """Queues up to ``size`` messages, and drops the oldest beyond that: urgent ones last.

    ``status_topic`` holds ``online`` while it is connected, and ``offline`` otherwise.
    """

    def __init__(
        self, address: str, status_topic: str, size: int, credentials_file: str, ca_file: str, cert_file: str
    ) -> None:
        self._host, self._port, secure = broker_address(address)
        if (ca_file or cert_file) and not secure:
            raise InputError(f"certificates need TLS; give the broker as mqtts://{self._host}")
        self._tls = tls_context(ca_file, cert_file) if secure else None
        self._login = credentials(credentials_file)
        self._mqtt = import_extra("paho.mqtt.client", "mqtt", "MQTT")
        self._status_topic, self._size = status_topic, size
        self._notices = Notices(f"MQTT broker {self._host}:{self._port}")
        self._urgent: deque[tuple[str, str]] = deque()
        self._ordinary: deque[tuple[str, str]] = deque()
        self._offered: dict[str, tuple[str, bool]] = {}
        self._topics: list[str] = []
        self._on_message: Callable[[str, bytes, bool], None] = lambda *_: None
        self._on_ready: Callable[[], None] = lambda: None
        self._greeting: int | None = None  # the id of the message "online", until it is acknowledged
        self._changed = threading.Condition()
        self._client: Any = None
        self._in_flight = 0
        self.connected = False
        self.ready = False  # connected, and the retained messages have come
        self.dropped = 0

    @property
    def queued(self) -> int:
        return len(self._urgent) + len(self._ordinary) + self._in_flight

    def listen(
        self, topics: list[str], on_message: Callable[[str, bytes, bool], None], on_ready: Callable[[], None]
    ) -> None:
        """Subscribe on each connection. ``on_message`` gets topic, payload, and whether it was retained."""
        self._topics, self._on_message, self._on_ready = topics, on_message, on_ready

    def open(self) -> None:
        if self._client:
            return
        versions = getattr(self._mqtt, "CallbackAPIVersion", None)  # Debian 12 has paho 1.6, which has none
        client = self._client = self._mqtt.Client(versions.VERSION2) if versions else self._mqtt.Client()
        client.username_pw_set(*self._login)
        if self._tls:
            client.tls_set_context(self._tls)
        client.will_set(self._status_topic, "offline", qos=1, retain=True)
        client.on_connect, client.on_disconnect = self._on_connect, self._on_disconnect
        client.on_connect_fail, client.on_publish = self._on_connect_fail, self._on_publish
        client.on_message = lambda _client, _data, got: self._on_message(got.topic, got.payload, got.retain)
        client.reconnect_delay_set(1, 10)
        client.connect_async(self._host, self._port, keepalive=30)
        client.loop_start()
        threading.Thread(target=self._send, args=[client], daemon=True).start()

    def put(self, topic: str, payload: str, urgent: bool) -> None:
        with self._changed:
            (self._urgent if urgent else self._ordinary).append((topic, payload))
            if len(self._urgent) + len(self._ordinary) > self._size:
                (self._ordinary or self._urgent).popleft()
                self.dropped += 1
                self._notices.say(
                    "full", "the queue is full, so the oldest records are dropped", quiet_s=SELDOM_S
                )
            self._changed.notify_all()

    def offer(self, topic: str, payload: str, retain: bool) -> None:
        """Send a state, if ``ready``. It passes the records, and replaces one that waits on its topic."""
        with self._changed:
            if self.ready:
                self._offered.pop(topic, None)
                self._offered[topic] = payload, retain
                self._changed.notify_all()

    def close(self) -> None:
        """Send what can be sent in a moment."""
        if not (client := self._client):
            return
        with self._changed:
            self._changed.wait_for(lambda: not (self.queued or self._offered), _FAREWELL_S)
            self.dropped += self.queued
            self._urgent.clear()
            self._ordinary.clear()
            self._withdraw_offers()
            self._client, self._in_flight = None, 0
            self._changed.notify_all()
        # A broker sends the will only when a connection breaks.
        if self.connected and not (sent := client.publish(self._status_topic, "offline", 1, True)).rc:
            sent.wait_for_publish(0.2)
        client.disconnect()  # this ends paho's thread, which is not waited for as it may be connecting
        self.connected = False
        if self.dropped:
            self._notices.say("total", f"{self.dropped} messages were not delivered", quiet_s=0)

    def _send(self, client: Any) -> None:
        def ready() -> bool:
            return self.connected and self._in_flight < min(_IN_FLIGHT, self.queued + len(self._offered))

        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._client is not client or ready())
                if self._client is not client:
                    return
                if self._offered and not self._urgent:
                    payload, retain = self._offered.pop(topic := next(iter(self._offered)))
                else:
                    (topic, payload), retain = (self._urgent or self._ordinary).popleft(), False
                self._in_flight += 1
            client.publish(topic, payload, 1, retain)  # paho sends it again after a reconnection

    def _withdraw_offers(self) -> None:
        with self._changed:
            self.ready, self._greeting = False, None
            self._offered.clear()

    def _on_connect(self, client: Any, _data: Any, _flags: Any, reason: Any, *_: Any) -> None:
        if reason != 0:
            reason = self._mqtt.connack_string(reason).rstrip(".") if isinstance(reason, int) else reason
            self._complain(f"it refuses the connection ({reason}); check the credentials")
            return
        with self._changed:
            self.connected = True
            self._in_flight += 1
            self._changed.notify_all()
        if self._topics:
            client.subscribe([(topic, 0) for topic in self._topics])
        # The broker answers in turn, so it acknowledges this after it has sent what it retains.
        self._greeting = client.publish(self._status_topic, "online", qos=1, retain=True).mid
        lost = f"; {self.dropped} messages were dropped so far" * bool(self.dropped)
        self._notices.say("connected", f"connected{lost}", logging.INFO, quiet_s=0)

    def _on_connect_fail(self, *_: Any) -> None:
        error = sys.exception()  # paho calls this while it handles the error, but does not pass it
        self._complain(
            getattr(error, "verify_message", None) or getattr(error, "strerror", None) or "no answer"
        )

    def _on_disconnect(self, client: Any, *_: Any) -> None:
        was_connected, self.connected = self.connected, False
        if self._client is client:
            self._withdraw_offers()
            self._complain("the connection was lost" if was_connected else "it closed the connection")

    def _on_publish(self, client: Any, _data: Any, message_id: int, *_: Any) -> None:
        if self._client is client and message_id == self._greeting:
            self.ready, self._greeting = True, None
            self._on_ready()
        with self._changed:
            self._in_flight -= self._client is client
            self._changed.notify_all()

    def _complain(self, reason: str) -> None:
        self._notices.say(reason, f"{reason}; measuring goes on, and messages wait", quiet_s=SELDOM_S)
