# SPDX-License-Identifier: GPL-3.0-or-later
"""A real Mosquitto on loopback, and what is heard on it."""

import contextlib
import getpass
import json
import shutil
import socket

import pytest
from live_rig import running, wait_until

paho = pytest.importorskip("paho.mqtt.client")
MOSQUITTO = shutil.which("mosquitto")


@contextlib.contextmanager
def mosquitto(folder, port, *more):
    """A broker with an open listener on ``port``. Gives the messages on it, as (topic, text)."""
    lines = [
        f"user {getpass.getuser()}",
        "per_listener_settings true",
        f"listener {port} 127.0.0.1",
        "allow_anonymous true",
    ]
    (folder / "mosquitto.conf").write_text("\n".join([*lines, *more, ""]))
    with running(MOSQUITTO, "-c", folder / "mosquitto.conf"):
        wait_until(lambda: is_open(port), "Mosquitto to start")
        heard, subscribed = [], []
        client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        client.on_message = lambda _client, _data, message: heard.append(
            (message.topic, message.payload.decode())
        )
        client.on_subscribe = lambda *_: subscribed.append(True)
        client.connect("127.0.0.1", port)
        client.subscribe("#", qos=1)
        client.loop_start()
        try:
            wait_until(lambda: subscribed, "the subscription")
            yield heard
        finally:
            client.disconnect()


def is_open(port):
    with socket.socket() as probe:
        return not probe.connect_ex(("127.0.0.1", port))


def payloads(heard, topic):
    def refuse(word):
        raise AssertionError(f"{word} is not JSON")

    return [json.loads(text, parse_constant=refuse) for name, text in heard if name == topic]
