# SPDX-License-Identifier: GPL-3.0-or-later
"""The three testing states of IEC 61000-4-30, and what an ideal instrument reads in them."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ...records import Array
from ..disturbances import Modulation
from ..grid import Grid
from .case import RATE, SUPPLIES
from .flicker_tables import pst_1_depth

_POINTS = 768  # a cycle, so that every phase's zero crossings fall on a sample


def states() -> Iterator[tuple[int, Grid]]:
    """Each state by its number, for each supply. A case replaces the quantity that it tests."""
    for volts, hz in SUPPLIES:
        yield 1, Grid(RATE, hz, volts, freq=hz + 0.05)
        for number, shift, levels, pst, changes, harmonics, order in (
            (2, -1, (73, 80, 87), 1, 39, {3: 10, 5: 5, 29: 5}, 7.5),
            (3, +1, (152, 140, 128), 4, 110, {7: (10, math.pi), 13: 5, 25: 5}, 3.5),
        ):
            flicker = Modulation(pst * pst_1_depth(volts, hz, changes), changes / 120, "rectangular")
            influences: dict[str, Any] = {"harmonics": harmonics, "interharmonics": {order * hz: 1}}
            yield (
                number,
                Grid(
                    RATE, hz, volts, freq=hz + shift, voltage_pct=levels, disturbances=[flicker], **influences
                ),
            )


class Ideal:
    """Samples a grid of steady frequency in exact step with it, and applies the definitions.

    It needs no tracking and no interpolation, and shares no code with the meter. It is the truth where
    flicker or an interharmonic makes each window differ from the next.
    """

    def __init__(self, grid: Grid, seconds: float) -> None:
        freq = float(grid.frequency())
        self.cycles = round(grid.nominal_freq / 5)
        self.windows = int((seconds - 0.05) * freq / self.cycles)
        self._samples = replace(grid, samp_rate=_POINTS * freq).samples(0, int(seconds * freq) * _POINTS)
        length = self.cycles * _POINTS
        self.cut = self._samples[:, : self.windows * length].reshape(len(grid.channels), -1, length)

    @cached_property
    def _bins(self) -> Array:
        return np.fft.rfft(self.cut) * math.sqrt(2) / self.cut.shape[-1]

    def rms(self) -> Array:
        """(channels, windows)"""
        return np.sqrt(np.mean(self.cut**2, axis=-1))

    def subgroups(self, orders: range) -> Array:
        """(channels, orders, windows)"""
        return self._sum(orders, range(-1, 2))

    def centred_subgroups(self, orders: range) -> Array:
        return self._sum(orders, range(2, self.cycles - 1))

    def unbalance_pct(self) -> Array:
        """Negative and zero sequence of the first three channels, (2, windows)."""
        zero, negative, positive = np.abs(np.fft.fft(self._bins[:3, :, self.cycles], axis=0))
        return 100 * np.array([negative, zero]) / positive

    def half_cycle_rms(self) -> Array:
        """Urms(1/2) of the first three channels, each from its own zero crossings."""
        half = _POINTS // 2
        count = self._samples.shape[1] // half - 1
        aligned = [self._samples[k, k * _POINTS // 3 % half :][: count * half] for k in range(3)]
        squares = np.mean(np.reshape(aligned, (3, count, half)) ** 2, axis=-1)
        return np.sqrt((squares[:, 1:] + squares[:, :-1]) / 2)

    def _sum(self, orders: range, offsets: range) -> Array:
        chosen = self._bins[..., np.add.outer(self.cycles * np.array(orders), offsets)]
        return np.linalg.norm(chosen, axis=-1).transpose(0, 2, 1)
