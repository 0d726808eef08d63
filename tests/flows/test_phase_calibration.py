# SPDX-License-Identifier: GPL-3.0-or-later
"""Phase errors are found and corrected. The signals are written from equations, and P is V·I·cos φ."""

import itertools
import json
import tomllib

import numpy as np
import pytest
from live_rig import frames

pytest.importorskip("gnuradio.gr")
from gnuradio.powerquality import InputError, analyze, cli
from gnuradio.powerquality.cli._settings_editor import update
from gnuradio.powerquality.flows import calibrate, monitor

RATE = 4000
ONE = {"channels": "va,ia"}
# The response to f / nominal, for an error of 3° at the nominal frequency.
SENSORS = {
    "transformer": lambda f: 1 / (1 - 1j * np.tan(np.radians(3)) / f),
    "delay": lambda f: np.exp(-1j * np.radians(3) * f),
}


def load(lag_deg, response=1, rate=RATE, freq=50, seconds=2.1, phases=1, noise=0.002):
    """230 V and 10 A. ``response`` is that of the current's sensor, or of each."""
    turn = 2 * np.pi * (freq * np.arange(round(seconds * rate)) / rate - np.arange(phases)[:, None] / 3)
    wave = 2**0.5 * np.exp(1j * turn) * np.reshape(np.ones(phases), (-1, 1))
    x = np.vstack([230 * wave, 10 * wave * np.exp(-1j * np.radians(lag_deg)) * np.reshape(response, (-1, 1))])
    return x.imag + np.random.default_rng(rate).normal(size=x.shape) * noise * np.abs(x)


def ahead(*degrees):
    return np.exp(1j * np.radians(degrees))


def power_error(sensor, rate, nominal, off):
    heater = load(0, SENSORS[sensor](1), rate, nominal, 3.5)
    found = calibrate(heater, rate=rate, reading="va=230,ia=10", power_factor=1, **ONE)
    motor = load(60, SENSORS[sensor](off), rate, nominal * off, 4)
    return (
        analyze(motor, rate=rate, report=False, **ONE, **found.options()).summary["overall"]["p_w"] / 1150 - 1
    )


@pytest.mark.parametrize("case", [("transformer", 500, 60, 0.995), ("delay", 48_000, 50, 1.005)])
def test_power_at_a_power_factor_of_a_half(case):
    assert abs(power_error(*case)) < 1e-3


@pytest.mark.slow
@pytest.mark.parametrize(
    "case", list(itertools.product(SENSORS, (1000, 48_000), (50, 60), (0.992, 1, 1.008)))
)
def test_power_at_every_rate_and_frequency(case):
    assert abs(power_error(*case)) < 1e-3


@pytest.mark.parametrize(("factor", "lag"), [("resistive", 0), ("0.8 lagging", 36.87), ("0,5lead", -60)])
def test_three_phases_and_a_reversed_clamp(factor, lag):
    x = load(lag, ahead(3, -2, 181), phases=3, freq=49.7)
    found = calibrate(x, rate=RATE, power_factor=factor, channels="va,vb,vc,ia,ib,ic", scale="i=5")
    assert found.phase_error == pytest.approx({"ia": 3, "ib": -2, "ic": 1}, abs=0.02)
    assert found.scale == {"ic": -5}


def test_delta_with_two_voltages_and_two_currents():
    def lines(lag):
        x = load(lag, ahead(3, 0, -2), phases=3)
        return np.array([x[0] - x[1], x[1] - x[2], x[3], x[5]])

    options = {"rate": RATE, "channels": "va=0,vb=1,ia=2,ic=3", "wiring": "delta"}
    found = calibrate(lines(0), power_factor=1, **options)
    overall = analyze(lines(60), report=False, **options, **found.options()).summary["overall"]
    assert (overall["p_w"], overall["ib_rms"]) == pytest.approx((3450, 10), rel=1e-3)


@pytest.mark.parametrize(
    ("x", "factor", "word"),
    [
        (load(120), 1, "too far"),
        (load(37), "0.8leading", "too far"),
        (load(84), "0.15leading", "seems to lag"),
        (np.hstack([load(0, seconds=1), load(3, seconds=1)]), 1, "phase of ia varied"),
        (load(0) ** [[1], [5]] / [[1], [1e4]], 1, "harmonics"),
        (load(0) * [[1], [0]], 1, "no mains"),
        *((load(0), factor, "must be 1") for factor in (0.8, 0, "1.2lag", "va=1", "ia=1,ia=1", "")),
        (load(0), "ib=1", "--channels"),
        (load(0), None, "--reading"),
    ],
)
def test_what_would_give_a_wrong_angle_is_refused(x, factor, word):
    with pytest.raises(InputError, match=word):
        calibrate(x, rate=RATE, power_factor=factor, **ONE)


@pytest.mark.parametrize("value", ["ia=x", "ia=180", "ix=1", "ib=1", "1,2,3", float("nan"), [1], True])
def test_a_bad_phase_error_is_refused(value):
    with pytest.raises(InputError, match=r"phase.error"):
        analyze(load(0), rate=RATE, phase_error=value, **ONE)


def test_only_powers_and_angles_change():
    x = load(60, ahead(3), seconds=3)
    x[0, 4000:4400] *= 0.5
    x[1, 6000:7000] = x[1, 6000:7000].clip(-11, 11)
    x[:, 9000:9010] = np.nan
    plain, corrected = (analyze(x, rate=RATE, report=False, phase_error=v, **ONE) for v in (None, "ia=3°"))
    kept = ["t_s", "flag", "ia_flag", "va_rms", "ia_rms", "ia_peak_max", "f_hz"]
    assert plain.dataframe("200ms")[kept].equals(corrected.dataframe("200ms")[kept])
    assert (plain.dataframe("200ms").flag != 0).sum() >= 3
    assert plain.dataframe("events").equals(corrected.dataframe("events"))
    assert corrected.summary["source"]["phase_error_deg"] == {"ia": 3}
    assert "phase_error_deg" not in plain.summary["source"]


def test_energy_reactive_power_and_tracks_are_corrected():
    x = load(60, ahead(3), seconds=1.1, noise=0)
    results = analyze(x, rate=RATE, report=False, phase_error=3, track="active_power", **ONE)
    assert results.summary["energy"]["import_wh"] == pytest.approx(1150 * 1.1 / 3600, rel=1e-4)
    assert results.summary["overall"]["q1_var"] == pytest.approx(2300 * 0.75**0.5, rel=1e-4)
    assert results.dataframe("track_active_power").filter(like="p_w").median().item() == pytest.approx(
        1150, rel=1e-3
    )


def run(*words):
    with pytest.raises(SystemExit) as ending:
        cli.main([str(word) for word in words])
    return ending.value.code


def test_from_calibrate_through_the_settings_file_to_a_resumed_monitor(tmp_path):
    def record(lag):
        x = load(lag, -ahead(3), seconds=3.6) / [[600], [50]] + [[0], [0.1]]
        (tmp_path / "in").write_bytes(frames(x * 2**15, "<i2"))

    config, out = tmp_path / "new" / "site.toml", tmp_path / "out"
    source = {"raw": tmp_path / "in", "format": "s16", "rate": RATE}
    line = ["--config", config, "--channels", "va,ia", *(f"--{key}={value}" for key, value in source.items())]
    record(0)
    assert run("calibrate", *line, "--power-factor", 1) and not config.exists()
    for words in (("--reading", "va=230,ia=10"), ("--power-factor", 1), ("--reading", "ia=10")):
        assert not run("calibrate", *line, *words, "--save")
    saved = tomllib.loads(config.read_text())
    assert saved["scale"] == pytest.approx({"va": 600, "ia": -50}, rel=2e-4)
    assert saved["offset"] == pytest.approx([0, 0.1], abs=1e-4)

    record(60)
    assert not run("monitor", *line, "--out", out, "--no-report")
    summary = monitor(out, offset=saved["offset"], report=False, **source).summary
    assert summary["overall"]["p_w"] == pytest.approx(1150, rel=1e-3) and len(summary["gaps"]) == 1
    assert summary["source"]["phase_error_deg"] == pytest.approx({"ia": 3}, abs=0.02)
    with pytest.raises(InputError, match=r"phase_error was ia=.* and is now 0"):
        monitor(out, offset=saved["offset"], phase_error=0, **source)

    del summary["source"]["phase_error_deg"]  # as the folder of a release is
    (out / "summary.json").write_text(json.dumps(summary))
    with pytest.raises(InputError, match="phase_error was 0 and is now ia=3"):
        monitor(out, offset=saved["offset"], phase_error=3, **source)


@pytest.mark.slow
def test_batch_corrects_each_file(tmp_path):
    np.save(tmp_path / "motor.npy", load(60, ahead(3)))
    line = "batch", tmp_path / "motor.npy", "--rate", RATE, "--channels", "va,ia", "--out", tmp_path / "out"
    assert not run(*line, "--phase-error", "ia=3", "--jobs", 1)
    (path,) = (tmp_path / "out").rglob("summary.json")
    assert json.loads(path.read_text())["overall"]["p_w"] == pytest.approx(1150, rel=1e-3)
    assert run(*line, "--phase-error", "ia=2")


NEW = "phase-error = { ia = 3.0 }\n"


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("", "scale = { ia = -5.0 }\n" + NEW),
        (
            "Scale = va=2,ia=1  # mine\nout = a#b",
            "Scale = { va = 2.0, ia = -5.0 }  # mine\nout = a#b\n" + NEW,
        ),
        ("scale = 0,4\nphase_error = 1\n", 'scale = "0.4,ia=-5.0"\nphase_error = { i = 1.0, ia = 3.0 }\n'),
        ("scale.va = 2\n", "scale.va = 2\nscale.ia = -5.0\n" + NEW),
        ("# gains\n[scale]\nia = 1 # old\nva = 2\n", NEW + "# gains\n[scale]\nia = -5.0 # old\nva = 2\n"),
        ('title = """\nscale = 1\n"""\n', 'title = """\nscale = 1\n"""\nscale = { ia = -5.0 }\n' + NEW),
    ],
)
def test_saving_changes_only_its_own_values(tmp_path, before, after):
    (tmp_path / "s.toml").write_text(before)
    update(str(tmp_path / "s.toml"), {"scale": {"ia": -5.0}, "phase_error": {"ia": 3.0}})
    assert (tmp_path / "s.toml").read_text() == after


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    ("mark", "encoding"), [("", "cp1252"), ("\ufeff", "utf-8"), ("\ufeff", "utf-16-be"), ("", "utf-16-le")]
)
def test_saving_keeps_encoding_line_ends_permissions_and_links(tmp_path, mark, encoding, end):
    path, link = tmp_path / "s.toml", tmp_path / "link"
    head = f'{mark}station = "Küche"{end}'
    path.write_bytes(f"{head}offset = [{end}  1, # left{end}  2, # right{end}]{end}".encode(encoding))
    path.chmod(0o640)
    link.symlink_to(path)
    update(str(link), {"offset": [0.5, 0.0]})
    assert path.read_bytes() == f"{head}# left{end}offset = [0.5, 0.0] # right{end}".encode(encoding)
    assert path.stat().st_mode & 0o777 == 0o640 and link.is_symlink() and len(list(tmp_path.iterdir())) == 2
