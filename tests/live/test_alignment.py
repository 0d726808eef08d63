# SPDX-License-Identifier: GPL-3.0-or-later
"""A raw stream that loses bytes is aligned again, and no supply is taken for one."""

import itertools

import numpy as np
import pytest
from gnuradio.powerquality.live.alignment import Aligner
from gnuradio.powerquality.recordings.formats.raw import Deinterleaver

TYPES = {"s16": "<i2", "s16be": ">i2", "s32": "<i4", "f32": "<f4", "f64": "<f8"}
# The peak and the angle in degrees of each channel.
VOLTAGES = [(0.6, 0), (0.6, -120), (0.6, 120)]
LAYOUTS = {
    "v": [(0.6, 0)],
    "vi": [(0.6, 0), (0.2, -30)],
    "heater": [(0.6, 0), (0.3, 0)],
    "idle": [(0.6, 0), (0, 0)],
    "split": [(0.6, 0), (0.6, 180)],
    "vvv": VOLTAGES,
    "vvviii": VOLTAGES + [(0.2, angle - 25) for _, angle in VOLTAGES],
}


class Heard(list):
    keep = list.append

    def say(self, kind, text):
        self.append(text)


def waves(layout, rate, seconds=1.0, freq=50.2, noise=3e-4, fifth=0.03):
    peaks, angles = np.array(LAYOUTS.get(layout) if isinstance(layout, str) else layout).T[:, :, None]
    turn = 2 * np.pi * freq * np.arange(round(seconds * rate)) / rate + np.radians(angles)
    x = peaks * (np.sin(turn) + fifth * (rate > 900) * np.sin(5 * turn))
    return x + np.random.default_rng(len(x)).normal(0, noise, x.shape)


def encoded(x, format):
    kind = np.dtype(TYPES[format])
    return (x.T if kind.kind == "f" else np.rint(x.T * np.iinfo(kind).max)).astype(kind).tobytes()


def follow(data, format, count, rate, read_s=0.02):
    """The samples on their timeline, with NaN in gaps, and the notices."""
    frames, heard = Deinterleaver(format, count), Heard()
    aligner, size = Aligner(frames, rate, heard), round(read_s * rate) * frames.frame_size + 1
    pieces = [piece for at in range(0, len(data), size) for piece in aligner.process(data[at : at + size])]
    parts = [(np.full((count, piece.missed), np.nan), piece.samples) for piece in pieces + aligner.flush()]
    return np.hstack(list(itertools.chain(*parts))), heard


def check_loss(layout, format, rate, lost, at_s, read_s=0.02, freq=50.2):
    x = waves(layout, rate, freq=freq)
    data = encoded(x, format)
    at = round(at_s * len(data))
    y, heard = follow(data[:at] + data[at + lost :], format, len(x), rate, read_s)
    case = layout, format, rate, lost, at_s
    assert y.shape == x.shape, case
    assert 0 < np.isnan(y[0]).sum() < 0.015 * rate + lost, case
    assert np.nanmax(np.abs(y - x)) < 0.05 and np.abs(y - x)[:, -rate // 4 :].max() < 1e-4, case
    assert len(heard) == 1 and "aligned again, and a gap" in heard[0], case


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize(("format", "rate"), [("s16", 800), ("s16", 48_000), ("f32", 10_000)])
def test_every_sample_after_lost_bytes_is_in_its_channel_and_at_its_time(layout, format, rate):
    frame = len(LAYOUTS[layout]) * np.dtype(TYPES[format]).itemsize
    for k, lost in enumerate((1, 2, 3, 4, 6)):
        if lost % frame:
            check_loss(layout, format, rate, lost, 0.5 + 0.00371 * k, read_s=(0.02, 1)[k % 2])


@pytest.mark.slow
@pytest.mark.parametrize("layout", LAYOUTS)
def test_losses_at_any_place_in_any_format(layout):
    random = np.random.default_rng(14)
    for format, rate, freq in itertools.product(TYPES, (500, 2000, 8000, 44_100), (49.5, 60.3)):
        frame = len(LAYOUTS[layout]) * np.dtype(TYPES[format]).itemsize
        for _ in range(4):
            check_loss(
                layout, format, rate, int(random.integers(1, frame)), random.uniform(0.3, 0.6), freq=freq
            )


@pytest.mark.parametrize(("layout", "lost"), [("vi", 62), ("vi", 255), ("vvv", 64), ("vvviii", 512)])
def test_a_longer_loss_keeps_the_time_too(layout, lost):
    check_loss(layout, "s16", 10_000, lost, 0.503)


REAL = {
    "dip": ("vi", [(0.3, -10), (0.1, -40)]),
    "interruption": ("vi", [(0, 0), (0, 0)]),
    "load step": ("vi", [(0.59, 0), (0.6, 0)]),
    "fault that swaps the levels": ("vi", [(0.2, 0), (0.6, -70)]),
    "resistive fault that swaps them exactly": ("heater", [(0.3, 0), (0.6, 0)]),
    "bolted fault with no load before": ("idle", [(0, 0), (0.6, -75)]),
    "lost phase": ("vvv", [(0, 0), *VOLTAGES[1:]]),
    "jump of a third of a cycle": ("vvv", VOLTAGES[1:] + VOLTAGES[:1]),
    "jump of half a cycle": ("split", [(0.6, 180), (0.6, 0)]),
    "reversed rotation": ("vvv", [VOLTAGES[k] for k in (0, 2, 1)]),
}


@pytest.mark.parametrize("name", REAL)
@pytest.mark.parametrize("rate", [800, 48_000])
def test_what_a_supply_does_passes_untouched(name, rate):
    before, during = REAL[name]
    for start_s, length_s in ((0.4, 0.03), (0.4057, 0.5)):
        x, part = waves(before, rate, 1.4), slice(round(start_s * rate), round((start_s + length_s) * rate))
        x[:, part] = waves(during, rate, 1.4)[:, part]
        data = encoded(x, "s16")
        y, heard = follow(data, "s16", len(x), rate)
        assert not heard and np.array_equal(y, Deinterleaver("s16", len(x)).process(data))


@pytest.mark.parametrize(
    ("lost", "load", "word"), [(2, 0.2, "may be false"), (1, 0.4, "aligned"), (2, 0.4, "changed places")]
)
def test_a_loss_during_an_interruption_is_told_when_the_supply_returns(lost, load, word):
    x = np.hstack([waves("vi", 4000), waves([(0, 0)] * 2, 4000), waves([(0.6, 0), (load, -30)], 4000, 6)])
    data = encoded(x, "s16")
    y, heard = follow(data[:24_000] + data[24_000 + lost :], "s16", 2, 4000)
    assert len(heard) == 1 and word in heard[0]
    assert word == "changed places" or np.abs(y[:, -4000:] - x[:, -4000:]).max() < 1e-4


def test_noise_that_cannot_be_put_right_gets_a_warning():
    data = encoded(np.hstack([waves("vi", 4000), 0.7 * waves("vi", 4000, 6)]), "s16")
    (warning,) = follow(data[:16_000] + data[16_001:], "s16", 2, 4000)[1]
    assert "changed places" in warning


def test_one_break_after_another_does_not_hold_the_stream_up():
    aligner = Aligner(Deinterleaver("s16", 2), 8000, Heard())
    data = encoded(np.roll(np.tile(waves("vi", 8000, 0.125, freq=60), 4), -50, axis=1), "s16")
    for count in range(1, 6):
        given = sum(piece.samples.shape[1] for piece in aligner.process(data))
        assert given > 3000, count


def test_a_long_outage_gets_none():
    x = np.hstack([waves("vvviii", 400), waves([(0, 0)] * 6, 400, 600)])
    assert not follow(encoded(x, "f32"), "f32", 6, 400, read_s=10)[1]


def test_a_connection_that_comes_back_inside_a_frame():
    aligner, x = Aligner(Deinterleaver("s16", 2), 4000, Heard()), waves("vi", 4000)
    aligner.process(encoded(x, "s16"))
    aligner.restart()
    (piece,) = aligner.process(encoded(x, "s16")[102:])
    assert piece.samples == pytest.approx(x[:, -piece.samples.shape[1] :], abs=1e-4)


@pytest.mark.parametrize(("format", "lost"), [("s16", 2), ("f32", 2)])
def test_the_monitor_marks_a_gap_and_keeps_only_the_real_event(tmp_path, format, lost):
    pytest.importorskip("gnuradio.gr")
    from gnuradio.powerquality.flows import monitor

    x = waves("vi", 8000, 6)
    x[0, 32_000:33_600] *= 0.5
    data = encoded(x, format)
    at = len(data) // 3 + 50
    (tmp_path / "in").write_bytes(data[:at] + data[at + lost :])
    options = {"channels": "va,ia", "scale": "va=542,ia=50", "start": "2025-03-01T09:00:00Z", "report": False}
    results = monitor(tmp_path / "out", raw=tmp_path / "in", format=format, rate=8000, **options)
    (dip,) = results.events()
    assert (dip["kind"], dip["t_s"]) == ("dip", pytest.approx(4, abs=0.02))
    assert results.summary["gaps"] == [[pytest.approx(2, abs=0.02), pytest.approx(0.01, abs=0.01)]]
    assert results.summary["duration_s"] == pytest.approx(6, abs=1e-6)
    assert any("bytes were lost" in warning for warning in results.summary["warnings"])
