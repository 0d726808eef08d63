# SPDX-License-Identifier: GPL-3.0-or-later
"""Waveform observations in PQDIF files (IEEE 1159.3)."""

import itertools
import struct
import zlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...dsp.delay import extend
from ...errors import InputError
from ...records import Array, iso_time
from ..recording import (
    LAST_TIME_NS,
    ArrayRecording,
    Channel,
    Options,
    Recording,
    check_channel_count,
    printable,
)
from ..timing import Stretch, resample, retime, stretches_from_stamps
from .pqdif_timeline import Timeline, Waveforms, named
from .time_axis import SPREADSHEET_1970

MAX_RECORD = 64 << 20  # bytes, decompressed
MAX_TOTAL = 2 << 30
MAX_VALUES = 16 << 20  # in one observation

# Tags and identifiers are GUIDs, which all differ in their first 32 bits.
DATA_SOURCE, SETTINGS, OBSERVATION = 0x89738619, 0xB48D858C, 0x8973861A
COMPRESSION, SOURCE_NAME, NOMINAL_FREQ, START = 0x8973861B, 0xB48D8587, 0x0FA118C3, 0x3D786F8C
CHANNEL_DEFINITIONS, CHANNEL_NAME, PHASE, QUANTITY_TYPE = 0xB48D858D, 0xB48D8590, 0xB48D8591, 0xB48D8592
SERIES_DEFINITIONS, UNITS, VALUE_TYPE, STORAGE = 0xB48D8598, 0xB48D859B, 0xB48D859C, 0xB48D85A1
CHANNELS, DEFINITION_INDEX, SERIES = 0x3D786F91, 0xB48D858F, 0x3D786F93
VALUES, SCALE, OFFSET = 0x3D786F99, 0x3D786F96, 0x3D786F97
SHARED_CHANNEL, SHARED_SERIES = 0x8973861F, 0x89738620
USE_TRANSDUCER, CHANNEL_SETTINGS, SYSTEM_SIDE, MONITOR_SIDE = 0x62F28181, 0x62F28182, 0x62F2818A, 0x62F2818B
NOMINAL = 0x0FA118C8  # of a series; for a waveform, its peak
WAVEFORM, TIME, VALUE = 0x67F6AF80, 0xC690E862, 0x67F6AF97

_SIGNATURE = b"\x40\x14\x11\x4a"
_TYPES = {1: "u1", 2: "<u2", 3: "<u4", 10: "u1", 11: "<u2"}  # Booleans and characters
_TYPES |= {20: "i1", 21: "<i2", 22: "<i4", 30: "u1", 31: "<u2", 32: "<u4", 40: "<f4", 41: "<f8"}
_TYPES |= {50: "<u4,<f8", 60: "<u4"}  # a time stamp, in days and seconds; the start of a GUID
_PHASES = dict(enumerate(("", "A", "B", "C", "N", "AB", "BC", "CA")))
_UNITS = {6: "V", 7: "A"}
_IN_CYCLES = 3
_SCALED, _INCREMENTS = 2, 4  # bits of the storage method
_LOGS = {0x67F6AF81: "RMS trace", 0x67F6AF82: "trend"}  # by quantity type
_DAMAGE = (struct.error, LookupError, ValueError, TypeError, ArithmeticError, zlib.error)


class _Collection:
    """A list of tagged elements in a record. Each is only read when asked for, so loops do no harm."""

    def __init__(self, record: bytes, at: int = 0) -> None:
        self._record = record
        count = struct.unpack_from("<I", record, at)[0]
        if count > 1 << 16:
            raise ValueError
        self._places = range(at + 4, at + 4 + 28 * count, 28)

    def _find(self, tag: int) -> tuple[int, int, int] | None:
        """Element type, physical type and place of the value."""
        for place in self._places[:256]:
            found, kind, physical, embedded, link = struct.unpack_from("<I12xBBBxI", self._record, place)
            if found == tag:
                return kind, physical, place + 20 if embedded else link
        return None

    def members(self, tag: int) -> list["_Collection"]:
        if not (found := self._find(tag)):
            return []
        links = (place + 20 for place in _Collection(self._record, found[2])._places)
        return [_Collection(self._record, struct.unpack_from("<I", self._record, at)[0]) for at in links]

    def array(self, tag: int) -> Array:
        """A vector, or a scalar as one value; empty if absent."""
        if not (found := self._find(tag)):
            return np.empty(0)
        kind, physical, at = found
        count, at = (struct.unpack_from("<I", self._record, at)[0], at + 4) if kind == 3 else (1, at)
        return np.frombuffer(self._record, _TYPES[physical], count, at)

    def number(self, tag: int, default: float = 0) -> float:
        values = self.array(tag)
        return float(values[0]) if len(values) else default

    def text(self, tag: int) -> str:
        return printable("".join(map(chr, self.array(tag)[:200].tolist())).partition("\0")[0])


@dataclass
class _Observation:
    body: _Collection
    definitions: list[_Collection]
    settings: _Collection | None
    station: str

    def __post_init__(self) -> None:
        self.channels = self.body.members(CHANNELS)
        self.waveforms = [c for c in self.channels if self.definition(c).number(QUANTITY_TYPE) == WAVEFORM]
        days, seconds = self.body.array(START)[0].tolist()
        start_ns = (days - SPREADSHEET_1970) * 86_400 * 10**9 + round(seconds * 1e6) * 1000
        self.start_ns = start_ns if 0 <= start_ns < LAST_TIME_NS else None

    def definition(self, channel: _Collection) -> _Collection:
        return self.definitions[int(channel.number(DEFINITION_INDEX))]

    def series(self, channel: _Collection, value_type: int) -> tuple[Array, int]:
        """A channel's times or values, and their unit."""
        pairs = zip(channel.members(SERIES), self.definition(channel).members(SERIES_DEFINITIONS))
        series, definition = [pair for pair in pairs if pair[1].number(VALUE_TYPE) == value_type][0]
        unit, scaled = int(definition.number(UNITS)), int(definition.number(STORAGE)) & _SCALED
        own = series
        if not len(series.array(VALUES)):
            owner = self.channels[int(series.number(SHARED_CHANNEL))]
            index = int(series.number(SHARED_SERIES))
            series = owner.members(SERIES)[index]
            definition = self.definition(owner).members(SERIES_DEFINITIONS)[index]
        stored = series.array(VALUES)
        if len(stored) > MAX_VALUES:
            raise MemoryError
        if stored.dtype.names:  # time stamps
            return (stored["f0"] - float(stored["f0"][0])) * 86_400 + stored["f1"] - stored["f1"][0], unit
        values = stored.astype(float)
        if int(definition.number(STORAGE)) & _INCREMENTS:
            # The number of runs, then a count and a step for each.
            counts, steps = values[1 : 1 + 2 * int(values[0])].reshape(-1, 2).T
            if not counts.min() >= 0 or counts.sum() > MAX_VALUES:
                raise MemoryError
            values = np.append(0, np.repeat(steps, counts.astype(int)).cumsum()[:-1])
        if scaled:  # a series that shares another's values may still have its own scale
            values = values * own.number(SCALE, series.number(SCALE, 1))
            values += own.number(OFFSET, series.number(OFFSET))
        return values, unit

    def nominal_voltages(self) -> set[float]:
        """The RMS that the waveforms' definitions declare."""
        peaks = (
            series.number(NOMINAL) * self.ratio(channel)
            for channel in self.waveforms
            for series in self.definition(channel).members(SERIES_DEFINITIONS)
            if _UNITS.get(int(series.number(UNITS))) == "V"
        )
        return {float(f"{peak / 2**0.5:.5g}") for peak in peaks if 0 < peak < 1e7}

    def logs(self) -> set[str]:
        """What it holds besides waveforms."""
        kinds = {int(self.definition(channel).number(QUANTITY_TYPE)) for channel in self.channels}
        return {_LOGS.get(kind, "other log") for kind in kinds - {WAVEFORM}}

    def ratio(self, channel: _Collection) -> float:
        """The transducer's ratio, where the file says that it is still to be applied."""
        if self.settings and self.settings.number(USE_TRANSDUCER):
            for setting in self.settings.members(CHANNEL_SETTINGS):
                if setting.number(DEFINITION_INDEX) == channel.number(DEFINITION_INDEX):
                    return setting.number(SYSTEM_SIDE, 1) / setting.number(MONITOR_SIDE, 1)
        return 1.0


def read(path: Path, options: Options) -> Recording:
    timeline, logs = Timeline(path.name), Counter[str]()
    parts: dict[int, str] = {}
    faults: dict[int, str] = {}
    declared: set[float] = set()
    warnings, count = [], 0
    whole = options.part == "all" or (options.whole and options.part is None)
    try:
        for number, observation in enumerate(_observations(path)):
            count = number + 1
            logs.update(observation.logs())
            if not observation.waveforms:
                continue
            parts[number] = (
                f"{number}: {iso_time(observation.start_ns)}, {len(observation.waveforms)} waveforms"
            )
            if whole or options.part == str(number) or (options.part is None and len(parts) == 1):
                try:
                    with np.errstate(all="ignore"):
                        found = _waveforms(path.name, number, observation, options)
                    declared |= observation.nominal_voltages()
                except InputError as error:
                    faults[number] = f"cannot be read: {error}"
                except MemoryError:
                    faults[number] = f"has more than {MAX_VALUES} values, the limit"
                except _DAMAGE:
                    faults[number] = "is damaged; export it again, or choose another with --part"
                else:
                    timeline.add(*found)
    except InputError:
        raise
    except _DAMAGE as error:
        if not timeline.observations:
            raise InputError(
                f"{path.name} is cut off or damaged after {count} observations; copy it again"
            ) from error
        warnings.append(f"The file is cut off or damaged after {count} observations.")
    if not timeline.observations:
        raise _refusal(path.name, options.part or "", list(parts), faults, count)

    recording = timeline.recording()
    recording.parts = list(parts.values())
    recording.warnings += warnings
    if len(declared) == 1:
        recording.guesses.append(
            f"The monitor's own nominal {declared.pop():g} V is used only if given (--nominal-voltage)"
        )
    if faults:
        recording.left_out.append(
            f"The waveforms of {named(faults)} cannot be read; --part {min(faults)} says why."
        )
    if not whole and len(parts) > 1:
        recording.left_out.append(
            f"Only one of the file's {len(parts)} waveform observations is read; --part all reads them all."
        )
    if logs:
        listed = " and ".join(f"{n} {kind}{'s' * (n > 1)}" for kind, n in sorted(logs.items()))
        recording.left_out.append(f"The file also holds the monitor's own {listed}; only waveforms are read.")
    return recording


def _refusal(name: str, part: str, numbers: list[int], faults: dict[int, str], count: int) -> InputError:
    if faults:
        return InputError(f"observation {min(faults)} of {name} {faults[min(faults)]}")
    if not numbers:
        return InputError(
            f"{name} has no waveform among its {count} observations, only RMS trends or other logs"
        )
    known = part.isdecimal() and int(part[:18]) < count
    what = "is an RMS trend or other log, not a waveform" if known else "does not exist"
    listed = ", ".join(map(str, numbers[:40]))
    return InputError(f"observation {part} of {name} {what}; give --part one of {listed}")


def _observations(path: Path) -> Iterator[_Observation]:
    definitions, settings, station, compressed, total, at = [], None, "", False, 0, 0
    with path.open("rb") as file:
        while True:
            file.seek(at)
            signature, tag, header_size, size, following = struct.unpack("<4s12xI12xIII", file.read(44))
            if signature != _SIGNATURE or size > path.stat().st_size - at:
                raise ValueError
            file.seek(at + header_size)
            body = file.read(min(size, MAX_RECORD + 1))
            if compressed and body:
                body = zlib.decompressobj().decompress(body, MAX_RECORD + 1)
            total += len(body)
            if len(body) > MAX_RECORD or total > MAX_TOTAL:
                raise InputError(
                    f"{path.name} is beyond the limits of {MAX_RECORD >> 20} MiB a record and "
                    f"{MAX_TOTAL >> 30} GiB in all, decompressed; export fewer observations"
                )
            if not at:
                style = _Collection(body).number(COMPRESSION)
                if style == 1:
                    raise InputError(
                        f"{path.name} is compressed as a whole, an obsolete form; export it again"
                    )
                compressed = style == 2
            elif tag == DATA_SOURCE:
                source = _Collection(body)
                definitions, station = source.members(CHANNEL_DEFINITIONS), source.text(SOURCE_NAME)
            elif tag == SETTINGS:
                settings = _Collection(body)
            elif tag == OBSERVATION:
                yield _Observation(_Collection(body), definitions, settings, station)
            if following <= at or following == path.stat().st_size:
                return
            at = following


def _waveforms(
    name: str, number: int, observation: _Observation, options: Options
) -> tuple[Waveforms, Array]:
    check_channel_count(name, len(observation.waveforms))
    nominal_freq = observation.settings.number(NOMINAL_FREQ) if observation.settings else 0
    channels: list[Channel] = []
    series, longest = [], 0
    for channel in observation.waveforms:
        (times, time_unit), (values, unit) = (observation.series(channel, kind) for kind in (TIME, VALUE))
        longest = max(longest, len(times), len(values))
        if longest * len(observation.waveforms) > MAX_VALUES:
            raise MemoryError
        if time_unit == _IN_CYCLES:
            times = times / nominal_freq
        count, definition = min(len(times), len(values)), observation.definition(channel)
        if count < 2 or not np.abs(times).max() < 1e9:
            raise ValueError
        series.append((times[:count], values[:count] * observation.ratio(channel)))
        phase = _PHASES.get(int(definition.number(PHASE)), "")
        channels.append(
            Channel(definition.text(CHANNEL_NAME) or str(len(channels)), _UNITS.get(unit, "?"), phase)
        )

    # Currents are often sampled more slowly than voltages.
    grid = max((times for times, _ in series), key=len)
    samples = [
        values if np.array_equal(times, grid) else _at(grid, times, values) for times, values in series
    ]
    if options.rate:
        stretches = [Stretch.even(0, len(grid), grid[0], 1 / options.rate)]
    else:
        stretches = stretches_from_stamps(name, lambda a, b: grid[a:b], len(grid))
    x = np.array(samples, np.float32)
    if stretches[0].stamps:
        x, stretches = _evened(name, x, stretches)
    about = observation.station, tuple(channels), observation.start_ns, nominal_freq or None
    return Waveforms(number, *about, stretches), x


def _evened(name: str, x: Array, stretches: list[Stretch]) -> tuple[Array, list[Stretch]]:
    """Samples at varying steps, put on an even rate so that they can join other observations."""
    stored = ArrayRecording(x, 1)
    stored.name = name
    even = retime(stored, stretches)
    counts, step = [stop - start for start, stop in even.spans], 1 / even.samp_rate
    if sum(counts) * len(x) > MAX_VALUES:
        raise MemoryError
    placed = [
        Stretch.even(row, count, even.origin_s + start * step, step)
        for row, count, (start, _) in zip(itertools.accumulate(counts, initial=0), counts, even.spans)
    ]
    return np.hstack([chunk.samples for chunk in even.chunks()]), placed


def _at(grid: Array, times: Array, values: Array) -> Array:
    margin, step = 20, np.median(np.diff(times))
    rows = np.interp(grid, times, np.arange(len(times))) + (grid - np.clip(grid, times[0], times[-1])) / step
    inside = (rows > -1) & (rows < len(times))
    return np.where(
        inside, resample(extend(values[None], margin, margin), np.where(inside, rows, 0) + margin)[0], np.nan
    )
