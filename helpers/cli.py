"""The arguments of the `workbooks` command, and its exit status."""

import argparse
import errno
import io
import os
import pkgutil
import sys
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from helpers import __version__
from helpers.catalog import AUDIENCES
from helpers.errors import InputError, in_yaml

# By subcommand: what it does, the function that does it, and its arguments
_COMMANDS: dict[str, tuple[str, str, dict[str, dict[str, Any]]]] = {
    "run": (
        "render one workbook, or all with an index",
        "helpers.report.batch:run",
        {
            "name": {"nargs": "?", "help": "a workbook, or the path of your copy of its notebook"},
            "-p": {
                "nargs": 2,
                "action": "append",
                "default": [],
                "metavar": ("KEY", "VALUE"),
                "dest": "pairs",
                "help": "a parameter, read as YAML; overrides -f",
            },
            "-f": {
                "type": Path,
                "metavar": "FILE.yaml",
                "dest": "file",
                "help": "a parameter file",
            },
            "--out": {
                "type": Path,
                "default": Path("reports"),
                "metavar": "DIR",
                "help": "default: reports",
            },
            "--index": {"default": "", "metavar": "LINK", "help": "link to it, and write no index"},
            "--name": {
                "dest": "stem",
                "default": "",
                "help": "of the outputs; default: the workbook's",
            },
            "--audience": {"choices": AUDIENCES, "default": "management"},
            "--jobs": {
                "type": int,
                "default": os.cpu_count() or 1,
                "metavar": "N",
                "help": "notebooks to run at once",
            },
        },
    ),
    "list": (
        "the workbooks, or one workbook's parameters and roles",
        "helpers.starter:describe",
        {"name": {"nargs": "?"}},
    ),
    "init": (
        "write notebooks, sample inputs and parameter files",
        "helpers.starter:init",
        {
            "folder": {"type": Path, "metavar": "DIR"},
            "--student": {"action": "store_true", "help": "leave out the solutions"},
        },
    ),
    "price": (
        "price a file of risks with a saved motor tariff",
        "helpers.motor_tariff.command:price",
        {
            "tariff": {"type": Path, "metavar": "TARIFF.json"},
            "risks": {"type": Path, "metavar": "RISKS"},
            "--out": {"type": Path, "default": Path("priced.csv"), "metavar": "FILE.csv"},
            "--keep": {
                "action": "extend",
                "nargs": "+",
                "default": [],
                "metavar": "COLUMN",
                "help": "columns to copy",
            },
            "--bad-rows": {
                "choices": ["refuse", "mark"],
                "default": "refuse",
                "help": "mark: price the rest, and say why not in a column",
            },
            "--sheet": {},
            "--decimal": {"choices": ["point", "comma"]},
            "--encoding": {},
        },
    ),
}


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="workbooks", description="Actuarial workbooks.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND", dest="command")
    for name, (purpose, _, arguments) in _COMMANDS.items():
        command = commands.add_parser(name, help=purpose)
        for flag, options in arguments.items():
            command.add_argument(flag, **options)
    return parser


def explain(error: BaseException) -> tuple[int, str]:
    """The exit status and the one line for an error."""
    if isinstance(error, InputError):
        return 2, in_yaml(str(error))
    if isinstance(error, OSError):
        remedy = "Free some space" if error.errno == errno.ENOSPC else "Close it if it is open"
        return 1, (
            f"Cannot write {error.filename or 'the output'}: {error.strerror}. {remedy}, or choose"
            " another --out. Earlier files are unchanged."
        )
    return 1, " ".join(str(error).split()) or type(error).__name__


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a subcommand. The status is 0 on success, 2 for bad input, and 1 for anything else."""
    options = _parser().parse_args(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda text, *_, **__: print(f"warning: {text}", file=sys.stderr)
            status = pkgutil.resolve_name(_COMMANDS[options.command][1])(options)
        sys.stdout.flush()
        return status
    except (InputError, OSError) as error:
        # A reader such as `head` has seen enough. Windows calls that an invalid argument.
        if (
            isinstance(error, OSError)
            and error.errno in (errno.EPIPE, errno.EINVAL)
            and not error.filename
        ):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return int(options.command != "list")
        status, message = explain(error)
    except KeyboardInterrupt:
        status, message = 1, "Interrupted. Unfinished reports were not written."
    print(f"error: {message}", file=sys.stderr)
    return status
