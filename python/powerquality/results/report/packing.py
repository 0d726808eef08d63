# SPDX-License-Identifier: GPL-3.0-or-later
"""Arrays as short text, for the page's scripts. ``static/unpack.js`` reads them back."""

import base64
import zlib
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

Json = dict[str, Any]


def exact(values: ArrayLike) -> Json:
    """float32 values, bit for bit."""
    return {"packed": _squeezed(np.ascontiguousarray(values, np.float32).view(np.int32))}


def rounded(values: ArrayLike, bits: int = 16) -> Json:
    """Values in 2 ** ``bits`` steps from the lowest to the highest. What is not finite becomes a gap."""
    array = np.asarray(values, float)
    present = np.isfinite(array)
    low, high = (array[present].min(), array[present].max()) if present.any() else (0.0, 0.0)
    step = (high - low) / 2**bits or 1.0
    codes = np.where(present, np.rint((array - low) / step), -1).astype(np.int32)
    return {"packed": _squeezed(codes), "low": float(low), "step": float(step)}


def _squeezed(codes: np.ndarray) -> str:
    """Differences, with the sign in the lowest bit, byte plane by byte plane: so most of it deflates away."""
    steps = np.diff(codes, prepend=np.int32(0))
    planes = ((steps << 1) ^ (steps >> 31)).astype("<i4").view(np.uint8).reshape(-1, 4).T
    deflater = zlib.compressobj(strategy=zlib.Z_RLE)  # a search for repeats finds little in noise
    return base64.b64encode(deflater.compress(planes.tobytes()) + deflater.flush()).decode()
