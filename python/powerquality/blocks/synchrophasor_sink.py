# SPDX-License-Identifier: GPL-3.0-or-later
import math
import time
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .. import __version__
from ..dsp import checks
from ..errors import InputError
from ..estimators.pmu import Pmu
from ..live.synchrophasor_frames import LARGEST_FULL_SCALE, Frames
from ..live.synchrophasor_server import SynchrophasorServer
from ..live.synchrophasor_time import ReportClock
from ..records import Array
from ._failure import Fallible
from ._ports import FastPorts
from ._tags import RX_RATE, RX_TIME, RX_TIME_QUALITY, cut_at_tags, time_from_pmt

_FORMATS = ("float", "integer")


class synchrophasor_sink(Fallible, FastPorts, gr.basic_block):
    """Serves the reports of a ``pmu`` by IEEE C37.118.2, over TCP and UDP. See docs/synchrophasors.md.

    Inputs: the phasors, the frequency, its rate of change and, of three phases, the positive sequence.
    No client can hold up the flowgraph.

    Args:
        address: ``[HOST:]PORT``, on loopback unless a host is named. Port 0 takes any that is free.
        nominal_freq, phases, report_rate, performance_class, currents: as the ``pmu`` has them.
        idcode: the stream's number, which a client's commands must bear.
        station: its name. CFG-1 and CFG-2 hold 16 ASCII characters of it.
        phasor_format, freq_format: ``float`` or ``integer``.
        coordinates: ``polar`` or ``rectangular``.
        full_scale_v, full_scale_a: the largest RMS that integer phasors must hold.
        time_error_us: your word that the stream's own time is so near to UTC. Up to 10 counts as locked.
            0: claim only what the source shows.
        line_to_line: name the voltages VAB, VBC and VCA.
        edition: of STAT. 2005 leaves out the size of the time error, which some clients cannot read.
    """

    def __init__(
        self,
        address: str | int = "4712",
        nominal_freq: float = 50,
        phases: int = 1,
        report_rate: int | None = None,
        performance_class: str = "P",
        currents: bool = False,
        idcode: int = 1,
        station: str = "",
        phasor_format: str = "float",
        coordinates: str = "polar",
        freq_format: str = "float",
        full_scale_v: float = 0.0,
        full_scale_a: float = 0.0,
        time_error_us: float = 0.0,
        line_to_line: bool = False,
        edition: int = 2011,
    ) -> None:
        # A window's length in seconds hardly depends on the sample rate.
        unit = Pmu(12_000, nominal_freq, phases, report_rate, performance_class, currents)
        kinds, three = "VI" if currents else "V", unit.phases == 3
        names = [kind + phase for kind in kinds for phase in "ABC"[: unit.phases]]
        if line_to_line:
            names[: unit.phases] = ("VAB", "VBC", "VCA")[: unit.phases]
        floats = checks.one_of("phasor_format", phasor_format, _FORMATS) == "float"
        scales = {"full_scale_v": full_scale_v, "full_scale_a": full_scale_a}
        for name in list(scales)[: 0 if floats else len(kinds)]:
            if not checks.number(name, scales[name], 0, LARGEST_FULL_SCALE):
                raise InputError(f"integer phasors need {name}, the largest RMS that they must hold")
        self._frames = Frames(
            checks.integer("idcode", idcode, 1, 65534),
            str(station) or "gr-powerquality",
            (*names, *(f"{kind}1" for kind in kinds if three)),
            round(unit.nominal_freq),
            unit.report_rate,
            performance_class,
            polar=checks.one_of("coordinates", coordinates, ("polar", "rectangular")) == "polar",
            float_phasors=floats,
            float_freq=checks.one_of("freq_format", freq_format, _FORMATS) == "float",
            full_scale_v=full_scale_v,
            full_scale_a=full_scale_a,
            window_s=2 * unit.delay / unit.samp_rate,
            delay_s=unit.delay / unit.samp_rate,
            about=f"gr-powerquality {__version__}, class {performance_class}, {unit.report_rate} reports a "
            f"second. Absolute angles hold only while STAT shows sync. {str(station)[:255]}".strip(),
            edition=checks.one_of("edition", edition, (2011, 2005)),
        )
        self._server = SynchrophasorServer(address)
        error_us = checks.number("time_error_us", time_error_us, 0, 1e7)
        self._clock = ReportClock(unit.report_rate, error_us, self._server.notices)
        in_sig = [
            (np.complex64, (unit.inputs,)),
            np.float32,
            np.float32,
            *[(np.complex64, (len(kinds),))] * three,
        ]
        gr.basic_block.__init__(self, name=type(self).__name__, in_sig=in_sig, out_sig=None)

    def status(self) -> dict[str, Any]:
        """The ``port``, the number of ``clients``, and whether the time is ``locked``.

        ``dropped`` counts the frames that a client was too slow for, and ``ignored`` the commands with a bad
        CRC or another IDCODE.
        """
        counts = {key: getattr(self._server, key) for key in ("port", "clients", "dropped", "ignored")}
        return counts | {"locked": self._clock.locked}

    def start(self) -> bool:
        frames, clock = self._frames, self._clock
        self._server.serve(frames.idcode, lambda command: frames.answer(command, clock.stamp(time.time_ns())))
        return super().start()

    def stop(self) -> bool:
        self._server.close()
        return super().stop()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1] * ninputs

    def general_work(self, input_items: list[Array], output_items: list[Array]) -> int:
        try:
            count = min(map(len, input_items))
            for start, stop, tag in cut_at_tags(self, count, (RX_TIME, RX_TIME_QUALITY, RX_RATE)):
                self._send([port[start:stop] for port in input_items])
                if tag is not None:
                    self._follow(tag)
            self.consume_each(count)
            return 0
        except Exception as error:
            return self.fail(error)

    def _send(self, ports: list[Array]) -> None:
        stamps = [self._clock.step() for _ in ports[1]]
        if stamps and self._server.clients:
            phasors = np.column_stack([ports[0], *ports[3:]]).tolist()
            self._server.publish(
                list(map(self._frames.data, stamps, phasors, ports[1].tolist(), ports[2].tolist()))
            )

    def _follow(self, tag: Any) -> None:
        frames = self._frames
        if pmt.eq(tag.key, RX_TIME):
            absent = [math.nan] * len(frames.names), math.nan, math.nan
            self._server.publish(
                [frames.data(at, *absent) for at in self._clock.set(time_from_pmt(tag.value))]
            )
        elif pmt.eq(tag.key, RX_TIME_QUALITY):
            self._clock.quality = str(tag.value)
        elif pmt.eq(tag.key, RX_RATE) and (rate := pmt.to_double(tag.value)) != frames.report_rate:
            raise InputError(
                f"{rate:g} reports come a second, but report_rate is {frames.report_rate}; set it so"
            )
