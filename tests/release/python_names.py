# SPDX-License-Identifier: GPL-3.0-or-later
"""The Python interface as plain values. A key is ``module:name`` or ``module:Class.member``."""

import ast
import dataclasses
import enum
import importlib
import inspect
import re
import textwrap

TOP = "gnuradio.powerquality"
PACKAGES = ("", "errors", "estimators", "meter", "recordings", "records", "results", "signals")
WIRING = ("DEFAULT_ROLES", "PHASES", "ROLES", "Wiring", "parse_roles", "split_names")
# docs/adding.md builds on these.
FOR_NEW_ESTIMATORS = (
    "dsp.checks:integer",
    "dsp.stream:StreamEstimator",
    "dsp.windowed:WindowEstimator",
    "records:Array",
)
_SCHEDULER = ("work", "general_work", "handle_general_work", "forecast")  # only GNU Radio calls them
_PROTOCOLS = ("__call__", "__enter__", "__exit__", "__getitem__", "__iter__", "__len__")


def find(key):
    module, _, name = key.partition(":")
    return getattr(importlib.import_module(f"{TOP}.{module}".rstrip(".")), name)


def public_names():
    modules = {name: importlib.import_module(f"{TOP}.{name}".rstrip(".")) for name in PACKAGES}
    keys = [f"{package}:{name}" for package, module in modules.items() for name in module.__all__]
    return keys + [f"wiring:{name}" for name in WIRING]


def import_paths(texts):
    """Each path that defines a public name, with that name; and, with None, others that ``texts`` use."""
    public = {key: find(key) for key in public_names()}
    paths = dict.fromkeys(FOR_NEW_ESTIMATORS)
    for module, names in re.findall(rf"from {TOP}\.([\w.]+) import ([\w, ]+)", "\n".join(texts)):
        if "form_factor" not in module:  # the reader of docs/adding.md writes it
            paths |= {f"{module}:{name.strip()}": None for name in names.split(",")}
    for key, thing in public.items():
        if inspect.isclass(thing) or inspect.isfunction(thing):
            paths[f"{thing.__module__.removeprefix(TOP + '.')}:{thing.__name__}"] = key
    return {path: key for path, key in sorted(paths.items()) if path not in public}


def describe(key):
    """A callable's parameters, an enum member's value, or "value" for what is only read."""
    thing = find(key)
    if not inspect.isclass(thing):
        return {key: _parameters(thing) if callable(thing) else "value"}
    if issubclass(thing, enum.Enum):
        return {f"{key}.{name}": member.value for name, member in thing.__members__.items()}
    if issubclass(thing, Exception):
        return {f"{key} is a {base.__name__}": True for base in thing.__mro__[1:-3]}

    found = {key: _parameters(thing)}
    for owner in (owner for owner in thing.__mro__ if owner.__module__.startswith(TOP)):
        for name in (*vars(owner), *_attributes(owner)):
            if name not in _SCHEDULER and (name in _PROTOCOLS or not name.startswith("_")):
                member = getattr(thing, name, None)
                is_method = inspect.isfunction(member) or inspect.ismethod(member)
                found[f"{key}.{name}"] = _parameters(member) if is_method else "value"
    # What an estimator's process() returns may be unpacked, so the order counts.
    for base in getattr(thing, "__orig_bases__", ()):
        for outputs in getattr(base, "__args__", ()):
            if hasattr(outputs, "_fields"):
                found[f"{key} outputs"] = list(outputs._fields)
    if key == "meter:Meter":  # its signature hides these behind **settings
        settings = thing(10240).summary().values["settings"]
        found[f"{key} settings"] = ["*", *(f"{name}={_text(value)}" for name, value in settings.items())]
    return dict(sorted(found.items()))


def _attributes(owner):
    """Declared fields, and whatever the class's methods assign to ``self``."""
    nodes = ast.walk(ast.parse(textwrap.dedent(inspect.getsource(owner))))
    stored = (node for node in nodes if isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store))
    own = [node.attr for node in stored if getattr(node.value, "id", "") == "self"]
    return [*inspect.get_annotations(owner), *own]


def _parameters(function):
    """Such as ``["path", "rate=None", "*", "strict=False", "**more"]``."""
    fields = dataclasses.fields(function) if dataclasses.is_dataclass(function) else ()
    made = {each.name: each.default_factory() for each in fields if callable(each.default_factory)}
    words = []
    for name, each in inspect.signature(function).parameters.items():
        if each.kind is each.KEYWORD_ONLY and not any(word.startswith("*") for word in words):
            words.append("*")
        default = made.get(name, each.default)
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        words.append(stars + name + ("" if default is each.empty else f"={_text(default)}"))
    return [word for word in words if word != "self"]


def _text(value):
    return repr(int(value) if isinstance(value, float) and value.is_integer() else value)
