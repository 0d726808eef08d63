# SPDX-License-Identifier: GPL-3.0-or-later
from collections.abc import Iterable

from ..errors import InputError
from ..meter import WindowMeter
from ..wiring import Wiring, split_names
from ._columns import ColumnBlock


class power_meter(ColumnBlock):
    """The powers of IEEE 1459, an item for every window of 10 or 12 cycles.

    Inputs: the voltages of ``wiring``, then its currents. ``outputs`` names a column of ``200ms.csv`` for
    each output, or a harmonic power such as ``a_h5_w``; see docs/results.md.
    """

    def __init__(
        self,
        samp_rate: float,
        nominal_freq: float = 50,
        wiring: str = "single",
        outputs: str | Iterable[str] = "p_w q1_var s_va pf",
    ) -> None:
        names = split_names(outputs)
        roles = [quantity + phase for quantity in "vi" for phase in Wiring(wiring).phases]
        extras = "angles" if any("_h" in name and name != "f_hz" for name in names) else ""
        measurement = WindowMeter(
            samp_rate, nominal_freq, nominal_voltage=None, wiring=wiring, channels=roles, extras=extras
        )
        if unknown := [name for name in names or [""] if name not in measurement.columns]:
            raise InputError(
                f"outputs must be columns of {wiring} wiring, such as p_w q1_var s_va pf, not {unknown[0]!r}"
            )
        super().__init__(measurement, names)
