# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from helpers import mains
from metering import measure

RATE = 10240


def wave(parts, freq=50.3, seconds=1.0):
    """``parts`` maps an order to RMS and degrees."""
    turn = 2 * np.pi * freq * np.arange(round(RATE * seconds)) / RATE
    return sum(np.sqrt(2) * rms * np.sin(h * turn + np.radians(deg)) for h, (rms, deg) in parts.items())


def overall(x, channels, wiring, nominal_voltage=230, **settings):
    return measure(x, nominal_voltage=nominal_voltage, channels=channels, wiring=wiring, **settings).summary[
        "overall"
    ]


def assert_values(found, atol, **expected):
    assert {name: found[name] for name in expected} == pytest.approx(expected, abs=atol)


def test_the_single_phase_example_of_ieee_1459():
    v = wave({1: (100, 0), 3: (8, -70), 5: (15, 140), 7: (5, 20)})
    i = wave({1: (100, -30), 3: (20, -165), 5: (15, 233), 7: (10, -72)})
    measured = measure([v, i], nominal_voltage=100, channels="va ia", extras="angles", demand_current=200)
    found = measured.summary["overall"]
    assert_values(found, 0.1, p_w=8632.79, p1_w=8660.25, ph_w=-27.47, q1_var=5000, s_va=10517.49, s1_va=10000)
    assert_values(
        found, 0.1, sn_va=3258.47, di_var=2692.58, dv_var=1772, sh_va=477.13, dh_var=476.34, n_var=6007.71
    )
    assert_values(found, 1e-3, pf=0.8208, ia_tdd_pct=np.sqrt(725) / 2, ia_k_factor=24125 / 10725)
    (angles,) = measured["angles_3s"].rows()
    assert_values(
        angles, 1e-4, va_h5_rad=np.radians(140), ia_h3_rad=np.radians(-165), ia_h1_rad=np.radians(-30)
    )
    assert_values(angles, 0.01, a_h5_w=225 * np.cos(np.radians(93)), a_h5_var=-225 * np.sin(np.radians(93)))
    assert np.isnan(angles["va_h2_rad"])


def test_one_loaded_phase_has_the_effective_power_of_ieee_1459():
    v = mains(RATE, 1, 49.6, phases=3)
    found = overall([*v, v[0] / 23, 0 * v[0], 0 * v[0]], "va vb vc ia ib ic", "wye")
    assert_values(found, 0.1, p_w=2300, s1_pos_va=2300, s_va=5633.8, su1_va=5143.0, s_arith_va=2300)
    assert_values(found, 1e-3, i_eff=8.165, pf=0.408, i_neg_pct=100, i_zero_pct=100, ia_crest=2**0.5)


@pytest.mark.parametrize("channels", ["va vb vc ia ib ic", "ic ia vb va"])
def test_delta_takes_line_voltages_and_derives_a_third_channel(channels):
    star, i = mains(RATE, 1, 50.4, phases=3), mains(RATE, 1, 50.4, rms=10, phases=3, angle=-0.5)
    named = dict(zip(["va", "vb", "vc", "ia", "ib", "ic"], [*(star - np.roll(star, -1, axis=0)), *i]))
    found = overall([named[role] for role in channels.split()], channels, "delta", 400)
    assert_values(found, 0.05, p_w=6900 * np.cos(0.5), q1_var=6900 * np.sin(0.5), s_va=6900, b_s_va=2300)
    assert_values(found, 0.005, vc_rms=230 * 3**0.5, ib_rms=10, v_neg_pct=0)
    assert "v_zero_pct" not in found


def test_split_phase_adds_its_legs():
    v = mains(7680, 1, 60.2, rms=120)[0]
    measured = measure([v, -v, v / 12, -v / 24], 7680, 60, 120, wiring="split", channels="va vb ia ib")
    assert_values(measured.summary["overall"], 1e-4 * 1800, p_w=1800, s_va=1800, b_p_w=600)


def test_power_is_signed_and_energy_is_counted_in_each_direction():
    v = mains(RATE, 10.1)[0]
    measured = measure([v, v / 23 * np.where(np.arange(len(v)) < 4 * RATE, 1, -2)], channels="va ia")
    rows = measured["200ms"]
    assert (rows["pf"][0], rows["pf"][-1], rows["p_w"][-1]) == pytest.approx((1, -1, -4600), rel=1e-5)
    expected = {"import_wh": 2300 * 4 / 3600, "export_wh": 4600 * 6.1 / 3600}
    assert measured.summary["energy"] == pytest.approx(expected, rel=1e-4)


def test_currents_alone_are_locked_to_and_give_no_events():
    i = mains(RATE, 10, 48.2, rms=3, harmonics={3: 80, 5: 60}, phases=3)
    i[:, 4 * RATE : 5 * RATE] *= 0.3
    measured = measure(i, nominal_voltage=None, channels="ia ib ic")
    assert measured["frequency"]["f_hz"] == pytest.approx([48.2], abs=1e-4)
    assert np.median(measured["200ms"]["ic_thd_pct"]) == pytest.approx(100, abs=0.01)
    assert not measured.events and "p_w" not in measured["200ms"].columns


def test_one_missing_channel_spoils_only_what_depends_on_it():
    v = mains(RATE, 1, phases=3)
    found = overall([*v, v[0] * np.nan, *(v[1:] / 23)], "va vb vc ia ib ic", "wye")
    assert found["a_p_w"] is None and found["p_w"] is None
    assert_values(found, 0.05, b_p_w=2300, v_eff=230, v_neg_pct=0)


def test_the_noise_of_a_load_that_is_off_does_not_count_in_its_aggregated_thd():
    i = mains(RATE, 3, rms=10, harmonics={5: 20})[0]
    i[RATE:] = np.random.default_rng(0).normal(0, 0.01, 2 * RATE)
    assert overall([mains(RATE, 3)[0], i], "va ia", "single")["ia_thd_pct"] == pytest.approx(20, abs=0.05)


def test_a_dead_supply_has_no_shares_of_its_fundamental_power():
    volts = mains(3200, 3, phases=3)
    x = np.vstack([volts, volts / 23])
    x[:3, 3200:] = np.random.default_rng(0).normal(0, 0.1, (3, 6400))
    rows = measure(x, 3200, channels="va vb vc ia ib ic")["200ms"]
    for name in ("pollution_pct", "load_unbalance_pct"):
        assert (rows[name][:4] < 0.5).all() and np.isnan(rows[name][6:]).all()
