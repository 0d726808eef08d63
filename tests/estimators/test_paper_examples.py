# SPDX-License-Identifier: GPL-3.0-or-later
"""The scripts that redraw the papers' results still run."""

import subprocess
import sys

import pytest
from helpers import ROOT

pytest.importorskip("gnuradio.gr")

FIGURES = {
    "adamo_warped_dft": ["warped_dft"],
    "agrez_active_power": ["active_power"],
    "agrez_interpolated_dft": ["ipdft", "ipdft_power"],
    "martins_symmetrical_components": ["symmetrical_components"],
    "pardeshi_online_measurement": ["flicker_and_events", "frequency_tracker", "kalman_harmonics"],
}


@pytest.mark.slow
@pytest.mark.parametrize("script", FIGURES)
def test_a_script_draws_its_figures(script, tmp_path):
    line = [sys.executable, ROOT / "examples" / "papers" / f"{script}.py", tmp_path]
    result = subprocess.run(line, capture_output=True, text=True, timeout=100)
    assert (result.returncode, result.stderr) == (0, "")
    assert sorted(path.stem for path in tmp_path.glob("*.png")) == FIGURES[script]
