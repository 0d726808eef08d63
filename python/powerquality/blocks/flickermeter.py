# SPDX-License-Identifier: GPL-3.0-or-later
"""The ``flickermeter`` block."""

from typing import Any

from numpy.typing import ArrayLike

from ..dsp import checks
from ..meter.flicker import Flickermeter
from ..records import Array
from ..wiring import ROLES
from ._base import EstimatorBlock
from ._messages import RECORDS


class _PerPhase(Flickermeter):
    """Gives each phase an output of its own, since stock sinks plot floats and not vectors."""

    def process(self, chunk: ArrayLike) -> Any:
        return tuple(super().process(chunk).pinst.reshape(-1, self.inputs).T)


class flickermeter(EstimatorBlock):
    """Flicker by the method of IEC 61000-4-15, class F1: Pinst as a stream, Pst and Plt as records.

    Inputs: one voltage per phase, at any scale. Outputs, optional: Pinst of each phase, one item per
    ``decim`` samples. The message port ``records`` sends a row of the table ``flicker`` every 10 minutes.
    """

    def __init__(
        self,
        samp_rate: float,
        nominal_freq: float = 50,
        lamp_voltage: float | None = None,
        phases: int = 1,
        decim: int | None = None,
    ) -> None:
        roles = ROLES[: checks.integer("phases", phases, 1, 3)]
        self._meter = _PerPhase(samp_rate, nominal_freq, lamp_voltage, roles, decim)
        super().__init__(self._meter, [RECORDS])
        self._meter._time_base = self._timeline.base

    def _process(self, samples: Array) -> None:
        self._meter.start_ns = self._timeline.start_ns
        super()._process(samples)
        self._publisher.send(self._meter.take())

    def _gap(self, missed: int) -> None:
        self._meter.skip(missed)
        self._publisher.send(self._meter.take())
        self._origin, self._items, self._tagged = self._timeline.position, 0, False

    def _finish(self) -> None:
        self._meter.finish()
        self._publisher.send(self._meter.take())
