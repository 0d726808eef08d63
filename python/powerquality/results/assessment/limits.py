# SPDX-License-Identifier: GPL-3.0-or-later
"""Limits files: TOML that a user can copy and edit. The keys are described in docs/report.md."""

import codecs
import functools
import math
import os
import re
import tomllib
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

from ...errors import InputError

PathLike = str | os.PathLike[str]

BUILT_IN = {path.stem: path for path in sorted((Path(__file__).parent / "standards").glob("*.toml"))}
MAX_ORDER = 50

# For each quantity: the keys that give its limit, and its intervals, of which the first is the default.
_AGGREGATES = ("10min", "3s", "2h")
_BY_ORDER = ("orders", "total"), ("10min", "3s")
QUANTITIES: dict[str, tuple[tuple[str, ...], tuple[str, ...]]] = {
    "frequency": (("high", "low"), ("10s",)),
    "voltage": (("high", "low"), _AGGREGATES),
    "pst": (("high",), ("10min",)),
    "plt": (("high",), ("2h",)),
    "unbalance": (("high",), _AGGREGATES),
    "thd": (("high",), _AGGREGATES),
    "harmonics_of_fundamental": _BY_ORDER,
    "harmonics_of_nominal": _BY_ORDER,
    "harmonics_of_demand": _BY_ORDER,
    "signalling": (("curve",), ("3s",)),
}


@dataclass(frozen=True)
class Test:
    """``share_pct`` of the values of each period must lie within ``factor`` times the limit."""

    interval: str
    share_pct: float
    period_days: float
    factor: float
    source: str

    @property
    def allowance(self) -> float:
        """The share of the values that may be outside."""
        return 1 - self.share_pct / 100


@dataclass(frozen=True)
class Limit:
    """One ``[[limit]]``. Bounds that do not apply are infinite or empty."""

    name: str
    quantity: str
    tests: tuple[Test, ...]
    low: float
    high: float
    orders: dict[int, float]
    total: float
    curve: list[list[float]]
    system_kv: tuple[float, float]
    isc_ratio: tuple[float, float] | None
    islanded: bool | None
    source: str


@dataclass(frozen=True)
class Standard:
    title: str
    path: Path
    nominal_freq: float | None
    period_days: float
    limits: tuple[Limit, ...]

    @property
    def built_in(self) -> bool:
        return self.path in BUILT_IN.values()


def load(name: str | os.PathLike[str]) -> Standard:
    """A built-in standard by name, or a limits file. Raises InputError, naming the file and line."""
    path = BUILT_IN.get(os.fspath(name)) or Path(name).expanduser()
    text = _read(path)
    try:
        top = _Section(path, text.splitlines(), 0, tomllib.loads(text))
    except tomllib.TOMLDecodeError as error:
        reason, _, place = str(error).partition(" (at ")
        line = match[0] if (match := re.search(r"\d+", place)) else len(text.splitlines())
        raise InputError(
            f"{path}, line {line}: {reason}; write TOML, with decimal points and straight quotes"
        ) from None
    top.allow(("title", "nominal_freq", "period_days", "even_current_factors", "tests", "limit"))
    factors = top.by_order("even_current_factors") if "even_current_factors" in top.values else {}
    tests = top.child("tests")
    entries = top.get("limit", list, "sections headed [[limit]]")
    starts = [n for n, line in enumerate(top.lines) if re.match(r"\s*\[\[\s*limit\s*\]\]", line)]
    if not entries or len(starts) != len(entries):
        top.fail("limit", "write each limit as a section headed [[limit]]")
    limits = (_limit(_Section(path, top.lines, *found), tests, factors) for found in zip(starts, entries))
    nominal_freq = top.number("nominal_freq", 50, 60, 0)
    title = top.get("title", str, "a text in quotes")
    return Standard(title, path, nominal_freq or None, top.number("period_days", default=0), tuple(limits))


def load_limits(limits: PathLike | Iterable[PathLike] | None) -> list[Standard]:
    """The standards in these files or of these names; by default all the built-in ones."""
    if named := [limits] if isinstance(limits, str | os.PathLike) else limits:
        return [load(name) for name in named]
    return list(_all_built_in())


@functools.cache  # a batch asks twice for every file
def _all_built_in() -> tuple[Standard, ...]:
    return tuple(map(load, BUILT_IN))


def copy_built_in(directory: str | os.PathLike[str]) -> list[Path]:
    """Copy the built-in limits files to a folder, to be edited there."""
    copies = {Path(directory).expanduser() / path.name: path for path in BUILT_IN.values()}
    for copy in copies:
        if copy.exists():
            raise InputError(f"{copy} exists and may hold your changes; name another folder")
    for copy, path in copies.items():
        copy.parent.mkdir(parents=True, exist_ok=True)
        copy.write_bytes(path.read_bytes())
    return list(copies)


def _read(path: Path) -> str:
    try:
        content = path.read_bytes()
        wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return content.decode("utf-16" if wide else "utf-8-sig").replace("\r\n", "\n").replace("\r", "\n")
    except OSError as error:
        raise InputError(
            f"cannot read the limits file {path} ({error.strerror}); name a file, or {' or '.join(BUILT_IN)}"
        ) from None
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}: this is not UTF-8 text; save the file as UTF-8") from None


class _Section:
    """A TOML table that knows where it starts, since tomllib keeps no line numbers."""

    def __init__(self, path: Path, lines: list[str], start: int, values: dict[str, Any]) -> None:
        self.path, self.lines, self.start, self.values = path, lines, start, values

    def find(self, key: str) -> int:
        name = rf"""["']?{re.escape(key)}["']?\s*"""
        pattern = re.compile(rf"([^#]*[{{,])?\s*{name}=|\s*\[+(\w+\.)?{name}[\].]")
        found = (n for n in range(self.start, len(self.lines)) if pattern.match(self.lines[n]))
        return next(found, self.start) if key in self.values else self.start

    def fail(self, key: str, problem: str) -> NoReturn:
        raise InputError(f"{self.path}, line {self.find(key) + 1}: {problem}")

    def allow(self, keys: Collection[str]) -> None:
        for key in self.values:
            if key not in keys:
                self.fail(key, f"`{key}` has no meaning here; the keys are {', '.join(keys)}")

    def get(self, key: str, kind: Any, wanted: str, default: Any = ...) -> Any:
        if key not in self.values:
            return self.fail(key, f"`{key}` is missing; add {wanted}") if default is ... else default
        if not isinstance(self.values[key], kind) or (self.values[key] == "" and default is ...):
            self.fail(key, f"`{key}` must be {wanted}, not {self.values[key]!r}")
        return self.values[key]

    def child(self, key: str) -> "_Section":
        return _Section(self.path, self.lines, self.find(key), self.get(key, dict, "a table"))

    def number(self, key: str, low: float = 1e-6, high: float = 1e6, default: Any = ...) -> float:
        wanted = {1e-6: "a number above 0", -100: "a number below 0"}.get(low)
        wanted = wanted or f"a number from {low:g} to {high:g}"
        value = self.get(key, int | float, wanted, default)
        if key in self.values and not (_is_number(value) and low <= value <= high):
            self.fail(key, f"`{key}` must be {wanted}, not {value!r}")
        return float(value)

    def span(self, key: str) -> tuple[float, float] | None:
        value = self.get(key, list, "two rising numbers, such as [0, 1]", None)
        if value is not None and not (_is_pair(value) and value[0] < value[1]):
            self.fail(key, f"`{key}` must be two rising numbers, such as [0, 1], not {value}")
        return value and tuple(value)

    def by_order(self, key: str) -> dict[int, float]:
        table, found = self.child(key), {}
        for span in table.values:
            match = re.fullmatch(r"(\d+)(?:-(\d+))?(?: (even|odd))?", span)
            if not match or not 2 <= int(match[1]) <= int(match[2] or match[1]) <= MAX_ORDER:
                table.fail(
                    span, f'orders run from 2 to {MAX_ORDER}, as 5, "11-16" or "6-24 even", not {span}'
                )
            for order in range(int(match[1]), int(match[2] or match[1]) + 1):
                if match[3] in (None, ("even", "odd")[order % 2]):
                    if order in found:
                        table.fail(span, f"order {order} is given twice; remove one")
                    found[order] = table.number(span)
        if not found:
            self.fail(key, f"`{key}` holds no order; add one, such as 5 = 6.0")
        return dict(sorted(found.items()))


def _is_number(value: Any) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)


def _is_pair(value: Any) -> bool:
    return isinstance(value, list) and len(value) == 2 and all(map(_is_number, value))


def _limit(entry: _Section, tests: _Section, even_factors: dict[int, float]) -> Limit:
    quantity = entry.get("quantity", str, f"one of {', '.join(QUANTITIES)}")
    if quantity not in QUANTITIES:
        entry.fail("quantity", f"`quantity` must be one of {', '.join(QUANTITIES)}, not {quantity!r}")
    bounds, intervals = QUANTITIES[quantity]
    entry.allow(("name", "quantity", *bounds, "tests", "system_kv", "isc_ratio", "islanded", "source"))
    names = entry.get("tests", list, 'a list of names from [tests], such as ["week_95"]')
    if not names or any(name not in list(tests.values) for name in names):
        entry.fail("tests", f"`tests` must list names out of {', '.join(tests.values)}, not {names}")

    orders = entry.by_order("orders") if "orders" in bounds else {}
    if quantity == "harmonics_of_demand":
        orders = {h: pct * (1 if h % 2 else even_factors.get(h, 1)) for h, pct in orders.items()}
    wanted = "pairs of Hz and per cent, above 0 and rising in Hz"
    curve = entry.get("curve", list, wanted) if "curve" in bounds else []
    sound = all(_is_pair(pair) and all(0 < x < math.inf for x in pair) for pair in curve)
    if "curve" in bounds and not (curve and sound and curve == sorted(curve)):
        entry.fail("curve", f"`curve` must be {wanted}")
    return Limit(
        name=entry.get("name", str, "a text in quotes"),
        quantity=quantity,
        tests=tuple(_test(tests.child(name), intervals, entry) for name in names),
        low=entry.number("low", -100, -1e-6, -math.inf),
        high=entry.number("high") if "high" in bounds else math.inf,
        orders=orders,
        total=entry.number("total", default=math.inf),
        curve=curve,
        system_kv=entry.span("system_kv") or (0, math.inf),
        isc_ratio=entry.span("isc_ratio"),
        islanded=entry.get("islanded", bool, "true or false", None),
        source=entry.get("source", str, "a text in quotes", ""),
    )


def _test(test: _Section, intervals: tuple[str, ...], user: _Section) -> Test:
    test.allow(("share_pct", "period_days", "interval", "factor", "source"))
    interval = test.get("interval", str, "a text in quotes", intervals[0])
    if interval not in intervals:
        test.fail(
            "interval", f"{user.values['quantity']} has the intervals {', '.join(intervals)}, not {interval}"
        )
    return Test(
        interval=interval,
        share_pct=test.number("share_pct", 1, 100),
        period_days=test.number("period_days", 0.01, 366),
        factor=test.number("factor", default=1.0),
        source=test.get("source", str, "a text in quotes", ""),
    )
