# SPDX-License-Identifier: GPL-3.0-or-later
"""The setters that the blocks which find events share."""

from copy import copy

from ..meter.settings import Settings
from ._sliders import Sliders


class LevelSetters:
    _sliders: Sliders

    def set_nominal_voltage(self, nominal_voltage: float) -> None:
        self._sliders.set(nominal_voltage=nominal_voltage)

    def set_dip_pct(self, dip_pct: float) -> None:
        self._sliders.set(dip_pct=dip_pct)

    def set_swell_pct(self, swell_pct: float) -> None:
        self._sliders.set(swell_pct=swell_pct)

    def set_interruption_pct(self, interruption_pct: float) -> None:
        self._sliders.set(interruption_pct=interruption_pct)


class EventSetters(LevelSetters):
    def set_hysteresis_pct(self, hysteresis_pct: float) -> None:
        self._sliders.set(hysteresis_pct=hysteresis_pct)

    def set_rvc_pct(self, rvc_pct: float) -> None:
        self._sliders.set(rvc_pct=rvc_pct)

    def set_rvc_hysteresis_pct(self, rvc_hysteresis_pct: float | None) -> None:
        self._sliders.set(rvc_hysteresis_pct=rvc_hysteresis_pct)


class DiagnosisSetters(EventSetters):
    def set_inrush_a(self, inrush_a: float | None) -> None:
        self._sliders.set(inrush_a=inrush_a)

    def set_line_z1(self, line_z1: complex | str | None) -> None:
        self._sliders.set(line_z1=line_z1)

    def set_line_z0(self, line_z0: complex | str | None) -> None:
        self._sliders.set(line_z0=line_z0)


def sliders_of(block: object, settings: Settings) -> Sliders:
    """For each of the meter's settings that ``block`` has a setter for."""
    values = {name: value for name, value in vars(settings).items() if hasattr(type(block), f"set_{name}")}
    return Sliders(type(block).__name__, copy(settings).changed, **values)
