# SPDX-License-Identifier: GPL-3.0-or-later
"""What a field engineer would check before trusting a connection, and why a file cannot be measured."""

import numpy as np

from ...dsp.checks import MAX_SAMP_RATE, MIN_SAMPLES_PER_CYCLE
from ...dsp.phasors import sequences
from ...errors import InputError
from ...wiring import REVERSED, Wiring
from ..recording import Recording
from ..units import quantity
from .channel_names import labels
from .choice import Choice
from .probe import Probe

_ALIKE_DEG = 35  # by which the angles of a load's phases may differ
_BETWEEN_LINES = {50: (380, 400, 415, 690), 60: (208, 480, 600)}


def check_extent(recording: Recording) -> None:
    """Refuse what is too short, too slow or too fast to be a mains waveform."""
    name, rate = recording.name, recording.samp_rate
    if not recording.channels or not recording.length:
        raise InputError(f"{name} holds no samples")
    if rate < 0.99 * MIN_SAMPLES_PER_CYCLE * 50:
        x = recording.read(0, 4096)
        if np.mean(x < 0) < 0.25 and (~(x < 0).any(axis=1) & (x > 0).any(axis=1)).any():
            raise InputError(
                f"{name} is an RMS trend ({rate:.4g} values a second), not a waveform; "
                "export the sampled waveform instead"
            )
        raise InputError(
            f"{name} is not mains, or is sampled too slowly: {rate:.5g} S/s is fewer than 8 samples a cycle; "
            "record at 400 S/s or more, or if that rate is wrong give --rate"
        )
    seconds = sum(stop - start for start, stop in recording.spans) / rate
    if seconds < 0.9 / (recording.nominal_freq if recording.nominal_freq in (50, 60) else 60):
        what = "not mains" if seconds < 0.002 and not recording.nominal_freq else "too short"
        cut = " and is cut off" * any("cut off" in warning for warning in recording.warnings)
        raise InputError(
            f"{name} is {what}{cut}: its {recording.length} samples last {quantity(seconds, 's')}, less than "
            "one mains cycle; record several cycles"
        )
    if rate > 1.01 * MAX_SAMP_RATE:
        raise InputError(f"{name} has {quantity(rate, 'S/s')}, and the limit is 1 MS/s; decimate it first")


def no_mains(recording: Recording, probe: Probe, columns: list[int]) -> InputError:
    """The true cause, when none of these channels holds a mains waveform."""
    name = recording.name
    if len(columns) < len(recording.channels) and probe.live.any():
        live = ", ".join(recording.channels[k].name for k in np.flatnonzero(probe.live)[:6])
        found = labels(recording.channels)
        if dead := [
            recording.channels[k].name for k in columns if found[k].named and found[k].quantity == "v"
        ]:
            return InputError(
                f"the voltages of {name} ({', '.join(dead)}) are dead, with no mains waveform; to measure "
                f"another channel in their place ({live}), name it with --channels"
            )
        return InputError(
            f"the chosen channels of {name} hold no mains waveform, but {live} do; see --channels"
        )
    if not probe.present[columns].any():
        return InputError(f"{name} holds no values: every sample is marked as missing")
    if not probe.peak[columns].any():
        return InputError(f"{name} holds only silence: every sample is 0; check the input and its gain")
    loudest = max(columns, key=lambda k: probe.power[k].max())
    resolution = recording.channels[loudest].resolution
    start, stop = max(recording.spans, key=lambda span: span[1] - span[0])
    x = recording.read(start, min(start + (1 << 16), stop), [loudest])[0]
    x = np.where(np.isfinite(x), x, 0).astype(float)
    power = np.abs(np.fft.rfft((x - x.mean()) * np.hanning(len(x)))) ** 2
    peak = int(power.argmax())
    freq = peak * recording.samp_rate / len(x)
    tone = peak > 2 and len(x) > 64 and power[peak - 2 : peak + 3].sum() > 0.7 * power.sum()
    if tone and x.std() > 16 * resolution and not 45 < freq < 65:
        return not_mains(recording, freq)
    largest = max(columns, key=lambda k: probe.peak[k])
    if probe.is_level(largest) and probe.peak[largest] > 200 * recording.channels[largest].resolution:
        return InputError(
            f"{name} is not mains: it holds only a DC level with noise, or an RMS trend, and no waveform; "
            "check that the inputs were live, and export the samples themselves"
        )
    return InputError(f"{name} holds noise only, and no mains waveform; check that the inputs were live")


def not_mains(recording: Recording, freq: float, remedy: str = "") -> InputError:
    return InputError(
        f"{recording.name} is not mains: its signal is at {quantity(freq, 'Hz')}, not 50 or 60 Hz; "
        f"if {recording.samp_rate:.6g} S/s is the wrong sample rate give --rate{remedy}"
    )


def wiring_doubts(probe: Probe, choice: Choice, level: float, nominal_freq: float) -> list[str]:
    """For channels whose names give no phase: signs that the default wiring would give a false power."""
    if choice.wiring == "wye" and "ia" in choice.columns and level in _BETWEEN_LINES[round(nominal_freq)]:
        return [
            f"{level:g} V is usually measured between lines, but was taken as line-to-neutral; for the "
            "right powers from line-to-line voltages give --wiring delta."
        ]
    if list(choice.columns) == ["va", "ia"] and choice.basis:
        z = probe.typical(list(choice.columns.values()))
        if z is not None and abs(z.sum()) < 0.05 * abs(z[0]):
            return ["The channels are equal and opposite; for a split-phase supply give --wiring split."]
    return []


def connection_warnings(
    recording: Recording, probe: Probe, wiring: Wiring, columns: dict[str, int], factors: dict[str, float]
) -> list[str]:
    found, names = [], {role: recording.channels[k].name for role, k in columns.items()}
    phases = [role for role in wiring.roles if role in columns and role[1] != "n"]
    live = [role for role in phases if probe.live[columns[role]]]
    if dead := ", ".join(f"{role} ({names[role]})" for role in phases if role not in live):
        where = "" if probe.complete else " in the parts examined"
        found.append(f"Dead channel, with no mains waveform{where}: {dead}.")
    for role in live:
        offset, k = probe.offset(columns[role]), columns[role]
        if abs(offset) > 0.2 * probe.level[k].max():
            found.append(
                f"{role} has a DC offset of {offset * factors[role]:.4g}, which counts in its RMS; if it is "
                "the converter's bias, --offset auto removes it."
            )
    voltages = [role for role in phases if role[0] == "v"]

    def phasors(roles: list[str]) -> dict[str, complex]:
        typical = probe.typical([columns[role] for role in roles], len(voltages)) if voltages else None
        if typical is None:
            return {}
        named = {role: complex(z * factors[role]) for role, z in zip(roles, typical)}
        if wiring.kind == "delta" and len(voltages) == 2:
            named[wiring.derived[0]] = -sum(named[role] for role in voltages)
        return named

    if len(v := phasors(voltages)) == 3:
        positive, negative, zero = np.abs(sequences(np.array([v["va"], v["vb"], v["vc"]])))
        if negative > 3 * max(positive, zero):
            found.append(REVERSED)
        elif positive < 3 * max(negative, zero):
            angles = ", ".join(f"{round(np.angle(v[role] / v['va'], deg=True))}°" for role in sorted(v))
            unbalanced = f"The voltages are not a balanced three-phase set ({angles})"
            return [*found, f"{unbalanced}; unless that is a fault, check their polarity and --wiring."]
    currents = [role for role in live if role[0] == "i"]
    if currents and (z := phasors(voltages + currents)):
        if wiring.kind == "delta":  # to the star point
            z |= {f"v{p}": z[f"v{p}"] - z[f"v{q}"] for p, q in ("ac", "ba", "cb")}
        found += _clamp_warnings({role: z[role] * z["v" + role[1]].conjugate() for role in currents})
    return found


def _clamp_warnings(powers: dict[str, complex]) -> list[str]:
    """A load turns all its currents by about the same angle from their voltages."""
    largest = max(map(abs, powers.values()))
    angles = {role: float(np.angle(s, deg=True)) for role, s in powers.items() if abs(s) > 0.1 * largest}

    def apart(a: float, b: float) -> float:
        return abs((a - b + 180) % 360 - 180)

    for role, angle in angles.items() if len(angles) == 3 else ():
        (one, a), (other, b) = (item for item in angles.items() if item[0] != role)
        if apart(a, b) < _ALIKE_DEG and min(apart(angle, a), apart(angle, b)) > 140:
            if abs(a) > 90 > abs(angle):
                return [
                    f"The clamps of {one} and {other} look reversed, or else that of {role}; "
                    f"--scale {one}=-1,{other}=-1 turns them."
                ]
            return [f"The clamp of {role} looks reversed, against the others; --scale {role}=-1 turns it."]
        if all(abs(apart(x, y) - 120) < 25 for x, y in ((angle, a), (angle, b), (a, b))) and abs(angle) < 60:
            return [f"The clamps of {one} and {other} look swapped, each on the wrong phase (--channels)."]
    alike = all(apart(a, b) < _ALIKE_DEG for a in angles.values() for b in angles.values())
    backwards = [role for role, angle in angles.items() if abs(angle) > 110]
    if backwards and alike:
        turned = abs(angles[backwards[0]]) < 155
        cause = "are reversed (--scale i=-1)" + " or on the wrong phases" * turned
        return [f"Active power is negative: either it is exported, or the current clamps {cause}."]
    if any(abs(angle) < 70 for angle in angles.values()):
        return [f"The clamp of {role} may be reversed or on the wrong phase." for role in backwards]
    return []
