# SPDX-License-Identifier: GPL-3.0-or-later
"""The nominal voltage, guessed from the RMS of each cycle."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...records import Array

# Public low-voltage supplies, and how far from nominal one is still recognised (IEC 60038, ANSI C84.1).
_PUBLIC = {50: ((230, 400), 0.1), 60: ((120, 208, 240, 277, 347, 480, 600), 0.06)}
_SECONDARY = [volts / root for volts in (100, 110, 115, 120) for root in (1, math.sqrt(3))]
_LOW = [*_SECONDARY, 127, 200, 220, 230, 240, 380, 400, 415, 690]
_SYSTEMS_KV = {  # line to line
    50: (3.3, 6, 6.6, 10, 11, 15, 20, 22, 30, 33, 35, 66, 110, 132, 150, 220, 275, 330, 400, 500, 750),
    60: (2.4, 4.16, 6.6, 12.47, 13.2, 13.8, 22.9, 24.94, 34.5, 46, 69, 115, 138, 161, 230, 345, 500, 765),
}
_EXACT = 0.001  # a level this near a standard one was set to it, as by a simulator or a test set

_OPENING, _LATER, _MEAN = "the level at the start", "the highest steady level", "the usual level"
_CAPTURES = "the usual level of the captures"
OWN_LEVELS = _OPENING, _LATER, _MEAN, _CAPTURES


def nominal_voltage(
    cycles: Array,
    nominal_freq: float,
    in_volts: bool,
    line_to_line: bool,
    secondary: bool,
    scattered: bool = False,
) -> tuple[float, str]:
    """The level against which to judge events, and how it was found. ``cycles`` is (phases, cycles).

    A public low-voltage supply has a known nominal. Elsewhere a system is run at whatever level its
    operator chooses, so the level before any event is the better reference. ``scattered`` is for
    short captures that lie far apart, of which the first is no more likely to be healthy than any other.
    """
    public, reach = _PUBLIC[round(nominal_freq)]
    systems = [kv * 1e3 / (1 if line_to_line else math.sqrt(3)) for kv in _SYSTEMS_KV[round(nominal_freq)]]
    standard = np.array([*public, *_LOW, *systems] if in_volts else [math.inf])
    supplies = np.array(public if in_volts else [math.inf])
    level, basis = _healthy_level(cycles, standard, supplies, in_volts, scattered)
    nearest = float(standard[np.argmin(np.abs(level / standard - 1))])
    supply = float(_nearest_supply(level, nominal_freq))
    if abs(level / nearest - 1) < _EXACT:
        return float(f"{nearest:.6g}"), "the standard level of the signal"
    if in_volts and not secondary and abs(level / supply - 1) < reach:
        return supply, "the standard level nearest the signal"
    if basis == _MEAN and abs(level / nearest - 1) < 0.06:
        return float(f"{nearest:.6g}"), "the standard level nearest the signal"
    return float(f"{level:.4g}"), basis


def _nearest_supply(level: float, nominal_freq: float) -> int:
    return min(_PUBLIC[round(nominal_freq)][0], key=lambda value: abs(level / value - 1))


def is_ambiguous(level: float, nominal_freq: float) -> bool:
    """A public supply in a standing dip or swell would be at this level too."""
    return 0.1 <= abs(level / _nearest_supply(level, nominal_freq) - 1) < 0.2


def doubts(level: float, nominal_freq: float) -> list[str]:
    """Against its own level, such a supply would show no event."""
    if not is_ambiguous(level, nominal_freq) or _off(level, np.array(_LOW)) < _EXACT:
        return []
    supply = _nearest_supply(level, nominal_freq)
    off = level / supply - 1
    return [
        f"The steady {level:g} V, taken as nominal, is {abs(off) * 100:.0f} % "
        f"{'above' if off > 0 else 'below'} {supply} V; to judge it by that give --nominal-voltage {supply}."
    ]


def _healthy_level(
    cycles: Array, standard: Array, public: Array, in_volts: bool, scattered: bool
) -> tuple[float, str]:
    """The undisturbed level, and where it was found."""
    top = cycles.max(axis=0)
    if not (top > 0).any():
        return float(np.nanmax(cycles)), _MEAN
    counted = cycles >= 0.5 * top  # not a lost phase
    level = np.where(counted, cycles, 0).sum(axis=0) / np.maximum(counted.sum(axis=0), 1)
    level[~(top > 0)] = np.nan
    balanced = (cycles.min(axis=0) > 0.85 * top) & (top > 0.1 * np.nanmax(top))
    if balanced.sum() >= 2:
        level[(cycles.min(axis=0) <= 0.85 * top)] = np.nan

    def steady(count: int, within: float) -> Array:
        runs = sliding_window_view(np.append(level, np.full(count - 1, np.nan)), count)
        return runs.max(axis=1) < (1 + within) * runs.min(axis=1)

    lasting, known = steady(3, 0.02), level[np.isfinite(level)]
    plateaus = level[lasting] if lasting.any() else known
    if scattered:  # many lie in dips, and a few in swells
        upper = np.sort(plateaus)[int(0.8 * len(plateaus))]
        return float(np.median(plateaus[np.abs(plateaus / upper - 1) < 0.02])), _CAPTURES
    highest = float(np.median(plateaus[plateaus > 0.9 * plateaus.max()]))
    start = np.flatnonzero(steady(2, 0.015)[:2])
    if not len(start):
        # A fault may leave one healthy cycle: a public level, or one that few swells reach.
        least = 1.1 if _off(level[0], public) < 0.05 else 1.5
        if in_volts and level[0] > least * highest and _off(highest, public) > 0.05:
            return float(level[0]), _OPENING
        swings = steady(10, 0.02).sum() < 0.3 * len(known) and len(known) > 50
        return (float(np.median(known[known > 0.7 * highest])), _MEAN) if swings else (highest, _LATER)

    early = level[start[0] :][:50]
    opening = float(early[: np.append(np.abs(early / early[0] - 1) < 0.03, False).argmin()].mean())
    final = float(plateaus[-1])
    if 1.1 * final < opening < 1.5 * final and _off(final, public) < 0.05 and _off(opening, standard) > 0.08:
        return final, _LATER  # it opens in a swell
    if highest < 1.1 * opening:
        return opening, _OPENING
    # It opens in a dip, or swells later. Dips are far more common, so a swell needs evidence.
    alike = np.abs(plateaus / opening - 1) < 0.1
    first, later = _off(opening, standard), _off(highest, standard)
    if highest > 2 * opening:  # no supply swells that far, but a sound card's gain can
        swells = not in_volts and alike.mean() > 0.5 and alike[-1]
    elif alike[-1]:  # it returns to the opening level
        swells = first < 0.06 or later > 0.05
    else:
        swells = first < 0.05 and first < later - 0.01
    return (opening, _OPENING) if swells else (highest, _LATER)


def _off(level: float, standard: Array) -> float:
    return float(np.abs(level / standard - 1).min())
