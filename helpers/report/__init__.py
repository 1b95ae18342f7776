"""From a notebook to HTML, Excel and JSON."""

from typing import NoReturn

from helpers.errors import InputError

OUTDATED = (
    "This notebook is a copy from an earlier version of the workbooks. Write a new one with"
    " `workbooks init`, and paste your parameters and your own cells into it."
)


def __getattr__(name: str) -> NoReturn:
    """Every earlier notebook begins by importing one of two names from here."""
    raise InputError(OUTDATED) if name in ("Report", "parameters_in") else AttributeError(name)
