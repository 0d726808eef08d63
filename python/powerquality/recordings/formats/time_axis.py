# SPDX-License-Identifier: GPL-3.0-or-later
"""What files call their time and their sample rate, and the epochs from which they count.

A table's titles and settings are free text, while a variable's name is one word that a program chose, so each
has its own patterns. ``x`` heads an oscilloscope's time column, but is the signal in MATLAB; ``Ts`` is a step
there, but in a table it heads the stamps.
"""

import re

import numpy as np

from ..recording import LAST_TIME_NS
from ..units import TIME_UNITS, parse_unit

DAY_S = 86_400.0
# What a count of days reads at the start of 1970.
SPREADSHEET_1970, DATENUM_1970, JULIAN_1970 = 25_569, 719_529, 2_440_587.5
_YEAR_2001 = 1e9  # Unix time; a smaller number is not taken for a date

_WORDS = r"time|zeit|temps|tiempo|tempo|seconds?"
_UNSPACED = "время|时间"
_TIME_TITLE = re.compile(rf"(?<![a-z])({_WORDS}|x.axis|x.value)|^[tx](?![a-z0-9])|{_UNSPACED}", re.I)
_TIME_NAME = re.compile(
    rf"(?<![a-z])({_WORDS}|time(stamps?|s|vec\w*|axis)|(date|sim)time)(?![a-z])"
    rf"|^t(out|sim|vec|t|s|_\w+)?$|{_UNSPACED}",
    re.I,
)

# A cell that names a ``step`` or else a rate, perhaps with its ``unit``, and with its value in the ``rest``.
RATE_SETTING = re.compile(
    r"[#%\s]*(?:(?P<step>sampl\w*[ _]?(?:interval|period)|x?[ _]?increment|delta[ _]?[xt]|dt|[tx]inc"
    r"|(?:(?:time|point|data|horizontal|x)[ _]?)?(?:interval|increment)|time[ _]?(?:step|delta|resolution)"
    r"|time[ _]?(?:per|/)[ _]?(?:sample|point)|hresolution|abtast(?:intervall|periode))"
    r"|sampl\w*?[ _]?(?:rate|freq(?:uency)?)|scan[ _]?rate|rate|fs"
    r"|abtastrate)(?:[ _]*[(\[]?(?P<unit>[a-zμ/]{1,5})[)\]]?)??\s*(?:[:=\s]\s*(?P<rest>.*))?",
    re.I,
)
_RATE_NAME = re.compile(
    r"(fs|sr|(samp\w*?|scan)[ _]?(rate|freq(uency)?)|s?rate|f_?samp\w*|f_s)([ _]?hz)?", re.I
)
_STEP_NAME = re.compile(
    r"(dt|ts|t_s|[tx]_?(inc(rement)?|interval|step)|(sampl\w*?|time)[ _]?(interval|period|time|step)"
    r"|interval|delta_?t|wf_increment)(_s)?",
    re.I,
)


def is_time_title(title: str) -> bool:
    return bool(_TIME_TITLE.search(title))


def is_time_name(name: str) -> bool:
    return bool(_TIME_NAME.search(name))


def declared_rate(name: str, value: float) -> float | None:
    """The sample rate, if a variable of this name is a rate or a step."""
    if not 1e-15 < value < 1e15:
        return None
    if _RATE_NAME.fullmatch(name):
        return value
    digits = 7 if value == np.float32(value) else 12  # the step may have been stored as float32
    return float(f"{1 / value:.{digits}g}") if _STEP_NAME.fullmatch(name) else None


def seconds_in(unit: str) -> float:
    """Of a time column, which is in seconds unless its unit says otherwise."""
    base, factor = parse_unit(unit)
    return factor if base == "s" else 1.0


def is_unix_time(seconds: float) -> bool:
    return _YEAR_2001 < seconds < LAST_TIME_NS / 1e9


def unix_unit(number: float) -> float | None:
    """The unit, in seconds, in which a number is a Unix time."""
    return next((unit for unit in TIME_UNITS.values() if is_unix_time(number * unit)), None)


def as_ns(seconds: float) -> int:
    """To the microsecond, which is all that a float holds of a date."""
    return round(seconds * 1e6) * 1000
