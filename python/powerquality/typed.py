# SPDX-License-Identifier: GPL-3.0-or-later
"""Values as people type them: ``230V``, ``11 kV``, ``0,4``, ``48k``, ``Wye``. This needs no NumPy."""

import math
import re
import unicodedata
import zoneinfo
from datetime import UTC, timedelta, timezone, tzinfo
from pathlib import Path
from typing import Any

from .errors import InputError

_KILO = {"": 1.0, "k": 1e3, "K": 1e3}
_SECONDS = {"us": 1e-6, "μs": 1e-6, "ms": 1e-3, "": 1, "s": 1, "sec": 1, "min": 60, "h": 3600, "d": 86_400}
_SECONDS |= {"second": 1, "minute": 60, "hour": 3600, "day": 86_400, "week": 604_800}
_SECONDS |= {f"{word}s": factor for word, factor in _SECONDS.items() if len(word) > 2}


def _prefixed(units: str, prefixes: dict[str, float]) -> dict[str, float]:
    spellings = {"", *(case(unit) for unit in units.split() for case in (str, str.lower, str.upper))}
    return {prefix + unit: factor for prefix, factor in prefixes.items() for unit in spellings}


# For each unit, what may follow the number. "m" and "M" are kept apart, as they differ by 10⁹.
_SUFFIXES: dict[str, dict[str, float]] = {
    "": {"": 1.0},
    "%": {"": 1.0, "%": 1.0},
    "V": _prefixed("V Vac Vrms Volt Volts", _KILO | {"m": 1e-3}),
    "A": _prefixed("A Arms Amp Amps", _KILO | {"m": 1e-3}),
    "Hz": _prefixed("Hz S/s Sa/s Sps", _KILO | {"M": 1e6, "G": 1e9}),
    "MB": _prefixed("B", {"k": 1e-3, "K": 1e-3, "M": 1, "m": 1, "G": 1e3, "g": 1e3, "T": 1e6}) | {"": 1.0},
    "s": _SECONDS,
    "d": {suffix: factor / 86_400 for suffix, factor in _SECONDS.items()} | {"": 1.0},
}
_EXAMPLES = {
    "": "0.4",
    "%": "90 or 90%",
    "V": "230, 230V or 11kV",
    "A": "250 or 1.2kA",
    "Hz": "50Hz, 10240 or 48k",
}
_EXAMPLES |= {"MB": "500 or 2GB", "s": "1.5, 200ms or 10min", "d": "30 or 12h"}
_UNITS = {
    **dict.fromkeys(("nominal_voltage", "system_voltage", "lamp_voltage", "pmu_full_scale_v"), "V"),
    **dict.fromkeys(("rate", "nominal_freq", "signalling_freq", "freq"), "Hz"),
    **dict.fromkeys(("duration", "seconds", "log_every"), "s"),
    **dict.fromkeys(("demand_current", "inrush_a", "pmu_full_scale_a"), "A"),
    "isc_ratio": "",
    "retention_mb": "MB",
    "comtrade_mb": "MB",
    "retention_days": "d",
}
_WIRINGS = {
    "wye": "wye|y|yn|star|3p4w",
    "delta": "delta|d|δ|triangle|3p3w",
    "split": "split(phase)?|1p3w",
    "single": "single(phase)?|1p(h|hase|2w)?",
}


def number(text: str, unit: str = "") -> float:
    """In ``unit``, which the text may spell out with a prefix. The decimal mark is a point or a comma."""
    plain = unicodedata.normalize("NFKC", text).replace("−", "-").strip()
    plain = re.sub(r"(?<=\d)[ _'’](?=\d{3}(?!\d))", "", plain)
    if not unit and (ratio := re.fullmatch(r"(-?[\d.,]+) ?[/:] ?([\d.,]+)", plain)) and number(ratio[2]):
        return number(ratio[1]) / number(ratio[2])  # a transformer's, such as 200/5
    match = re.fullmatch(r"([-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][-+]?\d+)?) ?(\D*)", plain, re.ASCII)
    if not match or (factor := _SUFFIXES[unit].get(match[2])) is None:
        raise InputError(f"{text!r} is not a number such as {_EXAMPLES[unit]}")
    if re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", match[1]):
        whole, part = match[1].split(",")
        raise InputError(f"{text!r} may be {whole}{part} or {whole}.{part}; write one of those")
    value = float(match[1].replace(",", "."))
    return value if factor == 1 else float(f"{value * factor:.15g}")


def unit_of(name: str) -> str | None:
    """Of the option of this name, if it is a number."""
    return "%" if name.endswith("_pct") else _UNITS.get(name)


def option(name: str, value: Any) -> Any:
    """The value of an option, if it is given as text that stands for a number or a wiring."""
    if not isinstance(value, str):
        return value
    if name == "wiring":
        return wiring(value)
    try:
        return value if (unit := unit_of(name)) is None else number(value, unit)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def wiring(text: str) -> str:
    """The project's word for it; other text comes back as it is."""
    word = re.sub(r"[\s_-]", "", unicodedata.normalize("NFKC", text).lower())
    return next((kind for kind, spellings in _WIRINGS.items() if re.fullmatch(spellings, word)), text)


def zone(text: str | tzinfo) -> tzinfo:
    """A name such as ``Europe/Berlin``, an offset such as ``+02:00`` or ``UTC-5``, or ``local``."""
    if isinstance(text, tzinfo):
        return text
    name = str(text).strip().replace("−", "-")
    if name.lower() == "local":
        name = str(Path("/etc/localtime").resolve()).partition("zoneinfo/")[2] or "local"
    if name.upper() in ("UTC", "GMT", "Z", "ETC/UTC"):
        return UTC
    if match := re.fullmatch(r"(?:UTC|GMT)? ?([-+])(0?\d|1[0-4])(?::?([0-5]\d))?", name, re.I):
        return timezone(int(match[1] + "1") * timedelta(hours=int(match[2]), minutes=int(match[3] or 0)))
    try:
        return zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        wanted = name.lower().replace(" ", "_")
        known = [key for key in zoneinfo.available_timezones() if key.lower() == wanted]
        known = known or [key for key in zoneinfo.available_timezones() if key.lower().endswith("/" + wanted)]
    if not known:
        raise InputError(
            f"timezone must be a name such as Europe/Berlin or an offset such as +02:00, not {text!r}"
        )
    return zoneinfo.ZoneInfo(min(known))


def impedance(name: str, value: object) -> complex:
    """A line's ohms per km from a number or from text such as ``0.2+0.38j``; 0 if it is not given."""
    text = re.sub(r"\s", "", str(value or 0)).replace(",", ".").lower().replace("i", "j")
    try:
        ohms = complex(re.sub(r"j([\d.]+)", r"\1j", text))
    except ValueError:
        ohms = complex(math.nan)
    if ohms and not (0 <= ohms.real < math.inf and 0 < ohms.imag < math.inf):
        raise InputError(
            f"{name} must be a resistance and a reactance in ohms per km, such as 0.2+0.38j, not {value!r}"
        )
    return ohms
