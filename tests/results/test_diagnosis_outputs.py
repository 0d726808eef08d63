# SPDX-License-Identifier: GPL-3.0-or-later
"""Made-up diagnoses, through the folder to the terminal, the report and the batch index."""

import html
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from gnuradio.powerquality.errors import InputError
from gnuradio.powerquality.records import Stage, Summary, Waveform
from gnuradio.powerquality.results import FolderWriter, Report, ResultsFolder, layout
from gnuradio.powerquality.results.incidents import cause_counts, main_diagnosis
from gnuradio.powerquality.results.report.batch_index import BatchIndex, outcome_of
from gnuradio.powerquality.results.summary_text import summary_lines
from synthetic_results import CURRENTS, DAY, SENTENCE, VOLTAGES, event, fault, inrush, write_folder

ROLES = VOLTAGES + CURRENTS


def record(directory, *events, seconds=5, roles=ROLES, **options):
    t = np.arange(-80, 500) / 1000
    samples = np.tile(np.sin(100 * np.pi * t), (len(roles), 1))
    waveforms = [
        Waveform(e.kind, e.t_s, e.t_s - 0.08, 1000, roles, samples, np.array([[e.t_s, len(roles) - 1, 9.0]]))
        for e in events
    ]
    return write_folder(directory, seconds / DAY, events=[*waveforms, *events], roles=roles, **options)


def page_text(directory):
    body = Report(directory).write().read_text().partition("</style>")[2]
    text = " ".join(html.unescape(re.sub("<[^>]+>", " ", body)).split())
    assert not re.search(r"\b(nan|None)\b", text)
    return text


def terminal(directory):
    folder = ResultsFolder(directory)
    return list(summary_lines(folder.summary, folder.events()))


def rows(*events):
    return [made.record() for made in events]


def test_a_diagnosis_comes_back_from_the_folder(tmp_path):
    made = fault(1.0, evidence='=A "quoted", text')
    folder = ResultsFolder(record(tmp_path, made, inrush(3.0)))
    dip, surge = folder.events()
    assert dip["stages"] == made.record()["stages"] and surge["stages"] == []
    assert Stage.from_record(dip["stages"][1]).phasors["ic"] == pytest.approx(824 * 1j ** (4 / 3), abs=0.1)
    table = pd.read_csv(tmp_path / "events.csv")
    assert list(table.columns[14:]) == [
        *("current_max_a", "cause", "fault_phases", "earth", "dip_type", "direction", "distance_km"),
        *("evidence", "fault_current_a", "clearing_s", "loop_r_ohm", "loop_x_ohm", "stages"),
    ]
    assert table.evidence[0] == "'" + made.evidence and table.waveform.notna().all()
    frame = folder.dataframe("events")
    assert frame.stages[0] == dip["stages"] and frame.earth[0] == 1 and np.isnan(frame.extreme_v[1])


@pytest.mark.parametrize("count", [14, 15])
@pytest.mark.parametrize("wiped", [False, True])
def test_a_run_carries_on_after_one_with_fewer_columns(tmp_path, count, wiped):
    def run(made):
        writer = FolderWriter(tmp_path, resume=True, live=False)
        writer.add(replace(made, start_ns=None))
        writer.add(Summary({"duration_s": 5}))
        writer.close()

    run(event(1.0, 0.1, 50))
    (tmp_path / layout.SPARE).unlink(missing_ok=True)
    path = tmp_path / "events.csv"
    head, row = (b",".join(line.split(b",")[:count]) for line in path.read_bytes().splitlines())
    path.write_bytes(b"\n".join([bytes(len(head)) if wiped else head, row, b""]))
    run(fault(1.0))
    assert [(e["t_s"], e["cause"]) for e in ResultsFolder(tmp_path).events()] == [(1, ""), (6, "fault")]


def test_a_row_that_is_torn_in_its_stages_is_lost_and_a_spoilt_one_refused(tmp_path):
    path = record(tmp_path, fault(1.0), fault(3.0)) / "events.csv"
    whole = path.read_bytes()
    for cut in range(1, 40):
        path.write_bytes(whole[:-cut])
        assert len(ResultsFolder(tmp_path).events()) == 1 + (cut == 1)
    path.write_bytes(whole.replace(b"after_s", b"later"))
    with pytest.raises(InputError, match="line 2: stages"):
        ResultsFolder(tmp_path).events()


def test_overlapping_events_count_once_but_a_long_event_swallows_none():
    unknown = {"cause": "unknown", "direction": ""}
    events = rows(
        fault(0.0, 1000, 112, **unknown),
        fault(10.0),
        inrush(10.01, cause="fault"),
        fault(10.3, **unknown),
        inrush(20.0, direction="downstream"),
        inrush(30.0),
        fault(40.0, direction="upstream"),
        event(2000.0, 0.1, 50),
    )
    assert cause_counts(events) == {
        "fault": {"downstream": 1, "upstream": 1},
        "motor_start": {"downstream": 1, "": 1},
        "unknown": {"": 1},
    }


def test_the_main_incident_is_told_by_its_first_stage():
    first, spread = fault(1.0, 0.2, 80), fault(1.21, 0.2, 10, fault_phases="abc")
    assert main_diagnosis(rows(inrush(0.2), first, spread))["t_s"] == 1.0
    assert main_diagnosis(rows(inrush(0.99, cause="fault"), first))["kind"] == "dip"
    assert main_diagnosis(rows(inrush(0.5, 1.0, cause="fault"), first))["kind"] == "inrush"
    assert main_diagnosis(rows(inrush(0.2), fault(3.0, cause="unknown")))["kind"] == "inrush"
    assert main_diagnosis(rows(event(1.0, 0.1, 50))) is None


def test_a_fault_record_opens_with_the_evidence(tmp_path):
    status = [{"name": "<b>Trip", "initial": 0, "change_count": 3, "changes_s": [1.035, 1.4, 4.0]}]
    source = {"name": "x", "status": status, "secondary": ["va", "ia"]}
    record(tmp_path, fault(1.0), inrush(1.0, cause="fault"), source=source)
    assert terminal(tmp_path)[0] == SENTENCE
    text = page_text(tmp_path)
    assert text.index(SENTENCE) < text.index("inconclusive") and text.count("reversed clamp") == 1
    assert "Loop impedance, secondary 1.22 + j2.32 Ω" in text and "Half-cycle RMS current" in text
    assert "+35 ms <b>Trip on +400 ms <b>Trip off" in text and "+3000 ms" not in text
    assert text.count("Sequence 1 is positive") == 1


@pytest.mark.parametrize("rotation", [1, -1])
@pytest.mark.parametrize("wiring", ["wye", "delta"])
def test_the_sequences_of_a_stage_follow_the_rotation_and_the_wiring(tmp_path, rotation, wiring):
    text = page_text(record(tmp_path, fault(1.0, rotation=rotation), wiring=wiring))
    cells = re.search(r"Sequences .*? 2\. Fault C (.*?) 3\. Restored", text)[1]
    sizes = [float(cell) for cell in cells.split() if cell[0] != "∠"]
    # A change of one phase adds a third of itself to each sequence.
    volts, amperes = 230 * 0.55 / 3, 724 / 3
    expected = [230 - volts, volts, volts, 100 + amperes, amperes, amperes]
    assert sizes == pytest.approx(expected if wiring == "wye" else expected[:2] + expected[3:5], abs=0.06)


def test_a_long_recording_counts_its_incidents_and_inrush_is_no_voltage_event(tmp_path):
    surges = [inrush(100.0, direction="downstream"), inrush(200.0)]
    record(tmp_path / "surges", *surges, seconds=3600)
    assert (
        Report(tmp_path / "surges").verdict == Report(record(tmp_path / "none", seconds=3600)).verdict
    ) and "ITIC curve" not in page_text(tmp_path / "surges")
    record(tmp_path / "all", *surges, fault(300.0), inrush(300.0, cause="fault"), seconds=3600)
    text, lines = page_text(tmp_path / "all"), [" ".join(line.split()) for line in terminal(tmp_path / "all")]
    assert "In all Motor start 0 1 1 2 Fault 0 1 0 1" in text and "fault, C–earth, downstream" in text
    assert {"Events 1 dip, 3 inrushes", "fault 1 1 downstream", "cause: fault, C–earth, downstream"} < set(
        lines
    )
    assert "motor start 2 1 downstream, 1 with the side unknown" in lines


def test_currents_alone_get_an_answer(tmp_path):
    record(tmp_path, inrush(1.0), roles=CURRENTS, inrush=True)
    assert terminal(tmp_path)[0].startswith("Motor start") and "Events     1 inrush" in terminal(tmp_path)
    assert "Motor start: the current rose to 600 A." in page_text(tmp_path)


def test_the_batch_index_gives_the_cause_and_marks_the_worst(tmp_path):
    index = BatchIndex(tmp_path / "out", {}, {}, False)
    for name, events in {"a": [], "b": [fault(1.0, evidence="<i>Fault")], "c": [inrush(1.0)]}.items():
        path = tmp_path / f"{name}.cfg"
        folder = ResultsFolder(record(index.folder_for(path), *events))
        folder.summary["overall"] |= {f"{role}_thd_pct_max": 2.0 for role in VOLTAGES}
        index.is_done(path)
        index.add(path, outcome_of(folder, "inconclusive", "Too short.", False))
    index.close()
    table = pd.read_csv(tmp_path / "out" / "index.csv").astype(object).where(pd.notna, "")
    assert table[["cause", "fault_phases", "fault_current_a", "inrushes", "worst"]].values.tolist() == [
        ["", "", "", 0, 0],
        ["fault", "c", 824, 0, 1],
        ["motor_start", "", "", 1, 0],
    ]
    assert pd.read_csv(tmp_path / "out" / "events.csv").cause.tolist() == ["fault", "motor_start"]
    page = (tmp_path / "out" / "index.html").read_text()
    assert "C–earth" in page and "1&nbsp;inrush" in page and "<i>" not in page
    assert page.count('class="worst"') == 1
