"""The `seastack` command."""

import errno
import gc
import os
import sys
from importlib import import_module

import click

from .errors import InputError

COMMANDS = ("init", "check", "run", "report", "diff", "prune", "export", "invert", "sensitivity", "simulate")


class _Commands(click.Group):
    """Finds each command as `command` in the module of its name."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        return import_module(f".commands.{cmd_name}", __package__).command


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="seastack")
def cli() -> None:
    """Process marine CSEM surveys.

    Exit status: 0 done; 1 the machine failed (a full disk, say); 2 bad input or usage;
    3 finished, but some receivers failed.
    """


def main() -> None:
    # Work is spread over processes, where BLAS threads would only compete.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Arrow's own allocator holds on to what is freed, beside the memory that numpy uses.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    # Imports make many objects and no garbage. Searching them for some would cost a short run a tenth.
    gc.set_threshold(100_000)
    try:
        cli(prog_name="seastack")
    except InputError as error:
        click.echo(f"Error: {error}", err=True)
        sys.exit(2)
    except OSError as error:
        advice = (
            " Free some space and run again: finished work is kept." if error.errno == errno.ENOSPC else ""
        )
        click.echo(f"Error: {error}{advice}", err=True)
        sys.exit(1)
    finally:
        gc.freeze()
