# SPDX-License-Identifier: GPL-3.0-or-later
"""Whatever a Python user may hand to ``analyze``, as a recording."""

import os
from collections.abc import Iterator, Mapping
from datetime import datetime
from typing import Any

import numpy as np

from ..errors import InputError
from ..recordings import ArrayRecording, Recording, open_recording
from ..recordings.opening import prepared
from ..records import Array
from .options import Options

_ACCEPTED = "give a path, several paths, or an array of samples with rate="


def open_input(source: Any, options: Options) -> Recording:
    """``options`` are those of ``open_recording``."""
    if isinstance(options["start"], datetime):
        options = options | {"start": options["start"].isoformat()}
    if isinstance(source, Iterator | set | frozenset):  # such as Path.glob(), which has no order
        source = list(source)
        source = sorted(source, key=str) if all(map(_is_path, source)) else source
    if _is_path(source) or (isinstance(source, list | tuple) and all(map(_is_path, source))):
        return open_recording(source, **options)
    if isinstance(source, Recording):
        _refuse_options(options, (), "a recording that is already open; give it to open_recording")
        return source
    samples, names = _samples(source)
    _refuse_options(options, ("rate", "start"), "samples in memory; leave it out")
    if options["rate"] is None:
        raise InputError("an array does not say its sample rate; give it with rate=, in S/s")
    return prepared(ArrayRecording(samples, options["rate"], names), options["start"])


def _is_path(item: Any) -> bool:
    return isinstance(item, str | os.PathLike)


def _refuse_options(options: Options, allowed: tuple[str, ...], reason: str) -> None:
    for name, value in options.items():
        if value is not None and name not in allowed:
            raise InputError(f"{name} does not apply to {reason}")


def _samples(source: Any) -> tuple[Array, list[str] | None]:
    """(channels, n), and the channels' names if they have any."""
    names = list(source) if isinstance(source, Mapping) or hasattr(source, "columns") else None
    names = names or list(getattr(getattr(source, "dtype", None), "names", None) or ()) or None
    try:
        samples = np.ma.asarray([source[name] for name in names] if names else source)
    except (ValueError, TypeError):
        raise InputError(f"the channels must be rows of numbers of one length; {_ACCEPTED}") from None
    if samples.dtype.kind == "c":
        raise InputError("the samples are complex; give the real waveform, as in samples.real")
    if samples.dtype.kind not in "fiu" or samples.ndim not in (1, 2):
        what = f"{type(source).__name__} of shape {samples.shape}" if samples.ndim else type(source).__name__
        raise InputError(f"this {what} is no array of numbers with one or two dimensions; {_ACCEPTED}")
    if not samples.size:
        raise InputError(f"there are no samples; {_ACCEPTED}")
    plain = samples.astype(float).filled(np.nan) if np.ma.is_masked(samples) else samples.data
    if not names and plain.ndim == 2 and plain.shape[0] > plain.shape[1]:
        plain = plain.T
    return plain, [str(name) for name in names] if names else None
