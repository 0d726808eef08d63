# SPDX-License-Identifier: GPL-3.0-or-later
from typing import Any

import pmt

from ..dsp.time_base import Correction
from ..estimators.pmu import Pmu
from ..records import Array
from ._base import EstimatorBlock
from ._tags import RX_CLOCK, RX_RATE, correction_to_pmt


class ReportBlock(EstimatorBlock):
    """Keeps the reports of a ``Pmu`` on the grid of the stream's own time."""

    _estimator: Pmu
    _anchor: tuple[int, int] | None = None  # the ``rx_time`` that was last honoured
    _top_ns: int | None = None  # the second from which the reports are numbered
    _on_grid = False

    def _process(self, samples: Array) -> None:
        timeline, anchor = self._timeline, self._timeline.anchor
        # The tag's own time counts, as the timeline's is rounded to a sample: degrees of angle.
        if not self._on_grid or (anchor and self._top_ns is None):
            self._top_ns = anchor[1] - anchor[1] % 10**9 if anchor else None
            self._estimator._follow(
                timeline.base, timeline.position, anchor[1] % 10**9 / 1e9 if anchor else 0
            )
            self._origin, self._items, self._tagged, self._on_grid = timeline.position, 0, False, True
        elif anchor and anchor != self._anchor and self._top_ns is not None:
            self._estimator._retime((anchor[1] - self._top_ns) / 1e9)
        self._anchor = anchor
        super()._process(samples)

    def _gap(self, missed: int) -> None:
        self._on_grid = False

    def _item_time_ns(self) -> int | None:
        if self._top_ns is None:
            return None
        self._tagged, report = True, self._estimator._first_report + self._items
        return self._top_ns + round(report * 10**9 / self._estimator.report_rate)


class pmu(ReportBlock):
    """Synchrophasors of class P or M, on the UTC grid that ``rx_time`` gives.

    Inputs: the voltages, then any currents. Outputs: phasors (a complex vector, one per input), frequency,
    its rate of change, the positive sequence (a complex vector: voltage, and any current). Tags of the first
    input that it does not know go on with the next report, and ``rx_rate`` tells the report rate.
    The arguments are those of ``estimators.Pmu``.
    """

    _passes_tags = True

    def __init__(
        self,
        samp_rate: float,
        nominal_freq: float = 50,
        phases: int = 1,
        report_rate: int | None = None,
        performance_class: str = "P",
        currents: bool = False,
        rotation: str = "auto",
    ) -> None:
        super().__init__(
            Pmu(samp_rate, nominal_freq, phases, report_rate, performance_class, currents, rotation)
        )
        # The scheduler would wait for ever on a tail shorter than a report, which may still complete one.
        self.set_relative_rate(1, 1)
        self._pass_on(RX_RATE, pmt.from_double(self._estimator.report_rate))

    def _pass_on(self, key: Any, value: Any) -> None:
        # The reports need no more correcting, but the tag still tells that time is the system clock's.
        super()._pass_on(key, correction_to_pmt(Correction()) if key is RX_CLOCK else value)
