# SPDX-License-Identifier: GPL-3.0-or-later
from collections.abc import Iterable

from ..dsp import checks
from ..live.ethernet import EthernetFeed
from ..wiring import parse_roles
from ._live_source import LiveSource

_ORDER = ("ia", "ib", "ic", "in", "va", "vb", "vc", "vn")


class sampled_values_source(LiveSource):
    """Sampled values (9-2LE, IEC 61869-9) from a network interface, as a float output in V or A per role.

    Frames lost, by ``smpCnt``, become gaps, and samples marked invalid become NaN. It needs Linux and the
    capability CAP_NET_RAW. For a capture file use ``recording_source``.

    Args:
        interface: such as ``eth1``.
        samp_rate: 4000 or 12800 S/s on 50 Hz; 4800 or 15360 on 60 Hz. A stream at another rate is refused.
        channels: the outputs in order, such as ``"va vb vc ia ib ic"``.
        stream: an svID, or an APPID such as ``0x4001``. It may be left empty if there is only one.
            Add ``,simulated`` for a test set's frames, or a data set such as ``,I6U3``.
        duration_s: end after so long. Default: never.
        start: ISO 8601 time of the first sample, for a replay. Default: by ``smpCnt`` and the system clock.
        trust_sample_clock: time the samples by their count, and do not follow the system clock.
    """

    def __init__(
        self,
        interface: str,
        samp_rate: float = 4000,
        channels: str | Iterable[str] = "va vb vc ia ib ic",
        stream: str = "",
        duration_s: float | None = None,
        start: str | None = None,
        trust_sample_clock: bool = False,
    ) -> None:
        columns = [_ORDER.index(role) for role in parse_roles(channels)]
        feed = EthernetFeed(interface, checks.positive("samp_rate", samp_rate), stream, columns)
        super().__init__(
            feed, samp_rate, duration_s=duration_s, start=start, trust_sample_clock=trust_sample_clock
        )
        self._reader.select(columns, [1.0] * len(columns))
