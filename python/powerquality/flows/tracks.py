# SPDX-License-Identifier: GPL-3.0-or-later
"""The estimators that ``analyze --track`` can write, and their channels. Importing this must stay cheap."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

from ..errors import InputError
from ..wiring import split_names

if TYPE_CHECKING:
    from ..recordings import Survey

TRACKS = (
    "ipdft",
    "ipdft_power",
    "active_power",
    "frequency_tracker",
    "kalman_harmonics",
    "symmetrical_components",
    "warped_dft",
    "flicker_spectrum",
    "flickermeter",
    "pmu",
)
_ORDERS = 25


def track_names(text: str | Iterable[str]) -> tuple[str, ...]:
    names = tuple(dict.fromkeys(split_names(text)))
    if unknown := [name for name in names if name not in TRACKS]:
        raise InputError(f"--track has no {unknown[0]!r}; choose from {', '.join(TRACKS)}")
    return names


class Track:
    """One estimator's branch of the flowgraph. ``phase_errors`` are degrees by role."""

    def __init__(self, name: str, survey: "Survey", phase_errors: Mapping[str, float]) -> None:
        from ..blocks.calibrate import calibrate

        block, roles = _block(name, survey)
        self._ports, self.blocks = [survey.wiring.inputs.index(role) for role in roles], [block]
        # The meter turns its phasors; an estimator needs the samples themselves moved.
        if any(skews_s := [phase_errors.get(role, 0.0) / 360 / survey.frequency_hz for role in roles]):
            self.blocks.insert(0, calibrate(survey.samp_rate, len(roles), skew_s=skews_s))

    def connect(self, flowgraph: Any, source: Any, sink: Any) -> None:
        for number, port in enumerate(self._ports):
            flowgraph.connect((source, port), *((block, number) for block in self.blocks))
        flowgraph.msg_connect(self.blocks[-1], "records", sink, "records")


def _block(name: str, survey: "Survey") -> tuple[Any, tuple[str, ...]]:
    """The block, and the roles for its inputs."""
    from .. import estimators
    from ..blocks._pmu_track import PmuTrack
    from ..blocks._track import TrackBlock
    from ..meter import Flickermeter

    wiring, samp_rate = survey.wiring, survey.samp_rate
    phases = tuple(role for role in wiring.voltages or wiring.currents if role in wiring.inputs)
    # Orders that stay below the Nyquist frequency over the whole frequency range.
    orders = range(1, min(_ORDERS, int(samp_rate / survey.nominal_freq / 2.3)) + 1)
    roles, entries, settings = phases[:1], orders, dict[str, Any]()

    if name in ("ipdft_power", "active_power"):
        roles = ("va", "ia")
        if wiring.kind == "delta" or not set(roles) <= set(wiring.inputs):
            raise InputError(f"--track {name} needs a phase voltage va and its current ia; see --channels")
    if name in ("flicker_spectrum", "flickermeter", "pmu") and not wiring.voltages:
        raise InputError(f"--track {name} needs a voltage; see --channels")
    if name == "symmetrical_components":
        if len(phases) < 3:
            raise InputError(f"--track {name} needs three phases, but there are only {' '.join(phases)}")
        components = estimators.SymmetricalComponents(samp_rate, survey.nominal_freq)
        return TrackBlock(name, components, "abc"), phases
    if name == "pmu":
        voltages = phases if len(phases) == 3 else phases[:1]
        currents = tuple(f"i{role[1]}" for role in voltages)
        roles = voltages + currents * (set(currents) <= set(wiring.inputs))
        unit = estimators.Pmu(samp_rate, survey.nominal_freq, len(voltages), currents=roles != voltages)
        return PmuTrack(unit, roles), roles
    if name == "flickermeter":
        return TrackBlock(name, Flickermeter(samp_rate, survey.nominal_freq), ()), roles
    if name == "frequency_tracker" and len(phases) == 3:
        roles, settings = phases, {"phases": 3}
    elif name in ("kalman_harmonics", "warped_dft"):
        settings = {"orders": orders}
    elif name == "ipdft":
        settings = {"max_order": orders[-1]}
    estimator = getattr(estimators, name.title().replace("_", ""))(samp_rate, survey.nominal_freq, **settings)
    return TrackBlock(name, estimator, entries), roles
