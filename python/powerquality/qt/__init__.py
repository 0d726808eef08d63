# SPDX-License-Identifier: GPL-3.0-or-later
"""Display blocks. Each takes the meter's messages, and gives its widget through ``qwidget()``."""

from .. import blocks as _blocks  # noqa: F401  (says how to get GNU Radio)
from ..errors import MissingDependency

try:
    import PyQt5.QtWidgets  # noqa: F401  (first, so that pyqtgraph takes the Qt that GNU Radio uses)
    import pyqtgraph  # noqa: F401
except ImportError as error:
    raise MissingDependency(
        f"the displays need PyQt5 and pyqtgraph ({error}). "
        "On Debian or Ubuntu: sudo apt install python3-pyqt5 python3-pyqtgraph"
    ) from error
