"""Each workbook from the command line against an empty notebook through papermill and nbconvert."""

import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

import nbformat

from benchmarks.timing import best_of, within
from helpers.catalog import WORKBOOKS


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:

        def run(*commands: str) -> None:
            for command in commands:
                subprocess.run(
                    [sys.executable, "-m", *command.split()],
                    cwd=folder,
                    check=True,
                    capture_output=True,
                )

        empty = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell("pass")])
        nbformat.write(empty, Path(folder, "empty.ipynb"))
        peer, _ = best_of(
            3,
            partial(
                run,
                "papermill empty.ipynb done.ipynb -k python3 -l python",
                "nbconvert --to html done.ipynb",
            ),
        )
        for name in (*WORKBOOKS, ""):
            seconds, _ = best_of(2, partial(run, f"helpers run {name}"))
            if name:
                within(
                    name, seconds, peer, 6 if name in ("motor_tariff", "claims_projection") else 3
                )
            else:
                print(f"         all five: {seconds / peer:.2f} times as long ({seconds:.3g} s)")
