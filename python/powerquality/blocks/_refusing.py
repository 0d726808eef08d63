# SPDX-License-Identifier: GPL-3.0-or-later
"""Setters that act at once, and refuse a bad value without ending the program."""

import functools
import sys
from collections.abc import Callable
from typing import Any, TypeVar

from ..errors import InputError

Block = TypeVar("Block", bound=type)


def refuses_in_a_line(cls: Block) -> Block:
    """Once the flowgraph has started, the class's setters print a refusal: raising would abort Qt."""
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
            if not block._has_started:
                raise
            setting = setter.__name__.removeprefix("set_")
            print(f"gr-powerquality: {type(block).__name__} keeps its {setting}: {error}", file=sys.stderr)

    return printing
