# SPDX-License-Identifier: GPL-3.0-or-later
from ..dsp import checks
from ..meter import WindowMeter
from ..meter.harmonics import BANDS, HARMONICS, INTERHARMONICS, band_centres
from ._columns import ColumnBlock

# The columns of the first three outputs, and the extra table that holds them.
_GROUPINGS = {
    "subgroups": ("ia_h{}", "ia_ih{}", "ia_thd_pct", ""),
    "groups": ("ia_g{}", "ia_ig{}", "ia_thdg_pct", "groups"),
    "smoothed": ("ia_g{}_smoothed", "ia_ig{}", "ia_thdg_pct", "groups smoothed"),
}


class harmonic_meter(ColumnBlock):
    """Harmonics of one voltage or current by IEC 61000-4-7, an item for every window of 10 or 12 cycles.

    Outputs: harmonics 1 to 50, interharmonics 0 to 50, THD in per cent, RMS, harmonic angles in radians,
    the 35 bands from 2.1 to 8.9 kHz, crest factor, K-factor, and TDD in per cent of ``demand_current``.
    ``grouping`` is ``subgroups``, ``groups``, or ``smoothed`` for harmonic groups after the 1.5 s filter.
    """

    def __init__(
        self,
        samp_rate: float,
        nominal_freq: float = 50,
        grouping: str = "subgroups",
        demand_current: float | None = None,
    ) -> None:
        harmonic, interharmonic, thd, extras = _GROUPINGS[checks.one_of("grouping", grouping, _GROUPINGS)]
        extras += " angles bands" if band_centres(checks.positive("samp_rate", samp_rate)) else " angles"
        # As a current, the input needs no nominal value and gets every figure.
        measurement = WindowMeter(
            samp_rate,
            nominal_freq,
            wiring="single",
            channels="ia",
            extras=extras,
            demand_current=1,  # so that there is a column for TDD, should a slider start at 0
        )
        measurement._settings.adjust(demand_current=demand_current)
        ports = [
            [harmonic.format(order) for order in HARMONICS],
            [interharmonic.format(order) for order in INTERHARMONICS],
            thd,
            "ia_rms",
            [f"ia_h{order}_rad" for order in HARMONICS],
            [f"ia_b{centre}" for centre in BANDS],
            "ia_crest",
            "ia_k_factor",
            "ia_tdd_pct",
        ]
        super().__init__(measurement, ports)

    def set_demand_current(self, demand_current: float | None) -> None:
        self._sliders.set(demand_current=demand_current)
