# SPDX-License-Identifier: GPL-3.0-or-later
"""The flicker spectrum against known modulations, the standard's threshold and the flickermeter."""

import numpy as np
import pytest
from gnuradio.powerquality.errors import InputError
from gnuradio.powerquality.estimators.flicker_spectrum import FlickerSpectrum
from gnuradio.powerquality.meter.flicker import Flickermeter
from gnuradio.powerquality.signals.conformance.flicker_tables import table_points
from helpers import Run, mains

RATE = 3000


def modulated(seconds, depths, samp_rate=RATE, freq=50.2):
    x = mains(samp_rate, seconds, freq, harmonics={3: 3})[0]
    t = np.arange(len(x)) / samp_rate
    return x * (1 + sum(pct / 200 * np.sin(2 * np.pi * hz * t + 1) for hz, pct in depths.items()))


def last(x, samp_rate=RATE, **settings):
    found = FlickerSpectrum(samp_rate, **settings).process(x)
    return type(found)(*(values[-1] for values in found))


@pytest.mark.parametrize(("samp_rate", "nominal_freq"), [(400, 50), (3000, 60), (10_240, 50)])
@pytest.mark.parametrize("hz", [0.5, 0.58, 1.3, 8.8, 17.77, 30])
def test_one_line_has_its_frequency_and_depth_and_no_ghosts(hz, samp_rate, nominal_freq):
    x = modulated(19, {hz: 5}, samp_rate, nominal_freq + 0.3)
    found = last(x, samp_rate, nominal_freq=nominal_freq, records_s=(6, 18), tones=2)
    assert found.frequency[::2] == pytest.approx([hz, hz], abs=0.05)
    assert found.depth_pct[::2] == pytest.approx([5, 5], rel=0.02)
    assert np.isnan(found.frequency[1::2]).all()


def test_two_lines_come_in_the_order_of_their_visibility_not_their_depth():
    found = last(modulated(7, {1.7: 1.0, 9.1: 0.4}), records_s=6)
    assert found.frequency[:2] == pytest.approx([9.1, 1.7], abs=0.05)
    assert found.depth_pct[:2] == pytest.approx([0.4, 1.0], rel=0.02)
    assert found.spectrum.argmax() == 36  # 9 Hz
    assert found.spectrum.max() == pytest.approx(found.visibility[0])


@pytest.mark.parametrize("hz", [20, 41.2, 58.8, 79.9])
def test_an_interharmonic_beats_with_the_fundamental(hz):
    found = last(mains(RATE, 7) + mains(RATE, 7, hz, 2.3), records_s=6)
    assert found.frequency[0] == pytest.approx(abs(hz - 50), abs=0.05)
    assert found.depth_pct[0] == pytest.approx(2, rel=0.02)


@pytest.mark.parametrize("lamp", [230, 120])
@pytest.mark.parametrize("hz", [0.5, 2, 8.8, 20, 30])
def test_severity_agrees_with_the_flickermeter(hz, lamp):
    x = modulated(100, {hz: 1}, 800)
    meter = Flickermeter(800, lamp_voltage=lamp)
    meter.process(x)
    meter.finish()
    severity = last(x, 800, lamp_voltage=lamp, records_s=(6, 18, 60)).severity
    assert severity == pytest.approx([meter.take()[0]["va_pst"][0]] * 3, rel=0.05)


def test_the_threshold_is_table_1_of_the_standard():
    for point in table_points(1):
        spectrum = FlickerSpectrum(RATE, point.nominal_freq, point.lamp_voltage, records_s=1)
        assert spectrum.threshold_pct(point.changes_per_min / 120) == pytest.approx(
            point.depth_pct, rel=0.005
        )


def test_short_records_follow_a_change_while_long_ones_wait():
    x = np.r_[modulated(5, {8: 1}, freq=50), modulated(2, {20: 2}, freq=50)]
    found = last(x, records_s=(0.6, 6, 18), tones=1)
    assert found.frequency == pytest.approx([20, 8, np.nan], abs=0.05, nan_ok=True)


def test_the_delay_puts_a_change_where_it_happened():
    spectrum = FlickerSpectrum(RATE, records_s=3, tones=1)
    depth = spectrum.process(np.r_[modulated(6, {10: 1}, freq=50), modulated(6, {10: 2}, freq=50)]).depth_pct
    assert spectrum.times(np.argmax(depth[:, 0] > 1.5)) == pytest.approx(6, abs=0.16)


@pytest.mark.parametrize("chunk", [1, 61, 2500])
def test_chunking_never_shows(chunk):
    x = modulated(2.5, {9: 1}, 1000)
    whole, split = (FlickerSpectrum(1000, records_s=(0.6, 1.5), decim=7) for _ in range(2))
    parts = [split.process(x[at : at + chunk]) for at in range(0, len(x), chunk)]
    for expected, pieces in zip(whole.process(x), zip(*parts)):
        np.testing.assert_allclose(np.concatenate(pieces), expected, rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("fill", [np.nan, 0.0, 5.0])
def test_no_mains_gives_nan_and_it_recovers(fill):
    x = modulated(6, {9: 1})
    x[RATE : 3 * RATE] = fill
    found = FlickerSpectrum(RATE, records_s=1, tones=1, decim=RATE).process(x)
    assert np.isnan(found.severity[1:3]).all() and np.isnan(found.spectrum[2]).all()
    assert found.depth_pct[-1, 0] == pytest.approx(1, rel=0.02)


@pytest.mark.parametrize(
    "setting", [{"records_s": ()}, {"records_s": 0.1}, {"tones": 0}, {"lamp_voltage": 12}]
)
def test_impossible_settings_are_refused_by_name(setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        FlickerSpectrum(RATE, **setting)


def test_the_block_gives_plain_floats_for_one_record_and_one_line():
    pytest.importorskip("gnuradio.gr")
    from gnuradio import powerquality

    block = powerquality.flicker_spectrum(samp_rate=RATE, records_s=[2], tones=1)
    frequency, depth, visibility, _, spectrum = Run(block, modulated(3, {8.8: 0.25}), outputs=5).outputs
    assert np.r_[frequency[-1], depth[-1], visibility[-1]] == pytest.approx([8.8, 0.25, 1], rel=0.005)
    assert spectrum.shape == (300, 128)


@pytest.mark.parametrize(
    ("rate", "nominal", "freq"), [(10_240, 50, 50), (10_240, 50, 47.3), (1600, 50, 51), (7680, 60, 59.7)]
)
@pytest.mark.parametrize(
    ("dc", "harmonics"), [(32.5, {}), (1000, {}), (0, {2: 10, 4: 5}), (-32, {2: 5, 3: 5})]
)
def test_dc_and_even_harmonics_are_no_flicker(rate, nominal, freq, dc, harmonics):
    x = mains(rate, 7, freq, harmonics=harmonics) + dc
    found = last(x, rate, nominal_freq=nominal, records_s=(0.6, 6))
    assert np.isnan(found.frequency).all()
    assert (found.severity < 0.01).all()


def test_dc_neither_changes_a_line_nor_mirrors_it():
    found = last(modulated(7, {25.5: 5}) + 65, records_s=6)
    assert found.depth_pct[0] == pytest.approx(5, rel=0.002)
    assert np.isnan(found.frequency[1:]).all()
