# SPDX-License-Identifier: GPL-3.0-or-later
"""What a viewer is told of an error."""

from pathlib import Path


def told(error: Exception, directory: Path) -> str:
    """It names the folder, but not where that lies on the machine."""
    text = str(error)
    for path in sorted({str(directory.absolute()), str(directory.resolve())} - {"/"}, key=len, reverse=True):
        text = text.replace(path, Path(path).name)
    return text
