# SPDX-License-Identifier: GPL-3.0-or-later
"""COMTRADE records: a .cfg with its .dat, or both in one .cff."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...records import Array
from .. import text
from ..derived import Deskewed
from ..recording import BLOCK, Options, Recording
from ..timing import Stretch, retime
from .comtrade_config import Config
from .comtrade_data import ascii_rows, binary_rows
from .comtrade_status import StatusLog
from .comtrade_times import by_rates, by_stamps
from .rows import Rows

MAX_CONFIG = 16 << 20  # bytes
_MARKER = r"(?im)(?:^|(?<=\r))\W{0,8}-+ *file type:? *(CFG|INF|HDR|DAT)\b([^\r\n]*)(?:\r\n|\r|\n)"


_PLAUSIBLE = 10**8  # samples that a record which was merely cut off may declare


def sibling(path: Path, suffix: str) -> Path | None:
    """The file of the same name with another suffix, in any letter case."""
    for candidate in (path.with_suffix(suffix), path.with_suffix(suffix.upper())):
        if candidate.is_file():
            return candidate
    wanted = (path.stem + suffix).casefold()
    return next(
        (p for p in sorted(path.parent.iterdir()) if p.name.casefold() == wanted and p.is_file()), None
    )


def read(path: Path, options: Options) -> Recording:
    config, data, offset, size = _open(path, options)
    channels = [analog.channel for analog in config.analogs]
    if not channels:
        raise InputError(
            f"{path.name} has status channels only ({config.status_count}), and no waveform to measure; "
            "export the record with its analog channels"
        )
    status = StatusLog(config.status_names)
    if config.data_type == "ASCII":
        length, stored, stamps = ascii_rows(config, data, offset, status)
    else:
        length, stored, stamps = binary_rows(config, data, offset, size, status)
    if not length:
        raise InputError(f"{data.name} holds no samples; it is empty or cut off, so copy it again")
    _check_length(path.name, config, length, options)
    gains, offsets = np.array([(analog.gain, analog.offset) for analog in config.analogs]).T[..., None]
    if config.data_type == "FLOAT32":
        # A converted record still holds the converter's counts, whose size tells hum from a supply.
        head = stored(0, min(length, 256))
        counts = ~(np.abs(head - np.rint(head)) > 0).any(axis=1) & (gains[:, 0] != 1)
        channels = [
            replace(channel, clip_level=0.0, resolution=channel.resolution * bool(whole))
            for channel, whole in zip(channels, counts)
        ]

    kind = f"COMTRADE {config.revision} {config.data_type}"
    rate = options.rate or config.rates[0][0] or 1.0
    recording: Recording = Rows(
        path.name, kind, channels, rate, length, lambda a, b: stored(a, b) * gains + offsets
    )
    recording.station, recording.start_ns = config.station, config.start_ns
    recording.nominal_freq, recording.zoneless = config.nominal_freq, config.zoneless
    recording.warnings, recording.guesses = config.warnings, config.guesses
    stretches, origin_s = [Stretch.even(0, length, 0.0, 1 / rate)], 0.0
    if not options.rate:
        rated = all(rate for rate, _ in config.rates)
        stretches = (
            by_rates(config, stamps, length) if rated else by_stamps(path.name, config, stamps, length)
        )
        if not (rated and len(stretches) == 1 and len(stretches[0].rows) == 2):
            recording = retimed = retime(recording, stretches)
            origin_s = retimed.origin_s
    _add_status(recording, config, status, stretches, origin_s)

    skews = np.array([analog.skew_s for analog in config.analogs])
    if np.abs(skews).max() > min(0.02, 1000 / recording.samp_rate):
        recording.warnings.append("The channels' skew is implausibly large, and was ignored.")
    elif np.abs(skews).max() >= 1e-6:
        recording = Deskewed(recording, skews.tolist())
    return recording


def _check_length(name: str, config: Config, length: int, options: Options) -> None:
    declared = config.rates[-1][1]
    if declared > max(_PLAUSIBLE, 1000 * length) and not options.rate:
        raise InputError(
            f"{name} declares {declared} samples, far more than the {length} that its data holds; "
            "correct the count, or read those that are there with --rate HZ"
        )
    if length < declared:
        config.warnings.append(f"The data is cut off: it holds {length} of the {declared} samples declared.")
    elif declared and length > declared + 1:  # one more is a recorder that counts from 0
        config.warnings.append(f"The data holds {length} samples, not {declared} as declared; all were read.")


def _add_status(
    recording: Recording, config: Config, status: StatusLog, stretches: list[Stretch], origin_s: float
) -> None:
    """The stretches time every row, also those of an envelope. The recording starts at ``origin_s``."""
    rows, times = np.hstack([[stretch.rows, stretch.times - origin_s] for stretch in stretches])

    def seconds(at: Array) -> Array:
        if not (stamps := stretches[0].stamps):
            return np.interp(at, rows, times)
        found = np.empty(len(at))  # the steps vary, so each row has its own time
        for first in (np.unique(at // BLOCK) * BLOCK).tolist():
            inside = (at >= first) & (at < first + BLOCK)
            found[inside] = stamps(first, int(at[inside].max()) + 1)[at[inside] - first] - origin_s
        return found

    recording.status = status.channels(seconds)
    recording.left_out += status.left_out()
    if config.trigger_s is not None and 0 <= config.trigger_s + times[0] <= times[-1] + stretches[-1].step:
        recording.trigger_s = float(config.trigger_s + times[0])


def _open(path: Path, options: Options) -> tuple[Config, Path, int, int]:
    """The configuration, and the file, offset and size of the data."""
    if path.suffix.lower() == ".cff":
        return _open_combined(path, options)
    cfg = path if path.suffix.lower() == ".cfg" else sibling(path, ".cfg")
    if cfg is None:
        raise InputError(f"{path.name} needs {path.stem}.cfg beside it, which describes its channels")
    if cfg.stat().st_size > MAX_CONFIG:
        raise InputError(f"{cfg.name} is larger than {MAX_CONFIG >> 20} MiB, the limit for a configuration")
    config = _config(cfg.name, cfg.read_bytes(), options)
    data = path if path.suffix.lower() == ".dat" else sibling(cfg, ".dat")
    if data is None and config.analogs:
        raise InputError(f"{cfg.name} needs {cfg.stem}.dat beside it, which holds its samples")
    return config, data or cfg, 0, (data or cfg).stat().st_size


def _open_combined(path: Path, options: Options) -> tuple[Config, Path, int, int]:
    with path.open("rb") as file:
        head = file.read(MAX_CONFIG)
    encoding = text.find_encoding(head[: text.HEAD])[0]
    # Latin-1 keeps byte offsets, whatever the code page, and passes over binary data.
    view = encoding if encoding.startswith(("utf-16", "utf-32")) else "latin-1"
    content = head.removeprefix(b"\xef\xbb\xbf").decode(view, "replace")
    markers = []
    for marker in re.finditer(_MARKER, content):
        markers.append(marker)
        if marker[1].upper() == "DAT":
            break
    if len(markers) < 2 or (markers[0][1].upper(), markers[-1][1].upper()) != ("CFG", "DAT"):
        raise InputError(f"{path.name} lacks the CFG or DAT section of a .cff file; export the record again")
    section = content[markers[0].end() : markers[1].start()]
    config = _config(path.name, section.encode("latin-1" if view == "latin-1" else "utf-8-sig"), options)
    offset = len(content[: markers[-1].end()].encode(view)) + 3 * head.startswith(b"\xef\xbb\xbf")
    size = path.stat().st_size - offset
    declared = re.search(r": *(\d{1,18})", markers[-1][2])
    return config, path, offset, min(size, int(declared[1]) or size) if declared else size


def _config(name: str, content: bytes, options: Options) -> Config:
    encoding, guessed = text.find_encoding(content, options.encoding)
    config = Config(name, content.decode(encoding, "replace"))
    config.guesses += [text.encoding_guess(encoding)] if guessed else []
    return config
