# SPDX-License-Identifier: GPL-3.0-or-later
"""Every real recording against the values that were published with it."""

import csv
import json

import numpy as np
import pytest
from click.testing import CliRunner
from gnuradio.powerquality.errors import InputError
from gnuradio.powerquality.recordings import is_recording, open_recording, survey
from helpers import recording, shared_file

MEASURED = {  # wiring, and the channels of va and ia
    "comtrade/generator_sag_60hz.cfg": ("wye", "VA_GC1", "IA_GC1"),
    "comtrade/line_fault_1991.cfg": ("wye", "UA", "IA"),
    "comtrade/two_phase_fault_then_dead.cfg": ("wye", "UA", "IA"),
    "comtrade/fault_locator_cp866.cfg": ("wye", "Ua", "Ia"),
    "comtrade/tracking_83_rates.cfg": ("wye", "UA", None),
    "comtrade/power_swing_110kv.cfg": ("wye", "Ua_1СШ-110_ТН_110кВ", "Ia_1СШ-110_ВЛ_ВЛ3"),
    "comtrade/SEPAM_DECAY.CFG": ("delta", "U21", "I1"),
    "comtrade/relay_timestamps_only.cfg": ("wye", "J2 -VA", "J1 -IA"),
    "comtrade/transformer_float32.cfg": ("wye", "HV Bus VR", "HV IR"),
    "comtrade/PQ_METER_TRANSIENT.CFG": ("wye", "U1", "I1"),
    "comtrade/multirate_fault_near.cfg": ("wye", "220kVxgx_214开关_Ua", "220kVxgx_214开关_Ia"),
    "comtrade/multirate_fault_remote.cfg": ("wye", "220kV母线I_Ua", "2号主变_高压侧_Ia"),
    "comtrade/idle_with_time_gaps.cfg": ("wye", None, "1-Ia"),  # idle but for 1.5 A at 50 Hz in one phase
    "comtrade/truncated_odd_markers.cff": ("wye", "220kV母线_Ua", "220kV hh1x_211开关_Ia"),
    "comtrade/sample_ascii.cff": ("wye", None, "IA"),
    "comtrade/sample_sub_char.cfg": ("wye", None, "IA"),
    "comtrade/sample_ascii_missing.cfg": ("wye", None, "IA"),
    "csv/mhkit_three_phase_50khz.csv": ("wye", "MODAQ_Va_V", "MODAQ_Ia_I"),
    "csv/generator_ab_fault.csv": ("wye", "2-VGERA", "9-IGERAT"),
    "pqdif/example.pqd": ("delta", "Waveform VAB", "Waveform IA"),
    "sv/merging_unit_9-2le.pcapng": ("wye", "Va", "Ia"),
    **{f"wav/enf_whu_{k}_ref.wav": ("single", "0", None) for k in ("038", "062", "074", "086")},
    "wav/humpi_22050hz_stereo.wav": ("single", "0", None),
}
REFUSED = {
    "comtrade/binary32_idle.cfg": "noise only",
    "comtrade/sample_bin_missing.cfg": "less than one mains cycle",
    "csv/pqopen_interruption_rms.csv": "an RMS trend",
    "csv/rigol_ds1054z_layout.csv": "not mains",
    "csv/rigol_ds1102e_layout.csv": "not mains",
    "csv/picoscope_layout.txt": "not mains",
    "tdms/daqmx_raw.tdms": "not mains",
}


def rms(x):
    return np.sqrt(np.nanmean(np.square(x, dtype=float), axis=-1))


def test_the_lists_cover_the_folder():
    folder = shared_file("recordings")
    found = {str(path.relative_to(folder)) for path in folder.glob("*/*") if is_recording(path)}
    assert found == {*MEASURED, *REFUSED} == set(json.loads((folder / "reference.json").read_bytes()))


@pytest.mark.parametrize(
    "name", [name for name in (*MEASURED, *REFUSED) if "pqd" not in name and "pqopen" not in name]
)
def test_rms_of_every_channel(name):
    path, reference = recording(name)
    opened = open_recording(path)
    # The reference takes rows as they are stored. A given rate turns off resampling and envelopes.
    x = open_recording(path, rate=opened.samp_rate).read()
    assert x.shape == (len(reference["channels"]), reference.get("samples_in_data", x.shape[1]))
    for row, channel, expected in zip(x, opened.channels, reference["channels"]):
        if not np.isfinite(row).any() or (name.endswith("gaps.cfg") and "AI" in channel.name):
            continue  # 999999 marks these as missing, and the reference takes it for a value
        assert channel.name.endswith(expected["name"].strip().removesuffix(" (rad/s)"))
        level = expected["rms"] * (1000 if expected.get("unit") == "kV" else 1)
        # Six digits are given; removing skew changes a short record, and a channel of noise, a little.
        skewed = any(word in name for word in ("cp866", "swing", "multirate", "odd_markers"))
        assert rms(row) == pytest.approx(level, rel=2e-3 if skewed else 1e-5, abs=channel.resolution * skewed)
    if "rate_hz" in reference:
        assert opened.samp_rate == pytest.approx(reference["rate_hz"], rel=1e-5)
    for row, expected in zip(
        opened.read(0, reference.get("analysed_samples", 0)), reference.get("analysed_rms", [])
    ):
        assert rms(row) == pytest.approx(expected["rms"], rel=1e-4)


def test_every_pqdif_waveform_and_the_meters_own_rms():
    path, reference = recording("pqdif/example.pqd")
    lowest = {}
    for expected in reference["waveforms"]:
        opened = open_recording(path, part=expected["observation"])
        x = opened.read()
        assert (opened.samp_rate, opened.length) == (expected["rate_hz"], expected["samples"])
        assert opened.start_ns == np.datetime64(expected["start"], "ns").astype(int)
        assert rms(x[:3]) == pytest.approx([c["rms"] for c in expected["channels"][:3]], rel=1e-5)
        # The currents are resampled from half the rate, so they cover half a sample more.
        assert rms(x[3:]) == pytest.approx([c["rms"] for c in expected["channels"][3:]], rel=1e-3)
        lowest[expected["observation"]] = rms(
            np.lib.stride_tricks.sliding_window_view(x[:3], 256, 1)[:, ::128]
        ).min(1)
    sag = next(v for v in reference["rms_variations"] if v["observation"] == 14)
    assert lowest[13] == pytest.approx(list(sag["instrument_min_rms"].values()), rel=5e-4)


@pytest.mark.parametrize(
    ("part", "cause"), [("0", "an RMS trend.*--part one of 1, 2, 3"), ("47", "does not exist")]
)
def test_pqdif_names_the_observations_to_choose_from(part, cause):
    with pytest.raises(InputError, match=cause):
        open_recording(recording("pqdif/example.pqd")[0], part=part)


def test_primary_values_agree_with_the_relays_own():
    path, reference = recording("comtrade/relay_timestamps_only.cfg")
    opened = open_recording(path)
    found = survey(opened, primary=True)
    for role, expected in zip(("ia", "ib", "ic"), reference["instrument_values"]):
        measured = rms(opened.read(columns=[found.columns[role]]))[0] * found.factors[role]
        assert measured == pytest.approx(expected["instrument_mean"], rel=1e-3)


@pytest.mark.parametrize("name", MEASURED)
def test_roles_and_nominal_values(name):
    path, reference = recording(name)
    found = survey(open_recording(path))
    assert (found.wiring.kind, found.names.get("va"), found.names.get("ia")) == MEASURED[name]
    assert found.nominal_freq == reference["nominal_hz"]
    assert (found.tracking_freq is not None) == ("SEPAM" in name)
    if "reference_rms" in reference:
        unit = next(
            c.get("unit") for c in reference["channels"] if c["name"] == reference["event_channels"][0]
        )
        level = np.mean(reference["reference_rms"]) * (1000 if unit == "kV" else 1)
        assert found.nominal_voltage == pytest.approx(level, rel=0.01)


@pytest.mark.parametrize("name", REFUSED)
def test_info_shows_the_channels_and_names_the_cause(name):
    from gnuradio.powerquality.cli.info import command

    path, _ = recording(name)
    result = CliRunner().invoke(command, [str(path)])
    assert isinstance(result.exception, InputError) and REFUSED[name] in str(result.exception)
    assert all(channel.name in result.output for channel in open_recording(path).channels)


LONG = ("062", "074", "086", "038")


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.slow] * any(k in n for k in LONG)) for n in MEASURED]
)
@pytest.mark.filterwarnings("ignore:Mean of empty slice")  # windows inside a gap
def test_analyze(name, tmp_path):
    pytest.importorskip("gnuradio.gr")
    from gnuradio.powerquality.cli.analyze import command

    path, reference = recording(name)
    CliRunner().invoke(command, [str(path), "--out", str(tmp_path / "out")], catch_exceptions=False)
    summary = json.loads((tmp_path / "out/summary.json").read_bytes())
    opened = open_recording(path, whole=True)
    found = survey(opened)
    for role, column in found.columns.items():
        assert summary["channels"][role]["rms_samples"] == pytest.approx(
            rms(np.hstack([x for _, x in opened.chunks([column])]))[0], rel=1e-4
        )
    if "SEPAM" in name:
        assert 78 < summary["frequency_hz"] < 85
    elif "frequency" in reference:
        # The reference covers only a part of most fault records.
        whole = (
            reference["frequency"]["to_s"] - reference["frequency"]["from_s"] > 4.9 and "swing" not in name
        )
        assert summary["frequency_hz"] == pytest.approx(
            reference["frequency"]["hz"], abs=0.01 if whole else 0.2
        )
    if "events" not in reference:
        return
    with (tmp_path / "out/events.csv").open() as file:
        events = [row for row in csv.DictReader(file) if row["kind"] in ("dip", "swell")]
    cycle = 1.01 / reference["nominal_hz"]
    span = reference.get("analysed_samples", opened.length) / opened.samp_rate
    events = [event for event in events if float(event["t_s"]) < span]

    def clear(kind, pct):  # one that barely crosses a threshold depends on the window's alignment
        return pct < 86 if kind == "dip" else pct > 114

    for expected in (e for e in reference["events"] if clear(e["kind"], e["extreme_percent"])):
        near = [e for e in events if e["kind"] == expected["kind"]]
        event = min(near, key=lambda e: abs(float(e["t_s"]) - expected["start_s"]))
        assert float(event["t_s"]) == pytest.approx(expected["start_s"], abs=cycle)
        assert float(event["duration_s"]) == pytest.approx(expected["duration_s"], abs=1.5 * cycle)
        # A fault of under a cycle goes deeper in a window that fits it better than the reference's does.
        first, count = (
            round(s * opened.samp_rate)
            for s in (max(expected["start_s"] - 2 * cycle, 0), expected["duration_s"] + 3 * cycle)
        )
        x = opened.read(first, first + count, [found.columns[role] for role in found.wiring.voltages])
        windows = np.lib.stride_tricks.sliding_window_view(x, round(opened.samp_rate / found.nominal_freq), 1)
        utmost = (
            (np.nanmin if expected["kind"] == "dip" else np.nanmax)(rms(windows))
            / found.nominal_voltage
            * 100
        )
        low, high = sorted([utmost, expected["extreme_percent"]])
        assert low - 2 <= float(event["extreme_pct"]) <= high + 2
    for event in (e for e in events if clear(e["kind"], float(e["extreme_pct"]))):
        starts = [e["start_s"] for e in reference["events"] if e["kind"] == event["kind"]]
        assert np.abs(np.array(starts) - float(event["t_s"])).min() < cycle
