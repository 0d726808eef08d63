# SPDX-License-Identifier: GPL-3.0-or-later
"""The accuracy goals, on the signals of benchmarks/accuracy.py. Their truth is phasor arithmetic."""

import runpy

import numpy as np
import pytest
from helpers import ROOT, mains
from metering import measure

bench = runpy.run_path(str(ROOT / "benchmarks" / "accuracy.py"))
EDGES = [(50, 42.5), (50, 50.05), (50, 57.5), (60, 51), (60, 69)]


@pytest.mark.parametrize("samp_rate", bench["RATES"])
@pytest.mark.parametrize("nominal, freq", EDGES)
def test_goals_are_met_over_the_frequency_range(samp_rate, nominal, freq):
    errors = bench["steady_errors"](samp_rate, nominal, freq) | bench["dip_errors"](
        samp_rate, nominal, freq, 5
    )
    assert errors.keys() == bench["LIMITS"].keys()
    assert {name: error for name, error in errors.items() if not error <= bench["LIMITS"][name]} == {}


@pytest.mark.parametrize(
    "samp_rate, nominal, freq", [(400, 50, 49.2), (480, 60, 61), (1000, 50, 50.7), (1e6, 60, 59.7)]
)
def test_any_rate_gives_rms_frequency_and_the_orders_below_nyquist(samp_rate, nominal, freq):
    measured = measure(
        mains(samp_rate, 1.0, freq, harmonics={3: 4}), samp_rate, nominal, extras="harmonics_200ms"
    )
    rows, harmonics, rms = measured["200ms"], measured["harmonics_200ms"], 230 * np.hypot(1, 0.04)
    np.testing.assert_allclose(rows["va_rms"], rms, rtol=1e-4)
    np.testing.assert_allclose(rows["va_half_min"], rms, rtol=1e-3)
    np.testing.assert_allclose(rows["f_hz"], freq, atol=2e-3)
    np.testing.assert_allclose(harmonics["va_h3"], 9.2, rtol=2e-3)
    below = min(50, int(0.47 * samp_rate / freq))
    present = [h for h in range(1, 51) if not np.isnan(harmonics[f"va_h{h}"]).all()]
    assert present == list(range(1, below + 1))
    assert set(rows["thd_orders"]) == {min(below, 40)}
    assert not rows["flag"].any() and not measured.events


def test_a_frequency_ramp_is_followed():
    t = np.arange(102400) / 10240
    measured = measure(230 * np.sqrt(2) * np.sin(2 * np.pi * (45 * t + t**2 / 2)))
    rows = measured["200ms"]
    middle = rows["t_s"] - 5 / rows["f_hz"]
    np.testing.assert_allclose(rows["f_hz"][1:-1], 45 + middle[1:-1], atol=1e-3)
    np.testing.assert_allclose(rows["va_rms"], 230, rtol=1e-3)
    assert measured["frequency"]["f_hz"] == pytest.approx([50], abs=0.01)
    assert not measured.events


def test_at_a_high_rate_rms_keeps_what_lies_above_the_harmonics_and_nothing_folds_down():
    x = mains(96000, 1, 50.3) + sum(mains(96000, 1, 50.3 * order, 10) for order in (97, 161, 211, 800))
    measured = measure(x, 96000, extras="harmonics_200ms", splits=[12_345, 50_001])
    np.testing.assert_allclose(measured["200ms"]["va_rms"], np.sqrt(230**2 + 400), rtol=5e-5)
    np.testing.assert_allclose(measured["harmonics_200ms"].values[:, 3:], 0, atol=5e-5 * 230)
