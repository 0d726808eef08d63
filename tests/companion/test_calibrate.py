# SPDX-License-Identifier: GPL-3.0-or-later
"""A front end with known faults goes in, and the true signal must come out."""

import numpy as np
import pytest
from gnuradio import powerquality
from gnuradio.powerquality.dsp.calibration import Calibration
from gnuradio.powerquality.errors import InputError
from helpers import Run, time_tag
from hypothesis import given
from hypothesis import strategies as st

RATE = 10240
FAULTS = {"gain": [400, 30], "offset": [0.01, -0.02], "polarity": [1, -1], "skew_s": [-40e-6, 250e-6]}


def truth(t):
    """Mains, with a tone near the edge of the flat band."""
    return np.sin(2 * np.pi * 49.9 * t + 1) + 0.1 * np.sin(2 * np.pi * 0.39 * RATE * t)


def recorded(count, clock_ppm):
    gain, offset, polarity, skew_s = (np.array(values)[:, None] for values in FAULTS.values())
    return truth(np.arange(count) / (RATE * (1 + 1e-6 * clock_ppm)) + skew_s) / gain * polarity + offset


def whole(calibration, *chunks):
    return np.hstack([*map(calibration.process, chunks), calibration.finish()])


@pytest.mark.parametrize("clock_ppm", [0, 80, -1000])
def test_every_fault_is_undone(clock_ppm):
    out = whole(Calibration(RATE, 2, **FAULTS, clock_ppm=clock_ppm), recorded(50_000, clock_ppm))
    assert abs(out.shape[1] - 50_000 / (1 + 1e-6 * clock_ppm)) < 1
    error = abs(out - truth(np.arange(out.shape[1]) / RATE))
    assert error[:, 20:-20].max() < 1.1 * 5e-5  # the kernel's 0.005 % of each tone
    assert error.max() < 2e-3  # at the ends, where the signal is continued by prediction


@given(
    st.lists(st.integers(0, 600), max_size=8), st.sampled_from([0, 900, -900]), st.sampled_from([1, 40, 600])
)
def test_chunking_does_not_show(cuts, clock_ppm, count):
    x, calibration = recorded(count, clock_ppm), Calibration(RATE, 2, **FAULTS, clock_ppm=clock_ppm)
    parts = whole(calibration, *np.split(x, sorted(cuts), axis=1))
    np.testing.assert_allclose(parts, whole(calibration, x), atol=1e-9)


def test_a_skew_longer_than_the_kernel_at_a_high_rate():
    t = np.arange(30_000) / 1e6
    out = whole(Calibration(1e6, skew_s=0.002), *np.split(np.sin(100 * np.pi * (t + 0.002)), 300))
    np.testing.assert_allclose(out[0, 2100:-20], np.sin(100 * np.pi * t[2100:-20]), atol=5e-5)


def test_a_missing_sample_spoils_only_its_neighbours():
    x = recorded(2000, 0)
    x[0, 1000] = np.nan
    spoilt = np.isnan(whole(Calibration(RATE, 2, **FAULTS), x))
    assert spoilt.sum() == spoilt[0, 980:1020].sum() == 32


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"gain": [1, 2, 3]}, "one for each of 2 channels"),
        ({"polarity": 0}, "1, or -1"),
        ({"skew_s": 5}, "from -0.01 to 0.01"),
        ({"clock_ppm": float("nan")}, "clock_ppm must be a number"),
    ],
)
def test_impossible_settings_are_named(settings, words):
    with pytest.raises(InputError, match=words):
        Calibration(RATE, 2, **settings)


@pytest.mark.parametrize("max_items", [7, 10**7])
@pytest.mark.parametrize("skew_s", [0, 1e-4])
def test_the_block_loses_no_sample_and_keeps_the_tags_in_place(skew_s, max_items):
    pytest.importorskip("gnuradio.gr")
    t = np.r_[0:1024, 10240:11264] / RATE
    block = powerquality.calibrate(RATE, gain=2, skew_s=skew_s)
    tags = [time_tag(0, 100), time_tag(1024, 101)]
    run = Run(block, truth(t + skew_s) / 2, outputs=1, tags=tags, max_items=max_items)
    np.testing.assert_allclose(run.outputs[0], truth(t), atol=2e-3)
    expected = [
        (0, "rx_rate", RATE),
        (0, "rx_time", (100, 0)),
        (1024, "rx_time", (101, 0)),
        (2047, "rx_eof", True),
    ]
    assert sorted(run.tags[0]) == expected


@pytest.mark.parametrize("vlen", [1, 2])
def test_replace_nan(vlen):
    gr = pytest.importorskip("gnuradio.gr")
    from gnuradio import blocks

    flowgraph, block, sink = gr.top_block(), powerquality.replace_nan(vlen, -1), blocks.vector_sink_f(vlen)
    flowgraph.connect(blocks.vector_source_f([np.nan, 1, 2, np.nan], vlen=vlen), block, sink)
    flowgraph.run()
    assert list(sink.data()) == [-1, 1, 2, -1]


@pytest.mark.timeout(60)
def test_the_quality_of_the_time_is_passed_on():
    """Without it, a synchrophasor sink would believe a time error given for a stream on the system clock."""
    gr, blocks, pmt = map(pytest.importorskip, ("gnuradio.gr", "gnuradio.blocks", "pmt"))
    told = [(0, "rx_time_quality", "unlocked"), (10, "other", "x"), (500, "rx_time_quality", "locked")]
    tags = [gr.python_to_tag((at, pmt.intern(key), pmt.intern(value), pmt.PMT_F)) for at, key, value in told]
    flowgraph, sink = gr.top_block(), blocks.vector_sink_f()
    flowgraph.connect(blocks.vector_source_f([0.0] * 1000, tags=tags), powerquality.calibrate(3200), sink)
    flowgraph.run()
    passed = [(tag.offset, str(tag.key), str(tag.value)) for tag in sink.tags() if str(tag.key) != "rx_rate"]
    assert passed == told[::2]
