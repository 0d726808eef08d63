# SPDX-License-Identifier: GPL-3.0-or-later
"""``gr-powerquality unregister``"""

import click

from . import _editor


@click.command()
def command() -> None:
    """Undo register. Your other GNU Radio settings stay as they are."""
    folder = _editor.unregister()
    click.echo(f"Unregistered {folder}" if folder else "Nothing was registered.")
