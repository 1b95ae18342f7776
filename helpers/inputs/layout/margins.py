"""What surrounds the data: blanks, rules, footnotes, and the flags and headings of statistics."""

import re

import numpy as np
import pandas as pd

from helpers.errors import InputError
from helpers.inputs.cells.dates import is_date, read_age
from helpers.inputs.cells.labels import is_total, sex_of
from helpers.inputs.cells.numbers import is_number
from helpers.inputs.grid import UNNAMED, Grid, KnownNames, cell_text, distinct
from helpers.numerics import Array

_FLAG = re.compile(r"[a-z()*.,/-]{0,2}")  # such as e for final, or p for provisional
_PERIOD = re.compile(r"(19|20)\d\d( ?[/–-] ?(\d\d|\d{4}))?")
_SPAN = re.compile(r"(19|20)\d\d ?[/–-] ?(\d\d|\d{4})")
_SAMPLE = 200


def drop_margins(grid: Grid, known: KnownNames) -> None:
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


def _is_prose(grid: Grid, position: int, known: KnownNames) -> bool:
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


def drop_flags(grid: Grid) -> None:
    """Remove each column of mere signs that shares its heading with the figures to its left."""
    head = grid.cells.head(_SAMPLE)
    spare = []
    for i in range(1, len(grid.header)):
        is_under = grid.header[i] == grid.header[i - 1] and any(grid.header[i])
        if not is_under or not any(map(is_number, head.iloc[:, i - 1])):
            continue
        if all(_FLAG.fullmatch(cell_text(cell)) for cell in head.iloc[:, i]):
            spare.append(i)
    grid.cells = grid.cells.drop(columns=grid.cells.columns[spare])
    grid.header = [parts for i, parts in enumerate(grid.header) if i not in spare]


def periods_to_column(grid: Grid) -> None:
    """A year that stands alone above the rows, and perhaps again further down, is their year."""
    cells = grid.cells
    if cells.shape[1] < 3 or len(cells) < 2 or "year" in cells:
        return
    first = [cell_text(cell) for cell in cells.iloc[0]]
    if (
        not _PERIOD.fullmatch(first[0])
        or any(first[1:])
        or _PERIOD.fullmatch(cell_text(cells.iloc[1, 0]))
    ):
        return
    labels = cells.iloc[:, 0].astype(object).map(cell_text)
    is_heading = np.array([bool(_PERIOD.fullmatch(label)) for label in labels])
    if is_heading.sum() > 1:
        grid.cells = cells.assign(year=labels.where(is_heading).ffill())
        grid.header.append(("year", *[""] * (len(grid.header[0]) - 1)))
    grid.drop(is_heading, "the heading of a period")


def name_the_keys(grid: Grid, wants_age: bool) -> None:
    """A column without a heading is the age if its cells say so in words, the period or sex."""
    for name in (name for name in grid.cells.columns[:3] if name.startswith(UNNAMED)):
        texts = [cell_text(cell) for cell in grid.cells[name].head(10)]
        is_worded = all(map(read_age, texts)) and not all(map(is_number, texts))
        if wants_age and is_worded and "age" not in grid.cells:
            grid.cells = grid.cells.rename(columns={name: "age"})
        for key, test in (("year", _SPAN.fullmatch), ("sex", sex_of)):
            if texts[0] and key not in grid.cells and all(map(test, filter(None, texts))):
                filled = grid.cells[name].mask(is_blank(grid.cells[name])).ffill()
                grid.cells = grid.cells.assign(**{name: filled}).rename(columns={name: key})
