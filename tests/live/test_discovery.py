# SPDX-License-Identifier: GPL-3.0-or-later
"""Home Assistant's discovery, against a real Mosquitto. The rules are those of its MQTT and sensor docs."""

import contextlib
import json
import re
import signal
from datetime import datetime

import numpy as np
import pytest
from gnuradio import blocks, gr, powerquality
from gnuradio.powerquality.errors import InputError
from gnuradio.powerquality.flows import monitoring
from gnuradio.powerquality.live import discovery
from gnuradio.powerquality.live.entities import sensors
from gnuradio.powerquality.meter import Meter
from gnuradio.powerquality.records import LimitChange, Summary, Table
from helpers import mains
from live_rig import Monitor, frames, free_port, wait_until
from mqtt_rig import MOSQUITTO, mosquitto, paho, payloads
from synthetic_results import SENTENCE, fault

pytest.importorskip("gnuradio.gr")

jinja2 = pytest.importorskip("jinja2")
pytestmark = pytest.mark.skipif(not MOSQUITTO, reason="mosquitto is not installed")

UNITS = {"voltage": "V", "current": "A", "frequency": "Hz", "power": "W", "energy": "kWh"}
UNITS |= {"reactive_power": "var", "apparent_power": "VA", "power_factor": None}
CONFIG = re.compile(r".+/(?:binary_)?sensor/[\w-]+/([\w-]+)/config", re.ASCII)
STATE, ENERGY = "powerquality/ha/state", "powerquality/ha/energy"


def configs(heard):
    last = {match[1]: text for topic, text in list(heard) if (match := CONFIG.fullmatch(topic))}
    return {name: json.loads(text) for name, text in last.items() if text}


def rendered(config, heard, template="value_template"):
    render = jinja2.Template(config[template], undefined=jinja2.StrictUndefined).render
    return [render(value_json=value) for value in payloads(heard, config["state_topic"])]


def publish(port, topic, text, retain=False):
    from paho.mqtt.publish import single

    single(topic, text, qos=1, retain=retain, hostname="127.0.0.1", port=port)


def retained(port):
    """What a Home Assistant that starts now would find."""
    heard, client = [], paho.Client(paho.CallbackAPIVersion.VERSION2)
    client.on_message = lambda _client, _data, got: heard.append((got.topic, got.payload.decode()))
    client.connect("127.0.0.1", port)
    client.subscribe("#")
    client.publish("end", "end")
    wait_until(lambda: client.loop(0.05) or ("end", "end") in heard)
    client.disconnect()
    return heard


@contextlib.contextmanager
def announcing(port, units=None, earlier=None, **options):
    sink = powerquality.mqtt_sink(f"127.0.0.1:{port}", discovery=True, **options)
    sink.describe("", units or {}, earlier)
    sink.start()
    try:
        wait_until(lambda: sink._broker.ready, "the connection")
        yield sink
    finally:
        sink.stop()


def table(name, t_s, **values):
    return Table(name, ("t_s", "flag", *values), np.array([[t_s, 0, *values.values()]], float))


def measure(sink, wiring, channels):
    """230 V, and 10 A in phase with it."""
    waves = dict(zip("abc", mains(1600, 3.5, rms=1, phases=3)))
    waves |= {"b": -waves["a"]} if wiring == "split" else {}
    x = [waves.get(role[1], waves["a"] / 100) * (230 if role[0] == "v" else 10) for role in channels.split()]
    meter = Meter(1600, 50, 230, wiring=wiring, channels=channels)
    for result in [meter.summary(), *meter.process(np.array(x))]:
        sink._receive(result)


def test_each_wiring_has_its_entities_and_those_of_the_one_before_are_removed(tmp_path):
    cases = [
        ("wye", "va vb vc vn ia ib ic in", {"Power": 6900, "Power C": 2300, "Current N": 0.1}, "Voltage AB"),
        ("delta", "va vb ia ib", {"Voltage CA": 230, "Current C": 10, "Voltage unbalance": 0}, "Current N"),
        ("split", "va vb ia ib", {"Power": 4600, "Voltage B": 230}, "Voltage C"),
        ("wye", "va vb vc ia", {"Power A": 2300}, "Energy imported"),
        ("single", "va ia", {"Power": 2300, "Power factor": 1, "Energy exported": 0}, "Power A"),
        ("single", "ia", {"Current": 10, "Frequency": 50}, "Flicker Pst"),
    ]
    with mosquitto(tmp_path, port := free_port()) as heard:
        publish(port, other := "homeassistant/sensor/other/lamp/config", "{}", retain=True)
        for wiring, channels, expected, absent in cases:
            heard.clear()
            with announcing(port) as sink:
                measure(sink, wiring, channels)
                wait_until(lambda: payloads(heard, STATE))
            found = configs(kept := retained(port))
            assert found.pop("lamp") == {} and (other, "{}") in kept and STATE not in dict(kept)
            named = {config["name"]: config for config in found.values()}
            assert len(named) == len({config["unique_id"] for config in found.values()}) == len(found)
            assert absent not in named and "Limits" not in named
            for name, value in expected.items():
                assert float(rendered(named[name], heard)[-1]) == pytest.approx(value, rel=1e-3, abs=1e-3)
            for config in (config for config in found.values() if config["state_topic"] == STATE):
                text = rendered(config, heard)[-1]
                assert text == "None" if "Flicker" in config["name"] else np.isfinite(float(text))
                assert (config["availability_topic"], config["expire_after"]) == ("powerquality/status", 30)
                if kind := config.get("device_class"):
                    assert config.get("unit_of_measurement") == UNITS[kind]
                assert config["state_class"] == ("total_increasing" if kind == "energy" else "measurement")
                assert ("entity_category" in config) == (config.get("enabled_by_default") is False)


def test_unscaled_values_do_not_pass_for_volts_or_watts():
    columns = "va_rms", "vb_rms", "vc_rms", "ia_rms", "p_w", "pf", "import_wh"
    found = {s.key: s for s in sensors(columns, {}, {"va": "FS", "vb": "FS", "ia": "A"})}
    assert set(found) == {"va_rms", "vb_rms", "vc_rms", "ia_rms", "pf"}
    assert (found["vc_rms"].unit, found["vc_rms"].device_class, found["ia_rms"].unit) == ("FS", "", "A")


def test_events_limits_flicker_and_absent_values_under_an_odd_topic(tmp_path):
    topic, odd = "Küche/{{ 1 }} 'a\"", 'THD {{ 7 * 7 }} "outside"'
    with (
        mosquitto(tmp_path, port := free_port()) as heard,
        announcing(port, topic=topic, discovery_prefix="home/ha/") as sink,
    ):
        sink._discovery.has_limits = True
        left, back = (LimitChange(1, way, "THD", "", "va", 0, 9, 8, odd) for way in (True, False))
        steps = [Summary({"settings": {"wiring": "single"}}), table("flicker", 600, va_pst=0.5), left, back]
        for count, (result, t_s) in enumerate(zip(steps, (3, 603, 606, 1500)), 1):
            sink._receive(result)
            sink._receive(table("3s", t_s, va_rms=np.nan))
            wait_until(lambda n=count: len(payloads(heard, f"{topic}/ha/state")) == n)
        sink._receive(fault(1.0))
        wait_until(lambda: payloads(heard, f"{topic}/ha/event"))
        assert f"{topic}/ha/event" in dict(retained(port))
    found = configs(heard)
    assert all(name.startswith((f"{topic}/", "home/ha/sensor/", "home/ha/bin", "end")) for name, _ in heard)
    assert rendered(found["va_rms"], heard) == ["None"] * 4
    assert rendered(found["va_pst"], heard) == ["None", "0.5", "0.5", "None"]
    assert rendered(found["limits"], heard) == ["OFF", "OFF", "ON", "OFF"]
    assert json.loads(rendered(found["limits"], heard, "json_attributes_template")[2]) == {"outside": [odd]}
    (text,) = rendered(found["last_event"], heard)
    assert text.startswith("Dip to ") and text.endswith(SENTENCE)


def test_topics_that_look_alike_are_different_devices():
    sinks = [
        powerquality.mqtt_sink(f"127.0.0.1:{free_port()}", name, discovery=True) for name in ("a/b", "a_b")
    ]
    assert not sinks[0]._discovery._configs().keys() & sinks[1]._discovery._configs().keys()


def test_configs_come_again_on_a_birth_message_and_a_new_broker_but_old_values_do_not(tmp_path, monkeypatch):
    with contextlib.ExitStack() as stack:
        with mosquitto(tmp_path, port := free_port()) as heard:
            sink = stack.enter_context(announcing(port))
            sink._receive(table("3s", 3, va_rms=230))
            first = wait_until(lambda: payloads(heard, STATE) and configs(heard))
            monkeypatch.setattr(discovery, "_FRESH_S", 0)
            heard.clear()
            publish(port, "homeassistant/status", "online")
            wait_until(lambda: configs(heard) == first and not sink.status()["queued"])
            assert not payloads(heard, STATE)
        with mosquitto(tmp_path, port):
            wait_until(lambda: configs(retained(port)) == first)


@pytest.mark.parametrize(
    ("kept", "expected"),
    [
        ('{"since":"May","import_kwh":98765.004,"export_kwh":0.0}', [98765.004, 98765.006]),
        ('{"since":"June","import_kwh":99999.0,"export_kwh":0.0}', [98765.003, 98765.006]),
        ("[1", [98765.003, 98765.006]),
    ],
)
def test_a_counter_waits_at_the_value_last_sent_for_its_folder(tmp_path, kept, expected):
    earlier = {"start_time": "May", "energy": {"import_wh": 98_765_000.0, "export_wh": 0.0}}
    with mosquitto(tmp_path, port := free_port()) as heard:
        publish(port, ENERGY, kept, retain=True)
        with announcing(port, earlier=earlier) as sink:
            for count in (1, 2):
                for name, wh in (("200ms", np.nan), ("200ms", 3), ("3s", 3)):
                    sink._receive(table(name, 3 * count, import_wh=wh, export_wh=0))
                wait_until(lambda n=count: len(payloads(heard, STATE)) == n)
    assert [state["import_kwh"] for state in payloads(heard, STATE)] == expected


def test_a_flowgraph_has_the_limits_sensor_if_it_watches_them(tmp_path):
    with mosquitto(tmp_path, port := free_port()) as heard, announcing(port) as sink:
        flowgraph, meter = gr.top_block(), powerquality.pq_meter(1600, 50, 230, wiring="single")
        flowgraph.connect(blocks.vector_source_f(mains(1600, 1)[0].tolist(), True), meter)
        watch = powerquality.limit_watch()
        for source, target in ((meter, sink), (meter, watch), (watch, sink)):
            flowgraph.msg_connect(source, "records", target, "records")
        flowgraph.start()
        try:
            wait_until(lambda: "limits" in configs(heard))
        finally:
            flowgraph.stop()
            flowgraph.wait()


@pytest.mark.slow
def test_the_monitors_counters_carry_on_after_a_stop_and_a_kill(tmp_path):
    volts = mains(1600, 12)
    x = np.vstack([volts, volts / 23 * np.where(np.arange(volts.size) < 9600, 1, -0.5)])
    x[0, 4000:4200] *= 0.5
    wh = np.array([2300 * (6 - 0.125 / 2), 1150 * 6]) / 3600
    line = ["--raw", "-", "--rate", 1600, "--channels", "va=0,ia=1", "--no-report", "--out", tmp_path / "out"]
    line += ["--mqtt", f"127.0.0.1:{(port := free_port())}", "--mqtt-tables", "10min", "--station", "Shed"]
    (tmp_path / "site.toml").write_text("mqtt-discovery = true")
    with mosquitto(tmp_path, port) as heard:
        for day, (ending, status) in enumerate([(None, 0), (signal.SIGKILL, -9), (None, 0)], 1):
            with Monitor(*line, "--config", tmp_path / "site.toml", "--start", f"2025-01-0{day}") as monitor:
                monitor.send(frames(x))
                monitor.send(frames(np.vstack([volts, 0 * volts])))
                wait_until(lambda d=day: f"0{d}T00:00:2" in dict(heard).get(STATE, ""), lambda: monitor.text)
                wait_until(lambda d=day: f"0{d}T00:00:15" in (tmp_path / "out/200ms.csv").read_text())
                monitor.end(ending, status)
            wait_until(lambda d=day: heard.count(("powerquality/status", "offline")) == d)
    found = configs(heard)
    for name, each in zip(("import_kwh", "export_kwh"), wh):
        counts = np.array(rendered(found[name], heard), float)
        assert (np.diff(counts) >= 0).all() and counts[-1] == pytest.approx(3 * each / 1000, rel=1e-3)
    began = json.loads((tmp_path / "out/summary.json").read_text())["start_time"]
    assert {counters["since"] for counters in payloads(heard, ENERGY)} == {began}
    assert found["limits"]["device"]["name"] == "Shed"
    assert datetime.fromisoformat(rendered(found["last_event_time"], heard)[-1]).tzinfo


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"mqtt_discovery": True, "mqtt_discovery_prefix": "home/#"}, "discovery_prefix must be"),
        ({"mqtt_discovery": True, "mqtt_topic": "homeassistant"}, "Home Assistant's own"),
        ({"mqtt_discovery_prefix": "home"}, "needs --mqtt-discovery"),
        ({"mqtt_discovery": True, "mqtt": None}, "needs a broker"),
    ],
)
def test_bad_settings_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        monitoring._mqtt(monitoring.OPTIONS | {"mqtt": f"127.0.0.1:{free_port()}"} | options)
