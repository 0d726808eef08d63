# SPDX-License-Identifier: GPL-3.0-or-later
"""An event's ``evidence``: a headline from its columns, and then the reason."""

from ..records import Event, Stage
from . import causes, phrases

_NAMES = {
    causes.MOTOR: "Motor start",
    causes.TRANSFORMER: "Transformer energising",
    causes.CAPACITOR: "Capacitor switching",
    causes.LOAD: "Load step",
    causes.UNKNOWN: "Cause unknown",
}
_MOST_STEPS = 4  # of a fault's later stages


def evidence(event: Event, reason: str, *remarks: str, reclosing: bool = False) -> str:
    """``reclosing``: a breaker closed onto this fault. Empty remarks are left out."""
    if event.cause == causes.FAULT:
        headline, steps = _fault_headline(event, reclosing), _sequel(event.stages)[:_MOST_STEPS]
    else:
        headline, steps = [_NAMES[event.cause], event.direction], []
    return f"{', '.join(filter(None, headline))}: {'; '.join(filter(None, [reason, *steps, *remarks]))}."


def _fault_headline(event: Event, reclosing: bool) -> list[str]:
    names, earth = event.fault_phases.upper(), " to earth" * (event.earth == 1)
    name = {
        0: "Earth fault" if earth else "Fault",
        1: f"Phase {names}{earth} fault",
        2: f"Phase {(' and ' if earth else ' to ').join(names)}{earth} fault",
        3: "Three-phase fault",
    }[len(names)]
    return [
        name + " on reclosing" * reclosing,
        event.direction,
        f"about {event.distance_km:.1f} km away" if event.distance_km >= 0 else "",
        phrases.amperes(event.fault_current_a) if event.fault_current_a >= 0 else "",
        f"cleared after {phrases.seconds(event.clearing_s)}"
        if event.clearing_s >= 0
        else "not seen to clear",
    ]


def _sequel(stages: tuple[Stage, ...]) -> list[str]:
    """How a fault went on."""
    steps, reclosed = [], False
    for last, stage in zip(stages[1:], stages[2:]):
        when = f"after {phrases.seconds(stage.after_s - stages[1].after_s)}"
        if stage.state == "open" and last.state != "open":
            if stage.phases:
                steps.append(f"the current here stopped {when}, while the fault was fed from elsewhere")
            else:
                steps.append(f"a breaker opened {when}" if reclosed else "a breaker opened")
        elif last.state == "open" and not last.phases and stage.state != "open":
            reclosed = True
            steps.append(f"it reclosed {'onto the fault ' * (stage.state == 'fault')}{when}")
        elif stage.state == last.state == "fault" and set(stage.phases) > set(last.phases):
            steps.append(f"it spread to {phrases.phases(stage.phases)} {when}")
    return steps
