# SPDX-License-Identifier: GPL-3.0-or-later
"""Sound cards: the real ALSA library on a simulated card, mocks/card.c."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import mains
from live_rig import Monitor, frames

pytest.importorskip("gnuradio.gr")
from gnuradio import powerquality
from gnuradio.powerquality.errors import InputError
from gnuradio.powerquality.results import ResultsFolder
from listening import Listening

CODES = np.random.default_rng(0).integers(-(2**15), 2**15, (4, 12_000))
X = (CODES / 2**15).astype(np.float32)
slow = pytest.mark.slow


@pytest.fixture(scope="module")
def plugin(tmp_path_factory):
    if not shutil.which("gcc") or not Path("/usr/include/alsa/pcm_external.h").exists():
        pytest.skip("gcc or libasound2-dev is not installed")
    built, source = tmp_path_factory.mktemp("alsa") / "card.so", Path(__file__).with_name("mocks") / "card.c"
    subprocess.run(
        ["gcc", "-shared", "-fPIC", "-DPIC", "-o", built, source, "-lasound"], check=True, timeout=60
    )
    return built


@pytest.fixture
def plug_in(plugin, tmp_path, monkeypatch):
    """Makes the card ``mains``, which plays ``data``."""

    def make(data, width, format, **card):
        (tmp_path / "in").write_bytes(data)
        usual = {"file": tmp_path / "in", "format": format, "rate": 48_000, "least": width, "most": width}
        settings = " ".join(f'{key} "{value}"' for key, value in (usual | card).items())
        (tmp_path / "alsa.conf").write_text(
            f'pcm_type.card.lib "{plugin}"\npcm.mains {{ type card {settings} }}'
        )
        monkeypatch.setenv("ALSA_CONFIG_PATH", str(tmp_path / "alsa.conf"))  # so that no other card exists

    return make


@pytest.fixture
def hear(plug_in):
    def run(count, width=2, format="S16_LE", bits=16, size=2, **card):
        order = "big" if format.endswith("BE") else "little"
        codes = (CODES[:width].T << bits - 16).ravel().tolist()
        plug_in(b"".join(code.to_bytes(size, order, signed=True) for code in codes), width, format, **card)
        source = powerquality.sound_card_source("mains", 48_000, count, start="2025-01-01T00:00:00Z")
        with Listening(source, count) as heard:
            heard.wait_for(6001)
        return heard

    return run


@pytest.mark.parametrize(("count", "width"), [(1, 2), (3, 4)])
def test_a_card_with_two_or_four_channels_is_not_mixed_down(hear, caplog, count, width):
    caplog.set_level("INFO")
    assert np.array_equal(hear(count, width, least=2, most=4).samples[:, :6000], X[:count, :6000])
    assert f"it gives {width} channels" in caplog.text


@pytest.mark.parametrize(
    ("format", "bits", "size"),
    [
        ("S24_3LE", 24, 3),
        *(
            pytest.param(*kind, marks=slow)
            for kind in (("S24_3BE", 24, 3), ("S24_LE", 24, 4), ("S20_3LE", 20, 3))
        ),
        *(pytest.param(*kind, marks=slow) for kind in (("S32_BE", 32, 4), ("S16_BE", 16, 2))),
    ],
)
def test_a_card_with_only_one_format_gives_fractions_of_full_scale(hear, format, bits, size):
    assert np.array_equal(hear(2, 2, format, bits, size).samples[:, :6000], X[:2, :6000])


def test_an_overrun_is_one_gap_at_its_very_sample(hear):
    heard = hear(2, overrun=4000, lost=777)
    assert np.array_equal(heard.samples[:, :6000], np.delete(X[:2], slice(4000, 4777), axis=1)[:, :6000])
    assert [at for at, _ in heard.gaps()] == [4000]


@slow
@pytest.mark.parametrize("lost", [1200, 14_640])
def test_an_overrun_in_real_time_makes_one_gap_and_no_event(tmp_path, plug_in, lost):
    x = mains(48_000, 9, rms=0.5, phases=2)
    plug_in(frames(x * 2**15, "<i2"), 2, "S16_LE", paced=1, overrun=144_100, lost=lost)
    line = "--audio", "mains", "--channels", "va,ia", "--scale", 460, "--duration", 7, "--no-report"
    with Monitor(*line, "--out", tmp_path / "out") as monitor:
        monitor.wait()
    folder = ResultsFolder(tmp_path / "out")
    ((at_s, length_s),) = folder.summary["gaps"]
    assert at_s == pytest.approx(144_100 / 48_000, abs=1e-3)
    assert length_s == pytest.approx(lost / 48_000, abs=0.02)
    assert folder.events() == []
    assert pd.read_csv(tmp_path / "out/200ms.csv").va_rms.to_numpy() == pytest.approx(230, rel=1e-3)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"rate": 44_100}, "runs at 44100 S/s, not 48000.*give 44100"),
        pytest.param({"width": 1}, "it has 1 channel, not 2", marks=slow),
        pytest.param({"format": "MU_LAW"}, "no signed samples.*plughw", marks=slow),
    ],
)
def test_a_card_that_cannot_do_it_is_refused(hear, options, words):
    with pytest.raises(InputError, match=words):
        hear(2, **options)


@slow
def test_another_sound_system_is_left_to_gnu_radio(hear, monkeypatch):
    """Its source falls back on ALSA for a module that it does not have."""
    monkeypatch.setenv("GR_CONF_AUDIO_AUDIO_MODULE", "other")
    heard = hear(1)
    assert heard.source._reader.feed._program.endswith("_device_pipe")
    assert np.array_equal(heard.samples[0, :6000], X[0, :6000])
