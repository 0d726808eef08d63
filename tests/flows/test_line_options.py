# SPDX-License-Identifier: GPL-3.0-or-later
"""A line's impedances are taken only with volts and amperes that are the line's own."""

import numpy as np
import pytest
import soundfile
from helpers import assert_refused, command

pytest.importorskip("gnuradio.gr")
from gnuradio.powerquality import analyze
from gnuradio.powerquality.errors import InputError
from gnuradio.powerquality.flows.monitoring import monitor
from gnuradio.powerquality.flows.options import RECORDING, completed

LINE = {"line_z1": "0,2 + j0,38", "report": False}
WAVE = np.sqrt(2) * np.sin(2 * np.pi * np.arange(1600) / 32)


def relay_record(folder):
    lines = ["Bay,relay,1999", "2,2A,0D", "1,UA,A,,V,0.01,0,0,-99999,99999,20000,100,S"]
    lines += ["2,IA,A,,A,0.001,0,0,-99999,99999,400,1,S", "50", "1", "1600,1600"]
    lines += [*["01/03/2025,00:00:00.000000"] * 2, "ASCII", "1"]
    (folder / "relay.cfg").write_text("\n".join(lines) + "\n")
    rows = np.c_[1 + np.arange(1600), 625 * np.arange(1600), 5770 * WAVE, 500 * WAVE]
    np.savetxt(folder / "relay.dat", rows, "%d", ",")
    return folder / "relay.cfg"


def test_secondary_values_are_marked_and_refused_until_they_are_converted(tmp_path):
    path = relay_record(tmp_path)
    assert analyze(path, report=False).summary["source"]["secondary"] == ["va", "ia"]
    for options, roles in ({}, "va ia"), ({"scale": "ia=-1"}, "va ia"), ({"scale": "v=200"}, "ia"):
        with pytest.raises(InputError, match=f"of {roles} are secondary; add --primary"):
            analyze(path, **LINE, **options)
    for options in {"primary": True}, {"scale": "v=200,i=400"}, {"scale": 1}:
        summary = analyze(path, **LINE, **options).summary
        assert summary["settings"]["line_z1"] == "0.2+0.38j" and "secondary" not in summary["source"]


def test_unscaled_values_are_refused(tmp_path):
    samples = np.tile(np.c_[WAVE, WAVE] / 2, (2, 1))
    soundfile.write(tmp_path / "card.wav", samples, 1600, "PCM_16")
    with pytest.raises(InputError, match=r"no scale is known for va ia.*--scale"):
        analyze(tmp_path / "card.wav", channels="va ia", **LINE)
    (32767 * samples).astype("<i2").tofile(tmp_path / "card.raw")
    stream = {"raw": str(tmp_path / "card.raw"), "format": "s16", "rate": 1600, "channels": "va ia"}
    with pytest.raises(InputError, match=r"no scale is known for ia.*--scale"):
        monitor(tmp_path / "out", **stream, scale="va=460", **LINE)


def test_a_voltage_that_looks_secondary_is_warned_of():
    results = analyze({"va": 57.7 * WAVE, "ia": WAVE}, rate=1600, **LINE)
    assert any("secondary ohms" in warning for warning in results.summary["warnings"])


def test_an_impedance_has_one_spelling_and_a_bad_one_is_refused(tmp_path):
    assert completed({"line_z0": 0.5 + 1.2j}, RECORDING) == completed({"line_z0": "0.50+j1.2"}, RECORDING)
    refused = command("analyze", relay_record(tmp_path), "--out", tmp_path / "out", "--line-z1", "0.4")
    assert_refused(refused, "--line-z1", "0.2+0.38j")


def test_a_settings_file_gives_them_to_the_monitor(tmp_path):
    np.tile(np.c_[230 * WAVE, 5 * WAVE], (2, 1)).astype("<f4").tofile(tmp_path / "in.raw")
    lines = [f'raw = "{tmp_path}/in.raw"', 'format = "f32"', "rate = 1600", 'channels = "va ia"']
    lines += ["line-z1 = 0.2+0.38j", 'line_z0 = "0.5+1.2j"', "inrush-a = 0.1kA", "inrush = false"]
    (tmp_path / "site.toml").write_text("\n".join(lines))
    result = command("monitor", "--config", tmp_path / "site.toml", "--out", tmp_path / "out")
    assert result.returncode == 0, result.stderr
    expected = '"inrush": false, "inrush_a": 100.0, "line_z1": "0.2+0.38j", "line_z0": "0.5+1.2j"'
    assert expected in (tmp_path / "out" / "summary.json").read_text()


def test_the_monitor_tells_a_fault_once_and_how_far_it_is(tmp_path):
    # A fault on all phases 5 km away: the current is the voltage over 5 km of line.
    t = np.arange(4 * 3200) / 3200
    turns = np.sqrt(2) * np.exp(2j * np.pi * (50 * t - np.arange(3)[:, None] / 3))
    during = (t >= 2) & (t < 2.2)
    volts, amperes = np.where(during, 3000, 11_547), np.where(during, 3000 / (1 + 1.9j), 100)
    np.r_[volts * turns, amperes * turns].real.T.astype("<f4").tofile(tmp_path / "in.raw")
    stream = (
        "--raw",
        tmp_path / "in.raw",
        "--format",
        "f32",
        "--rate",
        3200,
        "--channels",
        "va vb vc ia ib ic",
    )
    result = command("monitor", *stream, "--line-z1", "0.2+0.38j", "--out", tmp_path / "out")
    [told] = [line for line in result.stdout.splitlines() if "Z " in line and "fault, downstream" in line]
    assert "5.0 km" in told and "cleared after 200 ms" in told
