# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the scale, offset and phase error of a front end, for ``calibrate``."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .. import typed
from ..dsp import checks
from ..dsp.sensor_errors import phase_error, steady_level
from ..errors import InputError
from ..recordings import ArrayRecording, Recording, Survey, survey
from ..recordings.guessing.scaling import parse_scale
from ..records import Array
from ..wiring import PHASES, ROLES
from . import live_sources, phase_errors
from . import options as groups
from .inputs import open_input
from .options import Options, completed, finds_offsets, flag

OPTIONS = (
    live_sources.OPTIONS
    | dict.fromkeys(("reading", "power_factor", "channels", "wiring", "scale"))
    | {"seconds": 3.0}
)
_SETTLING_S = 0.5  # a sound card's input capacitor is still charging
_LONGEST_LIVE_S = 25  # the source keeps no more for a look ahead
_NOTABLE_OFFSET = 0.01  # of the RMS, which it raises by 50 ppm
_HIGH_REACH, _LOW_REACH = 0.7, 0.05  # of full scale: a swell to 145 % clips, and over four bits lie idle
_CURRENTS = ("ia", "ib", "ic")


@dataclass
class Calibrated:
    """What ``calibrate`` found, as values for the options of the same names.

    Attributes:
        scale: by role, for each channel that had a reading or is reversed.
        phase_error: by role, the degrees by which a current reads ahead.
        offset: for every channel of the stream, or None if none needs changing.
        notes: by role, sentences on what was measured.
    """

    scale: dict[str, float] = field(default_factory=dict)
    phase_error: dict[str, float] = field(default_factory=dict)
    offset: list[float] | None = None
    notes: dict[str, list[str]] = field(default_factory=dict)

    def options(self) -> dict[str, Any]:
        """Those that were found, as keyword arguments of ``analyze`` and ``monitor``."""
        return {name: value for name in ("scale", "phase_error", "offset") if (value := getattr(self, name))}


def calibrate(source: Any = None, **options: Any) -> Calibrated:
    """Measure a steady signal as the command ``calibrate`` does.

    Args:
        source: a recording, as for ``analyze``. Without one, ``options`` name a live source.
        options: the command's, with underscores. ``reading``, ``power_factor`` or both are needed.

    Example:
        >>> found = calibrate("kettle.wav", channels="va,ia", reading="va=231.4,ia=8.12", power_factor=1)
        >>> results = analyze("motor.wav", channels="va,ia", **found.options())
    """
    options = completed(options, OPTIONS)
    readings, factors = _readings(options["reading"]), _power_factors(options["power_factor"])
    if not readings and not factors:
        raise InputError("give --reading for the scale, --power-factor for the phase error, or both")
    wiring = options["wiring"] if factors else None
    channels = options["channels"] or (_roles(readings, factors, wiring) if source is None else None)
    recording, samples = _steady_part(source, options, channels)
    automatic = finds_offsets(options)
    offsets = checks.offsets(None if automatic else options["offset"], len(samples))
    part = ArrayRecording(samples - np.array(offsets)[:, None], recording.samp_rate, recording.channels)
    part.name = recording.name
    found = survey(part, channels=channels, wiring=wiring)
    if absent := [role for role in readings if role not in found.columns]:
        raise InputError(
            f"there is a reading for {absent[0]}, but the channels are {' '.join(found.columns)}; "
            "see --channels"
        )
    loads = _loads(factors, found)
    references = {role: _reference(role, found) for role in loads}
    needed = {*readings, *loads, *(role for weights in references.values() for role in weights)}

    result, cycle = Calibrated(), recording.samp_rate / found.frequency_hz
    before = parse_scale(options["scale"], dict.fromkeys(ROLES, 0))
    for role in filter(needed.__contains__, dict.fromkeys([*readings, *ROLES])):
        column = found.columns[role]
        channel = recording.channels[column]
        level = steady_level(role, samples[column], cycle, channel.clip_level, channel.clip_floor)
        notes = result.notes[role] = [f"channel {found.names[role]} reads {level.rms:.6g} RMS"]
        if role in readings:
            notes[0] += f" for {readings[role]:g} {'V' if role[0] == 'v' else 'A'}"
            result.scale[role] = _rounded(math.copysign(readings[role] / level.rms, before.get(role, 1)))
        notes += _headroom(level.reach)
        if not automatic and abs(level.mean - offsets[column]) > _NOTABLE_OFFSET * level.rms:
            offsets[column], result.offset = _rounded(level.mean), offsets
            notes.append(f"It has a DC offset of {level.mean:.6g}, which would count in its RMS.")

    scales = dict.fromkeys(ROLES, 1.0) | before | result.scale
    waves = {
        role: samples[k].astype(float) * found.factors[role] * scales[role]
        for role, k in found.columns.items()
    }
    for role, factor in loads.items():
        voltage = np.sum([weight * waves[name] for name, weight in references[role].items()], axis=0)
        error = phase_error(role, voltage, waves[role], cycle, factor)
        result.phase_error[role] = round(error.degrees, 3) + 0.0
        result.notes[role] += _phase_notes(error.degrees, error.doubt, factor)
        if error.reversed:
            result.scale[role] = -scales[role]
            result.notes[role].append("Its clamp is reversed, which the sign of this scale puts right.")
    return result


def _readings(reading: Any) -> dict[str, float]:
    if reading is None:
        return {}
    text = ",".join(f"{k}={v}" for k, v in reading.items()) if isinstance(reading, Mapping) else str(reading)
    pairs = [item.rpartition("=") for item in text.split(",")]
    try:
        readings = {role.strip().lower() or "va": float(value) for role, _, value in pairs}
    except ValueError:
        readings = {}
    plain = len(pairs) == 1 or all(role for role, *_ in pairs)  # not a decimal comma
    if (
        not plain
        or len(readings) < len(pairs)
        or not all(r in ROLES and 0 < v < math.inf for r, v in readings.items())
    ):
        raise InputError(
            f"--reading must give volts or amperes by role, as in va=231.4,ia=8.12, not {reading!r}"
        )
    return readings


def _power_factors(given: Any) -> dict[str, float]:
    """By role, or ``i`` for all. A leading one is negative."""
    factors = {}
    for key, text in ({} if given is None else phase_errors.by_role(given)).items():
        words = text.lower().replace("resistive", "1")
        match = re.fullmatch(r"(\d?[.,]?\d+)[\s_-]*(?:(lag(?:ging)?|ind\w*)|(lead(?:ing)?|cap\w*))?", words)
        factor = typed.number(match[1]) if match else 0
        if not (
            match and key in (*_CURRENTS, "i") and 0 < factor <= 1 and (factor == 1 or match.lastindex != 1)
        ):
            raise InputError(
                "--power-factor must be 1 for a resistive load, or as in 0.8lagging, 0.9leading or "
                f"ia=1,ib=0.8lagging, not {given!r}"
            )
        factors[key] = -factor if match[3] and factor < 1 else factor
    return factors


def _roles(readings: dict[str, float], factors: dict[str, float], wiring: str | None) -> str:
    """The channels of a stream that names none."""
    roles = {*readings, *factors}
    if factors:
        phases = {"a", *PHASES.get(wiring or "", ""), *(role[1:] for role in roles)} - {"", "n"}
        roles |= {quantity + phase for quantity in "vi" for phase in phases}
    return ",".join(role for role in ROLES if role in roles)


def _steady_part(source: Any, options: Options, channels: Any) -> tuple[Recording, Array]:
    """The samples as the converter gives them, with no offset taken off, so that clipping shows."""
    kind, seconds = live_sources.source_kind(options), checks.positive("seconds", options["seconds"])
    if source is not None:
        opening = {name: options[name] for name in ("rate", "format", "channel_count")}
        recording = open_input(source, groups.OPENING | opening)
    elif not kind:
        raise InputError(
            f"name a recording, or a source with one of {', '.join(map(flag, live_sources.SOURCES))}"
        )
    elif seconds > _LONGEST_LIVE_S:
        raise InputError(f"--seconds may be up to {_LONGEST_LIVE_S} on a live source, not {seconds:g}")
    else:
        # The duration ends the wait for a source that stays silent.
        count, duration_s = live_sources.channels_needed(channels, None), seconds + _SETTLING_S
        block = live_sources.make_source(kind, options | {"offset": None}, count, duration_s=duration_s)
        try:
            recording = block._reader.peek(duration_s)
        finally:
            block.stop()
    stop = min(recording.length, round((seconds + _SETTLING_S) * recording.samp_rate))
    # A short recording gives up the same share to settling as the usual 3 s do.
    return recording, recording.read(max(stop - round(seconds * recording.samp_rate), stop // 7), stop)


def _loads(factors: dict[str, float], found: Survey) -> dict[str, float]:
    """The power factor on each current that is to be calibrated."""
    currents = [role for role in _CURRENTS if role in found.columns]
    if factors and not (currents and found.wiring.voltages and factors.keys() <= {*currents, "i"}):
        raise InputError(
            "--power-factor needs the voltage and the current of each phase that it is for, but the "
            f"channels are {' '.join(found.columns)}; see --channels"
        )
    return {role: factor for role in currents if (factor := factors.get(role, factors.get("i")))}


def _reference(current: str, found: Survey) -> dict[str, float]:
    """The voltage that drives a current, as weights of inputs. In delta it is to a virtual star point."""
    own = "v" + current[1]
    if found.wiring.kind != "delta":
        return {own: 1.0}
    weights = {own: 1.0, "v" + "cab"["abc".index(current[1])]: -1.0}
    derived = sum(weights.get(role, 0) for role in found.wiring.derived)
    return {role: weights.get(role, 0) - derived for role in found.columns if role[0] == "v"}


def _headroom(reach: float | None) -> list[str]:
    if not reach:
        return []
    advice = "; lower the gain, to leave room for swells" * (reach > _HIGH_REACH)
    advice += "; more gain would resolve it better" * (reach < _LOW_REACH)
    return [f"Its peaks reach {reach:.0%} of full scale{advice}."]


def _phase_notes(degrees: float, doubt: float, factor: float) -> list[str]:
    notes = [f"Its phase reads {abs(degrees):.3f}° ± {doubt:.3f}° {'ahead' if degrees > 0 else 'behind'}."]
    if abs(factor) < 1:
        step = math.degrees(math.acos(abs(factor) - 0.001) - math.acos(abs(factor)))
        notes.append(f"An error of 0.001 in the power factor given moves that by {step:.2f}°.")
    return notes


def _rounded(value: float) -> float:
    return float(f"{value:.6g}")
