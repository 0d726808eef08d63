# SPDX-License-Identifier: GPL-3.0-or-later
"""Everything that is measured on each 10/12-cycle window."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..dsp.surveyed import takes_survey
from ..records import Array, Flag, Table
from . import harmonics
from .columns import Columns, each, named
from .lock import Lock
from .power import Power
from .rotation import Rotation
from .settings import Settings
from .unbalance import Unbalance
from .windows import ORDERS, Windower, Windows


class WindowValues:
    """Turns windows into rows. ``columns`` names them, and ``parts`` says which belong to which table."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.power, self.rotation = Power(settings), Rotation(settings)
        self._unbalance, self._smooth = Unbalance(settings), harmonics.Smoother()
        layout = self._measure(_blank(settings))
        self.parts = {
            part: tuple(name for names, _ in found for name in names) for part, found in layout.items()
        }
        flags = (f"{role}_flag" for role in settings.connection.roles)
        self.columns = ("t_s", "flag", *(name for names in self.parts.values() for name in names), *flags)

    def __call__(self, windows: Windows, *more: Array) -> Array:
        """``more`` are further (columns, windows), to follow ours."""
        found = [values for columns in self._measure(windows).values() for _, values in columns]
        head = [windows.edges_s[1:], np.bitwise_or.reduce(windows.flags)]
        rows = np.concatenate([head, *found, windows.flags, *more]).T.copy()
        rows[np.isinf(rows)] = np.nan
        return rows

    @np.errstate(invalid="ignore", divide="ignore")
    def _measure(self, windows: Windows) -> dict[str, Columns]:
        settings, wiring = self._settings, self._settings.connection
        spectrum = harmonics.Spectrum(windows, settings)
        rms, fundamentals = windows.rms, windows.fundamentals
        angles = np.where(
            spectrum.alive & spectrum.alive[0], np.angle(fundamentals / fundamentals[0]), np.nan
        )
        sizes = self._unbalance.sizes(fundamentals)
        is_reversed, currents_opposed = self.rotation.follow(sizes, rms)
        main = [
            *named(f_hz=np.where(windows.flags[0] & Flag.UNLOCKED.value, np.nan, windows.f_hz)),
            *each("{}_rms", wiring.roles, rms),
            *harmonics.distortion(spectrum),
            *self._unbalance(sizes, is_reversed, currents_opposed),
            *self.power(windows, is_reversed, spectrum.alive),
            *each("{}_fund", wiring.roles, np.abs(fundamentals)),
            *each("{}_angle_rad", wiring.roles, angles),
        ]
        if wiring.voltages and settings.nominal_voltage:
            deviation = 100 * (rms[: len(wiring.voltages)] / settings.nominal_voltage - 1)
            main += each("{}_under_pct", wiring.voltages, np.maximum(-deviation, 0))
            main += each("{}_over_pct", wiring.voltages, np.maximum(deviation, 0))
        if wiring.voltages and settings.signalling_freq:
            main += harmonics.signalling(spectrum)

        parts = {"main": main, "harmonics": harmonics.subgroups(spectrum)}
        optional: dict[str, Callable[[harmonics.Spectrum], Columns]] = {
            "groups": harmonics.groups,
            "smoothed": self._smooth,
            "bands": harmonics.bands,
            "angles": lambda s: harmonics.angles(s) + self.power.harmonic(harmonics.components(s)),
        }
        return parts | {
            name: measure(spectrum) for name, measure in optional.items() if name in settings.extras
        }


def _blank(settings: Settings) -> Windows:
    """One window with nothing in it: measuring it gives the names of the columns."""
    channels, cycles, one = len(settings.connection.roles), settings.window_cycles, np.ones(1)
    bins = np.full((channels, 1, max((ORDERS + 1) * cycles, 2000)), np.nan, np.complex64)
    products, peaks, zero = np.full((channels, channels, 1), np.nan), np.ones((channels, 1)), np.zeros(1, int)
    flags = np.zeros((channels, 1), int)
    return Windows(np.arange(2.0), one, 5 * cycles * one, flags, products, bins, zero, peaks, cycles)


class WindowMeter:
    """The 10/12-cycle values alone: RMS, harmonics, unbalance, power, deviation and signalling.

    It takes the settings of ``Meter``. ``process`` gives one table with the columns of ``200ms`` and of the
    harmonic tables. Only missing samples, a lost lock and clipping are flagged, as it looks for no events.
    """

    @takes_survey
    def __init__(self, samp_rate: float, nominal_freq: float = 50, **settings: Any) -> None:
        self._settings = Settings(samp_rate, nominal_freq, **settings)
        self.samp_rate, self.inputs = self._settings.samp_rate, len(self._settings.connection.inputs)
        self._windower = Windower(self._settings)
        self.start_ns: int | None = None  # the time of the first sample, which places the 10-minute ticks
        self.reset()

    def reset(self) -> None:
        self._values = WindowValues(self._settings)
        self.columns = self._values.columns
        self._lock = Lock(self._settings, 0, self._windower.margin, self._windower.keep)
        self._windower.start()

    def process(self, chunk: ArrayLike) -> Table:
        self._lock.append(self._settings.arrange(chunk))
        return self._measure()

    def finish(self) -> Table:
        self._lock.close()
        return self._measure()

    def _measure(self) -> Table:
        self._lock.advance()
        rows = [
            self._values(windows) for windows, _ in self._windower.cut(self._lock, self.start_ns) if windows
        ]
        self._lock.trim()
        values = np.concatenate([np.empty((0, len(self.columns))), *rows])
        return Table("200ms", self.columns, values, self.start_ns)
