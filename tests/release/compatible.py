# SPDX-License-Identifier: GPL-3.0-or-later
"""What may change after a release. Each rule takes an entry of then and of now, and yields what is broken."""

from itertools import takewhile


def breaks(then, now, rule):
    """One line for each promise in ``then`` that ``now`` does not keep."""
    lines = [f"{key}: is gone" for key in then if key not in now]
    return lines + [f"{key}: {why}" for key in then if key in now for why in rule(key, then[key], now[key])]


def python(key, then, now):
    if not (isinstance(then, list) and isinstance(now, list)):
        if then != now:
            yield f"was {then}, is {now}"
        return
    (old_order, old), (new_order, new) = _signature(then), _signature(now)
    if new_order[: len(old_order)] != old_order or ("*args" in old and new_order != old_order):
        yield f"the order was {old_order}, is {new_order}"
    for name, default in old.items():
        if name not in new:
            yield f"{name} is gone"
        elif default and new[name] != default:
            yield f"the default of {name} was {default}, is {new[name] or 'absent'}"
    if not key.endswith(" outputs"):
        added = (name for name in new if name not in old and not name.startswith("*"))
        yield from (f"the new {name} needs a default" for name in added if not new[name])


def _signature(words):
    """The names that may be given by position, and each parameter's default."""
    order = [word.partition("=")[0] for word in takewhile(lambda word: word[0] != "*", words)]
    named = ("**kwargs" if w[:2] == "**" else "*args" if w[0] == "*" else w for w in words if w != "*")
    return order, dict(word.partition("=")[::2] for word in named)


def option(_key, then, now):
    if now["values"] != then["values"] and (now["values"], then["values"]) != (-1, 1):
        yield f"took {then['values']} values, takes {now['values']}"
    if not then.get("required") and (now.get("required") or now["default"] != then["default"]):
        yield f"the default was {then['default']}, is {'absent' if now.get('required') else now['default']}"
    if then.get("multiple") and not now.get("multiple"):
        yield "can no longer be repeated"


def companion(key, then, now):
    if key.endswith(" parameters"):
        yield from in_order(key, then, now)
    elif "default" in then:
        if now["default"] != then["default"]:
            yield f"the default was {then['default']}, is {now['default']}"
        if "options" in now:  # without them it takes anything
            yield from present(key, then.get("options", ["a free value"]), now["options"])
    else:
        # A stream port's name is its number, and "?" marks a port that may be left open.
        for side in ("in", "out"):
            kept = (port for port in then[side] if port in now[side] or f"{port}?" in now[side])
            yield from present(key, then[side], list(kept))
            added = (port for port in now[side] if port not in then[side] and not port.endswith("?"))
            yield from (f"the new port {port} must be optional" for port in added)


def output(key, then, now):
    return (in_order if key.startswith("columns") else present)(key, then, now)


def present(_key, then, now):
    return [f"{name} is gone" for name in then if name not in now]


def in_order(key, then, now):
    """For what is read by name: new names may stand anywhere, and the old ones keep their order."""
    old = set(then)
    return present(key, then, now) or ["the order has changed"] * ([n for n in now if n in old] != then)
