"""Which workbooks exist, and where their notebooks and data are."""

from pathlib import Path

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
