"""A file's cells under their header, before any of them is interpreted."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from helpers.inputs.roles import name_keys
from helpers.numerics import Array

Rows = Sequence[Sequence[Any]]
HEAD = 200
UNNAMED = "(column "  # opens the name of a column that has no heading
SMALLER = "Export fewer columns, or sum identical rows first."
YEAR_TEXT = re.compile(
    r"[Xx_]?((?:18|19|20|21)\d\d)"
)  # R and SAS put a letter before a numeric name


@dataclass(frozen=True)
class KnownNames:
    """The keys of the column names that are looked for, and of those that can only be amounts.

    A list of risks has no amounts to tell data from other rows, so it is read `verbatim`.
    """

    keys: set[str]
    amounts: set[str]
    verbatim: bool = False

    def __call__(self, cell: str) -> bool:
        return bool(cell) and not cell[0].isdigit() and bool(name_keys(cell) & self.keys)

    def is_amount(self, name: str) -> bool:
        """Whether a column of this name is wanted as numbers."""
        return bool(name_keys(name) & self.amounts)


class Percent(float):
    """A fraction that its spreadsheet shows as a percentage."""

    @property
    def shown(self) -> float:
        """The number before the sign."""
        return float(f"{100 * self:.14g}")


@dataclass(eq=False)
class Grid:
    """Cells indexed by row number, with a record of what reading them involved."""

    name: str
    cells: pd.DataFrame
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    left_out: list[tuple[str, Array]] = field(default_factory=list)
    title: str = ""  # the text above the header
    header: list[tuple[str, ...]] = field(default_factory=list)  # each column's header cells
    merged: dict[str, list[int]] = field(default_factory=dict)  # rows filled from the cell above
    units: dict[str, str] = field(default_factory=dict)  # by column, as the file states them
    codes: dict[str, dict[str, Any]] = field(default_factory=dict)  # by column and value label
    own_calendar: set[str] = field(default_factory=set)  # columns whose days are not Excel's
    ragged: dict[int, int] = field(default_factory=dict)
    hidden_rows: list[int] = field(default_factory=list)
    hidden_columns: list[str] = field(default_factory=list)
    separator: str = ""

    def coded(self, name: str) -> pd.Series:
        """A column with codes in place of its value labels."""
        return self.cells[name].map(lambda cell: self.codes[name].get(cell, cell))

    def fill_down(self, row: int, position: int) -> None:
        """Give a cell the value of the one above, with which it is merged."""
        if row - 1 in self.cells.index and position < self.cells.shape[1]:
            column = self.cells.columns[position]
            if (value := self.cells.at[row - 1, column]) != "":
                self.cells.at[row, column] = value
                self.merged.setdefault(column, []).append(row)

    def drop(self, rows: Array, reason: str) -> None:
        """Leave out the rows marked true."""
        if rows.any():
            self.left_out.append((reason, self.cells.index.to_numpy()[rows]))
            self.cells = self.cells[~rows]


def cell_text(cell: Any) -> str:
    """A cell as text; a whole number has no decimals and a missing value is empty."""
    if isinstance(cell, str):
        return cell.strip()
    if isinstance(cell, Percent):
        return f"{cell.shown:.14g}%"
    if pd.isna(cell):
        return ""
    if isinstance(cell, float | np.floating) and float(cell).is_integer():
        return str(int(cell))
    return str(cell)


def distinct(column: pd.Series) -> tuple[Array, list[Any]]:
    """Codes into a column's distinct cells. A missing cell has code -1, which finds a final ""."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.array.codes, [*column.cat.categories.tolist(), ""]
    codes, values = pd.factorize(column.to_numpy() if column.dtype == object else column)
    return codes, [*values.tolist(), ""]
