# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns a block red in Companion, with the sentence that its constructor would refuse it with.

Companion can only show the text of a failed assertion. So each block file has one assertion, which calls
``check`` and always holds, and ``check`` adds its messages to the editor's block itself. If the editor
changes, nothing turns red, and the run gives the sentence.
"""

import ast
import contextlib
import os
from concurrent.futures import Future, wait
from pathlib import Path
from typing import Any

from ..dsp.trial import try_out
from ..errors import InputError
from ._editor import asking_block, is_given_later, once, show_refusal

PATIENCE_S = 2.0  # the refusal of a slower constructor shows at a later edit
LARGEST_FILE_BYTES = 20_000_000  # a larger one would burden the editor, so it need only exist
_KEPT = 500

_refusals: dict[str, Future[Any]] = {}  # the editor checks every block at every edit


def check() -> bool:
    with contextlib.suppress(Exception):
        block = asking_block()
        if skipped := _skipped_output(block):
            block.add_error_message(skipped)
        if all(field.is_valid() for field in block.params.values()) and (refusal := _refusal(block)):
            show_refusal(block, refusal)
    return True


def _skipped_output(block: Any) -> str:
    ports = [port for port in block.active_sources if port.domain == "stream"]
    used = [any(port.connections(enabled=True)) for port in ports]
    for k, port in enumerate(ports):
        if port.optional and not used[k] and any(used[k:]):
            return (
                f"The output {port.name} is open, but a later one is connected, which GNU Radio does not "
                f"allow. Connect {port.name} to a Null Sink."
            )
    return ""


def _refusal(block: Any) -> str:
    call = next(
        node for node in ast.walk(ast.parse(block.templates.render("make"))) if isinstance(node, ast.Call)
    )
    make, *values = (
        eval(ast.unparse(node), block.parent_flowgraph.namespace)  # as the editor does with every field
        for node in (call.func, *(keyword.value for keyword in call.keywords))
    )
    settings = dict(zip((str(keyword.arg) for keyword in call.keywords), values))
    files = _find_files(block, settings)
    if files is None:
        return ""
    key = repr((block.key, settings, files))
    tried, is_new = once(_refusals, _KEPT, key, lambda: _tried(make, settings))
    wait([tried], PATIENCE_S if is_new else 0)
    return str(tried.result()) if tried.done() else ""


def _tried(make: Any, settings: dict[str, Any]) -> str:
    try:
        try_out(lambda: make(**settings))
    except InputError as error:
        return str(error)
    except (TypeError, ValueError, AttributeError, KeyError, IndexError):
        return "a field holds the wrong kind of value; the Documentation tab says what each takes"
    return ""


def _find_files(block: Any, settings: dict[str, Any]) -> list[tuple[int, int]] | None:
    """Make paths count from the flowgraph's folder, where it runs, and give each file's size and date.

    None if only the run can tell: the command line may name the file, or it is too large to try.
    """
    flowgraph, states = block.parent_flowgraph, []
    home = Path(flowgraph.grc_file_path or "flowgraph.grc").absolute().parent
    for name, field in block.params.items():
        if not (
            isinstance(text := settings.get(name), str) and (field.dtype == "file_open" or name == "limits")
        ):
            continue
        if text and (beside := home / os.path.expanduser(text)).exists():
            settings[name] = text = str(beside)
        if os.path.isfile(text):
            parts = [path.stat() for path in Path(text).parent.glob("*") if path.stem == Path(text).stem]
            states += [(part.st_size, part.st_mtime_ns) for part in parts]
        elif os.path.exists(text) or is_given_later(field):
            return None
    return states if sum(size for size, _ in states) < LARGEST_FILE_BYTES else None
