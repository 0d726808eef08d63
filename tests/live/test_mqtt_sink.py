# SPDX-License-Identifier: GPL-3.0-or-later
"""Against a real Mosquitto on loopback."""

import contextlib
import json
import subprocess

import numpy as np
import pytest
from helpers import mains
from live_rig import Monitor, frames, free_port, wait_until
from mqtt_rig import MOSQUITTO, mosquitto, payloads
from synthetic_results import SENTENCE, fault, inrush

pytest.importorskip("gnuradio.gr")
pytest.importorskip("paho.mqtt.client")
from gnuradio import powerquality
from gnuradio.powerquality.errors import InputError
from gnuradio.powerquality.records import Event, Table

pytestmark = pytest.mark.skipif(not MOSQUITTO, reason="mosquitto is not installed")


def row(t_s):
    return Table("3s", ("t_s", "flag", "va_rms"), np.array([[t_s, 0, 230]]))


@pytest.fixture
def secured(tmp_path, need):
    """The port and settings of a listener that wants TLS and a password."""
    need("openssl", "mosquitto_passwd")
    make = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -keyout key.pem"
    named = "-out", "cert.pem", "-subj", "/CN=test", "-addext", "subjectAltName=IP:127.0.0.1"
    for line in ([*make.split(), *named], ["mosquitto_passwd", "-c", "-b", "passwords", "meter", "pä ss"]):
        subprocess.run(line, cwd=tmp_path, check=True, capture_output=True, timeout=30)
    (tmp_path / "login").write_text("meter\r\npä ss\r\n", encoding="utf-8-sig")
    files = {"certfile": "cert.pem", "keyfile": "key.pem", "password_file": "passwords"}
    port = free_port()
    return port, [f"listener {port} 127.0.0.1", *(f"{key} {tmp_path / name}" for key, name in files.items())]


def test_monitor_publishes_records_and_events_over_tls_with_a_password(tmp_path, secured):
    x = mains(4000, 13)
    x[:, 16_000:17_000] *= 0.5
    line = ["--raw", "-", "--rate", 4000, "--start", "2025-01-01", "--no-report", "--mqtt-topic", "site/4"]
    line += ["--mqtt", f"mqtts://127.0.0.1:{secured[0]}", "--out", tmp_path / "out"]
    line += ["--mqtt-ca-file", tmp_path / "cert.pem", "--mqtt-credentials-file", tmp_path / "login"]
    with mosquitto(tmp_path, free_port(), *secured[1]) as heard, Monitor(*line) as monitor:
        monitor.send(frames(x))
        monitor.expect("connected")
        assert "Warning" not in monitor.end()
        wait_until(lambda: ("site/4/status", "offline") in heard, lambda: heard)
    assert heard[0] == ("site/4/status", "online")
    assert {topic for topic, _ in heard} == {
        f"site/4/{name}" for name in ("status", "3s", "frequency", "events")
    }
    first, *others = payloads(heard, "site/4/3s")
    assert (first["time"], first["flag"], len(others)) == ("2025-01-01T00:00:03.000000Z", 0, 3)
    assert first["va_rms"] == pytest.approx(230, abs=0.01)
    opened, closed = (event for event in payloads(heard, "site/4/events") if event["kind"] == "dip")
    assert (opened["open"], closed["open"], closed["delta_max_v"]) == (True, False, None)
    assert (closed["t_s"], closed["duration_s"], closed["extreme_pct"]) == pytest.approx(
        (4, 0.25, 50), abs=0.025
    )


@pytest.mark.parametrize(("trusted", "words"), [(True, "check the credentials"), (False, "certificate")])
def test_a_wrong_password_or_an_unknown_certificate_is_named(
    tmp_path, secured, caplog, monkeypatch, trusted, words
):
    monkeypatch.setenv("POWERQUALITY_MQTT_USERNAME", "meter")
    monkeypatch.setenv("POWERQUALITY_MQTT_PASSWORD", "wrong")
    sink = powerquality.mqtt_sink(
        f"mqtts://127.0.0.1:{secured[0]}", ca_file=str(tmp_path / "cert.pem") * trusted
    )
    with mosquitto(tmp_path, free_port(), *secured[1]) as heard:
        sink.start()
        sink._receive(row(3))
        wait_until(lambda: words in caplog.text, lambda: caplog.text)
        sink.stop()
    assert not heard and sink.status() == {"connected": False, "queued": 0, "dropped": 1}


def test_a_dead_broker_fills_a_bounded_queue_that_is_sent_when_it_returns(tmp_path, caplog):
    port = free_port()
    sink = powerquality.mqtt_sink(f"127.0.0.1:{port}", queue_size=50)
    with mosquitto(tmp_path, port) as heard:
        sink.start()
        sink._receive(row(0))
        wait_until(lambda: payloads(heard, "powerquality/3s") and not sink.status()["queued"])
    wait_until(lambda: "the connection was lost; measuring goes on" in caplog.text)
    sink._receive(Event("dip", 1.0, 0.1, 115, 50, "va"))
    for t_s in range(1, 201):
        sink._receive(row(t_s))
    assert sink.status() == {"connected": False, "queued": 50, "dropped": 151}

    # Keeps the sink from sending before the listener has subscribed.
    with contextlib.ExitStack() as stack:
        with sink._broker._changed:
            heard = stack.enter_context(mosquitto(tmp_path, port))
        wait_until(lambda: len(payloads(heard, "powerquality/3s")) == 49, lambda: heard)
        sink.stop()
    assert [record["t_s"] for record in payloads(heard, "powerquality/3s")] == list(range(152, 201))
    assert len(payloads(heard, "powerquality/events")) == 1
    assert "151 messages were not delivered" in caplog.text


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"broker": "http://127.0.0.1"}, "mqtt://HOST"),
        ({"broker": "mqtt://127.0.0.1:port"}, "mqtt://HOST"),
        ({"topic": "site/#"}, "topic"),
        ({"topic": ""}, "topic"),
        ({"tables": "3s 10m"}, "no table 10m"),
        ({"ca_file": "ca.pem"}, "mqtts://"),
        ({"broker": "mqtts://127.0.0.1", "ca_file": __file__}, "PEM"),
        ({"credentials_file": "absent"}, "absent"),
        ({"credentials_file": "/dev/null"}, "two lines"),
    ],
)
def test_bad_settings_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        powerquality.mqtt_sink(**options)


def test_monitor_tells_the_log_and_the_broker_when_a_limit_is_left_and_kept_again(tmp_path):
    x = np.hstack([mains(1600, 12, harmonics={5: 7.5}), mains(1600, 9.5)])
    (tmp_path / "site.toml").write_text('limits = ["en50160"]')
    line = ["--raw", "-", "--rate", 1600, "--start", "2025-01-01", "--config", tmp_path / "site.toml"]
    line += ["--mqtt", f"mqtt://127.0.0.1:{(port := free_port())}", "--out", tmp_path / "out"]
    with mosquitto(tmp_path, port) as heard, Monitor(*line) as monitor:
        monitor.send(frames(x))
        monitor.expect("connected")
        said = monitor.end()
        wait_until(lambda: ("powerquality/status", "offline") in heard, lambda: heard)
    left, back = payloads(heard, "powerquality/limits")
    assert (left["outside"], left["order"], left["limit"], back["outside"]) == (True, 5, 6, False)
    assert (left["value"], left["time"]) == (pytest.approx(7.5, abs=0.01), "2025-01-01T00:00:06.000000Z")
    assert f"Warning: {left['text']}" in said and back["text"] in said


def test_an_event_carries_its_diagnosis(tmp_path):
    port = free_port()
    with mosquitto(tmp_path, port) as heard:
        sink = powerquality.mqtt_sink(f"mqtt://127.0.0.1:{port}")
        sink._broker.open()
        try:
            sink._receive(fault(1.0, pct=np.nan))
            sink._receive(inrush(2.0))
            wait_until(lambda: sum(topic.endswith("events") for topic, _ in heard) == 2, "the events")
        finally:
            sink._broker.close()
    dip, surge = (json.loads(text, parse_constant=pytest.fail) for topic, text in heard if "events" in topic)
    assert (dip["cause"], dip["fault_phases"], dip["earth"], dip["evidence"]) == ("fault", "c", 1, SENTENCE)
    assert (dip["stages"][1]["ic_rms"], dip["stages"][1]["vc_rms"]) == (824, None)
    assert (surge["extreme_v"], surge["direction"], surge["current_max_a"]) == (None, None, 600)
