# SPDX-License-Identifier: GPL-3.0-or-later
"""The base of the live source blocks."""

from typing import Any

import pmt

from ..live.feed import Feed
from ..live.reader import FeedReader, Numbers
from ..records import Array
from ._failure import WORK_DONE
from ._refusing import refuses_in_a_line
from ._source import SampleSource
from ._tags import RX_CLOCK, RX_EOF, RX_RATE, RX_TIME, RX_TIME_QUALITY, correction_to_pmt, time_to_pmt


class LiveSource(SampleSource):
    """Gives each channel of a ``Feed`` a float output: (sample - offset) * scale."""

    def __init__(
        self,
        feed: Feed,
        samp_rate: float,
        scale: Numbers = 1.0,
        offset: Numbers = 0.0,
        duration_s: float | None = None,
        start: str | None = None,
        trust_sample_clock: bool = False,
    ) -> None:
        reader = FeedReader(feed, samp_rate, scale, offset, duration_s, start, trust_sample_clock)
        super().__init__(len(feed.channels))
        self._reader, self.samp_rate = reader, reader.samp_rate
        self._given = 0  # samples

    def status(self) -> dict[str, Any]:
        """Whether the source is ``silent``, and how many ``gaps`` and ``malformed`` packets there were.

        ``measured_rate``, ``clock_ppm`` and ``clock_ppm_uncertainty`` compare its clock with the system's.
        They are None until known. ``time_source`` is what the stamps follow: the ``system`` clock, the count
        of ``samples``, the ``sender``'s own clock, or a given ``start``. ``time_quality`` is ``locked`` to
        UTC, ``unlocked`` or ``unknown``.
        """
        return self._reader.status()

    def finish(self) -> None:
        """End the stream after the samples that have come. Any thread, or a signal handler, may call this."""
        self._reader.finish()

    def start(self) -> bool:
        self._reader.start()
        return super().start()

    def stop(self) -> bool:
        self._reader.stop()
        return super().stop()

    def _silence(self) -> str:
        silent = self._reader.silent
        return f"No samples are arriving from {self._reader.feed.name}. Check the device or sender." * silent

    def _play(self, outputs: list[Array]) -> int:
        try:
            count, times_ns, corrections, last, qualities = self._reader.take(len(outputs[0]), outputs)
        except EOFError:
            return WORK_DONE
        ports = len(outputs)
        if count and not self.nitems_written(0):
            self._tag(ports, 0, RX_RATE, pmt.from_double(self.samp_rate))
        for item, time_ns in times_ns:
            self._tag(ports, item, RX_TIME, time_to_pmt(time_ns))
        for item, correction in corrections:
            self._tag(ports, item, RX_CLOCK, correction_to_pmt(correction))
        for item, quality in qualities:
            self._tag(ports, item, RX_TIME_QUALITY, pmt.intern(quality))
        if last:
            self._tag(ports, count - 1, RX_EOF, pmt.PMT_T)
        self._given += count
        return count


@refuses_in_a_line
class ScaledSource(LiveSource):
    """A live source whose samples are not yet volts and amperes."""

    def set_scale(self, scale: Numbers) -> None:
        self._reader.set_scale(scale)

    def set_offset(self, offset: Numbers) -> None:
        self._reader.set_offset(offset)
