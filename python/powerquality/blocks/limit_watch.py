# SPDX-License-Identifier: GPL-3.0-or-later
from collections.abc import Iterable

from ..records import Result
from ..results import LimitWatch
from ..results.assessment.system import System
from ._messages import RECORDS
from ._sink import MessageSink, Publisher
from ._sliders import Sliders


class limit_watch(MessageSink):
    """Takes the meter's ``records``, and says on its own when a quantity leaves its limit or is back.

    Args:
        limits: limits files, or names of the built-in ``en50160`` and ``ieee519``. Default: both of those.
        isc_ratio: short-circuit over maximum demand current, which selects the IEEE 519 current limits.
        system_voltage: line to line in V, which selects the limits. Default: from the nominal voltage.
        islanded: the supply has no synchronous connection to a larger grid.
    """

    def __init__(
        self,
        limits: str | Iterable[str] = "",
        isc_ratio: float | None = None,
        system_voltage: float | None = None,
        islanded: bool = False,
    ) -> None:
        # Companion has no None to give, so 0 means "not set" as well.
        watch = LimitWatch(limits or None, isc_ratio or None, system_voltage or None, islanded)
        super().__init__([RECORDS])
        self._watch, self._publisher = watch, Publisher(self, [RECORDS])
        self._sliders = Sliders("limit_watch", _check, isc_ratio=isc_ratio, system_voltage=system_voltage)

    def set_isc_ratio(self, isc_ratio: float | None) -> None:
        self._sliders.set(isc_ratio=isc_ratio)

    def set_system_voltage(self, system_voltage: float | None) -> None:
        self._sliders.set(system_voltage=system_voltage)

    def start(self) -> bool:
        self._publisher.start()
        return super().start()

    def _receive(self, result: Result) -> None:
        if values := self._sliders.take():
            self._watch._adjust(values["isc_ratio"] or None, values["system_voltage"] or None)
        self._publisher.send(self._watch.process(result))

    def _close(self) -> None:
        self._publisher.stop(self._input_ended)


def _check(isc_ratio: float | None, system_voltage: float | None) -> None:
    System({}, None, isc_ratio or None, system_voltage or None)
