# SPDX-License-Identifier: GPL-3.0-or-later
from collections.abc import Iterable, Iterator
from functools import partial

from ..estimators.warped_dft import WarpedDft
from ._base import WindowBlock


class warped_dft(WindowBlock):
    """Harmonics on a basis that follows the fundamental's phase.

    Outputs: magnitudes, phases (vectors, one entry per order), frequency. The arguments are those of
    ``estimators.WarpedDft``.
    """

    def __init__(
        self,
        samp_rate: float,
        nominal_freq: float = 50,
        orders: Iterable[int] = range(1, 26),
        cycles: int = 10,
        method: str | int = "resample",
        decim: int | None = None,
    ) -> None:
        orders = tuple(orders) if isinstance(orders, Iterator) else orders  # it is read at each change
        make = partial(WarpedDft, samp_rate, nominal_freq, orders, method=method, decim=decim)
        super().__init__(make, cycles=cycles)

    def set_cycles(self, cycles: int) -> None:
        self._sliders.set(cycles=cycles)
