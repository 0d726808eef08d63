# SPDX-License-Identifier: GPL-3.0-or-later
"""Results as PMT dictionaries, and back. The keys are described in docs/results.md."""

import json
import struct
from collections.abc import Iterator
from dataclasses import fields
from functools import lru_cache
from typing import Any

import numpy as np
import pmt

from ..records import Array, Event, LimitChange, Result, Stage, Summary, Table, Waveform, parse_time

RECORDS = pmt.intern("records")
EVENTS = pmt.intern("events")

_VALUES = pmt.intern("values")
_VECTORS = {"float32": pmt.init_f32vector, "uint8": pmt.init_u8vector}
# Doubles go through PMT's wire format, ten times faster than through a list of Python's floats.
_WIRE_HEAD = struct.Struct(">2sI2s")  # the type, the length and the padding
_EVENT_FIELDS = {field.name for field in fields(Event)} - {"details"}


def encode(result: Result, batch: bool = False) -> Iterator[Any]:
    """The messages for one result: a message per row of a table, or with ``batch`` one for all rows."""
    if isinstance(result, Event | LimitChange):
        plain = {key: getattr(value, "tolist", lambda v=value: v)() for key, value in result.record().items()}
        yield pmt.to_pmt(plain)
    elif isinstance(result, Summary):
        yield _with_arrays({"table": "summary"}, json=_bytes(json.dumps(result.values)))
    elif isinstance(result, Waveform):
        arrays = {"samples": result.samples.astype(np.float32), "half_cycle": result.half_cycle}
        times = {key: float(getattr(result, key)) for key in ("event_t_s", "t_s", "samp_rate")}
        names = {"table": "waveform", "kind": result.kind, "channels": " ".join(result.channels)}
        yield _with_arrays(names | times, **arrays)
    elif batch:
        heading = _heading(result.name, tuple(result.columns), result.start_ns)
        yield pmt.dict_add(heading, _VALUES, _vector(result.values.astype(float, copy=False)))
    else:
        yield from (pmt.to_pmt(row) for row in result.rows())


def decode(message: Any) -> Result:
    """The result in a message. Raises ValueError if it holds none."""
    try:
        return _decode(_to_python(message))
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise ValueError(
            "a message is neither a record nor an event; connect only `records` and `events` ports here"
        ) from error


def _to_python(message: Any) -> Any:
    values = pmt.dict_ref(message, _VALUES, pmt.PMT_NIL) if pmt.is_dict(message) else pmt.PMT_NIL
    if not pmt.is_f64vector(values):
        return pmt.to_python(message)
    array = np.frombuffer(pmt.serialize_str(values), ">f8", offset=_WIRE_HEAD.size).astype(float)
    return pmt.to_python(pmt.dict_delete(message, _VALUES)) | {"values": array}


def _decode(body: dict[str, Any]) -> Result:
    name = body.pop("table", None)
    if name == "summary":
        return Summary(json.loads(body["json"].tobytes()))
    if name == "waveform":
        channels = _split(body.pop("channels"))
        samples = body.pop("samples").reshape(len(channels), -1)
        return Waveform(
            channels=channels, samples=samples, half_cycle=body.pop("half_cycle").reshape(-1, 3), **body
        )
    if "values" in body:
        columns = _split(body["columns"])
        return Table(name, columns, body["values"].reshape(-1, len(columns)), body.get("start_ns"))

    time = body.pop("time", "")
    start_ns = parse_time(time) - round(body["t_s"] * 1e9) if time else None
    if name == "limits":
        return LimitChange(**body, start_ns=start_ns)
    if name is None:
        known = {key: body.pop(key) for key in _EVENT_FIELDS & body.keys()}
        known["stages"] = tuple(Stage.from_record(stage) for stage in known.get("stages") or ())
        return Event(**known, start_ns=start_ns, details=body)
    head = {"t_s": body.pop("t_s"), "flag": body.pop("flag")}
    row = head | dict(reversed(body.items()))  # a trip through PMT reverses the keys
    return Table(name, tuple(row), np.array([list(row.values())], float), start_ns)


def _with_arrays(plain: dict[str, Any], **arrays: Array) -> Any:
    """As ``pmt.to_pmt``, which converts an array through one NumPy scalar after another."""
    message = pmt.to_pmt(plain)
    for key, array in arrays.items():
        message = pmt.dict_add(message, pmt.intern(key), _vector(array))
    return message


def _vector(array: Array) -> Any:
    if array.dtype != float:
        return _VECTORS[array.dtype.name](array.size, array.ravel().tolist())
    head = _WIRE_HEAD.pack(b"\x0a\x09", array.size, b"\x01\x00")
    return pmt.deserialize_str(head + array.astype(">f8").tobytes())


@lru_cache(64)
def _heading(name: str, columns: tuple[str, ...], start_ns: int | None) -> Any:
    start = {} if start_ns is None else {"start_ns": start_ns}
    return pmt.to_pmt({"table": name, "columns": " ".join(columns)} | start)


@lru_cache(64)
def _split(names: str) -> tuple[str, ...]:
    return tuple(names.split())


def _bytes(text: str) -> Array:
    # A PMT string is a symbol that is never freed, which a summary every few seconds would make a leak.
    return np.frombuffer(text.encode(), np.uint8)
