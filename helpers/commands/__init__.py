"""One module for each subcommand of `workbooks`, and the notebook that a command names."""

from pathlib import Path
from typing import Any

import nbformat

from helpers.catalog import WORKBOOKS, notebook_path
from helpers.errors import InputError, require_known


def locate(name: str) -> Path:
    """The notebook of a workbook, or a user's copy given by its path."""
    if name.endswith(".ipynb"):
        return Path(name)
    require_known(name, WORKBOOKS, f"There is no workbook '{name}'.")
    return notebook_path(name)


def open_notebook(name: str) -> Any:
    """The notebook, which must be a workbook."""
    try:
        notebook = nbformat.read(locate(name), as_version=4)
    except (OSError, nbformat.reader.NotJSONError) as error:
        raise InputError(f"{name} cannot be opened as a notebook: {error}.") from None
    if "workbook" not in notebook.metadata:
        raise InputError(
            f"{name} is not a workbook. Start from a copy that `workbooks init` writes."
        )
    return notebook
