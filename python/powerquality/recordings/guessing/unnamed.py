# SPDX-License-Identifier: GPL-3.0-or-later
"""Roles for channels whose names say nothing: by their order, weighed against level and distortion."""

from collections.abc import Sequence

import numpy as np

from ...wiring import DEFAULT_ROLES, PHASES, ROLES
from ..recording import Recording
from .choice import Choice
from .probe import Probe
from .sets import opposed, three_phase

_SUPPLIES = np.array([100, 120, 208, 230, 277, 400, 480])  # V
_SECONDARIES = np.array([57.7, 63.5, 66.4, 69.3])


def by_position(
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
        and opposed(probe, usable[:2])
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


def weigh(recording: Recording, probe: Probe, choice: Choice, named: bool, scaled: bool) -> None:
    """Exchange voltages and currents that only their order told apart, if the signals say so; or warn.

    ``scaled``: the user gives factors for the roles, so the levels in the file say nothing.
    """
    voltages, currents = (
        [k for role, k in choice.columns.items() if role[0] == q and role[1] != "n" and probe.live[k]]
        for q in "vi"
    )
    if not voltages:
        return
    exchanged = {{"v": "i", "i": "v"}[role[0]] + role[1]: k for role, k in choice.columns.items()}
    remedy = ",".join(f"{role}={k}" for role, k in sorted(exchanged.items(), key=lambda item: item[1]))
    v_thd = min(map(probe.distortion, voltages))
    if not currents:
        if not named and v_thd > 0.25 and not any(role[0] == "i" for role in choice.columns):
            choice.warnings.append(
                f"The channel taken as va has {100 * v_thd:.0f} % distortion, which is more like a current; "
                f"if it is one, give --channels {remedy}."
            )
        return
    i_thd = max(map(probe.distortion, currents))
    v_level, i_level = (float(np.median([probe.usual_level(k) for k in ks])) for ks in (voltages, currents))
    by_shape = v_thd > 0.1 and v_thd > 2 * i_thd
    by_level = not scaled and _near(i_level, _SUPPLIES, 0.1) and not _near(v_level, _SUPPLIES, 0.1)
    if not by_shape:  # the level alone must be plain, and the shapes must not speak against it
        by_level &= v_level < 0.5 * i_level and i_thd < 1.5 * v_thd + 0.005
        by_level &= not _near(v_level, _SECONDARIES, 0.05)
    seen = f"{v_level:.3g} with {v_thd:.0%} distortion, against {i_level:.3g} with {i_thd:.0%}".replace(
        "%", " %"
    )
    if by_level and not named and exchanged.keys() == choice.columns.keys():
        order = ",".join(f"{role}={k}" for role, k in choice.columns.items())
        choice.columns = {role: exchanged[role] for role in choice.columns}
        choice.basis = "from their levels and distortion"
        choice.warnings.append(
            f"The current seems to come before the voltage ({seen}), and was taken so; if that is wrong, "
            f"give --channels {order}."
        )
    elif by_shape and (by_level or not (named or _near(v_level, _SUPPLIES, 0.1))):
        choice.warnings.append(
            f"The voltage looks more like a current than the current does ({seen}); if they are "
            f"exchanged, give --channels {remedy}."
        )


def _near(level: float, standard: np.ndarray, within: float) -> bool:
    return bool(np.abs(level / standard - 1).min() < within)
