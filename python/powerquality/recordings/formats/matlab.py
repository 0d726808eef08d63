# SPDX-License-Identifier: GPL-3.0-or-later
"""MATLAB .mat files: versions 4 and 5 through SciPy, and 7.3 as HDF5."""

import io
import math
import re
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io

from ...errors import InputError
from ..recording import Options, Recording
from . import hdf5
from .containers import library_errors
from .variables import MAX_DEPTH, MAX_VARIABLES, Numbers, Tree, Unread, from_tree

MAX_BYTES = 1 << 30  # of a file before version 7.3, uncompressed; it is held in memory

_REMEDY = "in MATLAB, save plain arrays, such as t = x.Time and v = x.Data"
_MATRIX, _COMPRESSED = 14, 15
_NUMERIC = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 5, 16, 17


def read(path: Path, options: Options) -> Recording:
    with path.open("rb") as file:
        head = file.read(128)
    if head[124:] in (b"\0\2IM", b"\2\0MI"):
        with hdf5.opened(path) as tree:
            return from_tree(path, "MATLAB 7.3", _simulink(tree), options, _REMEDY)
    _check_bytes(path, path.stat().st_size)
    with library_errors(path.name):
        old = 0 in head[:4]
        tree = _load(path.read_bytes()) if old else _Version5(path, head).tree()
        return from_tree(path, f"MATLAB {4 if old else 5}", _simulink(tree), options, _REMEDY)


def _check_bytes(path: Path, size: int) -> None:
    if size > MAX_BYTES:
        raise InputError(f"{path.name} holds more than {MAX_BYTES >> 30} GiB, the limit; save it with -v7.3")


def _load(content: bytes) -> Tree:
    variables = scipy.io.loadmat(io.BytesIO(content))
    return {name: _node(value) for name, value in variables.items() if not name.startswith("__")}


def _node(value: Any) -> Any:
    if type(value) is not np.ndarray:
        return Unread("a sparse matrix or an object")
    if value.dtype.names:
        records = [{name: _node(record[name]) for name in value.dtype.names} for record in value.ravel("F")]
        return records[0] if len(records) == 1 else hdf5.cells(records)
    if value.dtype.kind == "O":
        return hdf5.cells([_node(cell) for cell in value.ravel("F") if cell is not None])
    if value.dtype.kind == "U":
        texts = [text.strip() for text in value.ravel().tolist()]
        return texts if len(texts) > 1 else "".join(texts)
    return float(value.item()) if value.size == 1 and value.dtype.kind in "fiu" else Numbers(value)


def _simulink(tree: Tree, name: str = "") -> Tree:
    """With the signals of each "structure with time" beside its time, under their labels."""
    signals = tree.get("signals")
    found: list[Tree] = []
    if isinstance(signals, dict) and isinstance(values := signals.get("values"), dict):
        # Version 7.3 stores an array of structs as a struct of arrays.
        labels = signals.get("label")
        labels = (
            labels if isinstance(labels, list) else list(labels.values()) if isinstance(labels, dict) else []
        )
        found = [
            {"values": v, "label": label} for v, label in zip(values.values(), labels + [""] * len(values))
        ]
    elif isinstance(signals, dict):
        found = [signals] if "values" in signals else list(signals.values())
    if not found or not all(isinstance(signal, dict) and "values" in signal for signal in found):
        return {
            key: _simulink(value, key) if isinstance(value, dict) else value for key, value in tree.items()
        }
    flat = {key: value for key, value in tree.items() if key != "signals"}
    for k, signal in enumerate(found):
        label = signal.get("label")
        label = label.strip("<> ") if isinstance(label, str) else ""
        label = label or (name if len(found) == 1 else "")
        flat[label if label and label not in flat else f"{label or 'signal'}_{k + 1}"] = signal["values"]
    return flat


class _Version5:
    """SciPy trusts the sizes and type codes in a file, and can crash on wrong ones. So we check them."""

    def __init__(self, path: Path, head: bytes) -> None:
        self._path, self._head, self._count = path, head, 0
        self._order = "<" if head[126:] == b"IM" else ">"

    def tree(self) -> Tree:
        tree: Tree = {}
        for element in self._variables():
            (kind, body), *rest = self._elements(memoryview(element))
            if kind != _MATRIX or rest:
                raise ValueError("a variable is no matrix")
            if opaque := self._check(body, 0):
                tree[opaque[0]] = Unread(f"a {opaque[1]} object")
            else:
                tree |= _load(self._head + element)
        return tree

    def _variables(self) -> Iterator[bytes]:
        total = 0
        with self._path.open("rb") as file:
            file.seek(128)
            while (tag := file.read(8)).strip(b"\0"):
                kind, size = struct.unpack(f"{self._order}II", tag)
                if size > self._path.stat().st_size - file.tell():
                    raise ValueError("a variable ends early")
                body = file.read(size)
                if kind == _COMPRESSED:
                    stream = zlib.decompressobj()
                    tag = stream.decompress(body, 8)
                    size = struct.unpack(f"{self._order}II", tag)[1]
                    _check_bytes(self._path, total + size)
                    body = stream.decompress(stream.unconsumed_tail, size + 8)
                    if not stream.eof:  # only there is the checksum tested
                        raise ValueError("a variable has the wrong size")
                total += size
                yield tag + body

    def _elements(self, data: memoryview) -> Iterator[tuple[int, memoryview]]:
        at = 0
        while at + 8 <= len(data):
            self._count += 1
            if self._count > 8 * MAX_VARIABLES:
                raise InputError(
                    f"{self._path.name} has over {MAX_VARIABLES} arrays, the limit; save the waveforms alone"
                )
            kind, size = struct.unpack_from(f"{self._order}II", data, at)
            start = at + 8
            if kind >> 16:  # up to four bytes, packed into the tag
                kind, size, start = kind & 0xFFFF, kind >> 16, at + 4
            if start + size > len(data) or (start == at + 4 and size > 4):
                raise ValueError("an array ends early")
            yield kind, data[start : start + size]
            at = -(-(start + size) // 8) * 8
        if at < len(data):
            raise ValueError("an array has the wrong size")

    def _check(self, matrix: memoryview, depth: int) -> tuple[str, str] | None:
        """Raise unless the parts are those of its class. For an object, return its name and class."""
        if not (parts := list(self._elements(matrix))):
            return None
        shape = "".join("m" if kind == _MATRIX else "n" if kind in _NUMERIC else "?" for kind, _ in parts)
        flags = struct.unpack(f"{self._order}II", parts[0][1])[0]
        kind, imaginary = flags & 0xFF, flags >> 11 & 1
        count = 1 if kind == _OPAQUE else math.prod(np.frombuffer(parts[1][1], f"{self._order}u4").tolist())
        plain, nested = {
            _CELL: (3, count),
            _SPARSE: (6 + imaginary, 0),
            _FUNCTION: (3, 1),
            _OPAQUE: (4, 1),
        }.get(kind, (4 + imaginary, 0))
        if kind in (_STRUCT, _OBJECT):
            plain = 3 + kind
            width = struct.unpack(f"{self._order}I", parts[plain - 2][1])[0]
            nested = count * (len(parts[plain - 1][1]) // width)
        fits = re.fullmatch("n*m*", shape) and (shape.count("n"), shape.count("m")) == (plain, nested)
        if not fits or depth > MAX_DEPTH or (kind != _SPARSE and count > max(len(matrix), 1024)):
            raise ValueError("an array does not fit its header")
        for _, child in parts[plain:]:
            self._check(child, depth + 1)
        if kind != _OPAQUE:
            return None
        return bytes(parts[1][1]).decode("latin-1"), bytes(parts[3][1]).decode("latin-1")
