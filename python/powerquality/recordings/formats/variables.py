# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the tables in a tree of variables, such as a MATLAB or HDF5 file holds."""

import math
import re
from collections import ChainMap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...records import Array
from ..recording import BLOCK, Channel, Options, Recording, check_channel_count, listed, printable
from .columns import from_columns, rising
from .containers import Parts, check_size
from .time_axis import declared_rate, is_time_name

MAX_VARIABLES = 20_000
MAX_DEPTH = 16
SHORTEST = 16  # samples; a shorter array is a setting

_ANONYMOUS = re.compile(r"data|values?|y|samples|signal|waveform", re.I)
_UNIT_KEYS = ("units", "unit", "Units", "Unit")
_QUANTITY = re.compile(r"[uvi]|(volt|curr)\w*", re.I)


@dataclass
class Numbers:
    """A NumPy array or an HDF5 dataset, or one ``member`` of its records, with its attributes."""

    array: Any
    about: dict[str, Any] = field(default_factory=dict)
    member: str | None = None


@dataclass
class Unread:
    """Something that may hold samples, but that we cannot read."""

    what: str


# The branches are dicts. The leaves are Numbers, Unread, a number, a text or a list of texts.
Tree = dict[str, Any]


@dataclass
class _Variable:
    group: str
    name: str
    numbers: Numbers
    about: Mapping[str, Any]  # its attributes, then the settings beside and above it
    leaf: str

    def __post_init__(self) -> None:
        shape = self.numbers.array.shape
        self.length = max(shape)
        self.width, self._axis = math.prod(shape) // self.length, shape.index(self.length)
        self.path = f"{self.group}/{self.name}".lstrip("/")
        self.is_time = self.width == 1 and is_time_name(self.name)
        self.rate = _rate(self.about)

    def rows(self, start: int, stop: int) -> Array:
        x = self.numbers.array[(slice(None),) * self._axis + (slice(start, stop),)]
        x = x[self.numbers.member] if self.numbers.member else x
        x = np.moveaxis(x, self._axis, 0).reshape(-1, self.width).astype(float)
        # Packed integers, as netCDF and Keysight describe them.
        own = self.numbers.about
        if isinstance(fill := own.get("_FillValue"), float):
            x[x == fill] = np.nan
        gain = own.get("scale_factor", self.about.get("YInc") if self._packed else None)
        offset = own.get("add_offset", self.about.get("YOrg") if self._packed else None)
        return x * (gain if isinstance(gain, float) else 1) + (offset if isinstance(offset, float) else 0)

    @property
    def _packed(self) -> bool:
        return self.numbers.array.dtype.kind in "iu"

    def channels(self, alone: bool) -> list[Channel]:
        own = self.numbers.about
        titles = (
            self.leaf.replace("_values", "_items"),
            "columns",
            "channel_names",
            "channels",
            "names",
            "labels",
        )
        if self.width == 1:
            names = self._texts(self.about, titles[:1]) or [self.name]
        else:
            names = self._texts(self.about, titles) or self._numbered(alone)
        units = self._texts(own, _UNIT_KEYS, shared=True)
        if not units and (self.width > 1 or self.name != self.leaf):
            units = self._texts(self.about, _UNIT_KEYS)
        return [Channel(*pair) for pair in zip(names, units or [""] * self.width)]

    def _numbered(self, alone: bool) -> list[str]:
        """Phases count from 1, after a first column that is the time."""
        axis = [""] * (0 in rising(lambda a, b: self.rows(a, b).T, self.length, self.width))
        count = self.width - len(axis)
        if count == 3 and (match := re.fullmatch(r"(.*?[uvi]_?)abc(.*)", self.name, re.I)):
            return axis + [f"{match[1]}{phase}{match[2]}" for phase in "abc"]
        if count == 1:
            return [*axis, self.name]
        bare = alone and not _QUANTITY.fullmatch(self.name)
        return axis + ["" if bare else f"{self.name}_{k + 1}" for k in range(count)]

    def _texts(
        self, about: Mapping[str, Any], keys: tuple[str, ...], shared: bool = False
    ) -> list[str] | None:
        for value in map(about.get, keys):
            if isinstance(value, str) and (shared or self.width == 1):
                return [value] * self.width
            if isinstance(value, list) and len(value) == self.width:
                return value
        return None


def _rate(about: Mapping[str, Any]) -> tuple[str, float] | None:
    """The nearest setting that gives a sample rate. Ts may be a solver's step, so a rate comes first."""
    for level in getattr(about, "maps", [about]):
        rates = [(k, declared_rate(k, v), v) for k, v in level.items() if isinstance(v, float)]
        if found := sorted(((k, rate, v) for k, rate, v in rates if rate), key=lambda f: f[1] != f[2]):
            return found[0][:2]
    return None


def _place(path: tuple[str, ...], key: str, settings: Tree) -> tuple[tuple[str, ...], str]:
    """The group and name of an array. Its parent may be the true name, as in Va/data and voltage/a."""
    if path and (_ANONYMOUS.fullmatch(key) or key == path[-1]):
        titles = (
            v for k, v in settings.items() if k.lower() in ("name", "title", "label") and isinstance(v, str)
        )
        return path[:-1], next(titles, "") or path[-1]
    if path and _QUANTITY.fullmatch(path[-1]) and len(key) < 3 and not is_time_name(key):
        return path[:-1], f"{path[-1]}_{key}"
    return path, key


class _Contents:
    def __init__(self, tree: Tree) -> None:
        self.variables: list[_Variable] = []
        self.unread: list[str] = []
        self.rates: dict[float, str] = {}
        self._walk(tree, (), ChainMap())

    def _walk(self, tree: Tree, path: tuple[str, ...], above: ChainMap) -> None:
        settings = {key: value for key, value in tree.items() if isinstance(value, float | str | list)}
        about = above.new_child(settings)
        if rate := _rate(settings):
            self.rates[rate[1]] = rate[0]
        for key, value in tree.items():
            if isinstance(value, Numbers) and max(value.array.shape, default=0) >= SHORTEST:
                dtype = value.array.dtype[value.member] if value.member else value.array.dtype
                if dtype.kind not in "fiub":
                    value = Unread("complex" if dtype.kind == "c" or dtype.names else "not numbers")
                elif sum(size > 1 for size in value.array.shape) > 2:
                    value = Unread("more than two dimensions")
                elif min(value.array.shape):
                    group, name = _place(path, key, settings)
                    self.variables.append(
                        _Variable("/".join(group), name, value, about.new_child(value.about), key)
                    )
            if isinstance(value, Unread):
                self.unread.append(f"{'/'.join((*path, key))} ({value.what})")
            elif isinstance(value, dict):
                self._walk(value, (*path, key), about)

    def tables(self) -> list[list[_Variable]]:
        """Variables of one group, length and rate. Groups that only complete each other are joined."""
        groups: dict[tuple, list[_Variable]] = {}
        for v in self.variables:
            groups.setdefault((v.length, v.rate and v.rate[1], v.group), []).append(v)
        alike: dict[tuple, list[list[_Variable]]] = {}
        for (length, rate, _), members in groups.items():
            alike.setdefault((length, rate), []).append(members)
        tables = []
        for found in alike.values():
            names = [v.name for members in found for v in members if not v.is_time]
            clocks = [next((v for v in members if v.is_time), None) for members in found]
            ends = {(v.rows(0, 2).tobytes(), v.rows(v.length - 1, v.length).tobytes()) for v in clocks if v}
            if len(set(names)) == len(names) and len(ends) <= 1:
                tables.append([v for members in found for v in members])
            else:  # repeated runs, which may share one time vector
                shared = [v for members in found if all(v.is_time for v in members) for v in members][:1]
                tables += [members + shared * (clock is None) for members, clock in zip(found, clocks)]
        return [table for table in tables if not all(v.is_time for v in table)]


def _label(table: list[_Variable]) -> str:
    signals = [v for v in table if not v.is_time]
    groups = {v.group for v in signals}
    return min(groups) if len(groups) == 1 and "" not in groups else listed([v.path for v in signals], ",")


def _select(table: list[_Variable], wanted: list[str]) -> list[_Variable]:
    """Those of its variables that are named or lie in a named group, if all the names are found."""
    found = [[v for v in table if v.name == w or f"{v.path}/".startswith(f"{w}/")] for w in wanted]
    chosen = {id(v) for variables in found for v in variables}
    return [v for v in table if v.is_time or id(v) in chosen] if all(found) else []


def from_tree(path: Path, format: str, tree: Tree, options: Options, remedy: str) -> Recording:
    contents = _Contents(tree)
    tables = contents.tables()
    if not tables:
        others = f", only {listed(contents.unread)}" * bool(contents.unread)
        raise InputError(f"{path.name} holds no vectors of {SHORTEST} or more real numbers{others}; {remedy}")
    labels = [_label(table) for table in tables]
    details = [f"{listed([v.name for v in table], ' ')}, {table[0].length} samples" for table in tables]
    # The longest, among those that have a time or a rate if any has.
    ranks = [(any(v.is_time for v in t), any(v.rate for v in t), t[0].length) for t in tables]
    default, part, table = ranks.index(max(ranks)), options.part, None
    if part and not part.isdigit():
        wanted = [name.strip().replace(".", "/").strip("/") for name in part.split(",")]
        for k, candidate in enumerate(tables):
            if table := _select(candidate, wanted):
                default, part = k, None
                break
    parts = Parts(path.name, "group of variables", labels, part, default, details)
    table = table or tables[parts.chosen]

    width, length = sum(v.width for v in table), table[0].length
    check_channel_count(path.name, width - 1)
    check_size(path, width * length)
    alone = sum(not v.is_time for v in table) == 1
    rate = next((v.rate for v in table if v.rate), None)
    if rate is None and len(contents.rates) == 1:
        rate = next((name, value) for value, name in contents.rates.items())

    def blocks() -> Iterator[Array]:
        step = max(BLOCK // width, 1)
        for start in range(0, length, step):
            yield np.hstack([v.rows(start, start + step) for v in table])

    columns = [channel for v in table for channel in v.channels(alone)]
    recording = from_columns(path.name, format, columns, blocks(), options, rate and rate[1])
    if rate and recording.axis_start_s is None and not options.rate:
        recording.guesses.append(f"Sample rate: {rate[1]:.9g} S/s, from {printable(rate[0])} (--rate)")
    parts.describe(recording)
    taken = {id(v) for v in table}
    if rest := [v.path for v in tables[parts.chosen] if id(v) not in taken]:
        recording.left_out.append(f"Not chosen: {listed(rest)} (--part {parts.chosen}).")
    if contents.unread:
        recording.left_out.append(f"Variables that cannot be read: {listed(contents.unread)}; {remedy}.")
    return recording
