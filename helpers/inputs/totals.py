"""Rows that sum other rows, which must never be counted as data."""

import re
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
import pandas as pd

from helpers.inputs.grid import Grid, cell_text, distinct
from helpers.inputs.numbers import is_number
from helpers.numerics import Array

_WORD = (
    r"(?:grand |sub-?)?totals?|sum|(?:gesamt|zwischen)?summe|(?:gesamt)?ergebnis"
    r"|(?:ins)?gesamt|zusammen|all|alle|overall|σ"
)
_TOTAL = re.compile(rf"(?:{_WORD})(?:[ :.].*)?|.+ (?:total|ergebnis|gesamt|summe)", re.IGNORECASE)
_SURELY = re.compile(r"(?:(?:grand |sub-?)?totals?|.*summe|(?:ins)?gesamt|gesamtergebnis):?", re.I)


def is_total(cell: Any) -> bool:
    """Whether a cell reads like the label of a total."""
    return isinstance(cell, str) and bool(_TOTAL.fullmatch(cell.strip()))


def find_totals(
    grid: Grid, amounts: Iterable[Array], keys: Collection[str], chosen: Collection[str]
) -> Array:
    """Mark the totals rows.

    `keys` are the columns that identify a row. Columns `chosen` in a selection are not searched.
    A word like "Total" can also be a level, so it needs support: the sums agree, the row's other
    keys are blank, the column is otherwise numeric, or it stands alone at an end of the table.
    """
    cells, amounts = grid.cells, list(amounts)
    totals = np.zeros(len(cells), bool)
    for name in cells:
        if name in chosen or pd.api.types.is_numeric_dtype(cells[name]):
            continue
        marked = _marked(cells[name]) & ~totals
        if not marked.any():
            continue
        rows, data = cells[marked], ~marked & ~totals
        word = cell_text(rows[name].iloc[0])
        at_end = marked.sum() == 1 and (marked[0] or marked[-1])
        if (
            any(_adds_up(values, marked, data, 2e-3) for values in amounts)
            or any(not any(map(cell_text, rows[key].head(100))) for key in keys)
            or all(cell_text(cell)[:1].isdigit() for cell in cells[name][data].head(100))
        ):
            totals |= marked
        elif at_end and _SURELY.fullmatch(word):
            totals |= marked
            grid.warnings.append(
                f"Row {rows.index[0]} is called '{word}' and is left out, though it is not the sum "
                "of the others. If it is data, rename it."
            )
        elif _SURELY.fullmatch(word):
            grid.warnings.append(
                f"Column '{name}': the rows called '{word}' do not add up the others, so they "
                "count as data. If they are totals, leave them out with the parameter select."
            )
    return totals | _unlabelled(cells, amounts, keys, totals)


def _marked(column: pd.Series) -> Array:
    is_coded = isinstance(column.dtype, pd.CategoricalDtype)
    if len(column) > 20_000 and (
        len(column.cat.categories) > 5_000 if is_coded else column.dtype == "str"
    ):
        marked = np.zeros(len(column), bool)  # amounts or IDs: a total stands at an end
        marked[[0, -1]] = [is_total(cell) for cell in column.iloc[[0, -1]]]
        return marked
    codes, cells = distinct(column)
    found = np.array([is_total(cell) for cell in cells])
    return found[codes] if found.any() else np.zeros(len(column), bool)


def _adds_up(values: Array, totals: Array, data: Array, tolerance: float) -> bool:
    """Whether the totals sum the data: once, or once for each tier of subtotals."""
    whole = np.nansum(values[data])
    tiers = np.nansum(values[totals]) / whole if whole else 0
    most = 3 if totals.sum() > 2 else 1
    return any(abs(tiers - k) <= tolerance for k in range(1, most + 1)) and data.sum() > 1


def _unlabelled(
    cells: pd.DataFrame, amounts: list[Array], keys: Collection[str], totals: Array
) -> Array:
    """A last row without the word: it sums the rest, and is not an ordinary row by its keys."""
    last = np.zeros(len(cells), bool)
    if len(cells) < 4 or totals[-1]:
        return last
    last[-1] = True
    large = [values for values in amounts if values[-1] >= np.nansum(values[:200][:-1]) > 0]
    agreeing = sum(_adds_up(values, last, ~last & ~totals, 1e-4) for values in large)
    if not agreeing:
        return np.zeros_like(last)
    texts = [cell_text(cell) for cell in cells.iloc[-1]]
    blank = any(
        cell_text(cells[key].iloc[-2]) and not cell_text(cells[key].iloc[-1])
        for key in [cells.columns[0], *keys]
    )
    named = not is_number(texts[0]) and (cells.iloc[:, 0] == cells.iloc[-1, 0]).sum() == 1
    return last & (blank or (named and agreeing == len(amounts) > 1))
