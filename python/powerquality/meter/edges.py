# SPDX-License-Identifier: GPL-3.0-or-later
"""Where a window's edge lies, free of the clock's jitter.

An interharmonic near the fundamental gets through the tracker's short filter. The wobble is small, but fifty
times larger at the 50th harmonic, so an edge is placed by the cycles around it and not by the clock alone.
"""

import numpy as np

from ..records import Array
from .flags import EventLog
from .lock import Lock

AROUND = np.arange(-2, 3)
AROUND_CYCLES = 2.6  # nominal cycles that hold those after the edge, at the lowest frequency
# Near either end of a lock only the far side is real, and the first two cycles of that feel the extension.
BESIDE = np.arange(2, 13)
ROOM_CYCLES = 15  # nominal cycles that hold those at the lowest frequency


def _weights(offsets: Array, degree: int) -> Array:
    """Gives the value at 0 of a polynomial fitted at ``offsets`` under a Hann window."""
    taper = np.sqrt(np.hanning(len(offsets) + 2)[1:-1])
    return np.linalg.pinv(np.vander(offsets, degree + 1) * taper[:, None])[-1] * taper


_AROUND_WEIGHTS, _BESIDE_WEIGHTS = _weights(AROUND, 1), _weights(BESIDE, 2)


def edges_at(lock: Lock, cycles: Array, log: EventLog | None) -> Array:
    """Positions of these counts of the clock. Beside an event's edge, which bends it, unsmoothed."""
    plain = lock.position_of(cycles)
    near_start = plain < 4 * lock.cycle
    if not (lock.closed or np.count_nonzero(near_start)):
        return _fitted(lock, cycles[:, None] + AROUND, _AROUND_WEIGHTS, plain, log)
    near_end = lock.closed & (plain > lock.length - 4 * lock.cycle)
    edges = plain.copy()
    for chosen, offsets, weights in (
        (~near_start & ~near_end, AROUND, _AROUND_WEIGHTS),
        (near_start & (lock.length > ROOM_CYCLES * lock.cycle), BESIDE, _BESIDE_WEIGHTS),
        (near_end & (lock.length > ROOM_CYCLES * lock.cycle), -BESIDE, _BESIDE_WEIGHTS),
    ):
        if chosen.any():
            edges[chosen] = _fitted(lock, cycles[chosen, None] + offsets, weights, plain[chosen], log)
    return edges


def _fitted(lock: Lock, cycles: Array, weights: Array, plain: Array, log: EventLog | None) -> Array:
    """An edge from each row of ``cycles``, or else the ``plain`` one."""
    around = lock.position_of(cycles)
    if not log or log.empty:
        return around @ weights
    first_s, last_s = lock.seconds(around[:, 0]), lock.seconds(around[:, -1])
    bent = log.has_edge(np.minimum(first_s, last_s), np.maximum(first_s, last_s), lock, reach=1.5)
    return np.where(bent, plain, around @ weights)


def cycles_at_edge(lock: Lock, position: float, log: EventLog | None) -> float:
    """The inverse of ``edges_at``."""
    cycles = lock.cycles_at(np.array([position]))
    period = np.diff(lock.position_of(cycles + [0, 1]))
    return float((cycles - (edges_at(lock, cycles, log) - position) / period)[0])
