# SPDX-License-Identifier: GPL-3.0-or-later
"""What supply a live stream shows: by the options, by the folder's earlier run, or by its first seconds."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..live.reader import FeedReader
from ..recordings import Recording, Survey, survey
from ..recordings.bias import bias
from ..recordings.recording import FULL_SCALE
from ..results import files, layout
from ..results.coverage import has_own_reference
from ..results.summary_file import read_summary
from .options import flag

_LOOKS_S = (1, 2, 4, 7, 10)
_REAL_VOLTS = 2  # a nominal voltage up to this is meant in full scale
_QUIET = 0.3  # of the nominal voltage; noise from a wrong format is stronger


def earlier_run(directory: Path) -> dict[str, Any] | None:
    """The summary of a monitor's run in this folder. A second writer is refused before it takes samples."""
    if not directory.is_dir():
        return None
    files.FolderLock(directory).release()
    if not layout.own_files(directory):
        return None
    summary = read_summary(directory)[0]
    if "duration_s" not in summary and "source" not in summary:
        return None  # a power cut took the settings, so they are found as on a first run
    if "stream" not in summary.get("source", {}):
        raise InputError(
            f"{directory} holds results that are not a monitor's; choose another folder, or --overwrite"
        )
    return summary if summary.get("settings") else None


def describe_stream(reader: FeedReader, found: Survey, given: dict[str, Any]) -> dict[str, Any]:
    """What ``resumed`` needs to find in the summary's ``source``."""
    stream = {
        "channel_count": len(reader.feed.channels),
        "columns": found.columns,
        "scale_option": given["scale"],
        "offsets": reader.offsets[:, 0].tolist(),
    }
    return {"scale": found.factors, "stream": stream}


def remove_bias(reader: FeedReader, earlier: dict[str, Any] | None) -> None:
    """Set the offsets to those of the earlier run, or else to the means of the first second."""
    if earlier:
        reader.offsets[:, 0] = np.resize(earlier["source"]["stream"]["offsets"], len(reader.offsets))
    elif (opening := reader.peek(1)).length:
        reader.offsets[:, 0] = bias(opening)


def resumed(reader: FeedReader, given: dict[str, Any], summary: dict[str, Any], directory: Path) -> Survey:
    """The earlier run's values for all that is not given, since a new guess could come out differently."""
    settings, stream = summary["settings"], summary["source"]["stream"]
    before = {name: settings[name] for name in ("nominal_voltage", "nominal_freq", "wiring")}
    before |= {"channels": stream["columns"], "scale": summary["source"]["scale"]}
    same_scale = given["scale"] in (None, stream["scale_option"])
    given = given | {"scale": None if same_scale else given["scale"]}
    taken = [name for name, value in given.items() if value is None]

    def refusal(change: str) -> InputError:
        return InputError(
            f"{directory} was measured with other settings ({change}); use the same settings or "
            "another folder"
        )

    if reader.offsets[:, 0].tolist() != stream["offsets"] and (
        reader.offsets.any() or any(stream["offsets"])
    ):
        raise refusal(f"--offset was {','.join(f'{offset:g}' for offset in stream['offsets'])}")
    if given["channels"] or given["wiring"]:
        now = assumed(reader, {"channels": given["channels"] or stream["columns"], "wiring": given["wiring"]})
        if now.columns != stream["columns"]:
            raise refusal(f"channels were {_pairs(stream['columns'])} and are now {_pairs(now.columns)}")
    if reader.feed.learns_limits:
        reader.peek(0.01)
    found = assumed(reader, given | {name: before[name] for name in taken} | {"channels": stream["columns"]})
    for name in ("nominal_voltage", "nominal_freq"):
        if getattr(found, name) != before[name]:
            raise refusal(f"{flag(name)} was {before[name]:g} and is now {getattr(found, name):g}")
    if found.factors != before["scale"]:
        raise refusal(f"--scale was {_pairs(before['scale'])} and is now {_pairs(found.factors)}")
    units = {
        role: summary.get("channels", {}).get(role, {}).get("unit", unit)
        for role, unit in found.units.items()
    }
    own_reference = has_own_reference(summary) and "nominal_voltage" in taken
    return replace(
        found, units=units, own_reference=own_reference, guesses=summary["source"].get("guesses", [])
    )


def surveyed(reader: FeedReader, given: dict[str, Any]) -> Survey | None:
    """Look at the first seconds, waiting a little for mains if need be. None if no samples ever came."""
    # This refuses wrong options before any waiting.
    plain = assumed(reader, given | {"nominal_voltage": None})
    volts = given["nominal_voltage"] or 0
    unscaled = volts > _REAL_VOLTS and any(
        plain.units.get(role) == FULL_SCALE for role in plain.wiring.voltages
    )
    lacking = ["--nominal-freq"] * (not given["nominal_freq"]) + ["--scale"] * unscaled
    lacking += ["--nominal-voltage"] * bool(plain.wiring.voltages and not volts)

    for seconds in _LOOKS_S:
        opening = reader.peek(seconds)
        if not opening.length:
            return None
        try:
            found = survey(opening, **given)
            if volts > _REAL_VOLTS and found.units.get("va") == FULL_SCALE:
                raise InputError(f"the voltage of {opening.name} is dead")
        except InputError as error:
            if not lacking and _is_quiet(opening, plain, volts):
                warning = f"At the start, {error}. It is measured as a dead line."
                return replace(assumed(reader, given), warnings=[warning])
            if seconds == _LOOKS_S[-1] or opening.length < round(seconds * reader.samp_rate):
                dead = f", or to start on a dead line give {' and '.join(lacking)}" * bool(lacking)
                raise InputError(f"{error}. {_misread(opening)}{dead}") from None
        else:
            break
    if found.tracking_freq:
        raise InputError(
            f"the signal of {opening.name} is at {found.frequency_hz:.1f} Hz, not near "
            f"{found.nominal_freq:g}. {_misread(opening)}"
        )
    return found


def _is_quiet(opening: Recording, plain: Survey, volts: float) -> bool:
    """A strong signal that is not mains is a stream that is misread, not a dead line."""
    return all(
        np.nan_to_num(opening.read(columns=[column])).std() * abs(plain.factors[role]) < _QUIET * volts
        for role, column in plain.columns.items()
        if role in plain.wiring.voltages
    )


def _misread(opening: Recording) -> str:
    count = len(opening.channels)
    read_as = f"{count} channel{'s' * (count > 1)} of {opening.format}"
    return f"It was read as {read_as}; if that is wrong see --channel-count, --format and --rate"


def assumed(reader: FeedReader, given: dict[str, Any]) -> Survey:
    """What the options mean on a healthy supply, found by showing the survey one."""
    channels = reader.feed.channels
    t = np.arange(round(0.2 * reader.samp_rate)) / reader.samp_rate
    phases = np.array(["ABC".find(channel.phase or "ABC"[k % 3]) for k, channel in enumerate(channels)])
    waves = np.sin(2 * np.pi * ((given.get("nominal_freq") or 50) * t - phases[:, None] / 3))
    # Integers are fractions of full scale, and floats are taken for volts.
    peaks = [[0.5 if channel.clip_level else 325] for channel in channels]
    found = survey(reader.as_recording(waves * peaks), **given)
    return replace(found, warnings=[], own_reference=False)


def _pairs(values: dict[str, Any]) -> str:
    return ",".join(f"{role}={value:.7g}" for role, value in values.items())
