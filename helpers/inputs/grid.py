"""A file's cells under their header, before any of them is interpreted."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from helpers import limits
from helpers.errors import InputError
from helpers.inputs.roles import name_keys
from helpers.numerics import Array

Rows = Sequence[Sequence[Any]]
HEAD = 200
YEAR = re.compile(r"[Xx_]?((?:18|19|20|21)\d\d)")  # R and SAS put a letter before a numeric name


@dataclass(frozen=True)
class Known:
    """The keys of the column names that are looked for, and of those that can only be amounts."""

    keys: set[str]
    amounts: set[str]

    def __call__(self, cell: str) -> bool:
        return not cell[0].isdigit() and bool(name_keys(cell) & self.keys)

    def is_amount(self, name: str) -> bool:
        """Whether a column of this name is wanted as numbers."""
        return bool(name_keys(name) & self.amounts)


@dataclass
class Grid:
    """Cells indexed by row number, with a record of what reading them involved."""

    name: str
    cells: pd.DataFrame
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    left_out: list[tuple[str, Array]] = field(default_factory=list)
    units: dict[str, str] = field(default_factory=dict)
    fractions: set[str] = field(default_factory=set)  # columns converted from % or ‰
    ragged: dict[int, int] = field(default_factory=dict)
    separator: str = ""

    def drop(self, rows: Array, reason: str) -> None:
        """Leave out the rows marked true."""
        if rows.any():
            self.left_out.append((reason, self.cells.index.to_numpy()[rows]))
            self.cells = self.cells[~rows]

    def note_title(self, header: int) -> None:
        """Account for the rows above the header."""
        if header:
            self.left_out.append(("above the header", np.arange(1, header + 1)))


def cell_text(cell: Any) -> str:
    """A cell as text; a whole number has no decimals and a missing value is empty."""
    if isinstance(cell, str):
        return cell.strip()
    if pd.isna(cell):
        return ""
    if isinstance(cell, float | np.floating) and float(cell).is_integer():
        return str(int(cell))
    return str(cell)


def distinct(column: pd.Series) -> tuple[Array, list[Any]]:
    """Codes into a column's distinct cells. A missing cell has code -1, which finds a final ""."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.array.codes, [*column.cat.categories.tolist(), ""]
    codes, values = pd.factorize(column)
    return codes, [*values.tolist(), ""]


def header_score(row: Sequence[Any], known: Known) -> int:
    """How much a row looks like the header: its known names, and a run of years."""
    texts = [text for text in map(cell_text, row) if text]
    if len(texts) < 2 and len(row) > 1:
        return 0
    years = [int(match[1]) for match in map(YEAR.fullmatch, texts) if match]
    run = len(years) > 1 and len(years) >= len(texts) - 4 and set(np.abs(np.diff(years))) == {1}
    return sum(map(known, texts)) + run


def find_header(name: str, rows: Rows, known: Known, header_row: int | None) -> int:
    """The position of the header among the first rows."""
    if header_row:
        if header_row > len(rows):
            raise InputError(f"{name} has no row {header_row}. Correct the parameter header_row.")
        return header_row - 1
    filled = [sum(bool(cell_text(cell)) for cell in row) for row in rows[:HEAD]]
    if not any(filled):
        raise InputError(f"{name} is empty. Export it again.")
    scores = [header_score(row, known) for row in rows[:HEAD]]
    if max(scores):
        return scores.index(max(scores))
    usual = Counter(filter(None, filled)).most_common(1)[0][0]
    return next(i for i, size in enumerate(filled) if size >= max(usual - 1, min(usual, 2)))


def column_names(name: str, header: Sequence[Any]) -> list[str]:
    """Header cells as distinct names; a repeated name gets its position in brackets."""
    limits.enforce("columns", len(header), name, "Export only the columns you need.")
    names: list[str] = []
    for position, cell in enumerate(header, 1):
        text = " ".join(cell_text(cell).split()) or f"(column {position})"
        names.append(f"{text} (column {position})" if text in names else text)
    return names
