# SPDX-License-Identifier: GPL-3.0-or-later
from collections.abc import Iterable

from ..estimators.symmetrical_components import SymmetricalComponents
from ._base import EstimatorBlock


class symmetrical_components(EstimatorBlock):
    """Sequence phasors from a one-cycle DFT, corrected for decaying DC and for frequency.

    Inputs: a, b, c. Outputs: positive, negative, zero (complex), frequency, the three phasors (a complex
    vector), the positive- and negative-sequence waveforms (vectors), the zero-sequence waveform, and with
    ``orders`` the harmonics (a complex vector). The arguments are those of
    ``estimators.SymmetricalComponents``.
    """

    def __init__(
        self,
        samp_rate: float,
        nominal_freq: float = 50,
        decim: int | None = None,
        remove_dc: bool = True,
        method: str = "improved",
        orders: Iterable[int] = (),
    ) -> None:
        super().__init__(SymmetricalComponents(samp_rate, nominal_freq, decim, remove_dc, method, orders))
