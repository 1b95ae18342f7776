"""Rows that sum other rows, which must never be counted as data.

A word such as Total, a blank key or a label of the grand total makes a row a suspect. Suspects with
the same marks in the same columns are a family. A suspect claims the rows that share its other
keys, or else those between it and a neighbouring total. It is left out only if it sums them in
every additive column, and so does most of its family; otherwise it is data that happens to look
like a total.
"""

import functools
import re
from collections.abc import Collection, Mapping
from math import inf, nan
from typing import Any

import numpy as np
import pandas as pd

from helpers.display import formatting as fmt
from helpers.inputs.cells.ages import read_age
from helpers.inputs.cells.labels import TOTAL, is_total, level_key
from helpers.inputs.cells.numbers import is_number
from helpers.inputs.grid import Grid, cell_text, distinct
from helpers.inputs.margins import is_blank
from helpers.inputs.summing import Search
from helpers.numerics import Array

_BLANK, _MOST_BANDS = 1, 300
_SURELY = re.compile(r"(?i).*(tota+l|summe|gesamt|ergebnis|zusammen).*")


def find_totals(
    grid: Grid, amounts: Mapping[str, Array], keys: Collection[str], chosen: Collection[str]
) -> tuple[Array, Array]:
    """Mark the totals rows, and the rows that seem to be totals but do not add up.

    `amounts` are the additive columns. Columns `chosen` in a selection are not searched.
    """
    cells = grid.cells.drop(columns=list(amounts))
    search = Search(cells, list(amounts.values()), list(keys), np.zeros(len(cells), bool))
    doubtful = np.zeros(len(cells), bool)
    if not amounts:
        return _summaries(grid, _marks(cells, keys, chosen, {})[0]), doubtful
    columns = [name for name in search.texts if name not in chosen]
    for name in columns:
        _wide_bands(grid, search, name)
    marks, named = _marks(cells, keys, chosen, _own_words(search, columns))
    if len(marks.columns):
        doubtful = _suspects(grid, search, marks, named)
    _unmarked(grid, search, columns)
    _beyond(grid, search)
    return search.found, doubtful


def _wide_bands(grid: Grid, search: Search, name: str) -> None:
    """A band such as 50-59 beside the bands or ages within it, if it sums them."""
    column = search.cells[name]
    if column.dtype.kind != "O" or not any(read_age(cell_text(c)) for c in column.head(20)):
        return
    codes, labels = distinct(column)
    if len(labels) > _MOST_BANDS:
        return
    first, last = np.array([read_age(cell_text(label)) or (nan, nan) for label in labels]).T
    for i in np.argsort(last - first):
        inside = (first >= first[i]) & (last <= last[i]) & ((first > first[i]) | (last < last[i]))
        if inside.sum() > 1 and (family := codes == i).any():
            pool = inside[codes] & ~search.found
            counts = search.by_keys(family, pool, search.keys_but(name), 1e-9)
            if search.accept(family, counts, False):
                _say(grid, family & search.found, f"span the bands within '{labels[i]}' and")


def _own_words(search: Search, columns: list[str]) -> dict[str, Any]:
    """The labels of the largest row, if it may be a grand total that no word marks.

    With k tiers of totals, the table then holds k + 1 times its amounts. Where there is one such
    row for each year or the like, the labels that stand in several of its columns are tried.
    """
    first, sizes = search.amounts[0], search.amounts[0][:: len(search.cells) // 1000 + 1]
    if len(columns) < 2 or not np.nanmax(first, initial=0) > 1.5 * np.median(np.nan_to_num(sizes)):
        return {}
    top = search.cells[columns].iloc[search.main.argmax()].astype(object)
    for words in () if any(map(is_total, top)) else (top, top[top.duplicated(keep=False)]):
        if len(words := words[words.map(cell_text) != ""]):
            rows = np.all([search.cells[name] == word for name, word in words.items()], axis=0)
            own, whole = search.values[rows].sum(0), search.values.sum(0)
            tiers = np.rint(search.main.sum() / search.main[rows].sum())
            if 2 < tiers <= min(16, 2 ** len(words)) and np.allclose(own * tiers, whole, 1e-6):
                return words.to_dict()
    return {}


def _marks(
    cells: pd.DataFrame, keys: Collection[str], chosen: Collection[str], words: Mapping[str, Any]
) -> tuple[pd.DataFrame, dict[str, Array]]:
    """By column: 0 for a plain cell, _BLANK, or a number for each wording of a total.

    The table's own `words` for a total count as blanks.

    Where a total names a level, as "North total" does, the column's codes with that level in its
    place are returned too.
    """
    marks, named = {}, {}
    for name in (name for name in cells if name not in chosen):
        column, blank = cells[name], is_blank(cells[name])
        if name in words:
            blank = blank | (column == words[name]).to_numpy()
        mark = (
            blank.astype(np.int32)
            if blank.any() and (name in keys or name in words or blank.mean() <= 0.5)
            else None
        )
        texts = column.cat.categories.to_series() if column.dtype == "category" else column
        if (
            texts.dtype.kind == "O"
            and texts.astype("str").str.contains(TOTAL.replace("(.", "(?:.")).any()
        ):
            codes, labels = distinct(column)
            levels = {level_key(label): i for i, label in enumerate(labels)}
            wordings: dict[str, int] = {}
            own, meant = np.zeros(len(labels), np.int32), np.arange(len(labels))
            for i, label in enumerate(labels):
                if isinstance(label, str) and (match := re.match(TOTAL, label)):
                    rest = match[1] or match[2] or ""
                    meant[i] = levels.get(level_key(rest), i) if rest else i
                    wording = label if meant[i] == i else label.replace(rest, "*", 1)
                    own[i] = wordings.setdefault(wording, len(wordings) + 2) * (
                        1 if meant[i] == i else -1
                    )
            mark, named[name] = np.where(blank, _BLANK, own[codes]), meant[codes]
        if mark is not None and mark.any() and (mark != mark[0]).any():
            marks[name] = mark
    return pd.DataFrame(marks, copy=False), named


def _suspects(grid: Grid, search: Search, marks: pd.DataFrame, named: dict[str, Array]) -> Array:
    """Try each family, the most detailed first. Returns the rows that stay in doubt."""
    cells, main, table = search.cells, search.main, marks.to_numpy()
    marked, worded = np.flatnonzero(table.any(1)), (np.abs(table) > _BLANK).any(1)
    families = marks.iloc[marked].groupby(list(marks), sort=False).indices.values()
    usual, doubtful = np.median(main), np.zeros(len(cells), bool)
    codes = functools.cache(
        lambda name: named[name] if name in named else distinct(cells[name])[0].astype(np.int64)
    )
    unproven = []
    for members in sorted(
        (marked[f] for f in families), key=lambda m: ((table[m[0]] > 0).sum(), -len(m))
    ):
        is_worded, pattern = worded[members[0]], table[members[0]] > 0
        if not is_worded and main[members].mean() <= min(usual, main.mean()) * 1.05:
            continue  # missing levels: sums would be larger than single rows
        family = np.isin(np.arange(len(cells)), members) & ~search.found
        if not family.any():
            continue
        higher = (table[:, pattern] > 0).all(1) & ((table > 0).sum(1) > pattern.sum())
        pool, slack = ~search.found & ~higher, 2e-3 if is_worded else 1e-9
        wild = set(marks.columns[pattern])
        counts = np.max(
            [
                search.by_keys(family, pool, [codes(c) for c in columns if c not in wild], slack)
                for columns in (search.texts, search.keys)
            ],
            axis=0,
        )
        counts = np.where(counts > 0, counts, search.by_place(family, worded, slack))
        label = next(
            (
                cell_text(cells[c].iloc[members[0]])
                for c in marks
                if abs(marks[c].iloc[members[0]]) > _BLANK
            ),
            "",
        )
        if search.accept(family, counts, is_worded):
            doubtful |= family & is_worded
            if not is_worded:
                _say(grid, family & search.found, f"name no single {fmt.listing(sorted(wild))} and")
        elif _SURELY.fullmatch(label):
            unproven.append((members, label))
    for members, label in unproven:
        data = ~search.found & ~worded
        # A level has rows of the usual size and all its keys; a total that is off has not.
        if ((table[members[0]] != 0).sum() > 1 and (table[members[0]] == _BLANK).any()) or (
            2 * len(members) <= data.sum() and main[members].sum() > 0.9 * main[data].sum()
        ):
            doubtful[members] = True
        else:
            _doubt(grid, f"'{label}' does not sum other rows")
    return doubtful & ~search.found


def _unmarked(grid: Grid, search: Search, columns: list[str]) -> None:
    """A level or last row of any name that holds half of every amount, and sums the others.

    With no word to support it, it must agree in more digits than chance would explain.
    """
    cells, rest = search.cells, ~search.found
    sparse = min(search.amounts, key=lambda a: np.count_nonzero(a[:5_000]) or inf)
    rows = np.flatnonzero((sparse > 0) & rest)
    weights = sparse[rows]
    for name in columns if len(rows) >= 3 else ():
        codes, _ = distinct(cells[name].iloc[rows])
        shares = np.bincount(codes.astype(int) + 1, weights) / weights.sum()
        if np.count_nonzero(shares) < 3 or abs(shares.max() - 0.5) > 1e-3:
            continue
        every = distinct(cells[name])[0]
        family = rest & (every == every[rows[codes + 1 == shares.argmax()][0]])
        counts = search.by_keys(family, rest, search.keys_but(name) * int(family.sum() > 1), 1e-9)
        digits = sum(
            len(f"{v:.10g}".replace(".", "").strip("-0")) for v in np.unique(search.values[family])
        )
        is_last = family.sum() == 1 and family[-1] and counts[0] > 2 and len(search.amounts) > 1
        label = cell_text(cells[name][family].iloc[0])
        if counts.all() and (digits >= 7 or is_last) and search.accept(family, counts, False):
            _say(grid, family, f"are called '{label}' and")
            return _unmarked(grid, search, [other for other in columns if other != name])
        if counts.all():
            _doubt(grid, f"'{label}' equals the sum of the others, but that could be chance")


def _beyond(grid: Grid, search: Search) -> None:
    """Warn of a few rows, such as an average, under the total of all that stands above."""
    totals, data = np.flatnonzero(search.found), ~search.found
    if len(totals) and 0 < len(data) - totals[-1] - 1 <= 5:
        last = totals[-1]
        if np.allclose(search.values[:last][data[:last]].sum(0), search.values[last], 2e-3):
            _doubt(grid, f"row {search.cells.index[last + 1]} follows the total and is not in it")


def _doubt(grid: Grid, finding: str) -> None:
    grid.warnings.append(
        f"{grid.name}: {finding}, so it counts as data. If it is a total or the like, leave it out"
        " with the parameter select."
    )


def _summaries(grid: Grid, marks: pd.DataFrame) -> Array:
    """Without additive columns nothing can be summed. A total among ages or numbers is no data."""
    found = np.zeros(len(grid.cells), bool)
    for name in marks:
        worded, column = np.abs(marks[name].to_numpy()) > _BLANK, grid.cells[name]
        if worded.any():
            label = cell_text(column[worded].iloc[0])
            texts = list(map(cell_text, column[~worded].head(100)))
            among_numbers = 2 * sum(
                bool(read_age(text)) or is_number(text) for text in texts
            ) > len(texts)
            is_summary = among_numbers or (worded.sum() == 1 and _SURELY.fullmatch(label))
            found |= worded & bool(is_summary)
            verdict = "is left out as a summary" if is_summary else "counts as data"
            grid.warnings.append(
                f"{grid.name}: '{label}' in column '{name}' {verdict}; there are no amounts to"
                " check it by."
            )
    return found


def _say(grid: Grid, rows: Array, description: str) -> None:
    numbers = fmt.listing(pd.unique(grid.cells.index[rows]), 4)
    grid.warnings.append(
        f"{grid.name}: left out as totals, because they {description} sum other rows in every"
        f" amount: row {numbers}."
    )
