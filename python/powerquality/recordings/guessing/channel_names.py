# SPDX-License-Identifier: GPL-3.0-or-later
"""What a channel's name, unit and phase field say that it is."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

from ..recording import FULL_SCALE, Channel
from ..units import parse_unit

LINE_TO_LINE = ("ab", "bc", "ca")

_LOOKALIKES = str.maketrans("АВСавсІіО", "ABCabcIiO")
_WORDS = {
    "v": r"volt(?:age|s)?|spannung|tensi[oó]n|tens[aã]o|напряжение|电压",
    "i": r"curr(?:ent)?|amps?(?![a-z])|strom|courant|corriente|corrente|ток|电流",
}
_PHASE = (
    r"L?[123][-_]?L?[123]|[ABC][-_]?[ABC]|RS|ST|TR|RY|YB|BR|UV|VW|WU"  # between two lines
    r"|(?:L?[123]|[ABCRSTYUVW])(?:[-_]?[NEG])?|N|4"
)
_SYMBOL = re.compile(rf"(?<![A-Z])([UVI])[ _.-]?({_PHASE})(?![A-Z])(?!(?<=\d)\d)", re.I)
_RESIDUAL = re.compile(r"(?<![A-Z])(3?)([UVI])[ _]?(?:[0O]|E|G|RES)(?![A-Z0-9])", re.I)
_ALONE = re.compile(rf"(?<![A-Z0-9])(?:PH(?:ASE)?[ _]?)?({_PHASE})(?![A-Z0-9])", re.I)
_INITIAL = re.compile(r"(?!INP|IND|VAL|UN[TN])[UVI](?![a-z]{3})|[uvi](?![a-z])")
_DERIVED = re.compile(
    r"(?<![a-z])(rms|mag|magnitude|angle|ang|arg|pll|theta|thd|freq\w*|avg|i?bias|i?diff|idl\d|seq"
    r"|[uvi]_?dc)(?![a-z])|直流",
    re.I,
)
_OTHER_UNIT = re.compile(
    r"[kmg]?(hz|wh?|va|varh?|ohms?|Ω|s|nm)|deg\w*|°[cf]?|rad(/s)?|rpm|гц|[км]?(вт|вар)", re.I
)
_NODE = re.compile(r"-?([VI])(?:x(?=.*:))?\((.+)\)", re.I)  # SPICE's V(out), V(a,b), -I(V1) or Ix(u1:a)
_AC = re.compile(r"(?<![A-Z])([UVI])[ _]?AC(?![A-Z])", re.I)
_IMPLIED = {"v": rf"(?:PH(?:ASE)?[ _]?|(?=L))({_PHASE})", "i": r"A[ _]?([123N])"}
_LETTERS = dict(zip("123RSTUVWY4", "abcabcabcbn"))


@dataclass(frozen=True)
class Label:
    """``quantity`` is v, i, empty if unknown, or "other". ``phase`` is a, b, c, n, ab, bc, ca, "other" or
    empty. Channels of one three-phase set share a ``stem``. ``backwards`` marks cb given for bc.
    """

    quantity: str = ""
    phase: str = ""
    stem: str = ""
    backwards: bool = False
    named: bool = False  # the name itself says voltage or current
    computed: bool = False  # a magnitude, an angle or a residual, by its name


def labels(channels: Sequence[Channel]) -> list[Label]:
    names = [re.sub(r"^\d+[-_.: ]+(?=\D)", "", unicodedata.normalize("NFKC", c.name)) for c in channels]
    # With red, yellow and blue, B is the third phase.
    coloured = {m[1].upper() for name in names if (m := _SYMBOL.search(name)) and "Y" in m[2].upper()}
    # Vac is a line voltage only beside another one.
    if not any(re.search(r"[UVI][ _(]?(A,?B|B,?[AC]|C,?B)(?![A-Z])", name, re.I) for name in names):
        names = [_AC.sub(r"\1", name) for name in names]
    channels = [replace(channel, unit=split_unit(channel.unit)[0]) for channel in channels]
    if not any(channel.unit in ("V", "A") for channel in channels):  # such as per unit: the names must tell
        channels = [c if _OTHER_UNIT.fullmatch(c.unit) else replace(c, unit="") for c in channels]
    found = [_label(name, channel, bool(coloured)) for name, channel in zip(names, channels)]

    # Beside phases A, B and C, a relay's IR is the residual and its VS is for synchronising.
    symbols = [symbol[2].upper() if (symbol := _SYMBOL.search(name)) else "" for name in names]
    lettered = {(label.quantity, label.stem, symbol) for label, symbol in zip(found, symbols)}
    for k, (label, said) in enumerate(zip(found, symbols)):
        own = {letter for letter in "ABCRST" if (label.quantity, label.stem, letter) in lettered}
        if said in ("R", "S") and set("ABC") <= own and "T" not in own:
            residual = (label.quantity, said) == ("i", "R")
            found[k] = Label(label.quantity, "other" * residual, named=True, computed=residual)

    # L1 L2 L3 beside currents are the voltages, and A1 A2 A3 beside voltages are the currents.
    if len(told := {label.quantity for label in found} & {"v", "i"}) == 1:
        quantity = "i" if "v" in told else "v"
        for k, name in enumerate(names):
            if not found[k].quantity and (match := re.fullmatch(_IMPLIED[quantity], name, re.I)):
                phase, backwards = _phase(match[1], False)
                found[k] = Label(quantity, phase, "*", backwards, True)

    # Inputs counted from 0, such as Voltage_0 or V0 V1 V2, are not phases.
    known = set(names)
    for k, name in enumerate(names):
        stem, label = name[:-1], found[k]
        if (
            name[-1:].isdigit()
            and {stem + "0", stem + "1"} <= known
            and not channels[k].phase
            and label.named
        ):
            worded = sum(map(str.isalpha, stem)) > 3
            if worded or stem + "3" not in known:
                found[k] = Label(label.quantity, named=not worded)

    # Names such as VGERA, VGERB, VGERC show their phase by differing in one letter.
    families: dict[tuple[str, str], dict[str, int]] = defaultdict(dict)
    for k, name in enumerate(names):
        open_phase = found[k].named and len(found[k].phase) != 1 and not found[k].computed
        for at, letter in enumerate(name.translate(_LOOKALIKES).upper()[:64] if open_phase else ""):
            if letter in "ABCRST123":
                families[found[k].quantity, f"{name[:at]}*{name[at + 1 :]}"].setdefault(letter, k)
    for (_, stem), members in families.items():
        for alphabet in ("ABC", "RST", "123"):
            family = [members[letter] for letter in alphabet if letter in members]
            phases = {found[k].phase for k in family}
            # IBA, IBB and IBC are not between lines, since BB cannot be.
            if len(family) == 3 and (phases == {""} or "other" in phases):
                for k, phase in zip(family, "abc"):
                    found[k] = replace(found[k], phase=phase, stem=stem, backwards=False)
    return found


def split_unit(unit: str) -> tuple[str, float]:
    """A relay's ``V/kV`` or ``A/kA`` is the secondary's unit and the primary's: the first, and its factor."""
    halves = [parse_unit(half) for half in unit.split("/")]
    return halves[0] if len(halves) == 2 and halves[0][0] == halves[1][0] in ("V", "A") else (unit, 1.0)


def _label(name: str, channel: Channel, coloured: bool) -> Label:
    if (node := _NODE.fullmatch(name)) and channel.unit in ("", "V", "A"):
        if re.search(r"\) ?[*/] ?[VI]x?\(", name, re.I):  # a power or a ratio
            return Label("other", computed=True)
        inner = re.sub(r",\s*(0|gnd)$|[,\s]", "", node[2], flags=re.I)
        if not re.fullmatch(_PHASE, inner, re.I) or inner == "4":
            return Label(node[1].lower(), named=True)
        name = node[1] + inner
    label = _read(name, channel, coloured)
    return replace(label, quantity="other", computed=True) if _DERIVED.search(name) else label


def _read(name: str, channel: Channel, coloured: bool) -> Label:
    worded = next((q for q, words in _WORDS.items() if re.search(rf"(?<![a-z])({words})", name, re.I)), "")
    name = re.sub(
        r"(?<![а-яё])[АВСавсІіО]{1,2}(?![а-яё])", lambda m: m[0].translate(_LOOKALIKES), name, flags=re.I
    )
    name = re.sub(r"\d ?kV", lambda m: m[0].replace("kV", "k "), name, flags=re.I)
    symbol, residual = _SYMBOL.search(name), _RESIDUAL.search(name)
    initial = _INITIAL.match(name) or re.search(r"[ _]([UVI])$", name)
    letter = symbol[1] if symbol else residual[2] if residual else initial[0][-1] if initial else ""
    named = {"u": "v"}.get(letter.lower(), letter.lower()) if symbol or not worded else worded
    quantity = {"V": "v", "A": "i", "": named, FULL_SCALE: named}.get(channel.unit, "other")
    if channel.unit == "V" and named == "i" and not channel.phase:
        quantity = "i"  # a current probe on an oscilloscope
    if quantity == "other" and (symbol or worded) and not _OTHER_UNIT.fullmatch(channel.unit):
        quantity = named  # a unit that is not known says nothing against the name

    field = unicodedata.normalize("NFKC", channel.phase).translate(_LOOKALIKES).removesuffix("相")
    has_field = re.fullmatch(_PHASE, field, re.I) and not field.isdigit()
    if residual and not symbol:
        # The residual current is what the neutral carries; the residual voltage is not the neutral's.
        # A bare I0 may be a third of it, unless the file puts it on the neutral.
        phase = "n" if quantity == "i" and (residual[1] or field.upper() == "N") else "other"
        stem = name[: residual.start()] + "*" + name[residual.end() :]
        return Label(quantity, phase, stem, named=True, computed=True)
    if symbol:
        text, stem = symbol[2], name[: symbol.start()] + "*" + name[symbol.end() :]
        if has_field and text.isdigit() and len(text) == 1:
            text, stem = field, channel.circuit  # such as U4 of a second set, or U1 between A and B
    elif has_field:
        text, stem = field, channel.circuit
    elif worded or (channel.unit in ("V", "A") and re.search(r"phase|(?<![a-z])L[123]|相|фаза", name, re.I)):
        rest = re.sub(_WORDS[worded], " ", name, flags=re.I) if worded else name
        alone = list(_ALONE.finditer(rest))
        alone = [m for m in alone if m[1].upper() != channel.unit or len(alone) == 1] or alone[:1]
        if not alone:
            return Label(quantity, named=bool(worded))
        text, stem = alone[-1][1], rest[: alone[-1].start()] + "*" + rest[alone[-1].end() :]
    else:
        return Label(quantity, named=bool(named))
    phase, backwards = _phase(text, coloured)
    return Label(quantity, phase, stem, backwards, True)


def _phase(text: str, coloured: bool) -> tuple[str, bool]:
    text = re.sub(r"[-_L]|(?<=.)[NEG]$", "", text.upper())
    letters = _LETTERS | ({"B": "c"} if coloured else {})
    phase = "".join(letters.get(letter, letter.lower()) for letter in text)
    if len(phase) == 1 or phase in LINE_TO_LINE:
        return phase, False
    return (phase[::-1], True) if phase[::-1] in LINE_TO_LINE else ("other", False)
