# SPDX-License-Identifier: GPL-3.0-or-later
"""GNU Radio adapters: ports, tags, messages and nothing else."""

import numpy as np

from ..errors import MissingDependency

try:
    from gnuradio import gr as gr  # commands take it from here, for the messages below
except ImportError as error:
    if getattr(error, "name", None) == "gnuradio":
        raise MissingDependency(
            "this Python has no GNU Radio. Install version 3.10 (Debian, Ubuntu: sudo apt install gnuradio), "
            "then use a venv made with: /usr/bin/python3 -m venv --system-site-packages"
        ) from error
    raise MissingDependency(
        f"GNU Radio failed to load ({error}). It needs the NumPy it was built for, and this is NumPy "
        f"{np.__version__} from {np.__path__[0]}; if pip put that there, run: pip uninstall numpy"
    ) from error
