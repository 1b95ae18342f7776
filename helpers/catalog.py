"""Which workbooks exist, and where their notebooks and data are."""

import importlib.util
from collections.abc import Callable
from pathlib import Path
from typing import Any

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
AUDIENCES = ("board", "management", "teaching")


def notebook_path(workbook: str) -> Path:
    """The shipped notebook of a workbook."""
    return NOTEBOOKS / f"{workbook}.ipynb"


def on_first_use(package: str) -> tuple[Callable[[str], Any], Callable[[], list[str]]]:
    """A workbook's `__getattr__` and `__dir__`, which load its module `public` only when needed.

    Its mathematics can thus be imported alone, without the reader and without matplotlib.
    """

    def attribute(name: str) -> Any:
        if importlib.util.find_spec(f"{package}.{name}"):
            return importlib.import_module(f"{package}.{name}")
        if name.startswith("_") and name != "__all__":
            raise AttributeError(f"module '{package}' has no attribute '{name}'")
        return getattr(importlib.import_module(f"{package}.public"), name)

    return attribute, lambda: attribute("__all__")
