# SPDX-License-Identifier: GPL-3.0-or-later
"""Where ``analyze`` puts its results when it is given no folder."""

import os
import shutil
import tempfile
import weakref
from pathlib import Path
from typing import Any

from ..errors import InputError


class ScratchFolder:
    """A temporary folder that lasts as long as the results that hold it, and their copies."""

    def __init__(self) -> None:
        self.path = Path(tempfile.mkdtemp(prefix="gr-powerquality-"))
        self.remove = weakref.finalize(self, _remove, self.path, os.getpid())

    def __deepcopy__(self, _: Any) -> "ScratchFolder":
        return self

    def __reduce__(self) -> Any:
        raise InputError("temporary results cannot leave their process; give analyze a folder with out=")


def _remove(path: Path, owner: int) -> None:
    if os.getpid() == owner:  # a forked child has a copy of the object, not of the folder
        shutil.rmtree(path, ignore_errors=True)
