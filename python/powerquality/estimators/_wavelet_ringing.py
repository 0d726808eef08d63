# SPDX-License-Identifier: GPL-3.0-or-later
"""Ringing that has no steady cycle beside it, or that noise hides sample by sample."""

import math
from typing import NamedTuple

import numpy as np

from ..dsp.periodic import phasor
from ..records import Array
from ._wavelet_fit import Fit, Ring

MIN_PERIOD = 32  # samples: with fewer, the fit has nearly as many unknowns as samples

_CYCLES = 6  # that are fitted: the last of those given, or the last before samples go missing
_ENOUGH_PERIOD = 100  # samples to thin a cycle to; a damped oscillation aliases to another one
_LOWEST_ORDER = 4.5
_SWINGS = 1.5  # full oscillations
_SHORTEST = 8  # samples: fewer can be fitted to anything
_OVER_NOISE = 60.0  # energy, in variances of what is unexplained around it
_UNEXPLAINED = 0.3  # of its RMS, beyond the noise
_DIES_TO = 0.6  # a tone that stays is a harmonic or a signal
_OFF_HARMONIC = 0.15  # orders
_NEW = 0.5  # of its first cycle's energy, by which the samples must differ from their neighbours
_GONE = 0.03  # of the peak
_EDGE = 0.5  # of the least transient: a smaller step, such as a capacitor's, is no edge
_REPEATS = 0.25  # of the least transient: a cycle within this of its neighbour holds none
_EDGE_REACH, _ROUGH_REACH = 0.04, 0.5  # cycles from an edge, if the fit leaves only noise and if not


class Ringing(NamedTuple):
    start: int
    stop: int
    peaks: Array  # of each phase; 0 for those not involved
    decay: float  # time constant in samples
    samples: Array  # of the worst phase, less the wave


class _Burst(NamedTuple):
    start: int
    stop: int
    phase: int
    peak: float
    decay: float
    clean: bool  # nothing but noise is left around it
    opening: Array  # its first cycle at most, as fitted


def find_ringing(
    x: Array, period: float, onsets: range, least: float, stirred: Array
) -> tuple[list[Ringing], int]:
    """What rings in ``x`` (phases, n) from one of ``onsets`` on, on the phases ``stirred``, at no edge.

    Also returns the number of parts that were fitted, as a measure of the work.
    """
    if all(_only_steps(samples, period, onsets, least) for samples in x[stirred]):
        return [], 0
    known = np.isfinite(x[stirred]).all(axis=0)
    gaps = np.r_[-1, np.flatnonzero(~known), len(known)]
    stretch = int(np.searchsorted(gaps, (onsets.start + onsets.stop) // 2))
    first, stop = int(gaps[stretch - 1]) + 1, int(gaps[stretch])
    first = max(first, stop - round(_CYCLES * period))
    if stop - first < _CYCLES / 2 * period:
        return [], 0
    stride = max(1, int(period / _ENOUGH_PERIOD))
    thinned, cycle = x[:, first:stop:stride].astype(float), period / stride
    fits = {int(phase): Fit(thinned[phase], cycle, least) for phase in np.flatnonzero(stirred)}
    bursts = [
        burst
        for phase, fit in fits.items()
        for burst in _bursts(fit, phase, cycle, least)
        if _is_new(x[phase], first + stride * (burst.start + np.arange(len(burst.opening))), period, burst)
    ]
    bursts.sort(key=lambda burst: burst[:3])
    found = []
    while bursts:
        together = [burst for burst in bursts if burst.start < bursts[0].start + cycle / 2]
        bursts = bursts[len(together) :]
        start, worst = together[0].start, max(together, key=lambda burst: burst.peak)
        if first + start * stride not in onsets:
            continue
        peaks = np.zeros(len(x))
        np.maximum.at(peaks, [burst.phase for burst in together], [burst.peak for burst in together])
        reach = cycle * (_EDGE_REACH if all(burst.clean for burst in together) else _ROUGH_REACH)
        if any(fit.has_edge(start, max(reach, 2), _EDGE * least) for fit in fits.values()):
            continue
        span = first + start * stride, min(first + max(burst.stop for burst in together) * stride, stop)
        fit, n = fits[worst.phase], np.arange(*span)
        wave = thinned[worst.phase] - fit.rest - sum(map(fit.ringing, range(len(fit.rings))))
        samples = x[worst.phase, n] - np.interp(n, np.arange(first, stop, stride), wave)
        found.append(Ringing(*span, peaks, worst.decay * stride, samples))
    return found, sum(len(fit.rings) + len(fit.steps) for fit in fits.values())


def _only_steps(x: Array, period: float, onsets: range, least: float) -> bool:
    """Whether one steady wave gives way to another at a stroke. The fit would take long to say the same."""
    n, grid = np.arange(onsets.start, onsets.stop + round(period)), np.arange(len(x))
    if n[-1] + period >= len(x):
        return False
    like_last, like_next = (
        np.abs(x[n] - np.interp(n + shift, grid, x)) < _REPEATS * least for shift in (-period, period)
    )
    if not (np.logical_and.accumulate(like_last) | np.logical_and.accumulate(like_next[::-1])[::-1]).all():
        return False
    cycles = math.ceil(len(n) / period)
    before, after = (phasor(x, n[0] + shift * period, period) for shift in (-1, cycles - 1))
    return bool(math.sqrt(2) * abs(after - before) > least)


def _bursts(fit: Fit, phase: int, cycle: float, least: float) -> list[_Burst]:
    """The fitted oscillations that are transients, and not patches on a poor fit."""
    found = []
    for index, (start, stop, pole) in enumerate(fit.rings):
        wave, decay = fit.ringing(index), -1 / min(pole.real, -1e-9)
        body = slice(start, min(stop, start + math.ceil(2 * decay)))
        length, energy = body.stop - start, wave[body] @ wave[body]
        near = fit.rest[max(0, start - round(cycle / 4)) : body.stop + round(cycle / 4)]
        unexplained = near @ near / len(near)
        quiet = (np.median(np.abs(fit.rest)) / 0.6745) ** 2
        peak = float(np.abs(wave + fit.rest)[start : start + math.ceil(length / 2)].max())
        swings = abs(math.remainder(pole.imag, 2 * math.pi)) / (2 * math.pi)  # in each sample
        # A harmonic that a dip brings with it ends with the dip, and has not died away by itself.
        harmonic = abs(math.remainder(swings * cycle, 1)) < _OFF_HARMONIC
        with_step = harmonic and any(abs(stop - step) < cycle / 8 for step in fit.steps)
        cut_off = stop < len(wave) - cycle / 4 and not with_step
        if (
            peak >= least
            and start >= cycle / 8
            and swings * cycle >= _LOWEST_ORDER
            and length >= _SHORTEST
            and swings * length >= _SWINGS
            and energy > _OVER_NOISE * max(unexplained, fit.noise)
            and unexplained < 2 * quiet + _UNEXPLAINED**2 * energy / length
            and (cut_off or math.exp((start - stop) / decay) < _DIES_TO)
            and not any(_continues(other, fit.rings[index], cycle) for other in fit.rings)
        ):
            end = min(stop, start + math.ceil(-decay * math.log(_GONE)))
            clean = unexplained < 2 * quiet + (_GONE * peak) ** 2
            found.append(_Burst(start, end, phase, peak, decay, bool(clean), wave[start:end][: int(cycle)]))
    return found


def _is_new(x: Array, n: Array, period: float, burst: _Burst) -> bool:
    """A steady harmonic whose phase jumps can be fitted as ringing, but repeats a neighbouring cycle."""
    brief = burst.stop - burst.start <= len(burst.opening)  # so nothing of it is left a cycle later
    for shift in (-period, period) if brief else (-period,):
        change = x[n] - np.interp(n + shift, np.arange(len(x)), x, left=np.nan, right=np.nan)
        if change @ change < _NEW * (burst.opening @ burst.opening):
            return False
    return True


def _continues(earlier: Ring, later: Ring, cycle: float) -> bool:
    """Whether ``later`` is the same tone going on, as when a step or modulation changes its size."""
    alive = min(earlier.stop, earlier.start - 2 / min(earlier.pole.real, -1e-9))
    same_tone = abs(earlier.pole.imag - later.pole.imag) < 2 * math.pi / cycle
    return same_tone and earlier.start < later.start < alive + cycle / 4
