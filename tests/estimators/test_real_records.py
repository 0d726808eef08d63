# SPDX-License-Identifier: GPL-3.0-or-later
"""Estimators on real disturbances, against plain calculations on the same samples."""

import numpy as np
import pytest
from gnuradio.powerquality.estimators import FrequencyTracker, Ipdft, SymmetricalComponents
from gnuradio.powerquality.recordings import open_recording
from helpers import recording
from numpy.testing import assert_allclose


def test_the_sequences_through_a_line_fault():
    path, reference = recording("comtrade/line_fault_1991.cfg")
    x = open_recording(path).read(columns=[0, 1, 2]).astype(float)
    estimator = SymmetricalComponents(1000, decim=20)
    out = estimator.process(x)
    found = np.abs(out[:3])
    level = np.mean(reference["reference_rms"])
    assert np.isfinite(found[:, 2:]).all()

    # The plain DFT of the same cycles holds wherever the cycle before it agrees.
    phasors = np.fft.fft(x.reshape(3, -1, 20))[..., 1] * np.sqrt(2) / 20
    plain = np.abs(np.fft.ifft(phasors, axis=0)[[1, 2, 0]])
    steady = 2 + np.flatnonzero(np.abs(np.diff(plain)).max(axis=0)[1:] < 0.01 * level)
    assert len(steady) > 35
    assert_allclose(found[:, steady], plain[:, steady], atol=0.003 * level)

    t = estimator.times(np.arange(found.shape[1]))
    healthy = ((t > 0.04) & (t < 0.08)) | (t > 0.6)
    assert_allclose(found[0, healthy], level, rtol=0.01)
    assert found[1:, healthy].max() < 0.015 * level
    assert (found[1:, ~healthy][:, 2:].max(axis=1) > 0.05 * level).all()  # an earth fault has both
    assert 100 * np.nanmin(np.abs(out.phasors[:, 2])) / reference["reference_rms"][2] == pytest.approx(
        reference["min_percent"][2], abs=1.5
    )
    assert out.f_hz[t > 0.6].mean() == pytest.approx(reference["frequency"]["hz"], abs=0.005)
    assert_allclose(out.f_hz[2:], 50, atol=0.3)


@pytest.mark.parametrize(
    "estimator",
    [FrequencyTracker(1200, phases=3), FrequencyTracker(1200), Ipdft(1200), SymmetricalComponents(1200)],
    ids=["tracker, 3 phases", "tracker", "ipdft", "symmetrical"],
)
def test_the_frequency_through_a_power_swing(estimator):
    path, reference = recording("comtrade/power_swing_110kv.cfg")
    x = open_recording(path).read(columns=[0, 1, 2]).astype(float)
    f_hz = estimator.process(x[: estimator.inputs]).f_hz
    t, span = estimator.times(np.arange(len(f_hz))), reference["frequency"]
    beat = (t > span["from_s"]) & (t < span["to_s"] - 0.1)
    assert f_hz[beat].mean() == pytest.approx(span["hz"], abs=0.01)
    assert np.isfinite(f_hz[20:]).mean() > 0.98  # the voltage falls to 5 % on the way

    # It also follows the swing itself, as four cycles between zero crossings show it.
    va = x[0] - x[0].mean()
    rising = np.flatnonzero((va[:-1] < 0) & (va[1:] >= 0))
    crossings = (rising + va[rising] / (va[rising] - va[rising + 1])) / 1200
    counted = np.interp(t[beat], crossings[2:-2], 4 / (crossings[4:] - crossings[:-4]))
    assert np.std(f_hz[beat] - counted) < 0.2 * np.std(counted)
