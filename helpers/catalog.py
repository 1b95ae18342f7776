"""Which workbooks exist, and where their notebooks and data are."""

from pathlib import Path
from typing import Any

from helpers.errors import InputError, require_known
from helpers.report import OUTDATED

_PACKAGE = Path(__file__).parent
# A wheel carries both folders inside the package; a checkout has them beside it.
_ROOT = _PACKAGE / "_bundled" if (_PACKAGE / "_bundled").is_dir() else _PACKAGE.parent
NOTEBOOKS = _ROOT / "notebooks"
DATA = _ROOT / "data"

WORKBOOKS = (
    "claim_ratio",
    "motor_tariff",
    "claims_projection",
    "disability_graduation",
    "excess_mortality",
)
FOR_STUDENTS = (
    "**To start,** choose *Run > Run All Cells*, and go down to [the lesson](#The-lesson). Its"
    " exercises follow it. The first two cells hold the settings of the workbook and its answer,"
    " which you need not change."
)
AUDIENCES = ("board", "management", "teaching")


def notebook_path(name: str) -> Path:
    """The shipped notebook of a workbook. A user's copy is named by its path."""
    return Path(name) if name.endswith(".ipynb") else NOTEBOOKS / f"{name}.ipynb"


def open_notebook(name: str) -> Any:
    """The notebook of a workbook, or a user's copy given by its path."""
    import nbformat  # slow to load, and the command's help does not need it

    if not name.endswith(".ipynb"):
        require_known(name, WORKBOOKS, f"There is no workbook '{name}'.")
    try:
        notebook = nbformat.read(notebook_path(name), as_version=4)
    except (OSError, nbformat.reader.NotJSONError) as error:
        raise InputError(f"{name} cannot be opened as a notebook: {error}.") from None
    if "workbook" not in notebook.metadata:
        raise InputError(
            f"{name} is not a workbook. Start from a copy that `workbooks init` writes."
        )
    if not any(map(is_ours, notebook.cells)):
        raise InputError(f"{name}: {OUTDATED}")
    return notebook


def printed_table(name: str) -> Any:
    """A table from data/ as text, so that each figure keeps the digits it was printed with."""
    import pandas as pd  # likewise

    return pd.read_csv(DATA / name, dtype=str, keep_default_na=False)


def is_ours(cell: Any) -> bool:
    """Whether a cell came with the notebook. One that a user adds or copies gets another id."""
    return cell.get("id", "").startswith("workbook-")


def tagged(notebook: Any, tag: str) -> Any:
    """The first cell with this tag; None if there is none."""
    return next((cell for cell in notebook.cells if tag in cell.metadata.get("tags", [])), None)
