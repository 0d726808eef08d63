# SPDX-License-Identifier: GPL-3.0-or-later
"""Plays a recording into a flowgraph."""

import math
import os
import threading
import time
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
import pmt

from ..errors import InputError
from ..recordings import Recording, Survey, survey
from ..records import Array
from ..wiring import ROLES
from ._failure import WORK_DONE
from ._field_names import with_fields
from ._following import checked_info
from ._ports import enlarge_buffers
from ._refusing import refuses_in_a_line
from ._source import PACE_S, SampleSource
from ._tags import RX_EOF, RX_RATE, RX_TIME, time_to_pmt
from .recording_info import recording_info

_BUFFER = 1 << 19  # samples; every call of a Python block costs time for each port
_LONGEST_FILL = 1 << 27  # samples


@refuses_in_a_line
class recording_source(SampleSource):
    """Reads a waveform file, and gives one float stream in V or A for each role.

    The first sample carries ``rx_rate`` and, if the start is known, ``rx_time``; the last carries ``rx_eof``.
    A gap is a later ``rx_time``, or NaN samples if the start is unknown.

    Args:
        path: a file, or a list of files that continue each other.
        channels: the outputs in order: roles such as ``"va vb vc"``, or ``"va=NAME,ia=3"``. Default: all
            that are found.
        scale: factors, such as ``"va=325,ia=10"``.
        primary: convert secondary values with the file's transformer ratios.
        repeat: play without end. There is then no ``rx_time`` or ``rx_eof``.
        wiring, nominal_freq: as for ``recordings.survey``.
        rate, start, format, channel_count, encoding, decimal, time_unit, part, timezone, offset, from_, to:
            as for ``recordings.open_recording``.
        real_time: play at the pace at which it was recorded, but skip gaps. Default: as fast as it is taken.
        info: a ``recording_info``, in place of all arguments but ``repeat`` and ``real_time``. The outputs
            are then va vb vc vn ia ib ic in, with NaN for those that the file lacks.

    Attributes:
        recording, survey: what is played; ``recording.samp_rate`` is the rate.
        position: samples played so far, out of ``recording.length``.
    """

    def __init__(
        self,
        path: str | os.PathLike[str] | Iterable[str | os.PathLike[str]] = "",
        channels: str | Mapping[str, str | int] | None = None,
        scale: str | Mapping[str, float] | None = None,
        primary: bool = False,
        repeat: bool = False,
        wiring: str | None = None,
        nominal_freq: float | None = None,
        rate: float | None = None,
        start: str | int | None = None,
        format: str | None = None,
        channel_count: int | None = None,
        encoding: str | None = None,
        decimal: str | None = None,
        time_unit: str | None = None,
        part: str | int | None = None,
        timezone: str | None = None,
        offset: str | float | None = None,
        from_: str | float | None = None,
        to: str | float | None = None,
        real_time: bool = False,
        info: recording_info | None = None,
    ) -> None:
        roles = ROLES if checked_info(info) else None
        if not (info or path):
            raise InputError("path must name a recording; choose a file, or give a Recording Info")
        info = info or recording_info(
            path,
            channels=channels,
            scale=scale,
            primary=primary,
            wiring=wiring,
            nominal_freq=nominal_freq,
            rate=rate,
            start=start,
            format=format,
            channel_count=channel_count,
            encoding=encoding,
            decimal=decimal,
            time_unit=time_unit,
            part=part,
            timezone=timezone,
            offset=offset,
            from_=from_,
            to=to,
        )
        recording, found = info.recording, info.survey
        self._set_up(recording, found, repeat, roles)
        self._real_time, self._reading, self._choices = real_time, info._reading, info._choices
        for warning in recording.warnings + found.warnings + recording.left_out + found.left_out:
            self.logger.warn(with_fields(warning))

    @classmethod
    def from_survey(cls, recording: Recording, survey: Survey) -> "recording_source":
        """The block for a recording that is already open. Its outputs are ``survey.wiring.inputs``."""
        block = cls.__new__(cls)
        block._set_up(recording, survey, False)
        return block

    def _set_up(
        self, recording: Recording, found: Survey, repeat: bool, ports: Sequence[str] | None = None
    ) -> None:
        roles = found.wiring.inputs
        self._roles = ports or roles
        super().__init__(len(self._roles))
        self._real_time, self._due, self._reading = False, 0.0, threading.Lock()
        self._choices = {"channels": found.columns, "wiring": found.wiring.kind}
        self.recording, self.survey, self.position = recording, found, 0
        self._factors = found.factors
        self._repeat, self._span = repeat, 0
        self._timed = recording.start_ns is not None and not repeat
        self._spans = recording.spans if self._timed else [(0, recording.length)]
        if sum(b - a for a, b in self._spans) - sum(b - a for a, b in recording.spans) > _LONGEST_FILL:
            raise InputError(f"{recording.name} has very long gaps, which need a start time; give --start")
        if recording.length > _BUFFER // 8:
            enlarge_buffers(self, _BUFFER)

    def set_scale(self, scale: str | Mapping[str, float] | None) -> None:
        """Change the factors, from the next sample on."""
        with self._reading:
            found = survey(self.recording, **self._choices | {"scale": scale})
        if found.columns != self.survey.columns:
            raise InputError(f"scale {scale!r} would change which channels are played; name them in channels")
        self._factors = found.factors

    def start(self) -> bool:
        self._due = time.monotonic()
        return super().start()

    def _play(self, outputs: list[Array]) -> int:
        recording, ports = self.recording, len(outputs)
        if self.position == recording.length:
            if not self._repeat:
                return WORK_DONE
            self.position = 0
        if self.position == self._spans[self._span][1]:
            self._span += 1
        start, stop = self._spans[self._span]
        first = not self.nitems_written(0)
        if first:
            self._tag(ports, 0, RX_RATE, pmt.from_double(recording.samp_rate))
        if self._timed and (first or self.position < start):
            self.position = start
            time_ns = (recording.start_ns or 0) + round(start * 1e9 / recording.samp_rate)
            self._tag(ports, 0, RX_TIME, time_to_pmt(time_ns))
        count = min(len(outputs[0]), stop - self.position)
        if self._real_time:
            count = min(count, math.ceil(PACE_S * recording.samp_rate))
            self._due += count / recording.samp_rate
            time.sleep(max(0, self._due - time.monotonic()))
        self._fill(outputs, count)
        self.position += count
        if self.position == recording.length and not self._repeat:
            self._tag(ports, count - 1, RX_EOF, pmt.PMT_T)
        return count

    def _fill(self, outputs: list[Array], count: int) -> None:
        columns, factors = self.survey.columns, self._factors
        roles = [role for role in self._roles[: len(outputs)] if role in columns]
        wanted = [columns[role] for role in roles]
        with self._reading:
            samples = self.recording.read(self.position, self.position + count, wanted) if roles else ()
        rows = dict(zip(roles, samples))
        with np.errstate(over="ignore", invalid="ignore"):
            for output, role in zip(outputs, self._roles):
                if role in rows:
                    np.multiply(rows[role], np.float32(factors[role]), out=output[:count])
                else:
                    output[:count] = np.nan

    def _ending(self) -> str:
        return "End of the recording" if self.position == self.recording.length else ""
