# SPDX-License-Identifier: GPL-3.0-or-later
"""Names the live mains channels that are not measured, with the option that would measure them."""

import numpy as np

from ...wiring import ROLES
from ..recording import Recording
from .channel_names import LINE_TO_LINE, Label, labels
from .choice import Choice
from .probe import Probe
from .sets import Group, phase_sets, three_phase

_IN_FULL, _MOST_SETS = 12, 40  # channels that are named one by one; sets that are named at all


def left_out(recording: Recording, probe: Probe, choice: Choice, freq: float) -> list[str]:
    found = labels(recording.channels)
    spare = [k for k in range(len(found)) if _is_missed(recording, probe, found, choice, freq, k)]
    sentences = []
    for quantity, what in (("v", "voltage"), ("i", "current"), ("", "channel")):
        columns = [k for k in spare if not quantity or found[k].quantity == quantity]
        spare = [k for k in spare if k not in columns]
        if not columns:
            continue
        if quantity:
            sets = [
                group for group in phase_sets(found, probe, quantity) if set(group.values()) & set(columns)
            ]
        else:
            sets = [dict(zip("abc", columns))] * three_phase(probe, columns[:3])
        gathered = {k for group in sets for k in group.values()}
        sets += [{"a": k} for k in columns if k not in gathered]
        first = max(sets, key=lambda group: sum(k in columns for k in group.values()))
        has_voltage = "va" in choice.columns
        option = _option(recording, choice, quantity or ("i" if has_voltage else "v"), first)
        many, some = len(columns) > 1, len(sets) > 1
        measures = recording.channels[min(first.values())].name if some else "them" if many else "it"
        measures += " and its set" * (some and len(first) > 1)
        if quantity == "i" and has_voltage and _flows_back(probe, choice, first):
            measures += ", with the opposite sign of power"
        sentences.append(
            f"The live {what}{'s' * many} {_listed(recording, sets, columns)} {'were' if many else 'was'} "
            f"left out; --channels {option} measures {measures}."
        )
    return sentences


def _flows_back(probe: Probe, choice: Choice, group: Group) -> bool:
    """Whether these currents oppose the measured ones, as those at the other end of a winding do."""
    phases = [phase for phase in "abc" if phase in group and "i" + phase in choice.columns]
    columns = [group[phase] for phase in phases] + [choice.columns["i" + phase] for phase in phases]
    if not phases or (z := probe.typical([choice.columns["va"], *columns], 1)) is None:
        return False
    other, measured = z[1:].reshape(2, -1)
    return bool((np.abs(np.angle(other * measured.conj(), deg=True)) > 160).all())


def _is_missed(
    recording: Recording, probe: Probe, found: list[Label], choice: Choice, freq: float, k: int
) -> bool:
    """Not what is computed from the phases, a copy of a measured channel, or the hum of an idle input."""
    label, chosen = found[k], list(choice.columns.values())
    if k in chosen or not probe.live[k] or label.computed or label.phase == "n":
        return False
    if label.quantity == "other" and not label.named and probe.purity[k].max() < 0.9:
        return False
    at_mains = probe.alive[k] & (np.abs(probe.freq[k] / freq - 1) < 0.25)
    waves = at_mains & (probe.level[k] > 0.1 * np.abs(probe.mean[k]))  # unlike the ripple on a magnitude
    if not waves.any() or any(probe.identical(k, other) for other in chosen):
        return False
    kin = [other for other in chosen if found[other].quantity == label.quantity]
    between = label.phase in LINE_TO_LINE
    if label.phase and sum(
        found[j].stem == label.stem and (found[j].phase in LINE_TO_LINE) != between for j in kin
    ) >= (3 if between else 2):
        return False  # the same three phases, between lines and to neutral
    alike = [j for j in kin if recording.channels[j].unit == recording.channels[k].unit]
    level = probe.level[k, waves].max()
    faint = level < 0.01 * max((probe.usual_level(j) for j in alike if probe.live[j]), default=0)
    return not (faint and (probe.purity[k, waves].max() < 0.9 or (label.quantity == "v" and level < 2)))


def _listed(recording: Recording, sets: list[Group], columns: list[int]) -> str:
    if len(columns) <= _IN_FULL:
        return ", ".join(recording.channels[k].name for k in columns)
    members = sorted(sorted(k for k in group.values() if k in columns) for group in sets)
    ends = [dict.fromkeys(recording.channels[k].name for k in (ks[0], ks[-1])) for ks in members[:_MOST_SETS]]
    more = sum(map(len, members[_MOST_SETS:]))
    return ", ".join(" to ".join(names) for names in ends) + f" and {more} more" * bool(more)


def _option(recording: Recording, choice: Choice, quantity: str, group: Group) -> str:
    """The value of ``--channels`` for this set; currents go with the measured voltages if those fit."""
    phases = {phase[0]: k for phase, k in group.items() if phase != "n"}
    between = any(phase in LINE_TO_LINE for phase in group)
    if len(phases) < 3 - (between or quantity == "i"):
        phase = min(phases, key=lambda p: phases[p] in choice.columns.values())
        columns = {quantity + "a": phases[phase]}
    else:
        columns = {quantity + phase: k for phase, k in phases.items()}
    if quantity == "i" and "a" in phases and (len(columns) > 1) == ("vb" in choice.columns):
        columns |= {role: k for role, k in choice.columns.items() if role[0] == "v" and role != "vn"}
    names = {role: recording.channels[k].name for role, k in columns.items()}
    numbered = all(name.isdigit() for name in names.values())  # such names win over positions
    return ",".join(f"{r}={names[r] if numbered else columns[r]}" for r in ROLES if r in columns)
