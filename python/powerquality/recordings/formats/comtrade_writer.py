# SPDX-License-Identifier: GPL-3.0-or-later
"""The two files of a COMTRADE record, revision 2013."""

from collections.abc import Sequence
from datetime import UTC, datetime

import numpy as np

from ...errors import InputError
from ...records import Array, iso_time
from ..recording import Channel, StatusChannel, printable

# Nothing tells us that the clock was locked: "time not reliable", "leap seconds not known".
_TIME_QUALITY = "F,3"
_LARGEST, _LARGEST_TEXT = 2**31 - 1, 99_998  # one more is the code for a missing sample


class Record:
    """32-bit integers, which unlike floats have an agreed code for a missing sample.

    With gaps, the record declares no rate and its stamps count samples. If 32 bits cannot hold them, it is
    written as text.

    Args:
        peaks: of each channel.
        held, length: samples without and with those in gaps.
    """

    def __init__(
        self,
        channels: Sequence[Channel],
        status: Sequence[StatusChannel],
        samp_rate: float,
        peaks: Array,
        held: int,
        length: int,
    ) -> None:
        self._channels, self._status, self._rate, self._held = channels, status, samp_rate, held
        self._has_gaps = held < length
        self._as_text = self._has_gaps and length >= 2**32 - 1
        if held >= 2**32:
            raise InputError(f"COMTRADE cannot number {held} samples; write a stretch with --from and --to")
        self._gains = 2.0 ** np.ceil(np.log2(peaks) - (16 if self._as_text else 30))
        whole_us = max(1, int(np.ceil(length / samp_rate * 1e6 / (2**32 - 2))))
        self._tick_us = 1e6 / samp_rate if self._has_gaps else whole_us
        self._flips = [np.rint(np.array(channel.changes_s) * samp_rate) for channel in status]
        self._done = 0

    def data(self, position: int, block: Array) -> bytes:
        """The next rows of the .dat file, from samples (n, channels)."""
        positions = position + np.arange(len(block))
        numbers, self._done = self._done + 1 + np.arange(len(block)), self._done + len(block)
        stamps = np.rint(positions * (1e6 / self._rate / self._tick_us))
        states = np.zeros((len(block), -(-len(self._status) // 16) * 16), np.uint8)
        for k, (channel, flips) in enumerate(zip(self._status, self._flips)):
            states[:, k] = (np.searchsorted(flips, positions, "right") + channel.initial) % 2
        if self._as_text:
            values = np.where(np.isnan(block), _LARGEST_TEXT + 1, block / self._gains)
            table = np.column_stack([numbers, stamps, values.round(4), states[:, : len(self._status)]])
            line = "%d,%d" + ",%.9g" * len(self._channels) + ",%d" * len(self._status) + "\r\n"
            return "".join([line % tuple(row) for row in table.tolist()]).encode()
        fields = [("x", "<i4", (len(self._channels),)), ("s", "u1", (states.shape[1] // 8,))]
        rows = np.empty(len(block), [("n", "<u4"), ("t", "<u4"), *fields])
        rows["n"], rows["t"], rows["s"] = numbers, stamps, np.packbits(states, 1, "little")
        rows["x"] = np.where(np.isnan(block), -_LARGEST - 1, np.rint(block / self._gains))
        return rows.tobytes()

    def config(self, station: str, nominal_freq: float | None, start_ns: int, trigger_ns: int) -> bytes:
        analog, status = len(self._channels), len(self._status)
        largest = _LARGEST_TEXT if self._as_text else _LARGEST
        lines = [f"{_field(station)},gr-powerquality,2013", f"{analog + status},{analog}A,{status}D"]
        for k, (c, gain) in enumerate(zip(self._channels, self._gains.tolist()), 1):
            about, ratio = ",".join(map(_field, (c.name, c.phase, c.circuit, c.unit))), c.to_primary or 1
            side = "P" if ratio == 1 else "S"
            lines.append(f"{k},{about},{gain!r},0,0,{-largest},{largest},{ratio:.10g},1,{side}")
        lines += [f"{k},{_field(channel.name)},,,0" for k, channel in enumerate(self._status, 1)]
        lines.append(f"{nominal_freq or 0:g}")
        lines += ["0", f"0,{self._held}"] if self._has_gaps else ["1", f"{self._rate:.15g},{self._held}"]
        lines += [_moment(start_ns), _moment(trigger_ns), "ASCII" if self._as_text else "BINARY32"]
        lines += [repr(self._tick_us), "0,0", _TIME_QUALITY]
        return "".join(line + "\r\n" for line in lines).encode()


def _field(value: str) -> str:
    return printable(value).replace(",", " ")[:128]


def _moment(time_ns: int) -> str:
    return f"{datetime.fromisoformat(iso_time(time_ns)).astimezone(UTC):%d/%m/%Y,%H:%M:%S.%f}"
