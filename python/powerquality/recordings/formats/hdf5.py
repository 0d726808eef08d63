# SPDX-License-Identifier: GPL-3.0-or-later
"""HDF5 files, through h5py. A MATLAB 7.3 file is one too."""

import io
import math
import os
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, import_extra
from ..recording import MAX_CHANNELS, Options, Recording
from .containers import library_errors
from .variables import MAX_DEPTH, MAX_VARIABLES, Numbers, Tree, Unread, from_tree

MAX_CHUNK = 256 << 20  # bytes; the library inflates a whole chunk for any part of it
_PLAIN = ("double", "single", "logical", "char", "cell", "struct", "canonical empty")


def read(path: Path, options: Options) -> Recording:
    with opened(path) as tree:
        return from_tree(path, "HDF5", tree, options, "save the samples as datasets of real numbers")


@contextmanager
def opened(path: Path) -> Iterator[Tree]:
    h5py = import_extra("h5py", "formats", "reading HDF5 and MATLAB 7.3 files")
    # Through a Python file there is no lock, which read-only and network folders would refuse.
    with library_errors(path.name), _Guarded(path) as handle, h5py.File(handle, "r") as file:
        yield _Walk(path.name, h5py, file).node(file, 0)


class _Guarded(io.FileIO):
    """The library loops for ever on a zeroed heap of texts, so each heap is checked as it is read."""

    def readinto(self, buffer: Any) -> int:
        start = self.tell()
        head = os.pread(self.fileno(), 12, start)
        if head.startswith(b"GCOL\1") and len(head) == 12:
            at, end = start + 16, start + int.from_bytes(head[8:], "little")
            while at + 16 <= end:
                index, size = struct.unpack("<H6xQ", os.pread(self.fileno(), 16, at))
                step = 16 + -(-size // 8) * 8 if index else size
                if not 0 < step <= end - at:
                    raise ValueError("a heap of texts does not add up")
                at += step
        return super().readinto(buffer) or 0


class _Walk:
    def __init__(self, name: str, h5py: Any, file: Any) -> None:
        self._name, self._h5py, self._file, self._count = name, h5py, file, 0

    def node(self, item: Any, depth: int) -> Any:
        self._count += 1
        if self._count > MAX_VARIABLES or depth > MAX_DEPTH:
            raise InputError(
                f"{self._name} has more than {MAX_VARIABLES} objects or {MAX_DEPTH} levels, the limits; "
                "save the waveforms on their own"
            )
        about = self._attributes(item)
        kind = str(about.get("MATLAB_class", "double"))
        if "MATLAB_sparse" in about or not (kind in _PLAIN or kind.startswith(("int", "uint"))):
            return Unread("sparse" if "MATLAB_sparse" in about else f"a {kind} object")
        if isinstance(item, self._h5py.Group):
            return about | self._members(item, depth)
        if not isinstance(item, self._h5py.Dataset) or item.shape is None or "MATLAB_empty" in about:
            return None
        if item.external or item.is_virtual:
            return Unread("stored in another file")
        if math.prod(item.chunks or ()) * item.dtype.itemsize > MAX_CHUNK:
            return Unread(f"in chunks over the limit of {MAX_CHUNK >> 20} MiB")
        small = math.prod(item.shape) <= MAX_CHANNELS and item.dtype.itemsize <= 1024
        if kind == "char":
            return "".join(map(chr, item[()].ravel(order="F"))) if small else None
        if self._h5py.check_ref_dtype(item.dtype):
            if kind != "cell" and "MATLAB_class" not in item.parent.attrs:
                return None
            if not small:
                return Unread("too many cells")
            return cells([self.node(self._file[ref], depth + 1) for ref in item[()].ravel()])
        if small and (math.prod(item.shape) == 1 or item.dtype.kind in "OS") and not item.dtype.names:
            return _setting(item[()])
        if item.dtype.names and item.dtype.names != ("real", "imag"):
            return about | {name: Numbers(item, {}, name) for name in item.dtype.names}
        return Numbers(item, about)

    def _members(self, group: Any, depth: int) -> Tree:
        members: Tree = {}
        for key in group:
            link = group.get(key, getlink=True)
            if isinstance(link, self._h5py.ExternalLink):
                members[str(key)] = Unread("stored in another file")
            elif isinstance(link, self._h5py.HardLink) and key not in ("#refs#", "#subsystem#"):
                members[str(key)] = self.node(group[key], depth + 1)
        return members

    def _attributes(self, item: Any) -> Tree:
        about = {}
        for key in item.attrs:
            stored = item.attrs.get_id(key)
            if stored.shape is None or math.prod(stored.shape) > MAX_CHANNELS:
                continue
            if stored.dtype.kind in "fiu" or self._h5py.check_string_dtype(stored.dtype):
                about[str(key)] = _setting(item.attrs[key])
        return about


def cells(values: list[Any]) -> Any:
    """The elements of a MATLAB cell or struct array: a list of names, or a branch numbered from 1."""
    if values and all(isinstance(value, str) for value in values):
        return values
    return {str(k + 1): value for k, value in enumerate(values)}


def _setting(value: Any) -> Any:
    array = np.asarray(value).ravel()
    if array.dtype.kind in "fiu":
        return float(array[0]) if len(array) == 1 else None
    texts = [v.decode("utf-8", "replace") if isinstance(v, bytes) else v for v in array.tolist()]
    if not all(isinstance(text, str) for text in texts):
        return Unread("rows of unequal length") if array.dtype.kind == "O" else None
    return texts[0] if len(texts) == 1 else texts
