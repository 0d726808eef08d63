# SPDX-License-Identifier: GPL-3.0-or-later
"""The ``conformance`` command."""

from pathlib import Path

import click

from ..errors import InputError


@click.command("conformance")
@click.option("--quick", is_flag=True, help="Run a few cases of each group, in seconds instead of minutes.")
@click.option(
    "--only", metavar="GROUP,...", help="Run the groups whose names begin so, such as flicker,events."
)
@click.option(
    "--out",
    type=click.Path(path_type=Path),
    default="conformance-results",
    show_default=True,
    metavar="DIR",
    help="Folder for conformance.csv and conformance.md.",
)
def command(quick: bool, only: str | None, out: Path) -> int:
    """Run the standards' test signals through the meter and the PMU.

    Each test is printed and saved with its limit, its error, its margin and where the limit comes from. The
    exit status is 1 if any fails. This tests the software alone; sensors add their own errors.
    """
    from ..flows.conformance_run import Outcome, chosen_cases, play
    from ._conformance_text import line, save, verdict

    groups = chosen_cases(only or (), quick)
    outcomes: list[Outcome] = []
    try:
        out.mkdir(parents=True, exist_ok=True)
        (out / "conformance.csv").touch()
    except OSError as error:
        raise InputError(f"cannot write to {out} ({error.strerror}); choose another --out") from None

    for name, group in groups.items():
        click.echo(name)
        for case in group:
            for outcome in play(case):
                click.echo(line(*outcome))
                outcomes.append(outcome)
    save(outcomes, out)

    if failed := [outcome for outcome in outcomes if not outcome[1].passed]:
        click.echo("\n".join(["\nFailed:", *(line(*outcome) for outcome in failed)]))
    click.echo(f"\n{verdict(outcomes)} Saved in {out / 'conformance.csv'}")
    return int(bool(failed))
