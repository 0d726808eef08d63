# SPDX-License-Identifier: GPL-3.0-or-later
"""An event in few words."""

from typing import NamedTuple

from ..number_text import fixed
from ..records import Event, iso_time
from ..results.diagnosis_text import cause_words
from . import _style

_SHORT_CAUSES = {"transformer_energising": "transformer", "capacitor_switching": "capacitor"}


class Cells(NamedTuple):
    start: str
    kind: str
    phases: str
    duration: str
    extreme: str
    cause: str
    faulted: str
    direction: str


def cells(event: Event) -> Cells:
    start = iso_time(event.start_ns, event.t_s)[11:23] or f"{event.t_s:.3f} s"
    if event.duration_s < 0.9995:
        duration = f"{float(f'{1000 * event.duration_s:.3g}'):g} ms"
    else:
        duration = fixed(event.duration_s, 2 if event.duration_s < 100 else 0, "s")
    duration = "ongoing" if event.open else duration if event.complete else f"≥ {duration}"
    extreme = fixed(event.extreme_pct, 1, "%")
    if event.kind == "inrush":
        extreme = _style.with_unit(event.current_max_a, "A")
    cause = _SHORT_CAUSES.get(event.cause) or cause_words(event.cause)
    diagnosis = cause, event.fault_phases.upper() + "–E" * (event.earth == 1), event.direction
    return Cells(start, event.kind, event.phases, duration, extreme, *diagnosis)
