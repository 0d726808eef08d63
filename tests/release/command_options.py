# SPDX-License-Identifier: GPL-3.0-or-later
"""The commands as plain values, found by parsing command lines. No command is run."""

import importlib
import json

import click

# An option that converts its value is tried with each of these, and with its own choices.
NUMBERS = ("0", "0.5", "2", "50.0", "2.3e2")
# For options whose values are checked only when the command runs: some that make sense.
TEXTS = {
    "--rate": ["800", "48001.2", "1e6"],
    "--nominal-freq": ["50", "60", "50.0"],
    "--dip-pct": ["85", "92.5"],
    "--swell-pct": ["105", "112.5"],
    "--interruption-pct": ["1", "10.0"],
    "--hysteresis-pct": ["0", "1.5"],
    "--rvc-pct": ["0", "3.3"],
    "--signalling-freq": ["175", "216.67"],
    "--freq": ["49.9", "60"],
    "--unbalance-pct": ["0", "2.5"],
    "--noise-pct": ["0", "0.1"],
    "--example": ["dashboard"],
    "--channels": ["va,ia", "va=0,ia=1", "va=U L1"],
    "--scale": ["410", "va=462.8,ia=-50.3"],
    "--offset": ["2048", "2048,-0.5"],
    "--start": ["2025-03-01T12:00:00Z", "2025-03-01T12:00:00.5+01:00", "2025-03-01 12:00"],
    "--format": ["f32", "s16", "s32"],
    "--extra": ["harmonics_200ms,groups,smoothed", "bands angles half_cycle"],
    "--track": ["ipdft,flickermeter"],
    "--limits": ["en50160", "ieee519"],
    "--part": ["1", "name"],
    "--encoding": ["cp1251"],
    "--reading": ["va=231.4,ia=8.12"],
    "--raw": ["-", "fifo", "tcp://127.0.0.1:5000", "tcp-listen://:5000", "udp://:5000"],
    "--mqtt": ["mqtt://127.0.0.1", "mqtts://127.0.0.1:8883"],
    "--mqtt-tables": ["200ms,harmonics_10min"],
    "--voltage-pct": ["90", "90,100,110"],
    "--current": ["10", "10,5,0"],
    "--power-factor": ["-0.8", "0.8,0.9,1"],
    "--harmonics": ["5=4,7=2@0.5"],
    "--interharmonics": ["175=1@0.5"],
    "--current-harmonics": ["5=20"],
    "--dip": ["1,0.2,60", "1,0.2,60,a,-0.3"],
}


def command(name):
    return importlib.import_module(f"gnuradio.powerquality.cli.{name}").command


def parse(name, flag=None, *values):
    """The parameters that the command gets for ``flag``. Raises ClickException or InputError."""
    words = [flag, *values] if flag else []
    for param in command(name).params:
        if param.required and flag not in param.opts:
            is_option = isinstance(param, click.Option)
            words += [param.opts[0], TEXTS.get(param.opts[0], ["x"])[0]] if is_option else ["x"]
    return json.loads(json.dumps(command(name).make_context(name, words).params, default=str))


def describe(name):
    """Under ``NAME --flag`` or ``NAME argument N``: how it is given, and its default."""
    found, defaults, arguments = {}, parse(name), 0
    for param in command(name).params:
        default = None if param.required else defaults.get(param.name)
        entry = {
            "values": 0 if getattr(param, "is_flag", False) else param.nargs,
            "default": None if default in ("", [], {}) else default,
        }
        entry |= {key: True for key in ("required", "multiple") if getattr(param, key)}
        if isinstance(param, click.Argument):
            arguments += 1
            found[f"{name} argument {arguments}"] = entry
        else:
            found |= {f"{name} {flag}": entry for flag in param.opts + param.secondary_opts}
    return found


def accepted(name, flag):
    """Values that an option takes."""
    param = _option(name, flag)
    if param.is_flag:
        return []
    if flag in TEXTS or param.type is click.STRING or isinstance(param.type, click.Path):
        return TEXTS.get(flag, [])
    tried = dict.fromkeys((*getattr(param.type, "choices", ()), *NUMBERS))
    return [text for text in tried if takes(name, flag, text)]


def takes(name, flag, text):
    """Whether the value is accepted and, if it is read as a number, read as the one that was typed."""
    try:
        value = parse(name, flag, text)[_option(name, flag).name]
        return not isinstance(value, int | float) or value == float(text)
    except (click.ClickException, ValueError):
        return False


def _option(name, flag):
    return next(param for param in command(name).params if flag in param.opts + param.secondary_opts)
