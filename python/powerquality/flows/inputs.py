# SPDX-License-Identifier: GPL-3.0-or-later
"""Whatever a Python user may hand to ``analyze``, as a recording."""

import io
import os
from collections.abc import Iterator, Mapping
from datetime import date, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from ..dsp import checks
from ..errors import InputError
from ..recordings import ArrayRecording, Channel, Recording, Survey, open_recording
from ..recordings.bias import bias
from ..recordings.opening import prepared
from ..recordings.recording import printable
from ..recordings.units import in_base_unit, take_units_from_names
from ..records import Array
from .options import Options, finds_offsets

_ACCEPTED = "give a path, several paths, or an array of samples with rate="
_OF_ANY_SAMPLES = ("start", "timezone", "offset", "from_", "to")


def open_input(source: Any, options: Options) -> Recording:
    """``options`` are those of ``open_recording``."""
    options = options | {"start": start_text(options["start"])}
    if isinstance(source, io.IOBase):
        raise InputError(f"an open file cannot be analysed; {_ACCEPTED}")
    if paths_in(source := in_order(source)) is not None:
        return open_recording(source, whole=True, **options)
    if isinstance(source, Recording):
        _refuse_options(options, ("timezone",), "a recording that is already open; give it to open_recording")
        return source
    _refuse_options(options, ("rate", *_OF_ANY_SAMPLES), "samples in memory; leave it out")
    return prepared(_in_memory(source, options["rate"]), **{name: options[name] for name in _OF_ANY_SAMPLES})


def open_repeatably(source: Any, options: Options) -> tuple[Recording, Options]:
    """Also gives the options that open it just so again: a file that grows would get other offsets."""
    if not (paths_in(source) and finds_offsets(options)):
        return open_input(source, options), options
    later = {name: options[name] for name in ("offset", "from_", "to")}
    whole = open_input(source, options | dict.fromkeys(later))
    return prepared(whole, timezone=options["timezone"], **later), options | {"offset": bias(whole).tolist()}


def scaled_inputs(recording: Recording, found: Survey, first: int, stop: int) -> Array:
    """Samples as the meter is given them."""
    roles = found.wiring.inputs
    factors = np.array([[found.factors[role]] for role in roles], np.float32)
    with np.errstate(over="ignore", invalid="ignore"):
        return recording.read(first, stop, [found.columns[role] for role in roles]) * factors


def in_order(source: Any) -> Any:
    """A list in place of an iterator or a set, such as ``Path.glob()``, which has no order."""
    if isinstance(source, io.IOBase) or not isinstance(source, Iterator | set | frozenset):
        return source
    source = list(source)
    return sorted(source, key=str) if all(map(_is_path, source)) else source


def paths_in(source: Any) -> list[Path] | None:
    """None if it holds anything but paths."""
    listed = source if isinstance(source, list | tuple) else [source]
    return [Path(path).expanduser().absolute() for path in listed] if all(map(_is_path, listed)) else None


def start_text(start: Any) -> str | None:
    """``start`` as the commands take it. A bare number is refused: it might count seconds or nanoseconds."""
    if isinstance(start, np.datetime64):
        return str(start.astype("datetime64[ns]"))
    if isinstance(start, date):
        return start.isoformat()
    if start is None or isinstance(start, str):
        return start
    raise InputError(f"start must be a datetime, or text such as 2024-05-17T14:30:00Z, not {start!r}")


def _is_path(item: Any) -> bool:
    return isinstance(item, str | os.PathLike)


def _refuse_options(options: Options, allowed: tuple[str, ...], reason: str) -> None:
    for name, value in options.items():
        if value is not None and name not in allowed:
            raise InputError(f"{name} does not apply to {reason}")


def _in_memory(source: Any, rate: float | None) -> Recording:
    columns = _columns(source)
    # Time stamps and remarks are no samples.
    left_out = [name for name, column in columns if _is_text_or_time(column)]
    columns = [(name, column) for name, column in columns if not _is_text_or_time(column)]
    if left_out and not columns:
        raise InputError(f"none of the columns holds numbers; {_ACCEPTED}")
    samples = _numbers([column for _, column in columns] if columns else source, type(source).__name__)
    if columns and samples.ndim != 2:
        raise InputError(f"each name must have a row of samples; {_ACCEPTED}")
    if rate is None:
        raise InputError("an array does not say its sample rate; give it with rate=, in S/s")
    rate = checks.positive("rate", rate)
    if not columns:
        return ArrayRecording(samples.T if len(samples) > samples.shape[-1] else samples, rate)

    names, units = [printable(name) for name, _ in columns], [""] * len(columns)
    take_units_from_names(names, units)
    channels, factors = zip(*(in_base_unit(Channel(name, unit)) for name, unit in zip(names, units)))
    if set(factors) != {1.0}:
        samples = samples * np.array(factors)[:, None]
    recording = ArrayRecording(samples, rate, channels)
    if left_out:
        recording.warnings.append(
            f"Columns of text or dates were not read: {printable(', '.join(left_out))}."
        )
    return recording


def _columns(source: Any) -> list[tuple[str, Any]]:
    """The names and samples of the channels, if they have names."""
    if isinstance(source, Mapping):
        return [(str(name), column) for name, column in source.items()]
    if hasattr(source, "columns"):  # a DataFrame, whose names may repeat
        by_place = hasattr(source, "iloc")
        return [(str(n), source.iloc[:, k] if by_place else source[n]) for k, n in enumerate(source.columns)]
    if fields := getattr(getattr(source, "dtype", None), "names", None):
        return [(name, source[name]) for name in fields]
    listed = source if isinstance(source, list | tuple) else [source]
    if all(isinstance(getattr(series, "name", None), str) and np.ndim(series) == 1 for series in listed):
        return [(series.name, series) for series in listed]
    return []


def _is_text_or_time(column: Any) -> bool:
    if getattr(getattr(column, "dtype", None), "kind", "O") in "fiuc" or not np.iterable(column):
        return False
    return all(isinstance(v, str | date | timedelta | np.datetime64 | np.timedelta64) for v in column)


def _numbers(source: Any, kind: str) -> Array:
    """One or two dimensions, with NaN for what is masked."""
    try:
        samples = np.ma.asarray(source)
    except (ValueError, TypeError):
        raise InputError(f"the channels must be rows of numbers of one length; {_ACCEPTED}") from None
    if samples.dtype.kind == "c":
        raise InputError("the samples are complex; give the real waveform, as in samples.real")
    if samples.ndim not in (1, 2):
        what = f"{kind} of shape {samples.shape}" if samples.ndim else kind
        raise InputError(f"this {what} is no array of numbers with one or two dimensions; {_ACCEPTED}")
    if samples.dtype.kind not in "fiu":
        raise InputError(f"this {kind} holds {samples.dtype}, not numbers; convert it, as in .astype(float)")
    if not samples.size:
        raise InputError(f"there are no samples; {_ACCEPTED}")
    return np.asarray(samples.astype(float).filled(np.nan) if np.ma.is_masked(samples) else samples.data)
