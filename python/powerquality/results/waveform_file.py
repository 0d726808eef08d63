# SPDX-License-Identifier: GPL-3.0-or-later
"""The files in ``waveforms/``."""

import io
import zipfile
from pathlib import Path

import numpy as np

from ..records import Waveform


def waveform_bytes(waveform: Waveform, shift_s: float) -> bytes:
    content = io.BytesIO()
    np.savez(
        content,
        samples=np.asarray(waveform.samples, np.float32),
        channels=np.array(waveform.channels),
        samp_rate=waveform.samp_rate,
        t_s=waveform.t_s + shift_s,
        half_cycle=waveform.half_cycle + [shift_s, 0, 0],
    )
    return content.getvalue()


def read_waveform(path: Path, kind: str = "start", t_s: float = 0.0) -> Waveform | None:
    """None if the file is missing or damaged, which the checksums of its parts show."""
    try:
        with path.open("rb") as file, np.load(file) as saved:
            channels = tuple(saved["channels"].tolist())
            samples = saved["samples"].reshape(len(channels), -1)
            timing = float(saved["t_s"]), float(saved["samp_rate"])
            return Waveform(kind, t_s, *timing, channels, samples, saved["half_cycle"].reshape(-1, 3))
    except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
        return None
