# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio.powerquality.dsp.decimation import PASSBAND, Decimator
from gnuradio.powerquality.errors import InputError
from helpers import tag, time_tag
from hypothesis import given
from hypothesis import strategies as st


@pytest.mark.parametrize("decim", [2, 20, 195])
def test_the_passband_is_flat_and_nothing_folds_back(decim):
    fractions = np.r_[np.linspace(0, PASSBAND, 30), np.linspace(0.5, min(decim / 2, 3), 60)][:, None]
    decimator, n = Decimator(decim, len(fractions)), np.arange(150 * decim)
    y = decimator.process(np.cos(2 * np.pi * fractions * n / decim))
    ideal = np.cos(2 * np.pi * fractions * (decimator.delay / decim + np.arange(y.shape[1])))
    assert np.abs(y - ideal)[:30].max() < 5e-5
    assert np.abs(y[30:]).max() < 10 ** (-95 / 20)


@given(st.sampled_from([1, 3, 16]), st.lists(st.integers(0, 2000), max_size=8))
def test_chunking_never_shows_and_a_nan_passes(decim, cuts):
    x = np.random.default_rng(0).normal(size=(2, 2000))
    x[0, 900] = np.nan
    whole, decimator = Decimator(decim, 2).process(x), Decimator(decim, 2)
    parts = [decimator.process(part) for part in np.split(x, sorted(cuts), axis=1)]
    np.testing.assert_allclose(np.hstack(parts), whole, atol=1e-6)
    assert 1 <= np.isnan(whole).sum() <= 45 and np.isfinite(whole[:, -1]).all()


def front_end(x, tags, max_items):
    gr = pytest.importorskip("gnuradio.gr")
    import pmt
    from gnuradio import blocks, powerquality
    from gnuradio.powerquality.blocks._failure import run

    block, flowgraph = powerquality.sdr_front_end(250_000, 20, scale_i=400, scale_q=-20), gr.top_block()
    sinks = [blocks.vector_sink_f(), blocks.vector_sink_f()]
    flowgraph.connect(blocks.vector_source_c(x.tolist(), tags=tags()), block, sinks[0])
    flowgraph.connect((block, 1), sinks[1])
    flowgraph.set_max_noutput_items(max_items)
    run(flowgraph, [block])
    return np.array([sink.data() for sink in sinks]), [
        (t.offset, str(t.key), pmt.to_python(t.value)) for t in sinks[1].tags()
    ]


@pytest.mark.parametrize("max_items", [37, 10**6])
def test_every_output_is_the_signal_at_the_time_its_tags_give_also_after_an_overflow(max_items):
    def supply(t):
        theta = 2 * np.pi * 60 * t
        return 0.7 * np.sin(theta) + 0.1 * np.sin(50 * theta) + 0.5j * np.cos(theta - 0.4)

    def tags():
        return [
            tag(0, "rx_rate", 250e3),
            time_tag(0, 1000, 0.25),
            time_tag(10_007, 1000, t[10_007]),
            tag(len(t) - 1, "rx_eof"),
        ]

    t = 0.25 + np.r_[0:10_007, 13_333:25_000] / 250e3
    y, found = front_end(supply(t) + 0.2 * np.exp(2j * np.pi * 12_440 * t), tags, max_items)
    times = [(offset, value[1]) for offset, key, value in found if key == "rx_time"]
    for (first, t0), stop in zip(times, [times[1][0], y.shape[1]]):
        ideal = supply(t0 + np.arange(stop - first) / 12_500)
        assert stop - first > 400
        assert y[:, first:stop] / [[400], [-20]] == pytest.approx(
            np.array([ideal.real, ideal.imag]), abs=3e-5
        )
    assert (times[1][1] - times[0][1]) * 12_500 == pytest.approx(
        round((times[1][1] - times[0][1]) * 12_500), abs=1e-4
    )
    assert (0, "rx_rate", 12_500) in found and found[-1][:2] == (y.shape[1] - 1, "rx_eof")


def test_time_and_rate_are_repeated_for_a_late_joiner():
    _, found = front_end(np.zeros(200_000, complex), lambda: [time_tag(0, 1_700_000_000, 0.0)], 10**6)
    times = {offset: value[1] for offset, key, value in found if key == "rx_time"}
    assert list(times) == [offset for offset, key, _ in found if key == "rx_rate"] == [0, 3125, 6250, 9375]
    assert np.diff(list(times.values())) == pytest.approx(0.25, abs=1e-9)


def test_wrong_rates_are_refused():
    with pytest.raises(InputError, match="runs at 200000 S/s"):
        front_end(np.zeros(100, complex), lambda: [tag(0, "rx_rate", 200e3)], 100)
    from gnuradio import powerquality

    with pytest.raises(InputError, match="50th harmonic"):
        powerquality.sdr_front_end(250_000, 50)
