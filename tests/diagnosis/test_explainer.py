# SPDX-License-Identifier: GPL-3.0-or-later
"""What is not known, what is not worth telling, and how events are streamed."""

import pickle

import numpy as np
import pytest
from diagnosis.made_events import ABC, dip, ended, feeder, main_event, waves
from gnuradio.powerquality.diagnosis import EventClassifier, Explainer
from gnuradio.powerquality.meter import EventDetector, Meter
from gnuradio.powerquality.records import Event, Waveform

NORMAL = 230 * ABC
FEEDER = {"nominal_voltage": 6250, "channels": "va vb vc ia ib ic"}


@pytest.mark.parametrize(
    "steps",
    [
        [(0.3, 230 * dip("C", 0.5)), (1, NORMAL)],
        [(1.5, NORMAL), (2, 0 * ABC), (1, NORMAL)],
        [(1.5, NORMAL), (3, 0.95 * NORMAL)],
        [(1.5, NORMAL), (0.3, 0.8 * NORMAL)],
        [(1.5, NORMAL), (1.5, NORMAL * np.exp(2j))],
        [(1.5, NORMAL), *((0.02, level * NORMAL) for level in np.linspace(1, 0.8, 200))],
    ],
    ids=["already on", "switched off", "tap or reactor", "motor or fault", "lost samples", "drift"],
)
def test_what_fits_several_causes_is_unknown(steps):
    events = ended(waves(steps))
    assert events and {event.cause for event in events} == {"unknown"}
    assert all(event.evidence.startswith("Cause unknown: ") for event in events)


def household(minutes):
    """(seconds, current): a fridge that starts with eight times its current, and a kettle."""
    base, fridge, start, kettle = 0.5, 0.9 * np.exp(-0.7j), 7 * np.exp(-0.9j), 10
    cycle = [
        (9, base),
        (0.3, base + start),
        (6, base + fridge),
        (35, base + fridge + kettle),
        (9.7, base + fridge),
    ]
    return cycle * minutes


@pytest.mark.parametrize("channels", ["va ia", "ia"])
def test_a_household_makes_no_storm(channels):
    x = waves([(s, np.array([230 - (0.4 + 0.25j) * i, i])) for s, i in household(12)], 800)
    events = ended(x[-len(channels.split()) :], 800, wiring="single", channels=channels)
    assert [(event.kind, event.cause) for event in events] == [("inrush", "motor_start")] * 3
    assert events[0].duration_s == pytest.approx(0.3, abs=0.03)
    assert events[0].current_max_a == pytest.approx(abs(0.5 + 7 * np.exp(-0.9j)), rel=0.01)


def test_a_given_threshold_reports_every_crossing():
    x = waves([(s, np.array([i])) for s, i in household(4)], 800)
    events = ended(x, 800, wiring="single", channels="ia", inrush_a=5)
    assert [event.duration_s for event in events] == pytest.approx([0.3, 35] * 4, abs=0.03)
    assert {event.cause for event in events[1::2]} == {"load_step"}
    assert not ended(x, 800, wiring="single", channels="ia", inrush=False)


def slow_start():
    """A motor that takes 4 s to run up: two rapid changes and an inrush."""

    def state(motor):
        current = 6350 * ABC / (0.3 + 3j + 1 / (1 / (300 + 100j) + motor))
        return np.concatenate([6350 * ABC - (0.3 + 3j) * current, current])

    locked, running = 1 / (12 + 38j), 1 / (220 + 110j)
    shares = 1 - 0.15 * np.linspace(0, 1, 200) - 0.85 * np.linspace(0, 1, 200) ** 20
    return waves(
        [
            (2, state(0)),
            *((0.02, state(running + s * (locked - running))) for s in shares),
            (3, state(running)),
        ]
    )


@pytest.mark.parametrize("channels", ["va vb vc ia ib ic", "va vb vc", "ia ib ic"])
def test_a_slow_motor_start(channels):
    rows = [FEEDER["channels"].split().index(role) for role in channels.split()]
    events = ended(slow_start()[rows], nominal_voltage=6320, channels=channels, pieces=40)
    assert len(events) == 2 * ("va" in channels) + ("ia" in channels)
    assert {event.cause for event in events} == {"motor_start"}


def test_a_long_inrush_keeps_the_waveform_of_its_start():
    x, meter = slow_start(), Meter(3200, explainer=Explainer, **FEEDER)
    results = [result for piece in np.array_split(x, 40, axis=1) for result in meter.process(piece)]
    (waveform,) = (r for r in results if isinstance(r, Waveform) and r.kind == "inrush")
    first = round(waveform.t_s * 3200)
    assert 1.9 < waveform.t_s < 2 and waveform.samples.shape[1] > 3200
    assert waveform.samples == pytest.approx(x[:, first : first + waveform.samples.shape[1]], rel=1e-6)


def test_chunking_does_not_show_and_the_meter_agrees():
    steps = [(1, feeder()), (0.1, feeder("b", 1, 3)), (25, np.zeros(6)), (2, feeder())]
    x = np.hstack([waves(steps), slow_start()])
    whole, meter = ended(x, **FEEDER, transients=False), Meter(3200, explainer=Explainer, **FEEDER)
    metered = [r for r in meter.process(x) + meter.finish() if isinstance(r, Event) and not r.open]
    assert len(whole) >= 4
    for other in (ended(x, **FEEDER, transients=False, pieces=313), metered):
        assert sorted((e.kind, e.evidence) for e in other) == sorted((e.kind, e.evidence) for e in whole)


def test_an_event_of_minutes_needs_no_more_memory():
    classifier = EventClassifier(800, transients=False)
    classifier.process(waves([(1, NORMAL)], 800))
    minute, sizes = waves([(0.5, 0.5 * NORMAL), (0.5, 0.7 * NORMAL)] * 60, 800), []
    for _ in range(4):
        classifier.process(minute)
        sizes.append(len(pickle.dumps(list(classifier._chain.explainer._traces.values()))))
    assert max(sizes[1:]) < 1.3 * sizes[0] + 200_000
    (event,) = classifier.finish()
    assert len(event.stages) <= 13


def test_a_dip_is_announced_as_soon_as_without_diagnosis():
    x = waves([(1, NORMAL), (0.2, 0.5 * NORMAL), (0.1, NORMAL)])
    first = []
    for detector in (EventClassifier(3200), EventDetector(3200, phases=3)):
        first.append(next(k for k, piece in enumerate(np.split(x, 260, axis=1)) if detector.process(piece)))
    assert first[0] == first[1]


@pytest.mark.parametrize("seed", range(40))
def test_odd_signals_get_an_answer_and_never_an_exception(seed):
    rng = np.random.default_rng(seed)
    wiring, channels = [
        *(("wye", "va vb vc ia ib ic"), ("wye", "va vb vc ib"), ("wye", "vn ia ib ic in"), ("wye", "ia ic")),
        *(("delta", "va vb ia ic"), ("split", "va vb ia ib"), ("single", "va ia"), ("single", "ia")),
    ][seed % 8]
    count, rate = len(channels.split()), int(rng.choice([400, 1000, 3200]))
    normal = 230 * np.resize(ABC, count)
    steps = [(rng.choice([0.01, 0.03, 0.5]), normal)]
    for _ in range(8):
        odd = normal * rng.choice([0, 0.3, 1, 1, 5, np.nan], count, p=[0.2, 0.2, 0.2, 0.2, 0.17, 0.03])
        steps += [(rng.choice([0.005, 0.03, 0.2, 2]), odd), (rng.choice([0.01, 0.1, 1.5]), normal)]
    events = ended(
        waves(steps[: rng.choice([-1, 99])], rate), rate, wiring=wiring, channels=channels, pieces=17
    )
    for event in events:
        assert event.cause and event.evidence.endswith(".")
        assert "nan" not in event.evidence and "inf" not in event.evidence
    assert main_event(events) or "va" not in channels


def test_a_transformer_switched_on_together_with_the_meter():
    """Its flux starts from zero at a voltage zero, so it saturates once a cycle, and less each time."""
    t = np.arange(6400) / 3200
    flux = np.exp(-t / 0.4) - np.cos(100 * np.pi * t)
    x = np.array([325 * np.sin(100 * np.pi * t), 200 * np.maximum(flux - 1.15, 0)])
    x = np.hstack([np.zeros((2, 3200)), x]) + 0.01 * np.random.default_rng(0).standard_normal((2, 9600))
    (event,) = (e for e in ended(x, wiring="single", channels="va ia") if e.kind == "inrush")
    assert event.cause == "transformer_energising"
