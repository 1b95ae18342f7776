"""Rows under the header that are not data: blanks, rules, comments and footnotes."""

import re

import numpy as np
import pandas as pd

from helpers.errors import InputError
from helpers.inputs.cells.ages import read_age
from helpers.inputs.cells.dates import is_date
from helpers.inputs.cells.labels import is_total
from helpers.inputs.cells.numbers import is_number
from helpers.inputs.grid import Grid, Known, cell_text, distinct
from helpers.numerics import Array


def drop_margins(grid: Grid, known: Known) -> None:
    """Remove what surrounds the data."""
    _drop_blanks(grid)
    _drop_repeated_header(grid)
    cells = grid.cells
    if len(cells) > 1 and not known.verbatim and not _quote(cells.iloc[0]).strip("-–_=: "):
        grid.drop(np.arange(len(cells)) == 0, "a rule under the header")
    cells = grid.cells
    numbers = grid.cells.index
    end = start = len(cells)
    while start > max(1, len(cells) - 100) and _is_prose(grid, start - 1, known):
        start -= 1
        apart = numbers[start] > numbers[start - 1] + 1
        sentence = numbers[start] in grid.ragged or re.search(
            r"[:*©]|^\d\)|\s.+\s|^[-_=]{3}", _quote(cells.iloc[start], 1)
        )
        end = start if apart or (sentence and not known.verbatim) else end
    if end < len(cells):
        text = _quote(cells.iloc[end])
        grid.drop(np.arange(len(cells)) >= end, f"footnote ({text})")
        if numbers[end] == numbers[end - 1] + 1 and text.strip("-_="):
            grid.warnings.append(
                f"{grid.name}: from row {numbers[end]} ('{text}') there are no amounts, so that is"
                " read as a footnote."
            )
    if grid.cells.empty:
        raise InputError(f"{grid.name} has a header but no data rows. Export it again.")


def _quote(row: pd.Series, most: int | None = None) -> str:
    return " ".join(list(filter(None, map(cell_text, row)))[:most])[:60]


def is_blank(column: pd.Series) -> Array:
    """Which cells are empty."""
    if column.dtype.kind in "biufM":
        return column.isna().to_numpy()
    if column.dtype == "str":
        return (column.isna() | (column == "") | column.str.isspace()).to_numpy()
    codes, cells = distinct(column)
    empty = np.array([not cell_text(cell) for cell in cells])
    return empty[codes] if empty[:-1].any() else codes < 0


def _drop_blanks(grid: Grid) -> None:
    """Drop rows that are empty, or hold only a comment in their first cell."""
    rest = grid.cells
    for name in sorted(rest.columns[1:], key=lambda name: rest[name].dtype != "category"):
        rest = rest[is_blank(rest[name])]
        if rest.empty:
            return
    first = rest.iloc[:, 0].astype(object).map(cell_text).astype("str")
    grid.drop(grid.cells.index.isin(first.index[first == ""]), "blank")
    grid.drop(grid.cells.index.isin(first.index[first.str.startswith(("# ", "```"))]), "comment")


def _drop_repeated_header(grid: Grid) -> None:
    """Files that were pasted one under another repeat their header."""
    if grid.header and all(dtype.kind == "O" for dtype in grid.cells.dtypes):
        same = np.ones(len(grid.cells), bool)
        for name, parts in zip(grid.cells, grid.header, strict=True):
            if same.any():
                same[same] = grid.cells[name][same].isin(parts)
        grid.drop(same, "the header again")


def _is_prose(grid: Grid, position: int, known: Known) -> bool:
    """Whether a row has no amount, and nothing that other rows use as a level."""
    cells = grid.cells
    filled = [(name, text) for name in cells if (text := cell_text(cells[name].iloc[position]))]
    name, text = filled[0]
    if known.verbatim:
        return len(filled) == 1 < cells.shape[1] and not known(name)
    if sum(is_date(text) for _, text in filled) > 1:  # a life, which may have no number at all
        return False
    if is_number(text) or read_age(text) or (is_total(text) and len(filled) > 1):
        return False
    figures = [name for name, text in filled if is_number(text) or text.startswith("#")]
    is_split = cells.index[position] in grid.ragged  # as a sentence is by its commas
    if len(figures) > 1 or (
        figures and not is_split and (known(figures[0]) or len(filled) == cells.shape[1])
    ):
        return False
    if is_split and figures and known.is_amount(figures[0]) and not re.search(r"[:©]", text):
        return False
    return all((cells[name] == cells[name].iloc[position]).sum() == 1 for name, _ in filled)
