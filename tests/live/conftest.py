# SPDX-License-Identifier: GPL-3.0-or-later
import shutil

import pytest


@pytest.fixture
def need():
    """Skip, saying why, unless these programs are installed."""

    def check(*programs):
        for program in programs:
            if not shutil.which(program):
                pytest.skip(f"{program} is not installed")

    return check
