# SPDX-License-Identifier: GPL-3.0-or-later
"""``--config``: a TOML file whose keys are options. Importing this must stay cheap: no NumPy."""

import difflib
import functools
import json
import os
import re
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from ..errors import InputError

_PATH = "powerquality.settings_file"
_TABLES = ("channels", "scale", "phase_error", "iio_attributes")  # their values may have keys of their own
_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def settings_file_option(known_options: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """The option, for a file that may hold any of those that the decorator ``known_options`` adds."""
    known = known_options(click.Command("known")).params
    return click.option(
        "--config",
        metavar="FILE",
        is_eager=True,
        expose_value=False,
        callback=functools.partial(_load, known),
        help="Take options from a TOML file. The command line overrides it.",
    )


def settings_path(may_be_new: bool) -> str | None:
    """The file that the running command was given."""
    path: str | None = click.get_current_context().meta.get(_PATH)
    if path is not None and not may_be_new and not os.path.exists(path):
        decoded(path)  # says why it cannot be read
    return path


def _load(
    params: list[click.Parameter], context: click.Context, _: click.Parameter, path: str | None
) -> None:
    """Make the values of a TOML file the defaults of the options that they name."""
    context.meta[_PATH] = path
    # A command that can make the file asks for it with ``settings_path``.
    may_make = any(param.name == "save" for param in context.command.params)
    if path is None or (may_make and not os.path.exists(path)):
        return
    known = {param.opts[0][2:]: param for param in params}
    defaults: dict[Any, Any] = {}
    for key, value in _read(path).items():
        if (param := known.get(spelled(key))) is None:
            near = difflib.get_close_matches(key, known, 1)
            remedy = f"did you mean {near[0]}?" if near else "the keys are the options in monitor --help"
            raise InputError(f"{path} has the unknown setting {key!r}; {remedy}")
        if param.name in defaults:
            raise InputError(f"{path} sets {spelled(key)} twice, in two spellings; remove one")
        defaults[param.name] = _as_typed(param, value, key, path)
    context.default_map = defaults


def _as_typed(param: click.Parameter, value: Any, key: str, path: str) -> Any:
    """A value as the command line would give it. A wrong one is refused by its key."""
    if isinstance(value, dict) and param.name not in _TABLES:
        raise InputError(
            f"{path} must have no section [{key}]; write each option as a key, such as mqtt-topic"
        )
    if getattr(param, "is_flag", False):
        if (truth := _TRUTH.get(as_text(value).lower())) is None:
            raise InputError(f"{key} in {path} must be true or false")
        return truth
    if isinstance(value, bool):
        raise InputError(f"{key} in {path} must not be true or false")
    texts = list(map(as_text, value if param.multiple and isinstance(value, list) else [value]))
    try:
        for text in texts:
            param.type.convert(text, param, None)
    except click.BadParameter as error:
        raise InputError(f"{key} in {path}: {error.message}") from None
    return texts if param.multiple else texts[0]


def spelled(key: str) -> str:
    """As the option is, without its dashes in front."""
    return key.lower().replace("_", "-")


def decoded(path: str) -> tuple[str, str, bool]:
    """The text, its encoding, and whether that is a guess."""
    from ..recordings.text import find_encoding

    try:
        data = Path(path).read_bytes()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    declared = re.search(rb"""(?mi)^\s*encoding\s*=\s*["']?([\w-]+)""", data)
    encoding, guessed = find_encoding(data, declared and declared[1].decode())
    try:
        return data.decode(encoding).removeprefix("\ufeff"), encoding, guessed
    except (LookupError, UnicodeError):
        raise InputError(f"{path} cannot be read as {encoding}; save it as UTF-8") from None


def _read(path: str) -> dict[str, Any]:
    text, encoding, guessed = decoded(path)
    try:
        settings = parsed(text)
    except ValueError as error:
        remedy = 'write each line as in out = "results"'
        if guessed:  # in a double-byte code page, half a character can be a backslash
            remedy = f"it was read as {encoding}, so save it as UTF-8, and {remedy}"
        raise InputError(f"{path} is not valid TOML: {error}; {remedy}") from None
    settings.pop("encoding", None)
    if guessed and (foreign := [text for text in map(as_text, settings.values()) if not text.isascii()]):
        click.echo(
            f"Warning: {path} is not UTF-8, and was read as {encoding}. If {foreign[0]!r} is wrong, save it "
            'as UTF-8, or name its code page in a line such as encoding = "cp1250".',
            err=True,
        )
    return settings


def parsed(text: str) -> dict[str, Any]:
    """As TOML; failing that, with plain spaces, and with quotes around values such as 230V, 0,4 or Wye."""
    lines = re.split(r"\r\n|\r|\n", text)
    try:
        return tomllib.loads("\n".join(lines))
    except tomllib.TOMLDecodeError:
        return tomllib.loads("\n".join(_quoted(_spaced(line)) for line in lines))


def _spaced(line: str) -> str:
    """Text that is copied from a web page has no-break spaces. Those within quotes stay."""
    return re.sub(r"""("(?:\\.|[^"])*"|'[^']*')|[^\S\t]""", lambda match: match[1] or " ", line)


def _quoted(line: str) -> str:
    if match := re.fullmatch(r"""(\s*[\w.-]+\s*=\s*)([^\s"'\[{#].*?)\s*(\s#.*)?""", line):
        try:
            tomllib.loads(line)
        except tomllib.TOMLDecodeError:
            return match[1] + json.dumps(match[2], ensure_ascii=False)
    return line


def as_text(value: Any) -> str:
    if isinstance(value, dict):
        return ",".join(f"{key}={as_text(item)}" for key, item in value.items())
    if isinstance(value, list):
        return ",".join(map(as_text, value))
    return f"{value:.0f}" if isinstance(value, float) and value.is_integer() else str(value)
