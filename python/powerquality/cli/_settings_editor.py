# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes calibration into a settings file, and leaves the rest of it byte for byte."""

import contextlib
import errno
import os
import re
import shutil
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from .. import typed
from ..errors import InputError
from ..flows import phase_errors
from ..recordings.guessing.scaling import scale_items
from ._settings_file import as_text, decoded, parsed, spelled

_MARK = "\ufeff"


@dataclass
class _Statement:
    """A key with its value, a section's header, or a line with neither."""

    text: str  # with its line ends
    keys: tuple[str, ...] = ()  # the whole path, as options are spelled
    is_header: bool = False


def update(path: str, values: dict[str, Any]) -> None:
    """Set these options. Of a dict, only the roles in it change."""
    target = Path(os.path.realpath(path))  # a link stays a link
    try:
        text, encoding = _exactly(path) if target.exists() else ("", "utf-8")
        mark, text = _MARK * text.startswith(_MARK), text.removeprefix(_MARK)
        for name, value in values.items():
            text = _with(text, spelled(name), value)
        parsed(text)
        _replace(target, (mark + text).encode(encoding))
    except InputError:
        raise
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot write {path}: {reason}; enter the values above by hand") from None


def _exactly(path: str) -> tuple[str, str]:
    """The text with its byte-order mark, and the encoding that gives the same bytes again."""
    text, encoding, _ = decoded(path)
    data = Path(path).read_bytes()
    for codec in (encoding, "utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"):
        for whole in (text, _MARK + text):
            with contextlib.suppress(UnicodeError):
                if whole.encode(codec) == data:
                    return whole, codec
    raise ValueError(f"its text would change in {encoding}")


def _with(text: str, name: str, value: Any) -> str:
    end = match[0] if (match := re.search(r"\r\n|\r|\n", text)) else "\n"
    statements = list(_statements(text + end * (text[-1:] not in "\r\n")))
    own = [statement for statement in statements if statement.keys[:1] == (name,)]
    if any(statement.is_header or len(statement.keys) > 1 for statement in own):  # a line for each role
        prefix = "" if own[0].is_header else f"{name}."
        for role, number in value.items():
            if line := next((statement for statement in own if statement.keys[1:] == (role,)), None):
                _set(line, repr(number), end)
            else:
                place = next(k for k, statement in enumerate(statements) if statement is own[-1]) + 1
                own.append(_Statement(f"{prefix}{role} = {number!r}{end}"))
                statements.insert(place, own[-1])
    elif own:
        if isinstance(value, dict):
            value = _entries(name, *parsed(own[-1].text).values()) | value
        _set(own[-1], _written(value), end)
    else:
        place = next((k for k, statement in enumerate(statements) if statement.is_header), len(statements))
        while 0 < place < len(statements) and not statements[place - 1].keys:  # comments on the section
            place -= 1
        statements.insert(place, _Statement(f"{name} = {_written(value)}{end}"))
    return "".join(statement.text for statement in statements)


def _statements(text: str) -> Iterator[_Statement]:
    section: tuple[str, ...] = ()
    pending = ""
    for line in re.findall(r"[^\r\n]*(?:\r\n|\r|\n)", text):
        pending += line
        try:
            content = parsed(pending)
        except ValueError:  # the value goes on
            continue
        if pending.lstrip().startswith("["):
            section = _keys(pending.partition("]")[0].strip().lstrip("["))
            yield _Statement(pending, section, is_header=True)
        else:
            yield _Statement(pending, section + _keys(pending.partition("=")[0]) if content else ())
        pending = ""
    if pending:
        raise ValueError("it is not valid TOML")


def _set(statement: _Statement, value: str, end: str) -> None:
    # These values hold no # of their own.
    *above, comment = re.findall(r"[ \t]*#[^\r\n]*", statement.text) or [""]
    key = statement.text.partition("=")[0]
    statement.text = "".join(line.lstrip() + end for line in above) + f"{key}= {value}{comment}{end}"


def _entries(name: str, value: Any) -> dict[str, float]:
    """By role, or "" for a scale that applies to all."""
    if name != "scale":
        return phase_errors.parse(as_text(value))
    items = [("", key) if item is None else (key, item) for key, item in scale_items(as_text(value))]
    return {key: typed.number(str(item)) for key, item in items}


def _written(value: dict[str, float] | list[float]) -> str:
    if isinstance(value, list):
        return repr(value)
    if "" in value:
        return '"' + ",".join(f"{key}={item!r}".lstrip("=") for key, item in value.items()) + '"'
    return "{ " + ", ".join(f"{key} = {item!r}" for key, item in value.items()) + " }"


def _keys(text: str) -> tuple[str, ...]:
    return tuple(spelled(key.strip().strip("\"'")) for key in text.split("."))


def _replace(target: Path, data: bytes) -> None:
    if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
        raise OSError(errno.EACCES, "it is read-only")
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".{target.name}.{os.getpid()}")
    try:
        with scratch.open("xb") as file:
            if target.exists():
                before = target.stat()
                for owner in (-1, before.st_uid):  # only root can give a file away
                    with contextlib.suppress(PermissionError):
                        os.chown(scratch, owner, before.st_gid)
                shutil.copystat(target, scratch)
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)
