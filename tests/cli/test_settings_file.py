# SPDX-License-Identifier: GPL-3.0-or-later
"""The settings file, as people type it or copy it from a web page."""

import pytest
from gnuradio.powerquality.cli import monitor
from gnuradio.powerquality.cli._settings_editor import update
from gnuradio.powerquality.errors import InputError


def read(path, text=None, encoding="utf-8"):
    if text is not None:
        path.write_text(text, encoding)
    return monitor.command.make_context("monitor", ["--config", str(path), "--out", "unused"]).params


def test_no_break_spaces_count_as_spaces_but_within_quotes(tmp_path):
    text = (
        'station = "Süd 4"\n scale = { va = 2.5 } # new\npmu-full-scale-v = 11 kV\npmu_full_scale_a = 80A\n'
    )
    path = tmp_path / "site.toml"
    found = read(path, text.replace(" ", "\xa0"))
    assert (found["station"], found["scale"]) == ("Süd\xa04", "va=2.5")
    assert (found["pmu_full_scale_v"], found["pmu_full_scale_a"]) == (11_000, 80)
    update(str(path), {"scale": {"ia": 4.5}})
    assert read(path)["scale"] == "va=2.5,ia=4.5"


@pytest.mark.parametrize(
    ("text", "encoding", "words"),
    [
        ("pmu-rate = 25\npmu_rate = 50", "utf-8", "pmu-rate twice"),
        ('station = "ｱ表示"', "cp932", "read as .*save it as UTF-8"),
    ],
)
def test_what_could_be_misread_is_refused_with_its_cause(tmp_path, text, encoding, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path / "site.toml", text, encoding)
