# SPDX-License-Identifier: GPL-3.0-or-later
"""The conformance command: it passes the meter, and fails meters that are wrong."""

import csv

import numpy as np
import pytest
from helpers import assert_refused, command

pytest.importorskip("gnuradio.gr")
from gnuradio.powerquality.cli import main
from gnuradio.powerquality.flows import conformance_run
from gnuradio.powerquality.signals.conformance import cases


def conformance(folder, *args):
    with pytest.raises(SystemExit) as stopped:
        main(["conformance", "--out", str(folder), *args])
    with (folder / "conformance.csv").open(encoding="utf-8") as file:
        return stopped.value.code, list(csv.DictReader(file))


@pytest.mark.timeout(600)
def test_the_quick_subset_passes_and_is_printed_and_saved(tmp_path, capsys):
    status, rows = conformance(tmp_path, "--quick")
    printed = capsys.readouterr().out
    assert status == 0, printed[printed.find("Failed:") :]
    assert {row["group"] for row in rows} == {case.group for case in cases()}
    assert all(abs(float(row["error"])) <= float(row["limit"]) and row["provenance"] for row in rows)
    assert printed.count("margin") == len(rows)
    assert f"All {len(rows)} tests passed" in (tmp_path / "conformance.md").read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.timeout(3600)
def test_every_case_passes(tmp_path):
    status, rows = conformance(tmp_path)
    assert (status, [row for row in rows if row["result"] != "pass"]) == (0, [])


def gain(factor):
    return lambda samples: samples * np.float32(factor)


@pytest.mark.parametrize(
    ("group", "distort", "settings"),
    [
        ("voltage", gain(1.002), {}),
        ("unbalance", gain([[1], [1.01], [1]]), {}),
        ("ieee-1459", lambda samples: samples[:, :0], {}),  # reads nothing at all
        ("flicker-table-1", gain(1), {"lamp_voltage": 230}),
        ("events", gain(1), {"hysteresis_pct": 0}),
        ("rvc", gain(1), {"rvc_pct": 2}),
        ("thresholds", gain(1), {"interruption_pct": 10}),
    ],
)
def test_a_wrong_meter_fails(group, distort, settings, tmp_path, monkeypatch, capsys):
    class wrong_meter(conformance_run.pq_meter):
        def __init__(self, *supply, **right):
            super().__init__(*supply, **right | settings)

        def _process(self, samples):
            super()._process(distort(samples))

    monkeypatch.setattr(conformance_run, "pq_meter", wrong_meter)
    status, rows = conformance(tmp_path, "--quick", "--only", group)
    failed = [row for row in rows if row["result"] == "FAIL"]
    assert status == 1 and failed
    assert f"{len(failed)} of {len(rows)} tests FAILED" in capsys.readouterr().out


def test_an_unknown_group_and_an_unusable_folder_are_refused(tmp_path):
    assert_refused(command("conformance", "--only", "flikker", cwd=tmp_path), "flikker", "flicker-table-1")
    (tmp_path / "file").touch()
    assert_refused(command("conformance", "--out", tmp_path / "file"), "--out")
