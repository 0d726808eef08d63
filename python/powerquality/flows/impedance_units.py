# SPDX-License-Identifier: GPL-3.0-or-later
"""Whether volts over amperes are the line's own ohms, as the distance to a fault needs."""

from ..errors import InputError
from ..recordings import Recording, Survey
from ..recordings.guessing.scaling import scale_items
from .options import Options

_SECONDARY_LINE_V, _SECONDARY_PHASE_V = 125.0, 75.0  # no public supply is as low


def secondary_roles(recording: Recording, found: Survey, options: Options) -> list[str]:
    """The phase channels that are measured as an instrument transformer's secondary values."""
    ratios = {role: recording.channels[found.columns[role]].to_primary for role in _phases(found)}
    if options["primary"]:  # where some ratios are given, a channel that has none is left behind
        converted = any(ratio not in (None, 1) for ratio in ratios.values())
        roles = [role for role, ratio in ratios.items() if ratio is None and converted]
    else:
        roles = [role for role, ratio in ratios.items() if ratio not in (None, 1)]
    # A factor of -1 only turns a clamp round.
    scaled = tuple(
        "" if factor is None else key
        for key, factor in scale_items(options["scale"])
        if str(key if factor is None else factor).strip() not in ("-1", "-1.0")
    )
    return [role for role in roles if not role.startswith(scaled)]


def check_line(found: Survey, options: Options, secondary: list[str]) -> None:
    """Refuse line impedances that would give a wrong distance. Doubts join the survey's warnings."""
    if not options["line_z1"]:
        return
    lowest_v = _SECONDARY_LINE_V if found.wiring.kind == "delta" else _SECONDARY_PHASE_V
    if not (found.wiring.voltages and found.wiring.currents):
        found.warnings.append("--line-z1 gives no distance here, as that takes voltages and currents.")
    elif unscaled := [role for role in _phases(found) if found.units[role] not in ("V", "A")]:
        raise InputError(
            f"--line-z1 needs volts and amperes, but no scale is known for {' '.join(unscaled)}; "
            "give the factors with --scale"
        )
    elif secondary:
        remedy = "give their ratios" if options["primary"] else "add --primary, or give the ratios"
        raise InputError(
            f"--line-z1 is in the line's own ohms, but the values of {' '.join(secondary)} are secondary; "
            f"{remedy} with --scale (--scale 1 if the impedances are secondary too)"
        )
    elif not options["scale"] and (found.nominal_voltage or 0) < lowest_v:
        found.warnings.append(
            "The voltage is as low as a transformer's secondary. If it is one, a distance is right only with "
            "--line-z1 in secondary ohms, or with the ratios in --scale."
        )


def _phases(found: Survey) -> list[str]:
    return [role for role in found.wiring.inputs if role[1] != "n"]
