# SPDX-License-Identifier: GPL-3.0-or-later
"""The ``gr-powerquality`` command. Each subcommand is the ``command`` of the module of its name."""

import atexit
import gc
import importlib
import io
import os
import sys

import click

from .. import __version__
from ..errors import InputError, MissingDependency
from ..flows.options import METER, flag

# Listed here so that --help imports none of them.
COMMANDS = {
    "demo": "Analyse a generated recording with a few disturbances.",
    "analyze": "Measure a recording, and write results and a report.",
    "info": "Show what a recording holds and how it would be read.",
    "convert": "Write a recording as COMTRADE, CSV or WAV.",
    "report": "Build the report of a results folder again.",
    "batch": "Analyse many recordings, and write one index.",
    "monitor": "Measure a live source until stopped.",
    "serve": "Show a results folder as a live web page.",
    "calibrate": "Derive a channel's scale from a multimeter reading.",
    "generate": "Write a test signal to a file.",
    "conformance": "Run the standards' test signals through the meter.",
    "companion": "Open GNU Radio Companion with these blocks.",
    "register": "Make the blocks available to plain gnuradio-companion.",
    "unregister": "Undo register.",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, name: str) -> click.Command | None:
        return importlib.import_module(f"{__name__}.{name}").command if name in COMMANDS else None

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(COMMANDS.items()))


@click.group(
    cls=_Commands, invoke_without_command=True, context_settings={"help_option_names": ["-h", "--help"]}
)
@click.version_option(__version__, prog_name="gr-powerquality")
@click.pass_context
def _group(context: click.Context) -> None:
    """Power-quality measurements from sampled mains waveforms."""
    if context.invoked_subcommand is None:
        click.echo(context.get_help())


def main(args: list[str] | None = None) -> None:
    """Exit with 0 when done, 2 for bad input or usage, and 1 for anything else."""
    if args is None:  # the process is ours
        _start_and_end_quickly()
    # Our matrix products are small: more BLAS threads only burn CPU time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # GNU Radio announces every enlarged buffer at level info.
    os.environ.setdefault("GR_CONF_LOG_LOG_LEVEL", "warn")
    # A station's name need not fit the terminal's encoding.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        sys.exit(_group.main(args, "gr-powerquality", standalone_mode=False) or 0)
    except click.ClickException as error:
        _exit(error.format_message(), error.exit_code)
    except click.Abort:
        _exit("interrupted", 1)
    except InputError as error:
        _exit(_in_option_terms(str(error)), 2)
    except (MissingDependency, OSError) as error:
        _exit(str(error), 1)
    except Exception as error:
        if os.environ.get("POWERQUALITY_TRACEBACK"):
            raise
        _exit(f"internal error ({error!r}); please report it, with the output of POWERQUALITY_TRACEBACK=1", 1)


def _start_and_end_quickly() -> None:
    # An older PyWavelets imports distutils, for which setuptools offers all of itself, at 0.2 s.
    if os.path.exists(os.path.join(os.path.dirname(os.__file__), "distutils", "version.py")):
        sys.meta_path[:] = [f for f in sys.meta_path if type(f).__name__ != "DistutilsMetaFinder"]
    atexit.register(gc.freeze)  # or Python searches all modules for garbage, only to exit


def _in_option_terms(message: str) -> str:
    """A block names its argument, as in "dip_pct must be"; here the user has typed ``--dip-pct``."""
    name, _, rest = message.partition(" must be ")
    if rest and name in (*METER, "nominal_voltage", "samp_rate", "offset", "timezone"):
        return f"{flag(name.removeprefix('samp_'))} must be {rest}"
    return message.replace("the overwrite option", "--overwrite")


def _exit(message: str, status: int) -> None:
    click.echo(f"gr-powerquality: {' '.join(message.splitlines())}", err=True)
    sys.exit(status)
