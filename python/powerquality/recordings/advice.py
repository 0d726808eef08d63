# SPDX-License-Identifier: GPL-3.0-or-later
"""What a field engineer would check before trusting a connection, and why a file cannot be measured."""

import numpy as np

from ..errors import InputError
from ..wiring import Wiring
from .probe import Probe
from .recording import Recording
from .units import quantity

_TURN = np.exp(2j * np.pi / 3)


def check_extent(recording: Recording) -> None:
    """Refuse what is too short, too slow or too fast to be a mains waveform."""
    name, rate = recording.name, recording.samp_rate
    if not recording.channels or not recording.length:
        raise InputError(f"{name} holds no samples")
    if rate < 0.99 * 400:
        x = recording.read(0, 4096)
        if (
            any(np.nanmin(row) >= 0 < np.nanmax(row) for row in x if np.isfinite(row).any())
            and np.mean(x < 0) < 0.25
        ):
            raise InputError(
                f"{name} is an RMS trend ({rate:.4g} values a second), not a waveform; "
                "export the sampled waveform instead"
            )
        raise InputError(
            f"{name} is not a mains waveform that can be measured: {rate:.5g} S/s is fewer than 8 samples a cycle; "
            "record at 400 S/s or more, or if that rate is wrong give --rate"
        )
    seconds = sum(stop - start for start, stop in recording.spans) / rate
    if seconds < 0.9 / (recording.nominal_freq if recording.nominal_freq in (50, 60) else 60):
        what = "not a mains recording" if seconds < 0.002 and not recording.nominal_freq else "too short"
        cut = " and is cut off" * any("cut off" in warning for warning in recording.warnings)
        raise InputError(
            f"{name} is {what}{cut}: its {recording.length} samples last {quantity(seconds, 's')}, less than "
            "one mains cycle; record several cycles"
        )
    if rate > 1.01e6:
        raise InputError(f"{name} has {quantity(rate, 'S/s')}, and the limit is 1 MS/s; decimate it first")


def no_mains(recording: Recording, probe: Probe, columns: list[int]) -> InputError:
    """The true cause, when none of these channels holds a mains waveform."""
    name = recording.name
    if len(columns) < len(recording.channels) and probe.live.any():
        live = ", ".join(recording.channels[k].name for k in np.flatnonzero(probe.live)[:6])
        return InputError(
            f"the chosen channels of {name} hold no mains waveform, but {live} do; see --channels"
        )
    if not probe.present[columns].any():
        return InputError(f"{name} holds no values: every sample is marked as missing")
    if not probe.peak[columns].any():
        return InputError(f"{name} holds only silence: every sample is 0; check the input and its gain")
    start = max(recording.spans, key=lambda span: span[1] - span[0])[0]
    x = np.nan_to_num(
        recording.read(start, start + (1 << 16), columns[:32]).astype(float), posinf=0, neginf=0
    )
    power = np.abs(np.fft.rfft((x - x.mean(axis=1, keepdims=True)) * np.hanning(x.shape[1]))) ** 2
    for row, k in zip(power, columns):
        peak = int(row.argmax())
        loud = probe.power[k].max() > (16 * recording.channels[k].resolution) ** 2
        if loud and peak > 3 and row[peak - 2 : peak + 3].sum() > 0.5 * row.sum() and x.shape[1] > 64:
            return not_mains(recording, peak * recording.samp_rate / x.shape[1])
    for k in columns:
        loud = probe.peak[k] > 200 * recording.channels[k].resolution
        if (
            loud
            and probe.mean[k].min() >= 0
            and np.mean(probe.mean[k] ** 2) > 25 * probe.power[k].mean()
            and (len(columns) < 8 or "rms" in recording.channels[k].name.lower())
        ):
            return InputError(
                f"{name} holds a DC level or an RMS trend, not a mains waveform; export the sampled waveform instead"
            )
    return InputError(
        f"{name} holds noise only, and no mains waveform; check that the inputs were connected and live"
    )


def not_mains(recording: Recording, freq: float, remedy: str = "") -> InputError:
    return InputError(
        f"{recording.name} is not mains: its signal is at {quantity(freq, 'Hz')}, not 50 or 60 Hz; "
        f"if {recording.samp_rate:.6g} S/s is the wrong sample rate give --rate{remedy}"
    )


def connection_warnings(
    probe: Probe, wiring: Wiring, columns: dict[str, int], factors: dict[str, float], names: dict[str, str]
) -> list[str]:
    found = []
    phases = [role for role in wiring.inputs if role[1] != "n"]
    if dead := [role for role in phases if not probe.live[columns[role]]]:
        listed = ", ".join(f"{role} ({names[role]})" for role in dead)
        where = "" if probe.complete else " in the parts examined"
        found.append(f"Dead channel, with no mains waveform{where}: {listed}.")
    for role in phases:
        k = columns[role]
        if (
            role not in dead
            and np.median(np.abs(probe.mean[k]) / (probe.level[k] + 1e-30)) > 0.2
            and probe.alive[k].mean() > 0.9
        ):
            found.append(
                f"{role} has a DC offset of {np.median(probe.mean[k]) * factors[role]:.4g}, which counts in its RMS."
            )

    def phasors(roles: list[str]) -> dict[str, complex]:
        typical = probe.typical([columns[role] for role in roles]) if roles else None
        return {} if typical is None else {role: z * factors[role] for role, z in zip(roles, typical)}

    voltages = [role for role in phases if role[0] == "v"]
    v = phasors(voltages)
    if len(v) == 2 and wiring.kind == "delta":
        v[wiring.derived[0]] = -sum(v.values())
    reverse = False
    if len(v) == 3:
        zero, positive, negative = (
            abs(v["va"] + v["vb"] * _TURN**k + v["vc"] * _TURN ** (2 * k)) for k in range(3)
        )
        reverse = negative > positive
        if reverse and negative > 3 * max(positive, zero):
            found.append(
                "The phase rotation is reversed (a, c, b); if that is not so on site, swap vb and vc."
            )
        elif positive < 3 * max(negative, zero):
            angles = ", ".join(f"{np.angle(v[role] / v['va'], deg=True):.0f}°" for role in ("va", "vb", "vc"))
            found.append(
                f"The voltages are not a balanced three-phase set ({angles}); check their polarity and --wiring."
            )
            return found
    both = phasors([role for role in phases if role not in dead])
    if len(both) > len(voltages) and all(role in both for role in voltages) and voltages:
        if len(voltages) == 2 and wiring.kind == "delta":
            both[wiring.derived[0]] = -sum(both[role] for role in voltages)
        if wiring.kind == "delta":
            both |= {f"v{p}": both[f"v{p}"] - both[f"v{q}"] for p, q in ("ac", "ba", "cb")}
        found += _clamp_warnings(
            {r: z / both["v" + r[1]] for r, z in both.items() if r[0] == "i"}, len(wiring.phases)
        )
    return found


def _clamp_warnings(admittances: dict[str, complex], phases: int) -> list[str]:
    """A load turns all its currents by about the same angle from their voltages."""
    largest = max(map(abs, admittances.values()))
    angles = {role: float(np.angle(y, deg=True)) for role, y in admittances.items() if abs(y) > 0.1 * largest}

    def apart(a: float, b: float) -> float:
        return abs((a - b + 180) % 360 - 180)

    if len(angles) == 3:
        for role, angle in angles.items():
            (one, a), (other, b) = ((r, value) for r, value in angles.items() if r != role)
            if apart(a, b) < 35 and min(apart(angle, a), apart(angle, b)) > 140:
                if abs(a) > 90 > abs(angle):
                    return [
                        f"The clamps of {one} and {other} look reversed, or else that of {role}; --scale {one}=-1,{other}=-1 turns them."
                    ]
                return [
                    f"The clamp of {role} looks reversed: its power flows against the others; --scale {role}=-1 turns it."
                ]
            if all(abs(apart(angle, x) - 120) < 25 for x in (a, b)) and apart(a, b) > 90 and abs(angle) < 60:
                return [
                    f"The clamps of {one} and {other} look swapped, each on the other's phase; see --channels."
                ]
        if (
            all(apart(a, b) < 35 for a in angles.values() for b in angles.values())
            and 95 < abs(angles["ia"]) < 155
        ):
            return [
                f"The currents lie {angles['ia']:.0f}° from their voltages: each clamp may be on the wrong phase, unless power is exported."
            ]
    backwards = [role for role, angle in angles.items() if abs(angle) > 100]
    if backwards and len(backwards) == len(angles):
        return [
            "Active power is negative: either it is exported, or the current clamps are reversed (--scale i=-1)."
        ]
    return [
        f"The power of {role} flows against the others: its clamp may be reversed or on the wrong phase."
        for role in backwards
    ]
