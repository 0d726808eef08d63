# SPDX-License-Identifier: GPL-3.0-or-later
"""Units as files spell them."""

import re
import unicodedata
from collections.abc import Iterable
from dataclasses import replace

from .recording import Channel

TIME_UNITS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}

_PREFIXES = {"": 1.0, "k": 1e3, "к": 1e3, "kilo": 1e3, "千": 1e3}
_PREFIXES |= {"m": 1e-3, "м": 1e-3, "milli": 1e-3, "毫": 1e-3}
_PREFIXES |= {"u": 1e-6, "μ": 1e-6, "мк": 1e-6, "micro": 1e-6}
_PREFIXES |= {"n": 1e-9, "nano": 1e-9, "p": 1e-12, "pico": 1e-12}
_BASES = {
    "V": "v|volts?|voltage|в|вольт|伏特?",
    "A": "a|amps?|amp[eè]res?|а|ампер|安培?",
    "s": "s|secs?|seconds?|sek|sekunden?|с|сек|秒",
}
_UNITS = {
    base: re.compile(rf"({'|'.join(_PREFIXES)})(?:{words})(?:[ _]?(?:ac|pk|peak|pri|sec))?", re.IGNORECASE)
    for base, words in _BASES.items()
}
_SHOWN = {"G": 1e9, "M": 1e6, "k": 1e3, "": 1, "m": 1e-3, "µ": 1e-6, "n": 1e-9}
_BRACKETED = re.compile(r"(.*?)\s*[(\[（]([^()\[\]]{1,12})[)\]）]")


def parse_unit(text: str) -> tuple[str, float]:
    """``("V", 1000.0)`` for ``kV``. Units other than V, A and s come back as they are, with 1."""
    text = unicodedata.normalize("NFKC", text).strip().strip("()[]").strip()
    for base, pattern in _UNITS.items():
        if match := pattern.fullmatch(text):
            # Files in capitals write MV and MS for milli; no recorder writes megavolts.
            return base, _PREFIXES.get(match[1].lower(), 1.0)
    return text, 1.0


def _names_a_place(title: re.Match[str], siblings: set[str]) -> bool:
    """Whether the bracket holds a node or a phase, as in ``V(out)`` or ``Voltage (A)``, and not a unit."""
    stem, inside = title.groups()
    unit = parse_unit(inside)[0]
    if len(inside) == 1 and any(len(other) == 1 and other.upper() in "BCRTUW" for other in siblings):
        return True
    if re.fullmatch(r"p\.?u\.?|%|counts?|lsb|adc|raw", inside, re.I):
        return False
    if re.fullmatch(r"(.*\) ?[-+*/] ?|-)[vi]x?", stem, re.I):  # a sum of probes, such as V(a)-V(b)
        return True
    if re.fullmatch(r"[uv]|volt(age)?", stem, re.I) and unit in ("A", "s"):
        return True
    if re.fullmatch(r"v|i[a-z]?", stem, re.I) and title[0][len(stem)] == "(":  # a probe in SPICE
        return unit != ("V" if stem in "vV" else "A") and (unit, inside) not in (("V", "V"), ("V", "mV"))
    return False


def take_units_from_names(names: list[str], units: list[str]) -> None:
    """Fill in ``units`` from titles such as ``Va [kV]`` or ``Ia_mA``. Brackets leave the name."""
    brackets = [_BRACKETED.fullmatch(name) for name in names]
    insides: dict[str, set[str]] = {}
    for match in filter(None, brackets):
        insides.setdefault(match[1].lower(), set()).add(match[2])
    for k, (name, bracketed) in enumerate(zip(list(names), brackets)):
        if bracketed and not units[k] and _names_a_place(bracketed, insides[bracketed[1].lower()]):
            continue
        suffixed = re.fullmatch(r"(.+?)(?:[_/,]| in |(?<=CH\d)) ?(\w{1,12})", name)
        if bracketed and bracketed[1] and units[k] in ("", bracketed[2]):
            if parse_unit(bracketed[2])[0] in ("V", "A", "s") or not re.search(r"\d", bracketed[2]):
                names[k], units[k] = bracketed[1], bracketed[2]
        elif suffixed and not units[k] and parse_unit(suffixed[2])[0] in ("V", "A", "s"):
            # In U_A and I_V the last letter is the phase.
            others = {other[-1:].upper() for other in names if other[:-1] == name[:-1]}
            clashes = re.match(
                {"A": "[uv]|e_|.*volt", "V": "i|.*curr"}.get(suffixed[2].upper(), "$"), name, re.I
            )
            if len(suffixed[2]) > 1 or not (others & set("BCRTUW") or clashes):
                units[k] = suffixed[2]


def in_base_unit(channel: Channel) -> tuple[Channel, float]:
    """The channel in V or A if it is a multiple of either, and the factor for its values."""
    unit, factor = parse_unit(channel.unit)
    if unit not in ("V", "A"):
        return channel, 1.0
    limits = {"clip_level": channel.clip_level * factor, "resolution": channel.resolution * factor}
    return replace(channel, unit=unit, **limits), factor  # type: ignore[arg-type]


def in_base_units(channels: Iterable[Channel]) -> tuple[list[Channel], list[float]]:
    converted = [in_base_unit(channel) for channel in channels]
    return [channel for channel, _ in converted], [factor for _, factor in converted]


def quantity(value: float, unit: str) -> str:
    """Such as ``7.57 kV`` or ``600 ns``."""
    if unit in ("V", "A", "s", "S/s", "Hz") and value:
        for prefix, size in _SHOWN.items():
            if abs(value) >= size and not (unit == "s" and size > 1):
                return f"{value / size:.{6 if size == 1 and unit == 's' else 4}g} {prefix}{unit}"
    return f"{value:.4g} {unit}".strip()
