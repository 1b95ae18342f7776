"""The rows that might be totals, in families that share one label in one column."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from math import inf, nan
from typing import Any, Literal

import numpy as np
import pandas as pd

from helpers.inputs.cells.ages import read_age
from helpers.inputs.cells.labels import TOTAL, TOTAL_WORD, is_total, level_key
from helpers.inputs.cells.numbers import MISSING
from helpers.inputs.grid import cell_text, distinct
from helpers.inputs.margins import is_blank
from helpers.inputs.summing import Search
from helpers.numerics import Array

_MOST_BANDS = 300
_FEW_TEXTS = 1_000
_SAMPLE = 5_000  # rows that show which amount is most often zero
_SIGNS = ["*", *(f(sign) for sign in MISSING for f in (str.lower, str.upper, str.title))]


@dataclass(frozen=True, eq=False)
class Family:
    """Rows with a word for a total, a blank, a wide band of ages, or a label of large rows.

    They may sum the rows `within`. Where they name a level, as "North total" does, `codes` are
    the column's with that level in their place.
    """

    kind: Literal["word", "blank", "band", "large"]
    column: str
    label: str
    rows: Array
    within: Any = True
    codes: Array | None = None


def worded(column: pd.Series) -> Iterator[Family]:
    """A family for each wording of a total, unless it fills the column."""
    texts = column.cat.categories if column.dtype == "category" else column
    if texts.dtype.kind != "O":
        return
    if len(texts) > _FEW_TEXTS:  # the bare words are far quicker to find than the whole pattern
        texts = texts[texts.astype("str").str.contains(TOTAL_WORD, case=False)].unique()
    if not any(map(is_total, texts.tolist())):
        return
    codes, labels = distinct(column)
    levels = {level_key(label): i for i, label in enumerate(labels)}
    wordings: dict[str, list[int]] = {}
    meant = np.arange(len(labels))
    for i, label in enumerate(labels):
        if isinstance(label, str) and (match := re.match(TOTAL, label)):
            rest = match[1] or match[2] or ""
            meant[i] = levels.get(level_key(rest), i) if rest else i
            wording = label if meant[i] == i else label.replace(rest, "*", 1)
            wordings.setdefault(wording, []).append(i)
    for own in wordings.values():
        if (rows := np.isin(codes, own)).any() and not rows.all():
            named = None if meant[own[0]] == own[0] else meant[codes]
            yield Family("word", str(column.name), cell_text(labels[own[0]]), rows, codes=named)


def blanks(column: pd.Series, is_key: bool) -> Iterator[Family]:
    """The cells that are empty or hold a mere sign, in a key or a column that is mostly filled."""
    rows = is_blank(column)
    texts = column.cat.categories if column.dtype == "category" else column
    if texts.dtype.kind == "O" and (is_sign := np.asarray(texts.isin(_SIGNS))).any():
        if column.dtype == "category":
            codes = np.flatnonzero(is_sign).tolist()
            is_sign = np.any([column.array.codes == code for code in codes], axis=0)
        rows = rows | is_sign
    if rows.any() and not rows.all() and (is_key or rows.mean() <= 0.7):
        yield Family("blank", str(column.name), "", rows)


def wide_bands(column: pd.Series) -> Iterator[Family]:
    """Each band such as 50-59 that has several others within it, the narrowest first."""
    if column.dtype.kind != "O" or not any(read_age(cell_text(c)) for c in column.head(20)):
        return
    codes, labels = distinct(column)
    if len(labels) > _MOST_BANDS:
        return
    first, last = np.array([read_age(cell_text(label)) or (nan, nan) for label in labels]).T
    for i in np.argsort(last - first):
        inside = (first >= first[i]) & (last <= last[i]) & ((first > first[i]) | (last < last[i]))
        if inside.sum() > 1 and (rows := codes == i).any():
            yield Family("band", str(column.name), cell_text(labels[i]), rows, inside[codes])


def large(search: Search, columns: list[str]) -> Iterator[Family]:
    """The labels whose rows are larger than usual, and hold a quarter of the amounts or more."""
    stride = len(search.found) // _SAMPLE + 1
    sparse = min(search.amounts, key=lambda a: np.count_nonzero(a[::stride]) or inf)
    rows = np.flatnonzero((sparse > 0) & ~search.found)
    amounts = [np.nan_to_num(np.abs(amount[rows]), posinf=0) for amount in search.amounts]
    for name in columns if len(rows) >= 3 else ():
        codes, labels = distinct(search.cells[name].iloc[rows])
        counts = np.bincount(places := codes.astype(np.intp) + 1)[1:]
        hopeful = (counts > 0) & (np.count_nonzero(counts) > 2)
        for values in (values for values in amounts if hopeful.any()):
            sums = np.bincount(places, values)[1:]
            # The mean of the other rows, without what may be a grand total.
            rest = (values.sum() - values.max() - sums) / np.maximum(len(rows) - counts - 1, 1)
            hopeful &= (sums >= 0.2499 * values.sum()) & (sums >= 1.3 * rest * counts)
        for i in np.flatnonzero(hopeful):
            every = distinct(search.cells[name])[0]
            yield Family("large", name, cell_text(labels[i]), every == every[rows[codes == i][0]])
