# SPDX-License-Identifier: GPL-3.0-or-later
"""The branch of ``monitor`` that measures synchrophasors and serves them."""

from typing import Any

from ..blocks.pmu import pmu
from ..blocks.synchrophasor_sink import synchrophasor_sink
from ..errors import InputError
from ..live.synchrophasor_server import SynchrophasorServer
from ..recordings import Survey
from .options import Options, flag, refuse_without

# Each option's argument of the sink
_ARGUMENTS = {
    "pmu_idcode": "idcode",
    "pmu_class": "performance_class",
    "pmu_rate": "report_rate",
    "pmu_station": "station",
    "pmu_format": "phasor_format",
    "pmu_coordinates": "coordinates",
    "pmu_freq_format": "freq_format",
    "pmu_full_scale_v": "full_scale_v",
    "pmu_full_scale_a": "full_scale_a",
    "pmu_time_error_us": "time_error_us",
    "pmu_edition": "edition",
}
OPTIONS: Options = dict.fromkeys(("pmu", *_ARGUMENTS))


def phasor_service(options: Options) -> "PhasorService | None":
    if options["pmu"] is not None:
        return PhasorService(options)
    refuse_without(options, OPTIONS, "a PMU; give its port with --pmu PORT")
    return None


class PhasorService:
    """``server.listen``, ``prepare``, ``connect``, and at last ``server.close``."""

    def __init__(self, options: Options) -> None:
        self.server = SynchrophasorServer(options["pmu"])
        given = {
            argument: options[name] for name, argument in _ARGUMENTS.items() if options[name] is not None
        }
        self._settings = {"station": options["station"]} | given
        # Reads are the main cost. Gathering for a fifth of a report's time keeps either class's latency.
        self.prompt_s = 0.2 / (options["pmu_rate"] if options["pmu_rate"] in range(10, 50) else 50)

    def prepare(self, found: Survey, degrees: dict[str, float]) -> None:
        """``degrees`` are the phase errors of the inputs."""
        self._wiring = wiring = found.wiring
        if not wiring.voltages:
            raise InputError("--pmu needs a voltage, but only currents are measured; see --channels")
        phases = "abc" if len(wiring.voltages) == 3 else "a"
        currents = all(f"i{phase}" in wiring.roles for phase in phases)
        self._roles = [kind + phase for kind in "vi"[: 1 + currents] for phase in phases]
        settings: Options = {"full_scale_v": 2 * (found.nominal_voltage or 0)} | self._settings
        shape: Options = {"nominal_freq": found.nominal_freq, "phases": len(phases), "currents": currents}
        try:
            self.sink = synchrophasor_sink(0, **shape, **settings, line_to_line=wiring.kind == "delta")
        except InputError as error:
            text = str(error)
            for name, argument in _ARGUMENTS.items():
                text = text.replace(argument, flag(name))
            raise InputError(text) from None
        self.sink._server = self.server
        frames = self.sink._frames
        shape |= {"report_rate": frames.report_rate, "performance_class": frames.performance_class}
        self.unit = pmu(found.samp_rate, **shape)
        self.unit._estimator._correct([self._phase_error(role, degrees) for role in self._roles])

    def connect(self, flowgraph: Any, source: Any) -> None:
        from gnuradio import blocks

        ports = {role: (source, port) for port, role in enumerate(self._wiring.inputs)}
        for port, role in enumerate(self._roles):
            if role not in ports:  # in delta, the three add up to nothing
                total, ports[role] = blocks.add_ff(), blocks.multiply_const_ff(-1)
                for k, other in enumerate(self._others(role)):
                    flowgraph.connect(ports[other], (total, k))
                flowgraph.connect(total, ports[role])
            flowgraph.connect(ports[role], (self.unit, port))
        for port in range(4 if "vb" in self._roles else 3):
            flowgraph.connect((self.unit, port), (self.sink, port))

    def description(self) -> str:
        frames = self.sink._frames
        left_out = " ".join(role for role in self._wiring.inputs if role not in self._roles)
        return (
            f"Synchrophasors on {self.server.address}, TCP and UDP: IDCODE {frames.idcode}, class "
            f"{frames.performance_class}, {frames.report_rate} a second, {' '.join(frames.names)}"
        ) + f"; not {left_out}" * bool(left_out)

    def _others(self, role: str) -> list[str]:
        return [other for other in self._wiring.inputs if other[0] == role[0]]

    def _phase_error(self, role: str, degrees: dict[str, float]) -> float:
        measured = self._others(role) if role in self._wiring.derived else [role]
        if len(errors := {degrees.get(other, 0.0) for other in measured}) > 1:
            raise InputError(
                f"--pmu derives {role} from {' and '.join(measured)}, so give both the same --phase-error"
            )
        return errors.pop()
