# SPDX-License-Identifier: GPL-3.0-or-later
"""Lets a measurement take what ``recordings.survey`` found in place of its sample rate."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeVar, cast

from ..wiring import PHASES

Init = TypeVar("Init", bound=Callable[..., None])


def takes_survey(init: Init) -> Init:
    """Given a ``Survey`` as ``samp_rate``, fill in from it every argument that the caller left out."""
    parameters = inspect.signature(init).parameters
    if "samp_rate" not in parameters:
        return init
    names = list(parameters)
    takes_any = any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values())

    @functools.wraps(init)
    def with_survey(*args: Any, **keywords: Any) -> None:
        given = dict(zip(names, args))
        survey = (given | keywords).get("samp_rate")
        if not callable(getattr(survey, "settings", None)):
            return init(*args, **keywords)
        found = cast(Any, survey).settings()
        if "phases" in parameters:
            found["phases"] = len(PHASES[found["wiring"]])
        if "channels" in given | keywords:
            del found["clip_level"]  # they are in the order of the survey's channels
        filled = {name: value for name, value in found.items() if takes_any or name in parameters}
        return init(**filled | given | keywords | {"samp_rate": found["samp_rate"]})

    return cast(Init, with_survey)
