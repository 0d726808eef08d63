# SPDX-License-Identifier: GPL-3.0-or-later
"""Numbers with their units, as a reader would write them. ``typed`` goes the other way."""

import math

ABSENT = "–"
_PREFIXED = ("V", "A", "W", "var", "VA", "Wh", "S/s")


def fixed(value: float | None, decimals: int, unit: str = "", signed: bool = False) -> str:
    if value is None or not math.isfinite(value):
        return ABSENT
    text = f"{value:{'+' * signed}z.{decimals}f}".replace("-", "−")
    return f"{text}{unit}" if unit in ("", "°") else f"{text} {unit}"


def prefix(size: float, unit: str) -> tuple[float, str]:
    """The factor and the unit in which values of this size read best."""
    steps = [(1e9, "G"), (1e6, "M"), (1e3, "k")] if unit in _PREFIXED else []
    return next(((factor, name + unit) for factor, name in steps if factor <= size < math.inf), (1.0, unit))


def amount(value: float | None, unit: str, digits: int = 4) -> str:
    if value is None or not math.isfinite(value):
        return ABSENT
    factor, unit = prefix(abs(value), unit)
    magnitude = math.floor(math.log10(abs(float(f"{value / factor:.{digits}g}")) or 1e9))
    return fixed(value / factor, min(max(digits - 1 - magnitude, 0), digits), unit)


def duration(seconds: float) -> str:
    if not math.isfinite(seconds):
        return ABSENT
    if seconds < 120:
        return f"{round(seconds * 1e3, 2):.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"
    whole = round(seconds)
    parts = [(whole // 86_400, "d"), (whole // 3600 % 24, "h"), (whole // 60 % 60, "min"), (whole % 60, "s")]
    first = next(place for place, (number, _) in enumerate(parts) if number)
    return " ".join(f"{number} {unit}" for number, unit in parts[first : first + 2] if number)
