# SPDX-License-Identifier: GPL-3.0-or-later
"""Lets a block follow a ``recording_info``, with the same ports whatever the file holds."""

import functools
import inspect
from typing import Any, cast

from ..dsp.surveyed import Init
from ..errors import InputError
from ..wiring import ROLES
from .recording_info import recording_info


def checked_info(info: Any) -> recording_info | None:
    if info is None or isinstance(info, recording_info):
        return info
    raise InputError(f"info must be the ID of a Recording Info block, or None, not {info!r}")


def follows_info(init: Init) -> Init:
    """Given ``info``, its findings replace the arguments of the same names, and every role has a port."""
    names = list(inspect.signature(init).parameters)
    if "info" not in names:
        return init

    @functools.wraps(init)
    def following(*args: Any, **keywords: Any) -> None:
        given = dict(zip(names, args)) | keywords
        if not (info := checked_info(given.get("info"))):
            return init(*args, **keywords)
        args[0]._picked = [ROLES.index(role) for role in info.survey.wiring.inputs]
        return init(**given | {name: value for name, value in info.settings().items() if name in names})

    return cast(Init, following)
