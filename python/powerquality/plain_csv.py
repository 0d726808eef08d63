# SPDX-License-Identifier: GPL-3.0-or-later
"""Rows of nothing but numbers, through PyArrow where it is installed. All else is left to the caller."""

import contextlib
import sys
from collections.abc import Sequence

import numpy as np

from .records import Array

WORTH_BYTES = 1 << 24  # a shorter text does not repay the import
_WORTH_BYTES_IMPORTED = 1 << 20


class PlainCsv:
    """Reads ``columns`` out of rows of ``width`` cells, whose columns ``blank`` hold nothing."""

    def __init__(
        self,
        width: int,
        columns: Sequence[int],
        delimiter: str = ",",
        decimal: str = ".",
        blank: Sequence[int] = (),
    ) -> None:
        import pyarrow.csv

        self._arrow, self._count = pyarrow, len(columns)
        self._to_tensor = pyarrow.RecordBatch.to_tensor
        types = {str(k): pyarrow.float64() for k in columns} | {str(k): pyarrow.null() for k in blank}
        self._options = (
            pyarrow.csv.ReadOptions(
                column_names=list(map(str, range(width))), use_threads=False, block_size=1 << 23
            ),
            pyarrow.csv.ParseOptions(delimiter=delimiter, quote_char=False, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                column_types=types, include_columns=list(types), null_values=[""], decimal_point=decimal
            ),
        )

    @classmethod
    def for_size(
        cls,
        size: int,
        width: int,
        columns: Sequence[int],
        delimiter: str = ",",
        decimal: str = ".",
        blank: Sequence[int] = (),
    ) -> "PlainCsv | None":
        """None if a text of ``size`` bytes is short, or PyArrow is absent or too old."""
        least = min(WORTH_BYTES, _WORTH_BYTES_IMPORTED) if "pyarrow.csv" in sys.modules else WORTH_BYTES
        if size >= least and columns:
            with contextlib.suppress(ImportError, AttributeError):
                return cls(width, columns, delimiter, decimal, blank)
        return None

    def numbers(self, text: bytes) -> Array | None:
        """(lines, columns), with NaN for an empty cell. None unless all the others are finite numbers."""
        if not text.isascii() or b'"' in text or b"\0" in text:
            return None
        try:
            table = self._arrow.csv.read_csv(self._arrow.BufferReader(text), *self._options)
            (rows,) = table.to_batches()
        except ValueError:
            return None
        rows = rows.select(range(self._count)) if rows.num_columns > self._count else rows
        values = self._to_tensor(rows, null_to_nan=True, row_major=False).to_numpy()
        odd = values.size - np.count_nonzero(np.isfinite(values))
        return None if odd and odd != sum(column.null_count for column in rows.columns) else values
