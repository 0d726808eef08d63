# SPDX-License-Identifier: GPL-3.0-or-later
"""``monitor`` and ``calibrate`` as users run them, on sources that are faster than real time."""

import json
import os
import pty
import re
import shlex
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, assert_refused, command, mains
from live_rig import Monitor, frames, running

pytest.importorskip("gnuradio.gr")
from gnuradio.powerquality import cli
from gnuradio.powerquality.records import parse_time

RATE = 10_240
NOMINAL = "--nominal-voltage", 230, "--nominal-freq", 50


def feeder(seconds):
    voltages = mains(RATE, seconds, 50.03, harmonics={5: 4}, phases=3)
    voltages[1, 4 * RATE : round(4.3 * RATE)] *= 0.55
    return np.vstack([voltages, mains(RATE, seconds, 50.03, 10, phases=3, angle=-0.5)])


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


@pytest.fixture
def run(capfd):
    """Runs the command in this process, which saves its start-up."""

    def call(*args):
        capfd.readouterr()
        with pytest.raises(SystemExit) as ending:
            cli.main([str(word) for word in args])
        return subprocess.CompletedProcess(args, ending.value.code, *capfd.readouterr())

    return call


@pytest.fixture
def raw(tmp_path):
    """Options that read ``samples`` from a file as if they were live, and write to ``out``."""

    def options(samples, dtype="<f4", out=("--out", tmp_path / "out", "--no-report")):
        (tmp_path / "in.raw").write_bytes(frames(samples, dtype))
        return "--raw", tmp_path / "in.raw", "--rate", RATE, *out

    return options


def test_a_bursty_pipe_gives_the_results_of_analyze(tmp_path, run):
    data, out = frames(feeder(24)), tmp_path / "live"
    roles = "--channels", "va,vb,vc,ia,ib,ic"
    began = time.time()
    with Monitor("--raw", "-", "--format", "f32", "--rate", RATE, *roles, "--out", out) as monitor:
        cuts = [
            0,
            1001,
            400_003,
            24 * 4 * RATE,
            3_000_001,
            len(data),
        ]  # inside samples, and at the dip's start
        for first, stop in zip(cuts, cuts[1:]):
            monitor.send(data[first:stop])
            time.sleep(0.6)  # the pauses are the input
        text = monitor.end()
    assert "Warning" not in text and "dip began on vb" in text
    found = summary(out)
    assert (found["gaps"], found["warnings"], found["finished"], found["duration_s"]) == ([], [], True, 24)
    assert began - 11 < parse_time(found["start_time"]) / 1e9 < time.time()
    assert (out / "report.html").exists()

    (tmp_path / "in.f32").write_bytes(data)
    line = "--rate", RATE, "--channel-count", 6, "--start", found["start_time"], "--no-report"
    assert run("analyze", tmp_path / "in.f32", *line, "--out", tmp_path / "file").returncode == 0
    for name in ("200ms", "3s", "harmonics_3s", "frequency", "events"):
        live, file = (pd.read_csv(tmp_path / kind / f"{name}.csv") for kind in ("live", "file"))
        assert len(live)
        # The distortion powers of this signal are roots of rounding errors.
        same = [
            column
            for column in live
            if not re.fullmatch("time|(d[ivh]_var|s[hnu]1?_va|load_unbalance_pct).*", column)
        ]
        pd.testing.assert_frame_equal(live[same], file[same], check_dtype=False, rtol=1e-4, atol=2e-3)


def test_sox_and_arecord_feed_it(tmp_path, need):
    need("sox", "arecord")
    sox = "sox -n -r 8000 -c 2 -b 32 -e signed -t raw {} synth 4 sine 60 sine 60 0 87.5 gain -6.0206"
    subprocess.run(shlex.split(sox.format(tmp_path / "in.raw")), check=True)
    (tmp_path / ".asoundrc").write_text(alsa_file(tmp_path / "in.raw"))
    for name, line in (
        ("sox", sox.format("-")),
        ("arecord", "arecord -D mains -t raw -f S32_LE -r 8000 -c 2"),
    ):
        with running(
            *shlex.split(line), stdout=subprocess.PIPE, env=os.environ | {"HOME": str(tmp_path)}
        ) as sender:
            options = "--format s32 --rate 8000 --channels va,ia --scale va=339.411,ia=14.1421 --duration 3.5"
            out = tmp_path / name
            result = command(
                "monitor", "--raw", "-", *options.split(), "--out", out, "--no-report", stdin=sender.stdout
            )
        assert result.returncode == 0, result.stderr
        found = summary(out)
        assert (found["duration_s"], found["settings"]["nominal_voltage"], found["warnings"]) == (
            3.5,
            120,
            [],
        )
        overall = [found["overall"][column] for column in ("va_rms", "ia_rms", "f_hz", "pf")]
        assert overall == pytest.approx([120, 5, 60, 0.5**0.5], rel=1e-4)


def alsa_file(path):
    return f'pcm.mains {{ type file; slave.pcm null; file /dev/null; infile "{path}"; format raw }}'


@pytest.mark.parametrize("roles", ["va", "va,vb,vc,ia,ib,ic"])
def test_a_sound_card_through_alsa(tmp_path, run, monkeypatch, roles):
    x = np.vstack([mains(48_000, 4, 49.9, 0.5, phases=3)] * 2)[: len(roles.split(","))]
    (tmp_path / "in.raw").write_bytes(frames(x * 2**31, "<i4"))
    (tmp_path / ".asoundrc").write_text(alsa_file(tmp_path / "in.raw"))
    monkeypatch.setenv("HOME", str(tmp_path))
    # The card's clock is 100 ppm fast, so the signal's true frequency is that much higher.
    line = "--channels", roles, "--scale", 460, "--rate", 48_004.8, "--duration", 3.5, "--no-report"
    result = run("monitor", "--audio", "mains", *line, "--out", tmp_path / "out")
    assert result.returncode == 0 and "Warning" not in result.stdout, result
    found = summary(tmp_path / "out")
    assert found["frequency_hz"] == pytest.approx(49.9 * 1.0001, abs=1e-4)
    assert [found["overall"][f"{role}_rms"] for role in roles.split(",")] == pytest.approx(
        [230] * len(x), rel=1e-4
    )
    assert found["gaps"] == []


@pytest.mark.parametrize("noise", [0, 0.3])
def test_it_starts_on_a_dead_line_if_it_is_told_the_nominal_values(tmp_path, run, raw, noise):
    x = mains(RATE, 15) * (np.arange(15 * RATE) >= 12 * RATE) + np.random.default_rng(0).normal(
        0, noise, 15 * RATE
    )
    assert_refused(run("monitor", *raw(x)), "dead line", "--nominal-freq and --nominal-voltage")
    assert run("monitor", *raw(x), *NOMINAL).returncode == 0
    events = pd.read_csv(tmp_path / "out/events.csv").set_index("kind")
    assert events.loc["interruption", "duration_s"] == pytest.approx(12, abs=0.05)
    assert pd.read_csv(tmp_path / "out/200ms.csv").va_rms.iloc[-1] == pytest.approx(230, abs=0.1)


def test_a_restart_keeps_the_first_run_s_guesses_and_refuses_other_settings(tmp_path, run, raw):
    def restart(level, *options):
        return run("monitor", *raw(mains(RATE, 2, rms=level) * 2**15, "<i2"), "--format", "s16", *options)

    assert restart(0.5, "--nominal-voltage", 230).returncode == 0  # which guesses the scale 460
    assert restart(0.52, "--nominal-voltage", 230).returncode == 0
    assert restart(0.0).returncode == 0
    rows = pd.read_csv(tmp_path / "out/200ms.csv")
    assert sorted(set(rows.va_rms.round(1))) == [0, 230, 239.2]
    assert rows.t_s.is_monotonic_increasing and len(summary(tmp_path / "out")["gaps"]) == 2

    before = (tmp_path / "out/200ms.csv").read_bytes()
    changes = {
        "--nominal-voltage": 240,
        "--scale": 400,
        "--channels": "va=1",
        "--dip-pct": 80,
        "--offset": 0.1,
        "--rate": 10_000,
    }
    for option, value in changes.items():
        assert_refused(restart(0.5, option, value), "other settings")
    assert (tmp_path / "out/200ms.csv").read_bytes() == before
    assert restart(0.5, "--scale", 400, "--overwrite").returncode == 0


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("", ["name a source", "--audio"]),
        ("--raw - --audio hw:0", ["one source"]),
        ("--raw -", ["--rate"]),
        ("--raw - --rate 100", ["rate", "100"]),
        ("--raw - --rate 8000 --format s17", ["format", "s17"]),
        ("--raw - --rate 8000 --counter", ["UDP"]),
        ("--raw - --rate 8000 --channels vx", ["channels", "vx"]),
        ("--raw - --rate 8000 --scale ia=3", ["scale", "ia"]),
        ("--raw - --rate 8000 --offset a", ["--offset"]),
        ("--raw - --rate 8000 --start noon", ["start", "noon"]),
        ("--raw - --rate 8000 --stream MU1", ["--stream", "--raw"]),
        ("--raw - --rate 8000 --mqtt-topic a", ["--mqtt URL"]),
        ("--raw - --rate 8000 --mqtt mqtt://me:secret@127.0.0.1", ["credentials"]),
        ("--raw absent --rate 8000", ["absent", "mkfifo"]),
        ("--raw /dev/null --rate 8000", ["no samples"]),
        ("--raw udp://127.0.0.1 --rate 8000", ["port"]),
        ("--raw ftp://127.0.0.1:1 --rate 8000", ["tcp://", "ftp"]),
        ("--zeromq nowhere --rate 8000", ["nowhere", "tcp://"]),
        ("--audio no_such_card", ["no_such_card", "arecord -L"]),
        ("--sampled-values no_such_port", ["no_such_port"]),
    ],
)
def test_bad_options_are_refused_and_leave_no_folder(tmp_path, run, options, words):
    result = run("monitor", *options.split(), "--out", tmp_path / "out")
    assert_refused(result, *words)
    assert "secret" not in result.stderr and not (tmp_path / "out").exists()


@pytest.mark.parametrize("count", [2, 3, 6])
@pytest.mark.parametrize("nominal", [(), NOMINAL])
def test_a_wrong_channel_count_is_refused(run, raw, count, nominal):
    rows = {2: [0, 3], 3: [0, 1, 2], 6: range(6)}[count]
    assert_refused(run("monitor", *raw(feeder(2)[list(rows)]), *nominal), "--channel-count")


def test_a_wav_header_is_refused_because_it_would_shift_the_channels(tmp_path, run):
    (tmp_path / "in").write_bytes(b"RIFF\0\0\0\0WAVEfmt " + bytes(28) + frames(feeder(1)))
    assert_refused(
        run("monitor", "--raw", tmp_path / "in", "--rate", RATE, "--out", tmp_path / "out"), "-t raw"
    )


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_settings_come_from_a_file_and_the_command_line_overrides_them(tmp_path, run, raw, encoding):
    raw(mains(RATE, 2, rms=500, phases=2) + 2048, "<u2")
    lines = [
        f"raw = '{tmp_path}/in.raw'",
        "format = 'u16'",
        f"rate = {RATE}",
        "offset = -0.9375",
        "report = false",
    ]
    lines += [
        "channels = {va = 1}",
        "scale.va = 15073.28",
        "nominal_freq = 50.0",
        "dip-pct = 80",
        "swell-pct = 120",
    ]
    lines += ["extra = ['groups', 'angles']", "station = 'Süd 4'", f"out = '{tmp_path}/out'"]
    (tmp_path / "site.toml").write_text("\r\n".join(lines), encoding=encoding, newline="")
    result = run("monitor", "--dip-pct", 85, "--config", tmp_path / "site.toml")
    assert result.returncode == 0, result.stderr
    found = summary(tmp_path / "out")
    assert [found["settings"][key] for key in ("dip_pct", "swell_pct", "extras")] == [
        85,
        120,
        ["groups", "angles"],
    ]
    assert found["overall"]["va_rms"] == pytest.approx(230, abs=0.05)
    assert found["source"]["station"] == "Süd 4" and not (tmp_path / "out/report.html").exists()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("nominal-volts = 230", ["nominal-volts", "nominal-voltage?"]),
        ("out results", ["TOML", "line 1"]),
        ("rate = 'fast'", ["rate in", "fast"]),
        ("rate = true", ["rate in", "not be true"]),
        ("comtrade = 'maybe'", ["comtrade in", "true or false"]),
        ("[mqtt]\ntopic = 'a'", ["mqtt", "mqtt-topic"]),
    ],
)
def test_a_bad_settings_file_is_refused(tmp_path, run, text, words):
    (tmp_path / "site.toml").write_text(text)
    assert_refused(run("monitor", "--config", tmp_path / "site.toml"), "site.toml", *words)


def test_the_example_settings_and_unit_are_valid(tmp_path, run, raw, need):
    example = ROOT / "examples/monitor/monitor.toml"
    (tmp_path / "all.toml").write_text(re.sub(r"(?m)^# ([a-z-]+ = )", r"\1", example.read_text()))
    assert run("monitor", "--config", tmp_path / "all.toml", "--help").returncode == 0
    result = run("monitor", "--config", example, *raw(mains(RATE, 2, rms=0.5, phases=2)))
    assert result.returncode == 0, result.stderr

    need("systemd-analyze")
    unit = (ROOT / "examples/monitor/gr-powerquality.service").read_text()
    (tmp_path / "pq.service").write_text(re.sub(r"ExecStart=\S+", f"ExecStart={sys.executable}", unit))
    checked = subprocess.run(
        ["systemd-analyze", "verify", tmp_path / "pq.service"], capture_output=True, text=True
    )
    assert "pq.service" not in checked.stderr


def test_retention_bounds_the_folder(tmp_path, run, raw):
    line = "--extra", "harmonics_200ms", "--retention-mb", 1
    assert run("monitor", *raw(np.tile(mains(RATE, 1, harmonics={3: 1}), 400)), *line).returncode == 0
    assert sum(path.stat().st_size for path in (tmp_path / "out").rglob("*.*")) < 1e6
    assert summary(tmp_path / "out")["duration_s"] == 400 and (tmp_path / "out/archive").is_dir()


def test_a_terminal_gets_a_readout_that_is_drawn_in_place(tmp_path):
    ours, theirs = pty.openpty()
    line = [
        sys.executable,
        "-m",
        "gnuradio.powerquality",
        "monitor",
        "--raw",
        "-",
        "--rate",
        RATE,
        "--channel-count",
        6,
    ]
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "80"}
    with running(*line, "--out", tmp_path, stdin=subprocess.PIPE, stdout=theirs, env=environment) as process:
        os.close(theirs)
        process.stdin.write(frames(feeder(3)))
        process.stdin.flush()
        shown = b""
        while shown.count(b"50.030 Hz") < 2:
            shown += os.read(ours, 4096)
        process.send_signal(signal.SIGINT)
        assert process.wait(20) == 0
    os.close(ours)
    assert re.search(rb"\x1b\[6A.*RMS( +230\.18 V){3}( +10\.000 A){3}\r\nTHD( +4\.00 %){3}", shown, re.DOTALL)


def test_calibrate_gives_the_scale_that_makes_monitor_agree_with_the_multimeter(tmp_path, run, raw):
    x = np.vstack([mains(RATE, 4, 50.2, 0.4, {5: 5}), mains(RATE, 4, 50.2, 0.02, {3: 60}) + 0.01]) * 2**15
    result = run("calibrate", *raw(x, "<i2", out=()), "--format", "s16", "--reading", "va=231.4,ia=8.12")
    scales = re.search(r"--scale (va=(\S+),ia=(\S+))", result.stdout)
    expected = 231.4 / 0.4 / np.hypot(1, 0.05), 8.12 / 0.02 / np.hypot(1, 0.6)
    assert (float(scales[2]), float(scales[3])) == pytest.approx(expected, rel=1e-3)
    assert "DC offset of 0.0099" in result.stdout

    line = "--format", "s16", "--channels", "va,ia", "--scale", scales[1], "--offset", "0,0.01"
    assert run("monitor", *raw(x, "<i2"), *line).returncode == 0
    overall = summary(tmp_path / "out")["overall"]
    assert (overall["va_rms"], overall["ia_rms"]) == pytest.approx((231.4, 8.12), rel=1e-4)


def test_calibrate_reads_a_recording(tmp_path, run):
    import soundfile

    soundfile.write(tmp_path / "in.wav", mains(8000, 2, 60, 0.25)[0], 8000, "PCM_24")
    assert "--scale va=480\n" in run("calibrate", tmp_path / "in.wav", "--reading", 120).stdout


@pytest.mark.parametrize(
    ("gain", "reading", "word"),
    [(3, "230", "clips"), (0, "230", "silence"), (np.linspace(1, 0.9, 4 * RATE), "230", "varied")]
    + [(1, reading, "--reading") for reading in ("231,4", "va=231,4", "vx=1", "va=0", "va=high")],
)
def test_calibrate_refuses_what_would_give_a_wrong_scale(run, raw, gain, reading, word):
    x = np.clip(mains(RATE, 4, rms=0.4) * gain * 2**15, -(2**15), 2**15 - 1)
    assert_refused(run("calibrate", *raw(x, "<i2", out=()), "--format", "s16", "--reading", reading), word)
