# SPDX-License-Identifier: GPL-3.0-or-later
"""A file for each channel: told from files that continue each other, and made one recording."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..records import Array
from .derived import Deskewed
from .joining import Joined, notes_of
from .recording import Derived, Recording, check_channel_count

_TAG = re.compile(
    r"(?<![a-z])(?:(?:ch(?:an(?:nel)?)?|kanal|input|ai|c)[ _-]?\d\d?(?!\d)"
    r"|(?:(?:ch|chan(?:nel)?|kanal)[ _-]?[a-h]|[uvi][_-]?(?:l?[123]|[abcrst]n?|n|ab|bc|ca)|[uvi]|l[123]n?"
    r"|(?:volt(?:age|s)?|curr(?:ent)?|spannung|strom)(?:[ _-]?[abc]|[123])?|amps"
    r"|phase[ _-]?[abc123]|left|right)"
    r"(?![a-z0-9]))",
    re.I,
)


def combined(files: list[Recording]) -> Recording:
    """One recording from files that continue each other, hold a channel each, or both."""
    groups: dict[tuple[str, tuple[tuple[str, str], ...]], list[Recording]] = {}
    for file, tag in zip(files, _tags(files)):
        groups.setdefault((tag, tuple((c.name, c.unit) for c in file.channels)), []).append(file)
    if len(groups) == 1:
        if _simultaneous(files) and _are_three_phases(files):
            return _side_by_side(files, [Path(file.name).stem for file in files], "signals")
        return Joined(files)
    tags, channels = [tag for tag, _ in groups], [channel for _, some in groups for channel in some]
    distinct = len(set(channels)) == len(channels)
    if distinct or (all(tags) and len(set(tags)) == len(tags)):
        parts = [group[0] if len(group) == 1 else Joined(group) for group in groups.values()]
        if _simultaneous(parts):
            tags = [tag or Path(group[0].name).stem for tag, group in zip(tags, groups.values())]
            return _side_by_side(parts, tags, "channels' names" if distinct else "names")
    joined = Joined(files)  # which refuses other channels
    if not joined.by_times:
        raise InputError(
            f"{files[0].name} and the others are named as channels, but differ in length or sample rate; "
            "export the same stretch of each, or for separate recordings use the batch command"
        )
    return joined


def _tags(files: list[Recording]) -> list[str]:
    """What each file's name says of its channel, such as CH2 or Ia, where the names differ in that."""
    found = [_TAG.findall(Path(file.name).stem) for file in files]
    common = set.intersection(*map(set, found))
    tags = [" ".join(word for word in words if word not in common) for words in found]
    return tags if all(tags) else [""] * len(files)


def _starts_s(parts: list[Recording]) -> list[float] | None:
    """When each begins, after the earliest; None unless all of them say."""
    dated = [part.start_ns for part in parts if part.start_ns is not None]
    if len(dated) == len(parts):
        return [(start_ns - min(dated)) / 1e9 for start_ns in dated]
    counted = [part.axis_start_s for part in parts if part.axis_start_s is not None]
    return [start_s - min(counted) for start_s in counted] if len(counted) == len(parts) else None


def _simultaneous(parts: list[Recording]) -> bool:
    """Whether they have one rate, and cover much the same time."""
    if len(parts) > 256:
        return False
    rate, lengths = parts[0].samp_rate, np.array([part.length for part in parts])
    if any(abs(part.samp_rate / rate - 1) * lengths.max() > 0.5 for part in parts):
        return False
    if (starts_s := _starts_s(parts)) is None:
        return bool(np.ptp(lengths) <= max(0.01 * lengths.max(), 1))
    starts = np.array(starts_s) * rate
    return bool((starts + lengths).min() - starts.max() > 0.5 * lengths.min())


def _are_three_phases(files: list[Recording]) -> bool:
    """Three like signals, 120° apart throughout, none of which runs on from the one before."""
    length = min(file.length for file in files)
    if len(files) != 3 or len(files[0].channels) != 1 or length < 16:
        return False
    size = min(length, 1 << 15)
    heads, tails = (
        np.nan_to_num(np.vstack([file.read(at, at + size) for file in files])).astype(float)
        for at in (0, length - size)
    )
    joints = np.hstack([tails[:-1, -2:], heads[1:, :2]])
    if np.abs(np.diff(joints, 2)).max() <= 2 * np.percentile(np.abs(np.diff(heads, 2)), 99):
        return False
    heads -= heads.mean(axis=1, keepdims=True)
    levels = heads.std(axis=1)
    return bool(levels.min() > 0.7 * levels.max() and heads.sum(axis=0).std() < 0.3 * levels.min())


def _side_by_side(parts: list[Recording], tags: list[str], evidence: str) -> Recording:
    places = np.array(_starts_s(parts) or [0.0] * len(parts)) * parts[0].samp_rate
    recording: Recording = SideBySide(parts, tags, np.round(places).astype(int).tolist())
    recording.guesses.append(
        f"The files are channels of one recording, by their {evidence} (batch measures each on its own)"
    )
    late = np.repeat(places - np.round(places), [len(part.channels) for part in parts])
    if np.abs(late).max() > 0.05:  # a multiplexed converter
        recording = Deskewed(recording, (late / recording.samp_rate).tolist())
    return recording


class SideBySide(Derived):
    """The channels of all ``parts``, which begin at ``positions``. ``tags`` tell like names apart."""

    def __init__(self, parts: list[Recording], tags: list[str], positions: list[int]) -> None:
        earliest = parts[positions.index(0)]
        super().__init__(earliest)
        self.name = f"{parts[0].name} and {len(parts) - 1} more"
        self._homes = [(part, at, k) for part, at in zip(parts, positions) for k in range(len(part.channels))]
        check_channel_count(self.name, len(self._homes))
        self.channels = tuple(channel for part in parts for channel in part.channels)
        if len({channel.name for channel in self.channels}) < len(self.channels):
            self.channels = tuple(
                replace(c, name=tag if c.name == "0" and len(part.channels) == 1 else f"{tag} {c.name}")
                for part, tag in zip(parts, tags)
                for c in part.channels
            )
        self.spans = []
        for start, stop in sorted(
            (a + at, b + at) for part, at in zip(parts, positions) for a, b in part.spans
        ):
            if self.spans and start <= self.length:
                self.spans[-1] = self.spans[-1][0], max(stop, self.length)
            else:
                self.spans.append((start, stop))
        self.warnings, self.left_out = notes_of(parts, "warnings"), notes_of(parts, "left_out")
        self.guesses = list(dict.fromkeys(guess for part in parts for guess in part.guesses))
        self.warnings += [
            f"{part.name} covers less time than the others; the rest of it counts as missing."
            for part in parts
            if part.length < self.length - 1
        ]
        self.nominal_freq = next((part.nominal_freq for part in parts if part.nominal_freq), None)
        shifted = [(part, at / self.samp_rate) for part, at in zip(parts, positions)]
        self.trigger_s = next((p.trigger_s + at_s for p, at_s in shifted if p.trigger_s is not None), None)
        self.status = list(
            dict.fromkeys(
                replace(channel, changes_s=tuple(t_s + at_s for t_s in channel.changes_s))
                for part, at_s in shifted
                for channel in part.status
            )
        )

    def _read(self, span: int, start: int, stop: int, columns: list[int]) -> Array:
        out = np.full((len(columns), stop - start), np.nan, np.float32)
        for row, column in zip(out, columns):
            part, at, k = self._homes[column]
            x = part.read(start - at, stop - at, [k])[0]
            row[: len(x)] = x
        return out
