# SPDX-License-Identifier: GPL-3.0-or-later
"""Channel roles, and which of them each kind of connection has."""

from collections.abc import Iterable

from .errors import InputError

ROLES = ("va", "vb", "vc", "vn", "ia", "ib", "ic", "in")
PHASES = {"single": "a", "split": "ab", "wye": "abc", "delta": "abc"}
DEFAULT_ROLES = {
    1: ("va",),
    2: ("va", "ia"),
    3: ("va", "vb", "vc"),
    6: ("va", "vb", "vc", "ia", "ib", "ic"),
}
REVERSED = (
    "The phase rotation is reversed (a, c, b), and unbalance refers to it; if that is not so, swap b and c."
)


def si_unit(role: str) -> str:
    return "V" if role.startswith("v") else "A"


def split_names(names: str | Iterable[str]) -> list[str]:
    """A list of names as it is, or from text that separates them by spaces or commas."""
    return names.replace(",", " ").split() if isinstance(names, str) else list(names)


def parse_roles(channels: str | Iterable[str]) -> tuple[str, ...]:
    """Roles from a list, or from text such as ``"va vb vc"`` or ``"va,ia"``."""
    roles = tuple(split_names(channels))
    if not roles or set(roles) - set(ROLES) or len(set(roles)) < len(roles):
        raise InputError(f"channels must be different roles out of {' '.join(ROLES)}, not {channels!r}")
    return roles


class Wiring:
    """How the inputs are connected to the supply.

    Args:
        kind: ``single``, ``split``, ``wye`` or ``delta``. In delta, ``va vb vc`` are the line-to-line
            voltages ab, bc and ca, and any two voltages or two currents give the third. Or a ``Wiring``,
            such as a survey's, which brings its channels.
        channels: the role of each input, in port order. Default: the voltages of ``kind``.
    """

    def __init__(self, kind: "str | Wiring" = "wye", channels: str | Iterable[str] | None = None) -> None:
        if isinstance(kind, Wiring):
            channels = channels or kind.inputs
            kind = kind.kind
        if not isinstance(kind, str) or kind not in PHASES:
            raise InputError(f"wiring must be one of {', '.join(PHASES)}, not {kind!r}")
        self.kind: str = kind
        self.phases = PHASES[kind]
        voltages, currents = (tuple(q + phase for phase in self.phases) for q in "vi")
        self.inputs: tuple[str, ...] = parse_roles(channels) if channels else voltages

        possible = voltages + currents + (() if kind == "delta" else ("vn", "in"))
        if foreign := [role for role in self.inputs if role not in possible]:
            raise InputError(
                f"{kind} wiring has no {' '.join(foreign)}; its channels are {' '.join(possible)}"
            )
        absent = [[role for role in group if role not in self.inputs] for group in (voltages, currents)]
        self.derived = tuple(group[0] for group in absent if kind == "delta" and len(group) == 1)
        self.roles = tuple(role for role in ROLES if role in self.inputs + self.derived)
        self.voltages = tuple(role for role in voltages if role in self.roles)
        self.currents = tuple(role for role in currents if role in self.roles)
        if self.voltages not in ((), voltages) or not (self.voltages or self.currents):
            raise InputError(
                f"{kind} wiring needs {' '.join(voltages)} (or currents alone), but the channels are "
                f"{' '.join(self.inputs)}; add the others or choose another wiring"
            )

    def __repr__(self) -> str:
        return f"Wiring({self.kind!r}, {' '.join(self.inputs)!r})"
