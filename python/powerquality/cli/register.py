# SPDX-License-Identifier: GPL-3.0-or-later
"""``gr-powerquality register``"""

import site
import sys
from pathlib import Path

import click

from ..errors import InputError, MissingDependency
from . import _editor

# A symbolic link would lose the packages that pip put in the venv, and a .pth file would show them to every
# program. This shows them only to programs that import us.
_LINK = """{header}
# Blocks: {blocks}
import importlib.util
import os
import site
import sys

init = {init!r}
if not os.path.exists(init):
    raise ImportError(f"gr-powerquality was registered from {{os.path.dirname(init)}}, which is gone")
system = [sys.path.index(folder) for folder in site.getsitepackages() if folder in sys.path]
at = min(system, default=len(sys.path))
sys.path[at:at] = [folder for folder in {folders!r} if folder not in sys.path]
spec = importlib.util.spec_from_file_location(__name__, init)
sys.modules[__name__] = importlib.util.module_from_spec(spec)
spec.loader.exec_module(sys.modules[__name__])
"""

_TRIAL = "from gnuradio import powerquality; powerquality.grid_source(); print(powerquality.__path__[0])"


@click.command()
def command() -> None:
    """Make the blocks available to plain gnuradio-companion and grcc, for this user.

    It adds one folder to GNU Radio's config.conf, and one small file to your own site-packages so that
    flowgraphs can import the blocks. Upgrades in place need no new registration. Undo it with unregister.
    """
    blocks, link = _editor.blocks_folder(), _editor.link_file()
    for folder in map(Path, _editor.search_path("global_blocks_path")):
        if (folder / _editor.LANDMARK).exists():
            if folder.resolve() == blocks.resolve():
                return click.echo(f"Nothing to do: gnuradio-companion already searches {folder}.")
            raise InputError(
                f"another gr-powerquality is installed in {folder}, and the editor would mix it with this "
                "one; uninstall it first, or open the editor with: gr-powerquality companion"
            )
    _editor.unregister()
    if link.exists():
        raise InputError(f"{link} is in the way, and register did not write it; move it first")

    venv = [folder for folder in site.getsitepackages([sys.prefix]) if Path(folder).is_dir()]
    link.parent.mkdir(parents=True, exist_ok=True)
    init = str(_editor.PACKAGE / "__init__.py")
    link.write_text(_LINK.format(header=_editor.LINK_HEADER, blocks=blocks, init=init, folders=venv), "utf-8")
    try:
        _check_import()
        _editor.edit_local_path(add=str(blocks))
    except Exception:
        _editor.unregister()
        raise
    click.echo(f"Registered {blocks}\n  in {_editor.config_file()}\n  and {link}")
    return click.echo("Start gnuradio-companion: the blocks are under [Power Quality].")


def _check_import() -> None:
    trial = _editor.ask_editor_python(_TRIAL)
    if trial.returncode:
        cause = trial.stderr.strip().rpartition("\n")[2]
    elif (found := Path(trial.stdout.strip().rpartition("\n")[2]).resolve()) != _editor.PACKAGE:
        cause = f"it finds another copy first, in {found}"
    else:
        return
    raise MissingDependency(
        f"nothing was registered, because the editor's Python cannot use this copy ({cause}); "
        "open the editor with: gr-powerquality companion"
    )
