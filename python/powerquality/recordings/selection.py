# SPDX-License-Identifier: GPL-3.0-or-later
"""``--channels``, ``--scale`` and ``--primary`` on a recording that is copied, and need not hold mains."""

import contextlib
import re
from dataclasses import replace
from functools import cache

from ..errors import InputError
from ..wiring import ROLES
from .derived import Scaled
from .guessing.roles import pairs
from .guessing.scaling import scale_factor
from .guessing.survey import survey
from .recording import FULL_SCALE, Channel, Recording, listed

_UNITS = {"v": "V", "i": "A"}


def selected(
    recording: Recording,
    channels: str | None = None,
    scale: str | None = None,
    primary: bool = False,
    wiring: str | None = None,
    nominal_freq: float | None = None,
) -> Recording:
    """All channels unless some are named. The signals are examined only where a role has to be found."""

    @cache
    def surveyed(channels: str | None = None) -> dict[str, int]:
        return survey(
            recording, channels=channels, wiring=wiring, nominal_freq=nominal_freq, scale=hint
        ).columns

    items = _scale_items(scale)
    hint = "i=1" if any(key in ("i", "ia") for key, _ in items) else None  # there is a current
    columns, roles = list(range(len(recording.channels))), {}
    if channels and "=" in channels:
        for role, name in pairs(channels):
            if role not in ROLES or role in roles:
                raise InputError(f"channels takes each of {' '.join(ROLES)} once, not {channels!r}")
            roles[role] = _column(recording, name or "")
        columns = list(roles.values())
    elif channels:
        try:
            columns = [_column(recording, name.strip()) for name in channels.split(",")]
        except InputError:
            if not all(word in ROLES for word, _ in pairs(channels)):
                raise
            roles = surveyed(channels)
            columns = list(roles.values())
    described = list(recording.channels)
    for role, k in roles.items():
        described[k] = _in_role(described[k], role)
    if not roles and any(key in (*ROLES, *_UNITS, "") for key, _ in items):
        with contextlib.suppress(InputError):  # without mains, names and units must do
            roles = surveyed()

    role_of = {k: role for role, k in roles.items()}
    factors = dict.fromkeys(columns, 1.0)
    for key, factor in items:
        for k in _scaled_by(recording, key, columns, role_of):
            factors[k] = factor
            unit = _UNITS.get(role_of.get(k, key if key in _UNITS else "")[:1])
            if factor != -1 and (unit or described[k].unit == FULL_SCALE):  # -1 only turns a clamp round
                described[k] = replace(described[k], unit=unit or "")
    unknown = []
    for k in factors if primary else ():
        if ratio := described[k].to_primary:
            factors[k], described[k] = factors[k] * ratio, replace(described[k], to_primary=1.0)
        else:
            unknown.append(described[k].name)

    result = Scaled(recording, columns, [factors[k] for k in columns], [described[k] for k in columns])
    result.nominal_freq = nominal_freq or recording.nominal_freq
    if unknown:
        result.warnings.append(
            f"The file gives no transformer ratio for {listed(unknown)}: "
            "--primary changed nothing there; --scale takes a ratio."
        )
    return result


def _in_role(channel: Channel, role: str) -> Channel:
    """What the user says of a channel fills in what the file does not."""
    name = role if channel.name.isdecimal() else channel.name
    return replace(channel, name=name, unit=channel.unit or _UNITS[role[0]])


def _column(recording: Recording, name: str) -> int:
    names = [channel.name for channel in recording.channels]
    for fold in (str, lambda text: "".join(text.casefold().split())):
        matches = [k for k, other in enumerate(names) if fold(other) == fold(name)]
        if len(matches) > 1:
            raise InputError(f"channels {matches} of {recording.name} are all named {name!r}; give a number")
        if matches:
            return matches[0]
    if re.fullmatch(r"[0-9]{1,6}", name) and int(name) < len(names):
        return int(name)
    raise InputError(
        f"{recording.name} has no channel {name!r}; give a number from 0 to {len(names) - 1} or one of the "
        f"names {', '.join(names[:12])}{', ...' * (len(names) > 12)}"
    )


def _scale_items(scale: str | None) -> list[tuple[str, float]]:
    """Each key with its factor, the general ones first. A number alone has the key ``""``."""
    given = (pairs(scale) if "=" in scale else [("", scale)]) if scale else []
    items = [(key, scale_factor(text or "", scale)) for key, text in given]
    return sorted(items, key=lambda item: item[0] not in _UNITS)


def _scaled_by(recording: Recording, key: str, columns: list[int], role_of: dict[int, str]) -> list[int]:
    if not key:
        return columns
    if key in _UNITS:
        kinds = {k: _UNITS[role_of[k][0]] if k in role_of else recording.channels[k].unit for k in columns}
        found = [k for k in columns if kinds[k] == _UNITS[key]]
    else:
        found = [k for k in columns if role_of.get(k) == key]
    if not found:
        with contextlib.suppress(InputError):
            found = [k for k in [_column(recording, key)] if k in columns]
    if not found:
        raise InputError(
            f"scale names {key}, which is none of the channels written; use a channel's name or number, or "
            "give its role with --channels"
        )
    return found
