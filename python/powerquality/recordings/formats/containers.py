# SPDX-License-Identifier: GPL-3.0-or-later
"""Files that hold several recordings, or that a library unpacks: choosing a part, damage and limits."""

import errno
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from ...errors import InputError
from ..recording import Recording, listed, printable

MAX_VALUES = 1 << 31
MAX_VALUES_PER_BYTE = 1000  # of the file; only a constant compresses that well


@contextmanager
def library_errors(name: str) -> Iterator[None]:
    """For libraries that meet damage with any exception at all."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, PermissionError):
        raise
    except Exception as error:
        if isinstance(error, ImportError) or getattr(error, "errno", None) == errno.ENOSPC:
            raise
        cause = printable(str(error))[:80] or type(error).__name__
        raise InputError(f"{name} is cut off or damaged ({cause}); copy or save it again") from error


def check_size(path: Path, values: int) -> None:
    if values > MAX_VALUES:
        raise InputError(f"{path.name} declares {values} values, and the limit is {MAX_VALUES}; split it")
    if values > max(1 << 22, MAX_VALUES_PER_BYTE * path.stat().st_size):
        raise InputError(
            f"{path.name} declares {values} values, over the limit of {MAX_VALUES_PER_BYTE} for each of its "
            "bytes; it is damaged or was never filled, so save it again"
        )


class Parts:
    """The sheets, groups or runs of a file, and the one that ``--part`` names, or else ``default``."""

    def __init__(
        self, file: str, noun: str, names: Sequence[str], wanted: str | None, default: int = 0,
        details: Sequence[str] = (),
    ) -> None:  # fmt: skip
        self._noun, self._names = noun, [printable(name) for name in names]
        self.lines = [f"{k}: {name}" for k, name in enumerate(self._names)]
        self.lines = [f"{line}, {detail}" for line, detail in zip(self.lines, details)] or self.lines
        numbers = [str(k) for k in range(len(names))]
        # A sheet called 2 must not hide the part with that number from the remedies that we print.
        keys = next((keys for keys in (numbers, self._names) if wanted in keys), None)
        if wanted is not None and keys is None:
            raise InputError(
                f"{file} has no {noun} {wanted!r}; give --part one of {listed(self.lines, '; ')}"
            )
        self.chosen = keys.index(wanted) if keys and wanted else default

    def describe(self, recording: Recording) -> Recording:
        recording.parts = self.lines
        if others := [f"{name} (--part {k})" for k, name in enumerate(self._names) if k != self.chosen]:
            recording.left_out.append(
                f"Only the {self._noun} {self._names[self.chosen]} is read, not {listed(others)}."
            )
        return recording
