"""What surrounds the data: the rows that name the columns, and blanks, footnotes and flags."""

import re
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from helpers import formatting as fmt
from helpers import limits
from helpers.errors import Aside, InputError
from helpers.inputs.cells.dates import is_date, read_age
from helpers.inputs.cells.labels import is_total, sex_of
from helpers.inputs.cells.numbers import MISSING, is_number
from helpers.inputs.grid import (
    HEAD,
    UNNAMED,
    YEAR_TEXT,
    Grid,
    KnownNames,
    Rows,
    cell_text,
    distinct,
)
from helpers.inputs.roles import JOINT
from helpers.numerics import Array

_FLAG = re.compile(r"[a-z()*.,/-]{0,2}")  # such as e for final, or p for provisional
_PERIOD = re.compile(r"(19|20)\d\d( ?[/–-] ?(\d\d|\d{4}))?")
_SPAN = re.compile(r"(19|20)\d\d ?[/–-] ?(\d\d|\d{4})")
_SAMPLE = 200


def header_score(row: Sequence[Any], known: KnownNames) -> int:
    """How much a row looks like the header: its known names, and a run of years."""
    texts = [text for text in map(cell_text, row) if text]
    if len(texts) < 2 and len(row) > 1:  # a title; but it may head the values of unnamed keys
        return 2 * (len(row) > 2 and bool(cell_text(row[-1])) and known.is_amount(texts[0]))
    years = [int(match[1]) for match in map(YEAR_TEXT.fullmatch, texts) if match]
    run = len(years) > 1 and len(years) >= len(texts) - 4 and set(np.abs(np.diff(years))) == {1}
    return len(set(filter(known, texts))) + run + (len(set(map(sex_of, texts)) - {None}) > 1)


def find_header(name: str, rows: Rows, known: KnownNames, header_row: int | None) -> int:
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
        text = " ".join(cell_text(cell).split()) or f"{UNNAMED}{position})"
        names.append(f"{text} (column {position})" if text in names else text)
    return names


def empty_grid(
    name: str, rows: Rows, known: KnownNames, header_row: int | None
) -> tuple[Grid, int]:
    """A grid with the columns and no rows yet, and the position of the first row under them."""
    main = find_header(name, rows, known, header_row)
    width = len(rows[main])
    start = main + 1
    head = [[" ".join(cell_text(c).split()) for c in row[:width]] for row in rows[: start + 8]]
    head = [row + [""] * (width - len(row)) for row in head]
    used = _of_a_pivot_table(head, main, known)
    if used:
        start = used[-1] + 1
    else:
        used = [main]
        while not known.verbatim and len(used) < 3 and _continues(head[main], head[start:], known):
            used = [*used, start]
            start = start + 1
        for above in range(main - 1, -1, -1)[: 0 if known.verbatim else 3]:
            if _spans(head[above], _stacked([head[i] for i in used]), above == used[0] - 1, known):
                used.insert(0, above)
    header = _stacked([head[i] for i in used if any(head[i])])
    names = column_names(name, [JOINT.join(filter(None, parts)) for parts in header])
    title = " ".join(cell_text(cell) for row in rows[: used[0]] for cell in row)
    grid = Grid(name, pd.DataFrame(columns=names), title=title, header=header)
    for reason, positions in (
        ("above the header", [i for i in range(main) if i not in used]),
        ("a further row of the header", [i for i in used if i != main]),
    ):
        if positions:
            grid.left_out.append((reason, np.array(positions) + 1))
    if len(used) > 1:
        example = fmt.listing((repr(n) for n in names if JOINT in n), 2)
        text = (
            f"{name}: rows {fmt.listing(i + 1 for i in used)} are read as one header, with names"
            f" such as {example or repr(names[0])}."
        )
        grid.warnings.append(Aside(text))
    return grid, start


def _of_a_pivot_table(head: list[list[str]], main: int, known: KnownNames) -> list[int]:
    """The header's rows, if pandas has saved a pivot table; `head` is then made a usual header.

    The names of the keys stand in a last row of their own, and those of the levels above them.
    """
    for last in range(max(main, 1), min(main + 4, len(head) - 1)):
        keys = sum(map(bool, head[last]))
        if not (
            0 < keys < len(head[last]) and all(head[last][:keys]) and any(map(known, head[last]))
        ):
            continue
        top = last
        while top and head[top - 1][keys] and sum(map(bool, head[top - 1][:keys])) < 2:
            top -= 1
        if top <= min(main, last - 2):
            for row in head[top:last]:
                row[:keys] = [""] * keys
            head[last - 1][:keys] = head[last][:keys]
            head[last] = [""] * len(head[last])
            return list(range(top, last + 1))
    return []


def _continues(header: list[str], below: list[list[str]], known: KnownNames) -> bool:
    """Whether the next row is header too: words or years above amounts, and no data of its own."""
    below = below[:1] + [row for row in below[1:] if any(row)]
    if len(below) < 2:
        return False
    row = below[0]
    last = below[-1]
    figures = [text for text in row if is_number(text) or read_age(text)]
    if figures:
        is_corner = known(row[0]) or (not row[0] and bool(last[0]))
        return is_corner and len(figures) > 1 and all(map(YEAR_TEXT.fullmatch, figures))
    has_dates = any(is_date(text) and is_date(under) for text, under in zip(row, last, strict=True))
    if has_dates or any(row[0] and row[0] == other[0] for other in below[1:]) or is_total(row[0]):
        return False
    return any(
        text.casefold() not in MISSING
        and not text.startswith("#")
        and any(is_number(other[i]) for other in below[1:4])
        and (not row[0] or not header[i] or known.is_amount(header[i]))
        for i, text in enumerate(row)
    )


def _spans(
    row: list[str], header: list[tuple[str, ...]], adjacent: bool, known: KnownNames
) -> bool:
    """Whether a row above tells apart columns of one name, or names those that have none."""
    if sum(map(bool, row)) < 2:
        return False
    names = [parts for parts in header if any(known(p) or YEAR_TEXT.fullmatch(p) for p in parts)]
    unnamed = any(known(text) and not any(parts) for text, parts in zip(row, header, strict=True))
    return len(set(names)) < len(names) or (adjacent and unnamed)


def _stacked(rows: list[list[str]]) -> list[tuple[str, ...]]:
    """Each column's header cells. A cell reaches over the blanks to its right that head others."""
    rows = [list(row) for row in rows]
    for level in range(len(rows) - 2, -1, -1):
        heads = [any(row[i] for row in rows[level + 1 :]) for i in range(len(rows[0]))]
        for i in range(1, len(heads)):
            opens = any(row[i] for row in rows[:level])
            if heads[i - 1] and heads[i] and not rows[level][i] and not opens:
                rows[level][i] = rows[level][i - 1]
    return list(zip(*rows, strict=True))


def grid_of_rows(name: str, rows: Rows, known: KnownNames, header_row: int | None) -> Grid:
    """A grid from rows of equal width."""
    grid, start = empty_grid(name, rows, known, header_row)
    index = pd.RangeIndex(start + 1, len(rows) + 1)
    grid.cells = pd.DataFrame(list(rows[start:]), index, grid.cells.columns, dtype=object)
    return grid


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
