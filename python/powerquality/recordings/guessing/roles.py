# SPDX-License-Identifier: GPL-3.0-or-later
"""Chooses the channel for each role, by name first and then by the signals."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ...errors import InputError
from ...wiring import DEFAULT_ROLES, PHASES, ROLES
from ..recording import Channel, Recording
from .channel_names import LINE_TO_LINE, Label, labels
from .probe import Probe

Group = dict[str, int]  # phase -> column


@dataclass
class Choice:
    columns: dict[str, int]
    wiring: str
    basis: str = ""  # how the channels were chosen; empty if by the user
    inverted: set[str] = field(default_factory=set)
    others: int = 0  # further sets that could have been chosen
    spare: list[int] = field(default_factory=list)  # live channels that nothing explains
    warnings: list[str] = field(default_factory=list)


def pairs(text: str) -> list[tuple[str, str | None]]:
    """``"va=Bus 1, Ua,ia=3"`` as (role, value); the value is None for a role that stands alone."""
    role = "|".join(ROLES)
    if "=" not in text:
        return [(word.lower(), None) for word in text.replace(",", " ").split()]
    items = re.split(rf"(?i)[,\s]\s*(?=(?:{role})\s*=)|,\s*(?=\w+\s*=)", text.strip().rstrip(","))
    return [(key.strip().lower(), value.strip()) for key, _, value in (item.partition("=") for item in items)]


def as_text(value: object) -> str:
    """A list, or a number, as it would be typed."""
    return ",".join(map(str, value)) if isinstance(value, list | tuple) else str(value)


def choose(
    recording: Recording,
    probe: Probe,
    channels: str | Mapping[str, str | int] | None,
    wiring: str | None,
    has_current: bool = False,
) -> Choice:
    """``has_current`` is the user's word that there is a current, however the signals look."""
    found = labels(recording.channels)
    if not channels:
        choice = _automatic(recording, probe, found, wiring, has_current)
        unknown = [k for k, label in enumerate(found) if not label.named and label.quantity != "other"]
        choice.spare = [k for k in unknown if probe.live[k] and k not in choice.columns.values()]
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
        choice = _by_names(recording, wanted)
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


def _by_names(recording: Recording, wanted: Sequence[tuple[str, str | int | None]]) -> Choice:
    names = [channel.name for channel in recording.channels]
    # Where channels are named 1, 2, 3, the numbers given are all names or all positions, never some of each.
    numbers = [value for _, value in wanted if isinstance(value, str) and re.fullmatch("[0-9]{1,6}", value)]
    can_count = all(int(number) < len(names) for number in numbers)
    counted = numbers if can_count and not set(numbers) <= set(names) else []
    values = {role: int(str(value)) if value in counted else value for role, value in wanted}
    choice = Choice({role: _column(recording, role, value) for role, value in values.items()}, "")
    for role, k in choice.columns.items():
        if can_count and values[role] in numbers and values[role] != str(k):
            choice.warnings = [
                f"{role}={values[role]} was taken as a name: it is channel {k}, counted from 0."
            ]
    return choice


def _column(recording: Recording, role: str, value: str | int | None) -> int:
    names = [channel.name for channel in recording.channels]
    if isinstance(value, str):
        for fold in (str, lambda name: "".join(name.casefold().split())):
            titles = [
                (fold(c.name), fold(f"{c.name} ({c.unit})"), fold(f"{c.name} [{c.unit}]"))
                for c in recording.channels
            ]
            matches = [k for k, forms in enumerate(titles) if fold(value) in forms]
            if len(matches) > 1:
                raise InputError(
                    f"channels {matches} of {recording.name} are all named {value!r}; give {role} a number"
                )
            if matches:
                return matches[0]
    if re.fullmatch(r"[0-9]{1,6}", str(value)) and int(str(value)) < len(names):
        return int(str(value))
    listed = ", ".join(names[:12]) + (", ... (the info command lists them)" if len(names) > 12 else "")
    raise InputError(
        f"{recording.name} has no channel {value!r} for {role}; give a number from 0 to {len(names) - 1} "
        f"or one of the names {listed}"
    )


def _by_roles(
    recording: Recording, probe: Probe, found: list[Label], roles: list[str], wiring: str | None
) -> Choice:
    """Roles without channels: those that the names give, or else the file's channels in this order."""
    if not any(label.named for label in found) and len(roles) <= len(found):
        units = [recording.channels[k].unit for k in range(len(roles))]
        if not any(unit == "A" and role[0] == "v" for unit, role in zip(units, roles)):
            return Choice({role: k for k, role in enumerate(roles)}, "", "in the file's order")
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
    voltages, currents = (_groups(found, probe, quantity) for quantity in "vi")
    told = any(label.named or label.quantity == "i" for label in found if label.quantity != "other")
    if not told or not any(probe.live[k] for group in voltages + currents for k in group.values()):
        usable = [k for k, label in enumerate(found) if label.quantity != "other" and not label.named]
        if not probe.live[usable].any():
            usable = np.flatnonzero(probe.live).tolist()
        return _by_position(recording, probe, usable, wiring, has_current)

    def live(group: Group) -> int:
        return sum(bool(probe.live[k]) for phase, k in group.items() if phase != "n")

    def rank_voltage(group: Group) -> tuple[bool, ...]:
        needed = 3 - _is_delta(group)
        whole = len(group.keys() - {"n"}) >= needed
        return live(group) > 0, whole, live(group) >= needed, _is_delta(group) == (wiring == "delta")

    def rank_current(group: Group) -> tuple[int, ...]:
        # The voltage's own bay wins even if it is dead: another's current would give a false power.
        own = len(_stem(found, voltage)) > 1 and _stem(found, voltage) == _stem(found, group)
        shared = _words(recording.channels, voltage) & _words(recording.channels, group)
        return len(group.keys() - {"n"}) > 1, own, live(group) > 0, len(shared)

    choice = Choice({}, "", "from their names and units")
    voltage = max(voltages, key=rank_voltage, default={})
    if voltage and not live(voltage):
        choice.warnings.append("The voltage channels hold noise only, so the currents are measured alone.")
        voltage = {}
    current = max(currents, key=rank_current, default={})
    choice.others = sum(live(g) > 1 and g is not voltage and g is not current for g in voltages + currents)
    _assign(choice, voltage, current, probe, wiring)
    choice.inverted = _inverted(choice.columns, found)
    if voltage and wiring == ("wye" if _is_delta(voltage) else "delta"):
        side = "line-to-neutral" if wiring == "delta" else "line-to-line"
        choice.warnings.append(f"The voltages are named as {side}, which is not what {wiring} wiring takes.")
    return choice


def _is_delta(group: Group) -> bool:
    return any(phase in LINE_TO_LINE for phase in group)


def _stem(found: list[Label], group: Group) -> str:
    return found[min(group.values())].stem if group else ""


def _groups(found: list[Label], probe: Probe, quantity: str) -> list[Group]:
    """The sets of phases of one quantity, in the file's order."""
    columns = [k for k, label in enumerate(found) if label.quantity == quantity]
    # A relay's own magnitudes are named like its waveforms, but stay on one side of zero.
    largest = probe.level[[k for k in columns if probe.live[k]]].max(initial=0)
    columns = [k for k in columns if not (probe.is_level(k) and 0 < 0.2 * largest < probe.mean[k].max())]
    sets: dict[tuple[str, bool], list[Group]] = {}
    for k in columns:
        phase = found[k].phase
        if phase in ("a", "b", "c") or (phase in LINE_TO_LINE and quantity == "v"):
            alike = sets.setdefault((found[k].stem, phase in LINE_TO_LINE), [{}])
            if phase in alike[-1]:
                alike.append({})
            alike[-1][phase] = k
    groups: list[Group] = []
    for group in sorted((g for alike in sets.values() for g in alike), key=lambda g: min(g.values())):
        if groups and _completes(groups[-1], group):
            groups[-1] |= group
        else:
            groups.append(group)
    loose = [k for k in columns if not found[k].phase]
    while loose:
        count = 3 if three_phase(probe, loose[:3]) else 1
        groups.append(dict(zip("abc", loose[:count])))
        loose = loose[count:]
    for k in (k for k in columns if found[k].phase == "n"):
        owners = [g for g in groups if k - 1 in g.values()]
        owners += [g for g in groups if _stem(found, g) == found[k].stem]
        if owners:
            owners[0].setdefault("n", k)
    return groups


def _completes(group: Group, rest: Group) -> bool:
    """Phases whose names have nothing in common still belong together if they are neighbours."""
    fits = not rest.keys() & group.keys() and _is_delta(rest) == _is_delta(group)
    return fits and min(rest.values()) - max(group.values()) <= 2


def _words(channels: Sequence[Channel], group: Group) -> set[str]:
    """What all the names of a set have in common, which tells its bay."""
    texts = [f"{channels[k].name} {channels[k].circuit}" for phase, k in group.items() if phase != "n"]
    words = [set(re.findall(r"[^\W_]+", text.casefold())) for text in texts]
    return set.intersection(*words) if words else set()


def _assign(choice: Choice, voltage: Group, current: Group, probe: Probe, wiring: str | None) -> None:
    delta = _is_delta(voltage)
    voltage = {phase[0]: k for phase, k in voltage.items()}
    phases = sorted((voltage or current).keys() - {"n"})
    if wiring:
        kind = wiring
    elif len(phases) == 2 and not delta and _opposed(probe, [(voltage or current)[p] for p in phases]):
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


def _inverted(columns: dict[str, int], found: list[Label]) -> set[str]:
    """Such as Vcb beside Vab. U21, U32, U13 all together are one maker's names for ab, bc, ca."""
    voltages = {role: found[k].backwards for role, k in columns.items() if role in ("va", "vb", "vc")}
    return set() if all(voltages.values()) else {role for role, backwards in voltages.items() if backwards}


def three_phase(probe: Probe, columns: list[int]) -> bool:
    """Whether three channels are of like size and 120 degrees apart, in either rotation."""
    if len(columns) != 3 or (phasors := probe.typical(columns)) is None:
        return False
    apart = np.abs(np.angle(phasors / np.roll(phasors, 1), deg=True))
    return bool(np.abs(apart - 120).max() < 35 and np.abs(phasors).min() > 0.3 * np.abs(phasors).max())


def _opposed(probe: Probe, columns: list[int]) -> bool:
    phasors = probe.typical(columns)
    return phasors is not None and abs(phasors[0] + phasors[1]) < 0.3 * np.abs(phasors).max()


def _by_position(
    recording: Recording, probe: Probe, usable: list[int], wiring: str | None, has_current: bool
) -> Choice:
    """Channels whose names say nothing: the defaults for their number, unless the signals contradict them."""
    count, live, basis = len(usable), [k for k in usable if probe.live[k]], "by their order"
    roles: Sequence[str] = DEFAULT_ROLES.get(count, ())
    open_pair = count == 2 and not has_current
    if open_pair and probe.identical(*usable) and wiring in (None, "single"):
        roles, basis = ["va"], "since both channels are identical"
    elif open_pair and live == usable[1:] and wiring in (None, "single"):
        doubt = (
            f"Channel {usable[0]} is dead, so channel {usable[1]} was taken as the voltage; if it is a "
            f"current, give --channels ia={usable[1]}."
        )
        return Choice({"va": usable[1]}, "single", "since the first channel is dead", warnings=[doubt])
    elif wiring in ("split", "delta") and count in (2, 4) and not three_phase(probe, usable[:3]):
        roles = ["va", "vb", "ia", "ib" if wiring == "split" else "ic"]
    elif not wiring and (
        (count == 4 or (open_pair and all(recording.channels[k].unit == "V" for k in usable)))
        and _opposed(probe, usable[:2])
    ):
        roles, basis = ["va", "vb", "ia", "ib"], "from the signals"
    elif count == 6 and not three_phase(probe, usable[:3]) and three_phase(probe, usable[::2]):
        roles, basis = ["va", "ia", "vb", "ib", "vc", "ic"], "from the signals"
    elif not roles:
        sets: list[list[int]] = []
        rest = live
        while len(rest) >= 3 and len(sets) < 2:
            taken = three_phase(probe, rest[:3])
            sets, rest = sets + [rest[:3]] * taken, rest[3 if taken else 1 :]
        fallback = usable[:3] if wiring not in (None, "single") else live[:1]
        usable = [k for three in sets for k in three] or fallback
        roles, basis = DEFAULT_ROLES[len(usable)], "from the signals"
    given = dict(zip(roles, usable))
    kind = wiring or ("wye" if "vc" in given else "split" if "vb" in given else "single")
    return Choice({r: given[r] for r in ROLES if r in given and r[1] in PHASES[kind]}, kind, basis)
