# SPDX-License-Identifier: GPL-3.0-or-later
"""What is public must keep working, so names are added on purpose, and never removed."""

import importlib

import pytest
from gnuradio.powerquality import cli

PUBLIC = {
    "": """
        InputError active_power analyze calibrate deviation_meter event_classifier event_detector event_list
        event_recorder flicker_spectrum
        flickermeter frequency_tracker grid_source half_cycle_rms harmonic_bars harmonic_meter iio_source
        ipdft ipdft_power kalman_harmonics limit_watch
        meter_panel mqtt_sink phasor_diagram pmu power_meter pq_meter
        raw_source recording_info recording_source replace_nan
        results_sink sampled_values_source sdr_front_end
        signalling_meter sound_card_source symmetrical_components synchrophasor_sink trend_plot
        unbalance_meter warped_dft waveform_plot wavelet_detector zeromq_source
    """,
    ".diagnosis": "EventClassifier Explainer",
    ".errors": "InputError MissingDependency",
    ".estimators": """
        ActivePower FlickerSpectrum FrequencyTracker Ipdft IpdftPower KalmanHarmonics Pmu
        SymmetricalComponents WarpedDft WaveletDetector
    """,
    ".flows": "analyze batch calibrate conformance monitor",
    ".meter": "EventDetector Flickermeter HalfCycleRms Meter WindowMeter",
    ".recordings": """
        ArrayRecording Channel Chunk Recording Survey is_recording open_recording survey write_recording
    """,
    ".records": "Event Flag LimitChange Stage Summary Table Waveform",
    ".results": "FolderWriter LimitWatch Report ResultsFolder write_report",
    ".signals": """
        DEMO_DURATION_S DecayingDC Dip EXAMPLE_FAULT EXAMPLE_RECORDING FrequencyRamp FrequencyStep Grid
        Impulse Modulation Oscillation PhaseModulation Swell Tone demo_grid
    """,
}


@pytest.mark.parametrize("package", PUBLIC)
def test_only_the_intended_names_are_public(package):
    assert (
        sorted(importlib.import_module(f"gnuradio.powerquality{package}").__all__) == PUBLIC[package].split()
    )


def test_the_commands():
    names = "analyze batch calibrate companion conformance convert demo generate info monitor register report"
    names += " serve unregister"
    assert sorted(cli.COMMANDS) == names.split()
