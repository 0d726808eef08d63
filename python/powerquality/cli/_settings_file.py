# SPDX-License-Identifier: GPL-3.0-or-later
"""``--config``: a TOML file whose keys are options. Importing this must stay cheap: no NumPy."""

import difflib
import functools
import tomllib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from ..errors import InputError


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


def _load(
    params: list[click.Parameter], context: click.Context, _: click.Parameter, path: str | None
) -> None:
    """Make the values of a TOML file the defaults of the options that they name."""
    if path is None:
        return
    from ..recordings.text import find_encoding

    try:
        data = Path(path).read_bytes()
        settings = tomllib.loads(
            data.decode(find_encoding(data)[0]).removeprefix("\ufeff").replace("\r\n", "\n")
        )
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    except ValueError as error:
        raise InputError(
            f'{path} is not valid TOML: {error}; text needs quotes, as in out = "results"'
        ) from None

    known = {param.opts[0][2:]: param for param in params}
    defaults: dict[Any, Any] = {}
    for key, value in settings.items():
        if (param := known.get(key.replace("_", "-"))) is None:
            near = difflib.get_close_matches(key, known, 1)
            remedy = f"did you mean {near[0]}?" if near else "the keys are the options in monitor --help"
            raise InputError(f"{path} has the unknown setting {key!r}; {remedy}")
        if isinstance(value, dict) and param.name not in ("channels", "scale", "iio_attributes"):
            raise InputError(
                f"{path} must have no section [{key}]; write each option as a key, such as mqtt-topic"
            )
        if isinstance(value, bool) != getattr(param, "is_flag", False):
            raise InputError(f"{key} in {path} must {'not ' * isinstance(value, bool)}be true or false")
        defaults[param.name] = value if isinstance(value, bool) else _as_text(value)
        try:
            param.type.convert(defaults[param.name], None, None)
        except click.BadParameter as error:
            raise InputError(f"{key} in {path}: {error.message}") from None
    context.default_map = defaults


def _as_text(value: Any) -> str:
    if isinstance(value, dict):
        return ",".join(f"{key}={_as_text(item)}" for key, item in value.items())
    if isinstance(value, list):
        return ",".join(map(_as_text, value))
    return f"{value:.0f}" if isinstance(value, float) and value.is_integer() else str(value)
