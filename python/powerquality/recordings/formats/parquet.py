# SPDX-License-Identifier: GPL-3.0-or-later
"""Parquet tables, through PyArrow."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, import_extra
from ...records import Array
from .. import text
from ..recording import BLOCK, Channel, Options, Recording, check_channel_count, listed
from .columns import from_columns
from .containers import check_size, library_errors
from .time_axis import declared_rate, is_time_name

_TICKS = {"s": 1, "ms": 10**3, "us": 10**6, "ns": 10**9}


def read(path: Path, options: Options) -> Recording:
    arrow = import_extra("pyarrow", "formats", "reading Parquet")
    parquet = import_extra("pyarrow.parquet", "formats", "reading Parquet")
    with library_errors(path.name), path.open("rb") as handle:
        file = parquet.ParquetFile(
            handle, buffer_size=1 << 16, pre_buffer=False, page_checksum_verification=True
        )
        return _read(path, arrow, file, options)


def _read(path: Path, arrow: Any, file: Any, options: Options) -> Recording:
    types, schema = arrow.types, file.schema_arrow
    numeric = (types.is_floating, types.is_integer, types.is_decimal, types.is_boolean)
    clocks = [f for f in schema if types.is_timestamp(f.type) or types.is_duration(f.type)][:1]
    if not clocks and file.metadata.num_rows:
        clocks = _stamps_in_text(arrow, file)
    fields = clocks + [f for f in schema if any(test(f.type) for test in numeric)]
    others = [f"{f.name} ({f.type})" for f in schema if f.name not in {g.name for g in fields}]
    if len(fields) == len(clocks):
        raise InputError(
            f"{path.name} has no columns of numbers, only {listed(others) or 'times'}; save it with one row "
            "for each sample"
        )
    check_channel_count(path.name, len(fields) - 1)
    check_size(path, file.metadata.num_rows * len(fields))

    def batches() -> Iterator[Any]:
        return file.iter_batches(
            max(BLOCK // len(fields), 1), columns=[f.name for f in fields], use_threads=False
        )

    # Nanoseconds since 1970 do not fit a float, so stamps count from the first.
    dated = bool(clocks) and types.is_timestamp(clocks[0].type) and file.metadata.num_rows > 0
    origin = (next(batches()).column(clocks[0].name).cast(clocks[0].type)[0].value or 0) if dated else 0

    def values(batch: Any, field: Any) -> Array:
        column = batch.column(field.name)
        if field not in clocks:
            return column.cast(arrow.float64(), safe=False).to_numpy(zero_copy_only=False)
        ticks = column.cast(field.type).cast(arrow.int64()).fill_null(0).to_numpy() - origin
        return np.where(
            column.is_null().to_numpy(zero_copy_only=False), np.nan, ticks / _TICKS[field.type.unit]
        )

    def blocks() -> Iterator[Array]:
        count = 0
        for batch in batches():
            count += batch.num_rows
            check_size(path, count * len(fields))
            yield np.column_stack([values(batch, field) for field in fields])
        if count != file.metadata.num_rows:
            raise ValueError(f"{count} of its {file.metadata.num_rows} rows are there")

    columns = [
        Channel(f.name, "s" if f in clocks else _about(f).get("unit", _about(f).get("units", "")))
        for f in fields
    ]
    rates = (declared_rate(key, text.number(value[:40]) or 0.0) for key, value in _about(schema).items())
    epoch_ns = origin * (10**9 // _TICKS[clocks[0].type.unit]) if dated else None
    recording = from_columns(
        path.name, "Parquet", columns, blocks(), options, next(filter(None, rates), None), epoch_ns
    )
    recording.zoneless = dated and clocks[0].type.tz is None
    if others:
        recording.left_out.append(f"Columns that are not numbers: {listed(others)}.")
    return recording


def _stamps_in_text(arrow: Any, file: Any) -> list[Any]:
    """A time column of ISO 8601 texts, as a converted CSV file has, with the type that they become."""
    for field in file.schema_arrow:
        if is_time_name(field.name) and "string" in str(field.type):
            first = next(file.iter_batches(1, columns=[field.name], use_threads=False)).column(0)
            for zone in (None, "UTC"):
                with contextlib.suppress(arrow.ArrowException):
                    return [field.with_type(first.cast(arrow.timestamp("ns", zone)).type)]
    return []


def _about(owner: Any) -> dict[str, str]:
    return {
        k.decode("utf-8", "replace"): v.decode("utf-8", "replace") for k, v in (owner.metadata or {}).items()
    }
