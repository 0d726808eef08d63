# SPDX-License-Identifier: GPL-3.0-or-later
"""``gr-powerquality companion``"""

import os
import shutil
import sys
from pathlib import Path

import click

from ..errors import InputError, MissingDependency
from . import _editor


@click.command()
@click.argument("files", metavar="[FILE.grc]...", nargs=-1, type=click.Path(exists=True, dir_okay=False))
@click.option(
    "--example",
    metavar="NAME",
    help="Copy an example, such as dashboard, to the current folder and open it. 'list' names them all.",
)
def command(files: tuple[str, ...], example: str | None) -> None:
    """Open GNU Radio Companion with these blocks loaded, and able to run."""
    if example == "list":
        click.echo("\n".join(_examples()))
        return
    environment = _environment()
    script = _editor.editor()
    if example and example not in _examples():
        raise InputError(f"there is no example {example!r}; the examples are {', '.join(_examples())}")
    _check_desktop()
    if example:
        files = (*files, _copy_example(example))
    # The editor runs flowgraphs with its own interpreter, so it has to be this one.
    os.execve(sys.executable, [sys.executable, script, *map(os.path.abspath, files)], environment)


def _examples() -> list[str]:
    return sorted(path.stem for path in _editor.examples_folder().glob("*.grc"))


def _copy_example(name: str) -> str:
    copy = Path(f"{name}.grc")
    if copy.exists():
        click.echo(f"Opening your own {copy}; remove it to get the example afresh.")
    else:
        shutil.copyfile(_editor.examples_folder() / copy, copy)
    return str(copy)


def _environment() -> dict[str, str]:
    """Of two blocks with one id the editor takes the later, so our folder goes last, and only there."""
    ours = str(_editor.blocks_folder())

    def joined(folders: list[str], *last: str) -> str:
        return os.pathsep.join([*(folder for folder in folders if folder != ours), *last])

    return os.environ | {
        "GRC_BLOCKS_PATH": joined(os.environ.get("GRC_BLOCKS_PATH", "").split(os.pathsep)),
        "GR_CONF_GRC_LOCAL_BLOCKS_PATH": joined(_editor.search_path("local_blocks_path")),
        "GR_CONF_GRC_GLOBAL_BLOCKS_PATH": joined(_editor.search_path("global_blocks_path"), ours),
        "GR_CONF_GRC_XTERM_EXECUTABLE": _terminal(),
    }


def _terminal() -> str:
    """For flowgraphs with no window. The editor calls it missing unless it has a full path.

    Given a path that exists but is no program, the editor uses its own console.
    """
    found = shutil.which(_editor.gnuradio().prefs().get_string("grc", "xterm_executable", ""))
    # As over ssh, or in a container: GNOME's terminal does not start without a session bus.
    if not found or ("gnome" in os.path.realpath(found) and "DBUS_SESSION_BUS_ADDRESS" not in os.environ):
        return os.devnull
    return found


def _check_desktop() -> None:
    try:
        import gi

        gi.require_version("Gtk", "3.0")
        gi.require_version("PangoCairo", "1.0")
    except (ImportError, ValueError) as error:
        raise MissingDependency(
            f"the editor needs GTK 3 for Python ({error}). "
            "On Debian or Ubuntu: sudo apt install gir1.2-gtk-3.0 python3-gi-cairo adwaita-icon-theme"
        ) from error
    if sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        raise MissingDependency(
            "the editor needs a screen, and DISPLAY is not set; run this on a desktop, or log in with ssh -X"
        )
