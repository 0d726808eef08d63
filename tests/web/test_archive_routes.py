# SPDX-License-Identifier: GPL-3.0-or-later
"""Events, the week's verdict and the downloads, over HTTP."""

import asyncio
import csv
import io
import json
import shutil
import zipfile

import numpy as np
import pytest
import synthetic_results as synthetic
from aiohttp import web
from aiohttp.test_utils import TestClient, TestServer
from gnuradio.powerquality.results import Report, ResultsFolder
from gnuradio.powerquality.web import archive_routes
from gnuradio.powerquality.web.event_index import EventIndex
from gnuradio.powerquality.web.history_rows import Archive
from gnuradio.powerquality.web.verdict_job import week_verdict
from synthetic_results import DAY


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    events = [*synthetic.random_events(60, 1, with_waveforms=2), synthetic.inrush(DAY - 50)]
    roles = synthetic.VOLTAGES + synthetic.CURRENTS
    return synthetic.write_folder(
        tmp_path_factory.mktemp("day"), 1, synthetic.lifelike(events), events, roles
    )


def get(directory, *paths):
    """All at once. Gives the status, headers and body of each."""

    async def one(client, path):
        while True:
            response = await client.get(path)
            if b'"working"' not in (body := await response.read())[:30]:
                return response.status, response.headers, body
            await asyncio.sleep(0.05)

    async def run():
        archive_routes.add_routes(app := web.Application(), directory)
        async with asyncio.timeout(60), TestClient(TestServer(app, host="127.0.0.1", port=0)) as client:
            return await asyncio.gather(*(one(client, path) for path in paths))

    return asyncio.run(run())


def test_events_are_filtered_counted_and_paged(folder):
    rows = ResultsFolder(folder).events()[::-1]
    swells = [row["t_s"] for row in rows if row["kind"] == "swell"]
    paths = "/api/events?kind=swell&offset=2&limit=3", "/api/events?cause=motor_start", "/download/events.csv"
    page, motor, table = (body for *_, body in get(folder, *paths))
    page = json.loads(page)
    assert (page["total"], [row["t_s"] for row in page["events"]]) == (len(swells), swells[2:5])
    assert page["counts"]["kind"] == {"dip": 60 - len(swells), "swell": len(swells), "inrush": 1}
    assert [(row["kind"], row["extreme_v"]) for row in json.loads(motor)["events"]] == [("inrush", None)]
    assert table == (folder / "events.csv").read_bytes()


def test_the_index_follows_open_new_archived_and_rewritten_events(folder, tmp_path):
    directory, index = shutil.copytree(folder, tmp_path / "results"), EventIndex()
    path = directory / "events.csv"
    header, *lines = path.read_bytes().splitlines(True)

    def newest():
        page = index.now(Archive(directory)).page({}, 0, 2 * DAY, 0, 1)
        return page["total"], page["events"][0]["kind"], page["events"][0]["open"]

    summary = json.loads((directory / "summary.json").read_text())
    summary["open_events"] = [{"kind": "inrush", "t_s": DAY - 50, "complete": 0}]
    (directory / "summary.json").write_text(json.dumps(summary))
    path.write_bytes(header + b"".join(lines)[:-20])
    assert newest() == (61, "inrush", True)
    with path.open("ab") as file:
        file.write(lines[-1][-20:])
    assert newest() == (61, "inrush", False)
    path.write_bytes(header + bytes(5000) + b"".join(lines[1:]))
    assert newest() == (59, "inrush", False)
    (directory / "archive").mkdir()
    path.rename(directory / "archive" / "events.000001.csv")
    path.write_bytes(header + lines[0])
    assert newest() == (60, "inrush", False)


def test_an_event_as_comtrade_is_read_by_another_reader(folder, tmp_path):
    import comtrade

    event = next(row for row in ResultsFolder(folder).events() if row["waveform"])
    waveform, name = (
        ResultsFolder(folder).waveform(event["kind"], event["t_s"]),
        f"{event['kind']}_{event['t_s']:.6f}",
    )
    paths = f"/download/event/{name}.zip", f"/api/events/{name}/waveform", f"/api/events/{name}"
    packed, shown, row = (body for *_, body in get(folder, *paths))
    zipfile.ZipFile(io.BytesIO(packed)).extractall(tmp_path)
    record = comtrade.load(str(*tmp_path.glob("*.cfg")), ignore_warnings=True)
    assert record.analog_channel_ids == list(waveform.channels)
    assert np.array(record.analog) == pytest.approx(waveform.samples, abs=1e-4)
    assert (record.frequency, record.trigger_time) == pytest.approx((50, 0.08), abs=1e-5)
    assert record.trigger_timestamp.isoformat()[:23] == event["time"][:23]
    assert json.loads(shown)["channels"][0]["y"] == pytest.approx(waveform.samples[0], abs=1e-3)
    assert json.loads(row)["stages"] == event["stages"]


def test_a_range_as_csv_has_the_rows(folder):
    ((_, headers, body),) = get(folder, "/download/range.csv?from=1200&to=3000&columns=vb_h5")
    rows = list(csv.DictReader(io.StringIO(body.decode())))
    assert "harmonics_10min.csv" in headers["Content-Disposition"]
    assert [float(row["vb_h5"]) for row in rows] == ResultsFolder(folder).table("harmonics_10min")["vb_h5"][
        1:5
    ].tolist()


@pytest.mark.parametrize("damage", ["none", "zeros", "short row", "zeros at the end", "torn end", "header"])
@pytest.mark.parametrize("table", ["10min", "events"])
def test_a_download_that_lacks_damaged_rows_says_so_in_its_name(tmp_path, table, damage):
    events = [synthetic.event(1000.0 * n, 0.1, 50) for n in range(1, 8)]
    path = synthetic.write_folder(tmp_path, 0.1, events=events, orders=2) / f"{table}.csv"
    shutil.copy(tmp_path / "10min.csv", tmp_path / "2h.csv")  # where a wiped header is found again
    lines = path.read_bytes().splitlines(keepends=True)
    place, spoilt, lost = {
        "none": (3, lines[3] + b"\n", 0),
        "zeros": (3, lines[3][:40] + bytes(30) + b"\n", 1),
        "short row": (3, lines[3][:40] + b"\n", 1),
        "zeros at the end": (len(lines) - 1, bytes(99), 1),
        "torn end": (len(lines) - 1, lines[-1][:40], 1),
        "header": (0, bytes(99) + b"\n", 0),
    }[damage]
    path.write_bytes(b"".join([*lines[:place], spoilt, *lines[place + 1 :]]))
    address = "events.csv" if table == "events" else "range.csv?table=10min"
    ((_, headers, body),) = get(tmp_path, f"/download/{address}")
    name = table if damage == "none" else f"{table}_without_damaged_rows"
    assert headers["Content-Disposition"].endswith(f'"{name}.csv"')
    assert body == b"".join(lines[:place] + lines[place + lost :])


def test_a_bad_parameter_gets_one_sentence(folder):
    history = [
        "",
        "columns=nothing",
        "columns=va_rms,va_pst",
        "columns=summary:x",
        "columns=" + ",".join("abcdefghijklm"),
    ]
    history += [
        f"columns=va_rms&{rest}" for rest in ("from=nan", "to=1e99", "from=5&to=5", "points=0", "points=1e3")
    ]
    paths = [f"/api/history?{query}" for query in history] + ["/api/events?limit=501", "/api/events?kind=%3C"]
    more = [
        "/api/events/dip_1.000000",
        "/api/events/x/waveform",
        f"/download/event/inrush_{DAY - 50}.000000.zip",
    ]
    more += ["/download/range.csv?table=summary", "/download/range.csv?table=10min&columns=va_pst"]
    for status, _, body in get(folder, *paths) + get(folder, *more):
        assert status in (400, 404)
        assert json.loads(body)["error"].endswith(".")


def test_the_verdict_and_report_are_the_reports_own_and_write_nothing(folder):
    before = {path: path.stat().st_mtime_ns for path in (folder, *folder.rglob("*"))}
    (_, _, verdict), (status, headers, page) = get(folder, "/api/verdict", "/download/report.html")
    report, verdict = Report(folder), json.loads(verdict)
    assert (verdict["result"], verdict["sentences"], verdict["to_s"]) == (report.result, report.verdict, DAY)
    assert status == 200
    assert page.rstrip().endswith(b"</html>")
    assert headers["Content-Security-Policy"].startswith("default-src 'none'")
    assert before == {path: path.stat().st_mtime_ns for path in (folder, *folder.rglob("*"))}


@pytest.mark.parametrize(("bad_day", "result"), [(0, "within"), (5, "outside")])
def test_the_week_is_the_last_seven_days(tmp_path, bad_day, result):
    def edit(table):
        if table.name == "10min":
            table["va_rms"][(table["t_s"] - 1) // DAY == bad_day] = 260

    events = [synthetic.event(100, 0.1, 20), synthetic.event(3 * DAY, 0.1, 70)]
    verdict = week_verdict(synthetic.write_folder(tmp_path, 8, edit, events), "en50160")
    assert (verdict["result"], verdict["formal"], verdict["from_s"]) == (result, True, DAY)
    assert verdict["events"] == {"dip": 1}
    assert ("between 2026-03-07 00:00:00 UTC and 2026-03-08" in " ".join(verdict["sentences"])) == bool(
        bad_day
    )


def test_a_gap_before_the_week_casts_no_doubt_on_it(tmp_path):
    path = synthetic.write_folder(tmp_path, 9) / "summary.json"
    summary = json.loads(path.read_text())
    for start_s, result in ((0, "within"), (4 * DAY, "inconclusive")):
        path.write_text(json.dumps(summary | {"gaps": [[start_s, 1.5 * DAY]]}))
        assert week_verdict(tmp_path, "en50160")["result"] == result


def test_the_runs_own_limits_and_a_recorders_contacts_are_used(folder, tmp_path):
    import comtrade

    event = next(row for row in ResultsFolder(folder).events() if row["waveform"])
    directory, t_s = shutil.copytree(folder, tmp_path / "results"), event["t_s"]
    summary = json.loads((directory / "summary.json").read_text())
    trip = {"name": "Trip", "initial": 0, "change_count": 2, "changes_s": [t_s - 1, t_s + 0.12]}
    summary["source"] |= {"judged_by": {"limits": ["ieee519"]}, "status": [trip]}
    (directory / "summary.json").write_text(json.dumps(summary))
    answers = get(directory, "/api/verdict", f"/download/event/{event['kind']}_{t_s:.6f}.zip")
    assert all("519" in line["standard"] for line in json.loads(answers[0][2])["limits"])
    zipfile.ZipFile(io.BytesIO(answers[1][2])).extractall(tmp_path)
    (states,) = comtrade.load(str(*tmp_path.glob("*.cfg")), ignore_warnings=True).status
    assert (states[0], states[-1], sum(states)) == (1, 0, 0.2 * 10240)
