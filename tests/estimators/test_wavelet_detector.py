# SPDX-License-Identifier: GPL-3.0-or-later
"""The wavelet detector: edges, classes, what it must keep quiet about, and real records."""

import wave

import numpy as np
import pytest
from gnuradio.powerquality.errors import InputError
from gnuradio.powerquality.estimators import _wavelet_ringing
from gnuradio.powerquality.estimators.wavelet_detector import WaveletDetector
from gnuradio.powerquality.meter import Meter
from gnuradio.powerquality.records import Event
from helpers import Run, mains, recording, time_tag
from parametric_disturbances import CLASSES, disturbance, marks
from wavelet_cases import HARMONICS, PEAK, case, verdict

RATE = 10_000


def detect(x, samp_rate=RATE, chunk=None, **settings):
    x = np.atleast_2d(x)
    detector = WaveletDetector(samp_rate, phases=len(x), **settings)
    chunk = chunk or x.shape[1]
    events = [e for at in range(0, x.shape[1], chunk) for e in detector.process(x[:, at : at + chunk])]
    return [event for event in events + detector.finish() if not event.open]


def transients(*args, **settings):
    return [event for event in detect(*args, **settings) if event.kind == "transient"]


def times(x, samp_rate=RATE):
    return np.arange(x.shape[-1]) / samp_rate


def ringing(t, start, size=0.5, freq=900, decay=0.003):
    return (
        (t >= start) * size * PEAK * np.sin(2 * np.pi * freq * (t - start)) * np.exp(-abs(t - start) / decay)
    )


def noisy(x, snr_db=40):
    return x + np.random.default_rng(1).normal(0, 230 * 10 ** (-snr_db / 20), x.shape)


@pytest.mark.parametrize("wavelet", ["db2", "db4"])
@pytest.mark.parametrize("degrees", [0, 45, 90, 172])
@pytest.mark.parametrize(("level", "cycles"), [(0.88, 0.5), (0.5, 1), (0.0, 4), (1.12, 5), (1.8, 30)])
def test_edges_are_found_within_a_millisecond_even_on_a_zero_crossing(level, cycles, degrees, wavelet):
    x = mains(RATE, 1.2)
    start, length = 0.2 + degrees / 360 / 50, cycles / 50
    x[:, (times(x) >= start) & (times(x) < start + length)] *= level
    events = detect(x, wavelet=wavelet)
    assert verdict(events) == ("swell" if level > 1 else "dip" if level else "interruption")
    for event in events:
        assert (event.t_s, event.t_s + event.duration_s) == pytest.approx((start, start + length), abs=1e-3)
        assert event.extreme_pct == pytest.approx(100 * level, abs=0.5)
        assert event.complete


@pytest.mark.parametrize("count", [36, pytest.param(1000, marks=pytest.mark.slow)])
def test_seeded_cases_with_distortion_and_noise_are_classified(count):
    cases = (case(seed) for seed in range(count))
    assert sum(verdict(detect(x)) == kind for x, kind, _, _ in cases) >= 0.98 * count


def test_ten_steady_minutes_with_distortion_and_noise_give_nothing():
    rng, detector, events = np.random.default_rng(0), WaveletDetector(RATE), []
    steady = mains(RATE, 10, 50.9, harmonics=HARMONICS)  # whole cycles
    for _ in range(60):
        events += detector.process(steady + rng.normal(0, 2.3, steady.shape))
    assert events + detector.finish() == []


@pytest.mark.parametrize(("samp_rate", "freq"), [(400, 50), (960, 60), (4000, 50), (44_100, 60), (10**6, 50)])
def test_any_rate_finds_a_dip_and_an_impulse(samp_rate, freq):
    x = mains(samp_rate, 0.7, freq * 1.013, harmonics={3: 2})
    t = times(x, samp_rate)
    x[:, (t >= 0.1) & (t < 0.3)] *= 0.6
    x += (t >= 0.5) * 0.6 * PEAK * np.exp(-abs(t - 0.5) / 5e-4)
    dip, impulse = detect(x, samp_rate, nominal_freq=freq)
    assert (dip.kind, impulse.category) == ("dip", "impulsive transient")
    edges = dip.t_s, dip.t_s + dip.duration_s, impulse.t_s
    assert edges == pytest.approx((0.1, 0.3, 0.5), abs=max(1e-3, 1.5 / samp_rate))


def test_a_transient_has_its_peak_its_phases_and_its_energy_in_the_level_of_its_frequency():
    x = mains(RATE, 0.5, 49.6, harmonics=HARMONICS, phases=3)
    ring = ringing(times(x), 0.2)
    x[1:] += ring
    (event,) = detect(x)
    assert (event.category, event.phases) == ("oscillatory transient", "vb vc")
    assert (event.t_s, event.extreme_v) == (pytest.approx(0.2, abs=3e-4), pytest.approx(ring.max(), rel=0.01))
    energy = event.details["level_energy"]
    assert np.argmax(energy) == 2  # d3 spans 625 to 1250 Hz
    assert sum(energy) == pytest.approx(ring @ ring / RATE, rel=0.01)  # Parseval


@pytest.mark.parametrize(
    ("samp_rate", "count"),
    [(400, 60), (1200, 60), (3200, 8), *(pytest.param(r, 60, marks=pytest.mark.slow) for r in (3200, RATE))],
)
def test_the_edges_of_steps_and_phase_jumps_are_no_transients(samp_rate, count):
    for seed in range(count):
        rng = np.random.default_rng(seed)
        freq, start = rng.uniform(49, 51), rng.uniform(0.1, 0.12)
        level, jump = rng.choice([0, 0.5, 0.85, 0.93, 1, 1.07, 1.3]), rng.choice([0, 0.2, -0.6, 1.5, np.pi])
        x, changed = (mains(samp_rate, 0.5, freq, harmonics={3: 2}, phases=3, angle=a) for a in (0, jump))
        t = times(x, samp_rate)
        during = (t >= start) & (t < start + rng.choice([0.5, 0.8, 1, 2, 3.3, 4.5, 9, 99]) / freq)
        x[:, during] = level * changed[:, during]
        assert transients(noisy(x, 50), samp_rate) == [], seed


@pytest.mark.parametrize("cycles", [2, 10])
def test_ringing_at_the_edges_of_a_dip_belongs_to_the_dip(cycles):
    x = mains(RATE, 0.8, phases=3)
    t, end = times(x), 0.204 + cycles / 50
    x[0, (t >= 0.204) & (t < end)] *= 0.8
    (event,) = detect(x + ringing(t, 0.204) + ringing(t, end))
    assert (event.kind, event.t_s) == ("dip", pytest.approx(0.204, abs=1e-3))


@pytest.mark.parametrize("start", [0.21, 0.274, 0.314])
@pytest.mark.parametrize("level", [0.5, 1.4])
def test_ringing_inside_or_soon_after_a_short_event_is_reported_beside_it(level, start):
    x = mains(RATE, 0.6, 50.3, harmonics=HARMONICS)
    t = times(x)
    x[:, (t >= 0.204) & (t < 0.264)] *= level
    ring = ringing(t, start)
    change, transient = sorted(detect(noisy(x + ring, 50)), key=lambda event: event.t_s)
    assert (change.kind, change.t_s) == ("dip" if level < 1 else "swell", pytest.approx(0.204, abs=1e-3))
    assert (transient.category, transient.t_s) == ("oscillatory transient", pytest.approx(start, abs=5e-4))
    assert transient.extreme_v == pytest.approx(ring.max(), rel=0.12)
    assert transient.details["decay_s"] == pytest.approx(0.003, rel=0.1)
    assert np.argmax(transient.details["level_energy"]) == 2  # d3 spans 625 to 1250 Hz


def test_the_meter_keeps_ringing_inside_a_short_dip():
    x = mains(RATE, 2)
    x[:, 10_040:10_640] *= 0.5
    meter = Meter(RATE, nominal_voltage=230, wiring="single", transient_detector=WaveletDetector)
    records = [*meter.process(x + ringing(times(x), 1.045)), *meter.finish()]
    found = [record.t_s for record in records if isinstance(record, Event) and record.kind == "transient"]
    assert found == [pytest.approx(1.045, abs=1e-3)]


def marked(name, seed, **settings):
    made = disturbance(name, seed, **settings)
    return marks(made, detect(made.x, 3200))


@pytest.mark.parametrize("count", [4, pytest.param(50, marks=pytest.mark.slow)])
@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("sag+ringing", {"ring_at": lambda start, end: (start + end) / 2, "margin": 5}),
        ("sag+ringing", {"ring_at": lambda start, end: end + 0.05, "margin": 8}),
        ("flicker+ringing", {"flicker": (0.1, 0.2)}),
        ("ringing", {"snr_db": 30}),
    ],
)
def test_published_ringing_is_found_beside_sags_and_in_flicker_and_noise(name, settings, count):
    _, found, false = zip(*(marked(name, seed, **settings) for seed in range(count)))
    assert sum(found) >= 0.9 * count
    assert not any(false)


@pytest.mark.parametrize("snr_db", [20, pytest.param(40, marks=pytest.mark.slow)])
def test_published_classes_without_a_transient_give_none(snr_db):
    for name in CLASSES:
        if "ringing" not in name and name != "impulse":
            assert marked(name, 0, snr_db=snr_db, margin=2)[2] == 0, name


@pytest.mark.parametrize("seed", [7, 1043])  # for which the fit holds an oscillation
def test_harmonics_that_jump_in_phase_with_a_dip_are_no_ringing(seed):
    rng, t = np.random.default_rng(seed), np.arange(3200) / 6400
    drawn = rng.uniform([0.2, 0.04, 0.15, -0.7, 0], [0.22, 0.12, 0.7, 0.7, 6.3])
    start, length, depth, jump, angle = drawn.round(3)
    inside = (t >= start) & (t < start + length)
    angle = 2 * np.pi * 50 * t + angle + jump * inside
    x = np.sin(angle) + 0.03 * np.sin(3 * angle + 1) + 0.05 * np.sin(5 * angle + 2) + 0.03 * np.sin(7 * angle)
    events = detect(325 * (1 - depth * inside) * x + rng.normal(0, 2.3, len(t)), 6400)
    assert [event.kind for event in events] == ["dip"]


def test_capacitor_switching_is_a_transient_despite_its_small_step():
    x = mains(RATE, 0.6)
    t = times(x)
    assert (
        verdict(detect(x * (1 + 0.03 * (t > 0.205)) + ringing(t, 0.205, freq=450))) == "oscillatory transient"
    )


def notched(freq, samp_rate=RATE):
    x = mains(samp_rate, 6, freq)
    return x * np.where((times(x, samp_rate) * freq * 6 + 0.3) % 1 < 0.08, 0.4, 1)


STEADY = {
    "notches that slip now and then": lambda: notched(50.004),
    "notches": lambda: notched(49.3),
    "eight bits": lambda: np.round(noisy(mains(RATE, 6, 50.2), 35) / 4) * 4,
    "20 dB of signal to noise": lambda: noisy(mains(RATE, 6, 50.2), 20),
    "high harmonics": lambda: mains(RATE, 6, 47.1, harmonics={5: 12, 25: 8, 49: 6, 77: 5}),
    "an interharmonic": lambda: mains(RATE, 6) + mains(RATE, 6, 175, 23),
    "ripple control": lambda: mains(RATE, 6) + mains(RATE, 6, 316.7, 20) * (np.arange(6 * RATE) // 5300 % 2),
    "a harmonic load that starts": lambda: (
        mains(RATE, 6) + mains(RATE, 6, 250, 30) * (np.arange(6 * RATE) > 9020)
    ),
}


@pytest.mark.parametrize("name", STEADY)
def test_steady_distortion_gives_nothing(name):
    assert detect(STEADY[name]()) == []


def test_an_impulse_is_found_among_notches():
    x = notched(49.3)
    x[0, 20_020] += 0.8 * PEAK
    assert [round(event.t_s, 3) for event in detect(x)] == [2.002]


def test_a_slow_sag_with_no_edge_is_found_by_its_energy():
    x = mains(RATE, 5, 50.4)
    (event,) = detect(x * np.interp(times(x), [1, 2, 3, 4], [1, 0.8, 0.8, 1]))
    assert (event.t_s, event.t_s + event.duration_s) == pytest.approx((1.5, 3.6), abs=0.025)


def eventful(seconds=5):
    x = mains(RATE, seconds, 50.3, harmonics=HARMONICS, phases=3)
    t = times(x)
    x[1, (t > 0.49) & (t < 1.52)] *= 0.5
    x[:, (t > 2.4) & (t < 2.9)] *= 1 + 0.3 * np.sin(70 * t[(t > 2.4) & (t < 2.9)]) ** 3
    x[2, 18_000] = np.nan
    return noisy(x + ringing(t, 1.57) + ringing(t, 2.0) + ringing(t, 3.5))


@pytest.mark.parametrize("chunk", [13, 999, 7001])
def test_chunking_never_shows(chunk):
    whole, split = detect(eventful()), detect(eventful(), chunk=chunk)
    assert {event.kind for event in whole} == {"dip", "swell", "transient"}
    assert [(e.kind, e.phases, e.category) for e in split] == [(e.kind, e.phases, e.category) for e in whole]
    for name in ("t_s", "duration_s", "extreme_v"):
        assert [getattr(e, name) for e in split] == pytest.approx([getattr(e, name) for e in whole], rel=1e-5)


def test_events_open_first_and_close_within_the_stated_latency():
    x, detector, seen = eventful(), WaveletDetector(RATE, phases=3), []
    for at in range(0, x.shape[1], 50):
        for event in detector.process(x[:, at : at + 50]):
            assert (at + 50) / RATE <= event.t_s + event.duration_s + detector.latency_s
            seen.append((event.kind, event.open))
    assert seen[:3] == [("dip", True), ("dip", False), ("transient", False)]
    assert seen[-1] == ("transient", False)


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e300])
def test_bad_samples_are_no_event_and_do_no_lasting_harm(bad):
    x = mains(RATE, 1.5)
    x[0, 3000] = x[0, 5000:7000] = bad
    assert verdict(detect(x + ringing(times(x), 0.8))) == "oscillatory transient"


@pytest.mark.parametrize("inside", [slice(0, 3000), slice(3000, None), slice(5900, None), slice(None)])
def test_a_dip_that_the_record_cuts_off_is_incomplete(inside):
    x = mains(RATE, 0.6, angle=1)
    x[:, inside] *= 0.3
    (event,) = detect(x)
    assert (event.kind, event.complete) == ("dip", False)
    assert event.t_s == pytest.approx((inside.start or 0) / RATE, abs=0.02 if not inside.start else 1e-3)


def test_thresholds_change_while_it_runs():
    x = mains(RATE, 3)
    x += ringing(times(x), 1, size=0.3)
    detector = WaveletDetector(RATE)
    assert len(detector.process(x)) == 1
    detector.set_thresholds(transient_pct=40)
    assert detector.process(x) + detector.finish() == []


@pytest.mark.parametrize(
    "setting",
    [
        {"samp_rate": 300},
        {"phases": 4},
        {"wavelet": "mexh"},
        {"levels": 9},
        {"dip_pct": 5},
        {"swell_pct": 90},
    ],
)
def test_impossible_settings_are_refused_by_name(setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        WaveletDetector(**{"samp_rate": RATE} | setting)


def test_the_meters_record_of_four_cycles_holds_one_transient():
    path, _ = recording("comtrade/PQ_METER_TRANSIENT.CFG")
    counts = np.genfromtxt(path.with_suffix(".DAT"), delimiter=",", max_rows=2048, usecols=(6, 7, 8))
    (event,) = detect(-0.1138 * counts.T, 30707.244, nominal_freq=60, nominal_voltage=347)
    assert (event.category, event.t_s) == ("oscillatory transient", pytest.approx(0.022, abs=5e-4))


@pytest.mark.parametrize("name", ["humpi_22050hz_stereo", "enf_whu_038_ref", "enf_whu_062_ref"])
def test_steady_sound_card_recordings_give_nothing(name):
    with wave.open(str(recording(f"wav/{name}.wav")[0])) as file:
        x = np.frombuffer(file.readframes(-1), "<i2")[:: file.getnchannels()]
        assert detect(x, file.getframerate(), nominal_voltage=float(x.std())) == []


def test_the_block_sends_timed_events_and_the_last_one_too():
    pytest.importorskip("gnuradio.gr")
    from gnuradio import powerquality

    x = mains(RATE, 1)
    x[:, 8000:] *= 0.5
    block = powerquality.wavelet_detector(samp_rate=RATE, dip_pct=40)
    block.set_dip_pct(90)
    found = Run(block, x + ringing(times(x), 0.3), tags=[time_tag(0, 0)]).messages["events"]
    assert [(m["kind"], m["open"], m["time"][17:23]) for m in found] == [
        ("transient", False, "00.300"),
        ("dip", True, "00.800"),
        ("dip", False, "00.800"),
    ]


def test_the_edges_of_a_clean_dip_cost_no_fit_but_ringing_just_after_one_is_found(monkeypatch):
    x = mains(RATE, 1.2)
    t = times(x)
    x = (x + 0.04 * PEAK * np.sin(2 * np.pi * 550 * t)) * np.where((t > 0.404) & (t < 0.607), 0.5, 1)
    (event,) = transients(x + ringing(t, 0.419))
    assert event.t_s == pytest.approx(0.419, abs=0.001)
    monkeypatch.setattr(_wavelet_ringing, "Fit", None)
    assert [event.kind for event in detect(x)] == ["dip"]
