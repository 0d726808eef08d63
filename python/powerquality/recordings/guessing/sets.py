# SPDX-License-Identifier: GPL-3.0-or-later
"""Gathers channels into sets of phases, by their names and their signals."""

import numpy as np

from .channel_names import LINE_TO_LINE, Label
from .probe import Probe

Group = dict[str, int]  # phase -> column


def is_delta(group: Group) -> bool:
    return any(phase in LINE_TO_LINE for phase in group)


def stem_of(found: list[Label], group: Group) -> str:
    return found[min(group.values())].stem if group else ""


def phase_sets(found: list[Label], probe: Probe, quantity: str) -> list[Group]:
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
        owners += [g for g in groups if stem_of(found, g) == found[k].stem]
        if owners:
            owners[0].setdefault("n", k)
    return groups


def _completes(group: Group, rest: Group) -> bool:
    """Phases whose names have nothing in common still belong together if they are neighbours."""
    fits = not rest.keys() & group.keys() and is_delta(rest) == is_delta(group)
    return fits and min(rest.values()) - max(group.values()) <= 2


def three_phase(probe: Probe, columns: list[int]) -> bool:
    """Whether three channels are of like size and 120 degrees apart, in either rotation."""
    if len(columns) != 3 or (phasors := probe.typical(columns)) is None:
        return False
    apart = np.abs(np.angle(phasors / np.roll(phasors, 1), deg=True))
    return bool(np.abs(apart - 120).max() < 35 and np.abs(phasors).min() > 0.3 * np.abs(phasors).max())


def opposed(probe: Probe, columns: list[int]) -> bool:
    phasors = probe.typical(columns)
    return phasors is not None and abs(phasors[0] + phasors[1]) < 0.3 * np.abs(phasors).max()


def mirrored(probe: Probe, one: Group, other: Group) -> bool:
    """Whether two sets are the same currents with opposite signs, as at the two ends of a winding."""
    phases = sorted(one.keys() - {"n"})
    if phases != sorted(other.keys() - {"n"}):
        return False
    phasors = probe.typical([group[phase] for group in (one, other) for phase in phases], 0)
    if phasors is None:
        return False
    first, second = phasors.reshape(2, -1)
    return bool(np.linalg.norm(first + second) < 0.25 * np.linalg.norm(first))
