# SPDX-License-Identifier: GPL-3.0-or-later
"""How a setter refuses a bad value: it raises, unless a slider called it."""

import functools
import sys
from collections.abc import Callable
from typing import Any, TypeVar

from ..errors import InputError
from ._field_names import with_fields

Block = TypeVar("Block", bound=type)


def refuse(owner: str, setting: str, error: InputError) -> None:
    """Within Qt's event loop an exception would abort the program, so there it is one line."""
    qt = sys.modules.get("PyQt5.QtCore")
    if not (qt and qt.QThread.currentThread().loopLevel()):
        raise error
    print(f"gr-powerquality: {owner} keeps its {setting}: {with_fields(error)}", file=sys.stderr)


def refuses_in_a_line(cls: Block) -> Block:
    """For a class whose setters act at once."""
    for name, method in list(vars(cls).items()):
        if name.startswith("set_"):
            setattr(cls, name, _printing(method))
    return cls


def _printing(setter: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(setter)
    def printing(block: Any, *args: Any, **keywords: Any) -> None:
        try:
            setter(block, *args, **keywords)
        except InputError as error:
            refuse(type(block).__name__, setter.__name__.removeprefix("set_"), error)

    return printing
