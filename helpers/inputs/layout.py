"""Rows under the header that are not data: blanks, comments, units, footnotes."""

import re
from typing import Any

import numpy as np
import pandas as pd

from helpers.errors import InputError
from helpers.inputs.ages import read_age
from helpers.inputs.grid import Grid, cell_text, distinct
from helpers.inputs.numbers import MISSING, is_number
from helpers.inputs.totals import is_total
from helpers.numerics import Array


def drop_non_data(grid: Grid) -> None:
    """Remove what surrounds the data, and refuse rows that are too short or too long."""
    _drop_blanks(grid)
    if len(grid.cells) > 1 and _is_units(grid.cells):
        first = grid.cells.iloc[0].map(cell_text)
        grid.units = first.to_dict()
        grid.drop(np.arange(len(grid.cells)) == 0, f"units ({_quote(first)})")
    end = start = len(grid.cells)
    while start > max(1, len(grid.cells) - 100) and _is_wordy(grid.cells, start - 1, 1):
        start -= 1
        end = start if _opens_a_note(grid, start) else end
    if end < len(grid.cells):
        grid.drop(np.arange(len(grid.cells)) >= end, f"footnote ({_quote(grid.cells.iloc[end])})")
    if grid.cells.empty:
        raise InputError(f"{grid.name} has a header but no data rows. Export it again.")
    for row, fields in grid.ragged.items():
        if row in grid.cells.index and not any(map(is_total, grid.cells.loc[row])):
            raise InputError(
                f"{grid.name}, row {row} has {fields} fields, but the header has "
                f"{grid.cells.shape[1]}. Complete the row, put quotes round text and numbers "
                "that hold the separator, or set the parameter separator."
            )


def _quote(row: pd.Series) -> str:
    return " ".join(filter(None, map(cell_text, row)))[:60]


def _empty(column: pd.Series) -> Array:
    if pd.api.types.is_numeric_dtype(column):
        return column.isna().to_numpy()
    codes, cells = distinct(column)
    empty = np.array([not cell_text(cell) for cell in cells])
    return empty[codes] if empty[:-1].any() else codes < 0


def _drop_blanks(grid: Grid) -> None:
    """Drop rows that are empty, or hold only a comment in their first cell."""
    rest = grid.cells
    for name in sorted(rest.columns[1:], key=lambda name: rest[name].dtype != "category"):
        rest = rest[_empty(rest[name])]
        if rest.empty:
            return
    first = rest.iloc[:, 0].astype(object).map(cell_text).astype("str")
    grid.drop(grid.cells.index.isin(first.index[first == ""]), "blank")
    grid.drop(grid.cells.index.isin(first.index[first.str.startswith(("# ", "```"))]), "comment")


def _is_units(cells: pd.DataFrame) -> bool:
    """Whether the first row holds units or dashes, and is not a data row with missing values."""
    first, second = (cells.iloc[i].map(cell_text) for i in (0, 1))
    over_numbers = {
        text.casefold() for text, below in zip(first, second, strict=True) if is_number(below)
    }
    if set(first) <= {"", "-", "–"}:
        return True
    return (
        bool(over_numbers - MISSING)
        and not any(text.startswith("#") for text in over_numbers)
        and _is_wordy(cells, 0, 0)
    )


def _opens_a_note(grid: Grid, position: int) -> bool:
    """Whether a row stands apart or reads like a sentence, unlike a data row without its
    numbers.
    """
    numbers = grid.cells.index
    first = next(filter(None, map(cell_text, grid.cells.iloc[position])))
    apart = numbers[position] > numbers[position - 1] + 1 or numbers[position] in grid.ragged
    return apart or bool(re.search(r"[:*©]|^\d\)|\s.+\s", first))


def _is_wordy(cells: pd.DataFrame, position: int, most_numbers: int) -> bool:
    """Whether a row is prose: hardly a number, and nothing that other rows use as a level."""
    row: list[Any] = [cell_text(cell) for cell in cells.iloc[position]]
    filled = [(i, text) for i, text in enumerate(row) if text]
    numbers = sum(is_number(text) for _, text in filled)
    if not filled or numbers > most_numbers or (numbers and len(filled) == len(row)):
        return False
    column, text = filled[0]
    if is_number(text) or read_age(text) or is_total(text):
        return False
    return (cells.iloc[:, column] == cells.iloc[position, column]).sum() == 1
