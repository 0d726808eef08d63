# SPDX-License-Identifier: GPL-3.0-or-later
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pmt

from ..dsp import checks
from ..dsp.surveyed import takes_survey
from ..errors import InputError
from ..live.recorder import Recorder
from ..records import Array, Event, Result
from ..wiring import parse_roles
from ._messages import EVENTS
from ._ports import FastPorts
from ._sink import MessageSink
from ._sliders import Sliders
from ._tags import RX_RATE, TIMING, Timeline, cut_at_tags, is_another_rate


class event_recorder(FastPorts, MessageSink):
    """Writes the waveform of each event on the port ``events`` as a COMTRADE record.

    Connect its inputs to the same streams as the meter's. In a storm it writes 100 records, then one a
    minute.

    Args:
        directory: the folder for the records. It is made if need be.
        samp_rate: in S/s.
        nominal_freq: 50 or 60 Hz.
        channels: the role of each input, such as ``"va vb vc"``.
        before_s, after_s: time recorded before the event's start and after its end.
        longest_s: a longer event gets one record of so much of its start, and one of its end.
        retention_mb: size that the records are kept under, by deleting the oldest.
        station: the site's name, for the records.
    """

    @takes_survey
    def __init__(
        self,
        directory: str | os.PathLike[str],
        samp_rate: float,
        nominal_freq: float = 50,
        channels: str | Iterable[str] = "va vb vc",
        before_s: float = 0.2,
        after_s: float = 0.2,
        longest_s: float = 2.0,
        retention_mb: float = 100,
        station: str = "",
    ) -> None:
        samp_rate, nominal_freq = checks.rates(samp_rate, nominal_freq)
        roles, folder = parse_roles(channels), Path(directory).expanduser()
        if not os.fspath(directory) or (folder.exists() and not folder.is_dir()):
            raise InputError(f"directory must name a folder for the records, not {os.fspath(directory)!r}")
        spans_s = _spans_s(before_s, after_s, longest_s)
        self._sliders = Sliders(
            "event_recorder", _spans_s, before_s=before_s, after_s=after_s, longest_s=longest_s
        )
        limit_bytes = checks.positive("retention_mb", retention_mb) * 1e6
        self._recorder = Recorder(folder, samp_rate, nominal_freq, roles, spans_s, limit_bytes, station)
        self._timeline = Timeline(samp_rate)
        self._timeline.base = self._recorder.time_base
        super().__init__([EVENTS], in_sig=[np.float32] * len(roles))

    def set_before_s(self, before_s: float) -> None:
        self._sliders.set(before_s=before_s)

    def set_after_s(self, after_s: float) -> None:
        self._sliders.set(after_s=after_s)

    def set_longest_s(self, longest_s: float) -> None:
        self._sliders.set(longest_s=longest_s)

    def status(self) -> dict[str, int]:
        """How many records were ``written``, and how many ``skipped`` in a storm or on a full disk."""
        return {"written": self._recorder.written, "skipped": self._recorder.skipped}

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1] * ninputs

    def general_work(self, input_items: list[Array], output_items: list[Array]) -> int:
        try:
            count = min(map(len, input_items))
            with self._lock:
                if values := self._sliders.take():
                    self._recorder.set_spans(_spans_s(**values))
                for start, stop, tag in cut_at_tags(self, count, TIMING):
                    self._recorder.add(np.array([port[start:stop] for port in input_items]))
                    self._timeline.position += stop - start
                    if tag is not None:
                        self._follow(tag)
            self.consume_each(count)
            return 0
        except Exception as error:
            return self.fail(error)

    def _follow(self, tag: Any) -> None:
        if pmt.eq(tag.key, RX_RATE):
            self._note_rate(pmt.to_double(tag.value))
            return
        if missed := self._timeline.follow(tag):
            self._recorder.skip(missed)
        self._recorder.start_ns = self._timeline.start_ns

    def _note_rate(self, rate: float) -> None:
        # No refusal, unlike the meter's: a stock decimator before this block passes on its input's rate.
        if rate != self._timeline.source_rate and is_another_rate(rate, self._timeline.samp_rate):
            self._recorder.notices.say(
                "rate",
                f"the source runs at {rate:.10g} S/s but samp_rate is {self._timeline.samp_rate:.10g}; "
                f"unless the samples were resampled, the records are wrong, so set samp_rate to {rate:.10g}",
            )
        self._timeline.source_rate = rate

    def _receive(self, result: Result) -> None:
        if isinstance(result, Event):
            self._recorder.note(result)

    def _close(self) -> None:
        self._recorder.finish()


def _spans_s(before_s: float, after_s: float, longest_s: float) -> tuple[float, float, float]:
    return (
        checks.number("before_s", before_s, 0, 60),
        checks.number("after_s", after_s, 0, 60),
        checks.number("longest_s", longest_s, 0.01, 60),
    )
