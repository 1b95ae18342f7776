"""The `workbooks` command."""

import argparse
import errno
import importlib
import io
import os
import sys
from collections.abc import Sequence
from pathlib import Path

from helpers import __version__
from helpers.catalog import AUDIENCES
from helpers.errors import InputError, in_yaml


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="workbooks", description="Actuarial workbooks.")
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    run = commands.add_parser("run", help="render one workbook, or all with an index")
    run.set_defaults(module="run")
    run.add_argument("name", nargs="?", help="a workbook, or the path of your copy of its notebook")
    run.add_argument(
        "-p",
        nargs=2,
        action="append",
        default=[],
        metavar=("KEY", "VALUE"),
        dest="pairs",
        help="a parameter, read as YAML; overrides -f",
    )
    run.add_argument("-f", type=Path, metavar="FILE.yaml", dest="file", help="a parameter file")
    run.add_argument(
        "--out", type=Path, default=Path("reports"), metavar="DIR", help="default: reports"
    )
    run.add_argument(
        "--name", dest="stem", default="", help="of the outputs; default: the workbook's"
    )
    run.add_argument("--audience", choices=AUDIENCES, default="management")
    run.add_argument(
        "--jobs",
        type=int,
        default=os.cpu_count() or 1,
        metavar="N",
        help="notebooks to run at once",
    )

    show = commands.add_parser("list", help="the workbooks, or one workbook's parameters and roles")
    show.set_defaults(module="describe")
    show.add_argument("name", nargs="?")

    init = commands.add_parser("init", help="write notebooks, sample inputs and parameter files")
    init.set_defaults(module="init")
    init.add_argument("folder", type=Path, metavar="DIR")
    init.add_argument("--student", action="store_true", help="leave out the solutions")

    price = commands.add_parser("price", help="price a file of risks with a saved motor tariff")
    price.set_defaults(module="price")
    price.add_argument("tariff", type=Path, metavar="TARIFF.json")
    price.add_argument("risks", type=Path, metavar="RISKS")
    price.add_argument("--out", type=Path, default=Path("priced.csv"), metavar="FILE.csv")
    price.add_argument(
        "--keep", action="extend", nargs="+", default=[], metavar="COLUMN", help="columns to copy"
    )
    price.add_argument(
        "--bad-rows",
        choices=["refuse", "mark"],
        default="refuse",
        help="mark: price the rest, and say why not in a column",
    )
    price.add_argument("--sheet")
    price.add_argument("--decimal", choices=["point", "comma"])
    price.add_argument("--encoding")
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


def _is_closed_pipe(error: Exception) -> bool:
    """Windows reports one as an invalid argument, of no file."""
    closed = (errno.EPIPE, errno.EINVAL)
    return isinstance(error, OSError) and error.errno in closed and not error.filename


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a subcommand. The status is 0 on success, 2 for bad input, and 1 for anything else."""
    options = _parser().parse_args(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        status = importlib.import_module(f"helpers.commands.{options.module}").main(options)
        sys.stdout.flush()
        return status
    except (InputError, OSError) as error:
        if _is_closed_pipe(error):  # the reader, such as `head`, has seen enough
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return int(options.module != "describe")
        status, message = explain(error)
    except KeyboardInterrupt:
        status = 1
        message = "Interrupted. Unfinished reports were not written."
    print(f"error: {message}", file=sys.stderr)
    return status
