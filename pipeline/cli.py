"""The `seastack` command."""

import codecs
import errno
import gc
import io
import os
import sys
from importlib import import_module

import click

from .engine.memory import reuse_freed_memory
from .errors import InputError, printable

COMMANDS = (
    "init",
    "check",
    "view",
    "run",
    "report",
    "diff",
    "prune",
    "export",
    "model",
    "invert",
    "sensitivity",
    "simulate",
)

ADVICE = {
    **dict.fromkeys([errno.ENOSPC, errno.EDQUOT], "Free some space and run again: finished work is kept."),
    errno.EACCES: "Close any program that has it open, check its rights, and run again.",
    errno.EFBIG: "Write to a disk that takes larger files.",
    errno.EROFS: "Write to another disk.",
    errno.EIO: "Check the disk and its cable, and run again.",
}
IN_ASCII = str.maketrans(
    {"Ω": "ohm ", "°": " deg", "±": "+/-", "²": "^2", "·": ".", "×": "x", "µ": "u", "μ": "u", "√": "sqrt"}
    | {"≥": ">=", "≤": "<=", "–": "-", "−": "-", "…": "...", "→": "->"}
)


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
    3 finished, but some receivers failed; 4 a verdict of `run --strict` is failed.
    """


def main() -> None:
    # Work is spread over processes, where BLAS threads would only compete.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Arrow's own allocator holds on to what is freed, beside the memory that numpy uses.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    # Imports make many objects and no garbage. Searching them for some would cost a short run a tenth.
    gc.set_threshold(100_000)
    reuse_freed_memory()
    _print_any_text()
    try:
        cli(prog_name="seastack")
    except InputError as error:
        _stop(2, str(error))
    except OSError as error:
        _stop(1, _about(error))
    except MemoryError:
        _stop(1, "Out of memory. Run again with fewer --workers, or less at once: finished work is kept.")
    finally:
        gc.freeze()


def _stop(status: int, message: str) -> None:
    click.echo(f"Error: {message}", err=True)
    sys.exit(status)


def _about(error: OSError) -> str:
    if not error.errno or not error.strerror:
        return str(error)
    place = (
        f"{os.fsdecode(error.filename)}: " if isinstance(error.filename, str | bytes | os.PathLike) else ""
    )
    return f"{place}{error.strerror}. {ADVICE.get(error.errno, '')}".strip()


def _print_any_text() -> None:
    """A console or a redirected stream may have an encoding, such as cp1252, that lacks some characters."""
    codecs.register_error("seastack", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="seastack")


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    text = printable(error.object[error.start : error.end]).translate(IN_ASCII)
    return text.encode("ascii", "backslashreplace").decode(), error.end
