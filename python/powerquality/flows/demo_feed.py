# SPDX-License-Identifier: GPL-3.0-or-later
"""Plays the generated feeder into a pipe in real time, as a converter would."""

import contextlib
import itertools
import os
import tempfile
import threading
import time
from collections.abc import Iterator
from pathlib import Path

from ..signals.feeder import SAMP_RATE, feeder_samples

PIECE = SAMP_RATE // 10


@contextlib.contextmanager
def demo_feed() -> Iterator[Path]:
    """Gives a FIFO of interleaved float32 samples."""
    with tempfile.TemporaryDirectory() as scratch:
        os.mkfifo(path := Path(scratch, "generated-supply"))
        threading.Thread(target=_play, args=[path], daemon=True).start()
        yield path


def _play(path: Path) -> None:
    with contextlib.suppress(OSError), open(os.open(path, os.O_WRONLY), "wb") as pipe:
        began = time.monotonic()
        for first in itertools.count(0, PIECE):
            frames = feeder_samples(first, PIECE).T.astype("<f4").tobytes()
            time.sleep(max(began + (first + PIECE) / SAMP_RATE - time.monotonic(), 0))
            pipe.write(frames)
            pipe.flush()
