# SPDX-License-Identifier: GPL-3.0-or-later
"""The factor, unit and converter's limit of each channel that is measured."""

import math
import re
from collections.abc import Mapping, Sequence

import numpy as np

from ... import typed
from ...errors import InputError
from ...wiring import si_unit
from ..recording import FULL_SCALE, Recording
from .channel_names import split_unit
from .choice import Choice
from .given_channels import as_text, pairs
from .probe import AT_LIMIT, Probe


def scales(
    recording: Recording,
    probe: Probe,
    choice: Choice,
    scale: str | Mapping[str, float] | None,
    primary: bool,
    warnings: list[str],
) -> tuple[dict[str, float], dict[str, str]]:
    given = parse_scale(scale, choice.columns)
    factors, units, unknown = {}, {}, []
    doubled: dict[str, list[str]] = {}
    # A float file that goes far beyond 1 is not in fractions of full scale.
    real = probe.peak[list(choice.columns.values())].max() > 2
    for role, k in choice.columns.items():
        channel, proper = recording.channels[k], si_unit(role)
        factors[role] = given.get(role, 1.0) * (-1 if role in choice.inverted else 1)
        unit, factor = split_unit(channel.unit)
        if unit != channel.unit and role not in given:
            factors[role] *= factor
            doubled.setdefault(channel.unit, []).append(role)
        # A factor of -1 only turns a clamp round.
        if given.get(role, -1) != -1 or unit == "" or (unit == FULL_SCALE and real):
            units[role] = proper
        else:
            units[role] = "probe volts" if (unit, proper) == ("V", "A") else unit
        if primary:
            factors[role] *= channel.to_primary or 1.0
            unknown += [role] * (channel.to_primary is None)
    warnings += [
        f"The unit of {' '.join(those)} is {unit}, and was taken as {unit.partition('/')[0].strip()}; "
        "--scale gives another factor."
        for unit, those in doubled.items()
    ]
    if unknown:
        warnings.append(
            f"The file gives no transformer ratio for {' '.join(unknown)}: --primary changed nothing "
            "there; --scale takes a ratio."
        )
    return factors, units


def scale_items(scale: str | Mapping[str, float] | None) -> Sequence[tuple[str, str | float | None]]:
    if isinstance(scale, Mapping):
        return list(scale.items())
    if isinstance(scale, str) and re.fullmatch(r"\s*-?\d+,\d+\s*", scale):
        return [("", scale)]  # a decimal comma
    items = pairs(as_text(scale)) if isinstance(scale, np.ndarray) or scale else []
    if sum(value is None for _, value in items) > 1:
        raise InputError(f"scale takes one number, or one for each role as in va=325,ia=10, not {scale!r}")
    return items


def parse_scale(scale: str | Mapping[str, float] | None, columns: Mapping[str, int]) -> dict[str, float]:
    factors: dict[str, float] = {}
    for key, value in sorted(scale_items(scale), key=lambda item: len(item[0])):
        key, value = ("", key) if value is None else (key, value)  # a number alone scales everything
        factor = scale_factor(value, scale)
        if not (scaled := [role for role in columns if role.startswith(key)]):
            raise InputError(f"scale names {key}, but the channels measured are {' '.join(columns)}")
        factors |= dict.fromkeys(scaled, factor)
    return factors


def scale_factor(value: str | float, scale: object) -> float:
    """One of the values in ``scale``."""
    try:
        factor = typed.number(value) if isinstance(value, str) else float(value)
    except (ValueError, TypeError):
        factor = math.nan
    if not 1e-15 < abs(factor) < 1e15:
        raise InputError(f"scale must give numbers other than 0, as in va=325,ia=10, not {scale!r}")
    return factor


def clip_level(recording: Recording, probe: Probe, column: int) -> float:
    channel = recording.channels[column]
    # Converters to COMTRADE stretch each channel until its one highest sample just reaches the limit.
    stretched = (
        channel.unit != FULL_SCALE
        and probe.peak[column] >= AT_LIMIT * channel.clip_level
        and not probe.flat_top[column]
    )
    return 0.0 if stretched else channel.clip_level
