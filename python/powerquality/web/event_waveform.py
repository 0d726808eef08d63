# SPDX-License-Identifier: GPL-3.0-or-later
"""An event's samples, for the page and as a COMTRADE record."""

import io
import math
import zipfile
from typing import Any

import numpy as np

from ..errors import InputError
from ..recordings.formats.comtrade_writer import Record
from ..recordings.recording import Channel, StatusChannel
from ..records import Array, Waveform
from ..results import layout, words
from ..results.files import stamp
from ..results.measured_values import unit_of
from ..results.waveform_file import read_waveform
from .history_rows import Archive

_MOST_BYTES = 64e6
_MOST_SHOWN = 1_500_000  # values: some 10 MB of JSON


def waveform_of(archive: Archive, event: dict[str, Any]) -> Waveform | None:
    path = archive.directory / layout.WAVEFORMS / layout.waveform_name(event["kind"], event["t_s"])
    if not (known := stamp(path)):
        return None
    if known[1] > _MOST_BYTES:
        raise InputError(f"This waveform is too large to send; take {path.name} from the folder.")
    waveform = read_waveform(path, event["kind"], event["t_s"])
    return waveform if waveform and waveform.samples.size and waveform.samp_rate > 0 else None


def wave_view(archive: Archive, waveform: Waveform) -> dict[str, Any]:
    """The argument of ``PQ.waveView``."""
    if waveform.samples.size > _MOST_SHOWN:
        raise InputError("This waveform is too long to show here; download it as COMTRADE.")
    source = archive.summary.get("source", {})
    channels = [
        {"name": channel.name, "unit": channel.unit, "y": listed_samples(samples, digits=6)}
        for channel, samples in zip(_channels(archive, waveform), waveform.samples)
    ]
    return {
        "name": words.KINDS.get(waveform.kind, waveform.kind).capitalize(),
        "t0": waveform.t_s,
        "rate": waveform.samp_rate,
        "nominalFreq": archive.summary.get("settings", {}).get("nominal_freq"),
        "startMs": None if archive.start_ns is None else archive.start_ns / 1e6,
        "zone": source.get("timezone") or "UTC",
        "channels": channels,
        "status": [
            {"name": c.name, "initial": c.initial, "changes_s": [waveform.t_s + t_s for t_s in c.changes_s]}
            for c in _status(archive, waveform)
        ],
        "trigger": _trigger_s(archive, waveform),
    }


def listed_samples(samples: Array, digits: int) -> list[float | None]:
    """For JSON: rounded as their peak is to so many digits, with None for a missing one."""
    present = np.isfinite(samples)
    peak = np.abs(samples[present]).max(initial=0) or 1
    rounded = samples.astype(float).round(digits - 1 - math.floor(math.log10(peak)))
    return list(np.where(present, rounded, np.array(None)).tolist())


def comtrade_zip(archive: Archive, waveform: Waveform, name: str) -> bytes:
    """``name``.cfg and ``name``.dat."""
    samples = np.where(np.isfinite(waveform.samples), waveform.samples, np.nan).astype(float)
    peaks, length = np.fmax.reduce(np.abs(samples), axis=1), samples.shape[1]
    channels = _channels(archive, waveform)
    record = Record(
        channels,
        _status(archive, waveform),
        waveform.samp_rate,
        np.where(peaks > 0, peaks, 1.0),
        length,
        length,
    )
    source, settings = archive.summary.get("source", {}), archive.summary.get("settings", {})
    times = (
        (archive.start_ns or 0) + round(t_s * 1e9) for t_s in (waveform.t_s, _trigger_s(archive, waveform))
    )
    station = source.get("station") or source.get("name") or ""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as files:
        files.writestr(f"{name}.cfg", record.config(station, settings.get("nominal_freq"), *times))
        files.writestr(f"{name}.dat", record.data(0, samples.T))
    return content.getvalue()


def _trigger_s(archive: Archive, waveform: Waveform) -> float:
    """The recorder's, if it lies in these samples; else the event's start."""
    own_s = archive.summary.get("source", {}).get("trigger_s")
    return float(own_s if own_s and waveform.t_s <= own_s <= _end_s(waveform) else waveform.event_t_s)


def _status(archive: Archive, waveform: Waveform) -> list[StatusChannel]:
    """Those that change during the samples, timed from the first."""
    listed = archive.summary.get("source", {}).get("status", [])
    whole = (
        StatusChannel(c.get("name", ""), bool(c.get("initial")), tuple(c.get("changes_s", ())))
        for c in listed
    )
    return [part for channel in whole if (part := channel.between(waveform.t_s, _end_s(waveform))).changes_s]


def _end_s(waveform: Waveform) -> float:
    return float(waveform.t_s + waveform.samples.shape[1] / waveform.samp_rate)


def _channels(archive: Archive, waveform: Waveform) -> list[Channel]:
    known = archive.summary.get("channels", {})
    return [Channel(role, unit_of(known, role), role[1:2].upper()) for role in waveform.channels]
