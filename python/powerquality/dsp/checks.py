# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks of settings and samples, worded the same everywhere."""

import math
import numbers
import re
from collections.abc import Collection
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from .. import typed
from ..errors import InputError
from ..records import Array

T = TypeVar("T")

MIN_SAMPLES_PER_CYCLE = 8
MAX_SAMP_RATE = 1e6
LARGEST_SAMPLE = 1e15  # its square, summed over any window, still fits a float32


def number(name: str, value: Any, low: float = -math.inf, high: float = math.inf) -> float:
    """``value`` as a finite float from ``low`` to ``high``."""
    if not (isinstance(value, numbers.Real) and math.isfinite(value) and low <= float(value) <= high):
        raise InputError(f"{name} must be a number{_span(low, high)}, not {value!r}")
    return float(value)


def positive(name: str, value: Any) -> float:
    """``value`` as a finite float above zero."""
    if not (isinstance(value, numbers.Real) and 0 < float(value) < math.inf):
        raise InputError(f"{name} must be a number above 0, not {value!r}")
    return float(value)


def integer(name: str, value: Any, low: float = 1, high: float = math.inf) -> int:
    """``value`` as an int from ``low`` to ``high``. A float is taken if it is whole."""
    if not (isinstance(value, numbers.Real) and float(value).is_integer() and low <= float(value) <= high):
        raise InputError(f"{name} must be a whole number{_span(low, high)}, not {value!r}")
    return int(float(value))


def one_of(name: str, value: T, allowed: Collection[Any]) -> T:
    if value not in tuple(allowed):
        raise InputError(f"{name} must be one of {', '.join(map(str, allowed))}, not {value!r}")
    return value


def offsets(value: Any, count: int) -> list[float]:
    """One for each of ``count`` channels, from one number, several, or text. None is no offset."""
    parts = [0.0] if value is None else value
    try:
        if isinstance(value, str):
            words = re.split(r"\s*[,;]\s*|\s+", value.strip() or "0")
            # Two numbers for any other count of channels are one, with a decimal comma.
            parts = [typed.number(word) for word in ([value] if len(words) == 2 != count else words)]
        each = np.broadcast_to(np.asarray(parts, float), count)
    except (ValueError, TypeError):
        each = np.array([math.nan])
    if not (np.abs(each) < LARGEST_SAMPLE).all():
        raise InputError(
            f"offset must be auto, one number, or one for each of the {count} channels, not {value!r}"
        )
    return list(each.tolist())


def rates(samp_rate: Any, nominal_freq: Any) -> tuple[float, float]:
    """The sample rate and nominal frequency, if mains can be measured with them."""
    nominal_freq = float(one_of("nominal_freq", nominal_freq, (50, 60)))
    # A recorder's "8 samples a cycle" may be a little under, by its clock or its time stamps.
    lowest = MIN_SAMPLES_PER_CYCLE * nominal_freq
    if not 0.99 * lowest <= positive("samp_rate", samp_rate) <= 1.01 * MAX_SAMP_RATE:
        raise InputError(
            f"samp_rate must be from {lowest:g} ({MIN_SAMPLES_PER_CYCLE} samples a cycle) "
            f"to {MAX_SAMP_RATE:.0f} S/s, not {samp_rate:g}"
        )
    return float(samp_rate), nominal_freq


def samples(chunk: ArrayLike, channels: int, dtype: DTypeLike = np.float64) -> Array:
    """``chunk`` as (channels, n), with NaN for infinite and absurd values. The caller's array is kept."""
    x = np.atleast_2d(np.asarray(chunk, dtype=dtype))
    if x.ndim != 2 or len(x) != channels:
        raise InputError(f"samples must have the shape ({channels}, n), not {np.shape(chunk)}")
    # Not a dot product, which would wake the threads of BLAS.
    if x.size and not (x.min() > -LARGEST_SAMPLE and x.max() < LARGEST_SAMPLE):
        return np.where(np.abs(x) < LARGEST_SAMPLE, x, np.nan)
    return x


def _span(low: float, high: float) -> str:
    if math.isinf(high):
        return "" if math.isinf(low) else f" of {low:g} or more"
    return f" from {low:g} to {high:g}"
