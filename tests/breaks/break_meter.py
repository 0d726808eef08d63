# SPDX-License-Identifier: GPL-3.0-or-later
"""Puts each fault of breaks.toml into a copy of the package, and looks for a conformance case that fails."""

import compileall
import functools
import importlib
import multiprocessing
import shutil
import sys
import tempfile
import tomllib
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import click

HERE = Path(__file__).resolve().parent
PACKAGE = HERE.parents[1] / "python" / "powerquality"


class Unusable(Exception):
    """A break that can say nothing about the cases."""


@dataclass(frozen=True)
class Break:
    name: str
    file: str
    old: str
    new: str
    groups: str
    first: str

    def applied(self, package):
        """The text of its file, with the fault in it."""
        path = package / self.file
        source = path.read_text(encoding="utf-8") if path.exists() else ""
        if (count := source.count(self.old)) != 1:
            raise Unusable(
                f"no longer applies: {self.old!r} stands {count} times in {self.file}, not once; "
                f"update {self.name!r} in tests/breaks/breaks.toml"
            )
        return source.replace(self.old, self.new)


def breaks():
    listed = tomllib.loads((HERE / "breaks.toml").read_text(encoding="utf-8"))
    return [Break(name, **fields) for name, fields in listed.items()]


def first_failure(package, groups, first, alone=False):
    """The group, title and quantity of the first test that the meter in ``package`` fails, or None.

    It begins with the cases whose titles hold ``first``, or plays the one of that title ``alone``.
    """
    importlib.import_module("gnuradio").__path__.insert(0, str(package.parent))
    runner = importlib.import_module("gnuradio.powerquality.flows.conformance_run")
    assert Path(runner.__file__).is_relative_to(package), "the copy was not imported"
    cases = [case for group in runner.chosen_cases(groups, quick=False).values() for case in group]
    for case in sorted(cases, key=lambda case: (first not in case.title, case.seconds)):
        if case.title == first or not alone:
            for _, check in runner.play(case):
                if not check.passed:
                    return case.group, case.title, check.quantity
    return None


def afresh(*arguments):
    """``first_failure`` in a process that has not yet imported the package."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        try:
            return pool.submit(first_failure, *arguments).result()
        except Exception as error:
            raise Unusable(f"the run ended with {error!r}, and not with a wrong reading") from None


@functools.cache
def fails_unbroken(package, group, title):
    return afresh(package, group, title, True) is not None


def caught_by(fault, package):
    """The first test that fails with ``fault`` and passes without it, or None. ``package`` is a copy."""
    broken, path = fault.applied(package), package / fault.file
    sound = path.read_bytes()
    # Bytecode is checked by size and whole seconds, and so could hide the edit.
    for cached in path.parent.glob(f"__pycache__/{path.stem}.*"):
        cached.unlink()
    path.write_text(broken, encoding="utf-8")
    try:
        failure = afresh(package, fault.groups, fault.first)
    finally:
        path.write_bytes(sound)
    if failure and fails_unbroken(package, *failure[:2]):
        raise Unusable(f"the unbroken meter also fails {failure[0]}: {failure[1]}")
    return failure


@click.command()
@click.argument("words", nargs=-1)
def main(words):
    """Try the breaks whose names hold one of WORDS, or all. The exit status is 1 unless each is caught."""
    chosen = [fault for fault in breaks() if not words or any(word in fault.name for word in words)]
    if not chosen:
        raise click.UsageError("no break has such a name; see tests/breaks/breaks.toml")
    for slow in ("scipy.fft", "scipy.signal", "gnuradio.gr"):  # once, for all the forks
        importlib.import_module(slow)
    sys.dont_write_bytecode, caught = True, 0
    with tempfile.TemporaryDirectory() as folder:
        package = shutil.copytree(PACKAGE, Path(folder) / PACKAGE.name)
        compileall.compile_dir(package, quiet=1)
        for fault in chosen:
            try:
                failure = caught_by(fault, package)
            except Unusable as error:
                click.echo(f"UNUSABLE  {fault.name}: {error}")
                continue
            caught += bool(failure)
            if failure:
                click.echo(f"caught    {fault.name}  <-  {': '.join(failure)}")
            else:
                click.echo(f"MISSED    {fault.name}: every case of {fault.groups} passes")
    click.echo(f"\n{caught} of {len(chosen)} breaks were caught.")
    sys.exit(caught < len(chosen))


if __name__ == "__main__":
    main(prog_name="tests/breaks/run")
