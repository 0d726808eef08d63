# SPDX-License-Identifier: GPL-3.0-or-later
"""A bounded look at a recording: which channels hold a mains waveform, at what frequency and level."""

import math
from functools import lru_cache

import numpy as np

from ...dsp.checks import LARGEST_SAMPLE
from ...records import Array
from ..recording import Channel, Recording

_GRID = np.arange(12.0, 133.0)  # Hz
_RATE = 4800.0  # faster samples are averaged down to between this and twice this
_BUDGET = 3 << 20  # values read in a first look


@lru_cache(8)
def _basis(count: int, rate: float) -> Array:
    """For each frequency of the grid, an orthonormal pair of sinusoids with no mean: (count, 2 * grid)."""
    turn = np.exp(2j * np.pi / rate * np.outer(np.arange(count) - (count - 1) / 2, _GRID))
    basis = np.hstack([turn.real - turn.real.mean(axis=0), turn.imag])
    return (basis / (np.linalg.norm(basis, axis=0) + 1e-30)).astype(np.float32)


class Probe:
    """Excerpts of a recording, cut into frames of a tenth of a second and fitted with one sinusoid each.

    ``freq``, ``purity`` (the sinusoid's share of the power), ``level`` (its RMS) and ``alive`` are
    (channels, frames). ``effort`` multiplies the amount read.
    """

    def __init__(self, recording: Recording, effort: int = 1, frame_s: float = 0.1) -> None:
        self.factor = max(int(recording.samp_rate / _RATE), 1)
        self.rate = recording.samp_rate / self.factor
        count = len(recording.channels)
        self.peak, self.flat_top = np.zeros(count), np.zeros(count, bool)
        self._limits = np.array([channel.clip_level or np.inf for channel in recording.channels])
        places, self.complete = _places(recording, effort)
        excerpts = [self._reduce(recording.read(start, stop)) for start, stop in places]
        self.excerpts, self._squares = [x for x, _ in excerpts], [squares for _, squares in excerpts]

        self.size = size = max(min(round(frame_s * self.rate), max(x.shape[1] for x in self.excerpts)), 1)
        frames, squares = (np.concatenate([_framed(x, size) for x in xs], axis=1) for xs in zip(*excerpts))
        self._follows = np.concatenate([np.arange(x.shape[1] // size) > 0 for x in self.excerpts])
        present = np.isfinite(frames)
        held = np.maximum(present.sum(axis=2), 1)
        self.present = present.any(axis=(1, 2))
        self.mean = np.where(present, frames, 0).sum(axis=2) / held
        self._frames = np.where(present, frames - self.mean[..., None], 0).astype(np.float32)
        self.power = np.maximum(np.where(present, squares, 0).sum(axis=2) / held - self.mean**2, 0)
        self.power[self.power <= 1e-12 * self.mean**2] = 0
        self._fit()
        floor = np.array([_hum(channel) for channel in recording.channels])
        self.alive = (self.purity > min(0.15 + 18 / size, 0.9)) & (self.level > floor[:, None])
        # Noise has a strongest frequency too, but not the same one from frame to frame.
        near = np.minimum(np.abs(self.freq - 50), np.abs(self.freq - 60)) < 1.5
        self.alive &= near | (self.purity > np.where(self.freq > 40, 0.7, 0.95))
        self.alive &= ((self.purity > 0.9) & (self.freq > 40)) | self._steady()
        self.live = self.alive.any(axis=1)
        self.tune(self.frequency(np.flatnonzero(self.live).tolist()) if self.live.any() else 50.0)

    def _reduce(self, x: Array) -> tuple[Array, Array]:
        """Means of the samples and of their squares, ``factor`` at a time."""
        size = np.abs(x)
        self.peak = np.fmax(self.peak, np.fmax.reduce(size, axis=1))
        top = size >= self._limits[:, None]
        self.flat_top |= (top[:, 1:] & top[:, :-1] & (x[:, 1:] == x[:, :-1])).any(axis=1)
        groups = _framed(np.where(size < LARGEST_SAMPLE, x, np.nan).astype(float), self.factor)
        return groups @ np.full(self.factor, 1 / self.factor), np.einsum(
            "cnk,cnk->cn", groups, groups
        ) / self.factor

    def _fit(self) -> None:
        scale = np.sqrt(self.power * self.size)[..., None] + 1e-30
        parts = ((self._frames / scale).astype(np.float32) @ _basis(self.size, self.rate)) ** 2
        shares = parts[..., : len(_GRID)] + parts[..., len(_GRID) :]
        best = shares.argmax(axis=2)
        inner = np.clip(best, 1, len(_GRID) - 2)
        low, mid, high = (np.take_along_axis(shares, inner[..., None] + k, 2)[..., 0] for k in (-1, 0, 1))
        self.freq = _GRID[inner] + np.clip(0.5 * (high - low) / np.maximum(2 * mid - low - high, 1e-9), -1, 1)
        # Less than half a cycle of anything smooth looks like a sinusoid.
        self.purity = np.where(
            (best == inner) & (self.freq * self.size / self.rate > 0.6) & (self.power > 0), mid, 0.0
        )
        self.level = np.sqrt(self.purity * self.power)

    def _steady(self) -> Array:
        if self.freq.shape[1] < 3:
            return np.ones_like(self.alive)
        same = self.alive[:, 1:] & self.alive[:, :-1] & (np.abs(np.diff(self.freq)) < 1)
        return same.sum(axis=1, keepdims=True) > 0.3 * self.alive.sum(axis=1, keepdims=True)

    def _strong(self, columns: list[int]) -> Array:
        """The frames of these channels with a waveform that is not just what is left on a dead line."""
        level = np.where(self.alive[columns], self.level[columns], 0)
        return level > 0.05 * level.max(axis=1, keepdims=True)

    def frequency(self, columns: list[int]) -> float:
        """The usual frequency of these channels, of which one at least must be live."""
        strong = self._strong(columns)
        found = np.sort(self.freq[columns][strong])
        freq = float(found[len(found) // 2])
        # The advance in phase from frame to frame is far more exact, and not biased by harmonics.
        strong &= np.abs(self.freq[columns] - freq) < 2
        pairs = strong[:, 1:] & strong[:, :-1] & self._follows[1:]
        if pairs.any():
            phasors, frame_s = self._fitted(self._frames[columns], freq), self.size / self.rate
            turns = phasors[:, 1:] * phasors[:, :-1].conj() * np.exp(-2j * np.pi * freq * frame_s)
            freq += float(np.median(np.angle(turns[pairs]))) / (2 * np.pi * frame_s)
        return freq

    def tune(self, freq: float) -> None:
        """Fit the first two cycles of each frame, which in a fault record lie before the fault."""
        opening = self._frames[..., : round(2 * self.rate / freq)]
        self._phasors = self._fitted(opening, freq)
        self._clean = self.alive & (np.abs(self._phasors) ** 2 > 0.15 * opening.var(axis=2, dtype=float))

    def _fitted(self, frames: Array, freq: float) -> Array:
        """RMS phasors, against the middle of each frame."""
        size = frames.shape[2]
        angle = 2 * np.pi * freq / self.rate * (np.arange(size) - (size - 1) / 2)
        basis = np.array([np.cos(angle) - np.cos(angle).mean(), -np.sin(angle)]).T
        parts = frames @ (basis / ((basis**2).sum(axis=0) + 1e-9)).astype(np.float32) / math.sqrt(2)
        return parts[..., 0].astype(float) + 1j * parts[..., 1]

    def typical(self, columns: list[int], leading: int = 3) -> Array | None:
        """Phasors at the first moment when all are alive, and the ``leading`` ones at their full level."""
        sizes = np.abs(self._phasors[columns[:leading]]).min(axis=0) * self.alive[columns[:leading]].all(
            axis=0
        )
        good = self._clean[columns].all(axis=0) & (sizes > 0.8 * sizes.max())
        return self._phasors[columns, good.argmax()] if good.any() else None

    def is_level(self, column: int) -> bool:
        """Whether a channel is a DC level or a computed magnitude."""
        mean = self.mean[column]
        return bool(
            not self.live[column] and mean.min() >= 0 and np.mean(mean**2) > 25 * self.power[column].mean()
        )

    def identical(self, a: int, b: int) -> bool:
        difference = np.mean((self._frames[a] - self._frames[b]).astype(float) ** 2)
        return bool(self.live[a] and difference <= 1e-8 * self.power[a].mean())

    def cycles(self, columns: list[int], freq: float) -> Array:
        """RMS of each cycle, (columns, cycles), with NaN between excerpts and where there is no mains."""
        period, pieces, frame = self.rate / freq, [], 0
        for squares in self._squares:
            length, frames = squares.shape[1], squares.shape[1] // self.size
            if not frames:
                continue
            edges = np.minimum(np.arange(max(int(length / period), 1) + 1) * period, length)
            x = squares[columns]
            sums, missing = (
                np.diff([np.interp(edges, np.arange(length + 1), np.append(0, row.cumsum())) for row in rows])
                for rows in (np.nan_to_num(x), np.isnan(x))
            )
            alive = (self.alive | (self.purity > 0.2))[columns, frame : frame + frames].any(axis=0)
            alive = alive[np.minimum(edges[:-1] // self.size, frames - 1).astype(int)]
            rms = np.sqrt(np.maximum(sums, 0) / np.maximum(np.diff(edges) - missing, 1e-9))
            pieces += [
                np.where(alive & (missing < 0.1 * period), rms, np.nan),
                np.full((len(columns), 1), np.nan),
            ]
            frame += frames
        cycles = np.hstack(pieces)
        # Where every cycle lacks samples, the frames' levels must do.
        return cycles if (cycles > 0).any() else np.where(self.alive, self.level, np.nan)[columns]


def _hum(channel: Channel) -> float:
    """The RMS that an idle input may pick up."""
    if channel.unit != "V":
        return 2 * channel.resolution
    return max(16 * channel.resolution, 0.5 if (channel.to_primary or 1) > 1 else 0)  # of a 100 V secondary


def _framed(x: Array, size: int) -> Array:
    return x[:, : x.shape[1] // size * size].reshape(len(x), x.shape[1] // size, size)


def _places(recording: Recording, effort: int) -> tuple[list[tuple[int, int]], bool]:
    """Where to read: everything if that is little, else the start and excerpts spread over the rest."""
    rate = recording.samp_rate
    spans: list[tuple[int, int]] = []
    for start, stop in recording.spans:  # a short gap is only a few missing samples
        joins = spans and start - spans[-1][1] < 0.02 * rate
        spans.append((spans.pop()[0] if joins else start, stop))
    sizes = np.array([stop - start for start, stop in spans])
    allowed = int(min(effort * _BUDGET / len(recording.channels), 20 * effort * rate))
    if sizes.sum() <= allowed and len(spans) <= 64:
        return spans, True
    size = math.ceil(0.21 * rate) if allowed > rate else math.ceil(0.101 * rate)
    ends = sizes.cumsum()
    places = [(spans[0][0], min(spans[0][0] + max(min(allowed // 4, int(2 * rate)), size), spans[0][1]))]
    for offset in np.linspace(0, ends[-1] - 1, min(max(allowed // size, 4), 32 * effort))[1:].astype(
        np.int64
    ):
        k = int(np.searchsorted(ends, offset, side="right"))
        start = max(min(spans[k][1] - int(ends[k] - offset), spans[k][1] - size), spans[k][0], places[-1][1])
        if start < spans[k][1]:
            places.append((start, min(start + size, spans[k][1])))
    return places, False
