# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio.powerquality.errors import InputError
from gnuradio.powerquality.recordings import ArrayRecording, Channel, survey
from helpers import mains
from recording_files import supply

RATE = 3200
X = supply(RATE, 0.6)
LINES = X[:3] - X[[1, 2, 0]]
SIX = "va vb vc ia ib ic"
NOISE = np.random.default_rng(2).normal(size=X.shape)


def surveyed(x, names=None, rate=RATE, **options):
    """``names`` is text such as ``"Ua:V,Ia:A"``, with the phase field after a second colon."""
    channels = names and [Channel(*name.split(":")) for name in names.split(",")]
    return survey(ArrayRecording(x, rate, channels), **options)


def order(found):
    return " ".join(sorted(found.columns, key=found.columns.get))


@pytest.mark.parametrize(
    "names",
    [
        "Ia,Ib,Ic,Ua,Ub,Uc",
        "IL1,IL2,IL3,UL1,UL2,UL3",
        "I_L1,I_L2,I_L3,U_L1-N,U_L2-N,U_L3-N",
        "i1,i2,i3,v1,v2,v3",
        "IR,IS,IT,VR,VS,VT",
        "IR,IY,IB,VR,VY,VB",
        "I_U,I_V,I_W,U_U,U_V,U_W",
        "IAW,IBW,ICW,VAY,VBY,VCY",
        "IA(A),IB(A),IC(A),VAN,VBN,VCN",
        "iL1:A,iL2:A,iL3:A,uL1E:V,uL2E:V,uL3E:V",
        "Current A,Current B,Current C,Voltage A,Voltage B,Voltage C",
        "Phase A Current,Phase B Current,Phase C Current,Phase A Voltage,Phase B Voltage,Phase C Voltage",
        "CurrentL1,CurrentL2,CurrentL3,VoltageL1,VoltageL2,VoltageL3",
        "Strom L1,Strom L2,Strom L3,Spannung L1,Spannung L2,Spannung L3",
        "L1:A,L2:A,L3:A,L1:V,L2:V,L3:V",
        "Iа,Iв,Iс,Uа,Uв,Uс",
        "Ток А,Ток В,Ток С,Напряжение фазы А,Напряжение фазы В,Напряжение фазы С",
        "A相电流,B相电流,C相电流,A相电压,B相电压,C相电压",
        "x:A:A,y:A:B,z:A:C,p:V:A,q:V:B,r:V:C",
        "k0:A,k1:A,k2:A,k3:V,k4:V,k5:V",
        "LINE_IL1:A,LINE_IL2:A,LINE_IL3:A,110kV UL1:V,110kV UL2:V,110kV UL3:V",
    ],
)
def test_names_tell_the_roles(names):
    found = surveyed(X[[3, 4, 5, 0, 1, 2]], names)
    assert (order(found), found.wiring.kind, found.warnings) == ("ia ib ic va vb vc", "wye", [])
    if not names.startswith("k0"):  # and not the order
        shuffled = ",".join(np.array(names.split(","))[[2, 0, 1, 4, 3, 5]])
        assert order(surveyed(X[[5, 3, 4, 1, 0, 2]], shuffled)) == "ic ia ib vb va vc"


@pytest.mark.parametrize(
    ("x", "names", "roles", "kind"),
    [
        (X[:1], None, "va", "single"),
        (X, ",".join(f"Voltage_{k}" for k in range(6)), SIX, "wye"),
        (X, "V0,V1,V2,I0,I1,I2", SIX, "wye"),
        (X[[0, 3]], "INPUT1,INPUT2", "va ia", "single"),
        (X[[1, 2, 0]], "In1,In2,In3", "va vb vc", "wye"),
        (X[[0, 1, 2, 0]] * [[1], [1], [1], [0]], "U1,U2,U3,U0", "va vb vc", "wye"),
        (X[[0, 3]], None, "va ia", "single"),
        (X[:3], None, "va vb vc", "wye"),
        (X, None, SIX, "wye"),
        (X[[0, 0]], None, "va", "single"),
        (X[[0, 3, 1, 4, 2, 5]], None, "va ia vb ib vc ic", "wye"),
        (np.vstack([X[:3], NOISE[0], X[3:], NOISE[1]]), None, SIX, "wye"),
        (X[[3, 0]], "Current,Voltage", "ia va", "single"),
        (X[[4, 1]], "Ib,Ub", "ia va", "single"),
        (X[[0, 3]], "U:V,I:A", "va ia", "single"),
        (X[3:], "Ia,Ib,Ic", "ia ib ic", "wye"),
        (np.vstack([X[0], -X[0]]), "V1,V2", "va vb", "split"),
        (LINES, "Vab,Vbc,Vca", "va vb vc", "delta"),
        (LINES, "U12,U23,U31", "va vb vc", "delta"),
        (np.vstack([LINES[:2], X[[3, 5]]]), "Uab,Ubc,Ia,Ic", "va vb ia ic", "delta"),
        (np.vstack([LINES[0], -LINES[1], X[3:]]), "Vab,Vcb,Ia,Ib,Ic", "va vb ia ib ic", "delta"),
    ],
)
def test_connections(x, names, roles, kind):
    found = surveyed(x, names)
    assert (order(found), found.wiring.kind, found.warnings) == (roles, kind, [])


def test_the_live_bay_with_its_own_currents_and_no_magnitudes():
    x = np.vstack([230 + NOISE[:3] / 10, NOISE[:3] / 10, X[3:], LINES, X[:3], X[3:]])
    bays = [
        ("U{}:V", "abc"),
        ("Bay1 U{}:V", "abc"),
        ("Bay1 I{}:A", "abc"),
        ("Bay2 U{}:V", ("ab", "bc", "ca")),
    ]
    bays += [("Bay2 U{}:V", "abc"), ("Bay2 I{}:A", "abc")]
    names = ",".join(form.format(phase) for form, phases in bays for phase in phases)
    assert list(surveyed(x, names).columns.values()) == [12, 13, 14, 15, 16, 17]
    assert list(surveyed(x, names, wiring="delta").columns.values()) == [9, 10, 11, 15, 16, 17]


def test_the_users_choice_and_scale():
    found = surveyed(X, "a,b,Bus 1; x,d,e,f", channels="ia=5, va=bus 1; X", scale="v=2,ia=-1")
    assert (found.columns, found.factors) == ({"ia": 5, "va": 2}, {"ia": -1, "va": 2})
    assert (found.wiring.inputs, found.nominal_voltage) == (("ia", "va"), 460)
    assert surveyed(X[[3, 0]], channels="ia va").columns == {"ia": 0, "va": 1}
    assert surveyed(X[::-1], "Ic,Ib,Ia,Uc,Ub,Ua", channels="va ia").columns == {"va": 5, "ia": 2}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"channels": "vx=0"}, "different roles"),
        ({"channels": "va=9"}, "no channel '9'"),
        ({"channels": "va=0,vb=1", "wiring": "wye"}, "needs va vb vc"),
        ({"scale": "va=0"}, "other than 0"),
        ({"scale": "va=nan"}, "other than 0"),
        ({"scale": "vn=2"}, "scale names vn"),
        ({"nominal_freq": 400}, "50, 60"),
    ],
)
def test_impossible_settings(options, cause):
    with pytest.raises(InputError, match=cause):
        surveyed(X, **options)


@pytest.mark.parametrize(
    ("x", "words"),
    [
        (X[[0, 2, 1, 3, 5, 4]], "rotation is reversed"),
        (X * [[1], [1], [1], [1], [-1], [1]], "clamp of ib looks reversed"),
        (X[[0, 1, 2, 3, 5, 4]], "ib and ic look swapped"),
        (X[[0, 1, 2, 4, 5, 3]], "on the wrong phases"),
        (X[[0, 3]] * [[1], [-1]], "clamps are reversed"),
        (X * [[1], [-1], [1], [1], [1], [1]], "not a balanced"),
        (np.vstack([X[:2], NOISE[0], X[3:]]), "Dead channel, with no mains waveform: vc"),
        (X[:1] + 2048, "DC offset of 2048"),
        (mains(RATE, 1, 46), "46.0 Hz, far from"),
    ],
)
def test_warnings(x, words):
    assert words in surveyed(x).warnings[0]


def stepped(level, *steps, freq=50.0, phases=3):
    """``steps`` holds (seconds, share of the level)."""
    envelope = np.concatenate([np.full(round(seconds * RATE), share) for seconds, share in steps])
    x = mains(RATE, len(envelope) / RATE, freq, level, phases=phases) * envelope
    return x + np.random.default_rng(3).normal(0, level * 1e-4, x.shape)


@pytest.mark.parametrize(
    ("x", "nominal"),
    [
        (stepped(225, (1, 1)), 230),
        (stepped(243, (1, 1)), 230),
        (stepped(220, (1, 1)), 220),
        (stepped(123, (1, 1), freq=60), 120),
        (stepped(7570, (1, 1), freq=60), 7570),
        (stepped(60.2, (1, 1)), 60.2),
        (stepped(228, (0.04, 1), (3, 0.6)), 230),
        (stepped(228, (3, 0.6), (0.1, 1)), 230),
        (stepped(228, (3, 0.85), (0.1, 1), phases=1), 230),
        (stepped(6100, (3, 0.5), (0.2, 1)), 6100),
        (stepped(228, (0.1, 1), (3, 1.2)), 230),
        (stepped(6100, (0.1, 1), (3, 1.3), (0.1, 1)), 6100),
        (stepped(228, (0.5, 0.05), (0.2, 1), (0.5, 0.05)), 230),
        (stepped(228, (100, 0), (2, 1), phases=1), 230),
        (stepped(228, (61, 0), (1, 1), (60, 0), phases=1), 230),
        (stepped(228, (0.04, 1), (1, 0)), 230),
        (stepped(228, (1, 1)) * [[1], [0], [0]], 230),
    ],
)
def test_nominal_voltage(x, nominal):
    assert surveyed(x).nominal_voltage == pytest.approx(nominal, rel=1e-3)


@pytest.mark.parametrize("rate", [480, 10240, 44100, 1e6])
@pytest.mark.parametrize(("freq", "nominal"), [(42.5, 50), (50.02, 50), (59.9, 60), (69, 60)])
def test_frequency(rate, freq, nominal):
    found = surveyed(mains(rate, 0.5, freq, harmonics={3: 8}), rate=rate)
    assert (found.nominal_freq, found.tracking_freq) == (nominal, None)
    assert found.frequency_hz == pytest.approx(freq, abs=0.02)


def test_a_rectifiers_current_alone_is_mains():
    pulses = np.sign(X[0]) * np.maximum(np.abs(X[0]) - 315, 0)
    assert surveyed(pulses, "I:A").nominal_voltage is None


def test_unscaled_audio():
    sound = ArrayRecording(X[0] / 1000, RATE, [Channel("0", "full scale", clip_level=1.0)])
    assert (survey(sound).units, survey(sound).nominal_voltage) == ({"va": "full scale"}, 0.23)
    for found in (survey(sound, scale="va=1000"), survey(sound, nominal_voltage=230)):
        assert (found.units, found.nominal_voltage) == ({"va": "V"}, 230)
        assert found.clip_levels == pytest.approx([1000])


@pytest.mark.parametrize(
    ("x", "rate", "cause"),
    [
        (NOISE, RATE, "noise only"),
        (np.random.default_rng(4).normal(size=(3, 40_000)), 400, "noise only"),
        (np.random.default_rng(5).normal(size=(3, 100_000)).cumsum(axis=1), 8000, "noise only"),
        (X * 0, RATE, "silence"),
        (X * np.nan, RATE, "missing"),
        (mains(8000, 1, 1000), 8000, "not mains: its signal is at 1 kHz"),
        (mains(48000, 1, 400), 48000, "not mains: its signal is at 400 Hz"),
        (mains(8000, 1, 100), 8000, "not mains: its signal is at 100 Hz"),
        (mains(8000, 4, 5), 8000, "not mains: its signal is at 5 Hz"),
        (230 + NOISE, 100, "RMS trend"),
        (230 + NOISE, RATE, "RMS trend"),
        (X[:, :40], RATE, "less than one mains cycle"),
        (mains(300, 1), 300, "fewer than 8 samples a cycle"),
        (mains(400, 1, 60), 400, "fewer than 8 samples a cycle"),
        (mains(2e6, 0.02), 2e6, "limit is 1 MS/s"),
    ],
)
def test_the_true_cause_is_named(x, rate, cause):
    with pytest.raises(InputError, match=cause):
        surveyed(x, rate=rate)


def test_reading_is_bounded():
    class Week(ArrayRecording):
        count = 0

        def _read(self, span, start, stop, columns):
            self.count += stop - start
            return X[columns][:, np.arange(start, stop) % 64]

    week = Week(X, RATE)
    week.spans = [(0, 7 * 86_400 * RATE)]
    assert survey(week).nominal_voltage == 230 and week.count < 20 * RATE


def test_names_tell_the_roles_of_per_unit_values():
    found = surveyed(X[[3, 0]] / 230, "Ia:pu,Va:pu")
    assert (order(found), found.units["va"], found.nominal_voltage) == ("ia va", "pu", 1)
