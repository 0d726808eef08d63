# SPDX-License-Identifier: GPL-3.0-or-later
"""``--channels``, ``--scale`` and ``--primary`` on a recording that is copied, and need not hold mains."""

import contextlib
from dataclasses import replace
from functools import cache

from ..errors import InputError
from ..wiring import ROLES
from .derived import Scaled
from .guessing.given_channels import ChannelFinder, pairs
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
    wanted = _wanted(channels)
    finder = ChannelFinder(recording, [*(name for _, name in wanted), *(key for key, _ in items)])
    try:
        columns = [finder.column(name, role) for role, name in wanted] or list(range(len(recording.channels)))
        roles = {role: k for (role, _), k in zip(wanted, columns) if role}
    except InputError:
        if not all(word in ROLES and name is None for word, name in pairs(channels or "")):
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
        for k in _scaled_by(recording, finder, key, columns, role_of):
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
    result.warnings += finder.warnings
    if unknown:
        result.warnings.append(
            f"The file gives no transformer ratio for {listed(unknown)}: "
            "--primary changed nothing there; --scale takes a ratio."
        )
    return result


def _wanted(channels: str | None) -> list[tuple[str, str]]:
    """Each role with its channel's name or number. In a plain list the roles are empty."""
    if not channels or "=" not in channels:
        return [("", name.strip()) for name in channels.split(",")] if channels else []
    wanted = [(role, name or "") for role, name in pairs(channels)]
    if len({role for role, _ in wanted} & set(ROLES)) < len(wanted):
        raise InputError(f"channels takes each of {' '.join(ROLES)} once, not {channels!r}")
    return wanted


def _in_role(channel: Channel, role: str) -> Channel:
    """What the user says of a channel fills in what the file does not."""
    name = role if channel.name.isdecimal() else channel.name
    return replace(channel, name=name, unit=channel.unit or _UNITS[role[0]])


def _scale_items(scale: str | None) -> list[tuple[str, float]]:
    """Each key with its factor, the general ones first. A number alone has the key ``""``."""
    given = (pairs(scale) if "=" in scale else [("", scale)]) if scale else []
    items = [(key, scale_factor(text or "", scale)) for key, text in given]
    return sorted(items, key=lambda item: item[0] not in _UNITS)


def _scaled_by(
    recording: Recording, finder: ChannelFinder, key: str, columns: list[int], role_of: dict[int, str]
) -> list[int]:
    if not key:
        return columns
    if key in _UNITS:
        kinds = {k: _UNITS[role_of[k][0]] if k in role_of else recording.channels[k].unit for k in columns}
        found = [k for k in columns if kinds[k] == _UNITS[key]]
    else:
        found = [k for k in columns if role_of.get(k) == key]
    if not found:
        with contextlib.suppress(InputError):
            found = [k for k in [finder.column(key)] if k in columns]
    if not found:
        raise InputError(
            f"scale names {key}, which is none of the channels written; use a channel's name or number, or "
            "give its role with --channels"
        )
    return found
