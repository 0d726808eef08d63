# SPDX-License-Identifier: GPL-3.0-or-later
"""Makes a flowgraph own the blocks of ours that are connected in it.

GNU Radio's flowgraph holds only the C++ half of a Python block, and crashes once the Python half is freed.
So this module wraps the methods of ``hier_block2`` and ``top_block`` that connect and run (as of 3.10).
It holds nobody else's blocks. Where those methods are missing, ours live as long as the process.
"""

import functools
import gc
import re
import threading
import weakref
from collections.abc import Callable, Iterator
from typing import Any

from gnuradio import gr

_ATTRIBUTE = "_powerquality_holder"

# Our blocks, and the holders of hierarchical blocks, by the unique_id of their C++ half.
_known: "weakref.WeakValueDictionary[int, Any]" = weakref.WeakValueDictionary()
_for_ever: set["KeptAlive"] = set()


class KeptAlive:
    """Goes before the GNU Radio class among a block's bases."""

    def _fed_by(self, upstream: Callable[[], list[Any]]) -> None:
        """The flowgraph has started. ``upstream()`` gives our blocks that lead here, nearest first."""

    def to_basic_block(self: Any) -> Any:
        basic = super().to_basic_block()  # type: ignore[misc]
        _known[basic.unique_id()] = self
        if not _WRAPPED:
            _for_ever.add(self)
        return basic


class _Holder:
    """What one flowgraph or hierarchical block keeps alive: our blocks, and the holders of those inside."""

    def __init__(self) -> None:
        self.held: dict[int, Any] = {}
        self.links: list[tuple[str, list[int]]] = []  # the kind of each connection, and the ids at its ends
        self.running: weakref.finalize[Any, Any] | None = None

    def blocks(self) -> Iterator[Any]:
        for item in list(self.held.values()):
            yield from _blocks(item)

    def prune(self, edges: str = "") -> None:
        """Let go of what is disconnected, unless it is still among the scheduler's ``edges``."""
        linked = {end for _, ends in self.links for end in ends}
        for key, item in list(self.held.items()):
            if key not in linked and not any(f"{block.alias()}:" in edges for block in _blocks(item)):
                self.held.pop(key, None)
            elif isinstance(item, _Holder):
                item.prune(edges)


def _blocks(item: Any) -> Iterator[Any]:
    return item.blocks() if isinstance(item, _Holder) else iter([item])


def _holder(graph: Any) -> _Holder:
    holder: _Holder = _known.setdefault(graph._impl.unique_id(), _Holder())
    vars(graph)[_ATTRIBUTE] = holder
    return holder


def _ids(arguments: tuple[Any, ...]) -> list[int]:
    return [block.unique_id() for block in arguments[::2]]  # ports come between


def _connected(kind: str, graph: Any, *arguments: Any) -> None:
    own, ids = graph._impl.unique_id(), _ids(arguments)
    for key, block in zip(ids, arguments[::2]):
        # A hierarchical block may get ours only later.
        item = _known.setdefault(key, _Holder()) if isinstance(block, gr.hier_block2_pb) else _known.get(key)
        if item is not None and key != own:
            _holder(graph).held[key] = item
    if (holder := vars(graph).get(_ATTRIBUTE)) and not holder.held.keys().isdisjoint(ids):
        holder.links.append((kind, ids))


def _disconnected(kind: str, graph: Any, *arguments: Any) -> None:
    if not (holder := vars(graph).get(_ATTRIBUTE)):
        return
    own, ids = graph._impl.unique_id(), _ids(arguments)
    if (kind, ids) in holder.links:
        holder.links.remove((kind, ids))
    elif not ids:
        holder.links.clear()
    elif len(ids) == 1:  # all the streams of one block, but for those to the outside
        holder.links = [
            (k, ends) for k, ends in holder.links if k != kind or own in ends or ids[0] not in ends
        ]
    if isinstance(graph, gr.top_block) and not holder.running:
        holder.prune()


def _started(graph: Any) -> None:
    holder = vars(graph).get(_ATTRIBUTE)
    if holder and not holder.running and next(holder.blocks(), None) and _edges(graph):
        holder.running = weakref.finalize(graph, _dropped, graph._impl, holder)
    if holder and holder.running:
        blocks, edges = list(holder.blocks()), _edges(graph)
        for block in blocks:
            block._fed_by(functools.partial(_upstream, block, blocks, edges))


def _upstream(block: Any, ours: list[Any], edges: str) -> list[Any]:
    """Through anybody's blocks, by streams and by messages."""
    links = re.findall(r"^(.+):[^:]+->(.+):[^:]+$", edges, re.MULTILINE)
    names = [block.alias()]
    for name in names:
        names += dict.fromkeys(start for start, end in links if end == name and start not in names)
    return [each for name in names[1:] for each in ours if each.alias() == name]


def _unlocked(graph: Any) -> None:
    _started(graph)
    if (holder := vars(graph).get(_ATTRIBUTE)) and holder.running and (edges := _edges(graph)):
        holder.prune(edges)


def _ended(graph: Any) -> None:
    if (holder := vars(graph).get(_ATTRIBUTE)) and (running := holder.running):
        running.detach()
        holder.running = None
        holder.prune()


def _edges(graph: Any) -> str:
    return str(graph._impl.edge_list() + graph._impl.msg_edge_list())


def _dropped(impl: Any, holder: _Holder) -> None:
    """End a flowgraph that nobody waited for, while ``holder`` still has its blocks.

    GNU Radio's destructor would wait for them while holding the interpreter lock, which they need.
    """
    if threading.current_thread() is threading.main_thread():
        _end(impl, holder)
    else:  # the garbage collector may be on one of the flowgraph's own threads
        threading.Thread(target=_end, args=(impl, holder), daemon=False).start()


def _end(impl: Any, holder: _Holder) -> None:
    gr.top_block_stop_unlocked(impl)
    gr.top_block_wait_unlocked(impl)


def _after_primitive(name: str, note: Callable[..., None]) -> Callable[..., None]:
    def method(self: Any, *arguments: Any) -> None:
        getattr(self._impl, name)(*arguments)
        note(self, *arguments)

    return method


def _after_method(original: Callable[..., Any], note: Callable[[Any], None]) -> Callable[..., Any]:
    @functools.wraps(original)
    def method(self: Any, *arguments: Any, **options: Any) -> Any:
        result = original(self, *arguments, **options)
        note(self)
        return result

    return method


def _wrap() -> bool:
    # Not ``connect``: ``top.connect(a, powerquality.x())`` looks that up before it imports this module.
    primitives = {
        "primitive_connect": functools.partial(_connected, "stream"),
        "primitive_msg_connect": functools.partial(_connected, "message"),
        "primitive_disconnect": functools.partial(_disconnected, "stream"),
        "primitive_msg_disconnect": functools.partial(_disconnected, "message"),
        "disconnect_all": functools.partial(_disconnected, "all"),
    }
    needed = {
        gr: ["hier_block2_pb", "top_block_stop_unlocked", "top_block_wait_unlocked"],
        getattr(gr, "top_block_pb", None): [*primitives, "unique_id", "edge_list", "msg_edge_list"],
    }
    if not all(hasattr(owner, name) for owner, names in needed.items() for name in names):
        return False
    for name, note in primitives.items():
        setattr(gr.hier_block2, name, _after_primitive(name, note))
    for name, event in (("start", _started), ("unlock", _unlocked), ("wait", _ended)):
        setattr(gr.top_block, name, _after_method(getattr(gr.top_block, name), event))

    earlier = [o for o in gc.get_objects() if issubclass(type(o), gr.hier_block2) and "_impl" in vars(o)]
    inner = [graph for graph in earlier if not isinstance(graph, gr.top_block)]
    for graph in earlier:
        for name in primitives:  # later versions copy these to each instance, which would hide ours
            vars(graph).pop(name, None)
        if isinstance(graph, gr.top_block):  # which of them it contains was not seen
            for hier in inner:
                _connected("unseen", graph, hier._impl)
    return True


_WRAPPED = _wrap()
