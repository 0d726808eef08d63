# SPDX-License-Identifier: GPL-3.0-or-later
"""Grouping of the spectrum by IEC 61000-4-7, and the distortion figures made from it."""

import numpy as np

from ..dsp.resampling import MAX_PASSBAND
from ..records import Array
from .columns import Columns, each, named, series
from .settings import Settings
from .windows import ORDERS, Windows

HARMONICS = range(1, ORDERS + 1)
INTERHARMONICS = range(ORDERS + 1)
BANDS = range(2100, 9000, 200)
THD_ORDERS = 40
_HARMONICS, _INTERHARMONICS = np.array(HARMONICS), np.array(INTERHARMONICS)


class Spectrum:
    """The squared groupings of some windows, as (channels, windows, orders); 0 for an absent order."""

    def __init__(self, windows: Windows, settings: Settings) -> None:
        self.windows, self.settings, self.roles = windows, settings, settings.connection.roles
        cycles = windows.cycles
        self.power = windows.bins.real**2 + windows.bins.imag**2
        # Row h holds harmonic h and the bins up to the next.
        self.rows = self.power[:, :, : (ORDERS + 1) * cycles].reshape(*self.power.shape[:2], -1, cycles)
        self.has_harmonic = self.reaches(_HARMONICS * cycles + 1)
        self.subgroups = (self.rows[:, :, :-1, -1] + self.rows[:, :, 1:, 0] + self.rows[:, :, 1:, 1]).astype(
            float
        )
        self.subgroups *= self.has_harmonic
        floor = np.array([settings.floor * role.startswith("v") for role in self.roles])
        self.alive = self.subgroups[:, :, 0] > floor[:, None] ** 2

    def reaches(self, bins: Array) -> Array:
        return bins <= self.windows.top_bin[:, None]

    def relative_pct(self, power: Array, fundamental: Array) -> Array:
        return np.where(self.alive, 100 * np.sqrt(power / fundamental), np.nan)

    def between(self, first: int, last: int) -> Array:
        """RMS of the bins ``first`` to ``last`` above each harmonic."""
        present = self.reaches(_INTERHARMONICS * self.windows.cycles + last) & self.windows.resolved
        return _rms(np.einsum("cwhb->cwh", self.rows[..., first : last + 1]), present)


def _rms(power: Array, present: Array) -> Array:
    return np.sqrt(np.where(present, power, np.nan))


def subgroups(spectrum: Spectrum) -> Columns:
    return [
        *series("{}_h{}", spectrum.roles, HARMONICS, _rms(spectrum.subgroups, spectrum.has_harmonic)),
        *series("{}_ih{}", spectrum.roles, INTERHARMONICS, spectrum.between(2, spectrum.windows.cycles - 2)),
    ]


def distortion(spectrum: Spectrum) -> Columns:
    """THD of every channel, and the figures that rate a current."""
    settings, power = spectrum.settings, spectrum.subgroups
    columns = [
        *each(
            "{}_thd_pct",
            spectrum.roles,
            spectrum.relative_pct(power[:, :, 1:THD_ORDERS].sum(2), power[:, :, 0]),
        ),
        *named(thd_orders=spectrum.has_harmonic[:, :THD_ORDERS].sum(axis=1)),
    ]
    if currents := tuple(role for role in spectrum.roles if role.startswith("i")):
        rows = slice(-len(currents), None)
        power = power[rows]
        columns += each("{}_crest", currents, spectrum.windows.peaks[rows] / spectrum.windows.rms[rows])
        columns += each("{}_k_factor", currents, power @ _HARMONICS**2.0 / power.sum(axis=2))
        if settings.has_tdd:
            demand = settings.demand_current or np.nan
            columns += each("{}_tdd_pct", currents, 100 * np.sqrt(power[:, :, 1:].sum(2)) / demand)
    return columns


def _groups(spectrum: Spectrum) -> tuple[Array, Array]:
    """Squared harmonic groups, and which are present. Neighbours share the bin halfway between them."""
    half, rows = spectrum.windows.cycles // 2, spectrum.rows
    below = rows[:, :, :-1, half] / 2 + rows[:, :, :-1, half + 1 :].sum(axis=3)
    above = rows[:, :, 1:, half] / 2 + rows[:, :, 1:, :half].sum(axis=3)
    present = spectrum.reaches(_HARMONICS * spectrum.windows.cycles + half)
    return (below + above).astype(float) * present, present


def groups(spectrum: Spectrum) -> Columns:
    power, present = _groups(spectrum)
    weighted = power[:, :, 13:THD_ORDERS] @ np.arange(14.0, THD_ORDERS + 1) + np.where(
        present[:, 13], 0, np.nan
    )
    return [
        *series("{}_g{}", spectrum.roles, HARMONICS, _rms(power, present)),
        *series("{}_ig{}", spectrum.roles, INTERHARMONICS, spectrum.between(1, spectrum.windows.cycles - 1)),
        *each(
            "{}_thdg_pct",
            spectrum.roles,
            spectrum.relative_pct(power[:, :, 1:THD_ORDERS].sum(2), power[:, :, 0]),
        ),
        *each("{}_pwhd_pct", spectrum.roles, spectrum.relative_pct(weighted, power[:, :, 0])),
    ]


class Smoother:
    """The harmonic groups through the 1.5 s low-pass. It starts, and restarts after NaN, from its input."""

    def __init__(self) -> None:
        self._state: Array | float = np.nan

    def __call__(self, spectrum: Spectrum) -> Columns:
        values = _rms(*_groups(spectrum))
        for value in values.transpose(1, 0, 2):
            value[:] = np.where(np.isnan(self._state), value, (value + 7.012 * self._state) / 8.012)
            self._state = value
        return series("{}_g{}_smoothed", spectrum.roles, HARMONICS, values)


def band_centres(samp_rate: float) -> range:
    return range(BANDS.start, min(BANDS.stop, int(MAX_PASSBAND * samp_rate) - 109), BANDS.step)


def bands(spectrum: Spectrum) -> Columns:
    """200 Hz bands from 2 to 9 kHz. The window follows the mains, so bins go by their real frequency."""
    windows, centres = spectrum.windows, band_centres(spectrum.settings.samp_rate)
    limits = np.arange(centres.start - 97.5, centres.stop + 200, 200)[: len(centres) + 1]
    last = np.floor(limits / (windows.f_hz[:, None] / windows.cycles)).astype(int)
    low = int(last.min())  # leaving out the fundamental keeps the running sum precise
    running = np.cumsum(spectrum.power[:, :, low:], axis=2, dtype=float)
    power = np.diff(np.take_along_axis(running, last[None] - low, axis=2))
    return series(
        "{}_b{}", spectrum.roles, centres, _rms(power, spectrum.reaches(last[:, 1:]) & windows.resolved)
    )


def components(spectrum: Spectrum) -> Array:
    """Phasors of the harmonics themselves, NaN where absent."""
    cycles = spectrum.windows.cycles
    return np.where(spectrum.has_harmonic, spectrum.windows.bins[:, :, cycles::cycles][:, :, :ORDERS], np.nan)


def angles(spectrum: Spectrum) -> Columns:
    """Angles of sines, at the rising zero crossing of the first channel's fundamental."""
    phasors = 1j * components(spectrum)
    turned = phasors * np.exp(-1j * _HARMONICS * np.angle(phasors[:1, :, :1]))
    # Below this share of the fundamental, an angle is that of noise.
    known = (np.abs(phasors) > 1e-4 * np.abs(phasors[:, :, :1])) & (spectrum.alive & spectrum.alive[0])[
        :, :, None
    ]
    return series("{}_h{}_rad", spectrum.roles, HARMONICS, np.where(known, np.angle(turned), np.nan))


def signalling(spectrum: Spectrum) -> Columns:
    """Mains signalling: the four bins nearest the carrier, which hold as little as 90 % of its power."""
    windows, voltages = spectrum.windows, spectrum.settings.connection.voltages
    carrier = (spectrum.settings.signalling_freq or 0) / (windows.f_hz / windows.cycles)
    nearest = np.floor(carrier + 1e-3).astype(int)[:, None] + np.arange(-1, 3)
    last = spectrum.power.shape[2] - 1  # a carrier that was raised while running may lie beyond it
    power = np.take_along_axis(spectrum.power[: len(voltages)], np.minimum(nearest, last)[None], axis=2)
    power = np.where(nearest > last, np.nan, power).sum(axis=2)
    power = power / (np.sinc(nearest - carrier[:, None]) ** 2).sum(axis=1)
    return each("{}_signal_v", voltages, _rms(power, spectrum.reaches(nearest)[:, -1] & windows.resolved))
