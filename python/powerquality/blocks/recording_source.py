# SPDX-License-Identifier: GPL-3.0-or-later
"""Plays a recording into a flowgraph."""

import os
from collections.abc import Iterable, Mapping

import numpy as np
import pmt

from ..errors import InputError
from ..recordings import Recording, Survey, open_recording, survey
from ..records import Array
from ._failure import WORK_DONE
from ._ports import enlarge_buffers
from ._source import SampleSource
from ._tags import RX_EOF, RX_RATE, RX_TIME, time_to_pmt

_BUFFER = 1 << 18  # samples; every call of a Python block costs time for each port
_LONGEST_FILL = 1 << 27  # samples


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

    Attributes:
        recording, survey: what is played; ``recording.samp_rate`` is the rate.
        position: samples played so far, out of ``recording.length``.
    """

    def __init__(
        self,
        path: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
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
    ) -> None:
        recording = open_recording(
            path,
            rate=rate or None,
            start=start,
            format=format,
            channel_count=channel_count or None,
            encoding=encoding,
            decimal=decimal,
            time_unit=time_unit,
            part=part,
            timezone=timezone,
            offset=offset,
            from_=from_,
            to=to,
        )
        found = survey(
            recording,
            channels=channels,
            scale=scale,
            primary=primary,
            wiring=wiring or None,
            nominal_freq=nominal_freq or None,
        )
        self._set_up(recording, found, repeat)
        for warning in recording.warnings + found.warnings + recording.left_out + found.left_out:
            self.logger.warn(warning)

    @classmethod
    def from_survey(cls, recording: Recording, survey: Survey) -> "recording_source":
        """The block for a recording that is already open. Its outputs are ``survey.wiring.inputs``."""
        block = cls.__new__(cls)
        block._set_up(recording, survey, False)
        return block

    def _set_up(self, recording: Recording, found: Survey, repeat: bool) -> None:
        roles = found.wiring.inputs
        super().__init__(len(roles))
        self.recording, self.survey, self.position = recording, found, 0
        self._columns = [found.columns[role] for role in roles]
        self._factors = [np.float32(found.factors[role]) for role in roles]
        self._repeat, self._span = repeat, 0
        self._timed = recording.start_ns is not None and not repeat
        self._spans = recording.spans if self._timed else [(0, recording.length)]
        if sum(b - a for a, b in self._spans) - sum(b - a for a, b in recording.spans) > _LONGEST_FILL:
            raise InputError(f"{recording.name} has very long gaps, which need a start time; give --start")
        if recording.length > _BUFFER // 4:
            enlarge_buffers(self, _BUFFER)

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
        samples = recording.read(self.position, self.position + count, self._columns[:ports])
        with np.errstate(over="ignore", invalid="ignore"):
            for output, row, factor in zip(outputs, samples, self._factors):
                np.multiply(row, factor, out=output[:count])
        self.position += count
        if self.position == recording.length and not self._repeat:
            self._tag(ports, count - 1, RX_EOF, pmt.PMT_T)
        return count
