# SPDX-License-Identifier: GPL-3.0-or-later
"""What the block files' calls into Companion share.

They lean on the editor's insides (as of 3.10.5 to 3.10.12), and find its objects on the stack.
"""

import inspect
import re
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from ._field_names import with_fields

_keeping = threading.Lock()


def on_stack(variable: str, attribute: str) -> Any:
    """The nearest caller's ``variable`` that has ``attribute`` set, or None."""
    frame = inspect.currentframe()
    while frame := frame and frame.f_back:
        if getattr(found := frame.f_locals.get(variable), attribute, None):
            return found
    return None


def asking_block() -> Any:
    """The block that the editor is evaluating or checking."""
    return on_stack("self", "is_block")


def is_given_later(field: Any) -> bool:
    """Whether it uses a Parameter block, which the script's command line may set."""
    names = {parameter.name for parameter in field.parent_flowgraph.get_parameters()}
    return bool(names & set(re.findall(r"\w+", field.to_code())))


def once(
    kept: dict[str, Future[Any]], most: int, key: str, make: Callable[[], Any]
) -> tuple[Future[Any], bool]:
    """What ``make`` gives or raises, and whether this call started it."""
    with _keeping:
        if key in kept:
            kept[key] = kept.pop(key)
            return kept[key], False
        future = kept[key] = Future()
        if len(kept) > most:
            del kept[next(iter(kept))]

    def work() -> None:
        try:
            future.set_result(make())
        except Exception as error:
            future.set_exception(error)

    threading.Thread(target=work, daemon=True).start()  # a pool would hold up the editor's exit
    return future, True


def show_refusal(block: Any, refusal: str) -> None:
    """On the field that it is about, and with the fields' labels for their names."""
    fields = {name: field for name, field in block.params.items() if name not in ("id", "comment")}
    labels = {name: field.name.partition(" (")[0] for name, field in fields.items()}
    subject = re.match(r"(?:each of )?(\w+) (?:must|needs?|is|are|and|gives|\()", refusal)
    about = subject[1] if subject and subject[1] in fields else None

    def worded(match: re.Match[str]) -> str:
        name = match[0]
        is_name = "_" in name or (name == about and subject and match.start() == subject.start(1))
        return labels.get(name, name) if is_name else name

    sentence = with_fields(re.sub(r"(?<![\w/.'\"])[a-z][a-z0-9_]*(?![\w/'\"]|\.\w)", worded, refusal))
    if not re.match(r"\S*[./]", sentence):  # else it begins with a file's name
        sentence = sentence[0].upper() + sentence[1:]
    (fields[about] if about else block).add_error_message(sentence.rstrip(".") + ".")
