# SPDX-License-Identifier: GPL-3.0-or-later
"""National Instruments TDMS files, through npTDMS."""

import logging
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, import_extra
from ...records import Array
from ..recording import Channel, Options, Recording, check_channel_count, listed, printable, required_rate
from ..spool import Spool
from ..timing import retime, stretches_from_stamps
from ..units import in_base_units, take_units_from_names
from .containers import Parts
from .rows import Rows
from .time_axis import seconds_in


def read(path: Path, options: Options) -> Recording:
    nptdms = import_extra("nptdms", "formats", "reading TDMS")
    nptdms.log.log_manager.set_level(logging.CRITICAL)  # its findings come back as our warnings
    try:
        # Given an open file, npTDMS does not trust a stale .tdms_index beside it.
        with path.open("rb") as handle, nptdms.TdmsFile.open(handle) as file:
            return _read(path.name, file, options)
    except (InputError, OSError):
        raise
    except Exception as error:  # the library has no error class of its own
        raise InputError(
            f"{path.name} is cut off or damaged ({printable(str(error))[:80]}); copy it again"
        ) from error


def _read(name: str, file: Any, options: Options) -> Recording:
    groups = [(g, [c for c in g.channels() if len(c) and c.dtype.kind in "fiuM"]) for g in file.groups()]
    groups = [(group, channels) for group, channels in groups if channels]
    if not groups:
        raise InputError(f"{name} holds no samples: none of its channels has numbers")
    names, lengths = [g.name for g, _ in groups], [max(map(len, c)) for _, c in groups]
    details = [f"{len(c)} channels of {len(c[0])} samples" for _, c in groups]
    wanted = next((str(k) for k, title in enumerate(names) if options.part in (title, str(k))), options.part)
    parts = Parts(name, "group", names, wanted, lengths.index(max(lengths)), details)
    group, members = groups[parts.chosen]
    check_channel_count(name, len(members))
    clock = next((c for c in members if c.dtype.kind == "M" or c.name.lower().startswith("time")), None)
    numeric = [c for c in members if c is not clock and c.dtype.kind != "M"]
    if not numeric:
        raise InputError(
            f"group {group.name!r} of {name} has times but no samples; choose another with --part"
        )
    main = max(numeric, key=len)
    step = main.properties.get("wf_increment")
    kept = [c for c in numeric if c.properties.get("wf_increment") == step]

    spools = [_spooled(channel, np.float32) for channel in kept]

    def fetch(start: int, stop: int) -> Array:
        x = np.full((len(spools), stop - start), np.nan, np.float32)
        for row, spool in zip(x, spools):
            values = spool.column(start, stop)
            row[: len(values)] = values
        return x

    channels, factors = in_base_units(_described(kept))
    # LabVIEW writes an increment of 1 where it was given none.
    rate = options.rate or (float(f"{1 / step:.12g}") if step and step != 1 else None)
    times = _spooled(clock, np.float64) if clock is not None and not rate else None
    length = times.length if times else max(spool.length for spool in spools)
    recording: Recording = Rows(
        name, "TDMS", channels, 1 if times else required_rate(name, rate), length, fetch, factors
    )
    recording.station = printable(str(file.properties.get("name", "")))
    start = (
        clock[0] if clock is not None and clock.dtype.kind == "M" else main.properties.get("wf_start_time")
    )
    if isinstance(start, np.datetime64) and np.datetime64("1971") < start < np.datetime64("2200"):
        offset_ns = round(main.properties.get("wf_start_offset", 0) * 1e9)
        recording.start_ns = int(start.astype("datetime64[ns]").astype(np.int64)) + offset_ns
    if options.part is None and len(groups) > 1:
        recording.guesses.append(f"Group: {printable(group.name)}, the longest of {len(groups)} (--part)")
    parts.describe(recording)
    if left := [c.name for c in numeric if c not in kept]:
        recording.left_out.append(f"Channels at another sample rate: {listed(left)}.")
    if file.file_status.incomplete_final_segment:
        recording.warnings.append("The file is cut off or was never closed; what it holds was read.")
    if clock is None or times is None:
        return recording
    unit = 1.0 if clock.dtype.kind == "M" else seconds_in(options.time_unit or _described([clock])[0].unit)
    return retime(recording, stretches_from_stamps(name, lambda a, b: times.column(a, b) * unit, length))


def _described(channels: list[Any]) -> list[Channel]:
    names = [printable(channel.name) for channel in channels]
    stated = (c.properties.get("unit_string") or c.properties.get("NI_UnitDescription") for c in channels)
    units = [printable(str(unit or "")) for unit in stated]
    take_units_from_names(list(names), units)  # the names stay whole
    return list(map(Channel, names, units))


def _spooled(channel: Any, dtype: type) -> Spool:
    """npTDMS decodes a whole segment for any part of it, so each is decoded just once."""
    spool = Spool(1, dtype)
    origin = channel[0] if channel.dtype.kind == "M" else None
    for chunk in channel.data_chunks():
        spool.append(chunk[:] if origin is None else (chunk[:] - origin) / np.timedelta64(1, "s"))
    return spool
