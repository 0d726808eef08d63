# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from helpers import mains
from metering import measure


def tone(samp_rate, seconds, freq, rms):
    return mains(samp_rate, seconds, freq, rms)


@pytest.mark.parametrize("nominal, last", [(50, 8), (60, 10)])
def test_each_line_goes_to_the_groupings_of_iec_61000_4_7(nominal, last):
    # Lines 1, 2, half-way and `last` above the 7th harmonic; the half-way line is shared by two groups.
    half = (last + 2) // 2
    lines = {1: 1.0, 2: 2.0, half: 3.0, last: 4.0}
    x = mains(12800, 1, nominal, harmonics={7: 5}) + sum(
        tone(12800, 1, 7 * nominal + 5 * k, v) for k, v in lines.items()
    )
    measured = measure(x, 12800, nominal, extras="harmonics_200ms groups")
    subgroups, groups = measured["harmonics_200ms"], measured["groups_200ms"]
    found = [subgroups["va_h7"], subgroups["va_ih7"], groups["va_g7"], groups["va_g8"], groups["va_ig7"]]
    expected = np.sqrt([11.5**2 + 1, 4 + 9 + 16, 11.5**2 + 1 + 4 + 4.5, 4.5 + 16, 30])
    np.testing.assert_allclose(np.array(found)[:, 2], expected, rtol=1e-4)


def test_the_smoothing_has_a_time_constant_of_one_and_a_half_seconds():
    x = mains(10240, 4) + tone(10240, 4, 250, 10) * (np.arange(40960) >= 10240)
    table = measure(x, extras="smoothed")["smoothed_200ms"]
    np.testing.assert_allclose(
        table["va_g5_smoothed"], 10 * np.clip(1 - np.exp((1 - table["t_s"]) / 1.5), 0, 1), atol=0.01
    )


def test_bands_keep_their_place_off_nominal_and_stop_at_what_the_rate_allows():
    x = mains(48000, 1, 47.0) + tone(48000, 1, 47 * 185, 2) + tone(48000, 1, 47 * 45, 3)
    (row,) = measure(x, 48000, extras="bands")["bands_3s"].rows()
    assert (row["va_b8700"], row["va_b2100"], row["va_b8900"]) == pytest.approx((2, 3, 0), abs=0.002)
    assert measure(mains(10240, 1), extras="bands")["bands_3s"].columns[-2:] == ("va_b4700", "va_flag")


@pytest.mark.parametrize("carrier", [175, 316.67, 1062.9, 2975])
def test_signalling_is_right_on_and_between_lines(carrier):
    x = mains(10240, 2, 50.02, harmonics={5: 5}) + tone(10240, 2, carrier, 9.2)
    np.testing.assert_allclose(measure(x, signalling_freq=carrier)["200ms"]["va_signal_v"], 9.2, rtol=0.01)


@pytest.mark.parametrize("samp_rate, cycles", [(30707.244, 4), (1000, 2.3), (50000, 9.6), (10240, 1.6)])
def test_a_record_shorter_than_a_window_is_measured_and_says_how(samp_rate, cycles):
    x = mains(samp_rate, cycles / 59.3, 59.3, harmonics={3: 5, 5: 4}, phases=3, angle=1)
    measured = measure(x, samp_rate, 60)
    (row,), (harmonics,) = measured["200ms"].rows(), measured["harmonics_3s"].rows()
    assert measured.summary["frequency_hz"] == pytest.approx(59.3, abs=0.02)
    assert (row["vb_rms"], row["flag"]) == (pytest.approx(230 * np.sqrt(1.0041), rel=5e-4), 64)
    assert (harmonics["vc_h3"], harmonics["vc_h5"]) == pytest.approx((11.5, 9.2), abs=0.1)
    assert np.isnan(harmonics["va_ih1"]) and "shorter than one 12-cycle window" in measured.summary["method"]


@pytest.mark.parametrize("count", [0, 1, 5, 100, 190])
def test_less_than_a_cycle_gives_no_made_up_values(count):
    measured = measure(mains(10240, 1)[:, :count])
    assert measured.summary["frequency_hz"] is None and measured.summary["windows"] == 0
    assert not measured.events


def test_an_interharmonic_beside_the_fundamental_does_not_smear_a_high_one():
    x = mains(10240, 4, 50) + tone(10240, 4, 75, 11.5) + tone(10240, 4, 2410, 2.3)
    table = measure(x, extras="harmonics_200ms")["harmonics_200ms"]
    np.testing.assert_allclose(table["va_h48"], 0, atol=0.0005 * 230)  # class I, in every window
