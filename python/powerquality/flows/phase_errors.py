# SPDX-License-Identifier: GPL-3.0-or-later
"""The option ``phase_error``: degrees by role. Importing this must stay cheap: no NumPy."""

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from .. import typed
from ..errors import InputError
from ..wiring import ROLES, Wiring

if TYPE_CHECKING:
    from ..blocks.pq_meter import pq_meter

MOST_DEG = 45


def by_role(value: Any) -> dict[str, str]:
    """The texts in ``ia=1,5,ib=2`` or a dict. A value with no role is for ``i``, all currents."""
    if isinstance(value, Mapping):
        return {str(key).lower(): str(item) for key, item in value.items()}
    bare, *rest = re.split(r"(?:^|[,;\s])\s*([a-z]+)\s*=", str(value).strip().lower())
    pairs = [("i", bare)] * bool(bare or not rest) + list(zip(rest[::2], rest[1::2]))
    texts = {key: text.strip(" ,;") for key, text in pairs}
    return texts if len(texts) == len(pairs) else {"": ""}  # no role, so that one named twice is refused


def parse(value: Any) -> dict[str, float]:
    texts = {} if value is None or (isinstance(value, str) and not value) else by_role(value)
    try:
        degrees = {key: typed.number(re.sub(r"\s*(°|deg(rees?)?)$", "", text)) for key, text in texts.items()}
        if all(key in (*ROLES, "v", "i") and abs(angle) <= MOST_DEG for key, angle in degrees.items()):
            return degrees
    except InputError:
        pass
    raise InputError(
        f"the phase error must give degrees from -{MOST_DEG} to {MOST_DEG} by role, as in ia=2.5,ib=-1, "
        f"not {value!r}; a negative scale turns a reversed clamp"
    )


def of_inputs(value: Any, wiring: Wiring) -> dict[str, float]:
    """The errors that are not zero, for each input."""
    degrees: dict[str, float] = {}
    for key, angle in sorted(parse(value).items(), key=lambda item: len(item[0])):
        if not (roles := [role for role in wiring.inputs if role.startswith(key)]) and angle:
            raise InputError(
                f"--phase-error is for {'currents' if key == 'i' else key}, but the channels measured are "
                f"{' '.join(wiring.inputs)}; see --channels"
            )
        degrees |= dict.fromkeys(roles, angle)
    return {role: degrees[role] for role in wiring.inputs if degrees.get(role)}


def correct(meter: "pq_meter", wiring: Wiring, degrees: Mapping[str, float]) -> None:
    from ..meter.phase_correction import PhaseCorrection

    if degrees:
        meter._meter.phase_correction = PhaseCorrection(wiring, degrees)


def described(degrees: Mapping[str, float]) -> dict[str, Any]:
    """For the summary's ``source``."""
    return {"phase_error_deg": dict(degrees)} if degrees else {}
