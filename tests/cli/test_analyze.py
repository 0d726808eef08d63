# SPDX-License-Identifier: GPL-3.0-or-later
"""``analyze`` and ``demo`` as a user runs them. pandas is the independent reader."""

import json
import os

import numpy as np
import pandas as pd
import pytest
import soundfile
from helpers import assert_refused, command, mains, recording
from metering import dipped

pytest.importorskip("gnuradio.gr")
from click.testing import CliRunner
from gnuradio.powerquality.cli import analyze


def analysed(out, *args):
    """In this process, which saves the start-up."""
    result = CliRunner().invoke(analyze.command, [*map(str, args), "--out", str(out)], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return json.loads((out / "summary.json").read_text(encoding="utf-8")), pd.read_csv(out / "events.csv")


def wav(path, x, samp_rate=6400, subtype="FLOAT"):
    soundfile.write(path, np.transpose(x), samp_rate, subtype)
    return path


@pytest.mark.parametrize(
    "name",
    [
        "comtrade/generator_sag_60hz.cfg",
        "comtrade/line_fault_1991.cfg",
        "comtrade/two_phase_fault_then_dead.cfg",
        "comtrade/transformer_float32.cfg",
        "comtrade/PQ_METER_TRANSIENT.CFG",
        "csv/mhkit_three_phase_50khz.csv",
        "wav/humpi_22050hz_stereo.wav",
        "wav/enf_whu_038_ref.wav",
    ],
)
def test_real_recordings_agree_with_their_reference_values(name, tmp_path):
    path, reference = recording(name)
    summary, events = analysed(tmp_path, path)
    cycle = 1 / reference["nominal_hz"]
    assert summary["settings"]["nominal_freq"] == reference["nominal_hz"]

    expected = {c["name"]: c["rms"] * (1000 if c["unit"] == "kV" else 1) for c in reference["channels"]}
    for channel in summary["channels"].values():
        assert channel["rms_samples"] == pytest.approx(expected[channel["name"]], rel=1e-4)
        assert channel["rms_min"] <= channel["rms"] <= channel["rms_max"]
        if channel["rms_min"] <= channel["rms_samples"] <= channel["rms_max"]:
            assert channel["rms"] == channel["rms_samples"]

    stated = reference["frequency"]
    windows = pd.read_csv(tmp_path / "200ms.csv")
    within = windows[(windows.t_s - 0.2 > stated["from_s"] - cycle) & (windows.t_s < stated["to_s"] + cycle)]
    if stated["cycles"] < 10:
        assert summary["frequency_hz"] == pytest.approx(stated["hz"], abs=0.1)
    else:
        # Whole windows cannot match the stated span exactly; this is class A's limit.
        assert within.f_hz.mean() == pytest.approx(stated["hz"], abs=0.01)
    if "frequency_10s_hz" in reference:
        found = pd.read_csv(tmp_path / "frequency.csv").f_hz
        np.testing.assert_allclose(found, reference["frequency_10s_hz"], atol=1e-3)

    found = events[events.kind.isin(["dip", "swell"])]
    assert list(found.kind) == [event["kind"] for event in reference.get("events", [])]
    for ours, theirs in zip(found.itertuples(), reference.get("events", [])):
        assert (ours.t_s, ours.duration_s) == pytest.approx(
            (theirs["start_s"], theirs["duration_s"]), abs=cycle
        )
        assert ours.extreme_pct == pytest.approx(theirs["extreme_percent"], abs=1)
        assert ours.complete == theirs["ends_in_record"]
    transients = list(events[events.kind == "transient"].t_s)
    assert transients == pytest.approx([0.022] if "TRANSIENT" in name else [], abs=0.002)
    assert (tmp_path / "report.html").stat().st_size > 10_000


def test_a_record_shorter_than_a_window_has_its_power_and_distortion(tmp_path):
    path, reference = recording("csv/mhkit_three_phase_50khz.csv")
    summary, _ = analysed(tmp_path, path, "--no-report")
    (row,), expected = pd.read_csv(tmp_path / "200ms.csv").to_dict("records"), reference["first_9_cycles"]
    assert [row[f"{phase}_p_w"] for phase in "abc"] == pytest.approx(expected["active_power_w"], rel=2e-3)
    roles = ("va", "vb", "vc", "ia", "ib", "ic")
    assert [row[f"{role}_thd_pct"] for role in roles] == pytest.approx(
        expected["thd_percent_h2_to_40"], abs=0.05
    )
    assert "9 whole cycles" in summary["method"] and len(pd.read_csv(tmp_path / "harmonics_3s.csv")) == 1


def test_the_demo_finds_its_disturbances_and_keeps_an_earlier_one(tmp_path):
    (tmp_path / "demo-results").mkdir()
    result = command("demo", cwd=tmp_path)
    assert (result.returncode, result.stderr) == (0, "")
    assert result.stdout.splitlines()[-1] == "Report: demo-results-2/report.html"
    kinds = set(pd.read_csv(tmp_path / "demo-results-2" / "events.csv").kind)
    assert kinds == {"dip", "swell", "interruption", "rvc", "transient"}


def test_options_reach_the_meter(tmp_path):
    v = dipped(6400, 4, 1, 0.5, 0.85, freq=50.1) / 400
    path = wav(tmp_path / "in.wav", [v[0] / 10, v[0]], subtype="PCM_24")
    options = "--channels va=1,ia=0 --scale va=400,ia=100 --nominal-voltage 240 --dip-pct 80"
    options += " --nominal-freq 50.0 --extra groups"
    summary, events = analysed(
        tmp_path / "out", path, *options.split(), "--start", "2026-03-01T13:00:00+01:00"
    )
    first = pd.read_csv(tmp_path / "out" / "200ms.csv").iloc[0]
    assert (first.va_rms, first.ia_rms, first.va_under_pct) == pytest.approx((230, 5.75, 100 / 24), rel=1e-3)
    assert first.time.startswith("2026-03-01T12:00:00.1996") and "dip" not in set(events.kind)
    assert pd.read_csv(tmp_path / "out" / "groups_3s.csv").va_g1[0] > 200


def test_every_track_is_written_with_the_true_values(tmp_path):
    v = mains(3200, 8, 50.2, harmonics={5: 4}, phases=3)
    analysed(
        tmp_path / "out", wav(tmp_path / "in.wav", [*v, *(v / 23)], 3200), "--track", ",".join(analyze.TRACKS)
    )
    expected = {
        "ipdft": {"f_hz": 50.2, "harmonic_5": 9.2},
        "ipdft_power": {"p_w": 2300 * 1.0016},
        "active_power": {"p_w": 2300 * 1.0016},
        "frequency_tracker": {"f_hz": 50.2},
        "kalman_harmonics": {"magnitude_5": 9.2},
        "symmetrical_components": {"positive": 230, "phasor_b": 230},
        "warped_dft": {"magnitude_5": 9.2, "f_hz": 50.2},
        "pmu": {"f_hz": 50.2, "phasor_vb": 230, "phasor_ic": 10, "positive_v": 230, "positive_i": 10},
    }
    for name in analyze.TRACKS:
        table = pd.read_csv(tmp_path / "out" / f"track_{name}.csv")
        assert table.t_s.is_monotonic_increasing and 0 <= table.t_s.iloc[0] < table.t_s.iloc[-1] <= 8
        found = {column: table[column].median() for column in expected.get(name, ())}
        assert found == pytest.approx(expected.get(name, {}), rel=1e-3), name


def test_earlier_results_are_replaced_only_when_asked_and_only_by_a_run_that_can_start(tmp_path):
    path, out = wav(tmp_path / "in.wav", mains(6400, 1)), tmp_path / "out"
    analysed(out, path, "--no-report")
    before = (out / "200ms.csv").read_bytes()
    other = wav(tmp_path / "other.wav", mains(6400, 2))
    assert_refused(command("analyze", other, "--out", out), "--overwrite")
    assert_refused(command("analyze", other, "--out", out, "--overwrite", "--dip-pct", 120), "--dip-pct")
    assert (out / "200ms.csv").read_bytes() == before
    assert analysed(out, other, "--overwrite", "--no-report")[0]["duration_s"] == 2


@pytest.mark.parametrize(
    "name, options, words",
    [
        ("absent.wav", "", "does not exist"),
        ("empty.wav", "", "empty"),
        ("noise.wav", "", "noise"),
        ("good.wav", "--nominal-freq 55", "--nominal-freq"),
        ("good.wav", "--nominal-voltage nan", "--nominal-voltage"),
        ("good.wav", "--track symmetrical_components", "three phases"),
        ("good.wav", "--track fft", "ipdft"),
        ("good.wav", "--extra colours", "--extra"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_no_folder(name, options, words, tmp_path):
    wav(tmp_path / "good.wav", mains(6400, 1))
    wav(tmp_path / "noise.wav", np.random.default_rng(0).normal(0, 0.1, 12800))
    (tmp_path / "empty.wav").touch()
    assert_refused(command("analyze", name, "--out", "out", *options.split(), cwd=tmp_path), words)
    assert not (tmp_path / "out").exists()


def test_a_name_that_the_terminal_cannot_show_is_no_error(tmp_path):
    path = wav(tmp_path / "Подстанция.wav", mains(6400, 1))
    result = command(
        "analyze", path, "--out", tmp_path / "out", env=os.environ | {"PYTHONIOENCODING": "latin-1"}
    )
    assert result.returncode == 0 and "?.wav" in result.stdout, result.stderr
