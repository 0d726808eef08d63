# SPDX-License-Identifier: GPL-3.0-or-later
"""What a recording holds, as a variable that other blocks take their settings from."""

import os
import threading
from collections.abc import Iterable, Mapping
from typing import Any

from ..recordings import Recording, open_recording, survey
from ..recordings.description import describe
from . import _failure  # noqa: F401  (so that a refusal is one line, though no block is made yet)


class recording_info:
    """Reads a waveform file, and offers what ``analyze`` would find in it.

    Given as ``info`` to ``recording_source``, ``pq_meter`` and ``event_classifier``, it settles their supply
    and gives them the same eight ports for any file: va vb vc vn ia ib ic in.

    Args:
        path: a file, or a list of files that continue each other.
        channels, scale, primary, wiring, nominal_freq, nominal_voltage: as for ``recordings.survey``.
        rate, start, format, channel_count, encoding, decimal, time_unit, part, timezone, offset, from_, to:
            as for ``recordings.open_recording``.

    Attributes:
        samp_rate, nominal_freq, wiring: as the blocks take them.
        nominal_voltage: None for currents alone.
        roles: those that the file has, such as ``"va vb vc ia ib ic"``.
        clip_level: one for each role, 0 if unknown.
        tracking_freq: 0 unless the supply is far from nominal.
        description: the ``source`` of ``results_sink``.
        recording, survey: all else.
    """

    def __init__(
        self,
        path: str | os.PathLike[str] | Iterable[str | os.PathLike[str]],
        channels: str | Mapping[str, str | int] | None = None,
        scale: str | Mapping[str, float] | None = None,
        primary: bool = False,
        wiring: str | None = None,
        nominal_freq: float | None = None,
        nominal_voltage: float | None = None,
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
        self.recording, self._reading = self._open(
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
        self._choices: dict[str, Any] = {
            "channels": channels or None,
            "scale": scale,
            "primary": primary,
            "wiring": wiring or None,
            "nominal_freq": nominal_freq or None,
            "nominal_voltage": nominal_voltage or None,
        }
        with self._reading:
            self.survey = found = survey(self.recording, **self._choices)
        self.samp_rate = float(found.samp_rate)
        self.nominal_freq = int(found.nominal_freq)
        self.nominal_voltage = found.nominal_voltage and float(found.nominal_voltage)
        self.wiring = found.wiring.kind
        self.roles = " ".join(found.wiring.inputs)
        self.clip_level = [float(level) for level in found.clip_levels]
        self.tracking_freq = float(found.tracking_freq or 0)
        self.description = describe(self.recording, found, timezone)

    def _open(self, path: Any, **options: Any) -> tuple[Recording, threading.Lock]:
        """The recording, and the lock that its readers share."""
        return open_recording(path, **options), threading.Lock()

    def settings(self) -> dict[str, Any]:
        """What was found, as keyword arguments of ``pq_meter``."""
        return self.survey.settings()

    def __repr__(self) -> str:
        level = f"{self.nominal_voltage:g} V " if self.nominal_voltage else ""
        return f"{level}{self.nominal_freq} Hz {self.wiring}, {self.samp_rate:.10g} S/s, {self.roles}"
