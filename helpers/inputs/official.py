"""Habits of official statistics: flags beside the figures, periods as headings, unnamed ages."""

import re

import numpy as np

from helpers.inputs.cells.ages import read_age
from helpers.inputs.cells.numbers import is_number
from helpers.inputs.grid import Grid, cell_text

_FLAG = re.compile(r"[a-z()*.,/-]{0,2}")  # such as e for final, or p for provisional
_PERIOD = re.compile(r"(19|20)\d\d( ?[/–-] ?(\d\d|\d{4}))?")
_SAMPLE = 200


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


def name_the_ages(grid: Grid) -> None:
    """A first column without a heading is the age, if its cells say so in words."""
    name = grid.cells.columns[0]
    texts = [cell_text(cell) for cell in grid.cells[name].head(10)]
    is_worded = all(map(read_age, texts)) and not all(map(is_number, texts))
    if name.startswith("(column") and is_worded and "age" not in grid.cells:
        grid.cells = grid.cells.rename(columns={name: "age"})
