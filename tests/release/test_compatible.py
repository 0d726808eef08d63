# SPDX-License-Identifier: GPL-3.0-or-later
"""The rules let additions through, and nothing else."""

import pytest
from release import compatible, outputs

SIGNATURE = "path rate=None * strict=False"
OPTION = {"values": 1, "default": 90, "multiple": True}
CHOICE = {"default": "a", "options": ["a", "b"]}
PORTS = {"in": ["0:float"], "out": ["0:float?", "events:message?"]}


def broken(rule, then, now, key="columns"):
    return bool(compatible.breaks({key: then}, {key: now}, rule))


def test_what_is_gone_is_named():
    assert compatible.breaks({"a": 1, "b": 2}, {"b": 2, "c": 3}, compatible.python) == ["a: is gone"]


@pytest.mark.parametrize(
    ("now", "breaks"),
    [
        ("path rate=None more=1 * other=2 strict=False **options", False),
        ("path='' rate=None strict=False", False),
        ("path rate=None", True),
        ("file rate=None * strict=False", True),
        ("path more=1 rate=None * strict=False", True),
        ("path * rate=None strict=False", True),
        ("path rate=1 * strict=False", True),
        ("path rate * strict=False", True),
        ("path rate=None * strict=False more", True),
    ],
)
def test_signatures(now, breaks):
    assert broken(compatible.python, SIGNATURE.split(), now.split()) == breaks


@pytest.mark.parametrize("change", [{"default": 85}, {"values": 0}, {"required": True}, {"multiple": False}])
def test_options(change):
    assert broken(compatible.option, OPTION, OPTION | change)
    assert not broken(compatible.option, OPTION, OPTION | {"default": 90.0})


@pytest.mark.parametrize(
    ("then", "change", "breaks"),
    [
        (CHOICE, {"options": ["a", "b", "c"]}, False),
        (CHOICE, {"options": ["a"]}, True),
        (CHOICE, {"default": "b"}, True),
        ({"default": "a"}, CHOICE, True),
        (PORTS, {"in": ["0:float?", "1:float?"]}, False),
        (PORTS, {"in": ["0:float", "1:float"]}, True),
        (PORTS, {"in": ["0:complex"]}, True),
        (PORTS, {"out": ["0:float?"]}, True),
        (PORTS, {"out": ["0:float", "events:message?"]}, True),
    ],
)
def test_companion_fields(then, change, breaks):
    assert broken(compatible.companion, then, then | change) == breaks


@pytest.mark.parametrize(("now", "breaks"), [("abcd", False), ("adbc", False), ("ab", True), ("acb", True)])
def test_columns(now, breaks):
    assert broken(compatible.output, list("abc"), list(now)) == breaks


def test_folding_loses_no_name():
    names = ["t_s", "p1_w", *(f"va_b{hz}{end}" for hz in range(2100, 2900, 200) for end in ("", "_max"))]
    assert outputs.folded(names) == "t_s p1_w va_b#,va_b#_max:2100:2700:200"
    assert outputs.unfolded(outputs.folded(names)) == names
