# SPDX-License-Identifier: GPL-3.0-or-later
"""A bounded look at a recording: which channels hold a mains waveform, at what frequency and level."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...dsp.checks import LARGEST_SAMPLE
from ...dsp.periodic import fit_period
from ...records import Array
from ..recording import Channel, Recording
from . import sinusoids
from .excerpts import frame_size, framed, places
from .healthy import healthy_frames

_RATE = 4800.0  # faster samples are averaged down to between this and twice this
_OPENING_S = 0.04  # the least that a recorder keeps from before a fault
_PURE = 0.9  # share of the power at which a frame is plainly a sinusoid
_PULSED = 0.02  # the least share that the fundamental of a rectifier's current has
_SLOW_HZ = 40  # below it, drift and decaying DC can pass for a sinusoid
AT_LIMIT = 1 - 1e-6  # of a converter's limit, which float32 samples miss by rounding


class Probe:
    """Excerpts of a recording, cut into frames of a tenth of a second and fitted with one sinusoid each.

    ``freq``, ``purity`` (the sinusoid's share of the power), ``level`` (its RMS) and ``alive`` are
    (channels, frames). ``effort`` multiplies the amount read.
    """

    def __init__(self, recording: Recording, effort: int = 1, frame_s: float = 0.1) -> None:
        self._factor = max(int(recording.samp_rate / _RATE), 1)
        self._rate = recording.samp_rate / self._factor
        count = len(recording.channels)
        self.peak, self.flat_top = np.zeros(count), np.zeros(count, bool)
        self._limits = AT_LIMIT * np.array([channel.clip_level or np.inf for channel in recording.channels])
        self._declared = recording.nominal_freq
        self._flat = 2 + int(recording.samp_rate / 15_000)  # more equal samples than the crest of a sine has
        parts, self.complete = places(recording, effort)
        excerpts = [self._reduce(recording.read(start, stop)) for start, stop in parts]
        self._excerpts, self._squares = [x for x, _ in excerpts], [squares for _, squares in excerpts]

        self._size = size = frame_size([x.shape[1] for x in self._excerpts], round(frame_s * self._rate))
        frames, squares = (np.concatenate([framed(x, size) for x in xs], axis=1) for xs in zip(*excerpts))
        self._follows = np.concatenate([np.arange(x.shape[1] // size) > 0 for x in self._excerpts])
        present = np.isfinite(frames)
        held = np.maximum(present.sum(axis=2), 1)
        self.present = present.any(axis=(1, 2))
        self.mean = np.where(present, frames, 0).sum(axis=2) / held
        self._frames = np.where(present, frames - self.mean[..., None], 0).astype(np.float32)
        self.power = np.maximum(np.where(present, squares, 0).sum(axis=2) / held - self.mean**2, 0)
        self.power[self.power <= 1e-12 * self.mean**2] = 0
        self.freq, self.purity = sinusoids.strongest(self._frames, self.power, self._rate)
        self.level = np.sqrt(self.purity * self.power)
        floor = np.array([_hum(channel) for channel in recording.channels])
        self.alive = self._waves(floor)
        self.live = self.alive.any(axis=1)
        self._pulsed = np.zeros_like(self.alive)
        for freq in [self.frequency(np.flatnonzero(self.live).tolist())] if self.live.any() else [50.0, 60.0]:
            self._find_pulses(freq, floor)
            self.tune(freq)
            if self.live.any():
                break

    def _reduce(self, x: Array) -> tuple[Array, Array]:
        """Means of the samples and of their squares, ``factor`` at a time."""
        size = np.abs(x)
        self.peak = np.fmax(self.peak, np.fmax.reduce(size, axis=1))
        top = size >= self._limits[:, None]
        if top.any() and x.shape[1] >= self._flat:
            held = top[:, 1:] & (x[:, 1:] == x[:, :-1])
            self.flat_top |= sliding_window_view(held, self._flat - 1, axis=1).all(axis=2).any(axis=1)
        groups = framed(np.where(size < LARGEST_SAMPLE, x, np.nan).astype(float), self._factor)
        squares = np.einsum("cnk,cnk->cn", groups, groups) / self._factor
        return groups @ np.full(self._factor, 1 / self._factor), squares

    def _waves(self, floor: Array) -> Array:
        """The frames whose sinusoid is a waveform. The further it is from the mains, the purer it must be."""
        by_chance = 0.15 + 18 / self._size  # noise fits a short frame better
        alive = (self.purity > min(by_chance, _PURE)) & (self.level > floor[:, None])
        alive &= _near_mains(self.freq) | (self.purity > np.where(self.freq > _SLOW_HZ, 0.7, 0.95))
        if self.freq.shape[1] < 3:
            return alive
        # Noise has a strongest frequency too, but not the same one from frame to frame.
        same = alive[:, 1:] & alive[:, :-1] & (np.abs(np.diff(self.freq)) < 1)
        steady = same.sum(axis=1, keepdims=True) > 0.3 * alive.sum(axis=1, keepdims=True)
        return alive & (steady | ((self.purity > _PURE) & (self.freq > _SLOW_HZ)))

    def _find_pulses(self, freq: float, floor: Array) -> None:
        """A rectifier's current has a weak fundamental, but unlike noise it repeats with the mains."""
        period, dead = self._rate / freq, np.flatnonzero(~self.live)
        if not len(dead) or self._size < 0.9 * period:
            return
        frames = self._frames[dead]
        half = sinusoids.likeness(frames, period / 2)
        if self._size > 1.9 * period:
            repeats = (sinusoids.likeness(frames, period) > 0.5 + 3 / math.sqrt(self._size - period)) & (
                half < 0.1
            )
        else:
            repeats = (half < -0.5 - 2 / math.sqrt(self._size / 2)) & self.live.any()
        level, power = np.abs(sinusoids.phasors(frames, freq, self._rate)), self.power[dead]
        repeats &= (level**2 > _PULSED * power) & (level > floor[dead, None]) & (power > 0)
        loud = power > 0.25 * power.max(axis=1, keepdims=True)
        repeats &= (repeats & loud).sum(axis=1, keepdims=True) >= 0.5 * loud.sum(axis=1, keepdims=True)
        self._pulsed[dead] = repeats
        self.freq[self._pulsed], self.level[self._pulsed] = freq, level[repeats]
        self.alive |= self._pulsed
        self.live = self.alive.any(axis=1)

    def _strong(self, columns: list[int]) -> Array:
        """The frames of these channels with a waveform that is not just what is left on a dead line."""
        level = np.where(self.alive[columns], self.level[columns], 0)
        return level > 0.05 * level.max(axis=1, keepdims=True)

    def frequency(self, columns: list[int]) -> float:
        """The frequency of the healthy stretch of these channels, of which one at least must be live."""
        strong, freqs = self._strong(columns), self.freq[columns]
        start = self._frames[columns, :1, : round(_OPENING_S * self._rate)].astype(float)
        start -= start.mean(axis=2, keepdims=True)
        opening, purity = sinusoids.strongest(start, start.var(axis=2), self._rate)
        opens = (purity > _PURE) & (start.std(axis=2) > 0.3 * self.level[columns].max(axis=1, keepdims=True))
        freq, strong = healthy_frames(freqs, self.level[columns] * strong, opening[opens], self._declared)
        if self._size < 1.5 * self._rate / freq and strong.any():  # where harmonics bias a single sinusoid
            row, frame = np.unravel_index((self.purity[columns] * strong).argmax(), strong.shape)
            x = self._frames[columns[row], frame].astype(float)
            return self._rate / fit_period(x, self._rate / freq, 0.15)[0]
        # The advance in phase from frame to frame is far more exact, and not biased by harmonics.
        pairs = strong[:, 1:] & strong[:, :-1] & self._follows[1:]
        if pairs.any():
            phasors = sinusoids.phasors(self._frames[columns], freq, self._rate)
            frame_s = self._size / self._rate
            turns = phasors[:, 1:] * phasors[:, :-1].conj() * np.exp(-2j * np.pi * freq * frame_s)
            freq += float(np.median(np.angle(turns[pairs]))) / (2 * np.pi * frame_s)
        return freq

    def tune(self, freq: float) -> None:
        """Fit the first two cycles of each frame, which in a fault record lie before the fault."""
        opening = self._frames[..., : round(2 * self._rate / freq)]
        self._phasors = sinusoids.phasors(opening, freq, self._rate)
        least = np.where(self._pulsed, _PULSED, 0.15) * opening.var(axis=2, dtype=float)
        self._clean = self.alive & (np.abs(self._phasors) ** 2 > least)
        self._tuned = freq

    def typical(self, columns: list[int], leading: int = 3) -> Array | None:
        """Phasors at the first moment when all are alive, and the ``leading`` ones at their full level."""
        good = self._clean[columns].all(axis=0)
        if full := columns[:leading]:
            sizes = np.abs(self._phasors[full]).min(axis=0) * self.alive[full].all(axis=0)
            good &= sizes > 0.8 * sizes.max()
        return self._phasors[columns, good.argmax()] if good.any() else None

    def is_level(self, column: int) -> bool:
        """Whether a channel is a DC level or a computed magnitude."""
        mean = self.mean[column]
        return bool(
            not self.live[column] and mean.min() >= 0 and np.mean(mean**2) > 25 * self.power[column].mean()
        )

    def distortion(self, column: int) -> float:
        """All but the fundamental, as a share of it, in the better frames of a live channel."""
        frames = np.flatnonzero(self._strong([column])[0])
        shares = [
            min(
                sinusoids.misfit(self._frames[column, k], freq / self._rate)
                for freq in (self._tuned, self.freq[column, k])
            )
            for k in frames[:: len(frames) // 8 + 1]
        ]
        return float(np.sort(shares)[len(shares) // 4])

    def usual_level(self, column: int) -> float:
        """Of a live channel."""
        return float(np.median(self.level[column, self._strong([column])[0]]))

    def offset(self, column: int) -> float:
        """The DC that lasts, unlike that of a fault."""
        if self.mean.shape[1] >= 5:
            return float(np.median(self.mean[column]))
        x, period = max(self._excerpts, key=lambda x: x.shape[1])[column], self._rate / self._tuned
        edges = np.arange(max(int(len(x) / period + 0.02), 1) + 1) * period
        x = np.where(np.isfinite(x), x, self.mean[column].mean())
        means = np.diff(np.interp(edges, np.arange(len(x) + 1), np.append(0, x.cumsum()))) / period
        mean = float(np.median(means))
        one_sided = (x * mean > 0).all()
        return mean if one_sided or (len(means) > 1 and np.ptp(means) < 0.1 * abs(mean)) else 0.0

    def identical(self, a: int, b: int) -> bool:
        difference = np.mean((self._frames[a] - self._frames[b]).astype(float) ** 2)
        return bool(self.live[a] and difference <= 1e-8 * self.power[a].mean())

    def cycles(self, columns: list[int], freq: float) -> Array:
        """RMS of each cycle, (columns, cycles), with NaN between excerpts and where there is no mains."""
        period, pieces, frame = self._rate / freq, [], 0
        waves = (self.alive | (self.purity > 0.2))[columns]
        rings = (self.purity[columns] > _PURE) & (np.abs(self.freq[columns] / freq - 1) > 0.04)
        rings = rings.all(axis=0) & _near_mains(freq)
        for squares in self._squares:
            length, frames = squares.shape[1], squares.shape[1] // self._size
            if not frames:
                continue
            edges = np.minimum(np.arange(max(int(length / period), 1) + 1) * period, length)
            x = squares[columns]
            sums, missing = (
                np.diff([np.interp(edges, np.arange(length + 1), np.append(0, row.cumsum())) for row in rows])
                for rows in (np.nan_to_num(x), np.isnan(x))
            )
            alive = waves[:, frame : frame + frames].any(axis=0)
            alive = alive[np.minimum(edges[:-1] // self._size, frames - 1).astype(int)]
            # Ringing after a trip is no mains. It may begin in the frame before, but not in the first cycles.
            ringing = np.convolve(rings[frame : frame + frames], [1, 1])[1:] > 0
            alive[2:] &= ~ringing[np.minimum(edges[2:-1] // self._size, frames - 1).astype(int)]
            rms = np.sqrt(np.maximum(sums, 0) / np.maximum(np.diff(edges) - missing, 1e-9))
            pieces += [
                np.where(alive & (missing < 0.1 * period), rms, np.nan),
                np.full((len(columns), 1), np.nan),
            ]
            frame += frames
        cycles = np.hstack(pieces)
        # Where every cycle lacks samples, the frames' levels must do.
        return cycles if (cycles > 0).any() else np.where(self.alive, self.level, np.nan)[columns]


def _near_mains(freq: Array | float) -> Array:
    return np.minimum(np.abs(freq - 50), np.abs(freq - 60)) < 1.5


def _hum(channel: Channel) -> float:
    """The RMS that an idle input may pick up."""
    if channel.unit != "V":
        return 2 * channel.resolution
    return max(16 * channel.resolution, 0.5 if (channel.to_primary or 1) > 1 else 0)  # of a 100 V secondary
