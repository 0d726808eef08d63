# SPDX-License-Identifier: GPL-3.0-or-later
"""What a sender's time stamps say: the date, or only how many samples are missing."""

import logging

from ..dsp.time_base import SAME_SAMPLE
from .feed import Notices, Piece

# 2000 to 2100. A USRP counts from its power-up unless it is set, which reads as 1970.
_DATES_NS = range(946_684_800 * 10**9, 4_102_444_800 * 10**9)


def is_date(time_ns: int) -> bool:
    return time_ns in _DATES_NS


class SenderTime:
    """Leaves on a piece only a date that is news, and turns a jump of any other time into a counted loss.

    Attributes:
        samp_rate: the rate by which the sender makes its stamps.
    """

    def __init__(self, samp_rate: float, notices: Notices) -> None:
        self.samp_rate, self._notices = samp_rate, notices
        self._last_ns: int | None = None
        self._since = 0  # samples from that stamp on, or from the start

    def read(self, piece: Piece) -> Piece:
        if piece.missed is None:
            self._last_ns = None
        self._since += piece.missed or 0
        if (time_ns := piece.time_ns) is not None:
            piece = self._judge(piece, time_ns)
            self._last_ns, self._since = time_ns, 0
        self._since += piece.samples.shape[1]
        return piece

    def _judge(self, piece: Piece, time_ns: int) -> Piece:
        untimed, dated = piece._replace(time_ns=None), is_date(time_ns)
        if self._last_ns is None or dated != is_date(self._last_ns):
            if dated:
                return piece
            text = f"its rx_time of {time_ns / 1e9:.0f} s is no date, so it only tells the length of gaps"
            self._notices.say("relative", text, logging.INFO)
            if self._last_ns is not None:
                return untimed._replace(missed=None)
            # UHD stamps a running stream only after an overflow. One that repeats its stamps does so sooner.
            return untimed._replace(doubtful=piece.doubtful or self._since > self.samp_rate)
        late = (time_ns - self._last_ns) * 1e-9 * self.samp_rate - self._since
        if abs(late) < SAME_SAMPLE:
            return untimed
        if dated:
            return piece
        return untimed._replace(missed=(piece.missed or 0) + round(late) if late > 0 else None)
