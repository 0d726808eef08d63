# SPDX-License-Identifier: GPL-3.0-or-later
"""The options of the flows, in groups, with their defaults. Importing this must stay cheap: no NumPy."""

import difflib
import os
from collections.abc import Hashable, Iterable, Mapping
from pathlib import Path
from typing import Any

from .. import typed
from ..errors import InputError
from . import phase_errors

Options = dict[str, Any]

# Each group holds keyword arguments of the function or class named beside it.
OPENING: Options = dict.fromkeys(  # recordings.open_recording
    ("rate", "start", "format", "channel_count", "encoding", "decimal", "time_unit", "part")
) | dict.fromkeys(("timezone", "offset", "from_", "to"))
SUPPLY: Options = dict.fromkeys(("nominal_voltage", "nominal_freq", "channels", "wiring", "scale"))
SURVEY: Options = SUPPLY | {"primary": False}  # recordings.survey
METER: Options = {  # pq_meter
    "dip_pct": 90.0,
    "swell_pct": 110.0,
    "interruption_pct": 5.0,
    "hysteresis_pct": 2.0,
    "rvc_pct": 4.0,
    "rvc_hysteresis_pct": None,
    "sliding_reference": False,
    "transients": True,
    "lamp_voltage": None,
    "demand_current": None,
    "signalling_freq": None,
    "extras": "",
    "inrush": True,
    "inrush_a": None,
    "line_z1": None,
    "line_z0": None,
}
CORRECTION: Options = {"phase_error": None}  # flows.phase_errors
REPORT: Options = {  # results.Report
    "limits": (),
    "isc_ratio": None,
    "system_voltage": None,
    "islanded": False,
    "title": None,
    "timezone": None,
}

RECORDING: Options = OPENING | SURVEY | METER | CORRECTION | REPORT | {"report": True}

_SPELLINGS = {"extra": "extras", "from": "from_"}
_LISTS = ("extras", "track", "limits", "only")
_TEXTS = ("wiring", "title", "station", "mqtt", "scheduler")


def completed(given: Mapping[str, Any], defaults: Options) -> Options:
    """``given`` with the defaults of what it leaves out or sets to None. An unknown name is refused."""
    options = {_SPELLINGS.get(name, name): value for name, value in given.items()}
    for name in options.keys() - defaults.keys():
        near = difflib.get_close_matches(name, defaults, 1)
        remedy = f"did you mean {near[0]}?" if near else f"the options are {', '.join(defaults)}"
        raise InputError(f"there is no option {name!r}; {remedy}")
    options = {name: typed.option(name, value) for name, value in options.items() if value is not None}
    for name, value in options.items():
        check_kind(name, value, defaults[name])
    phase_errors.parse(options.get("phase_error"))
    for name in options.keys() & {"line_z1", "line_z0"}:
        options[name] = impedance_text(name, options[name])
    return defaults | options


def impedance_text(name: str, value: Any) -> str | None:
    """One spelling for each impedance, so that a batch can tell whether it has changed."""
    ohms = typed.impedance(name, value)
    return f"{ohms.real:.9g}{ohms.imag:+.9g}j" if ohms else None


def check_kind(name: str, value: Any, default: Any) -> None:
    """The command's parser does this for its options. In Python, "no" would count as true."""
    if isinstance(default, bool) and not (isinstance(value, Hashable) and value in (True, False)):
        raise InputError(f"{name} must be True or False, not {value!r}")
    several = isinstance(value, list | tuple | set) and name in _LISTS
    texts = value if several else [value]
    if (name in _LISTS or name in _TEXTS) and not all(isinstance(text, str | os.PathLike) for text in texts):
        raise InputError(f"{name} must be text{' or a list of texts' * (name in _LISTS)}, not {value!r}")


def results_path(out: Any) -> Path:
    if not (isinstance(out, str | os.PathLike) and os.fspath(out)):
        raise InputError(f"out must name a folder for the results, not {out!r}")
    return Path(out).expanduser()


def refuse_without(options: Options, names: Iterable[str], needed: str) -> None:
    """Refuse any of these options, since what they are about is not there."""
    if name := next(filter(options.get, names), None):
        raise InputError(f"{flag(name)} needs {needed}")


def finds_offsets(options: Options) -> bool:
    return isinstance(options["offset"], str) and options["offset"].strip().lower() == "auto"


def of(group: Options, options: Options) -> Options:
    """Those of ``options`` that are in ``group``."""
    return {name: options[name] for name in group}


def flag(name: str) -> str:
    """An option as the command spells it."""
    return "--extra" if name == "extras" else "--" + name.replace("_", "-").rstrip("-")
