# SPDX-License-Identifier: GPL-3.0-or-later
"""SEL compressed events."""

from datetime import UTC

import numpy as np
import pytest
from gnuradio.powerquality.errors import InputError
from gnuradio.powerquality.recordings import is_recording, open_recording, survey
from program_files import cev
from recording_files import supply

TRIGGER_NS = 1_616_666_401_250_000_000


def wave(per_cycle, freq=60.0, cycles=30):
    return supply(per_cycle * freq, cycles / freq, freq)


def test_it_agrees_with_pycev(tmp_path):
    path = cev(tmp_path / "x.CEV", wave(8, 59.9), 8, 59.9, summary={"EVENT": '"AG T"'})
    theirs, ours = pytest.importorskip("pycev").CEV(file=str(path)), open_recording(path)
    factors = np.sqrt(2) * np.repeat([1e3, 1], 3)[:, None]
    assert np.allclose(ours.read()[:6], factors * theirs.analog_channels[:6], atol=1e-4)
    assert ours.start_ns / 1e9 == pytest.approx(theirs.time[0].replace(tzinfo=UTC).timestamp(), abs=2e-5)
    assert 1 / ours.samp_rate == pytest.approx((theirs.time[1] - theirs.time[0]).total_seconds(), abs=1e-6)
    assert len(ours.status) == 8
    for channel in ours.status[1:]:  # pycev loses the first
        states = theirs.get_status(channel.name)
        assert channel.initial == states[0]
        assert np.allclose(channel.changes_s, (1 + np.flatnonzero(np.diff(states))) / ours.samp_rate)


@pytest.mark.parametrize(("per_cycle", "freq"), [(4, 60), (8, 60), (4, 50), (4, 59.1), (8, 49.2)])
@pytest.mark.parametrize("given", [False, True])
def test_a_filtered_report_gives_the_true_wave(tmp_path, per_cycle, freq, given):
    path = cev(tmp_path / "x.cev", wave(per_cycle, freq), per_cycle, freq)
    recording = open_recording(path, rate=per_cycle * freq if given else None)
    x = np.hstack([chunk.samples for chunk in recording.chunks(size=77)])
    assert np.abs(x[:6] - supply(recording.samp_rate, 30 / freq, freq)).max() < 0.1
    assert np.allclose(x[6], 125, atol=0.05)  # the battery is no wave
    assert recording.trigger_s == pytest.approx(20 / per_cycle / freq)
    assert recording.start_ns == pytest.approx(TRIGGER_NS - recording.trigger_s * 1e9, abs=1000)
    assert (recording.zoneless, recording.station, recording.warnings) == (True, "STATION A FEEDER 1", [])
    assert "filtered harmonics" in recording.left_out[0]
    found = survey(recording)
    assert (list(found.columns.values()), found.nominal_freq) == ([0, 1, 2, 3, 4, 5], round(freq, -1))


@pytest.mark.parametrize(
    ("gain", "evidence", "said"),
    [
        (1, {"summary": {"IA": 10, "IB": 10}}, "peak values, by the fault current"),
        (2**-0.5, {"summary": {"IA": 10}}, "RMS-scaled values, by the fault current"),
        (1, {"settings": "PTR := 2.00   VNOM := 115.00"}, "peak values, by its nominal voltage"),
        (1, {"settings": "PTR := 4.00   VNOM := 100.00"}, "peak values, by its nominal voltage"),
        (2**-0.5, {"settings": "PTR   = 4.00   VNOM  = 100.00"}, "RMS-scaled values, by its nominal"),
        (2**-0.5, {}, "as is usual in SEL's reports (--scale 0.7071"),
    ],
)
def test_the_relays_own_figures_show_how_a_raw_report_is_scaled(tmp_path, gain, evidence, said):
    recording = open_recording(cev(tmp_path / "x.cev", wave(32), 32, gain=gain, every=8, **evidence))
    assert np.abs(recording.read()[:6] - wave(32)).max() < 0.01
    assert said in recording.guesses[0] and not recording.left_out
    assert [(s.name, s.initial, s.changes_s) for s in recording.status if s.changes_s] == [
        ("TRIP", False, (32 / 1920,)),
        ("52A", True, (40 / 1920,)),
    ]


def test_a_terminal_log_of_two_events_with_older_titles(tmp_path):
    labels = ("VAkV", "VBkV", "VCkV", "IA(A)", "IB(A)", "IC(A)")
    one, two = (cev(tmp_path / "x", k * wave(8), 8, labels=labels, mark="*").read_bytes() for k in (1, 2))
    log = b"=>CEV\r\n\x02" + one + b"\x03=>CEV 2\r\n\x02" + two + b"\x03=>"
    (tmp_path / "log.txt").write_bytes(log.replace(b"\r\n", b"\r").replace(b"MONTH", b"MONTH_"))
    for part, k in ((None, 1), (1, 2)):
        recording = open_recording(tmp_path / "log.txt", part=part)
        assert np.abs(recording.read()[:6] - k * wave(8)).max() < 0.01
        assert (recording.trigger_s, recording.warnings) == (20 / 480, [])
        assert f"(--part {2 - k})" in recording.left_out[-1] and recording.start_ns


def test_secondary_values_carry_their_ratios(tmp_path):
    path = cev(
        tmp_path / "x.cev", wave(8), 8, summary={"PRIM_VAL": '"NO"', "CTR_IA": 120}, settings="PTR := 60"
    )
    assert [channel.to_primary for channel in open_recording(path).channels[:4]] == [60, 60, 60, 120]


def test_damage_is_named_and_keeps_the_time(tmp_path):
    path = cev(tmp_path / "x.cev", wave(8), 8)
    lines = path.read_bytes().split(b"\r\n")
    lines[7 + 50], lines[7 + 60] = lines[7 + 50][:15], lines[7 + 60].replace(b",125,", b",126,")
    path.write_bytes(b"\r\n".join(lines[: 7 + 200]))
    recording = open_recording(path)
    assert np.flatnonzero(np.isnan(recording.read()[0])).tolist() == [50]
    assert recording.warnings == [
        "Rows that are damaged, and count as missing: 1, the first being sample 50.",
        "Rows that fail their checksum: 1, the first being sample 60.",
        "The data is cut off: it holds 200 of the 240 samples declared.",
    ]
    assert is_recording(path)


def test_a_report_in_plain_text_is_not_taken_for_a_table(tmp_path):
    head = "FEEDER 1   Date: 07/12/99  Time: 09:28:31.721\nFID=SEL-351A\n IA IB\n"
    (tmp_path / "x.cev").write_text(head + "241 26\n-169 293\n" * 50)
    with pytest.raises(InputError, match="SEL event report in plain text"):
        open_recording(tmp_path / "x.cev", rate=240)


def test_a_dip_at_four_samples_a_cycle(tmp_path):
    pytest.importorskip("gnuradio.gr")
    from gnuradio.powerquality import analyze

    x = wave(4, cycles=60)
    x[0] *= np.interp(
        np.arange(240), [80, 84, 128, 132], [1, 0.5, 0.5, 1]
    )  # the relay's filter takes a cycle
    results = analyze(cev(tmp_path / "x.cev", x, 4), out=tmp_path / "out", nominal_voltage=230, report=False)
    (dip,) = results.events()
    assert (dip["kind"], dip["extreme_v"]) == ("dip", pytest.approx(115, abs=1))
    assert dip["duration_s"] == pytest.approx(0.2, abs=1.5 / 60)
