# SPDX-License-Identifier: GPL-3.0-or-later
import threading
from datetime import UTC

import numpy as np
import pytest
from helpers import mains, time_tag

pytest.importorskip("gnuradio.gr")
import comtrade
from gnuradio import blocks, gr, powerquality
from gnuradio.powerquality.blocks._failure import run
from gnuradio.powerquality.live import recorder
from gnuradio.powerquality.records import Event

RATE, START = 2000, 1_700_000_000


def record(folder, x, tags=None, **options):
    """Measure and record ``x``; return the block and the records, by the independent reader."""
    roles = ["va", "vb", "vc"][: len(x)]
    meter = powerquality.pq_meter(
        RATE, wiring="wye" if len(x) == 3 else "single", transients=False, rvc_pct=0
    )
    block, flowgraph = powerquality.event_recorder(folder, RATE, 50, roles, **options), gr.top_block()
    for port, row in enumerate(x):
        # A vector source with tags gives all its samples at once, as no real source does.
        source = blocks.copy(gr.sizeof_float)
        flowgraph.connect(
            blocks.vector_source_f(row.tolist(), tags=[time_tag(0, START)] if tags is None else tags), source
        )
        flowgraph.connect(source, (meter, port))
        flowgraph.connect(source, (block, port))
    flowgraph.msg_connect(meter, "events", block, "events")
    run(flowgraph, [meter, block])
    return block, {path.stem: comtrade.load(str(path)) for path in sorted(folder.glob("*.cfg"))}


def span(found):
    """Seconds from the first input to the record's start, trigger and end."""
    first, trigger = (
        t.replace(tzinfo=UTC).timestamp() - START for t in (found.start_timestamp, found.trigger_timestamp)
    )
    return first, trigger, first + found.total_samples / RATE


def test_a_record_holds_the_event_s_samples_with_time_before_and_after(tmp_path):
    x = mains(RATE, 6, phases=3)
    x[1, 3 * RATE : round(3.3 * RATE)] *= 0.4
    _, records = record(tmp_path, x, before_s=0.5, after_s=0.25, station="North, bay 4")
    ((name, found),) = records.items()
    assert name.startswith("20231114T22132") and name.endswith("Z_dip")
    assert span(found) == pytest.approx((2.5, 3, 3.55), abs=0.025)
    first = round(span(found)[0] * RATE)
    assert np.array(found.analog) == pytest.approx(x[:, first : first + found.total_samples], abs=1e-4)
    assert (found.analog_channel_ids, found.frequency, found.station_name) == (
        ["va", "vb", "vc"],
        50,
        "North  bay 4",
    )


def test_a_long_outage_gets_a_record_of_each_end(tmp_path):
    x = mains(RATE, 400)
    x[:, 2 * RATE : 398 * RATE] = 0
    _, records = record(tmp_path, x)
    spans = {name.partition("Z_")[2]: span(found) for name, found in records.items()}
    assert len(spans) == 4
    for kind in ("dip", "interruption"):
        assert spans[kind] == pytest.approx((1.8, 2, 4.2), abs=0.03)
        assert spans[f"{kind}_end"] == pytest.approx((397.8, 398, 398.2), abs=0.03)


def test_a_gap_is_missing_data_and_an_event_at_the_end_is_kept(tmp_path):
    x = mains(RATE, 3)
    x[:, round(2.1 * RATE) :] *= 0.5
    _, records = record(tmp_path, x, [time_tag(0, START), time_tag(2 * RATE, START + 2, 0.04)], before_s=0.5)
    (found,) = records.values()
    assert span(found) == pytest.approx((1.64, 2.14, 3.04), abs=0.025)
    assert np.isnan(found.analog[0]).sum() == 0.04 * RATE


def test_a_stream_with_no_time_is_named_by_its_seconds(tmp_path):
    x = mains(RATE, 3)
    x[:, 2 * RATE : round(2.1 * RATE)] *= 1.3
    (name,) = record(tmp_path, x, tags=[])[1]
    assert name.endswith("s_swell") and float(name.partition("s")[0]) == pytest.approx(2, abs=0.025)


def test_a_storm_is_bounded_in_files_and_size_and_spares_other_files(tmp_path):
    x = mains(RATE, 90) * np.where(np.arange(90 * RATE) % (RATE // 2) > 0.4 * RATE, 0.5, 1)
    (tmp_path / "notes.dat").write_bytes(bytes(10**6))
    block, records = record(tmp_path, x, retention_mb=0.2)
    assert block.status() == {"written": recorder.BURST + 1, "skipped": 180 - recorder.BURST - 1}
    assert 0.17e6 < sum(path.stat().st_size for path in tmp_path.glob("2*")) <= 0.2e6
    assert max(span(found)[1] for found in records.values()) > 60 and (tmp_path / "notes.dat").exists()


def test_a_foreign_event_s_kind_stays_a_name(tmp_path):
    kept = recorder.Recorder(tmp_path / "records", RATE, 50, ("va",), (0.1, 0.1, 1), 1e6, "")
    kept.add(mains(RATE, 2))
    kept.note(Event("../Odd one", 1.0, 0.1, 100, 50, "va"))
    kept.finish()
    assert sorted(path.name for path in tmp_path.rglob("*.cfg")) == ["0000000001.000000s____odd_one.cfg"]


def test_a_stalled_disk_does_not_hold_up_the_stream(tmp_path, monkeypatch):
    free, write = threading.Event(), recorder.write_recording
    monkeypatch.setattr(recorder, "write_recording", lambda *args: free.wait(5) and write(*args))
    kept, x = recorder.Recorder(tmp_path, RATE, 50, ("va",), (0.1, 0.1, 1), 1e6, ""), mains(RATE, 2)
    kept.add(x)
    for t_s in (0.5, 1.0):
        kept.note(Event("dip", t_s, 0.1, 100, 50, "va"))
    kept.add(np.zeros((1, 1 << 20)))  # the ring is overwritten meanwhile
    free.set()
    kept.finish()
    records = [comtrade.load(str(path)).analog[0] for path in sorted(tmp_path.glob("*.cfg"))]
    assert np.array(records) == pytest.approx(np.array([x[0, 800:1400], x[0, 1800:2400]]), abs=1e-4)


@pytest.mark.parametrize(("rate", "warns"), [(RATE, False), (RATE + 1, False), (32000, True)])
def test_a_rate_that_is_not_the_source_s_is_named(tmp_path, caplog, rate, warns):
    source = powerquality.grid_source(RATE, wiring="single", duration_s=0.1)
    block, flowgraph = powerquality.event_recorder(tmp_path, rate, 50, "va"), gr.top_block()
    flowgraph.connect(source, block)
    run(flowgraph, [source, block])
    assert (f"set samp_rate to {RATE}" in caplog.text) == warns
