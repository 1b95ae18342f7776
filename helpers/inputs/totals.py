"""Rows that sum other rows, which must never be counted as data.

A suspect claims the rows that share its other keys, or else those between it and a neighbouring
total. It is left out only if it sums them in every additive column, and so does most of its family;
otherwise it is data that happens to look like a total. Totals of totals follow in later rounds.
"""

import functools
import re
from collections.abc import Callable, Collection, Mapping

import numpy as np
import pandas as pd

from helpers.display import formatting as fmt
from helpers.inputs.cells.ages import read_age
from helpers.inputs.cells.labels import TOTAL
from helpers.inputs.cells.numbers import is_number
from helpers.inputs.grid import Grid, cell_text, distinct
from helpers.inputs.summing import Search
from helpers.inputs.suspects import Family, blanks, large, wide_bands, worded
from helpers.numerics import Array

_MOST = 2 / 3
_FEW = 50
_DIGITS = 7  # in which a label that is no word for a total must agree, to rule out chance
_SURELY = re.compile(r"(?i).*(tota+l|summe|gesamt|ergebnis|zusammen).*")


def find_totals(
    grid: Grid,
    amounts: Mapping[str, Array],
    counts: Collection[str],
    keys: Collection[str],
    chosen: Collection[str],
) -> tuple[Array, Array]:
    """Mark the totals rows, and the rows that seem to be totals but do not add up.

    `amounts` are the additive columns, some of them `counts`. Columns `chosen` in a selection are
    not searched.
    """
    cells = grid.cells.drop(columns=list(amounts))
    whole = [name in counts for name in amounts]
    search = Search(cells, list(amounts.values()), list(keys), np.zeros(len(cells), bool), whole)
    columns = [name for name in cells if name not in chosen]
    words = [family for name in columns for family in worded(cells[name])]
    if not amounts:
        return _summaries(grid, words), search.found
    texts = [name for name in search.texts if name in columns]
    marked = words + [family for name in columns for family in blanks(cells[name], name in keys)]
    bands = [family for name in texts for family in wide_bands(cells[name])]
    prove = functools.partial(_proven, search, marked, _coder(cells, words))
    accepted = []
    doubts = list[str]()
    before = -1
    while search.found.sum() > before:
        before = search.found.sum()
        doubts = []
        suspects = [f for f in (*marked, *large(search, texts)) if _is_worth_trying(search, f)]
        suspects.sort(key=lambda f: (f.kind == "large", -search.main[f.rows].mean()))
        for family in bands + suspects:
            if not (rows := prove(family)).any():
                continue
            if family.kind == "large" and _could_be_chance(search, rows):
                doubts.append(f"'{family.label}' equals the sum of the others, perhaps by chance")
                continue
            search.found |= rows
            accepted.append((family, rows))
    _say(grid, accepted, words)
    for finding in (*doubts, *_beyond(search)):
        _doubt(grid, finding)
    return search.found, _unproven(grid, search, marked, [family for family, _ in accepted])


def _is_worth_trying(search: Search, family: Family) -> bool:
    """Rows of the usual size are data, unless a word says that they may copy single rows."""
    own = family.rows & ~search.found
    if family.kind == "word" and own.any():
        share = search.main[own].sum() / max(search.main[~search.found].sum(), 1e-300)
        if own.sum() <= _FEW or min(abs(share - 1 / 2), abs(share - 1 / 3)) < 1e-4:
            return True
    return bool(own.any()) and search.are_large(own)


def _coder(cells: pd.DataFrame, words: list[Family]) -> Callable[[str], Array]:
    """A column's codes, in which "North total" counts as North."""
    named = {family.column: family.codes for family in words if family.codes is not None}
    return functools.cache(
        lambda name: named[name] if name in named else distinct(cells[name])[0].astype(np.int64)
    )


def _proven(
    search: Search, marked: list[Family], codes: Callable[[str], Array], family: Family
) -> Array:
    """The rows of a family that sum others; none unless they are most of it."""
    own = family.rows & ~search.found
    is_word = family.kind == "word"
    counts = np.zeros(len(own))
    slack = 2e-3 if is_word else 1e-9
    main = search.main
    if not own.any():
        return own
    others = [f for f in marked if f.column != family.column and f.codes is None]
    wilds = [(own, {family.column} if family.codes is None else set())]
    if family.kind != "band" and (others := [f for f in others if (f.rows & own).any()]):
        marks = pd.DataFrame({i: f.rows[own] for i, f in enumerate(others)})
        for at in marks.groupby(list(marks)).indices.values():
            rows = np.isin(np.arange(len(own)), np.flatnonzero(own)[at])
            if more := {f.column for f in others if f.rows[rows][0]}:
                wilds.append((rows, wilds[0][1] | more))
    for rows, wild in wilds:
        pool = family.within & ~search.found & (~own | rows)
        for keys in (search.texts, search.keys):
            sums = search.by_keys(rows, pool, [codes(c) for c in keys if c not in wild], slack)
            counts[rows] = np.maximum(counts[rows], sums)
    by_keys = counts > 0
    posts = np.any([own, *(f.rows for f in marked if f.column == family.column)], axis=0)
    while family.kind != "band" and (rest := own & (counts == 0)).any():
        gone = search.found | (counts > 0)
        counts[rest] = search.by_place(rest, gone, posts, slack)
        top = np.arange(len(own)) == np.argmax(main * rest)  # may sum data of its own label too
        counts[top] = np.maximum(counts[top], search.by_keys(top, ~gone, [], slack))
        if not counts[rest].any():  # beside data with the same label, small matches are chance
            counts[~by_keys & (main <= main[rest].max()) & (not is_word)] = 0
            break
    if not main[counts > 1].any():  # copies of single rows prove little
        return own & (is_word and counts[own].all() and search.values[own].any(0).sum() > 1)
    return (counts > 0) & (main[counts > 0].sum() > _MOST * main[own].sum())


def _could_be_chance(search: Search, rows: Array) -> bool:
    figures = (f"{value:.10g}".replace(".", "") for value in np.unique(search.values[rows]))
    is_last = rows.sum() == 1 and rows[-1] and len(rows) > 3 and len(search.amounts) > 1
    return sum(len(figure.strip("-0")) for figure in figures) < _DIGITS and not is_last


def _unproven(grid: Grid, search: Search, marked: list[Family], accepted: list[Family]) -> Array:
    """The rows that are worded like proven totals, or look and weigh like one, but do not sum."""
    doubtful = np.zeros(len(search.found), bool)
    rest = ~search.found
    for family in (f for f in marked if f.kind == "word" and (f.rows & rest).any()):
        own = family.rows & rest
        data = ~family.rows & rest
        if family in accepted:
            doubtful |= own
        elif _SURELY.fullmatch(family.label):
            match = re.match(TOTAL, family.label)
            is_bare = family.codes is not None or not (match and any(match.groups()))
            # A level has rows of the usual size and all its keys; a total that is off has not.
            share = search.main[own].sum() / max(search.main[data].sum(), 1e-300)
            is_large = 2 * own.sum() <= data.sum() and share > 0.9
            lacks_key = any(f.kind == "blank" and f.rows[own].all() for f in marked)
            if (is_large or lacks_key) if is_bare else (is_large and lacks_key):
                doubtful |= own
            else:
                _doubt(grid, f"'{family.label}' does not sum other rows")
    return doubtful


def _beyond(search: Search) -> list[str]:
    """A finding on a few rows, such as an average, under the total of all that stands above."""
    totals = np.flatnonzero(search.found)
    data = ~search.found
    if len(totals) and 0 < len(data) - totals[-1] - 1 <= 5:
        last = totals[-1]
        if np.allclose(search.values[:last][data[:last]].sum(0), search.values[last], 2e-3):
            return [f"row {search.cells.index[last + 1]} follows the total and is not in it"]
    return []


def _summaries(grid: Grid, words: list[Family]) -> Array:
    """Without additive columns nothing can be summed. A total among ages or numbers is no data."""
    found = np.zeros(len(grid.cells), bool)
    for family in words:
        texts = list(map(cell_text, grid.cells[family.column][~family.rows].head(100)))
        among_numbers = 2 * sum(bool(read_age(t)) or is_number(t) for t in texts) > len(texts)
        is_summary = among_numbers or (family.rows.sum() == 1 and _SURELY.fullmatch(family.label))
        found |= family.rows & bool(is_summary)
        verdict = "is left out as a summary" if is_summary else "counts as data"
        grid.warnings.append(
            f"{grid.name}: '{family.label}' in column '{family.column}' {verdict}; there are no"
            " amounts to check it by."
        )
    return found


def _say(grid: Grid, accepted: list[tuple[Family, Array]], words: list[Family]) -> None:
    """Name the totals that no word marks."""
    for family, rows in accepted:
        if (rows := rows & ~np.any([0 * rows, *(f.rows for f in words)], axis=0)).any():
            mark = f"are called '{family.label}'" if family.label else f"have no {family.column}"
            grid.warnings.append(
                f"{grid.name}: left out as totals, because they {mark} and sum other rows in every"
                f" amount: row {fmt.listing(pd.unique(grid.cells.index[rows]), 4)}."
            )


def _doubt(grid: Grid, finding: str) -> None:
    grid.warnings.append(
        f"{grid.name}: {finding}, so it counts as data. If it is a total or the like, leave it out"
        " with the parameter select."
    )
