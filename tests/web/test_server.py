# SPDX-License-Identifier: GPL-3.0-or-later
"""The server on folders that a test writes: its values, its states, and its guards."""

import asyncio
import base64
import contextlib
import json
import math
import os
import re
import shutil
import socket
import subprocess
import time

import numpy as np
import pytest
from gnuradio.powerquality import InputError
from gnuradio.powerquality.meter import Meter
from gnuradio.powerquality.records import Table, Waveform
from gnuradio.powerquality.results import FolderWriter
from gnuradio.powerquality.results.snapshot import read_snapshot
from gnuradio.powerquality.web import access
from helpers import assert_refused, command, mains
from live_rig import free_port, running, wait_until
from serving import get, now, serving

pytest.importorskip("aiohttp")
from gnuradio.powerquality.web import guards, history_quantities, history_rows, metrics, present, server

RATE = 3200
RMS = 230 * math.hypot(1, 0.07)


def measured(seconds=4.0, snapshots=True, dip=False):
    """230 V with 7 % of order 5, and 10 A that lag by 0.5 rad."""
    volts = mains(RATE, seconds, 49.9, harmonics={5: 7}, phases=3)
    volts[0, RATE : RATE + 640] *= 0.5 if dip else 1
    meter = Meter(RATE, channels="va vb vc ia ib ic", snapshots=snapshots)
    results = meter.process(np.vstack([volts, mains(RATE, seconds, 49.9, 10, phases=3, angle=-0.5)]))
    return meter, [meter.summary(), *results]


@contextlib.contextmanager
def writing(folder, source=None, **options):
    """A live folder, which is finished on leaving."""
    meter, results = measured(**options)
    writer = FolderWriter(folder, source, overwrite=True)
    for result in results:
        writer.add(result)
    writer.flush()
    try:
        yield writer, results
    finally:
        for result in meter.finish():
            writer.add(result)
        writer.close()


def limit(answer, name, channel):
    return next(each for each in answer["limits"] if (each["name"], each["channel"]) == (name, channel))


def samples(text):
    lines = [line.rpartition(" ") for line in text.decode().splitlines() if line[0] != "#"]
    return {name.removeprefix("powerquality_"): float(value) for name, _, value in lines}


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("web") / "site"
    with serving(folder) as process:
        assert now(process.port)["state"] == "waiting"
        with writing(folder, dip=True):
            pass
        wait_until(lambda: now(process.port)["state"] == "finished")
        yield folder, process.port


@pytest.mark.parametrize("snapshots", [True, False])
def test_the_present_is_that_of_theory(tmp_path, snapshots):
    with writing(tmp_path, snapshots=snapshots):
        answer = present.Present(tmp_path, {}).now()
    assert answer["state"] == "live" and answer["units"]["ib"] == "A"
    assert answer["row"]["p_w"] == pytest.approx(6900 * math.cos(0.5), rel=1e-3)
    assert answer["spectrum"]["vb"][:5] == pytest.approx([230, 0, 0, 0, 16.1], abs=0.05)
    voltage, fifth = limit(answer, "Supply voltage", "va"), limit(answer, "Harmonic voltages", "vc")
    assert voltage["value"] == answer["row"]["va_rms"] == pytest.approx(RMS, abs=0.05)
    assert (voltage["low"], voltage["high"], voltage["outside"]) == (207, 253, False)
    assert (fifth["order"], fifth["high"], fifth["outside"]) == (5, 5, True)  # IEEE 519, table 1
    wave = answer["waveform"]
    first, y = round(wave["t0"] * RATE), wave["channels"][0]["y"]
    assert (first > 3 * RATE) == snapshots and len(y) > 128
    assert y == pytest.approx(mains(RATE, 4, 49.9, harmonics={5: 7})[0, first : first + len(y)], abs=0.01)


def test_snapshots_are_opt_in_and_leave_no_trace(tmp_path):
    results = measured(snapshots=False)[1]
    assert "now" not in [
        r.name if isinstance(r, Table) else r.kind for r in results if isinstance(r, Table | Waveform)
    ]
    for name in "ab":
        with writing(tmp_path / name, snapshots=name == "a"):
            pass
    a, b = ({path.name: path.read_bytes() for path in (tmp_path / name).glob("*.*")} for name in "ab")
    assert a == b


def test_a_snapshot_is_overwritten_in_place_and_a_torn_one_is_not_read(tmp_path):
    with writing(tmp_path) as (writer, results):
        path, before = tmp_path / ".now", read_snapshot(tmp_path)
        with path.open("rb") as held:
            for result in results[-2:]:
                writer.add(result)
            assert read_snapshot(tmp_path).measured > before.measured
            assert os.fstat(held.fileno()).st_nlink == 1
        whole = path.read_bytes()
    # Not the very last bytes, which may be left over from a longer snapshot.
    for torn in (whole[:10], whole[:-100], whole[:-104] + b"torn" + whole[-100:]):
        path.write_bytes(torn)
        assert read_snapshot(tmp_path) is None and read_snapshot(tmp_path, before) is before


def test_the_run_s_own_limits_hold_unless_others_are_given(tmp_path):
    with writing(tmp_path, {"judged_by": {"limits": ["en50160"]}}):
        pass
    for options, high in (({}, 6), ({"limits": ["ieee519"]}, 5)):
        assert limit(present.Present(tmp_path, options).now(), "Harmonic voltages", "va")["high"] == high


def test_old_values_are_never_given_as_current(tmp_path, monkeypatch):
    def state():
        answer = view.now()
        return answer["state"], samples(metrics.exposition(answer, view.latest()))

    view = present.Present(tmp_path, {})
    assert state()[0] == "waiting"
    with writing(tmp_path, dip=True) as (writer, _), writer._lock:
        _, live = state()
        later = time.time() + 10
        monkeypatch.setattr(time, "time", lambda: later)
        stale = state()
        writer._snapshot.beat()
        silent = state()
    assert live["up"] == 1 and live["frequency_hertz"] == pytest.approx(49.9, abs=1e-3)
    assert live['voltage_thd_ratio{phase="b"}'] == pytest.approx(0.07, abs=1e-4)
    joules = 2300 * math.cos(0.5) * (3 * 4 - 0.1)
    assert live['energy_joules_total{direction="import"}'] == pytest.approx(joules, rel=0.06)
    for (found, values), wanted in zip([stale, silent, state()], ["stale", "silent", "finished"]):
        assert found == wanted and values["up"] == 0 and values["age_seconds"] > 9
        assert "frequency_hertz" not in values and values['events_total{kind="dip"}'] == 1


def test_a_channel_without_a_scale_gives_no_volts(tmp_path):
    with writing(tmp_path, {"channels": {role: {"unit": "FS"} for role in ("va", "vb", "vc")}}):
        view = present.Present(tmp_path, {})
        names = {name.partition("{")[0] for name in samples(metrics.exposition(view.now(), view.latest()))}
    assert {"frequency_hertz", "current_amperes"} <= names
    assert not names & {"voltage_volts", "active_power_watts", "energy_joules_total"}


def test_latest_gives_each_table_s_last_row(site):
    latest = json.loads(get(site[1], "/api/latest").body)
    assert latest["tables"]["3s"]["vb_rms"] == pytest.approx(RMS, abs=0.05)
    assert latest["events"] == {"dip": 1} and now(site[1])["event_count"] == 1


@pytest.mark.parametrize(
    "path, options, status",
    [
        ("/api/now", {"Host": "localhost:9"}, 200),
        ("/api/now", {"Host": "[::1]"}, 200),
        ("/api/now", {"method": "HEAD"}, 200),
        ("/api/now", {"Host": "other.example"}, 403),
        ("/api/now", {"Host": "localhost.other.example"}, 403),
        ("/api/now", {"Sec-Fetch-Site": "cross-site"}, 403),
        ("/api/now", {"method": "POST"}, 405),
        ("/api/now", {"body": b"x" * 100}, 413),
        ("/summary.json", {}, 404),
        ("/static/../server.py", {}, 404),
        ("/static/%2e%2e/server.py", {}, 404),
    ],
)
def test_requests_are_checked_and_every_answer_has_the_policy(site, path, options, status):
    response = get(site[1], path, **options)
    assert response.status == status and (status == 200 or json.loads(response.body)["error"])
    assert response.headers["Content-Security-Policy"].startswith("default-src 'none'; script-src 'self';")
    assert response.headers["X-Content-Type-Options"] == "nosniff"


@pytest.mark.slow
def test_the_folder_of_a_batch_is_refused_with_a_remedy(tmp_path):
    (tmp_path / "batch.jsonl").write_text("{}\n")
    assert_refused(
        command("serve", tmp_path, "--web", "127.0.0.1:0"), "holds a batch", "index.html", "records"
    )
    assert "holds a batch" in present.Present(tmp_path, {}).now()["state_text"]


def test_a_long_request_is_refused(site):
    assert get(site[1], "/api/now?" + "x" * 10_000).status == 400


@pytest.mark.parametrize("name", ["200ms.csv", "waveforms", "waveforms/start.npz"])
def test_a_link_out_of_the_folder_is_not_followed(site, tmp_path, name):
    inside, outside = site[0] / name, tmp_path / "outside"
    shutil.move(inside, outside)
    inside.symlink_to(outside)
    try:
        response = get(site[1], "/api/now")
    finally:
        inside.unlink()
        shutil.move(outside, inside)
    assert response.status == 403 and name in json.loads(response.body)["error"]
    assert get(site[1], "/api/now").status == 200


def test_idle_clients_make_room_for_a_viewer(site):
    with contextlib.ExitStack() as stack:
        idle = []
        for _ in range(guards.MOST_CONNECTIONS + 20):
            idle.append(stack.enter_context(socket.create_connection(("127.0.0.1", site[1]), 10)))
        assert now(site[1])["state"] == "finished"
        with contextlib.suppress(ConnectionResetError):
            assert idle[0].recv(1) == b""


def test_a_password_is_asked_for_and_a_stalled_client_is_dropped(tmp_path, monkeypatch):
    monkeypatch.setattr(guards, "IDLE_S", 0.5)
    monkeypatch.setattr(guards, "REFUSAL_S", 0)
    (secret := tmp_path / "secret").write_text("sé:same\n")
    listener, rules, _ = access.listen(access.OPTIONS | {"web": 0, "web_password_file": secret})
    port = listener.getsockname()[1]

    def client():
        basic = [f"Basic {base64.b64encode(text.encode()).decode()}" for text in ("me:sé:same", "me:sé")]
        tries = [basic[0], "Bearer sé:same".encode(), basic[1], "Bearer ", "Basic é", ""]
        assert [get(port, "/metrics", Authorization=text).status for text in tries] == [200] * 2 + [401] * 4
        assert get(port, "/").headers["WWW-Authenticate"].startswith("Basic")
        with socket.create_connection(("127.0.0.1", port), 10) as stalled:
            stalled.sendall(b"GET / HT")
            with contextlib.suppress(ConnectionResetError):
                assert stalled.recv(1) == b""

    async def both():
        task = asyncio.create_task(server._serve(tmp_path, listener, rules, {}))
        await asyncio.to_thread(client)
        task.cancel()

    with listener:
        asyncio.run(both())


@pytest.mark.parametrize(
    "options, words",
    [
        ({"web": "0.0.0.0:0"}, "--web-no-password"),
        ({"web": "eighty"}, "HOST:PORT"),
        ({"web": 70000}, "HOST:PORT"),
        ({"web": 0, "web_password_file": os.devnull}, "password alone"),
        ({"web": 0, "web_password_file": "x", "web_no_password": True}, "exclude"),
    ],
)
def test_bad_access_options_are_refused(monkeypatch, options, words):
    monkeypatch.delenv(access.PASSWORD_VARIABLE, raising=False)
    with pytest.raises(InputError, match=words):
        access.listen(access.OPTIONS | options)


def test_another_address_takes_the_variable_s_password_or_none_on_request(monkeypatch):
    monkeypatch.setattr(access, "_bind", lambda *_: socket.create_server(("127.0.0.1", 0)))
    monkeypatch.setenv(access.PASSWORD_VARIABLE, "token")
    for is_open in (False, True):
        options = {"web": "0.0.0.0:0", "web_names": "pq.example", "web_no_password": is_open}
        listener, rules, _ = access.listen(access.OPTIONS | options)
        listener.close()
        assert rules.admits("Bearer token") and rules.admits("") == is_open
        assert rules.knows("192.0.2.7:80") and rules.knows("PQ.example") and not rules.knows("other.example")


def test_the_page_s_own_files_and_the_history_are_served(site):
    page = get(site[1], "/")
    assert page.status == 200 and page.headers["Content-Type"] == "text/html; charset=utf-8"
    files = re.findall(r'(?:src|href)="/?(static/[^"]+)"', page.body.decode())
    assert files and all(get(site[1], f"/{name}").status == 200 for name in files)
    assert json.loads(get(site[1], "/api/events").body)["total"] == 1


@pytest.mark.skipif(not shutil.which("prometheus"), reason="needs prometheus")
def test_prometheus_scrapes_it_with_a_token(tmp_path):
    (secret := tmp_path / "secret").write_text("token\n")
    folder, port = tmp_path / "site", free_port()
    with serving(folder, "--web-password-file", secret) as ours, writing(folder) as (writer, results):
        job = {
            "job_name": "pq",
            "scrape_interval": "200ms",
            "authorization": {"credentials_file": str(secret)},
        }
        job["static_configs"] = [{"targets": [f"127.0.0.1:{ours.port}"]}]
        (config := tmp_path / "prometheus.yml").write_text(json.dumps({"scrape_configs": [job]}))

        def query(name):
            for result in results[-2:]:
                writer.add(result)
            with contextlib.suppress(OSError, ValueError):
                return json.loads(get(port, f"/api/v1/query?query={name}").body)["data"]["result"]

        line = f"--config.file={config}", f"--storage.tsdb.path={tmp_path}/db"
        with running("prometheus", *line, f"--web.listen-address=127.0.0.1:{port}"):
            found = wait_until(lambda: query("powerquality_voltage_volts"))
            volts = {each["metric"]["phase"]: float(each["value"][1]) for each in found}
            assert volts == pytest.approx(dict.fromkeys("abc", RMS), abs=0.05)
            text = get(ours.port, "/metrics", Authorization="Bearer token").body
    if shutil.which("promtool"):  # from Debian 13 on, it is a package of its own
        lint = subprocess.run(["promtool", "check", "metrics"], input=text, capture_output=True, timeout=30)
        assert lint.returncode == 0, lint.stderr


@pytest.mark.parametrize(
    "path", ["/api/events", "/api/quantities", "/download/range.csv", "/download/events.csv"]
)
def test_head_gives_the_headers_alone(site, path):
    with socket.create_connection(("127.0.0.1", site[1]), timeout=30) as client:
        client.sendall(f"HEAD {path} HTTP/1.1\r\nHost: localhost\r\nConnection: close\r\n\r\n".encode())
        head, _, body = client.makefile("rb").read().partition(b"\r\n\r\n")
    assert head.startswith(b"HTTP/1.1 200") and not body


def test_a_wrong_folder_is_named_but_not_its_place(tmp_path):
    with serving(folder := tmp_path / "typo") as process:
        assert now(process.port)["state_text"].endswith("The folder typo does not exist yet.")
        assert json.loads(get(process.port, "/api/events").body)["error"].startswith("typo is not a results")
    folder.mkdir()
    assert present.Present(folder, {}).now()["state_text"].endswith("typo holds no results yet.")
    (folder / "summary.json").write_text('{"format_version": 99}')
    text = present.Present(folder, {}).now()["state_text"]
    assert "typo" in text and str(tmp_path) not in text


def test_without_200_ms_rows_the_present_is_the_finest_that_is_left(site, tmp_path):
    folder = shutil.copytree(site[0], tmp_path / "thinned")
    (folder / "200ms.csv").unlink()
    view = present.Present(folder, {})
    assert view.now()["row"]["vb_rms"] == pytest.approx(RMS, abs=0.05)
    assert "200ms" not in view.latest()["tables"]
    for name in ("3s", "10min", "2h"):
        (folder / f"{name}.csv").unlink()
    answer = view.now()
    assert "no values" in answer["state_text"] and len(answer["waveform"]["channels"]) == 6


def test_history_gives_no_watts_without_a_scale(site, tmp_path):
    def units(folder):
        return {one["unit"] for one in history_quantities.quantities(history_rows.Archive(folder))}

    with writing(tmp_path, {"channels": {"ia": {"unit": "FS"}}}):
        pass
    assert units(site[0]) - units(tmp_path) >= {"W", "var", "VA", "Wh"}
