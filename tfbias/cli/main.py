"""Parses the command line, runs a subcommand, and turns bad input into a message."""

import argparse
import errno
import importlib
import io
import os
import sys
import warnings
from collections.abc import Sequence

import tfbias
from tfbias.cli.console import complain, show_warning
from tfbias.errors import InputError
from tfbias.runtime import startup

COMMANDS = (
    "transcribe",
    "listen",
    "decode",
    "check-phrases",
    "find-phrases",
    "score",
    "evaluate",
    "tune",
    "export",
    "build-graph",
)


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="tfbias", description=tfbias.__doc__)
    parser.add_argument("--version", action="version", version=f"tfbias {tfbias.__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")
    for name in COMMANDS:
        module = importlib.import_module(f"tfbias.cli.{name.replace('-', '_')}")
        # An abbreviation that works today would stop working when a flag is added.
        command = commands.add_parser(
            name, help=module.__doc__, description=module.__doc__, allow_abbrev=False
        )
        module.add_arguments(command)
        command.set_defaults(run=module.run, usage_error=command.error)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Returns the exit status: 0, or 1 for bad input. Bad usage exits with 2."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", errors="backslashreplace")
    args = build_parser().parse_args(argv)
    startup.owns_process.set()
    try:
        with warnings.catch_warnings():
            warnings.showwarning = show_warning
            status = args.run(args)
        print(end="", flush=True)  # A full disk would otherwise show only at exit.
        return status
    except InputError as error:
        complain(error)
        return 1
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:
        _drop_output()  # The reader, such as `head`, has enough.
        return 0
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        _drop_output()
        complain(f"cannot write {error.filename or 'the output'}: {error.strerror}. Make room.")
        return 1


def _drop_output() -> None:
    """Python would try the rest of it again at exit, and complain."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
