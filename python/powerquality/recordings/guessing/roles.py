# SPDX-License-Identifier: GPL-3.0-or-later
"""Chooses the channel for each role, by name first and then by the signals."""

import re
from collections.abc import Mapping, Sequence

import numpy as np

from ...errors import InputError
from ...wiring import PHASES, ROLES
from ..recording import Channel, Recording
from .channel_names import LINE_TO_LINE, Label, labels
from .choice import Choice
from .given_channels import ChannelFinder, as_text, pairs
from .probe import Probe
from .sets import Group, is_delta, mirrored, opposed, phase_sets, stem_of
from .unnamed import by_position, weigh

_LEAST_POWER_FACTOR = 0.05  # below it, a transducer's phase error could give the power its sign


def choose(
    recording: Recording,
    probe: Probe,
    channels: str | Mapping[str, str | int] | None,
    wiring: str | None,
    scaled_roles: Sequence[str] = (),
) -> Choice:
    """``scaled_roles`` are those that the user gives a factor, and so says are there."""
    has_current, scaled = any(role.startswith("i") for role in scaled_roles), bool(scaled_roles)
    found = labels(recording.channels)
    if not channels:
        choice = _automatic(recording, probe, found, wiring, has_current)
        named = any(found[k].named or found[k].quantity == "i" for k in choice.columns.values())
        weigh(recording, probe, choice, named, scaled)
        return choice
    wanted = list(channels.items()) if isinstance(channels, Mapping) else pairs(as_text(channels))
    roles = [role for role, _ in wanted]
    if not roles or set(roles) - set(ROLES) or len(set(roles)) < len(roles):
        raise InputError(
            f"channels must give different roles out of {' '.join(ROLES)}, as in va=NAME,ia=3, "
            f"not {channels!r}"
        )
    if all(value is None for _, value in wanted):
        choice = _by_roles(recording, probe, found, roles, wiring)
    else:
        finder = ChannelFinder(recording, (value for _, value in wanted))
        choice = Choice({role: finder.column(value, role) for role, value in wanted}, "")
        choice.warnings += finder.warnings
    voltages = [choice.columns[role] for role in ("va", "vb", "vc") if role in roles]
    if len(voltages) > 1 and all(found[k].phase in LINE_TO_LINE for k in voltages):
        kind = "delta"
        choice.inverted = _inverted(choice.columns, found)
    elif len(voltages) == 2:
        kind = "split" if "vc" not in roles else "delta"
    else:
        kind = "single" if all(role[1] in "an" for role in roles) else "wye"
    choice.wiring = wiring or kind
    return choice


def _by_roles(
    recording: Recording, probe: Probe, found: list[Label], roles: list[str], wiring: str | None
) -> Choice:
    """Roles without channels: those that the names give, or else the file's channels in this order."""
    if not any(label.named for label in found) and len(roles) <= len(found):
        units = [recording.channels[k].unit for k in range(len(roles))]
        if not any(unit == "A" and role[0] == "v" for unit, role in zip(units, roles)):
            return Choice({role: k for k, role in enumerate(roles)}, "", "in the order that they come")
    choice = _automatic(recording, probe, found, wiring)
    if absent := [role for role in roles if role not in choice.columns]:
        raise InputError(
            f"no channel of {recording.name} was found for {' '.join(absent)}, only for "
            f"{' '.join(choice.columns)}; choose among those, or name each one as in {absent[0]}=NAME"
        )
    choice.columns = {role: choice.columns[role] for role in roles}
    return choice


def _automatic(
    recording: Recording, probe: Probe, found: list[Label], wiring: str | None, has_current: bool = False
) -> Choice:
    voltages, currents = (phase_sets(found, probe, quantity) for quantity in "vi")
    told = any(label.named or label.quantity == "i" for label in found if label.quantity != "other")
    # A channel that is named as a voltage is never replaced by one that is not, even if it is dead.
    named = [
        k
        for k, label in enumerate(found)
        if label.quantity == "v" and label.named and (label.phase or not probe.is_level(k))
    ]
    if named:
        phased = any(found[k].phase not in ("", "n", "other") for k in named)
        voltages = [g for g in voltages if found[min(g.values())].named or (len(g) >= 3 and not phased)]
    elif not told or not any(probe.live[k] for group in voltages + currents for k in group.values()):
        usable = [k for k, label in enumerate(found) if label.quantity != "other" and not label.named]
        if not probe.live[usable].any():
            usable = np.flatnonzero(probe.live).tolist()
        choice = by_position(recording, probe, usable, wiring, has_current)
        if found[k := choice.columns["va"]].quantity == "other":
            choice.warnings.append(
                f"By its name or unit, {recording.channels[k].name} is no voltage; it was taken as one "
                "since nothing else is live (--channels)."
            )
        return choice

    def live(group: Group) -> int:
        return sum(bool(probe.live[k]) for phase, k in group.items() if phase != "n")

    def rank_voltage(group: Group) -> tuple[bool, ...]:
        needed = 3 - is_delta(group)
        whole = len(group.keys() - {"n"}) >= needed
        return live(group) > 0, whole, live(group) >= needed, is_delta(group) == (wiring == "delta")

    def rank_current(group: Group) -> tuple[int, ...]:
        # The voltage's own bay wins even if it is dead: another's current would give a false power.
        own = len(stem_of(found, voltage)) > 1 and stem_of(found, voltage) == stem_of(found, group)
        shared = _words(recording.channels, voltage) & _words(recording.channels, group)
        return len(group.keys() - {"n"}) > 1, own, live(group) > 0, len(shared)

    choice = Choice({}, "", "from their names and units")
    voltage = max(voltages, key=rank_voltage, default={})
    if voltage and not live(voltage) and any(probe.live[k] for group in currents for k in group.values()):
        choice.warnings.append("The voltage channels hold noise only, so the currents are measured alone.")
        voltage = {}
    current = max(currents, key=rank_current, default={})
    if len(currents) > 1 and _power_is_negative(probe, found, voltage, current):
        # An event's direction needs currents that are positive towards the load. Another bay's will not
        # do: a line may well feed the bus, and be the faulted one.
        rivals = (group for group in currents if rank_current(group) == rank_current(current))
        current = next((group for group in rivals if mirrored(probe, current, group)), current)
    if not voltage and not current:
        raise InputError(
            f"{recording.name} has no phase voltage or current, only "
            f"{', '.join(recording.channels[k].name for k in named[:6])}; to measure a channel as a phase "
            f"all the same, name it as in --channels va={named[0]}"
        )
    _assign(choice, voltage, current, probe, wiring)
    _complete(choice, recording, probe, [] if voltages else [k for k in named if probe.live[k]])
    choice.inverted = _inverted(choice.columns, found)
    if voltage and wiring == ("wye" if is_delta(voltage) else "delta"):
        side = "line-to-neutral" if wiring == "delta" else "line-to-line"
        choice.warnings.append(f"The voltages are named as {side}, which is not what {wiring} wiring takes.")
    return choice


def _power_is_negative(probe: Probe, found: list[Label], voltage: Group, current: Group) -> bool:
    """When the currents first flow at full voltage, which in a loaded circuit is before any disturbance."""
    voltages = {"v" + phase[0]: k for phase, k in voltage.items() if phase != "n" and probe.live[k]}
    currents = {"v" + phase: k for phase, k in current.items() if phase != "n" and probe.live[k]}
    if not voltages or not currents or (is_delta(voltage) and len(voltages) < 2):
        return False
    z = probe.typical([*voltages.values(), *currents.values()], len(voltages))
    if z is None:
        return False
    inverted = _inverted(voltages, found)
    v = {role: -phasor if role in inverted else phasor for role, phasor in zip(voltages, z)}
    if is_delta(voltage):  # to the star point
        lines = np.array([v.get(role, -sum(v.values())) for role in ("va", "vb", "vc")])
        v = dict(zip(("va", "vb", "vc"), lines - np.roll(lines, 1)))
    power = sum(v.get(role, 0) * i.conjugate() for role, i in zip(currents, z[len(voltages) :]))
    return bool(power.real < -_LEAST_POWER_FACTOR * abs(power))


def _words(channels: Sequence[Channel], group: Group) -> set[str]:
    """What all the names of a set have in common, which tells its bay."""
    texts = [f"{channels[k].name} {channels[k].circuit}" for phase, k in group.items() if phase != "n"]
    words = [set(re.findall(r"[^\W_]+", text.casefold())) for text in texts]
    return set.intersection(*words) if words else set()


def _assign(choice: Choice, voltage: Group, current: Group, probe: Probe, wiring: str | None) -> None:
    delta = is_delta(voltage)
    voltage = {phase[0]: k for phase, k in voltage.items()}
    phases = sorted((voltage or current).keys() - {"n"})
    if wiring:
        kind = wiring
    elif len(phases) == 2 and not delta and opposed(probe, [(voltage or current)[p] for p in phases]):
        kind = "split"
    elif len(phases) == 3 or (len(phases) == 2 and (delta or not voltage)):
        kind = "delta" if delta else "wye"
    else:
        kind = "single"
        if len(phases) == 2:
            choice.warnings.append("Only two of three phase voltages were found, so one phase is measured.")
    if kind == "single":
        phases = sorted(phases, key=lambda p: not probe.live[(voltage or current)[p]])
        if len(current.keys() - {"n"}) == 1 == len(phases):
            current = {p if p == "n" else phases[0]: k for p, k in current.items()}
    renamed = dict(zip(phases, PHASES[kind])) if kind in ("single", "split") else {p: p for p in "abc"}
    renamed |= {} if kind == "delta" else {"n": "n"}
    for quantity, group in (("v", voltage), ("i", current)):
        choice.columns |= {quantity + new: group[old] for old, new in renamed.items() if old in group}
    choice.wiring = kind


def _complete(choice: Choice, recording: Recording, probe: Probe, residuals: list[int]) -> None:
    """Use what stands in for a missing channel. ``residuals`` are the live voltages, if none is a phase's."""
    currents = [role for role in ("ia", "ib", "ic") if role in choice.columns]
    dead = [role for role in currents if not probe.live[choice.columns[role]]]
    if choice.wiring == "delta" and len(currents) == 3 and len(dead) == 1:
        name = recording.channels[choice.columns.pop(dead[0])].name
        choice.warnings.append(f"{dead[0]} ({name}) is dead, so it is computed from the other two currents.")
    if residuals and choice.wiring != "delta":
        choice.columns = {"vn": residuals[0]} | choice.columns
        choice.warnings.append(
            f"There is no phase voltage, so no dip can be found; {recording.channels[residuals[0]].name} is "
            "measured as vn, as it was recorded."
        )


def _inverted(columns: dict[str, int], found: list[Label]) -> set[str]:
    """Such as Vcb beside Vab. U21, U32, U13 all together are one maker's names for ab, bc, ca."""
    voltages = {role: found[k].backwards for role, k in columns.items() if role in ("va", "vb", "vc")}
    return set() if all(voltages.values()) else {role for role, backwards in voltages.items() if backwards}
