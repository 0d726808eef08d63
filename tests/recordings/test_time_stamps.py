# SPDX-License-Identifier: GPL-3.0-or-later
"""Time columns that are coarse or uneven: every row is read, or named."""

import re
import shutil
import subprocess

import numpy as np
import pytest
from gnuradio.powerquality.recordings import open_recording
from recording_files import table


def sine(t):
    return 325.0 * np.sin(2 * np.pi * 50 * t + 0.3)


def opened(tmp_path, times, values, form="{:.9e}"):
    (tmp_path / "t.csv").write_text(table("Time (s),U\n", [[form.format(t) for t in times], values]))
    return open_recording(tmp_path / "t.csv")


def error(recording):
    return np.nanmax(np.abs(recording.read()[0] - sine(np.arange(recording.length) / recording.samp_rate)))


@pytest.mark.parametrize(
    ("rate", "seconds", "first", "form"),
    [
        (800, 12, 0, "{:.2E}"),
        (800, 10.3, 0, "{:.2E}"),
        (1024, 105, 0, "{:.2E}"),
        (12800, 1.5, 0, "{:.2E}"),
        (250_000, 0.06, -0.03, "{:.2E}"),
        (7680, 3, 9, "{:.3E}"),
        (3200, 12, 0, "{:.1E}"),
        (15360, 2, 0, "{:.4g}"),
    ],
)
def test_stamps_with_few_digits_are_read_whole(tmp_path, rate, seconds, first, form):
    t = np.arange(round(rate * seconds)) / rate
    recording = opened(tmp_path, t + first, sine(t), form)
    assert (recording.samp_rate, recording.spans) == (rate, [(0, len(t))])
    assert error(recording) < 1e-3 and not recording.warnings and not recording.left_out


@pytest.mark.parametrize(
    ("rate", "first", "rows", "form"),
    [
        (6400, 0, 6400, "{:.3f}"),
        (800, 0, 801, "{:.3f}"),
        (12800, -0.1, 2500, "{:.4f}"),
        (3200, 0, 32000, "{:.2f}"),
    ],
)
def test_fixed_decimals_that_reach_a_power_of_ten(tmp_path, rate, first, rows, form):
    t = np.arange(rows) / rate
    recording = opened(tmp_path, t + first, sine(t), form)
    assert (recording.samp_rate, recording.spans, recording.warnings) == (rate, [(0, rows)], [])


@pytest.mark.parametrize(("rate", "rows", "jitter"), [(1024, 102, 0), (1010, 3000, 0), (1024, 2500, 0.3)])
def test_stamps_about_as_coarse_as_the_step(tmp_path, rate, rows, jitter):
    t = np.arange(rows) / rate
    late = np.random.default_rng(1).uniform(0, jitter / rate, rows)
    recording = opened(tmp_path, t + late, sine(t), "{:.3f}")
    assert recording.samp_rate == pytest.approx(rate, abs=0.5 * rate / rows)
    assert (recording.spans, recording.warnings) == ([(0, rows)], [])


def test_stamps_cut_to_milliseconds_at_sixteen_samples_a_cycle(tmp_path):
    rows = np.arange(9600)
    recording = opened(tmp_path, rows * 1000 // 960 / 1000, sine(rows / 960), "{:.3f}")
    assert (recording.samp_rate, recording.spans) == (960, [(0, 9600)])


def test_the_head_of_each_page_is_no_lost_row(tmp_path):
    head = f"\f\nIndex   time   v(a)\n{'-' * 80}\n"
    rows = [head * (k % 58 == 0) + f"{k}\t{k / 5e3:e}\t{sine(k / 5e3):e}\t\n" for k in range(3000)]
    (tmp_path / "t.txt").write_text("".join(rows))
    recording = open_recording(tmp_path / "t.txt")
    assert recording.spans == [(0, 3000)] and not recording.left_out


def test_columns_named_like_a_time_are_kept_or_named(tmp_path):
    t = np.arange(800) / 800
    (tmp_path / "t.csv").write_text(
        table("Time (s),U,Time_Sync (V),Uptime (s)\n", [t, sine(t), 0 * t, t + 9])
    )
    recording = open_recording(tmp_path / "t.csv")
    assert [c.name for c in recording.channels] == ["U", "Time_Sync"] and "Uptime" in recording.left_out[0]


def test_jitter_among_stamps_with_few_digits(tmp_path):
    t = np.arange(9600) / 800
    recording = opened(
        tmp_path, np.abs(t + np.random.default_rng(1).uniform(-5e-4, 5e-4, 9600)), sine(t), "{:.2E}"
    )
    assert recording.samp_rate == pytest.approx(800, rel=1e-4) and recording.spans == [(0, 9600)]


def test_a_gap_among_stamps_with_few_digits(tmp_path):
    t = np.r_[:4000, 4800:9600] / 800
    recording = opened(tmp_path, t, sine(t), "{:.2E}")
    assert recording.spans == [(0, 4000), (4800, 9600)] and error(recording) < 1e-3


def test_rows_lost_within_the_rounding_get_a_warning(tmp_path):
    t = np.r_[:8800, 8830:16000] / 800
    recording = opened(tmp_path, t, sine(t), "{:.2E}")
    assert recording.length == len(t) and "samples may be lost" in recording.warnings[0]


RANDOM = np.random.default_rng(3)
STEPS = {  # seconds, and volts: a straight line's error is 325 (ωh)² / 8, and a parabola's 325 (ωh)³ / 15
    "doubling after breakpoints": (np.tile([*(1e-6 * 2.0 ** np.arange(7)), *[1e-4] * 90, 7e-5], 30), 0.04),
    "only the start": (np.r_[1e-6 * 2.0 ** np.arange(7), [1e-4] * 3000], 0.01),
    "random": (RANDOM.uniform(2e-5, 2e-4, 40_000), 0.2),
    "compressed": (6e-4 + 3e-4 * np.sin(np.arange(600) * 0.7), 0.49),
    "repeated instants": (np.tile([0, 1e-5, 5e-5, *[2e-4] * 30], 60), 0.05),
}


@pytest.mark.parametrize("kind", STEPS)
def test_varying_steps_are_interpolated(tmp_path, kind):
    steps, tolerance = STEPS[kind]
    t = np.append(0, np.cumsum(steps))
    recording = opened(tmp_path, t, sine(t))
    assert len(recording.spans) == 1 and not recording.warnings and not recording.left_out
    assert recording.length / recording.samp_rate == pytest.approx(t[-1], abs=1.01 / recording.samp_rate)
    assert error(recording) < tolerance
    assert np.array_equal(np.hstack([x for _, x in recording.chunks(size=777)]), recording.read())


@pytest.mark.parametrize("lost_s", [0.001, 0.02, 0.1])
def test_a_gap_among_varying_steps_stays_a_gap(tmp_path, lost_s):
    t = np.append(0, np.cumsum(STEPS["doubling after breakpoints"][0]))
    t = t[(t < 0.1) | (t > 0.1 + lost_s)]
    recording = opened(tmp_path, t, sine(t))
    (_, stop), (start, _) = recording.spans
    assert np.array([stop, start]) / recording.samp_rate == pytest.approx([0.1, 0.1 + lost_s], abs=2e-4)
    assert "Gaps" in recording.warnings[0] and error(recording) < 0.04


def test_switching_edges_do_not_ring(tmp_path):
    t = np.cumsum(np.tile([1e-7, 2e-7, 1e-3], 200))
    recording = opened(tmp_path, t, np.tile([0, 300.0, 300, 0, -300, -300], 100))
    assert np.abs(recording.read()).max() == pytest.approx(300)


def test_stamps_of_arrival_are_not_taken_for_varying_steps(tmp_path):
    rows = np.arange(8000)
    arrival = rows // 16 * 16 / 2000 + np.cumsum(RANDOM.uniform(1e-5, 3e-5, (500, 16)), axis=1).ravel()
    recording = opened(tmp_path, arrival, sine(rows / 2000))
    assert recording.samp_rate == pytest.approx(2000, rel=1e-4) and recording.spans == [(0, 8000)]
    assert np.abs(recording.read()[0] - sine(rows / 2000)).max() < 1e-3


def test_rows_that_cannot_be_placed_are_named(tmp_path):
    t = np.r_[np.arange(2000) / 2000, 5, 7]
    recording = opened(tmp_path, t, sine(t))
    assert recording.length == 2000 and "2 of 2002, the first being sample 2000" in recording.left_out[0]


RECTIFIER = """rectifier
V1 a 0 SIN(0 325.269 50)
Vs a a2 0
R0 a2 b 1
D1 b p DM
D2 0 p DM
D3 n b DM
D4 n 0 DM
C1 p n 220u
R1 p n 500
Rg n 0 1meg
.model DM D(IS=1e-9 RS=0.05 CJO=50p)
.control
tran 20u 0.2
{}
meas tran irms RMS i(Vs) from=0.1 to=0.2
.endc
.end
"""


@pytest.mark.skipif(not shutil.which("ngspice"), reason="needs ngspice")
@pytest.mark.parametrize(
    "export",
    ["wrdata out.txt v(a) i(Vs)", "set wr_vecnames\nwrdata out.txt v(a) i(Vs)", "print v(a) i(Vs) > out.txt"],
    ids=["wrdata", "with names", "print"],
)
def test_ngspice_agrees_on_the_rms_of_its_own_output(tmp_path, export):
    (tmp_path / "r.cir").write_text(RECTIFIER.format(export))
    log = subprocess.run(["ngspice", "-b", "r.cir"], cwd=tmp_path, capture_output=True, text=True, timeout=60)
    recording = open_recording(tmp_path / "out.txt")
    x = recording.read(round(0.1 * recording.samp_rate), round(0.2 * recording.samp_rate)).astype(float)
    assert len(recording.spans) == 1 and not recording.left_out
    expected = [230, float(re.search(r"irms\s*=\s*(\S+)", log.stdout)[1])]
    assert np.sqrt(np.mean(x**2, axis=1)) == pytest.approx(expected, rel=1e-3)
