# SPDX-License-Identifier: GPL-3.0-or-later
from gnuradio import gr

from ..dsp import checks
from ..live.devices import SoundCardFeed
from ..live.reader import Numbers
from ._live_source import ScaledSource


class sound_card_source(ScaledSource):
    """A sound card, read for months on end: timed, with overruns as gaps, and reopened if lost.

    It refuses a card that runs at another rate. ``status()`` gives the card's clock error.

    Args:
        device: an ALSA name such as ``hw:1,0``, or ``pulse``. Empty for the default.
        samp_rate: the card's true rate in S/s. For 48001.2, say, the card is asked for 48000.
        channel_count: outputs.
        scale, offset: each output is (sample - offset) * scale, where full scale is 1. One number, or one
            each.
        duration_s: end after so long. Default: never.
        start: ISO 8601 time of the first sample, for a replay. Default: by the system clock.
        trust_sample_clock: time the samples by their count, and do not follow the system clock.
    """

    def __init__(
        self,
        device: str = "",
        samp_rate: float = 48000,
        channel_count: int = 2,
        scale: Numbers = 1.0,
        offset: Numbers = 0.0,
        duration_s: float | None = None,
        start: str | None = None,
        trust_sample_clock: bool = False,
    ) -> None:
        count = checks.integer("channel_count", channel_count)
        feed = SoundCardFeed(device, checks.positive("samp_rate", samp_rate), count, _alsa_default())
        super().__init__(feed, samp_rate, scale, offset, duration_s, start, trust_sample_clock)


def _alsa_default() -> str | None:
    """GNU Radio's default ALSA device, or None if it is set to another sound system."""
    if gr.prefs().get_string("audio", "audio_module", "auto") not in ("auto", "alsa"):
        return None
    return gr.prefs().get_string("audio_alsa", "default_input_device", "default")
