# SPDX-License-Identifier: GPL-3.0-or-later
"""Back-to-back windows of 10 or 12 cycles, resampled to the real frequency (IEC 61000-4-30, 4.4)."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.fft

from ..dsp.aggregation import next_tick
from ..dsp.resampling import GROUP, MAX_PASSBAND, BlockDecimator, Resampler, passband_of, taps_for
from ..records import Array, Flag
from .clipping import peaks_and_clipping
from .edges import AROUND_CYCLES, ROOM_CYCLES, cycles_at_edge, edges_at
from .flags import WAIT_CYCLES, EventLog
from .lock import Lock
from .settings import FREQUENCY_SPREAD, Settings

ORDERS = 50
BANDS_TOP_HZ = 9010
TICK_S = 600


@dataclass
class Windows:
    """Consecutive windows of one 10-minute interval. Arrays end in the axis of windows."""

    edges_s: Array  # one more than there are windows
    new_s: Array  # the time that no later window covers again
    f_hz: Array
    flags: Array  # (channels, windows)
    products: Array  # (channels, channels, windows): the mean of each product
    bins: Array  # (channels, windows, bins): RMS phasors; harmonic h is bin h * cycles
    top_bin: Array  # the highest that the sample rate lets through
    peaks: Array
    cycles: int
    resolved: bool = True  # false if the bins between harmonics are unknown

    # These two are kept, so any correction must come before their first use.
    @cached_property
    def rms(self) -> Array:
        return np.sqrt(np.einsum("ccw->cw", self.products))

    @cached_property
    def fundamentals(self) -> Array:
        return self.bins[:, :, self.cycles].astype(complex)


class Windower:
    """Cuts the samples of a lock into windows, starting afresh at every 10-minute tick."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._cycles = settings, settings.window_cycles
        rate, bin_hz = settings.samp_rate, settings.centre_freq / self._cycles
        wanted_hz = max((ORDERS + 1) * 1.15 * settings.centre_freq, (settings.signalling_freq or 0) + 15)
        if "bands" in settings.extras:
            wanted_hz = max(wanted_hz, BANDS_TOP_HZ)
        # At a high rate most samples add nothing to the spectrum, and a fixed filter is the cheaper way down.
        factor = int(BlockDecimator.PASSBAND * rate / wanted_hz)
        self._decimator = BlockDecimator(factor) if factor > 2 else None
        factor = factor if self._decimator else 1
        rate /= factor
        taps = taps_for(wanted_hz / rate)
        self._top_hz = (
            min(passband_of(taps), BlockDecimator.PASSBAND if self._decimator else MAX_PASSBAND) * rate
        )
        longest = self._cycles * settings.cycle / (1 - FREQUENCY_SPREAD)

        self._bins = (ORDERS + 1) * self._cycles
        if "bands" in settings.extras or settings.signalling_freq:
            self._bins = max(self._bins, math.ceil(wanted_hz / bin_hz / (1 - FREQUENCY_SPREAD)) + 2)
        # Enough points that nothing up to the input's Nyquist frequency folds onto a bin in use. They are no
        # multiple of the cycles, or harmonics would fold onto each other and change the RMS.
        least = longest / factor / 2 + min(self._bins, longest / factor / 2) + 2
        sizes = (lead * GROUP * 2**power for power in range(20) for lead in (4, 5, 6, 7))
        self._points = next(size for size in sizes if size >= least and size % self._cycles)
        self._resample = Resampler(taps, longest / factor / self._points)
        block = self._decimator.block if self._decimator else 0
        self.margin = (self._resample.margin + 2) * factor + 2 * block
        self.stride = block or 1  # as that of a lock
        self.keep = 2 * longest + self.margin
        self.start()

    def start(self) -> None:
        """Begin on a new lock."""
        self._next: float | None = None  # where the next window starts, in cycles
        self.position = 0.0  # and in samples
        self.tick_s = math.inf

    def cut(
        self, lock: Lock, start_ns: int | None, log: EventLog | None = None
    ) -> Iterator[tuple[Windows | None, bool]]:
        """The windows that are complete, each batch with whether it ends the interval up to ``tick_s``."""
        horizon = min(lock.horizon(WAIT_CYCLES if log else AROUND_CYCLES), lock.samples.end - self.margin)
        if not (lock.length and lock.closed) and horizon < ROOM_CYCLES * lock.cycle:
            return
        if self._next is None:
            self._next = cycles_at_edge(lock, 0, log)
            self.tick_s = next_tick(start_ns, float(lock.seconds(0)), TICK_S)
        while True:
            most = max(0, int((lock.cycles_at(horizon) + 0.1 - self._next) // self._cycles))
            ends = edges_at(lock, self._next + self._cycles * np.arange(1, most + 1), log)
            count, tick, last = int(ends.searchsorted(horizon)), lock.position(self.tick_s), False
            if tick <= horizon:
                # The window in progress at the tick runs to its end, unless it began only by rounding.
                restart = cycles_at_edge(lock, tick, log)
                needed = max(0, math.ceil((restart - self._next) / self._cycles - 1e-4))
                last, count = count >= needed or lock.closed, min(count, needed)
            edges = np.concatenate([[self.position], ends[:count]])
            self._next += self._cycles * count
            self.position = float(edges[-1])
            if count or last:
                yield self._measure(lock, edges, self._cycles, self._points) if count else None, last
            if not last:
                return
            self._next, self.position = restart, tick
            self.tick_s = next_tick(start_ns, self.tick_s + 1, TICK_S)

    def whole_cycles(self, lock: Lock) -> tuple[Windows, int] | None:
        """One window of all the whole cycles in a closed lock that is too short for more, and their count."""
        first, last = lock.cycles_at(np.array([0, lock.horizon()]))
        cycles = min(int(last - first), self._cycles - 1)
        if not cycles or np.isnan(lock.samples.between(-1, 0)).all():
            return None
        points = math.ceil(self._points * cycles / self._cycles / GROUP) * GROUP
        window = self._measure(lock, lock.position_of(np.array([first, first + cycles])), cycles, points)
        harmonics = window.bins[:, :, ::cycles][:, :, : ORDERS + 1]
        window.bins = np.zeros_like(window.bins)
        window.bins[:, :, : harmonics.shape[2] * self._cycles : self._cycles] = harmonics
        window.top_bin = window.top_bin * self._cycles // cycles
        window.cycles, window.resolved = self._cycles, False
        window.flags |= Flag.PARTIAL
        self.position = lock.position(window.edges_s[-1])
        return window, cycles

    def _measure(self, lock: Lock, edges: Array, cycles: int, points: int) -> Windows:
        low = math.floor(edges[0]) - self.margin
        x = lock.samples.between(low, math.floor(edges[-1]) + self.margin)
        lengths = edges[1:] - edges[:-1]
        if self._decimator:
            block, factor = self._decimator.block, self._decimator.factor
            skip = -low % block  # blocks lie on a fixed grid, so that chunking cannot show
            slow = self._decimator(x[:, skip : skip + (x.shape[1] - skip) // block * block])
            y = self._resample(
                slow, (edges[:-1] - low - skip - block / 2) / factor, lengths / factor / points, points
            )
            products = _mean_products(x, edges - low)
        else:
            y = self._resample(x, edges[:-1] - low, lengths / points, points)
            products = _products(y.transpose(1, 0, 2)).transpose(1, 2, 0).astype(float) / points
        spectrum = scipy.fft.rfft(y, overwrite_x=True)[:, :, : self._bins]
        bins = spectrum * np.float32(math.sqrt(2) / points)
        if beyond := self._bins - bins.shape[2]:
            bins = np.pad(bins, ((0, 0), (0, 0), (0, beyond)))

        inside = np.minimum(np.maximum(np.ceil(edges), 0), lock.length).astype(np.intp) - low
        fundamentals = np.abs(bins[:, :, cycles])
        peaks, clipped = peaks_and_clipping(x, inside, fundamentals, self._settings)
        missing = np.isnan(products.diagonal().T + fundamentals)
        flags = lock.flags(edges) | Flag.MISSING.value * missing | Flag.CLIPPED.value * clipped
        edges_s = lock.seconds(edges)
        seconds = lock.durations(edges)
        until_tick_s = np.minimum(edges_s, self.tick_s)
        new_s = until_tick_s[1:] - until_tick_s[:-1] if cycles == self._cycles else seconds
        top_bin = np.floor(self._top_hz * seconds).astype(int)
        return Windows(edges_s, new_s, cycles / seconds, flags, products, bins, top_bin, peaks, cycles)


def _products(x: Array) -> Array:
    """The summed product of every two rows of (..., channels, samples)."""
    half, turned = x.shape[-2] // 2, x.swapaxes(-1, -2)
    if x.shape[-1] > 40_000:
        return x @ turned
    # In two parts, since the routine that NumPy picks for a symmetric result is slow on small matrices.
    return np.concatenate([x[..., :half, :] @ turned, x[..., half:, :] @ turned], axis=-2)


def _mean_products(x: Array, edges: Array) -> Array:
    """Of the samples themselves, so that RMS keeps the whole bandwidth. Those at an edge count in part."""
    whole, share = np.divmod(edges + 0.5, 1)
    whole = whole.astype(np.intp)
    sums = np.stack([_products(x[:, first:stop]) for first, stop in itertools.pairwise(whole)], axis=2)
    return (sums + np.diff(share * x[:, None, whole] * x[None, :, whole])) / np.diff(edges)
