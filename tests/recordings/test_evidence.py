# SPDX-License-Identifier: GPL-3.0-or-later
"""Records in which the bulk of the samples, a name or an order points the wrong way."""

import re

import numpy as np
import pytest
from gnuradio.powerquality.errors import InputError
from gnuradio.powerquality.recordings import ArrayRecording, Channel, open_recording, survey
from helpers import mains
from recording_files import comtrade, supply

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

RATE = 3200
X = supply(RATE, 0.6)
T = np.arange(X.shape[1]) / RATE
LINES = X[:3] - X[[1, 2, 0]]
NOISE = np.random.default_rng(2).normal(size=X.shape)


def recorded(x, names=None, rate=RATE, declared=None):
    recording = ArrayRecording(x, rate, names and [Channel(*name.split(":")) for name in names.split(";")])
    recording.nominal_freq = declared
    return recording


def roles(found):
    return " ".join(f"{role}={k}" for role, k in found.columns.items())


def pulses(theta, sharpness):
    return np.sign(np.sin(theta)) * np.abs(np.sin(theta)) ** sharpness


def tripped(freq, ring, healthy_s, decay_s, swell=1.0):
    t = np.arange(3 * RATE) / RATE
    after = np.maximum(t - healthy_s, 0)
    cycles = freq * (t - after) + ring * after - np.arange(3)[:, None] / 3
    beat = 1 + (swell - 1) * np.sin(2 * np.pi * (1.3 * after + np.arange(3)[:, None] / 3)) ** 2 * (after > 0)
    x = 3e5 * np.sqrt(2) * np.sin(2 * np.pi * cycles) * np.exp(-after / decay_s) * beat
    return x + np.random.default_rng(1).normal(0, 300, x.shape)


@pytest.mark.parametrize("declared", [True, False])
@pytest.mark.parametrize(("freq", "ring"), [(60, 49.6), (60, 47.5), (60, 56), (60, 35), (50, 42), (50, 59.5)])
@pytest.mark.parametrize(
    ("healthy_s", "decay_s", "swell"), [(0.4, 1, 1), (0.06, 2, 1), (0.25, 8, 1), (0.15, 1, 1.6)]
)
def test_ringing_is_not_the_mains(freq, ring, declared, healthy_s, decay_s, swell):
    found = survey(recorded(tripped(freq, ring, healthy_s, decay_s, swell), declared=declared and freq))
    assert (found.nominal_freq, found.tracking_freq, found.warnings) == (freq, None, [])
    assert found.nominal_voltage == pytest.approx(3e5, rel=0.005)


def test_the_healthy_stretch_may_come_last_and_outweighs_a_wrong_header():
    x = tripped(60, 49.6, 0.4, 1)
    assert survey(recorded(np.hstack([x[:, RATE // 2 :], x[:, : round(0.4 * RATE)]]))).nominal_freq == 60
    found = survey(recorded(x, declared=50))
    assert found.nominal_freq == 60 and "declares 50 Hz" in found.warnings[0]


def test_a_machine_that_runs_up_through_the_mains_frequency_is_followed():
    freq = np.minimum(20 + 30 * np.arange(5 * RATE) / RATE, 80)
    x = 325 * np.sin(2 * np.pi * (freq.cumsum() / RATE - np.arange(3)[:, None] / 3))
    assert survey(recorded(x, declared=50)).tracking_freq == 80


@pytest.mark.parametrize("count", [12, 200])
def test_captures_far_apart_of_which_the_first_and_last_are_in_dips(count):
    class Captures(ArrayRecording):
        def _read(self, span, start, stop, columns):
            level = 0.7 if span % 3 == 0 or span == count - 1 else 1.2 if span == 4 else 1
            return mains(RATE, 0.11, 60, 7300 * level, phases=3)[columns, start % 10**7 :][:, : stop - start]

    recording = Captures(X[:3], RATE)
    recording.spans = [(k * 10**7, k * 10**7 + 319 + (k == 4)) for k in range(count)]
    found = survey(recording)
    assert (found.nominal_voltage, found.nominal_freq) == (pytest.approx(7300, rel=1e-3), 60)


@pytest.mark.parametrize(
    ("unit", "shown", "factor"), [("V/kV", "V", 1), ("kV/kV", "V", 1000), ("Vsek", "Vsek", 1)]
)
def test_a_voltage_in_an_unknown_unit_is_measured(unit, shown, factor):
    found = survey(recorded(X, f"Ua:{unit};Ub:{unit};Uc:{unit};Ia:A;Ib:A;Ic:A"))
    assert roles(found) == "va=0 vb=1 vc=2 ia=3 ib=4 ic=5" and unit in found.warnings[0]
    assert (found.units["va"], found.factors["va"]) == (shown, factor)


@pytest.mark.parametrize(
    ("x", "names", "expected", "kind"),
    [
        (X[[2, 0, 1]], "V(c);V(a);V(b)", "va=1 vb=2 vc=0", "wye"),
        (X[[3, 0]], "I(R1);v(out)", "va=1 ia=0", "single"),
        (X[[3, 0]], "i(v1);V(n001)", "va=1 ia=0", "single"),
        (X[[3, 0]], "I;V", "va=1 ia=0", "single"),
        (X[[3, 0]], "Iac;Vac", "va=1 ia=0", "single"),
        (X[::-1], "I(R3);I(R2);I(R1);V(vc);V(vb);V(va)", "va=5 vb=4 vc=3 ia=2 ib=1 ic=0", "wye"),
        (LINES, "V(a,b);V(b,c);V(c,a)", "va=0 vb=1 vc=2", "delta"),
        (X[:3], "UAC_L1;UAC_L2;UAC_L3", "va=0 vb=1 vc=2", "wye"),
        (X[[3, 3, 4, 5, 1, 0, 1, 2]], "IR(A);IA(A);IB(A);IC(A);VS(kV);VA(kV);VB(kV);VC(kV)",
         "va=5 vb=6 vc=7 ia=1 ib=2 ic=3", "wye"),
        (X[[5, 4, 3]], "Iвс:A;Iвв:A;Iва:A", "ia=2 ib=1 ic=0", "wye"),
        (np.vstack([LINES[:2], X[3], 0 * T, X[5]]), "Uab;Ubc;Ia;Ib;Ic", "va=0 vb=1 ia=2 ic=4", "delta"),
        (X[[3, 4, 5, 0, 1]], "Ia:A;Ib:A;Ic:A;3Uo:V;ch3:V", "vn=3 ia=0 ib=1 ic=2", "wye"),
        (np.vstack([X[:3], 0 * T]), "k1:V;k2:V;k3:V;3U0:V", "va=0 vb=1 vc=2", "wye"),
        (np.vstack([125 + NOISE[0], X[0]]), "Vbat:V;ch2:V", "va=1", "single"),
    ],
)  # fmt: skip
def test_names(x, names, expected, kind):
    found = survey(recorded(x, names))
    assert (roles(found), found.wiring.kind) == (expected, kind)


@pytest.mark.parametrize("names", ["UAC_L1;UAC_L2;UAC_L3;ARG_PLL", "Ua:V;Ub:V;Uc:V;ch4:V", "Va;Vb;Vc;x"])
@pytest.mark.parametrize("other", [T * 50 % 1 * 360, X[0]])
def test_dead_voltages_are_not_replaced(names, other):
    with pytest.raises(InputError, match="voltages of .* are dead.*--channels"):
        survey(recorded(np.vstack([NOISE[:3] / 10, other]), names))


def test_residuals_alone_are_refused_with_the_remedy():
    with pytest.raises(InputError, match="no phase voltage or current.*va=0"):
        survey(recorded(X[[0, 3]], "3U0:V;3I0:A"))


@pytest.mark.parametrize(
    ("x", "names", "missed", "then"),
    [
        (np.vstack([X[:3], X[:3] / 300]), "HV Ua;HV Ub;HV Uc;LV Ua;LV Ub;LV Uc", "LV Ua, LV Ub, LV Uc",
         "va=3 vb=4 vc=5"),
        (np.vstack([X, X[3:] / 2]), "Ua;Ub;Uc;F1 Ia;F1 Ib;F1 Ic;F2 Ia;F2 Ib;F2 Ic", "F2 Ia, F2 Ib, F2 Ic",
         "va=0 vb=1 vc=2 ia=6 ib=7 ic=8"),
        (X[:2], "Ua;Ub", "Ub", "va=1"),
        (X[[3, 0]], "I:A;mains:bar", "mains", "va=1"),
        (X[:4], "1;2;3;4", "4", "ia=3"),
    ],
)  # fmt: skip
def test_what_is_left_out_is_named_with_an_option_that_measures_it(x, names, missed, then):
    recording = recorded(x * 10, names)
    (sentence,) = survey(recording).left_out
    assert f" {missed} w" in sentence
    assert roles(survey(recording, channels=re.search(r"--channels (\S+)", sentence)[1])) == then


@pytest.mark.parametrize("sign", [1, -1])
def test_currents_left_out_are_said_to_flow_the_other_way(sign):
    recording = recorded(np.vstack([X, sign * X[3:] / 2]), "Ua;Ub;Uc;F1 Ia;F1 Ib;F1 Ic;F2 Ia;F2 Ib;F2 Ic")
    assert ("opposite sign of power" in survey(recording).left_out[0]) == (sign < 0)


TWO_SETS = "F1 Ia;F1 Ib;F1 Ic;F2 Ia;F2 Ib;F2 Ic"


def drawn(lag_deg, rotation=1):
    return 14 * np.cos(2 * np.pi * (50 * T - rotation * np.arange(3)[:, None] / 3) - np.radians(lag_deg))


@pytest.mark.parametrize("rotation", [1, -1])
@pytest.mark.parametrize("names", ["Ua;Ub;Uc", "Uab;Ubc;Uca", "Uab;Ubc", "Uab;Ucb"])
@pytest.mark.parametrize(
    ("first", "second", "taken"),
    [(200, 20, "F2"), (100, -80, "F2"), (-100, 80, "F2"), (20, 200, "F1"), (180, 200, "F1"), (91, -89, "F1")],
)
def test_of_mirrored_currents_those_with_positive_power_are_taken(names, rotation, first, second, taken):
    phases = dict(zip("abc", 23 * drawn(0, rotation)))
    voltages = [phases[name[1]] - phases.get(name[2:], 0) for name in names.split(";")]
    x = np.vstack([*voltages, drawn(first, rotation), drawn(second, rotation)])
    assert survey(recorded(x, f"{names};{TWO_SETS}")).names["ia"] == f"{taken} Ia"


@pytest.mark.parametrize(
    ("bay", "first", "second", "taken"),
    [
        ("F1 ", drawn(180), drawn(0), "F1"),  # the names decide
        ("", drawn(180), drawn(0) * [[1], [0], [0]], "F1"),
        ("", drawn(180), 2 * drawn(0), "F1"),  # another bay
        ("", drawn(180) * np.where(T > 0.1, -9, 1), drawn(0) * np.where(T > 0.1, -3, 1), "F2"),
    ],
)
def test_power_counts_only_between_equal_sets_and_before_a_fault(bay, first, second, taken):
    x = np.vstack([23 * drawn(0), first, second])
    assert survey(recorded(x, f"{bay}Ua;{bay}Ub;{bay}Uc;{TWO_SETS}")).names["ia"] == f"{taken} Ia"


@pytest.mark.parametrize(("phase", "column"), [("N", 6), ("", None)])
def test_i0_is_the_neutral_current_where_the_file_says_so(phase, column):
    channels = [Channel(name) for name in ("Ua", "Ub", "Uc", "Ia", "Ib", "Ic")]
    recording = ArrayRecording(np.vstack([X, X[3] / 9]), RATE, [*channels, Channel("I0", "A", phase=phase)])
    assert survey(recording).columns.get("in") == column


def test_what_the_phases_give_is_not_missed():
    extra = [
        X[:2].sum(axis=0),
        X[3] / 9,
        230 + X[0] / 100,
        T * 50 % 1 * 360,
        NOISE[0] + X[0] / 300,
        X[0] * X[3],
    ]
    names = "Ua:V;Ub:V;Uc:V;Ia:A;Ib:A;Ic:A;Uab:V;Ubc:V;Uca:V;3U0:V;I0:A;U1:V;PLL;spare:V;P:W"
    assert survey(recorded(np.vstack([X, LINES, *extra]), names)).left_out == []


@pytest.mark.parametrize(("volts", "freq"), [(120, 60), (230, 50)])
@pytest.mark.parametrize(("amps", "third"), [(5, 30), (12, 0), (0.2, 90), (800, 25)])
@pytest.mark.parametrize("phases", [1, 3])
def test_current_first(volts, freq, amps, third, phases):
    v, i = (
        mains(RATE, 0.5, freq, volts, {5: 2}, phases),
        mains(RATE, 0.5, freq, amps, {3: third, 5: 2}, phases),
    )
    found = survey(recorded(np.vstack([i, v])))
    assert (found.columns["va"], found.columns["ia"], found.nominal_voltage) == (phases, 0, volts)
    assert "before the voltage" in found.warnings[0]
    found = survey(recorded(np.vstack([v, i])))
    assert (found.columns["va"], found.warnings) == (0, [])


@pytest.mark.parametrize(
    ("levels", "thirds", "names", "warned"),
    [
        ((0.2, 0.5), (40, 1), None, True),
        ((5, 120), (30, 1), "Voltage;Current", True),
        ((230, 5), (30, 3), None, False),  # an inverter's square wave
        ((57.7, 230), (0, 0), None, False),
        ((6350, 230), (0, 0), None, False),
    ],
)
def test_the_order_or_the_names_stand_unless_the_signals_are_plain(levels, thirds, names, warned):
    x = np.vstack([mains(RATE, 0.5, 50, rms, {3: pct}) for rms, pct in zip(levels, thirds)])
    found = survey(recorded(x, names))
    assert (roles(found), "--channels ia=0,va=1" in "".join(found.warnings)) == ("va=0 ia=1", warned)


@pytest.mark.parametrize("cycles", [1, 2, 3.3, 30])
@pytest.mark.parametrize(("freq", "sharpness"), [(50, 30), (60, 200), (49.5, 600)])
def test_a_pulsed_current_is_alive_and_noise_is_not(cycles, freq, sharpness):
    theta = 2 * np.pi * freq * np.arange(round(cycles * 50_000 / freq)) / 50_000 + 0.4
    noise = np.random.default_rng(1).normal(0, 0.03, len(theta))
    found = survey(recorded([325 * np.sin(theta), noise - pulses(theta, sharpness)], rate=50_000))
    assert len(found.warnings) == 1 and "power is negative" in found.warnings[0]
    assert "Dead channel" in survey(recorded([325 * np.sin(theta), noise], rate=50_000)).warnings[0]


@pytest.mark.parametrize("seconds", [0.02, 0.05, 0.2, 0.4])
def test_a_bias_shows_in_a_short_record_but_a_faults_offset_does_not(seconds):
    x = X[[0, 3], : round(seconds * RATE)]
    assert sum("--offset auto" in text for text in survey(recorded(x + 512)).warnings) == 2
    x[1] += 14 * np.exp(-T[: x.shape[1]] / 0.06)
    assert not any("DC offset" in text for text in survey(recorded(x)).warnings)


@pytest.mark.parametrize("rate", [1920, 7680, 61_440])
@pytest.mark.parametrize("factor", [0.389128734, 0.4034109, 0.405019717])
def test_stretched_is_not_clipped(tmp_path, rate, factor):
    x = mains(rate, 0.1, 60, angle=0.03)
    for gain, clipped in ((1, False), (1.05, True)):
        counts = np.clip(np.rint(x / np.abs(x).max() * 32766 * gain), -32766, 32766)
        line = f"VA,,,V,{factor},0,0,-32767,32767,1,1,P"
        path = comtrade(tmp_path, counts, ((rate, None),), kind="BINARY", channels=[line])
        assert (survey(open_recording(path)).clip_levels[0] > 0) == clipped


@pytest.mark.parametrize("count", [1, 2, 3, 6])
@pytest.mark.parametrize(
    ("rate", "every", "height"), [(3200, 1600, 400), (10_240, 205, 1500), (1000, 333, 300)]
)
def test_spikes_do_not_change_the_channel_count(tmp_path, count, rate, every, height):
    x = supply(rate, 3)[[0, 3, 1, 2, 4, 5][:count]]
    x[0, 7::every] += height
    x.T.astype("<f4").tofile(tmp_path / "x.f32")
    assert len(open_recording(tmp_path / "x.f32", rate=rate).channels) == count


@pytest.mark.parametrize("rate", [RATE, 20_000])
def test_constants_and_holes_raise_no_numpy_warning(rate):
    x = np.vstack([supply(rate, 1), 1e9 + mains(rate, 1) / 4, np.full((1, rate), np.nan)])
    x[:, rate // 3 : rate // 2] = np.nan
    x[3, rate // 2 :] = 1e6 + np.arange(rate // 2) % 2 / 8
    assert survey(recorded(x, "Ua;Ub;Uc;Ia;Ib;Ic;P;Q", rate)).nominal_voltage == 230


@pytest.mark.parametrize(
    ("freq", "points", "extra"), [(50, 1024, 0), (60, 256, 0), (60, 128, 1), (50, 2000, 0)]
)
@pytest.mark.parametrize(("start", "noise"), [(0, 0), (1.57, 0), (0.7, 0.5)])
def test_exactly_one_cycle(tmp_path, freq, points, extra, start, noise):
    pytest.importorskip("gnuradio.gr")
    from gnuradio.powerquality import analyze

    theta = 2 * np.pi * np.arange(points + extra) / points + start
    v = np.sqrt(2) * 230 * (np.sin(theta) - 0.04 * np.sin(3 * theta) + 0.03 * np.sin(5 * theta))
    i = np.sqrt(2) * (np.sin(theta) - 0.8 * np.sin(3 * theta) + 0.6 * np.sin(5 * theta))
    v += np.random.default_rng(1).normal(0, noise, len(v))
    summary = analyze(recorded([v, i], rate=freq * points)).summary
    values = summary["overall"] | summary["harmonics"]
    assert summary["frequency_hz"] == pytest.approx(freq, abs=0.02)
    assert values["va_thd_pct"] == pytest.approx(5, abs=0.05)
    assert values["ia_thd_pct"] == pytest.approx(100, abs=0.2)
    assert values["p_w"] == pytest.approx(230 * (1 + 0.032 + 0.018), rel=1e-3)
