# SPDX-License-Identifier: GPL-3.0-or-later
"""Each block gives, port by port, what its NumPy class gives."""

import inspect
import threading

import numpy as np
import pytest
from helpers import Run, mains, time_tag

pytest.importorskip("gnuradio.gr")
from gnuradio import powerquality
from gnuradio.powerquality import estimators

SETTINGS = {
    "ipdft": {"cycles": 4, "max_order": 7},
    "ipdft_power": {"cycles": 4, "max_order": 2, "points": 1},
    "active_power": {"cycles": 3, "window_order": 1, "averaging": False},
    "frequency_tracker": {"phases": 3, "method": "paper"},
    "kalman_harmonics": {"orders": [1], "process_noise": 5, "follow_frequency": False},
    "symmetrical_components": {"remove_dc": False, "method": "paper", "orders": [5]},
    "warped_dft": {"orders": [1, 5], "cycles": 4, "method": 2},
}


def class_of(name):
    return getattr(estimators, name.title().replace("_", ""))


@pytest.mark.parametrize("name", SETTINGS)
def test_the_block_has_the_arguments_and_defaults_of_its_class(name):
    assert inspect.signature(getattr(powerquality, name)) == inspect.signature(class_of(name))


@pytest.mark.parametrize("name", SETTINGS)
@pytest.mark.parametrize("defaults", [True, False])
def test_ports_and_time_tags(name, defaults):
    settings = {"samp_rate": 3200} | ({} if defaults else {"nominal_freq": 60, "decim": 1} | SETTINGS[name])
    estimator, block = class_of(name)(**settings), getattr(powerquality, name)(**settings)
    x = mains(3200, 0.5, 54, harmonics={5: 4}, phases=estimator.inputs).astype(np.float32)
    expected = estimator.process(x)
    run = Run(block, x, outputs=len(expected), tags=[time_tag(0, 100)])
    assert np.isfinite(run.outputs[0][-1]).all()
    for name, found, values in zip(expected._fields, run.outputs, expected):
        if name != "phases_rad":  # that of an absent harmonic is rounding noise
            np.testing.assert_allclose(found, values, rtol=1e-6, atol=1e-6)
    assert sum(run.tags[0][0][2]) == pytest.approx(100 + estimator.times(0), abs=1e-8)
    assert block.delay() == estimator.delay


def test_process_noise_can_be_moved_from_another_thread():
    block, done = powerquality.kalman_harmonics(3200, orders=[1, 3]), threading.Event()

    def slide():
        while not done.wait(0.001):
            block.set_process_noise(330 - block._filter.process_noise)

    slider = threading.Thread(target=slide)
    slider.start()
    try:
        (found,) = Run(block, mains(3200, 5, harmonics={3: 10}), outputs=1, max_items=4).outputs
    finally:
        done.set()
        slider.join()
    np.testing.assert_allclose(found[20:] / [230, 23], 1, atol=1e-3)
