# SPDX-License-Identifier: GPL-3.0-or-later
from collections.abc import Sequence

from ..dsp import checks
from ..errors import InputError
from ..live.devices import IioFeed
from ..live.reader import Numbers
from ..wiring import split_names
from ._live_source import ScaledSource


class iio_source(ScaledSource):
    """A Linux IIO converter, through libiio: timed, and reopened if lost.

    It refuses a device that rejects an attribute, or says that it runs at another rate.

    Args:
        device: its name or id, such as ``ad7606-8`` or ``iio:device0``.
        samp_rate: the rate at which it runs, in S/s. Set it by ``attributes`` or ``trigger``.
        inputs: its channels, such as ``"voltage0 voltage1"``; one output each.
        uri: ``local:``, or ``ip:HOST`` for another computer's iiod.
        attributes: to write first, such as ``"sampling_frequency=10000"``, separated by spaces.
        scale, offset: each output is (sample - offset) * scale. One number, or one for each channel.
            A sample is its code / 32768, or / 2 ** (bits - 1) if it has more than 16 bits.
        duration_s: end after so long. Default: never.
        start: ISO 8601 time of the first sample, for a replay. Default: by the system clock.
        trigger: the name of a trigger to attach. A timer is set to ``samp_rate``. Default: as it is.
        trust_sample_clock: time the samples by their count, and do not follow the system clock.
    """

    def __init__(
        self,
        device: str,
        samp_rate: float,
        inputs: str | Sequence[str] = "voltage0",
        uri: str = "local:",
        attributes: str | Sequence[str] = "",
        scale: Numbers = 1.0,
        offset: Numbers = 0.0,
        duration_s: float | None = None,
        start: str | None = None,
        trigger: str = "",
        trust_sample_clock: bool = False,
    ) -> None:
        names, settings = split_names(inputs), split_names(attributes)
        if not names or len(set(names)) < len(names):
            raise InputError(
                f"inputs must name different channels, such as voltage0,voltage1, not {inputs!r}"
            )
        if not all("=" in setting for setting in settings):
            raise InputError(f"attributes must be such as sampling_frequency=10000, not {attributes!r}")
        feed = IioFeed(uri, device, names, settings, checks.positive("samp_rate", samp_rate), trigger)
        super().__init__(feed, samp_rate, scale, offset, duration_s, start, trust_sample_clock)
