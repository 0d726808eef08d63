# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells the user how a source's true rate compares with the one that was given."""

import logging

from .feed import Notices
from .pace import CRYSTAL_ERROR
from .stream_clock import StreamClock

_REPORTS_S = (60, 600, 3600, *range(86_400, 10 * 365 * 86_400, 86_400))
_LOOSE_ERROR, _LOOSE_S = 0.05, 60  # at first there is room for a program that paces itself loosely
_SURE_S, _LEAST_PPM = 600, 2  # the evidence, and the error, from which a corrected rate is advised


class RateWatch:
    def __init__(self, clock: StreamClock, samp_rate: float, notices: Notices) -> None:
        self._clock, self._samp_rate, self._notices = clock, samp_rate, notices
        self._checked_s = self._reports = 0
        self._is_wrong = False

    def status(self) -> dict[str, float | None]:
        rate, uncertainty = self._clock.pace.estimate() or (None, 0.0)
        return {
            "measured_rate": rate,
            "clock_ppm": rate and self._ppm(rate),
            "clock_ppm_uncertainty": rate and uncertainty * 1e6,
        }

    def check(self) -> None:
        """After each arrival. It looks again only when there is another second of evidence."""
        pace = self._clock.pace
        if pace.seconds <= self._checked_s:
            return
        self._checked_s = pace.seconds
        if pace.seconds >= _REPORTS_S[self._reports]:
            self._reports += 1
            self.report()
        if self._is_wrong or not (estimate := pace.estimate()):
            return
        rate, uncertainty = estimate
        error = rate / self._samp_rate - 1
        if abs(error) - 3 * uncertainty > (_LOOSE_ERROR if pace.seconds < _LOOSE_S else CRYSTAL_ERROR):
            self._is_wrong = True
            misread = f"{abs(1 / (1 + error) - 1):.1%} too {'low' if error > 0 else 'high'}"
            self._notices.keep(
                f"it delivers about {float(f'{rate:.4g}'):.0f} S/s, not {self._samp_rate:.10g}, so every "
                f"frequency reads {misread}; give its true sample rate"
            )

    def report(self) -> None:
        if self._is_wrong or not (estimate := self._clock.pace.estimate()):
            return
        rate, ppm, uncertainty = estimate[0], self._ppm(estimate[0]), estimate[1] * 1e6
        text = f"its clock error is {ppm:+.1f} ± {uncertainty:.1f} ppm by the system clock"
        if self._clock.time_source == "system":
            self._notices.say("pace", f"{text}, which it is kept on", logging.INFO, quiet_s=0)
        elif self._clock.pace.seconds >= _SURE_S and abs(ppm) > max(2 * uncertainty, _LEAST_PPM):
            self._notices.keep(f"{text}; to correct it, give {rate:.8g} as the sample rate")
        else:
            self._notices.say("pace", text, logging.INFO, quiet_s=0)

    def _ppm(self, rate: float) -> float:
        return (rate / self._samp_rate - 1) * 1e6
