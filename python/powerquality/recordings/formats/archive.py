# SPDX-License-Identifier: GPL-3.0-or-later
"""ZIP archives that hold COMTRADE records, and the bounds on anything zipped."""

import re
import shutil
import tempfile
import weakref
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ...errors import InputError
from ..recording import Options, Recording, listed, printable
from . import comtrade
from .containers import Parts, library_errors

MAX_UNPACKED = 2 << 30  # bytes
MAX_RATIO = 500  # of a member over 16 MiB
MAX_MEMBERS = 100_000

Member = zipfile.ZipInfo


@contextmanager
def opened(path: Path) -> Iterator[zipfile.ZipFile]:
    with library_errors(path.name), zipfile.ZipFile(path) as archive:
        if len(archive.infolist()) > MAX_MEMBERS:
            raise InputError(f"{path.name} has more than {MAX_MEMBERS} members, the limit; unpack it first")
        yield archive


def check_members(name: str, members: list[Member], remedy: str, limit: int = MAX_UNPACKED) -> None:
    """The declared sizes bind, since zipfile gives no byte beyond them. It inflates only Deflate in steps."""
    if sum(member.file_size for member in members) > limit:
        raise InputError(f"{name} unpacks to more than {limit >> 20} MiB, the limit; {remedy}")
    for member in members:
        if member.file_size > max(16 << 20, MAX_RATIO * member.compress_size):
            raise InputError(f"{name} unpacks to more than {MAX_RATIO} times its size, the limit; {remedy}")
        if member.flag_bits & 1 or member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise InputError(f"{name} has a password, or is not packed with Deflate; {remedy}")


def _files(archive: zipfile.ZipFile) -> dict[str, Member]:
    named = ((member.filename.replace("\\", "/"), member) for member in archive.infolist())
    hidden = re.compile(r"(^|/)(__MACOSX/|\.[^/]*$)|/$")
    return {
        name: member for name, member in sorted(named, key=lambda pair: pair[0]) if not hidden.search(name)
    }


def _records(files: dict[str, Member]) -> list[str]:
    return [name for name in files if name.lower().endswith((".cfg", ".cff"))]


def holds_samples(path: Path) -> bool:
    try:
        with opened(path) as archive:
            files = _files(archive)
    except (InputError, OSError):
        return True  # opening it will say why
    return bool(_records(files)) and any(name.lower().endswith((".dat", ".cff")) for name in files)


def read(path: Path, options: Options) -> Recording:
    folder = tempfile.TemporaryDirectory(prefix="gr-powerquality-")
    try:
        first, parts, others = _unpack(path, Path(folder.name), options)
        recording = parts.describe(comtrade.read(first, options))
    except BaseException:
        folder.cleanup()
        raise
    weakref.finalize(recording, folder.cleanup)
    recording.name, recording.format = path.name, f"{recording.format}, zipped"
    if others:
        recording.left_out.append(f"Other files in the archive: {listed(others)}; unpack it to read them.")
    return recording


def _unpack(path: Path, folder: Path, options: Options) -> tuple[Path, Parts, list[str]]:
    with opened(path) as archive:
        files = _files(archive)
        if not (records := _records(files)):
            raise InputError(
                f"{path.name} is a ZIP archive with no COMTRADE record in it "
                f"({listed(list(files)) or 'empty'}); unpack it, and name a file"
            )
        names, wanted = [record[:-4] for record in records], options.part
        if wanted and not wanted.isdigit():
            ending = re.compile(rf"(?:^|/){re.escape(wanted)}(?:\.cf[gf])?$", re.I)
            matches = [str(k) for k, record in enumerate(records) if ending.search(record)]
            wanted = matches[0] if len(matches) == 1 else wanted
        parts = Parts(path.name, "record", names, wanted)
        record, name = records[parts.chosen], names[parts.chosen]
        members = [files[record]]
        if record.lower().endswith(".cfg"):
            members += [m for other, m in files.items() if other.casefold() == f"{name}.dat".casefold()][:1]
            if len(members) < 2:
                raise InputError(f"{path.name} lacks {printable(name)}.dat, which holds the samples; add it")
        check_members(path.name, members, "unpack it first")
        # A member's own path never reaches the file system.
        stem = re.sub(r"[^\w ,+-]", "_", name.rpartition("/")[2])[:50] or "record"
        targets = [folder / f"{stem}{member.filename[-4:].lower()}" for member in members]
        for member, target in zip(members, targets):
            with archive.open(member) as source, target.open("wb") as copy:
                shutil.copyfileobj(source, copy)
    stems = {name.casefold() for name in names}
    return targets[0], parts, [other for other in files if other[:-4].casefold() not in stems]
