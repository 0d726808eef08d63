# SPDX-License-Identifier: GPL-3.0-or-later
import pytest


@pytest.fixture(scope="session")
def home(tmp_path_factory):
    """One for all, so that Companion reads GNU Radio's own blocks only once."""
    return tmp_path_factory.mktemp("home")
