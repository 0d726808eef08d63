# SPDX-License-Identifier: GPL-3.0-or-later
"""Works out what supply a recording shows: its channels, wiring and nominal values."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...dsp import checks
from ...errors import InputError
from ...records import Array
from ...wiring import PHASES, Wiring
from ..recording import FULL_SCALE, Recording
from ..units import quantity
from . import advice, nominal, roles, scaling
from .channel_names import labels
from .choice import Choice
from .left_out import left_out
from .probe import Probe
from .sets import three_phase

_TRACKING = 0.15  # of the nominal frequency: the meter's own range
_OFF_GRID = 0.04  # of it: further than an interconnected grid strays


@dataclass(frozen=True)
class Survey:
    """How to measure a recording. The dicts are keyed by role, in the order of ``wiring.inputs``.

    Attributes:
        wiring: the kind of connection, and the roles in port order.
        columns: the index of each role's channel.
        factors: what each channel is multiplied by.
        names: the channels' names in the file.
        units: V or A; anything else, such as ``full scale``, means that the true scale is unknown.
        clip_levels: the converter's limit for each input after scaling, or 0 if unknown.
        nominal_voltage: None for currents alone.
        nominal_freq: 50 or 60.
        frequency_hz: the usual frequency in the parts examined.
        tracking_freq: where the meter must look for the frequency, if that is far from nominal.
        guesses: what was guessed, each with the option that overrides it.
        warnings: what looks wrong with the connection. Those about the file are the recording's own.
        samp_rate: the recording's, in S/s.
        own_reference: the nominal voltage is the signal's own level, so the level cannot be judged by it.
        left_out: sentences that name the live mains channels and bays that are not measured.
    """

    wiring: Wiring
    columns: dict[str, int]
    factors: dict[str, float]
    names: dict[str, str]
    units: dict[str, str]
    clip_levels: tuple[float, ...]
    nominal_voltage: float | None
    nominal_freq: float
    frequency_hz: float
    tracking_freq: float | None
    guesses: list[str]
    warnings: list[str]
    samp_rate: float = math.nan
    own_reference: bool = False
    left_out: list[str] = field(default_factory=list)

    def settings(self) -> dict[str, Any]:
        """What was found, as keyword arguments of ``Meter`` and ``pq_meter``."""
        return {
            "samp_rate": self.samp_rate,
            "nominal_freq": self.nominal_freq,
            "nominal_voltage": self.nominal_voltage,
            "wiring": self.wiring.kind,
            "channels": self.wiring.inputs,
            "clip_level": self.clip_levels,
            "tracking_freq": self.tracking_freq,
        }

    def read(self, recording: Recording, start: int = 0, stop: int | None = None) -> Array:
        """Samples of the recording in V and A, a row for each of ``wiring.inputs``."""
        roles = self.wiring.inputs
        samples = recording.read(start, stop, [self.columns[role] for role in roles])
        with np.errstate(over="ignore", invalid="ignore"):
            return samples * np.array([[self.factors[role]] for role in roles], np.float32)


def survey(
    recording: Recording,
    *,
    nominal_voltage: float | None = None,
    nominal_freq: float | None = None,
    channels: str | Mapping[str, str | int] | None = None,
    wiring: str | None = None,
    scale: str | Mapping[str, float] | None = None,
    primary: bool = False,
) -> Survey:
    """Find whatever is not given, from a bounded part of the recording.

    Args:
        channels: ``"va=NAME,ia=3"`` or a dict; or roles alone, such as ``"va vb vc"``.
        scale: ``"va=325,ia=10"`` or a dict; ``v`` and ``i`` stand for all voltages and all currents.
        primary: convert secondary values with the file's transformer ratios.

    Raises:
        InputError: with the cause, if the recording holds no mains waveform that can be measured.
    """
    if nominal_voltage is not None:
        nominal_voltage = checks.positive("nominal_voltage", nominal_voltage)
    if nominal_freq is not None:
        checks.one_of("nominal_freq", nominal_freq, (50, 60))
    if wiring is not None:
        checks.one_of("wiring", wiring, PHASES)
    advice.check_extent(recording)
    probe, choice = _look(recording, channels, wiring, [key for key, _ in scaling.scale_items(scale)])
    connection = Wiring(choice.wiring, list(choice.columns))
    columns = choice.columns
    names = {role: recording.channels[k].name for role, k in columns.items()}
    voltages = [role for role in connection.voltages if role in columns]
    guesses, warnings, own_reference = [], choice.warnings, False
    if choice.basis:
        listed = ", ".join(f"{role}={name}" for role, name in names.items())
        guesses.append(f"Channels: {listed}, {choice.basis} (--channels)")
    if not wiring:
        guesses.append(f"Wiring: {choice.wiring} (--wiring)")

    leading = [columns[role] for role in voltages if probe.live[columns[role]]] or list(columns.values())
    freq = probe.frequency(leading)
    probe.tune(freq)
    given = nominal_freq is not None
    nominal_freq = float(nominal_freq or _nominal_freq(recording, freq, guesses, warnings))
    trusted = given or bool(recording.nominal_freq) or three_phase(probe, leading)
    tracking_freq = _tracking_freq(recording, freq, nominal_freq, trusted, warnings)

    factors, units = scaling.scales(recording, probe, choice, scale, primary, warnings)
    if voltages and probe.live[[columns[role] for role in voltages]].any():
        unit = units[voltages[0]]
        secondary = not primary and recording.channels[leading[0]].to_primary not in (None, 1)
        cycles = probe.cycles([columns[role] for role in voltages], freq)
        cycles *= np.abs([[factors[role]] for role in voltages])
        level, basis = nominal.nominal_voltage(
            cycles, nominal_freq, unit == "V", choice.wiring == "delta", secondary, _is_scattered(recording)
        )
        if nominal_voltage is None:
            nominal_voltage, own_reference = level, basis in nominal.OWN_LEVELS
            guesses.append(f"Nominal voltage: {quantity(level, unit)}, {basis} (--nominal-voltage)")
            if unit == "V" and not secondary:
                warnings += nominal.doubts(level, nominal_freq)
                own_reference |= nominal.is_ambiguous(level, nominal_freq)
        elif unit == FULL_SCALE and nominal_voltage > 2:
            own_reference = True
            for role in (role for role in columns if role[0] == "v" and units[role] == FULL_SCALE):
                factors[role], units[role] = factors[role] * nominal_voltage / level, "V"
            warnings.append(
                f"The signal has no volt scale, so its steady level was taken to be {nominal_voltage:g} V; "
                f"--scale v={nominal_voltage / level:.5g} is that guess, and a calibrated factor is better."
            )
        elif not 0.75 < level / nominal_voltage < 1.25:
            warnings.append(
                f"The voltage is about {quantity(level, unit)}, not the nominal {nominal_voltage:g} V, "
                "which must be that of one channel, on the side of the transformer that is measured."
            )
        if not wiring and unit == "V" and not labels(recording.channels)[leading[0]].phase:
            warnings += advice.wiring_doubts(probe, choice, level, nominal_freq)
    elif voltages and nominal_voltage is None:
        raise InputError(
            f"the voltages of {recording.name} are dead; choose only its currents with --channels"
        )
    if unscaled := [role for role in columns if units[role] not in ("V", "A")]:
        warnings.append(
            f"No scale is known for {' '.join(unscaled)}: values are in {units[unscaled[0]]}, not volts or "
            "amperes; --scale gives the factor."
        )
    warnings += advice.connection_warnings(recording, probe, connection, columns, factors)
    clip_levels = tuple(
        scaling.clip_level(recording, probe, k) * abs(factors[role]) for role, k in columns.items()
    )
    return Survey(
        connection,
        columns,
        factors,
        names,
        units,
        clip_levels,
        nominal_voltage if voltages else None,
        nominal_freq,
        freq,
        tracking_freq,
        guesses,
        warnings,
        recording.samp_rate,
        own_reference,
        left_out(recording, probe, choice, freq),
    )


def _look(
    recording: Recording,
    channels: str | Mapping[str, str | int] | None,
    wiring: str | None,
    scaled_roles: Sequence[str],
) -> tuple[Probe, Choice]:
    """A first look; if that finds nothing, one for a few last cycles, and then a longer one."""
    for effort, frame_s in ((1, 0.1), (1, 0.04), (8, 0.1)):
        probe = Probe(recording, effort, frame_s)
        columns = list(range(len(recording.channels)))
        if probe.live.any():
            choice = roles.choose(recording, probe, channels, wiring, scaled_roles)
            columns = list(choice.columns.values())
            if probe.live[columns].any():
                return probe, choice
    raise advice.no_mains(recording, probe, columns)


def _nominal_freq(recording: Recording, freq: float, guesses: list[str], warnings: list[str]) -> float:
    nearest, declared = 50.0 if freq < 55 else 60.0, recording.nominal_freq
    if declared in (50, 60):
        if declared == nearest or abs(freq / nearest - 1) > 0.03:
            return float(declared or 0)
        warnings.append(f"The file declares {declared:g} Hz, but its signal is at {freq:.1f} Hz.")
    guesses.append(f"Nominal frequency: {nearest:g} Hz, from the signal's {freq:.2f} Hz (--nominal-freq)")
    return nearest


def _tracking_freq(
    recording: Recording, freq: float, nominal_freq: float, trusted: bool, warnings: list[str]
) -> float | None:
    """None within the meter's own range. Beyond it a signal is refused, unless ``trusted`` as a supply."""
    off = abs(freq / nominal_freq - 1)
    beyond = off > _TRACKING + 0.002  # the estimate's own error must not decide at the edge
    if beyond and not trusted:
        raise advice.not_mains(recording, freq, ", and to measure it as it is give --nominal-freq")
    if off > _OFF_GRID:
        warnings.append(
            f"The frequency is {freq:.1f} Hz, far from the nominal {nominal_freq:g} Hz: a machine off "
            "the grid, or a wrong sample rate (--rate)."
        )
    if recording.samp_rate < 0.99 * checks.MIN_SAMPLES_PER_CYCLE * nominal_freq:
        raise InputError(
            f"{recording.name} has {recording.samp_rate:.5g} S/s, fewer than 8 samples a cycle of "
            f"{nominal_freq:g} Hz; record at {8 * nominal_freq:g} S/s or more"
        )
    return round(freq, 1) if beyond else None


def _is_scattered(recording: Recording) -> bool:
    """Whether it is short captures that lie far apart, as a monitor's are."""
    held = sum(stop - start for start, stop in recording.spans)
    return len(recording.spans) >= 4 and held < 0.1 * recording.length
