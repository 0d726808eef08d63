# SPDX-License-Identifier: GPL-3.0-or-later
import os
from unittest import mock

import pytest
from helpers import ROOT


@pytest.fixture(scope="session")
def desktop(tmp_path_factory):
    """The environment of a user with a fresh home folder and no screen."""
    home = tmp_path_factory.mktemp("home")
    kept = {name: value for name, value in os.environ.items() if not name.startswith("XDG_")}
    own = {
        "HOME": home,
        "XDG_RUNTIME_DIR": home,
        "GRC_BLOCKS_PATH": ROOT / "grc",
        "QT_QPA_PLATFORM": "offscreen",
    }
    return kept | {name: str(value) for name, value in own.items()}


@pytest.fixture(scope="session")
def platform(desktop):
    """Companion's own model of blocks and flowgraphs, without its window."""
    gr = pytest.importorskip("gnuradio.gr")
    from gnuradio.grc.core import Constants
    from gnuradio.grc.core.platform import Platform

    parts = gr.major_version(), gr.api_version(), gr.minor_version()
    made = Platform(version=gr.version(), version_parts=parts, prefs=gr.prefs())
    made._docstring_extractor = mock.Mock()  # it would import every block of GNU Radio
    stock = gr.prefs().get_string("grc", "global_blocks_path", "").split(os.pathsep)
    # Older releases fix the cache's place on import; newer ones ask the environment each time.
    cache = f"{desktop['HOME']}/.cache/grc_gnuradio/cache_v2.json"
    with (
        mock.patch.object(Constants, "CACHE_FILE", cache, create=True),
        mock.patch.dict(os.environ, desktop, clear=True),
    ):
        made.build_library([*stock, str(ROOT / "grc")])
    return made
