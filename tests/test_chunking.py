# SPDX-License-Identifier: GPL-3.0-or-later
"""What holds for every measurement: chunks never show, and missing samples or silence leave no trace.

To cover a new one, add a line to ``MEASUREMENTS``. Its ``process`` may return a named tuple of arrays, a
table, or a list of tables and events.
"""

from collections import defaultdict
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

import numpy as np
import pytest
from gnuradio.powerquality import estimators, meter
from gnuradio.powerquality.records import Event, Table
from helpers import mains
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

RATE = 2222  # not a whole number of samples a cycle


class Case(NamedTuple):
    make: Callable  # takes the sample rate
    seconds: float = 3  # of signal; its last sixth must come after the measurement has recovered
    tolerance: float = 1e-9  # rounding, as a part of an output's largest value (or of 1, if that is more)


MEASUREMENTS = {
    "ipdft": Case(estimators.Ipdft),
    "ipdft, interpolated": Case(partial(estimators.Ipdft, cycles=3, decim=1, max_order=5)),
    "ipdft, windows apart": Case(partial(estimators.Ipdft, cycles=3, decim=151)),
    "ipdft_power": Case(estimators.IpdftPower),
    "active_power": Case(partial(estimators.ActivePower, decim=1)),
    "frequency_tracker": Case(partial(estimators.FrequencyTracker, phases=3)),
    "kalman_harmonics": Case(estimators.KalmanHarmonics),
    "kalman_harmonics, odd": Case(partial(estimators.KalmanHarmonics, orders=[1, 5], decim=1)),
    "pmu, P": Case(partial(estimators.Pmu, phases=3, report_rate=100, currents=True, start_s=0.123)),
    "pmu, M": Case(partial(estimators.Pmu, report_rate=25, performance_class="M")),
    "symmetrical_components": Case(estimators.SymmetricalComponents),
    "symmetrical_components, interpolated": Case(partial(estimators.SymmetricalComponents, decim=1)),
    "warped_dft, resample": Case(estimators.WarpedDft),
    "warped_dft, project": Case(partial(estimators.WarpedDft, method="project", cycles=3, decim=5)),
    "wavelet_detector": Case(partial(estimators.WaveletDetector, phases=3)),
    "flicker_spectrum": Case(partial(estimators.FlickerSpectrum, records_s=0.6, tones=1), seconds=5),
    # The meter works in float32, so a harmonic of millivolts has the rounding of the whole 325 V.
    "event_detector": Case(partial(meter.EventDetector, phases=3), tolerance=1e-6),
    "half_cycle_rms": Case(partial(meter.HalfCycleRms, phases=3), tolerance=1e-5),
    "window_meter": Case(meter.WindowMeter, tolerance=1e-3),
    "flickermeter": Case(meter.Flickermeter, seconds=12),
    "pq_meter": Case(meter.Meter, tolerance=1e-3),
}

every_measurement = pytest.mark.parametrize("name", MEASUREMENTS)


@cache
def signal(name, trouble=None):
    """Distorted, noisy mains with a dip near its end, and ``trouble`` a quarter of the way in."""
    case = MEASUREMENTS[name]
    x = mains(RATE, case.seconds, 50.3, harmonics={3: 2, 5: 4}, phases=case.make(RATE).inputs)
    x += np.random.default_rng(0).normal(0, 0.2, x.shape)
    at, dip = x.shape[1] // 4, x.shape[1] * 9 // 10
    x[0, dip : dip + RATE // 10] *= 0.6
    if trouble == "one NaN":
        x[-1, at] = np.nan
    elif trouble:
        x[:, at : at + RATE // 3] = {"NaN": np.nan, "infinity": np.inf, "silence": 0.0}[trouble]
    x.flags.writeable = False  # the caller's samples are not ours to change
    return x


def measure(measurement, x, cuts=()):
    """Every output as an array, with a row for each item or event."""
    results = [measurement.process(part) for part in np.split(x, cuts, axis=1)]
    results.append(getattr(measurement, "finish", list)() or [])
    columns = defaultdict(list)
    for result in (
        r for returned in results for r in (returned if isinstance(returned, list) else [returned])
    ):
        if isinstance(result, Table):
            for column in result.columns:
                columns[f"{result.name}.{column}"].append(result[column])
        elif isinstance(result, Event) and not result.open:
            columns[f"event.{result.kind}"].append(
                [[result.t_s, result.duration_s, result.extreme_pct / 100]]
            )
        elif isinstance(result, tuple):
            for field, values in result._asdict().items():
                columns[field].append(values)
    return {key: np.concatenate(parts) for key, parts in columns.items()}


@cache
def in_one_go(name, trouble=None):
    return measure(MEASUREMENTS[name].make(RATE), signal(name, trouble))


def assert_same(name, found, expected):
    assert found.keys() == expected.keys() and found
    for key, values in expected.items():
        a, b = found[key], values
        scale = np.max(np.abs(b), initial=1, where=np.isfinite(b))
        if key.endswith("_rad"):  # may be that of a component a thousand times smaller than the signal
            a, b, scale = np.exp(1j * a), np.exp(1j * b), 1e3
        assert_allclose(a, b, rtol=0, atol=MEASUREMENTS[name].tolerance * scale, err_msg=key)


@every_measurement
@settings(max_examples=4)
@given(
    places=st.lists(st.floats(0, 1), min_size=2, max_size=30),
    singly_from=st.floats(0.1, 0.95),
    trouble=st.sampled_from(["one NaN", "NaN", "silence", None]),
)
def test_any_split_gives_the_same_results(name, places, singly_from, trouble):
    x = signal(name, trouble)
    count = x.shape[1]
    cuts = sorted([*(int(p * count) for p in places), *(int(singly_from * count) + np.arange(60))])
    assert_same(name, measure(MEASUREMENTS[name].make(RATE), x, cuts), in_one_go(name, trouble))


@pytest.mark.slow
@every_measurement
def test_one_sample_at_a_time_gives_the_same_results(name):
    x = signal(name, "silence")
    assert_same(name, measure(MEASUREMENTS[name].make(RATE), x, x.shape[1]), in_one_go(name, "silence"))


@every_measurement
def test_reset_forgets_everything(name):
    measurement = MEASUREMENTS[name].make(RATE)
    measurement.process(signal(name, "NaN")[:, : signal(name).shape[1] // 2 + 7] * 0.5)
    measurement.reset()
    assert_same(name, measure(measurement, signal(name)), in_one_go(name))


@every_measurement
@pytest.mark.parametrize("trouble", ["one NaN", "NaN", "infinity", "silence"])
@pytest.mark.filterwarnings("error")
def test_it_recovers_by_itself(name, trouble):
    clean, troubled = in_one_go(name), in_one_go(name, trouble)
    assert not any(np.isinf(values).any() for values in troubled.values())
    if "event.dip" in clean:
        assert_allclose(troubled["event.dip"][-1], clean["event.dip"][-1], atol=0.015)
    # The stretch before the dip. Windows that are locked to the signal may have moved, and noise with them.
    for key, values in clean.items():
        if len(values) >= 12 and not key.endswith(("_rad", "t_s")):
            a, b = (v[-len(values) // 4 : -len(values) // 7] for v in (troubled[key], values))
            assert_allclose(a, b, rtol=0.01, atol=0.15, err_msg=key)


@pytest.mark.parametrize(
    "name", [name for name, case in MEASUREMENTS.items() if hasattr(case.make(RATE), "times")]
)
def test_a_stream_is_nan_while_the_samples_are(name):
    measurement = MEASUREMENTS[name].make(RATE)
    start = signal(name).shape[1] // 4
    first = next(iter(in_one_go(name, "NaN").values()))
    samples = (np.arange(len(first)) + 1) * measurement.decim - 1
    during = first[(samples > start + RATE // 4) & (samples < start + RATE // 3)]
    assert len(during) and np.isnan(during).all()
